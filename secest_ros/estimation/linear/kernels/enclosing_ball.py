"""The smallest ball around a few ellipsoids, at a given level or of a given radius.

A pool keeps points of the ellipsoids. Their smallest ball bounds the radius from below, and the
farthest point from its centre bounds it from above and joins the pool. A pooled point is kept as
a direction from its ellipsoid's centre, so the pool carries over from one level to the next.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Matrices, Matrix, Vector
from secest_ros.estimation.kernels.dense_algebra import distance_squared
from secest_ros.estimation.kernels.smallest_ball import smallest_ball
from secest_ros.estimation.linear.kernels.farthest_point import farthest
from secest_ros.jit import ZERO, inlined, kernel, routine

GAP = 1e-9
"""The two bounds meet to this share of the radius, which fixes the centre to 5e-5 of it."""
TIE = 1e-9
"""Residues that differ by less than this times (1 + residue) count as equal."""


class Ellipsoids(NamedTuple):
    """As `Fits`, with the centres measured from that of `first`."""

    centers: Matrix
    deviations: Matrix
    axes: Matrices
    residues: Vector
    first: int
    """The one with the lowest residue."""


class Pool(NamedTuple):
    """Points of the ellipsoids, one per row."""

    owners: Indices
    """Each point's ellipsoid, or -1 for a free place."""
    directions: Matrix
    points: Matrix
    weights: Vector
    """Their share in the centre."""


class State(NamedTuple):
    """All that one call of `enclose` works on."""

    ellipsoids: Ellipsoids
    pool: Pool
    support: Indices
    gram: Matrix
    """These two are for `smallest_ball`."""
    vectors: Matrix
    """6 by n: three rows for `farthest`, then its offset and direction, and the centre on trial."""
    center: Vector
    """n: the best centre so far."""


@inlined
def _place(ellipsoids: Ellipsoids, level: float, pool: Pool, slot: int) -> None:
    centers, residues = ellipsoids.centers, ellipsoids.residues
    owners, directions, points = pool.owners, pool.directions, pool.points
    size = sqrt(2 * (level - residues[owners[slot]]))
    for j in range(centers.shape[1]):
        points[slot, j] = centers[owners[slot], j] + size * directions[slot, j]


@routine
def _shrink(state: State, level: float, target: float) -> tuple[float, float, float]:
    """Return a lower and an upper bound on the radius, and its derivative by the level.

    With a positive `target`, stop once it is plain how far the radius is from it.
    """
    ellipsoids, pool, support, gram, vectors, center = state
    centers, deviations, axes, residues, first = ellipsoids
    owners, directions, points, weights = pool
    offset, direction, trial = vectors[3], vectors[4], vectors[5]
    n = len(center)
    count = ZERO
    while count < len(owners) and owners[count] >= 0:
        if residues[owners[count]] > level:
            owners[count] = first
            for j in range(n):
                directions[count, j] = 0.0
        _place(ellipsoids, level, pool, count)
        count += 1
    slot = count - 1
    lower, upper = 0.0, inf
    for _ in range(1000 + 50 * n):
        lower = smallest_ball(points, count, weights, support, trial, gram)
        reach, outermost = lower, -1
        for index in range(len(residues)):
            if residues[index] > level:
                continue
            size = sqrt(2 * (level - residues[index]))
            worthwhile = lower + 0.5 * (reach - lower)
            apart = sqrt(distance_squared(centers[index], trial))
            if apart + size * deviations[index, 0] <= worthwhile:
                continue
            for j in range(n):
                offset[j] = centers[index, j] - trial[j]
            distance = farthest(offset, size, deviations[index], axes[index], vectors, direction)
            if not distance < inf:
                return lower, inf, 0.0
            if distance > worthwhile:
                slot = (slot + 1) % len(owners)
                while weights[slot] > 0 or slot == outermost:
                    slot = (slot + 1) % len(owners)
                count = max(count, slot + 1)
                owners[slot] = index
                for j in range(n):
                    directions[slot, j] = direction[j]
                _place(ellipsoids, level, pool, slot)
                if distance > reach:
                    reach, outermost = distance, slot
        if reach < upper:
            upper = reach
            for j in range(n):
                center[j] = trial[j]
        gap = upper - lower
        if gap <= GAP * upper or (target > 0 and gap < 0.01 * max(lower - target, target - upper)):
            break
    slope = 0.0
    for i in range(count):
        if weights[i] > 0 and level > residues[owners[i]]:
            outward = 0.0
            for j in range(n):
                outward += (points[i, j] - trial[j]) * directions[i, j]
            slope += weights[i] * outward / sqrt(2 * (level - residues[owners[i]]))
    return lower, upper, slope / lower if lower > 0 else 0.0


@routine
def _middle_residue(residues: Vector, low: float, high: float) -> float:
    """Return the residue between `low` and `high` that is nearest their middle, or -1."""
    best, nearest = -1.0, inf
    for residue in residues:
        if low < residue < high and abs(2 * residue - low - high) < nearest:
            best, nearest = residue, abs(2 * residue - low - high)
    return best


@routine
def _highest_level(state: State, target: float) -> float:
    """Return the highest level whose radius is at most `target`, or else the lowest residue."""
    _, deviations, _, residues, first = state.ellipsoids
    low, high = residues[first], inf
    for index in range(len(residues)):
        size = target / deviations[index, 0]
        high = min(high, residues[index] + 0.5 * size * size)
        if residues[index] <= residues[first] + 2 * TIE * (1 + residues[first]):
            low = max(low, residues[index])
    if high <= low or _shrink(state, low, target)[1] > target:
        return min(low, high)
    # The radius can jump only where an ellipsoid is born, so first bracket among the residues.
    level = high
    while True:
        birth = _middle_residue(residues, low, high)
        if birth < 0:
            break
        if _shrink(state, birth, target)[1] <= target:
            low = birth
        else:
            high, level = birth, birth - TIE * (1 + birth)
    born, high = low, level
    for _ in range(60):
        radius, slope = _shrink(state, level, target)[1:]
        if abs(radius - target) <= 4 * GAP * target:
            return level
        if radius < target:
            low = level
        else:
            high = level
        if high - low <= 1e-15 * high:
            break
        # Between births the radius is close to linear in the youngest ellipsoid's size.
        size = sqrt(2 * (level - born))
        size -= (radius - target) / (slope * size)
        level = born + 0.5 * size * size
        if not (size > 0 and low < level < high):
            size = 0.5 * (sqrt(low - born) + sqrt(high - born))
            level = born + size * size
    return min(low, high)


@kernel
def enclose(
    centers: Matrix,
    deviations: Matrix,
    axes: Matrices,
    residues: Vector,
    level: float,
    target: float,
    center: Vector,
) -> tuple[float, float, float]:
    """Fill `center` (n,), and return the level and a lower and an upper bound on the radius.

    `centers`, `deviations`, `axes` and `residues` are the parts of `Fits`. With a positive
    `target`, `level` is ignored and found from that radius, to within 8 GAP.
    """
    count, n = centers.shape
    first = ZERO
    for index in range(count):
        if residues[index] < residues[first]:
            first = index
    # Differences between nearby points need an origin among them.
    local = np.empty((count, n))
    for index in range(count):
        for j in range(n):
            local[index, j] = centers[index, j] - centers[first, j]
    places = 3 * n + 8
    owners, weights = np.empty(places, np.int64), np.empty(places)
    for slot in range(places):
        owners[slot], weights[slot] = (first, 0.5) if slot < 2 else (-1, 0.0)
    directions = np.empty((places, n))
    for j in range(n):
        center[j] = 0.0
        directions[0, j] = deviations[first, 0] * axes[first, 0, j]
        directions[1, j] = -directions[0, j]
    state = State(
        Ellipsoids(local, deviations, axes, residues, first),
        Pool(owners, directions, np.empty((places, n)), weights),
        np.empty(n + 3, np.int64),
        np.empty((n + 4, n + 3)),
        np.empty((6, n)),
        center,
    )
    if target > 0:
        level = _highest_level(state, target)
    lower, upper, _ = _shrink(state, level, 0.0)
    for j in range(n):
        center[j] += centers[first, j]
    return level, lower, upper
