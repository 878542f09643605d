"""Kernels for a table of subsets, each with a packed quadratic of its own."""

from math import inf, nan, sqrt

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Vector
from secest_ros.estimation.kernels.quadratics import pokes
from secest_ros.jit import kernel, routine

# Subsets are worked on side by side, so that the innermost loops use SIMD.
_BLOCK = 128


@routine
def _at(j: int, k: int) -> int:
    return j * (j + 1) // 2 + k if j >= k else k * (k + 1) // 2 + j


@routine
def _subtract_product(total: Vector, first: Vector, second: Vector) -> None:
    for lane in range(len(total)):
        total[lane] -= first[lane] * second[lane]


@routine
def _invert(block: Matrix, n: int, scaled: Matrix) -> None:
    """Gauss-Jordan sweeps, which turn A, g, s into -A⁻¹, the centre and twice the residue.

    A matrix that is not positive definite turns into NaN.
    """
    for pivot in range(n):
        diagonal = block[_at(pivot, pivot)]
        for lane in range(len(diagonal)):
            diagonal[lane] = -1 / diagonal[lane] if diagonal[lane] > 0 else nan
        for j in range(n + 1):
            column, row = block[_at(j, pivot)], scaled[j]
            for lane in range(len(row)):
                row[lane] = -column[lane] * diagonal[lane]
        for j in range(n + 1):
            for k in range(j + 1):
                if j != pivot and k != pivot:
                    _subtract_product(block[_at(j, k)], scaled[j], block[_at(k, pivot)])
        for j in range(n + 1):
            if j != pivot:
                column, row = block[_at(j, pivot)], scaled[j]
                for lane in range(len(row)):
                    column[lane] = row[lane]


@kernel
def summarise(sums: Matrix, centers: Matrix, residues: Vector, deviations: Vector) -> None:
    """Fill in each subset's centre and residue, and a bound on its largest deviation."""
    count, n = centers.shape
    width = sums.shape[1]
    block, scaled = np.empty((width, _BLOCK)), np.empty((n + 1, _BLOCK))
    for first in range(0, count, _BLOCK):
        for lane in range(_BLOCK):
            for at in range(width):
                block[at, lane] = sums[min(first + lane, count - 1), at]
        _invert(block, n, scaled)
        for lane in range(min(_BLOCK, count - first)):
            at = 0
            trace = square = 0.0
            for j in range(n):
                for _ in range(j):
                    square += 2 * block[at, lane] * block[at, lane]
                    at += 1
                square += block[at, lane] * block[at, lane]
                trace -= block[at, lane]
                at += 1
                centers[first + lane, j] = block[width - 1 - n + j, lane]
            # No one of n numbers is more than sqrt(n - 1) standard deviations above their mean.
            variance = max(square - trace * trace / n, 0.0) + 1e-14 * square
            deviation = sqrt(trace / n + sqrt(variance * (n - 1) / n))
            deviations[first + lane] = deviation if deviation < inf else inf
            residues[first + lane] = 0.5 * block[width - 1, lane] if deviation < inf else -inf


@kernel
def poking(
    sums: Matrix, chosen: Indices, level: float, center: Vector, radius: float, outside: Flags
) -> None:
    """Fill in which of the chosen subsets may reach outside the ball."""
    work = np.empty((len(center) + 1, len(center)))
    for at in range(len(chosen)):
        outside[at] = pokes(sums[chosen[at]], level, center, radius, work)
