"""For a scalar state: sweep inwards from both sides, sorting the sensors as their fit changes."""

from math import inf, sqrt
from time import monotonic

import numpy as np

from secest_ros.arrays import EPSILON, Subsets
from secest_ros.estimation.linear.descent import descend, descend_into, explore
from secest_ros.estimation.linear.kernels.concentration import concentrate
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search.interface import Extent, SubsetSearch
from secest_ros.estimation.linear.subset_search.sweep.sweep_kernels import Side, sweep
from secest_ros.estimation.linear.working_set import WorkingSet

# Sensors looked at between two looks at the clock.
_CHUNK = 20_000


class SortedSweep(SubsetSearch):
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
        """The ball of a scalar state is its interval."""
        return np.array([-inf]), np.array([inf])
