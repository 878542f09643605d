"""One tick's data in the form that the searches use."""

from math import isfinite, sqrt
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Subsets, Vector
from secest_ros.jit import kernel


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

    def terms(self, points: Matrix) -> Matrix:
        """Return t_i at each point: one row per point, one column per sensor."""
        errors = points @ self.rows[:, :-1].T - self.rows[:, -1]
        return 0.5 * self.by_sensor(errors * errors)

    def by_sensor(self, values: Matrix) -> Matrix:
        """Add up the last axis, which has one entry per row, within each sensor."""
        if self.m == len(self.rows):
            return values
        return np.add.reduceat(values, self.starts[:-1], axis=-1)

    def worst(self, points: Matrix) -> Subsets:
        """Return, for each point, the subset that leaves out the q sensors that fit it least."""
        keep = self.m - self.q
        order = np.argpartition(self.terms(points), keep - 1, axis=1)
        return np.sort(order[:, keep:], axis=1).astype(np.int64, order='C')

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
        units = errors / np.repeat(np.maximum(lengths, 1e-300), np.diff(self.starts))
        slopes = np.linalg.norm(self.by_sensor(self.rows[:, :-1].T * units), axis=0)
        return np.asarray(lengths - radius * slopes > limits)

    def seen_from(self, origin: Vector, basis: Matrix | None = None) -> 'Problem':
        """Return the same problem in z, where x = origin + z @ basis."""
        rows = self.rows.copy()
        rows[:, -1] -= self.rows[:, :-1] @ origin
        if basis is not None:
            rows[:, :-1] = self.rows[:, :-1] @ basis.T
        return Problem(rows, self.starts, self.q)


@kernel
def whiten(
    H: Matrix,
    order: Indices,
    bounds: Indices,
    values: Vector,
    variances: Vector,
    bounded: Vector,
    limit: float,
    rows: Matrix,
    places: Indices,
) -> tuple[int, float, float]:
    """Fill `rows` for the sensors present, with the values clipped to ±`limit`.

    `order` lists the rows by sensor, sensor i's from `bounds[i]` up to `bounds[i + 1]`. `places`
    (2m + 1) gets the sensors present from 0 on, and from m on where their rows start. Return how
    many are present, then B, the whitened length of their bounded errors, then the largest value.
    """
    m, n = len(bounds) - 1, H.shape[1]
    present = row = 0
    square = largest = 0.0
    places[m] = 0
    for sensor in range(m):
        absent = False
        for at in range(bounds[sensor], bounds[sensor + 1]):
            absent |= not (isfinite(values[order[at]]) and isfinite(variances[order[at]]))
        if absent:
            continue
        for at in range(bounds[sensor], bounds[sensor + 1]):
            source = order[at]
            weight = 1 / sqrt(variances[source])
            square += (bounded[source] * weight) * (bounded[source] * weight)
            for j in range(n):
                rows[row, j] = H[source, j] * weight
            largest = max(largest, abs(values[source]))
            rows[row, n] = min(max(values[source], -limit), limit) * weight
            row += 1
        places[present] = sensor
        present += 1
        places[m + present] = row
    return present, sqrt(square), largest
