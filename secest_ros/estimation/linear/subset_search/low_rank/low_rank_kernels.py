"""Kernels for a table of subsets, each a low-rank change of one diagonal matrix.

In the principal axes of all the rows, a subset's matrix is diag(gains) - RᵀR, where R holds the
rows that it leaves out.
"""

from math import inf, nan, sqrt
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Subsets, Vector
from secest_ros.estimation.kernels.dense_algebra import distance_squared, factorise, substitute
from secest_ros.estimation.linear.kernels.quadratics import STEPS, next_multiplier
from secest_ros.estimation.linear.subset_search.table.table_kernels import Lines
from secest_ros.jit import kernel, reduction, routine


class Changes(NamedTuple):
    rows: Matrix
    starts: Indices
    """The problem, in those axes."""
    gains: Vector
    """n: the diagonal, largest first, and deflated."""
    rank: int
    """The most rows that a subset leaves out."""
    subsets: Subsets
    sums: Matrix
    """Per subset, its g and then its s."""


class Woodbury(NamedTuple):
    """The work on one subset."""

    dropped: Indices
    """rank: the rows that it leaves out."""
    point: Vector
    """n: the minimiser."""
    inverse: Vector
    """n: one over the diagonal D."""
    small: Matrix
    """rank by rank: I - R D⁻¹ Rᵀ, factorised."""
    mix: Vector
    """rank: a right-hand side for that."""

    @staticmethod
    def empty(n: int, rank: int) -> 'Woodbury':
        dropped, small = np.empty(rank, np.int64), np.empty((rank, rank))
        return Woodbury(dropped, np.empty(n), np.empty(n), small, np.empty(rank))


@routine
def _gather(changes: Changes, index: int, dropped: Indices) -> int:
    count = 0
    for sensor in changes.subsets[index]:
        for row in range(changes.starts[sensor], changes.starts[sensor + 1]):
            dropped[count] = row
            count += 1
    return count


@reduction
def _minimise(
    changes: Changes, index: int, multiplier: float, center: Vector, work: Woodbury
) -> float:
    """As `quadratics.minimise` for one subset, by Woodbury's identity."""
    rows, gains, sums = changes.rows, changes.gains, changes.sums[index]
    dropped, point, inverse, small, mix = work
    n, count = len(gains), _gather(changes, index, dropped)
    if not multiplier < gains[n - 1]:
        return -inf
    value = sums[n]
    for j in range(n):
        inverse[j] = 1 / (gains[j] - multiplier)
        linear = sums[j] - multiplier * center[j]
        point[j] = linear * inverse[j]
        value -= multiplier * center[j] * center[j] + linear * point[j]
    for i in range(count):
        row = rows[dropped[i]]
        total = 0.0
        for j in range(n):
            total += row[j] * point[j]
        mix[i] = total
        for k in range(i + 1):
            other = rows[dropped[k]]
            total = 0.0
            for j in range(n):
                total += row[j] * inverse[j] * other[j]
            small[i, k] = (i == k) - total
    if not factorise(small, count, 0.0):
        return -inf
    value -= substitute(small, count, mix)
    for i in range(count):
        row = rows[dropped[i]]
        for j in range(n):
            point[j] += inverse[j] * row[j] * mix[i]
    return float(value)


@kernel
def summarise(changes: Changes, lines: Lines, work: Woodbury) -> None:
    """Fill in each subset's line."""
    rows, gains = changes.rows, changes.gains
    centers, residues, deviations = lines
    n = len(gains)
    zero = np.empty(n)
    for j in range(n):
        zero[j] = 0.0
    for index in range(len(changes.subsets)):
        residues[index] = 0.5 * _minimise(changes, index, 0.0, zero, work)
        solved = residues[index] > -inf
        for j in range(n):
            centers[j, index] = work.point[j] if solved else nan
        # The small matrix has eigenvalues up to 1, so the least is at least their product.
        growth, square = 1.0, 0.0
        for i in range(_gather(changes, index, work.dropped)):
            growth *= work.small[i, i]
            for j in range(n):
                entry = rows[work.dropped[i], j] * work.inverse[j]
                square += entry * entry
        deviations[index] = sqrt(1 / gains[n - 1] + growth * square) if solved else inf


@kernel
def leaving(
    changes: Changes, chosen: Indices, level: float, center: Vector, radius: float, work: Woodbury
) -> Flags:
    """Say which of the chosen subsets may reach outside the ball."""
    outside = np.empty(len(chosen), np.bool_)
    for at in range(len(chosen)):
        multiplier = 0.0
        for _ in range(STEPS):
            margin = _minimise(changes, chosen[at], multiplier, center, work) - 2 * level
            distance = distance_squared(center, work.point)
            multiplier = next_multiplier(margin, multiplier, distance, radius)
            if multiplier <= 0:
                break
        outside[at] = multiplier != 0
    return outside
