"""Enumeration, for small states: each subset has a quadratic of its own."""

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Subsets, Vector
from secest_ros.estimation.linear.descent import descend
from secest_ros.estimation.linear.kernels.concentration import concentrate
from secest_ros.estimation.linear.kernels.quadratics import deflation_for, pack, pack_rows
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.subset_search.enumeration.enumeration_kernels import (
    leaving,
    summarise,
)
from secest_ros.estimation.linear.subset_search.table.subset_table import SubsetTable
from secest_ros.estimation.linear.subset_search.table.table_kernels import (
    Lines,
    kept_sums,
    padded_terms,
    screen,
)
from secest_ros.estimation.linear.working_set import WorkingSet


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
    kernels = (concentrate, pack_rows, kept_sums, screen, summarise, leaving)

    def __init__(self, problem: Problem) -> None:
        working = WorkingSet(problem)
        working.move_to(*descend(problem))
        super().__init__(working, _Quadratics())
        self._tabulate()
        self._take(working.subsets)
        self._look_for_better()
