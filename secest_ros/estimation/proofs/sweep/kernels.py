"""Sweeping a scalar state towards X without ever stepping over a point of it.

Each t_i is at least its tangent, and the sum of the m - q lowest tangents is concave. So d stays
above the level up to where that sum meets it. Stepping there is Newton's method on all subsets at
once, and needs only a partial sort of the sensors.
"""

import numpy as np

from secest_ros.arrays import EPSILON, Indices, Matrix
from secest_ros.estimation.kernels.ranking import select
from secest_ros.jit import ZERO, kernel


@kernel
def sweep(
    rows: Matrix,
    starts: Indices,
    keep: int,
    level: float,
    sign: float,
    position: float,
    end: float,
    steps: int,
    order: Indices,
) -> tuple[float, bool]:
    """Advance `position`, which is `sign` times the state, to `end` or the first point of X.

    Return where it got within `steps` steps, and whether that is a point of X. If so, the first
    `keep` entries of the permutation `order` are its subset.
    """
    m = len(order)
    values, slopes, tangents = np.empty(m), np.empty(m), np.empty(m)
    for _ in range(steps):
        if position >= end:
            break
        for sensor in range(m):
            values[sensor] = slopes[sensor] = 0.0
            for row in range(starts[sensor], starts[sensor + 1]):
                error = sign * rows[row, 0] * position - rows[row, 1]
                values[sensor] += 0.5 * error * error
                slopes[sensor] += sign * rows[row, 0] * error
        step = end - position
        # Dinkelbach's iteration: each subset's own Newton step bounds the common one from above.
        trial = 0.0
        while True:
            for sensor in range(m):
                tangents[sensor] = values[sensor] + trial * slopes[sensor]
            select(order, tangents, ZERO, m, keep - 1)
            value = slope = 0.0
            for rank in range(keep):
                value += values[order[rank]]
                slope += slopes[order[rank]]
            gap = value - level
            if gap <= 1e-13 * (1 + level):
                return position, True
            if slope < 0 and -gap / slope < step:
                step = -gap / slope
            elif trial > 0:
                break
            trial = step
            if step <= 4 * EPSILON * abs(position):
                return position, True
        # Stopping short keeps rounding from carrying a long step past its goal.
        position = end if step == end - position else position + step * (1 - 8 * EPSILON)
    return position, False
