"""Enumeration, for small states: each subset has a quadratic of its own."""

import numpy as np

from secest_ros.arrays import Flags, Indices, Subsets, Vector
from secest_ros.estimation.descent import descend
from secest_ros.estimation.kernels.quadratics import DEFLATION, pack
from secest_ros.estimation.problem import Problem
from secest_ros.estimation.proofs.enumeration.kernels import poking, summarise
from secest_ros.estimation.proofs.table.kernels import kept_sums, screen
from secest_ros.estimation.proofs.table.subset_table import Lines, SubsetTable
from secest_ros.estimation.working_set import WorkingSet


class _Quadratics:
    batch, shortlist, deflation = 6, 24, DEFLATION

    def tabulate(self, problem: Problem, table: Subsets, lines: Lines) -> Vector:
        terms = pack(problem)
        self._sums = np.empty((len(table), terms.shape[1]))
        kept_sums(terms, table, self._sums)
        summarise(self._sums, *lines)
        return self._sums[:, -1]

    def poking(self, chosen: Indices, level: float, center: Vector, radius: float) -> Flags:
        outside = np.empty(len(chosen), dtype=bool)
        poking(self._sums, chosen, level, center, radius, outside)
        return outside


class Enumeration(SubsetTable):
    kernels = (kept_sums, screen, summarise, poking)

    def __init__(self, problem: Problem) -> None:
        super().__init__(WorkingSet(problem), _Quadratics(), descend(problem))
