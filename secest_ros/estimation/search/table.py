"""Searches that keep a line for every subset."""

from abc import abstractmethod
from math import inf

import numpy as np

from secest_ros.estimation.arrays import Flags, Indices, Subsets, Vector
from secest_ros.estimation.search.base import Search, all_subsets
from secest_ros.estimation.search.exhaustive import uncleared


class Table(Search):
    """Screens all subsets by a bounding ball each, and tests the few that remain exactly."""

    batch = 6
    """How many subsets to add in a round."""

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
        for _ in range(6):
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
        alive = np.flatnonzero((self.residues <= level) & ~self.taken)
        offsets = self.centers.take(alive, axis=0) - center
        with np.errstate(invalid='ignore'):
            bounds = np.sqrt(np.einsum('ij,ij->i', offsets, offsets))
            bounds += np.sqrt(2 * (level - self.residues[alive])) * self.deviations[alive]
        bounds[np.isnan(bounds)] = inf
        doubtful = bounds >= radius
        alive, bounds = alive[doubtful], bounds[doubtful]
        if not len(alive):
            return self.table[:0], radius
        # Bisect for a radius that only a few subsets poke out of: those matter most.
        low, high = radius, float(bounds.max())
        found = alive[:0]
        for attempt in range(12):
            trial = low + (high - low) * (0.5 if len(found) else 0.25)
            if not len(found) and (attempt == 2 or high == inf or len(alive) <= 8 * self.batch):
                trial = radius
            near = np.flatnonzero(bounds >= trial)
            poking = near[self._poking(alive[near], level, center, trial)]
            if len(poking):
                found = alive = alive[poking]
                low, bounds = trial, bounds[poking]
            else:
                high = trial
            if high in (low, inf) or 0 < len(found) <= self.batch:
                break
        if len(found) > self.batch:
            found = found[np.argsort(-bounds, kind='stable')[: self.batch]]
        self.taken[found] = True
        return self.table[found], high

    def suspects(self, level: float, limits: Vector) -> Flags:
        return uncleared(self.problem, self.table, self.centers, self.residues, level, limits)
