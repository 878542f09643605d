"""Kernels for a table of subsets, each with a packed quadratic of its own."""

from math import inf, nan, sqrt

import numpy as np

from secest_ros.estimation.arrays import Flags, Indices, Matrix, Vector
from secest_ros.estimation.solver.jit import kernel
from secest_ros.estimation.solver.quadratics import minimise, pokes


@kernel
def summarise(sums: Matrix, centers: Matrix, residues: Vector, deviations: Vector) -> None:
    """Fill in each subset's centre and residue, and a bound on its largest deviation."""
    n = centers.shape[1]
    work, inverse = np.empty((n + 2, n)), np.empty((n, n))
    zero = work[n + 1]
    for j in range(n):
        zero[j] = 0.0
    for index in range(len(sums)):
        residues[index] = 0.5 * minimise(sums[index], 0.0, zero, work)
        solved = residues[index] > -inf
        for j in range(n):
            centers[index, j] = work[n, j] if solved else nan
        trace = square = 0.0
        for j in range(n - 1, -1, -1):
            for k in range(n - 1, j - 1, -1):
                entry = work[j, j] if j == k else 0.0
                for i in range(j + 1, n):
                    entry -= work[i, j] * inverse[i, k]
                inverse[j, k] = inverse[k, j] = entry
                square += entry * entry if j == k else 2 * entry * entry
            trace += inverse[j, j]
        # No one of n numbers is more than sqrt(n - 1) standard deviations above their mean.
        variance = max(square / n - (trace / n) * (trace / n), 0.0) + 1e-15 * square
        deviations[index] = sqrt(trace / n + sqrt((n - 1) * variance)) if solved else inf


@kernel
def poking(
    sums: Matrix, chosen: Indices, level: float, center: Vector, radius: float, outside: Flags
) -> None:
    """Fill in which of the chosen subsets may reach outside the ball."""
    work = np.empty((len(center) + 1, len(center)))
    for at in range(len(chosen)):
        outside[at] = pokes(sums[chosen[at]], level, center, radius, work)
