"""The search for a scalar state: sweep inwards from both sides, never stepping over X.

Each t_i is at least its tangent, and the sum of the m - q lowest tangents is concave. So d stays
above the level up to where that sum meets it. Stepping there is Newton's method on all subsets at
once, and needs only a partial sort of the sensors.
"""

from math import inf, sqrt
from time import monotonic
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import EPSILON, Indices, Matrix, Subsets, Vector
from secest_ros.estimation.linear.descent import descend, descend_into, explore
from secest_ros.estimation.linear.kernels.concentration import concentrate
from secest_ros.estimation.linear.kernels.selection import mark_lowest
from secest_ros.estimation.linear.kernels.simd import LANES
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search.interface import Extent, SubsetSearch
from secest_ros.estimation.linear.working_set import WorkingSet
from secest_ros.jit import inlined, kernel, reduction

# Sensors looked at between two looks at the clock.
_CHUNK = 20_000


class Side(NamedTuple):
    """One of the two sweeps. Its position is `sign` times the state, and rises."""

    rows: Matrix
    starts: Indices
    keep: int
    level: float
    sign: float
    marks: Vector
    """m: gets a 1 for each sensor of the subset at the point of X that is reached."""


@reduction
def _marked_sum(marks: Vector, values: Vector) -> float:
    total = 0.0
    for sensor in range(len(marks)):
        total += marks[sensor] * values[sensor]
    return total


@inlined
def _tangents(
    rows: Matrix, starts: Indices, sign: float, position: float, values: Vector, slopes: Vector
) -> None:
    """Fill in each sensor's term at `position`, and its slope there."""
    if len(rows) == len(values):
        # With one row each, the loop has no inner one and runs in SIMD lanes.
        for row in range(len(values)):
            error = sign * rows[row, 0] * position - rows[row, 1]
            values[row], slopes[row] = 0.5 * error * error, sign * rows[row, 0] * error
        return
    for sensor in range(len(values)):
        value = slope = 0.0
        for row in range(starts[sensor], starts[sensor + 1]):
            error = sign * rows[row, 0] * position - rows[row, 1]
            value += 0.5 * error * error
            slope += sign * rows[row, 0] * error
        values[sensor], slopes[sensor] = value, slope


@kernel
def sweep(side: Side, position: float, end: float, steps: int) -> tuple[float, bool]:
    """Advance `position` along `side`, to `end` or to the first point of X.

    Return where it got within `steps` steps, and whether that is a point of X.
    """
    rows, starts, keep, level, sign, marks = side
    m = len(marks)
    values, slopes, tangents, spare = (
        np.empty(m),
        np.empty(m),
        np.empty(m),
        np.empty((3, m + LANES)),
    )
    # A sum of m terms, each of a few operations, is off by less than this share.
    rounding = (m + 8) * EPSILON
    for _ in range(steps):
        if position >= end:
            break
        _tangents(rows, starts, sign, position, values, slopes)
        step = end - position
        # Dinkelbach's iteration: each subset's own Newton step bounds the common one from above.
        trial = 0.0
        while True:
            for sensor in range(m):
                tangents[sensor] = values[sensor] + trial * slopes[sensor]
            mark_lowest(tangents, keep, spare, marks)
            gap, slope = _marked_sum(marks, values) - level, _marked_sum(marks, slopes)
            if gap <= rounding * (1 + level):
                return position, True
            if slope < 0 and -gap / slope < step:
                step = -gap / slope
            elif trial > 0:
                break
            trial = step
            if step <= 4 * EPSILON * abs(position):
                return position, True
        # Stopping short keeps rounding from carrying a long step past its goal.
        position = end if step == end - position else position + step * (1 - rounding)
    return position, False


class SortedSweep(SubsetSearch):
    """Finds both ends of X for a `problem` whose state is one number."""

    kernels = (concentrate, sweep)

    def __init__(self, problem: Problem) -> None:
        self.working = WorkingSet(problem)
        self.working.move_to(*descend(problem))
        self._level, self._positions = -inf, [-inf, -inf]

    def improve(self, subsets: Subsets) -> bool:
        self._level = -inf
        return descend_into(self.working, subsets)

    def explore(self, cap: float, deadline: float) -> None:
        self.improve(explore(self.working, cap, deadline))

    def _ends(self, level: float) -> list[float]:
        """Return where each sweep starts. Neither end is moved by fewer than m - q sensors."""
        problem = self.working.problem
        gains, readings = problem.rows.T
        weights, moments = problem.by_sensor(gains * gains), problem.by_sensor(gains * readings)
        seeing = weights > 0
        weights = weights[seeing]
        means = moments[seeing] / weights
        widths = sqrt(2 * level) * (1 + 1e-9) / np.sqrt(weights) + 8 * EPSILON * abs(means)
        # A point of X is within its width of m - q sensors, of which the blind ones are free.
        rank = len(means) - 1 - problem.q
        if rank < 0:
            return [-inf, -inf]
        return [float(np.partition(ends - widths, rank)[rank]) for ends in (means, -means)]

    def outside(
        self, level: float, region: Region, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        problem = self.working.problem
        # What was swept at a higher level is outside X still.
        if level > self._level:
            self._positions = self._ends(level)
        self._level = level
        if self._positions[0] == -inf:
            return self.working.subsets[:0], inf
        marks, steps = np.empty(problem.m), 1 + _CHUNK // (3 * problem.m)
        found, proven = [], radius
        for index, sign in enumerate((1.0, -1.0)):
            side = Side(problem.rows, problem.starts, problem.m - problem.q, level, sign, marks)
            position, middle = self._positions[index], sign * float(region.center[0])
            end, arrived = middle - radius, False
            while position < end and not arrived:
                position, arrived = sweep(side, position, end, steps)
                if monotonic() > deadline:
                    break
            self._positions[index] = position
            if position < end:
                proven = max(proven, middle - position)
            if arrived:
                found.append((marks == 0).nonzero()[0])
        return np.array(found, dtype=np.int64).reshape(-1, problem.q), proven

    def extent(self, level: float, deadline: float) -> Extent:
        """Return no bounds for any `level` and `deadline`: the ball is already the interval."""
        return np.array([-inf]), np.array([inf])
