"""Kernels for a table of subsets, each a low-rank change of one diagonal matrix.

In the principal axes of all the rows, a subset's matrix is diag(gains) - RᵀR, where R holds the
rows that it leaves out. Each row of `sums` holds a subset's g and then its s.
"""

from math import inf, nan, sqrt

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Subsets, Vector
from secest_ros.estimation.kernels.linear import distance_squared, factorise, substitute
from secest_ros.estimation.kernels.quadratics import STEPS, next_pull
from secest_ros.jit import kernel, reduction, routine


@routine
def _gather(starts: Indices, left_out: Indices, dropped: Indices) -> int:
    count = 0
    for sensor in left_out:
        for row in range(starts[sensor], starts[sensor + 1]):
            dropped[count] = row
            count += 1
    return count


@reduction
def _minimise(
    rows: Matrix,
    gains: Vector,
    dropped: Indices,
    sums: Vector,
    pull: float,
    center: Vector,
    work: Matrix,
    small: Matrix,
) -> float:
    """As `quadratics.minimise`, by Woodbury's identity. Row 0 of `work` gets the minimiser."""
    n, count = len(gains), len(dropped)
    if not pull < gains[n - 1]:
        return -inf
    point, inverse, mix = work[0], work[1], small[len(small) - 1]
    value = sums[n]
    for j in range(n):
        inverse[j] = 1 / (gains[j] - pull)
        linear = sums[j] - pull * center[j]
        point[j] = linear * inverse[j]
        value -= pull * center[j] * center[j] + linear * point[j]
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
def summarise(
    rows: Matrix,
    starts: Indices,
    gains: Vector,
    rank: int,
    subsets: Subsets,
    sums: Matrix,
    centers: Matrix,
    residues: Vector,
    deviations: Vector,
) -> None:
    """As `dense.summarise`. No subset leaves out more than `rank` rows."""
    n = len(gains)
    work, small, buffer = np.empty((3, n)), np.empty((rank + 1, rank)), np.empty(rank, np.int64)
    zero = work[2]
    for j in range(n):
        zero[j] = 0.0
    for index in range(len(subsets)):
        dropped = buffer[: _gather(starts, subsets[index], buffer)]
        residues[index] = 0.5 * _minimise(rows, gains, dropped, sums[index], 0.0, zero, work, small)
        solved = residues[index] > -inf
        for j in range(n):
            centers[index, j] = work[0, j] if solved else nan
        # The small matrix has eigenvalues up to 1, so the least is at least their product.
        growth, square = 1.0, 0.0
        for i in range(len(dropped)):
            growth *= small[i, i]
            for j in range(n):
                entry = rows[dropped[i], j] * work[1, j]
                square += entry * entry
        deviations[index] = sqrt(1 / gains[n - 1] + growth * square) if solved else inf


@kernel
def poking(
    rows: Matrix,
    starts: Indices,
    gains: Vector,
    rank: int,
    subsets: Subsets,
    sums: Matrix,
    chosen: Indices,
    level: float,
    center: Vector,
    radius: float,
    outside: Flags,
) -> None:
    """As `dense.poking`."""
    n = len(gains)
    work, small, buffer = np.empty((2, n)), np.empty((rank + 1, rank)), np.empty(rank, np.int64)
    for at in range(len(chosen)):
        dropped = buffer[: _gather(starts, subsets[chosen[at]], buffer)]
        pull = 0.0
        for _ in range(STEPS):
            least = _minimise(rows, gains, dropped, sums[chosen[at]], pull, center, work, small)
            pull = next_pull(least - 2 * level, pull, distance_squared(center, work[0]), radius)
            if pull <= 0:
                break
        outside[at] = pull != 0
