"""No search at all: with few subsets, every one is in the working set."""

from functools import lru_cache

import numpy as np

from secest_ros.arrays import Flags, Subsets, Vector
from secest_ros.estimation.linear.kernels.subset_fit import fit
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search.interface import Extent, SubsetSearch
from secest_ros.estimation.linear.working_set import WorkingSet


@lru_cache(maxsize=32)
def all_subsets(m: int, q: int) -> Subsets:
    """Return every way to leave `q` of `m` sensors out, one per row, in lexicographic order."""
    table = np.empty((1, 0), np.int64)
    firsts = np.zeros(1, np.int64)
    for place in range(q):
        counts = m - q + place + 1 - firsts
        ends = counts.cumsum()
        column = np.arange(ends[-1]) - np.repeat(ends - counts - firsts, counts)
        table, firsts = np.column_stack([np.repeat(table, counts, axis=0), column]), column + 1
    return table


class Exhaustive(SubsetSearch):
    """Fits every subset of `problem` from its own rows, so nothing is left to search."""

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
        return self.working.suspects(level, limits)
