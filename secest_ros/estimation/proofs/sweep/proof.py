"""For a scalar state: sweep inwards from both sides, sorting the sensors as their fit changes."""

from math import inf, sqrt
from time import monotonic

import numpy as np

from secest_ros.arrays import EPSILON, Subsets, Vector
from secest_ros.estimation.descent import descend, descend_into, scattered_starts
from secest_ros.estimation.problem import Problem
from secest_ros.estimation.proofs.proof import Proof
from secest_ros.estimation.proofs.sweep.kernels import sweep
from secest_ros.estimation.working_set import WorkingSet

# Sensors looked at between two looks at the clock.
_CHUNK = 10_000


class SortedSweep(Proof):
    kernels = (sweep,)

    def __init__(self, problem: Problem) -> None:
        self.working = WorkingSet(problem)
        self.working.move_to(*descend(problem))

    def improve(self, subsets: Subsets) -> bool:
        return descend_into(self.working, subsets)

    def explore(self) -> None:
        self.improve(scattered_starts(self.working.whole))

    def outside(
        self, level: float, center: Vector, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        problem = self.working.problem
        keep = problem.m - problem.q
        gains, readings = problem.rows.T
        weights = problem.by_sensor(gains * gains)
        seeing = weights > 0
        means = problem.by_sensor(gains * readings)[seeing] / weights[seeing]
        widths = sqrt(2 * level) / np.sqrt(weights[seeing]) * (1 + 1e-9) + 8 * EPSILON * abs(means)
        # A point of X is within its width of `keep` sensors, of which the blind ones are free.
        rank = keep - 1 - (problem.m - len(means))
        if rank < 0:
            return self.working.subsets[:0], inf
        order = np.arange(problem.m, dtype=np.int64)
        found, proven = [], radius
        for sign in (1.0, -1.0):
            position = float(np.partition(sign * means - widths, rank)[rank])
            middle = sign * float(center[0])
            end, arrived = middle - radius, False
            while position < end and not arrived:
                position, arrived = sweep(
                    problem.rows,
                    problem.starts,
                    keep,
                    level,
                    sign,
                    position,
                    end,
                    1 + _CHUNK // problem.m,
                    order,
                )
                if monotonic() > deadline:
                    break
            if position < end:
                proven = max(proven, middle - position)
            if arrived:
                found.append(np.sort(order[keep:]))
        return np.array(found, dtype=np.int64).reshape(-1, problem.q), proven
