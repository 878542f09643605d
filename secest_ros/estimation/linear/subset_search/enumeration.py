"""The search for small states: a table in which each subset has a packed quadratic of its own.

The kernels work on blocks of subsets, one subset per SIMD lane.
"""

from math import inf, nan

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Subsets, Vector
from secest_ros.estimation.linear.descent import descend
from secest_ros.estimation.linear.kernels.concentration import concentrate
from secest_ros.estimation.linear.kernels.quadratics import (
    deflation_for,
    entry,
    leaves_ball,
    pack,
    pack_rows,
)
from secest_ros.estimation.linear.kernels.simd import LANES, if_below, load, root, spread, store
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.subset_search.table.subset_table import SubsetTable
from secest_ros.estimation.linear.subset_search.table.table_kernels import (
    BLOCK,
    Lines,
    kept_sums,
    padded_terms,
    screen,
)
from secest_ros.estimation.linear.working_set import WorkingSet
from secest_ros.jit import inlined, kernel, routine


@inlined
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
    if first + BLOCK <= len(sums):
        source = sums[first : first + BLOCK]
        for at in range(width):
            for lane in range(BLOCK):
                block[at, lane] = source[lane, at]
    else:
        for at in range(width):
            for lane in range(BLOCK):
                block[at, lane] = sums[min(first + lane, len(sums) - 1), at]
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
    """Fill each subset's place in `lines`, from the packed quadratic in its row of `sums`.

    `variances` (n by subsets) gets the diagonal of each A⁻¹.
    """
    n = len(variances)
    block, scaled = np.empty((entry(n, n) + 1, BLOCK)), np.empty((n + 1, BLOCK))
    for first in range(0, len(sums), BLOCK):
        _summarise_block(sums, first, block, scaled, lines, variances)


@kernel
def leaving(sums: Matrix, chosen: Indices, level: float, center: Vector, radius: float) -> Flags:
    """Say which subsets in `chosen` may reach beyond `radius` from `center` (n,), at `level`.

    `sums` (subsets by w) holds their packed quadratics.
    """
    outside, work = np.empty(len(chosen), np.bool_), np.empty((len(center) + 1, len(center)))
    for at in range(len(chosen)):
        outside[at] = leaves_ball(sums[chosen[at]], level, center, radius, work)
    return outside


class _Quadratics:
    batch, shortlist, bisections = 6, 16, 0
    basis: Matrix | None = None

    def tabulate(self, problem: Problem, table: Subsets, lines: Lines) -> Vector:
        self.deflation = deflation_for(problem)
        terms = pack(problem)
        whole = padded_terms(terms[:, : problem.m])
        self._sums = np.empty((len(table), whole.shape[1]))
        self._variances = np.empty(lines.centers.shape)
        kept_sums(whole, table, self._sums)
        summarise(self._sums, lines, self._variances)
        return self._sums[:, len(terms) - 1]

    def leaving(self, chosen: Indices, level: float, center: Vector, radius: float) -> Flags:
        return leaving(self._sums, chosen, level, center, radius)

    def variances(self, chosen: Indices) -> Matrix:
        return self._variances.take(chosen, axis=1)


class Enumeration(SubsetTable):
    """Lists every subset of `problem`, each with a quadratic of its own."""

    kernels = (concentrate, pack_rows, kept_sums, screen, summarise, leaving)

    def __init__(self, problem: Problem) -> None:
        working = WorkingSet(problem)
        working.move_to(*descend(problem))
        super().__init__(working, _Quadratics())
        self._tabulate()
        self._take(working.subsets)
        self._look_for_better()
