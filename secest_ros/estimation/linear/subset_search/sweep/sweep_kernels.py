"""Sweeping a scalar state towards X without ever stepping over a point of it.

Each t_i is at least its tangent, and the sum of the m - q lowest tangents is concave. So d stays
above the level up to where that sum meets it. Stepping there is Newton's method on all subsets at
once, and needs only a partial sort of the sensors.
"""

from typing import NamedTuple

import numpy as np

from secest_ros.arrays import EPSILON, Indices, Matrix, Vector
from secest_ros.estimation.linear.kernels.selection import mark_lowest
from secest_ros.estimation.linear.kernels.simd import LANES
from secest_ros.jit import kernel, reduction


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


@kernel
def sweep(side: Side, position: float, end: float, steps: int) -> tuple[float, bool]:
    """Advance `position` to `end` or the first point of X.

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
        for sensor in range(m):
            value = slope = 0.0
            for row in range(starts[sensor], starts[sensor + 1]):
                error = sign * rows[row, 0] * position - rows[row, 1]
                value += 0.5 * error * error
                slope += sign * rows[row, 0] * error
            values[sensor], slopes[sensor] = value, slope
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
