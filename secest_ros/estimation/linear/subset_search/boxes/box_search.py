"""For states of two to four components: branch and bound over boxes of states."""

from functools import cache
from math import dist, inf, sqrt
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Subsets, Vector
from secest_ros.estimation.linear.kernels.quadratics import deflation_for
from secest_ros.estimation.linear.kernels.subset_fit import Fits, fit
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search.boxes.extent import damped, least_gain
from secest_ros.estimation.linear.subset_search.boxes.passes import HalfPass, halves_of, run_both
from secest_ros.estimation.linear.subset_search.boxes.relaxation import Sensors
from secest_ros.estimation.linear.subset_search.boxes.splitting import (
    EVERYWHERE,
    BoxTask,
    split_boxes,
)
from secest_ros.estimation.linear.subset_search.branching import Branching
from secest_ros.estimation.linear.subset_search.enumeration import Enumeration

# After a whole pass a ball rarely moves by more than this share of its radius, over m.
_RIM = 0.8


class _Rim(NamedTuple):
    """What a whole pass leaves: all of X(level) is in this ball, or in these boxes."""

    level: float
    center: Vector
    radius: float
    half: Vector
    """The first box, within which the positions count."""
    positions: Subsets


@cache
def _codes(m: int) -> Indices:
    return np.random.default_rng(0).integers(2**63, size=m, dtype=np.int64)


class Boxes(Branching):
    """Splits the space of states into boxes, until each is in the region or holds no point of X."""

    # Enumeration takes over when most sensors are absent, and must not compile then.
    kernels = (*Branching.kernels, split_boxes, *Enumeration.kernels)
    margins = (1.0, 0.1)

    def _shape(self) -> Fits:
        """Leave out the q strongest sensors as well as those far from fitting, as X can."""
        problem = damped(self.working.problem)
        whitened = np.linalg.qr(problem.rows[:, :-1])[0]
        leverages = problem.by_sensor(np.einsum('ij,ij->i', whitened, whitened))
        strongest = np.argsort(-leverages).astype(np.int64)[None, : problem.q]
        return fit(problem, np.sort(strongest))

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._gain = self._misfit = 0.0
        self._rim: _Rim | None = None

    def _first_half(self, level: float, deadline: float) -> Vector:
        """Return half of each side of a box about the origin that holds X(level), or inf.

        A point z of X fits m - q sensors, so on their damped rows ‖Hz‖ ≤ sqrt(2φ) + ‖y‖.
        """
        problem = self.working.problem
        # Where the sensors that fit do not observe the state, the others must serve undamped.
        for damp in (True, False):
            if not self._gain > 0:
                source = damped(problem) if damp else problem
                rows = source.rows * np.append(self.scales, 1.0)
                self._misfit = float(np.linalg.norm(rows[:, -1]))
                keep = problem.m - problem.q
                self._gain = least_gain(Problem(rows, problem.starts, problem.q), keep, deadline)
        side = (sqrt(2 * level) + self._misfit) / self._gain if self._gain > 0 else inf
        # Any larger box will do, and this one is not empty.
        return self.scales * (1.001 * side + 1e-3)

    def outside(
        self, level: float, region: Region, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        return self._search(self._first_half(level, deadline), level, region, radius, deadline)

    def _search(
        self, half: Vector, level: float, region: Region, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        working = self.working
        problem = working.problem
        if not (half < inf).all():
            return working.subsets[:0], inf
        rim, wanted, ball = self._rim, EVERYWHERE, not len(region.normals)
        moved = dist(rim.center, region.center) if ball and rim and level <= rim.level else inf
        if rim and moved + rim.radius <= radius:
            half, wanted = rim.half, rim.positions
        inner = radius * (1 - _RIM / problem.m) if ball and wanted is EVERYWHERE else radius
        codes, deflation = _codes(problem.m), deflation_for(problem)
        known = np.bitwise_xor.reduce(codes[working.subsets], axis=1)
        keep = problem.m - problem.q
        task = BoxTask(keep, level, region, radius, inner, wanted, self.scales, codes, known)
        first, second = (
            HalfPass(working, task._replace(wanted=part), Sensors.of(self.terms, deflation), half)
            for part in halves_of(wanted)
        )
        run_both(first, second, deadline)
        if inner < radius and not first.depth and not second.depth:
            positions = np.concatenate([first.rim, second.rim])
            self._rim = _Rim(level, region.center, inner, half, positions)
        found = np.concatenate([first.found, second.found])
        return found, max(first.reach, second.reach)
