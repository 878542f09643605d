"""For states of two to four components: branch and bound over boxes of states."""

from functools import cache, cached_property
from math import inf, sqrt
from time import monotonic

import numpy as np

from secest_ros.arrays import Indices, Matrix, Subsets, Vector
from secest_ros.estimation.descent import descend, descend_into, scattered_starts
from secest_ros.estimation.kernels.fitting import fit
from secest_ros.estimation.kernels.quadratics import SLACK, pack, rough_fits
from secest_ros.estimation.problem import Problem
from secest_ros.estimation.proofs.boxes.branching import Stack, branch
from secest_ros.estimation.proofs.boxes.extent import least_gain
from secest_ros.estimation.proofs.enumeration.proof import Enumeration
from secest_ros.estimation.proofs.proof import Proof, halfway
from secest_ros.estimation.working_set import WorkingSet

# Sensors looked at between two looks at the clock; about a third of a millisecond.
_CHUNK = 5_000
# About a minute. Beyond it even a search without a deadline settles for a wider ball.
_MOST_CHUNKS = 150_000
_MOST_LEADS = 64
_MOST_STEPS = 12


@cache
def _codes(m: int) -> Indices:
    return np.random.default_rng(0).integers(2**63, size=m, dtype=np.int64)


@cache
def _compass(n: int) -> Matrix:
    """Unit vectors spread over all directions."""
    drawn = np.random.default_rng(0).standard_normal((2 * n**3, n))
    half = np.concatenate([np.eye(n), drawn / np.linalg.norm(drawn, axis=1, keepdims=True)])
    return np.concatenate([half, -half])


class Boxes(Proof):
    # Enumeration takes over when most sensors are absent, and must not compile then.
    kernels = (branch, *Enumeration.kernels)
    margins = (0.1,)

    def __init__(self, problem: Problem) -> None:
        # Boxes should be shaped like the hull of X, which no 2q sensors can narrow.
        whitened = np.linalg.qr(problem.rows[:, :-1])[0]
        leverages = problem.by_sensor(np.einsum('ij,ij->i', whitened, whitened))
        strongest = np.argsort(-leverages).astype(np.int64)[None]
        rest = fit(problem, np.sort(strongest[:, : 2 * problem.q]))
        if not rest.deviations[0, 0] < 1e7 * rest.deviations[0, -1]:
            rest = fit(problem, np.sort(strongest[:, : problem.q]))
        self.scales = rest.deviations[0]
        self.working = WorkingSet(problem, rest.axes[0])
        self.working.move_to(*descend(problem))
        self._follow_origin()

    def improve(self, subsets: Subsets) -> bool:
        origin = self.working.origin
        changed = descend_into(self.working, subsets)
        if self.working.origin is not origin:
            self._follow_origin()
        return changed

    def explore(self) -> None:
        self.improve(scattered_starts(self.working.whole))

    def _follow_origin(self) -> None:
        self.terms = pack(self.working.problem)
        self.__dict__.pop('_extent', None)
        self._leads: Matrix | None = None

    @cached_property
    def _extent(self) -> tuple[float, float]:
        """Return a and g such that X(φ) lies in the box ±scales · (sqrt(2φ) + a) / g.

        A point of X fits all but q sensors, and so all but q of those that fit the origin. Where
        those need not observe the state, all sensors must serve, with the liars' residuals.
        """
        problem = self.working.problem
        m, q = problem.m, problem.q
        rows = problem.rows * np.append(self.scales, 1.0)
        squares = self.terms[:, -1] * (1 + 1e-9)
        if m > 2 * q:
            sizes = np.delete(np.diff(problem.starts), self.working.subsets[0])
            fitting = rows[problem.kept_rows(self.working.subsets[0])]
            gain = least_gain(Problem(fitting, np.append(0, sizes.cumsum()), q), m - 2 * q)
            if gain > 0:
                return sqrt(np.delete(squares, self.working.subsets[0]).sum()), gain
        return sqrt(squares.sum()), least_gain(Problem(rows, problem.starts, q), m - q)

    def outside(
        self, level: float, center: Vector, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        problem = self.working.problem
        misfit, gain = self._extent
        if not gain > 0:
            return self.working.subsets[:0], inf
        half = self.scales * (1.001 * (sqrt(2 * level) + misfit) / gain + 1e-3)
        stack = Stack.around(half, self.scales, problem.m)
        codes = _codes(problem.m)
        known = np.bitwise_xor.reduce(codes[self.working.subsets], axis=1)
        fixed = (self.terms, problem.m - problem.q, level, center, self.scales, codes, known)
        last = np.empty(problem.q, dtype=np.int64)
        found: list[Indices] = []
        depth, proven = 1, radius
        for _ in range(_MOST_CHUNKS):
            if not depth or proven == inf or monotonic() > deadline:
                break
            # Each chunk starts from the given radius, so one far subset does not hide the others.
            given = radius if len(found) < _MOST_LEADS else proven
            depth, grown, poked = branch(*fixed, *stack, last, _CHUNK, depth, given)
            proven = max(proven, grown)
            if poked:
                found.append(np.sort(last))
        corners = np.abs(stack.middles[:depth] - center) + stack.halves[:depth]
        proven = float(np.linalg.norm(corners, axis=1).max(initial=proven))
        subsets = np.array(found, dtype=np.int64)
        return subsets.reshape(-1, problem.q)[-2 * _MOST_LEADS :], proven

    def guess(self, level: float, center: Vector, radius: float, deadline: float) -> bool:
        if monotonic() >= deadline:
            return False
        if self._leads is None:
            spread = _compass(self.working.problem.n) * self.scales * (radius / self.scales[0])
            self._leads = center + spread
        points, reaches = self.working.farthest(self.working.fits, level, center)
        points = points[np.argsort(-reaches)[: min((reaches > 0.9 * radius).sum(), 12)]]
        points = np.concatenate([points, self._leads])
        subsets, points, reaches = self._climb(points, level, center, halfway(deadline))
        _, distinct = np.unique(reaches, return_index=True)
        self._leads = points[distinct[reaches[distinct] > 0.9 * radius][-_MOST_LEADS:]]
        return self.working.add(subsets[reaches > radius * (1 + SLACK)])

    def _climb(
        self, points: Matrix, level: float, center: Vector, deadline: float
    ) -> tuple[Subsets, Matrix, Vector]:
        """Leave out the q worst at each point, go to that subset's farthest point, and repeat."""
        subsets = np.empty((len(points), self.working.problem.q), dtype=np.int64)
        reaches = np.full(len(points), -inf)
        rising = np.arange(len(points))
        for _ in range(_MOST_STEPS):
            subsets[rising], fits = rough_fits(self.terms, points[rising], self.working.problem.q)
            before = reaches[rising]
            points[rising], reaches[rising] = self.working.farthest(fits, level, center)
            rising = rising[reaches[rising] > before]
            if not len(rising) or monotonic() > deadline:
                break
        return np.sort(subsets, axis=1), points, reaches
