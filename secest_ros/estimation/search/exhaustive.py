"""No search at all: with few subsets, every one is in the working set."""

import numpy as np

from secest_ros.estimation.arrays import Flags, Matrix, Subsets, Vector
from secest_ros.estimation.search.base import Search, all_subsets
from secest_ros.estimation.solver.problem import Problem
from secest_ros.estimation.solver.verdicts import clear


def uncleared(
    problem: Problem,
    subsets: Subsets,
    centers: Matrix,
    residues: Vector,
    level: float,
    limits: Vector,
) -> Flags:
    """Return the sensors that none of these subsets clears."""
    suspect = np.empty(problem.m, dtype=bool)
    clear(problem.rows, problem.starts, subsets, centers, residues, float(level), limits, suspect)
    return suspect


class Exhaustive(Search):
    def _start(self) -> None:
        subsets = all_subsets(self.problem.m, self.problem.q)
        self._reset(subsets, self._fit(subsets))

    def _outside(
        self, level: float, center: Vector, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        return self.subsets[:0], radius

    def suspects(self, level: float, limits: Vector) -> Flags:
        fits = self.fits
        return uncleared(self.problem, self.subsets, fits.centers, fits.residues, level, limits)
