"""One estimate on a linear rig: the level, the ball, the status and the suspects."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from math import inf, nan
from time import monotonic
from typing import TYPE_CHECKING

import numpy as np

from secest_ros import jit
from secest_ros.estimation.levels import SUSPICION_RISK, level_rule, risk_at
from secest_ros.estimation.linear import subset_search
from secest_ros.estimation.linear.enclosure_search import Enclosure, EnclosureSearch, kernels_for
from secest_ros.estimation.linear.fallback_bound import FallbackBound
from secest_ros.estimation.linear.kernels.subset_fit import COMPILED_UP_TO
from secest_ros.estimation.linear.problem_builder import ProblemBuilder, TickProblem
from secest_ros.estimation.linear.small_rig_solver import SmallRigSolver
from secest_ros.estimation.linear.subset_search.interface import share_of
from secest_ros.estimation.linear.trimmed_mean import trimmed_mean
from secest_ros.estimation.observability import Observability
from secest_ros.estimation.results import Ball, Ellipsoid, Estimate, Status, without_ball
from secest_ros.model.means import PlainMeans, mean_errors
from secest_ros.model.measurements import Measurements

if TYPE_CHECKING:
    from secest_ros.estimation.linear.secure_estimator import SecureEstimator

_MOST_ELLIPSOIDS = 16


class LinearSolver:
    """The part of `SecureEstimator` that needs compiled kernels. It keeps nothing between calls.

    Args:
        settings: The estimator whose model and arguments apply.
        observability: The check of that model, for ticks on which sensors are absent.
        search_name: The subset search to use, a key of `subset_search.SEARCHES`.
        notify: Is told if kernels have to be compiled.
    """

    def __init__(
        self,
        settings: 'SecureEstimator',
        observability: Observability,
        search_name: str,
        notify: Callable[[str], object],
    ) -> None:
        self._model = model = settings.model
        self._settings, self._search_name = copy(settings), search_name
        self._search = subset_search.load(search_name)
        jit.prepare([mean_errors, *kernels_for(self._search, model.n)], notify, model.n)
        if model.n > COMPILED_UP_TO:
            import scipy.linalg  # noqa: F401
        self.means = PlainMeans(model)
        self._builder = ProblemBuilder(model, observability, settings.risk or SUSPICION_RISK)
        self._trimming = settings.method == 'trimmed_mean'
        branches = search_name in ('tree', 'guarded_boxes')
        slow = branches and FallbackBound.is_needed(model.by_group(), settings.time_limit or inf)
        self._fallback = FallbackBound(model) if slow else None
        plain = settings.method == 'chebyshev' and not settings.intervals
        small = plain and self._search.complete and model.n <= COMPILED_UP_TO
        self._small_rig = small and SmallRigSolver(
            model, self._builder, settings.risk, settings.delta
        )

    def estimate(self, measurements: Measurements) -> Estimate:
        """Return the estimate from `measurements`, whose shapes have been checked."""
        if self._small_rig and (usual := self._small_rig.estimate(measurements)):
            return usual
        deadline = self._deadline()
        tick = self._builder.build(measurements, 1.0, deadline)
        estimate = self._solve(tick, deadline)
        if tick.largest > self._builder.limit and (scale := self._rescale(tick, estimate)) != 1:
            estimate = self._solve(self._builder.build(measurements, scale, deadline), deadline)
            with np.errstate(over='ignore'):
                center, radius = estimate.center / scale, estimate.radius / scale
            estimate = replace(estimate, center=center, radius=radius, low=None, high=None)
            if self._settings.intervals:
                middle = center if radius < inf else np.zeros(self._model.n)
                with np.errstate(over='ignore'):
                    return replace(estimate, low=middle - radius, high=middle + radius)
        return estimate

    def ball(self, measurements: Measurements, level: float) -> Ball | None:
        """Return the smallest ball around X(`level`) of `measurements`, or None if it is empty."""
        deadline = self._deadline()
        scale = 1.0
        while True:
            tick = self._builder.build(measurements, scale, deadline)
            if tick.redundancy.status == Status.UNBOUNDED:
                return Ball(np.full(self._model.n, nan), inf, tick.redundancy.settled)
            found = self._begin(tick, deadline)
            settled = found.working.lowest <= level or found.minimise(level)
            if found.working.lowest > level:
                return None if settled else Ball(found.working.best_fit(), inf, exact=False)
            _, center, radius, exact = found.enclose(level)
            with np.errstate(over='ignore'):
                ball = Ball(center / scale, radius / scale, exact)
            if scale != 1 or (scale := self._rescale(tick, ball)) == 1:
                return ball

    def ellipsoids(self, measurements: Measurements, level: float) -> list[Ellipsoid]:
        """Return up to 16 ellipsoids of X(`level`) of `measurements`, the outermost first."""
        deadline = self._deadline()
        tick = self._builder.build(measurements, 1.0, deadline)
        if tick.redundancy.status == Status.UNBOUNDED:
            return []
        found = self._begin(tick, deadline)
        if found.working.lowest > level:
            found.minimise(level)
        if found.working.lowest > level:
            return []
        found.enclose(level)
        sensors_in = partial(self._builder.sensors_in, tick)
        return [
            replace(ellipsoid, left_out=sensors_in(np.array(ellipsoid.left_out, dtype=np.int64)))
            for ellipsoid in found.working.ellipsoids(level, _MOST_ELLIPSOIDS)
        ]

    def _deadline(self) -> float:
        limit = self._settings.time_limit
        return inf if limit is None else monotonic() + limit

    def _rescale(self, tick: TickProblem, ball: Ball | Estimate) -> float:
        """Return the factor for the readings if a clipped one decided this ball, or else 1.

        Shrinking the readings but not their noise only enlarges X, and by nothing that shows.
        """
        limit = self._builder.limit
        if tick.largest <= limit or not ball.radius < inf:
            return 1.0
        reach = (np.abs(ball.center).max() + ball.radius) * np.abs(self._model.H).max()
        return limit / tick.largest if reach > 1e-20 * limit else 1.0

    def _begin(self, tick: TickProblem, deadline: float) -> EnclosureSearch:
        problem = tick.problem
        if self._settings.method == 'sdp':
            from secest_ros.estimation.linear.sdp import SemidefiniteSearch

            return SemidefiniteSearch(problem, self._settings.epsilon)
        search = self._search
        if len(tick.sensors) < self._model.m:
            sizes, left = (problem.m, problem.n, problem.q), deadline - monotonic()
            search = subset_search.load(subset_search.simpler(self._search_name, *sizes, left))
        bound = self._fallback
        fallback = partial(bound.radius, problem, tick.sensors) if bound else None
        return EnclosureSearch(search(problem), deadline, fallback)

    def _solve(self, tick: TickProblem, deadline: float) -> Estimate:
        risk, delta = self._settings.risk, self._settings.delta
        status, degrees, limits, checked = tick.redundancy
        n, bounded, intervals = self._model.n, tick.bounded, self._settings.intervals
        if status == Status.UNBOUNDED:
            return without_ball(n, checked, intervals)
        found = self._begin(tick, deadline)
        rule = level_rule(risk, degrees, n, bounded)
        # Υ matters only where it could raise the level, which is rare.
        enough = rule.good_fit
        settled = found.working.lowest <= enough or found.minimise(rule.ceiling, enough)
        level = rule.level(found.working.lowest)
        if not found.working.lowest <= rule.ceiling:
            trimmed = self._trims(tick) and trimmed_mean(tick.problem, level, delta)
            center = trimmed.center if trimmed else found.working.best_fit()
            return without_ball(n, settled, intervals, center, level)
        if intervals and deadline < inf and n > 1:
            found.deadline = share_of(deadline, 0.6)
        ball = self._enclose(tick, found, level)
        found.deadline = deadline
        if intervals and not ball.radius < inf and monotonic() < deadline:
            ball = self._enclose(tick, found, level)
        if not ball.radius < inf:
            return without_ball(n, False, intervals)
        if delta is not None and ball.radius > delta:
            status = Status.DEGRADED
        suspects = found.suspects(level, limits + bounded if bounded else limits).nonzero()[0]
        low = high = None
        if intervals:
            # The trimmed mean's ball is not the least, which for one component is the interval.
            loose = self._trims(tick) and found.working.lowest <= ball.level
            low, high = found.extent(found.enclose(ball.level) if loose else ball)
        named = self._builder.sensors_in(tick, suspects) if len(suspects) else ()
        risk = risk or risk_at(ball.level, degrees, bounded)
        exact = checked and settled and ball.exact
        return Estimate(ball.center, ball.radius, risk, ball.level, status, named, exact, low, high)

    def _trims(self, tick: TickProblem) -> bool:
        # With 2q sensors or fewer, trimming would leave none.
        return self._trimming and tick.redundancy.status == Status.OK

    def _enclose(self, tick: TickProblem, found: EnclosureSearch, level: float) -> Enclosure:
        delta = self._settings.delta
        if self._trims(tick):
            return trimmed_mean(tick.problem, level, delta)
        if delta is None:
            return found.enclose(level)
        ball = found.enclose(level, delta)
        if ball.radius > delta and ball.exact:
            # The answer is X(Υ), if no better fit turns up.
            lowest = found.working.lowest
            settled = found.minimise(inf)
            ball = found.enclose(level, delta) if found.working.lowest < lowest else ball
            return ball._replace(exact=settled and ball.exact)
        return ball
