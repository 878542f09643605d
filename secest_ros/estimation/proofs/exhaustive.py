"""No search at all: with few subsets, every one is in the working set."""

from functools import lru_cache
from itertools import chain, combinations
from math import comb

import numpy as np

from secest_ros.arrays import Flags, Matrix, Subsets, Vector
from secest_ros.estimation.kernels.verdicts import clear
from secest_ros.estimation.problem import Problem
from secest_ros.estimation.proofs.proof import Proof
from secest_ros.estimation.working_set import WorkingSet


@lru_cache(maxsize=8)
def all_subsets(m: int, q: int) -> Subsets:
    """Return every subset, in lexicographic order."""
    count = comb(m, q)
    flat = np.fromiter(chain.from_iterable(combinations(range(m), q)), np.int64, count * q)
    return flat.reshape(count, q)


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


def uncleared_by(working: WorkingSet, level: float, limits: Vector) -> Flags:
    """Return the sensors that no subset of the working set clears."""
    fits = working.fits
    return uncleared(working.problem, working.subsets, fits.centers, fits.residues, level, limits)


class Exhaustive(Proof):
    def __init__(self, problem: Problem) -> None:
        self.working = WorkingSet(problem)
        subsets = all_subsets(problem.m, problem.q)
        self.working.reset(subsets, self.working.fit_from_rows(subsets))

    def outside(
        self, level: float, center: Vector, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        return self.working.subsets[:0], radius

    def suspects(self, level: float, limits: Vector) -> Flags:
        return uncleared_by(self.working, level, limits)
