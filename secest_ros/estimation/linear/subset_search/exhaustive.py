"""No search at all: with few subsets, every one is in the working set."""

from functools import lru_cache

import numpy as np

from secest_ros.arrays import Flags, Matrix, Subsets, Vector
from secest_ros.estimation.linear.kernels.subset_fit import fit
from secest_ros.estimation.linear.kernels.suspects import clear
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search.interface import Extent, SubsetSearch
from secest_ros.estimation.linear.working_set import WorkingSet


@lru_cache(maxsize=32)
def all_subsets(m: int, q: int) -> Subsets:
    """Return every subset, in lexicographic order."""
    table = np.empty((1, 0), np.int64)
    firsts = np.zeros(1, np.int64)
    for place in range(q):
        counts = m - q + place + 1 - firsts
        ends = counts.cumsum()
        column = np.arange(ends[-1]) - np.repeat(ends - counts - firsts, counts)
        table, firsts = np.column_stack([np.repeat(table, counts, axis=0), column]), column + 1
    return table


def uncleared(
    problem: Problem,
    subsets: Subsets,
    centers: Matrix,
    residues: Vector,
    level: float,
    limits: Vector,
) -> Flags:
    """Return the sensors that none of these subsets clears."""
    suspect = np.empty(len(limits), bool)
    clear(problem.rows, problem.starts, subsets, centers, residues, float(level), limits, suspect)
    return suspect


def uncleared_by(working: WorkingSet, level: float, limits: Vector) -> Flags:
    """Return the sensors that no subset of the working set clears."""
    fits = working.fits
    return uncleared(working.problem, working.subsets, fits.centers, fits.residues, level, limits)


class Exhaustive(SubsetSearch):
    complete = True

    def __init__(self, problem: Problem) -> None:
        self.working = WorkingSet(problem)
        subsets = all_subsets(len(problem.starts) - 1, problem.q)
        self.working.hold(subsets, fit(problem, subsets))

    def outside(
        self, level: float, region: Region, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        return self.working.subsets[:0], radius

    def extent(self, level: float, deadline: float) -> Extent:
        return self.working.extent(level)

    def suspects(self, level: float, limits: Vector) -> Flags:
        return uncleared_by(self.working, level, limits)
