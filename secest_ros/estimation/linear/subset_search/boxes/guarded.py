"""Boxes for a few dozen sensors, with the tree to fall back on."""

from math import inf

import numpy as np

from secest_ros.arrays import Subsets
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search.boxes.box_search import Boxes
from secest_ros.estimation.linear.subset_search.interface import share_of
from secest_ros.estimation.linear.subset_search.tree.growth import grow
from secest_ros.estimation.linear.subset_search.tree.tree_search import GrowingTree


class GuardedBoxes(Boxes):
    """With q near its largest, liars can give X needles that no box fits, but the tree does."""

    kernels = (*Boxes.kernels, grow)

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._held: set[int] = set()
        self._growth: GrowingTree | None = None

    def outside(
        self, level: float, region: Region, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        if radius == 0 or len(region.normals) in self._held:
            return super().outside(level, region, radius, deadline)
        if self._growth is None or not self._growth.serves(level, region, radius):
            half = self._first_half(level, share_of(deadline, 0.1))
            if not (half < inf).all() and not len(region.normals):
                reach = GrowingTree(self.working, level, region).outside(
                    level, region, 4 * radius, share_of(deadline, 0.5)
                )[1]
                half = np.abs(region.center) + reach
            found, proven = self._search(half, level, region, radius, share_of(deadline, 0.3))
            if proven <= radius:
                self._held.add(len(region.normals))
            if proven <= radius or (len(found) and proven < 2 * radius):
                return found, proven
            self._growth = GrowingTree(self.working, level, region)
        return self._growth.outside(level, region, radius, deadline)
