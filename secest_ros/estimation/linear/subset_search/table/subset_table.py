"""A search that keeps a line for every subset."""

from functools import lru_cache
from math import comb, inf
from time import monotonic
from typing import Protocol

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Subsets, Vector
from secest_ros.estimation.linear.kernels.subset_fit import fit
from secest_ros.estimation.linear.kernels.suspects import clear
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search.exhaustive import all_subsets
from secest_ros.estimation.linear.subset_search.interface import Extent, SubsetSearch
from secest_ros.estimation.linear.subset_search.table.table_kernels import (
    BLOCK,
    Lines,
    rounded_up,
    screen,
)
from secest_ros.estimation.linear.working_set import WorkingSet

# Where the table may be off by more than this share of an ellipsoid, its extent is fitted.
_SHARP = 1e-3
# An origin whose residue is within this of twice the least is near enough to the best fit.
_NEARLY = 10.0
# Multiplications between two looks at the clock.
_CHUNK = 1_000_000


@lru_cache(maxsize=32)
def _later(m: int, q: int) -> list[list[int]]:
    """Per place and sensor, how many subsets agree before that place and have a later one there."""
    return [[comb(m - 1 - sensor, q - at) for sensor in range(m)] for at in range(q)]


class Algebra(Protocol):
    """A way to hold every subset's quadratic."""

    batch: int
    """How many subsets to add in a round."""
    shortlist: int
    """How many of the likeliest to try before all the others."""
    bisections: int
    """How many steps to spend on ranking those that reach outside."""
    basis: Matrix | None
    """The axes of the table, as rows, if they are not those of x."""
    deflation: float
    """The share by which the sums are lowered against rounding."""

    def tabulate(self, problem: Problem, table: Subsets, lines: Lines) -> Vector:
        """Fill `lines` for the subsets in `table`; return each one's 2d at `problem`'s origin."""

    def leaving(self, chosen: Indices, level: float, center: Vector, radius: float) -> Flags:
        """Say which subsets in `chosen` may reach beyond `radius` from `center`, at `level`."""

    def variances(self, chosen: Indices) -> Matrix:
        """Return the diagonal of A⁻¹, in x, as a column for each subset in `chosen`."""


class SubsetTable(SubsetSearch):
    """Screens all subsets by a bounding ball each, and tests the few that remain exactly.

    `working` is the working set to grow, and `algebra` holds the subsets' quadratics.
    """

    def __init__(self, working: WorkingSet, algebra: Algebra) -> None:
        self.working, self._algebra = working, algebra
        self.table = all_subsets(working.whole.m, working.whole.q)

    def _tabulate(self) -> None:
        """Make the table about the working set's origin."""
        working, count = self.working, len(self.table)
        assert working.origin is not None
        basis, n, room = self._algebra.basis, working.whole.n, rounded_up(count, BLOCK)
        self._problem = working.problem.turned(basis)
        self.lines = Lines(np.empty((n, room)), np.empty(room), np.empty(room))
        self.sizes = self._algebra.tabulate(self._problem, self.table, self.lines)
        self.lines.residues[count:] = inf
        self._bounds = np.empty(room)

    def ceilings(self) -> Vector:
        """Bound each residue from above. Their sums are sharp only near the origin."""
        residues = self.lines.residues[: len(self.table)]
        return np.where(residues > -inf, residues + 1e-9 * self.sizes, self.sizes)

    def _look_for_better(self) -> None:
        """Go to the subset that fits best, unless the origin's own fits nearly as well."""
        if not 2 * self.lines.residues.min() + _NEARLY >= self.working.lowest:
            best = int(self.ceilings().argmin())
            self.improve(self.table[best : best + 1])

    def admit(self, subsets: Subsets) -> bool:
        self._take(subsets)
        return self.working.add(subsets)

    def improve(self, subsets: Subsets) -> bool:
        working = self.working
        before = working.lowest
        if not self.admit(subsets):
            return False
        fits = working.fits
        best = int(fits.residues.argmin())
        offset = fits.axes[best].dot(fits.centers[best]) / fits.deviations[best]
        square = offset.dot(offset)
        if working.lowest < before and square > 1e3 * (1 + working.lowest):
            subsets, fits = working.subsets[best, None], fits.take(np.array([best]))
            # From very far off, the centre has lost digits and needs a fit of its own.
            fits = fits._replace(centers=working.to_state(fits.centers))
            working.move_to(subsets, fits if square < 1e10 else fit(working.whole, subsets))
            self._tabulate()
            self._take(working.subsets)
            self._look_for_better()
        return True

    def _take(self, subsets: Subsets) -> None:
        """Strike these from the table, by their place in lexicographic order."""
        later = _later(len(self._problem.starts) - 1, self._problem.q)
        residues, last = self.lines.residues, len(self.table) - 1
        for subset in subsets.tolist():
            residues[last - sum(map(list.__getitem__, later, subset))] = inf

    def outside(
        self, level: float, region: Region, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        basis, bounds = self._algebra.basis, self._bounds
        center = region.center if basis is None else basis.dot(region.center)
        self._hurried = deadline < inf
        batch = self._batch()
        top: Indices = np.empty(min(max(self._algebra.shortlist, 2 * batch), 256), np.int64)
        count = screen(self.lines, level, center, radius, bounds, top)
        if not count:
            return self.table[:0], radius
        algebra, top = self._algebra, top[:count]
        found = top[algebra.leaving(top, level, center, radius)]
        # What is not on the shortlist reaches no farther than its last.
        rest = bounds.item(top[-1]) if count > len(top) else radius
        if count > len(top) and (not len(found) or batch > len(top)):
            found, rest = (bounds >= 0).nonzero()[0], radius
            found = found[algebra.leaving(found, level, center, radius)]
            found = found[(-bounds[found]).argsort(kind='stable')] if len(found) > 1 else found
        if not len(found):
            return self.table[:0], radius
        proven = bounds.item(found[0])
        if algebra.bisections:
            found, proven = self._farthest(found, level, center, (radius, proven))
        return self.table.take(found[:batch], axis=0), max(proven, rest)

    def _batch(self) -> int:
        # In an ill-conditioned rig the table decides little, and most subsets must be fitted.
        batch = self._algebra.batch
        grown = len(self.working.subsets) - 4 * batch - self.working.problem.n
        return max(batch, min(grown, self._chunk()) if self._hurried else grown)

    def _chunk(self) -> int:
        """Return how many subsets can be fitted between two looks at the clock."""
        problem = self.working.problem
        return 1 + _CHUNK // ((problem.rows.size + 30 * problem.n**2) * problem.n + 3000)

    def extent(self, level: float, deadline: float) -> Extent:
        """Read the extents at `level` off the table, and fit the unsure ones until `deadline`."""
        working, (centers, residues, deviations) = self.working, self.lines
        low, high = working.extent(level)
        unsure = (residues == -inf).nonzero()[0]
        chosen = ((residues <= level) & (residues > -inf)).nonzero()[0]
        if len(chosen):
            basis, centers = self._algebra.basis, centers.take(chosen, axis=1)
            rooms, variances = 2 * (level - residues[chosen]), self._algebra.variances(chosen)
            middles, halves = (
                centers if basis is None else basis.T @ centers,
                np.sqrt(rooms * variances),
            )
            lows, highs = middles - halves, middles + halves
            # The sums were lowered by δ times their diagonal part, which is at most `sizes`.
            gains = self._gains()
            spreads = gains @ variances if basis is None else deviations[chosen] ** 2 * gains.sum()
            sizes = self.sizes[chosen] + 2 * (gains @ np.square(centers) + rooms * spreads)
            blunt = ~(2 * self._algebra.deflation * sizes < _SHARP * rooms)
            least, most = lows[:, blunt].T, highs[:, blunt].T
            lows[:, blunt], highs[:, blunt] = inf, -inf
            low, high = np.minimum(low, lows.min(axis=1)), np.maximum(high, highs.max(axis=1))
            inside = ((least >= low) & (most <= high)).all(axis=1)
            unsure = np.append(unsure, chosen[blunt][~inside])
        for first in range(0, len(unsure), self._chunk()):
            if monotonic() > deadline:
                return np.full(len(low), -inf), np.full(len(low), inf)
            subsets = self.table[unsure[first : first + self._chunk()]]
            least, most = working.extent(level, working.fit_from_rows(subsets))
            low, high = np.minimum(low, least), np.maximum(high, most)
        return low, high

    def _gains(self) -> Vector:
        """Return the diagonal of A for all the sensors."""
        return np.asarray(np.einsum('ij,ij->j', self._problem.rows, self._problem.rows)[:-1])

    def _farthest(
        self, chosen: Indices, level: float, center: Vector, span: tuple[float, float]
    ) -> tuple[Indices, float]:
        """Of subsets whose reaches are within `span`, return the farthest and a bound on all."""
        algebra, batch, (low, high) = self._algebra, self._batch(), span
        for _ in range(algebra.bisections):
            if len(chosen) <= batch or high == inf:
                break
            trial = low + 0.3 * (high - low)
            leaving = algebra.leaving(chosen, level, center, trial)
            if leaving.any():
                chosen, low = chosen[leaving], trial
            else:
                high = trial
        return chosen, high

    def suspects(self, level: float, limits: Vector) -> Flags:
        # Where the table is unsure, the working set has the accurate fit.
        suspect = self.working.suspects(level, limits)
        if not np.count_nonzero(suspect):
            return suspect
        chosen = (self.lines.residues <= level).nonzero()[0]
        centers, residues = self.lines.centers.T[chosen], self.lines.residues[chosen]
        # A centre is off by about the root of what the sums were lowered by. A NaN names nobody.
        sizes = self.sizes[chosen] + np.square(centers) @ self._gains()
        centers[~(self._algebra.deflation * sizes < 1e-6)] = np.nan
        subsets, centers = self.table.take(chosen, axis=0), np.ascontiguousarray(centers)
        (rows, starts, _), also = self._problem, np.empty_like(suspect)
        clear(rows, starts, subsets, centers, residues, float(level), limits, also)
        return suspect & also
