"""Climbing to the far points of X. This proves nothing, so normal equations are good enough."""

from math import sqrt

import numpy as np

from secest_ros.arrays import Matrix, Vector
from secest_ros.estimation.kernels.dense_algebra import distance_squared, substitute
from secest_ros.estimation.linear.kernels.quadratics import minimise
from secest_ros.estimation.linear.kernels.selection import mark_lowest
from secest_ros.estimation.linear.kernels.simd import (
    LANES,
    load,
    spread,
    store,
    total,
    weighted_sum,
)
from secest_ros.jit import kernel, routine

PROGRESS = 1e-4
"""A climb ends with a step that gains less than this share."""
_MOST_STEPS = 20
# Steps towards the farthest point of one ellipsoid.
_TURNS = 6


@routine
def _evaluate(terms: Matrix, point: Vector, factors: Vector, values: Vector) -> None:
    """Fill `values` with each column of `terms` at `point`. `factors` is room for w numbers."""
    n = len(point)
    at = 0
    for j in range(n + 1):
        for k in range(j + 1):
            factor = (point[j] if j < n else -1.0) * (point[k] if k < n else -1.0)
            factors[at] = factor if j == k else 2 * factor
            at += 1
    weighted_sum(terms, factors, values)


@routine
def _add_marked(terms: Matrix, marks: Vector, packed: Vector) -> None:
    for at in range(len(packed)):
        part = spread(0.0)
        for first in range(0, len(marks) - LANES, LANES):
            part += load(marks, first) * load(terms[at], first)
        packed[at] = total(part)


@routine
def _go_to_rim(work: Matrix, room: float, direction: Vector, point: Vector) -> None:
    """Put `point` where the ellipsoid that `minimise` left in `work` ends along `direction`."""
    n = len(point)
    for j in range(n):
        point[j] = direction[j]
    scale = sqrt(room / substitute(work, n, point))
    for j in range(n):
        point[j] = work[n, j] + scale * point[j]


@kernel
def climb(
    terms: Matrix,
    keep: int,
    level: float,
    center: Vector,
    directions: Matrix,
    points: Matrix,
    reaches: Vector,
    marks: Matrix,
) -> None:
    """Move each point outwards: keep the sensors that fit it best, go to their rim, and repeat.

    `points` is k by n. With k `directions`, each goes as far along its own as it can; with none,
    as far from `center`. `reaches` (k) gets how far, or -1, and `marks` (k by m) a 1 for each
    sensor kept.

    `terms` is from `pack`, `keep` is m - q, and the rim is that of X(`level`).
    """
    width, m = len(terms), marks.shape[1]
    n = len(center)
    values, spare, packed = np.empty(m + LANES), np.empty((3, m + LANES)), np.empty(width)
    kept = np.empty(m + LANES)
    store(kept, m, spread(0.0))
    work, outward = np.empty((n + 1, n)), np.empty(n)
    for index in range(len(points)):
        point, reach = points[index], -1.0
        for _ in range(_MOST_STEPS):
            _evaluate(terms, point, packed, values)
            mark_lowest(values[:m], keep, spare, kept)
            _add_marked(terms, kept, packed)
            room = 2 * level - minimise(packed, 0.0, center, work)
            if not 0 <= room < 1e300:
                break
            before, reach = reach, 0.0
            for _ in range(1 if len(directions) else _TURNS):
                for j in range(n):
                    outward[j] = directions[index, j] if len(directions) else point[j] - center[j]
                _go_to_rim(work, room, outward, point)
            for j in range(n):
                reach += outward[j] * (point[j] - center[j])
            if not len(directions):
                reach = sqrt(distance_squared(point, center))
            if not reach > before * (1 + PROGRESS):
                break
        reaches[index] = reach
        for sensor in range(m):
            marks[index, sensor] = kept[sensor]
