"""Searches that keep a line for every subset."""

from abc import abstractmethod
from math import inf

import numpy as np

from secest_ros.estimation.arrays import Flags, Indices, Subsets, Vector
from secest_ros.estimation.search.base import Search, all_subsets
from secest_ros.estimation.search.exhaustive import uncleared
from secest_ros.estimation.solver.tables import screen


class Table(Search):
    """Screens all subsets by a bounding ball each, and tests the few that remain exactly."""

    batch = 6
    """How many subsets to add in a round."""
    shortlist = 24
    """How many of the likeliest to try before all the others."""

    @abstractmethod
    def _tabulate(self) -> Vector:
        """Fill `centers`, `residues` and `deviations`. Return each subset's 2d at the origin."""

    @abstractmethod
    def _poking(self, chosen: Indices, level: float, center: Vector, radius: float) -> Flags:
        """Say which of the chosen subsets may reach outside the ball."""

    def _start_from(self, origin: Vector) -> None:
        whole = self.problem
        self.table = all_subsets(whole.m, whole.q)
        self.centers = np.empty((len(self.table), whole.n))
        self.residues, self.deviations = np.empty((2, len(self.table)))
        self.taken = np.zeros(len(self.table), dtype=bool)
        # Residues come from sums about the origin, so they are sharp only near it.
        for _ in range(40):
            self.origin = origin
            self.problem = whole.seen_from(origin, self.basis)
            sizes = self._tabulate()
            ceilings = np.where(self.residues > -inf, self.residues + 1e-9 * sizes, sizes)
            best = ceilings.argmin()
            if sizes[best] <= 1e3 * (1 + ceilings[best]) or self.residues[best] == -inf:
                break
            origin = self.to_state(self.centers[best])
        self.taken[best] = True
        subsets = self.table[best : best + 1]
        self._reset(subsets, self._fit(subsets))

    def _outside(
        self, level: float, center: Vector, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        doubtful, bounds = np.empty(len(self.table), np.int64), np.empty(len(self.table))
        lines = (self.centers, self.residues, self.deviations, self.taken)
        count = screen(*lines, level, center, radius, doubtful, bounds)
        doubtful, bounds = doubtful[:count], bounds[:count]
        found, proven = doubtful[:0], radius
        if count > 2 * self.shortlist:
            order = np.argpartition(-bounds, self.shortlist)
            top = order[: self.shortlist]
            found, proven = self._farthest(doubtful[top], bounds[top], level, center, radius)
            proven = max(proven, float(bounds[order[self.shortlist]]))
        if count and not len(found):
            found, proven = self._farthest(doubtful, bounds, level, center, radius)
        self.taken[found] = True
        return self.table[found], proven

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
            if len(chosen) <= self.batch or high == inf:
                break
            trial = low + 0.3 * (high - low)
        return chosen[np.argsort(-bounds, kind='stable')[: self.batch]], high

    def suspects(self, level: float, limits: Vector) -> Flags:
        return uncleared(self.problem, self.table, self.centers, self.residues, level, limits)
