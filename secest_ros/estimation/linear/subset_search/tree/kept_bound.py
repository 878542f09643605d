"""The bound from the sensors that a node keeps: its subsets lie in their ellipsoid.

It works on a QR factor, so it holds however unequal the weights and however far the lie.
"""

from math import copysign, inf, sqrt

from secest_ros.arrays import EPSILON, Vector
from secest_ros.estimation.kernels.dense_algebra import distance_squared
from secest_ros.estimation.linear.kernels.simd import weighted_sum
from secest_ros.estimation.linear.kernels.subset_fit import absorb
from secest_ros.estimation.linear.subset_search.tree.factor import (
    EMPTY,
    Factor,
    TreeTask,
    aim,
    invert,
    largest_variance,
    misfits,
    offset_along,
    project,
)
from secest_ros.jit import routine


@routine
def keep_sensor(task: TreeTask, factor: Factor, sensor: int) -> float:
    """Rotate the rows of `sensor` in `task` into `factor`; return the rise in twice the residue."""
    n = len(factor.center)
    row, square = factor.triangle[n], 0.0
    for source in range(task.starts[sensor], task.starts[sensor + 1]):
        for k in range(n + 1):
            row[k] = task.columns[k, source]
        absorb(factor.triangle, row)
        square += row[n] * row[n]
    return square


@routine
def _rounding(task: TreeTask) -> float:
    """Return γ: the factor is exact for columns that are each off by this share of their length.

    A rotation costs 3ε, and an entry meets at most rows + n of them. The substitutions that
    follow cost less than as much again.
    """
    return float(6 * EPSILON * (task.columns.shape[0] + task.columns.shape[1]))


@routine
def room_left(task: TreeTask, factor: Factor, misfit: float) -> float:
    """Return a bound on ‖u‖² over the node, given twice the residue of the kept sensors.

    It is negative if they cannot fit, and infinite if they do not clearly observe the state.
    With column lengths c, rounding adds at most γ(c_y + Σ c_j |x_j|) to the length T of the
    residual, and |x_j| ≤ |centre_j| + T·‖row j of R⁻¹‖. Solving for T gives the bound.

    `factor` is that of the kept sensors of `task`, and `misfit` is twice their residue.
    """
    triangle, inverse = factor.triangle, factor.inverse
    n = len(inverse)
    for j in range(n):
        factor.pivots[j] = 1 / triangle[j, j]
        if not triangle[j, j] > 0:
            return inf
    invert(factor)
    readings, size, condition = misfit, 0.0, 0.0
    for j in range(n):
        readings += triangle[j, n] * triangle[j, n]
        column = spread = 0.0
        for k in range(j + 1):
            column += triangle[k, j] * triangle[k, j]
        for k in range(j, n):
            spread += inverse[j, k] * inverse[j, k]
        size += sqrt(column) * abs(factor.center[j])
        condition += sqrt(column * spread)
    rounding = _rounding(task)
    if not rounding * condition < 0.1:
        return inf
    length = sqrt(2 * task.level) + rounding * (size + sqrt(readings))
    # The second factor is for the error of R⁻¹ itself.
    growth = 1 / (1 - rounding * condition)
    room = (length * growth) ** 2 - misfit
    return room * growth * growth if room < inf else inf


@routine
def kept_reach(task: TreeTask, factor: Factor, room: float, scores: Vector) -> float:
    """Bound the reach of {‖u‖² ≤ `room`} of `factor` in the region of `task`, after `room_left`.

    `scores` (m) gets each sensor's 2t near the farthest point. Keeping the one with the highest
    cuts that point off best.
    """
    if room < 0:
        return EMPTY
    center, normals = task.region
    inverse, direction = factor.inverse, factor.direction
    n, size = len(center), sqrt(room)
    project(task.columns, factor.triangle, factor.pivots, factor.seen)
    outward = factor.triangle[n, :n]
    reach = side = 0.0
    for face in range(len(normals)):
        offset = offset_along(normals[face], factor.center, center)
        bound = abs(offset) + size * aim(inverse, normals[face], direction)
        if not bound <= reach:
            reach, side = bound, copysign(1.0, offset)
            for j in range(n):
                outward[j] = side * normals[face, j]
    if not len(normals):
        reach = sqrt(distance_squared(factor.center, center))
        reach += size * sqrt(largest_variance(inverse))
        for j in range(n):
            outward[j] = factor.center[j] - center[j] + 1e-3 * size * inverse[j, n - 1]
        for _ in range(2):
            aim(inverse, outward, direction)
            for j in range(n):
                outward[j] = factor.center[j] - center[j]
                for k in range(j, n):
                    outward[j] += size * inverse[j, k] * direction[k]
    aim(inverse, outward, direction)
    weighted_sum(factor.seen, direction, factor.along)
    misfits(factor.seen, factor.along, size, task.starts, scores)
    return reach if reach < inf else inf


@routine
def unseen_scores(task: TreeTask, factor: Factor, floors: Vector, scores: Vector) -> None:
    """Fill `scores` (m) with how much each sensor of `task` sees of what the kept ones do not.

    `factor` is that of the kept ones, and `floors` (n) stand in for the pivots that it lacks.
    """
    seen, starts = factor.seen, task.starts
    for j in range(len(floors)):
        factor.pivots[j] = 1 / max(factor.triangle[j, j], floors[j])
    project(task.columns, factor.triangle, factor.pivots, seen)
    for sensor in range(len(scores)):
        square = 0.0
        for row in range(starts[sensor], starts[sensor + 1]):
            for j in range(len(floors)):
                square += seen[j, row] * seen[j, row]
        scores[sensor] = square


@routine
def cannot_join(task: TreeTask, factor: Factor, room: float, sensor: int) -> bool:
    """Say whether keeping `sensor` of `task` too would empty the node, after `kept_reach`.

    Each of its rows alone adds e²/(1 + ‖z‖²) to twice the residue of `factor`, which has only
    `room` to spare.
    """
    seen = factor.seen
    n = len(factor.center)
    for row in range(task.starts[sensor], task.starts[sensor + 1]):
        error = abs(seen[n, row]) - _rounding(task) * abs(task.columns[n, row])
        if error > 0 and error * error > room:
            square = 1.0
            for j in range(n):
                square += seen[j, row] * seen[j, row]
            if error * error > room * square:
                return True
    return False
