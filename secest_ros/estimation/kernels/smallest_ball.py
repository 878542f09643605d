"""The smallest ball around a few points, by an active-set method on its dual."""

from math import sqrt

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.estimation.kernels.dense_algebra import distance_squared, factorise, substitute
from secest_ros.jit import ZERO, inlined, routine


@inlined
def _mix(points: Matrix, support: Indices, size: int, weights: Vector, center: Vector) -> None:
    for j in range(len(center)):
        center[j] = 0.0
    for i in range(size):
        for j in range(len(center)):
            center[j] += weights[support[i]] * points[support[i], j]


@inlined
def _balance(
    points: Matrix, support: Indices, size: int, weights: Vector, center: Vector, work: Matrix
) -> int:
    """Move towards the centre that is equally far from all of the support.

    Points leave the support as their weight reaches zero. Return how many remain.
    """
    step = work[len(work) - 1]
    _mix(points, support, size, weights, center)
    while size > 1:
        last = size - 1
        base = points[support[last]]
        reference = distance_squared(base, center)
        for i in range(last):
            point = points[support[i]]
            step[i] = 0.5 * (distance_squared(point, center) - reference)
            for k in range(i + 1):
                total = 0.0
                for j in range(len(center)):
                    total += (point[j] - base[j]) * (points[support[k], j] - base[j])
                work[i, k] = total
            work[i, i] += 1e-30 * reference + 1e-300
        # Dependent points give a long step along their dependence, which drops one of them.
        factorise(work, last, 1e-15)
        substitute(work, last, step)
        step[last] = 0.0
        for i in range(last):
            step[last] -= step[i]
        length, leaving = 1.0, -1
        for i in range(size):
            if weights[support[i]] + length * step[i] <= 0 and step[i] < 0:
                length, leaving = -weights[support[i]] / step[i], i
        remaining, total = ZERO, 0.0
        for i in range(size):
            member = support[i]
            weights[member] = 0.0 if i == leaving else max(weights[member] + length * step[i], 0.0)
            total += weights[member]
            if weights[member] > 0:
                support[remaining] = member
                remaining += 1
        size = remaining
        for i in range(size):
            weights[support[i]] /= total
        _mix(points, support, size, weights, center)
        if leaving < 0:
            break
    return size


@routine
def smallest_ball(
    points: Matrix, count: int, weights: Vector, support: Indices, center: Vector, work: Matrix
) -> float:
    """Find the smallest ball around the first `count` of `points`, starting from `weights`.

    `center` (n,) gets the weighted mean. The radius returned is the weighted root mean square of
    the distances, which for any weights is a lower bound for every set that holds the points.
    `support` (n + 3,) and `work` (n + 4, n + 3) are scratch space.
    """
    size = ZERO
    for i in range(count):
        if weights[i] > 0:
            support[size] = i
            size += 1
    square = 0.0
    for attempt in range(2 * count + 10, -1, -1):
        size = _balance(points, support, size, weights, center, work)
        square = largest = 0.0
        outermost = -1
        for i in range(count):
            distance = distance_squared(points[i], center)
            square += weights[i] * distance
            if distance > largest and weights[i] == 0:
                largest, outermost = distance, i
        if largest <= square * (1 + 1e-11) or size == len(support) or attempt == 0:
            break
        support[size] = outermost
        size += 1
    return sqrt(square)
