"""For up to some dozens of sensors: branch and bound over which of them are left out."""

from math import ceil, comb, inf
from time import monotonic

import numpy as np

from secest_ros.arrays import Flags, Subsets, Vector
from secest_ros.estimation.linear.kernels.simd import padded
from secest_ros.estimation.linear.kernels.subset_fit import Fits
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search import count_subsets, table_seconds
from secest_ros.estimation.linear.subset_search.branching import Branching
from secest_ros.estimation.linear.subset_search.enumeration import Enumeration
from secest_ros.estimation.linear.subset_search.tree.factor import TreeTask
from secest_ros.estimation.linear.subset_search.tree.frontier import ENDS, NODES, Frontier
from secest_ros.estimation.linear.subset_search.tree.growth import TreeWorkspace, grow
from secest_ros.estimation.linear.working_set import WorkingSet

# Multiplications between two looks at the clock; about half a millisecond.
_CHUNK = 1_000_000
# Without a deadline: about a second, or a minute for a rig that another search could solve.
_MOST_CHUNKS, _MOST_CHUNKS_IF_FEW, _FEW = 1_600, 100_000, 2_000_000
# 48 bytes each.
_MOST_NODES = 2**22
# Above so many ways to choose the first sensors that observe the state, two roots pay.
_TWO_ROOTS_FROM = 1000


class GrowingTree:
    """One tree over the problem of `working`, begun for this `level` and `region`.

    It carries over to a lower level, to another ball, and to a larger box.
    """

    def __init__(self, working: WorkingSet, level: float, region: Region) -> None:
        self._working, self._level, self._region = working, level, region
        problem = working.problem
        m, n, q = problem.m, problem.n, problem.q
        observing = ceil(n * m / len(problem.rows))
        crowded = q * n > len(problem.rows) and comb(q + observing, q) > _TWO_ROOTS_FROM
        roots = 2 if crowded else 1
        self._columns = np.zeros((n + 1, padded(len(problem.rows))))
        self._columns[:, : len(problem.rows)] = problem.rows.T
        self._work = TreeWorkspace.empty(problem, roots)
        self._frontier = Frontier.with_roots(roots, 4096 + 4 * m)
        self._radius = 0.0
        self._leaves = working.subsets[:0]
        self._fits = Fits.empty(0, n)
        self._budget = 1 + _CHUNK // (problem.rows.size * (n + 1) // 2 + 1000)
        self.chunks = _MOST_CHUNKS / (2 if len(region.normals) else 1)
        if count_subsets(m, q) <= _FEW or n <= 4:
            self.chunks = _MOST_CHUNKS_IF_FEW

    def serves(self, level: float, region: Region, radius: float) -> bool:
        """Say whether the bounds so far still hold for this `level`, `region` and `radius`."""
        # A face that was settled at one radius may cross a smaller one.
        nested = not len(region.normals) or radius >= self._radius
        return level <= self._level and len(region.normals) == len(self._region.normals) and nested

    def _follow(self, level: float, region: Region) -> None:
        """Make the bounds hold in this region's measure, by the triangle inequality."""
        old, self._level, self._region = self._region, level, region
        reaches = self._frontier.reaches[: self._frontier.counts[ENDS]]
        if len(region.normals):
            # A settled face is left out of its node's bound, but stays inside a larger box.
            reaches *= (np.abs(region.normals).sum(axis=1) / np.abs(old.normals).sum(axis=1)).max()
        if region.center is not old.center:
            reaches += region.box_reach(old.center[None], np.zeros((1, len(old.center))))[0]

    def outside(
        self, level: float, region: Region, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        """As `SubsetSearch.outside`, with the same `level`, `region`, `radius` and `deadline`."""
        working = self._working
        problem = working.problem
        self._follow(level, region)
        self._radius = radius
        task = TreeTask(self._columns, problem.starts, level, region, radius)
        # Each leaf is fitted before the next look at the clock.
        leaves = np.empty((min(1 + self._budget // 8, 64), problem.q), np.int64)
        reaches = working.reaches(self._fits, level, region)
        while self._frontier.reach > radius and self.chunks > 0 and self._make_room():
            count, spent = grow(task, self._frontier, self._work, self._budget, leaves)
            if deadline == inf:
                self.chunks -= (spent + 8 * count) / self._budget * (1 if radius else 4)
            if count:
                reaches = np.append(reaches, self._take(leaves[:count], task))
            # Once the farthest subset is known, the ball should move before more is proved.
            if monotonic() > deadline or reaches.max(initial=0.0) > (
                self._frontier.reach if radius else 0.0
            ):
                break
        order = np.argsort(-reaches)[:32]
        found = self._leaves[order[~(reaches[order] <= radius)]]
        return found, max(radius, self._frontier.reach, float(reaches.max(initial=0.0)))

    def _take(self, leaves: Subsets, task: TreeTask) -> Vector:
        """Fit these, hold on to those that are not empty, and return their reaches."""
        fits = self._working.fit_from_rows(leaves)
        alive = np.flatnonzero(~(fits.residues > task.level))
        fits = fits.take(alive)
        self._leaves = np.concatenate([self._leaves, leaves[alive]])
        self._fits = self._fits.joined(fits)
        reaches = self._working.reaches(fits, task.level, task.region)
        return np.where(reaches < inf, reaches, inf)

    def _make_room(self) -> bool:
        capacity = len(self._frontier.nodes)
        if self._frontier.counts[NODES] + 2 * self._working.problem.m > capacity:
            if capacity >= _MOST_NODES:
                return False
            self._frontier = self._frontier.enlarged(min(4 * capacity, _MOST_NODES))
        return True


class Tree(Branching):
    """Decides sensor by sensor whether it is kept, and drops branches that stay in the region."""

    kernels = (*Branching.kernels, grow, *Enumeration.kernels)

    def _shape(self) -> Fits:
        return self.working.fits

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._growth: GrowingTree | None = None

    def outside(
        self, level: float, region: Region, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        if self._growth is None or not self._growth.serves(level, region, radius):
            self._growth = GrowingTree(self.working, level, region)
        return self._growth.outside(level, region, radius, deadline)

    def suspects_by_table(self, level: float, limits: Vector, deadline: float) -> Flags | None:
        problem = self.working.whole
        seconds = table_seconds(problem.m, problem.n, problem.q)
        if not 3 * seconds < min(deadline - monotonic(), 1.0):
            return None
        return Enumeration(problem).suspects(level, limits)
