"""One tick's data in the form that the searches use."""

from math import isfinite
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Vector


class Problem(NamedTuple):
    """The sensors present, numbered afresh from 0."""

    rows: Matrix
    """[H | y] over each mean's deviation, sorted by sensor."""
    starts: Indices
    """Sensor i owns the rows from `starts[i]` up to `starts[i + 1]`."""
    q: int

    @property
    def m(self) -> int:
        return len(self.starts) - 1

    @property
    def n(self) -> int:
        return int(self.rows.shape[1]) - 1

    def by_sensor(self, values: Matrix) -> Matrix:
        """Add up the last axis, which has one entry per row, within each sensor."""
        if self.m == len(self.rows):
            return values
        return np.add.reduceat(values, self.starts[:-1], axis=-1)

    def kept_rows(self, left_out: Indices) -> Flags:
        """Return which rows belong to the subset."""
        kept = np.ones(self.m, dtype=bool)
        kept[left_out] = False
        return np.repeat(kept, np.diff(self.starts))

    def beyond(self, center: Vector, radius: float, limits: Vector) -> Flags:
        """Return the sensors whose residual exceeds its limit all over this ball."""
        if not isfinite(radius):
            return np.zeros(self.m, dtype=bool)
        errors = self.rows[:, -1] - self.rows[:, :-1] @ center
        lengths = np.sqrt(self.by_sensor(errors * errors))
        if not radius:
            return np.asarray(lengths > limits)
        slopes = np.sqrt(np.square(self.by_sensor(self.rows[:, :-1].T * errors)).sum(axis=0))
        return np.asarray(lengths - radius * (slopes / np.maximum(lengths, 1e-300)) > limits)

    def seen_from(self, origin: Vector) -> 'Problem':
        """Return the same problem in x - origin."""
        rows = self.rows.copy()
        rows[:, -1] -= self.rows[:, :-1] @ origin
        return Problem(rows, self.starts, self.q)

    def turned(self, basis: Matrix | None) -> 'Problem':
        """Return the same problem in z, where x = z @ basis."""
        if basis is None:
            return self
        rows = self.rows.copy()
        rows[:, :-1] = self.rows[:, :-1] @ basis.T
        return Problem(rows, self.starts, self.q)
