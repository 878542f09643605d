"""Kernels for a table of subsets, each with a packed quadratic of its own."""

from math import inf, nan

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Vector
from secest_ros.estimation.linear.kernels.quadratics import entry, leaves_ball
from secest_ros.estimation.linear.kernels.simd import LANES, if_below, load, root, spread, store
from secest_ros.estimation.linear.subset_search.table.table_kernels import BLOCK, Lines
from secest_ros.jit import kernel, routine


@routine
def _invert(block: Matrix, n: int, scaled: Matrix) -> None:
    """Gauss-Jordan sweeps, which turn A, g, s into -A⁻¹, the centre and twice the residue.

    `block` is w by BLOCK, with one subset per column. A matrix that is not positive definite
    turns into NaN.
    """
    for pivot in range(n):
        diagonal = block[entry(pivot, pivot)]
        for lane in range(0, BLOCK, LANES):
            value = load(diagonal, lane)
            store(diagonal, lane, if_below(0.0, value, -1 / value, nan))
        for j in range(n + 1):
            column = block[entry(j, pivot)]
            for lane in range(0, BLOCK, LANES):
                store(scaled[j], lane, load(column, lane) * (0 - load(diagonal, lane)))
        for j in range(n + 1):
            for k in range(j + 1):
                if j != pivot and k != pivot:
                    target, column = block[entry(j, k)], block[entry(k, pivot)]
                    for lane in range(0, BLOCK, LANES):
                        product = load(scaled[j], lane) * load(column, lane)
                        store(target, lane, load(target, lane) - product)
        for j in range(n + 1):
            if j != pivot:
                for lane in range(0, BLOCK, LANES):
                    store(block[entry(j, pivot)], lane, load(scaled[j], lane))


@routine
def _summarise_block(
    sums: Matrix, first: int, block: Matrix, scaled: Matrix, lines: Lines, variances: Matrix
) -> None:
    centers, residues, deviations = lines
    n, width = len(centers), len(block)
    for lane in range(BLOCK):
        source = sums[min(first + lane, len(sums) - 1)]
        for at in range(width):
            block[at, lane] = source[at]
    _invert(block, n, scaled)
    for lane in range(0, BLOCK, LANES):
        mean, scatter = spread(0.0), spread(0.0)
        for j in range(n):
            store(centers[j], first + lane, load(block[entry(n, j)], lane))
            store(variances[j], first + lane, 0 - load(block[entry(j, j)], lane))
            mean -= load(block[entry(j, j)], lane) * (1 / n)
        for j in range(n):
            for k in range(j):
                scatter += 2 * load(block[entry(j, k)], lane) * load(block[entry(j, k)], lane)
            excess = load(block[entry(j, j)], lane) + mean
            scatter += excess * excess
        # No one of n numbers is more than sqrt(n - 1) standard deviations above their mean.
        deviation = root(mean + root(scatter * ((n - 1) / n)))
        residue = 0.5 * load(block[width - 1], lane)
        store(deviations, first + lane, if_below(deviation, inf, deviation, inf))
        store(residues, first + lane, if_below(deviation, inf, residue, -inf))


@kernel
def summarise(sums: Matrix, lines: Lines, variances: Matrix) -> None:
    """Fill in each subset's line, from the packed quadratic that starts its row of `sums`.

    `variances` (n by subsets) gets the diagonal of each A⁻¹.
    """
    n = len(variances)
    block, scaled = np.empty((entry(n, n) + 1, BLOCK)), np.empty((n + 1, BLOCK))
    for first in range(0, len(sums), BLOCK):
        _summarise_block(sums, first, block, scaled, lines, variances)


@kernel
def leaving(sums: Matrix, chosen: Indices, level: float, center: Vector, radius: float) -> Flags:
    """Say which of the chosen subsets may reach outside the ball."""
    outside, work = np.empty(len(chosen), np.bool_), np.empty((len(center) + 1, len(center)))
    for at in range(len(chosen)):
        outside[at] = leaves_ball(sums[chosen[at]], level, center, radius, work)
    return outside
