"""For a scalar state: sweep inwards from both sides, sorting the sensors as their fit changes."""

from math import inf, sqrt
from time import monotonic

import numpy as np

from secest_ros.estimation.arrays import EPSILON, Subsets, Vector
from secest_ros.estimation.search.spatial import Spatial
from secest_ros.estimation.solver.sweeping import sweep

# Sensors looked at between two looks at the clock.
_CHUNK = 10_000


class Sweep(Spatial):
    kernels = (sweep,)

    def _outside(
        self, level: float, center: Vector, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        problem = self.problem
        keep = problem.m - problem.q
        gains, readings = problem.rows.T
        weights = problem.by_sensor(gains * gains)
        seeing = weights > 0
        means = problem.by_sensor(gains * readings)[seeing] / weights[seeing]
        widths = sqrt(2 * level) / np.sqrt(weights[seeing]) * (1 + 1e-9) + 8 * EPSILON * abs(means)
        # A point of X is within its width of `keep` sensors, of which the blind ones are free.
        rank = keep - 1 - (problem.m - len(means))
        if rank < 0:
            return self.subsets[:0], inf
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
