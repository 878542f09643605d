"""For states of two to four components: branch and bound over boxes of states."""

from functools import cache, cached_property
from math import inf, sqrt
from time import monotonic

import numpy as np

from secest_ros.estimation.arrays import Indices, Matrix, Subsets, Vector
from secest_ros.estimation.search.enumeration import Enumeration
from secest_ros.estimation.search.extent import least_gain
from secest_ros.estimation.search.spatial import Spatial
from secest_ros.estimation.solver.branching import Stack, branch
from secest_ros.estimation.solver.fitting import Fits, fit
from secest_ros.estimation.solver.problem import Problem
from secest_ros.estimation.solver.quadratics import SLACK, pack, rough_fits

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


class Boxes(Spatial):
    # Enumeration takes over when most sensors are absent, and must not compile then.
    kernels = (branch, *Enumeration.kernels)
    margins = (0.1,)

    def _start(self) -> None:
        # Boxes should be shaped like the hull of X, which no 2q sensors can narrow.
        problem = self.problem
        whitened = np.linalg.qr(problem.rows[:, :-1])[0]
        leverages = problem.by_sensor(np.einsum('ij,ij->i', whitened, whitened))
        strongest = np.argsort(-leverages).astype(np.int64)[None]
        rest = fit(problem, np.sort(strongest[:, : 2 * problem.q]))
        if not rest.deviations[0, 0] < 1e7 * rest.deviations[0, -1]:
            rest = fit(problem, np.sort(strongest[:, : problem.q]))
        self.basis, self.scales = rest.axes[0], rest.deviations[0]
        super()._start()

    def _move_to(self, subsets: Subsets, fits: Fits) -> None:
        super()._move_to(subsets, fits)
        self.terms = pack(self.problem)
        self.__dict__.pop('_extent', None)
        self._leads: Matrix | None = None

    @cached_property
    def _extent(self) -> tuple[float, float]:
        """Return a and g such that X(φ) lies in the box ±scales · (sqrt(2φ) + a) / g.

        A point of X fits all but q sensors, and so all but q of those that fit the origin. Where
        those need not observe the state, all sensors must serve, with the liars' residuals.
        """
        problem = self.problem
        m, q = problem.m, problem.q
        rows = problem.rows * np.append(self.scales, 1.0)
        squares = self.terms[:, -1] * (1 + 1e-9)
        if m > 2 * q:
            sizes = np.delete(np.diff(problem.starts), self.subsets[0])
            fitting = rows[problem.kept_rows(self.subsets[0])]
            gain = least_gain(Problem(fitting, np.append(0, sizes.cumsum()), q), m - 2 * q)
            if gain > 0:
                return sqrt(np.delete(squares, self.subsets[0]).sum()), gain
        return sqrt(squares.sum()), least_gain(Problem(rows, problem.starts, q), m - q)

    def _outside(
        self, level: float, center: Vector, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        problem = self.problem
        misfit, gain = self._extent
        if not gain > 0:
            return self.subsets[:0], inf
        half = self.scales * (1.001 * (sqrt(2 * level) + misfit) / gain + 1e-3)
        stack = Stack.around(half, self.scales, problem.m)
        codes = _codes(problem.m)
        known = np.bitwise_xor.reduce(codes[self.subsets], axis=1)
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

    def _guess(self, level: float, center: Vector, radius: float) -> bool:
        if self._leads is None:
            spread = _compass(self.problem.n) * self.scales * (radius / self.scales[0])
            self._leads = center + spread
        points, reaches = self.farthest(self.fits, level, center)
        points = points[np.argsort(-reaches)[: min((reaches > 0.9 * radius).sum(), 12)]]
        points = np.concatenate([points, self._leads])
        subsets, points, reaches = self._climb(points, level, center)
        _, distinct = np.unique(reaches, return_index=True)
        self._leads = points[distinct[reaches[distinct] > 0.9 * radius][-_MOST_LEADS:]]
        return self._add(subsets[reaches > radius * (1 + SLACK)])

    def _climb(
        self, points: Matrix, level: float, center: Vector
    ) -> tuple[Subsets, Matrix, Vector]:
        """Leave out the q worst at each point, go to that subset's farthest point, and repeat."""
        deadline = self._halfway()
        subsets = np.empty((len(points), self.problem.q), dtype=np.int64)
        reaches = np.full(len(points), -inf)
        rising = np.arange(len(points))
        for _ in range(_MOST_STEPS):
            subsets[rising], fits = rough_fits(self.terms, points[rising], self.problem.q)
            before = reaches[rising]
            points[rising], reaches[rising] = self.farthest(fits, level, center)
            rising = rising[reaches[rising] > before]
            if not len(rising) or monotonic() > deadline:
                break
        return np.sort(subsets, axis=1), points, reaches
