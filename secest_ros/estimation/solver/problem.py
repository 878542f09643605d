"""One tick's data in the form that the searches use."""

from math import inf, isfinite, sqrt
from typing import NamedTuple

import numpy as np

from secest_ros.estimation.arrays import Flags, Indices, Matrix, Subsets, Vector
from secest_ros.estimation.solver.jit import kernel

# More than any sensor can send, and small enough to keep the weights finite.
_MOST_SAMPLES = 1e18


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

    def seen_from(self, origin: Vector, basis: Matrix | None = None) -> 'Problem':
        """Return the same problem in z, where x = origin + z @ basis."""
        rows = self.rows.copy()
        rows[:, -1] -= self.rows[:, :-1] @ origin
        if basis is not None:
            rows[:, :-1] = self.rows[:, :-1] @ basis.T
        return Problem(rows, self.starts, self.q)


@kernel
def whiten(
    table: Matrix,
    order: Indices,
    bounds: Indices,
    y: Vector,
    counts: Vector,
    drift: Vector,
    limit: float,
    rows: Matrix,
    starts: Indices,
    sensors: Indices,
) -> tuple[int, float, float]:
    """Fill `rows`, `starts` and `sensors` for the sensors present, with y clipped to ±`limit`.

    `table` holds H, the noise variance, the bias variance and the length of each row, sorted by
    sensor; `order` gives each row's place in y. Return the number of sensors present, or -1 for
    a bad count or drift, then B, then the largest reading.
    """
    n = table.shape[1] - 3
    present = row = 0
    motion = largest = 0.0
    starts[0] = 0
    for sensor in range(len(bounds) - 1):
        count = counts[sensor if len(counts) > 1 else 0]
        if not 0 <= count < inf:
            return -1, 0.0, 0.0
        absent = count == 0
        for source in range(bounds[sensor], bounds[sensor + 1]):
            absent |= not isfinite(y[order[source]])
        if absent:
            continue
        moved = drift[sensor if len(drift) > 1 else 0]
        if not 0 <= moved < inf:
            return -1, 0.0, 0.0
        for source in range(bounds[sensor], bounds[sensor + 1]):
            lag = table[source, n + 2] * moved
            variance = table[source, n] / min(count, _MOST_SAMPLES) + table[source, n + 1]
            weight = 1 / sqrt(variance + lag * lag)
            motion += (lag * weight) * (lag * weight)
            for j in range(n):
                rows[row, j] = table[source, j] * weight
            reading = y[order[source]]
            largest = max(largest, abs(reading))
            rows[row, n] = min(max(reading, -limit), limit) * weight
            row += 1
        sensors[present] = sensor
        present += 1
        starts[present] = row
    return present, sqrt(motion), largest
