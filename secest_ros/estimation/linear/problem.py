"""One tick's data in the form that the searches use."""

from math import isfinite
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Vector


class Problem(NamedTuple):
    """The sensors present, numbered afresh from 0. A fault group is one sensor here."""

    rows: Matrix
    """[H | y] over each mean's deviation, sorted by sensor."""
    starts: Indices
    """Sensor i owns the rows from `starts[i]` up to `starts[i + 1]`."""
    q: int

    @staticmethod
    def of_zero_readings(H: Matrix, variances: Vector, groups: Indices, q: int) -> 'Problem':
        """Return the problem with every reading 0, whose X shows how well the rig sees.

        `H` is (rows, n). `variances` and `groups` give each row's variance and sensor, and `q`
        sensors are left out.
        """
        rows = np.column_stack([H, np.zeros(len(H))]) / np.sqrt(variances)[:, None]
        order = np.argsort(groups, kind='stable')
        return Problem(rows[order], np.append(0, np.bincount(groups).cumsum()), q)

    @property
    def m(self) -> int:
        """The number of sensors present."""
        return len(self.starts) - 1

    @property
    def n(self) -> int:
        """The number of components of the state."""
        return int(self.rows.shape[1]) - 1

    def by_sensor(self, values: Matrix) -> Matrix:
        """Add up `values` (..., rows) within each sensor, which gives (..., m)."""
        if self.m == len(self.rows):
            return values
        return np.add.reduceat(values, self.starts[:-1], axis=-1)

    def kept_rows(self, left_out: Indices) -> Flags:
        """Return which rows (rows,) remain without the sensors in `left_out`."""
        kept = np.ones(self.m, dtype=bool)
        kept[left_out] = False
        return np.repeat(kept, np.diff(self.starts))

    def beyond(self, center: Vector, radius: float, limits: Vector) -> Flags:
        """Return which sensors' residuals exceed their `limits` (m,) all over a ball.

        The ball has this `center` (n,) and `radius`. The limits are in deviations.
        """
        if not isfinite(radius):
            return np.zeros(self.m, dtype=bool)
        errors = self.rows[:, -1] - self.rows[:, :-1] @ center
        lengths = np.sqrt(self.by_sensor(errors * errors))
        if not radius:
            return np.asarray(lengths > limits)
        slopes = np.sqrt(np.square(self.by_sensor(self.rows[:, :-1].T * errors)).sum(axis=0))
        return np.asarray(lengths - radius * (slopes / np.maximum(lengths, 1e-300)) > limits)

    def seen_from(self, origin: Vector) -> 'Problem':
        """Return the same problem in x - `origin`, which has n entries."""
        rows = self.rows.copy()
        rows[:, -1] -= self.rows[:, :-1] @ origin
        return Problem(rows, self.starts, self.q)

    def turned(self, basis: Matrix | None) -> 'Problem':
        """Return the same problem in z, where x = z @ `basis` (n, n). None keeps the axes."""
        if basis is None:
            return self
        rows = self.rows.copy()
        rows[:, :-1] = self.rows[:, :-1] @ basis.T
        return Problem(rows, self.starts, self.q)
