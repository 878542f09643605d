"""Searches that keep a line for every subset."""

from abc import abstractmethod
from math import comb, inf

import numpy as np

from secest_ros.estimation.arrays import Flags, Indices, Subsets, Vector
from secest_ros.estimation.search.base import Search, all_subsets
from secest_ros.estimation.search.exhaustive import uncleared
from secest_ros.estimation.solver.fitting import Fits, fit
from secest_ros.estimation.solver.quadratics import DEFLATION
from secest_ros.estimation.solver.tables import screen


class Table(Search):
    """Screens all subsets by a bounding ball each, and tests the few that remain exactly."""

    batch = 6
    """How many subsets to add in a round."""
    deflation = DEFLATION
    """The share by which the sums are lowered against rounding."""
    shortlist = 24
    """How many of the likeliest to try before all the others."""

    @abstractmethod
    def _tabulate(self) -> Vector:
        """Fill `centers`, `residues` and `deviations`. Return each subset's 2d at the origin."""

    @abstractmethod
    def _poking(self, chosen: Indices, level: float, center: Vector, radius: float) -> Flags:
        """Say which of the chosen subsets may reach outside the ball."""

    def _fill(self) -> None:
        """Tabulate the problem as it is seen from the origin."""
        self.table = all_subsets(self.problem.m, self.problem.q)
        self.centers = np.empty((len(self.table), self.problem.n))
        self.residues, self.deviations = np.empty((2, len(self.table)))
        self.taken = np.zeros(len(self.table), dtype=bool)
        self.sizes = sizes = self._tabulate()
        # Residues come from sums about the origin, so they are sharp only near it.
        ceilings = np.where(self.residues > -inf, self.residues + 1e-9 * sizes, sizes)
        self.likeliest = self.table[ceilings.argmin(axis=0, keepdims=True)]

    def _move_to(self, subsets: Subsets, fits: Fits) -> None:
        super()._move_to(subsets, fits)
        self._fill()
        self._take(subsets)
        self._improve(self.likeliest)

    def _improve(self, subsets: Subsets) -> bool:
        before = self.lowest
        if not self._add(subsets):
            return False
        self._take(subsets)
        best = self.fits.residues.argmin()
        offset = self.fits.axes[best] @ self.fits.centers[best] / self.fits.deviations[best]
        if self.lowest < before and offset @ offset > 1e3 * (1 + self.lowest):
            self._move_to(self.subsets[[best]], fit(self.whole, self.subsets[[best]]))
        return True

    def _take(self, subsets: Subsets) -> None:
        """Mark subsets by their place in lexicographic order."""
        m, q = self.problem.m, self.problem.q
        for subset in subsets.tolist():
            later = sum(comb(m - 1 - sensor, q - at) for at, sensor in enumerate(subset))
            self.taken[-1 - later] = True

    def _outside(
        self, level: float, center: Vector, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        doubtful: Indices = np.empty(len(self.table), np.int64)
        bounds: Vector = np.empty(len(self.table))
        lines = (self.centers, self.residues, self.deviations, self.taken)
        count = screen(*lines, level, center, radius, doubtful, bounds)
        doubtful, bounds = doubtful[:count], bounds[:count]
        found, proven = doubtful[:0], radius
        shortlist = max(self.shortlist, 2 * self._batch())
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
        return max(self.batch, len(self.subsets) - 4 * self.batch - self.problem.n)

    def _farthest(
        self, chosen: Indices, bounds: Vector, level: float, center: Vector, radius: float
    ) -> tuple[Indices, float]:
        """Return those that poke out most, found by bisection, and a radius that holds all."""
        low = trial = radius
        high = float(bounds.max())
        for _ in range(12):
            poking = self._poking(chosen, level, center, trial)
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
        problem, fits = self.problem, self.fits
        suspect = uncleared(problem, self.subsets, fits.centers, fits.residues, level, limits)
        if not suspect.any():
            return suspect
        residues = np.where(self.taken, inf, self.residues)
        # A centre is off by about the root of what the sums were lowered by. In doubt, acquit.
        gains = np.einsum('ij,ij->j', problem.rows[:, :-1], problem.rows[:, :-1])
        sharp = self.deflation * (self.sizes + np.square(self.centers) @ gains) < 1e-6
        centers = self.centers if sharp.all() else np.where(sharp[:, None], self.centers, np.nan)
        return suspect & uncleared(problem, self.table, centers, residues, level, limits)
