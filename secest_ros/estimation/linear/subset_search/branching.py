"""What the searches by branch and bound share: a start, guesses, and the loop for intervals."""

from abc import abstractmethod
from functools import cache, cached_property
from math import inf
from time import monotonic
from typing import Any, ClassVar

import numpy as np

from secest_ros.arrays import Matrix, Subsets, Vector
from secest_ros.estimation.linear.descent import descend, descend_into, explore
from secest_ros.estimation.linear.kernels.climbing import PROGRESS, climb
from secest_ros.estimation.linear.kernels.concentration import concentrate
from secest_ros.estimation.linear.kernels.quadratics import pack, pack_rows
from secest_ros.estimation.linear.kernels.subset_fit import Fits
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search.interface import Extent, SubsetSearch, share_of
from secest_ros.estimation.linear.working_set import WorkingSet

INTERVAL_SLACK = 3e-3
"""Intervals are proved for a box that is wider by this share than the widest subsets known."""
_MOST_ROUNDS = 300
_MOST_LEADS = 12
# Entries of packed quadratics that climbs start from between two looks at the clock.
_CHUNK = 100_000
# Packed quadratics grow with the square of the state.
_CLIMBS_UP_TO = 16


@cache
def _compass(n: int) -> Matrix:
    """Unit vectors spread over all directions."""
    drawn = np.random.default_rng(0).standard_normal((min(n * n, 24), n))
    half = np.concatenate([np.eye(n), drawn / np.linalg.norm(drawn, axis=1, keepdims=True)])
    return np.stack([half, -half], axis=1).reshape(-1, n)


class Branching(SubsetSearch):
    """A search of `problem` in the axes of one ellipsoid, with the origin at the best fit."""

    kernels: ClassVar[tuple[Any, ...]] = (concentrate, pack_rows, climb)

    def __init__(self, problem: Problem) -> None:
        subsets, fits = descend(problem)
        self.working = WorkingSet(problem)
        self.working.move_to(subsets, fits)
        self._start_afresh()

    @abstractmethod
    def _shape(self) -> Fits:
        """Return an ellipsoid that is shaped roughly like X, straight after the origin moved."""

    def _start_afresh(self) -> None:
        """Forget all that was measured from another origin."""
        shape = self._shape()
        self.scales: Vector = shape.deviations[0]
        self.working.turn(shape.axes[0])
        self.__dict__.pop('terms', None)
        self._leads: Matrix | None = None

    @cached_property
    def terms(self) -> Matrix:
        """Each sensor's packed quadratic in z, w by `padded` m."""
        return pack(self.working.problem)

    def improve(self, subsets: Subsets) -> bool:
        origin = self.working.origin
        changed = descend_into(self.working, subsets)
        if self.working.origin is not origin:
            self._start_afresh()
        return changed

    def explore(self, cap: float, deadline: float) -> None:
        self.improve(explore(self.working, cap, deadline))

    def guess(self, level: float, region: Region, radius: float, deadline: float) -> bool:
        working, center = self.working, region.center
        if monotonic() >= deadline or len(center) > _CLIMBS_UP_TO:
            return False
        if self._leads is None:
            self._leads = center + _compass(len(center)) * (self.scales * (radius / self.scales[0]))
        points, reaches = working.farthest(working.fits, level, center)
        # A ball rests on at most n + 1 points.
        most = len(center) + 2
        points = points[np.argsort(-reaches)[: min((reaches > 0.9 * radius).sum(), most)]]
        points = np.concatenate([points, self._leads])
        reaches, marks = self._climb(level, region, region.normals, points, deadline)
        # Climbs that end on one summit agree to about the tolerance at which they stop.
        order = np.argsort(-reaches)
        order = order[np.append(True, np.diff(reaches[order]) < -PROGRESS * radius)]
        self._leads = points[order[reaches[order] > 0.9 * radius][:_MOST_LEADS]]
        outside = order[reaches[order] > radius * (1 + 0.01 * PROGRESS)][:most]
        return bool(len(outside)) and working.add(self._left_out(marks[outside]))

    def _climb(
        self, level: float, region: Region, directions: Matrix, points: Matrix, deadline: float
    ) -> tuple[Vector, Matrix]:
        """Move `points`, and return their reaches and marks as in `climb`."""
        m, q = self.working.problem.m, self.working.problem.q
        reaches, marks = np.full(len(points), -1.0), np.empty((len(points), m))
        batch = 1 + _CHUNK // self.terms.size
        for first in range(0, len(points), batch):
            part = slice(first, first + batch)
            moving = directions[part], points[part], reaches[part], marks[part]
            climb(self.terms, m - q, level, region.center, *moving)
            if monotonic() > deadline:
                break
        return np.where(reaches < inf, reaches, -1.0), marks

    def _left_out(self, marks: Matrix) -> Subsets:
        sensors = (marks == 0).nonzero()[1]
        return np.ascontiguousarray(sensors.reshape(-1, self.working.problem.q), np.int64)

    def extent(self, level: float, deadline: float) -> Extent:
        working = self.working
        assert working.basis is not None
        n = working.problem.n
        low, high = np.full(n, -inf), np.full(n, inf)
        margins = list(self.margins) if deadline < inf else []
        for attempt in range(_MOST_ROUNDS):
            least, most = working.extent(level)
            middle = 0.5 * (least + most)
            half = np.maximum(0.5 * (most - least), 1e-9 * self.scales @ np.abs(working.basis))
            if monotonic() >= deadline or not (half < inf).all():
                break
            normals = np.ascontiguousarray((working.basis / half).T)
            region = Region(working.basis @ middle, normals)
            if attempt == 0 and self._guess_extent(level, region, deadline):
                continue
            radius = 1 + (margins.pop(0) if margins else 0.0) + INTERVAL_SLACK
            found, proven = self.outside(level, region, radius, deadline)
            low = np.maximum(low, middle - proven * half)
            high = np.minimum(high, middle + proven * half)
            # What was found may be so near the known subsets that the search is close enough.
            if proven <= 1 + 2 * INTERVAL_SLACK or not (working.add(found) or proven <= radius):
                break
        return low, high

    def _guess_extent(self, level: float, region: Region, deadline: float) -> bool:
        """Climb towards each face of the region, from the rim in that direction and beside it."""
        n = len(region.center)
        if n > _CLIMBS_UP_TO:
            return False
        faces = np.concatenate([region.normals, -region.normals])
        directions = np.tile(faces, (4, 1))
        units = directions * self.scales
        units /= np.linalg.norm(units, axis=1, keepdims=True)
        units[2 * n :] += 0.5 * np.resize(_compass(n)[2 * n :: 2], (6 * n, n))
        steps = units * self.scales
        points = region.center + steps / np.abs(steps @ faces.T).max(axis=1, keepdims=True)
        reaches, marks = self._climb(level, region, directions, points, share_of(deadline, 0.3))
        best = reaches.reshape(4, -1).argmax(axis=0) * 2 * n + np.arange(2 * n)
        return self.working.add(self._left_out(marks[best[reaches[best] > 1]]))
