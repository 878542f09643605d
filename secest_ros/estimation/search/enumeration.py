"""Enumeration, for small states: each subset has a quadratic of its own."""

import numpy as np

from secest_ros.estimation.arrays import Flags, Indices, Vector
from secest_ros.estimation.search.descent import descend
from secest_ros.estimation.search.table import Table
from secest_ros.estimation.solver import dense
from secest_ros.estimation.solver.quadratics import pack
from secest_ros.estimation.solver.tables import kept_sums, screen


class Enumeration(Table):
    kernels = (kept_sums, screen, dense.summarise, dense.poking)

    def _start(self) -> None:
        self._move_to(*descend(self.whole))

    def _tabulate(self) -> Vector:
        terms = pack(self.problem)
        self.sums = np.empty((len(self.table), terms.shape[1]))
        kept_sums(terms, self.table, self.sums)
        dense.summarise(self.sums, self.centers, self.residues, self.deviations)
        return self.sums[:, -1]

    def _poking(self, chosen: Indices, level: float, center: Vector, radius: float) -> Flags:
        outside = np.empty(len(chosen), dtype=bool)
        dense.poking(self.sums, chosen, level, center, radius, outside)
        return outside
