"""A proof that keeps a line for every subset."""

from math import comb, inf
from typing import NamedTuple, Protocol

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Subsets, Vector
from secest_ros.estimation.kernels.fitting import Fits, fit
from secest_ros.estimation.problem import Problem
from secest_ros.estimation.proofs.exhaustive import all_subsets, uncleared, uncleared_by
from secest_ros.estimation.proofs.proof import Proof
from secest_ros.estimation.proofs.table.kernels import screen
from secest_ros.estimation.working_set import WorkingSet


class Lines(NamedTuple):
    """Per subset, what its bounding ball is made from."""

    centers: Matrix
    residues: Vector
    deviations: Vector
    """At least the largest of the fit."""


class Algebra(Protocol):
    """A way to hold every subset's quadratic."""

    batch: int
    """How many subsets to add in a round."""
    shortlist: int
    """How many of the likeliest to try before all the others."""
    deflation: float
    """The share by which the sums are lowered against rounding."""

    def tabulate(self, problem: Problem, table: Subsets, lines: Lines) -> Vector:
        """Fill `lines`, and return each subset's 2d at the origin."""

    def poking(self, chosen: Indices, level: float, center: Vector, radius: float) -> Flags:
        """Say which of the chosen subsets may reach outside the ball."""


class SubsetTable(Proof):
    """Screens all subsets by a bounding ball each, and tests the few that remain exactly."""

    def __init__(
        self, working: WorkingSet, algebra: Algebra, start: tuple[Subsets, Fits] | None = None
    ) -> None:
        """`start` is a subset that fits well, with its fit in x. Without it the table finds one."""
        self.working, self._algebra = working, algebra
        whole = working.whole
        self.table = all_subsets(whole.m, whole.q)
        if start is None:
            self._fill(whole.seen_from(np.zeros(whole.n), working.basis))
            start = self.likeliest, fit(whole, self.likeliest)
        self._move_to(*start)

    def _fill(self, problem: Problem) -> None:
        count = len(self.table)
        self.lines = Lines(np.empty((count, problem.n)), np.empty(count), np.empty(count))
        self.taken = np.zeros(count, dtype=bool)
        self.sizes = sizes = self._algebra.tabulate(problem, self.table, self.lines)
        # Residues come from sums about the origin, so they are sharp only near it.
        residues = self.lines.residues
        ceilings = np.where(residues > -inf, residues + 1e-9 * sizes, sizes)
        self.likeliest = self.table[ceilings.argmin(axis=0, keepdims=True)]

    def _move_to(self, subsets: Subsets, fits: Fits) -> None:
        self.working.move_to(subsets, fits)
        self._fill(self.working.problem)
        self._take(subsets)
        self.improve(self.likeliest)

    def improve(self, subsets: Subsets) -> bool:
        working = self.working
        before = working.lowest
        if not working.add(subsets):
            return False
        self._take(subsets)
        fits = working.fits
        best = fits.residues.argmin()
        offset = fits.axes[best] @ fits.centers[best] / fits.deviations[best]
        if working.lowest < before and offset @ offset > 1e3 * (1 + working.lowest):
            self._move_to(working.subsets[[best]], fit(working.whole, working.subsets[[best]]))
        return True

    def _take(self, subsets: Subsets) -> None:
        """Mark subsets by their place in lexicographic order."""
        m, q = self.working.problem.m, self.working.problem.q
        for subset in subsets.tolist():
            later = sum(comb(m - 1 - sensor, q - at) for at, sensor in enumerate(subset))
            self.taken[-1 - later] = True

    def outside(
        self, level: float, center: Vector, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        doubtful: Indices = np.empty(len(self.table), np.int64)
        bounds: Vector = np.empty(len(self.table))
        count = screen(*self.lines, self.taken, level, center, radius, doubtful, bounds)
        doubtful, bounds = doubtful[:count], bounds[:count]
        found, proven = doubtful[:0], radius
        shortlist = max(self._algebra.shortlist, 2 * self._batch())
        if count > 2 * shortlist:
            order = np.argpartition(-bounds, shortlist)
            top = order[:shortlist]
            found, proven = self._farthest(doubtful[top], bounds[top], level, center, radius)
            proven = max(proven, float(bounds[order[shortlist]]))
        if count and not len(found):
            found, proven = self._farthest(doubtful, bounds, level, center, radius)
        self.taken[found] = True
        return self.table[found], proven

    def _batch(self) -> int:
        # In an ill-conditioned rig the table decides little, and most subsets must be fitted.
        batch = self._algebra.batch
        return max(batch, len(self.working.subsets) - 4 * batch - self.working.problem.n)

    def _farthest(
        self, chosen: Indices, bounds: Vector, level: float, center: Vector, radius: float
    ) -> tuple[Indices, float]:
        """Return those that poke out most, found by bisection, and a radius that holds all."""
        low = trial = radius
        high = float(bounds.max())
        for _ in range(12):
            poking = self._algebra.poking(chosen, level, center, trial)
            if poking.any():
                chosen, bounds, low = chosen[poking], bounds[poking], trial
            elif trial == radius:
                return chosen[:0], radius
            else:
                high = trial
            if len(chosen) <= self._batch() or high == inf:
                break
            trial = low + 0.3 * (high - low)
        return chosen[np.argsort(-bounds, kind='stable')[: self._batch()]], high

    def suspects(self, level: float, limits: Vector) -> Flags:
        # Where the table is unsure, the working set has the accurate fit.
        problem = self.working.problem
        suspect = uncleared_by(self.working, level, limits)
        if not suspect.any():
            return suspect
        residues = np.where(self.taken, inf, self.lines.residues)
        # A centre is off by about the root of what the sums were lowered by. In doubt, acquit.
        gains = np.einsum('ij,ij->j', problem.rows[:, :-1], problem.rows[:, :-1])
        sharp = (
            self._algebra.deflation * (self.sizes + np.square(self.lines.centers) @ gains) < 1e-6
        )
        centers = (
            self.lines.centers
            if sharp.all()
            else np.where(sharp[:, None], self.lines.centers, np.nan)
        )
        return suspect & uncleared(problem, self.table, centers, residues, level, limits)
