"""The point of an ellipsoid that is farthest from a given point."""

from math import copysign, sqrt

import numpy as np

from secest_ros.arrays import Matrices, Matrix, Vector
from secest_ros.jit import kernel, reduction

# An ellipsoid whose axes differ by less than this share is measured by the spheres about and in it.
_ROUND = 1e-12


@reduction
def farthest(
    offset: Vector, size: float, deviations: Vector, axes: Matrix, work: Matrix, direction: Vector
) -> float:
    """Return the largest distance from a point to an ellipsoid, never too small.

    The ellipsoid's centre is `offset` from the point, and its half-axes are `size * deviations`.
    The farthest point is that centre plus `size * direction`. This is a trust-region problem:
    Newton's method finds its multiplier, and any multiplier gives an upper bound. `axes` is n by
    n, and `work` 3 by n.

    `offset`, `deviations` and the output `direction` have n entries.
    """
    n = len(offset)
    longest = size * deviations[0]
    square = 0.0
    for j in range(n):
        square += offset[j] * offset[j]
        direction[j] = 0.0
    if longest == 0:
        return sqrt(square)
    if deviations[n - 1] > (1 - _ROUND) * deviations[0] and square > 0:
        apart = sqrt(square)
        for j in range(n):
            direction[j] = offset[j] * (deviations[n - 1] / apart)
        return float(apart + longest)
    # In units of the longest half-axis. The floor on the shift takes care of the hard case.
    shift = 1e-14
    for j in range(n):
        along = 0.0
        for k in range(n):
            along += axes[j, k] * offset[k]
        ratio = deviations[j] / deviations[0]
        work[0, j] = ratio * along / longest
        work[1, j] = 1 - ratio * ratio
        shift = max(shift, abs(work[0, j]) - work[1, j])
    norm = bound = 0.0
    for _ in range(100):
        norm = slope = 0.0
        bound = 1 + shift
        for j in range(n):
            inverse = 1 / (shift + work[1, j])
            unit = work[0, j] * inverse
            work[2, j] = unit
            norm += unit * unit
            slope += unit * unit * inverse
            bound += unit * work[0, j]
        if norm < 1 + 1e-11:
            break
        shift += norm * (sqrt(norm) - 1) / slope
    if norm < 1:
        work[2, 0] = copysign(sqrt(1 - norm + work[2, 0] * work[2, 0]), work[2, 0])
        norm = 1.0
    scale = 1 / sqrt(norm)
    for j in range(n):
        step = work[2, j] * scale * deviations[j]
        for k in range(n):
            direction[k] += step * axes[j, k]
    return sqrt(square + bound * longest * longest)


@kernel
def farthest_points(
    centers: Matrix,
    deviations: Matrix,
    axes: Matrices,
    residues: Vector,
    level: float,
    origin: Vector,
    points: Matrix,
    reaches: Vector,
) -> None:
    """Find each ellipsoid's farthest point from `origin` (n,), at `level`.

    `centers`, `deviations`, `axes` and `residues` are the parts of k `Fits`. `points` (k, n) gets
    the points and `reaches` (k,) their distances. An empty ellipsoid gives its centre and -1.
    """
    n = len(origin)
    work = np.empty((4, n))
    offset = work[3]
    for index in range(len(residues)):
        size = sqrt(2 * max(level - residues[index], 0.0))
        for j in range(n):
            offset[j] = centers[index, j] - origin[j]
        reach = farthest(offset, size, deviations[index], axes[index], work, points[index])
        reaches[index] = reach if residues[index] <= level else -1.0
        for j in range(n):
            points[index, j] = centers[index, j] + size * points[index, j]
