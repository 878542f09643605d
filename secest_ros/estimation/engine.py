"""One estimate, from readings to verdict: the level, the ball, the status and the suspects."""

from collections.abc import Callable
from dataclasses import replace
from math import inf, nan
from time import monotonic
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.estimation import search
from secest_ros.estimation.levels import level_at, risk_at
from secest_ros.estimation.model import Model
from secest_ros.estimation.observability import Observability
from secest_ros.estimation.results import Ball, Ellipsoid, Estimate, Status
from secest_ros.estimation.search.base import Enclosure, Search
from secest_ros.estimation.tick import Intake, Tick
from secest_ros.estimation.trimmed import trimmed_mean

# With `delta` there is no risk to hold these two verdicts to.
_INCONSISTENCY_RISK = 1e-6
_SUSPICION_RISK = 1e-3
_MOST_ELLIPSOIDS = 16


class Settings(NamedTuple):
    risk: float | None
    delta: float | None
    method: str
    epsilon: float
    time_limit: float | None
    search: str


class Engine:
    """The part of `SecureEstimator` that needs compiled kernels. It keeps nothing between calls."""

    def __init__(
        self,
        model: Model,
        observability: Observability,
        settings: Settings,
        notify: Callable[[str], object],
    ) -> None:
        self._model, self._settings = model, settings
        self._suspicion = settings.risk or _SUSPICION_RISK
        self._intake = Intake(model, observability, self._suspicion)
        search.load(settings.search).prepare(model.n, notify)

    def estimate(self, y: ArrayLike, counts: ArrayLike, drift: ArrayLike) -> Estimate:
        deadline = self._deadline()
        tick = self._intake.read(y, counts, drift)
        estimate = self._solve(tick, deadline)
        scale = self._rescale(tick, estimate)
        if scale == 1:
            return estimate
        estimate = self._solve(self._intake.read(y, counts, drift, scale), deadline)
        with np.errstate(over='ignore'):
            return replace(estimate, center=estimate.center / scale, radius=estimate.radius / scale)

    def ball(self, y: ArrayLike, level: float, counts: ArrayLike) -> Ball | None:
        deadline = self._deadline()
        scale = 1.0
        while True:
            tick = self._intake.read(y, counts, 0.0, scale)
            if tick.attendance.status == Status.UNBOUNDED:
                return Ball(np.full(self._model.n, nan), inf)
            found = self._begin(tick, deadline)
            if found.lowest > level and not found.minimise(level) and found.lowest > level:
                return Ball(found.best_fit(), inf, exact=False)
            if found.lowest > level:
                return None
            _, center, radius, exact = found.enclose(level)
            with np.errstate(over='ignore'):
                ball = Ball(center / scale, radius / scale, exact)
            if scale != 1 or (scale := self._rescale(tick, ball)) == 1:
                return ball

    def ellipsoids(
        self, y: ArrayLike, level: float, counts: ArrayLike, drift: ArrayLike
    ) -> list[Ellipsoid]:
        deadline = self._deadline()
        tick = self._intake.read(y, counts, drift)
        if tick.attendance.status == Status.UNBOUNDED:
            return []
        found = self._begin(tick, deadline)
        if found.lowest > level:
            found.minimise(level)
        if found.lowest > level:
            return []
        found.enclose(level)
        return [
            replace(ellipsoid, left_out=tuple(tick.sensors[list(ellipsoid.left_out)].tolist()))
            for ellipsoid in found.ellipsoids(level, _MOST_ELLIPSOIDS)
        ]

    def _deadline(self) -> float:
        limit = self._settings.time_limit
        return inf if limit is None else monotonic() + limit

    def _rescale(self, tick: Tick, ball: Ball | Estimate) -> float:
        """Return the factor for the readings if a clipped one decided this ball, or else 1.

        Shrinking the readings but not their noise only enlarges X, and by nothing that shows.
        """
        limit = self._intake.limit
        if tick.largest <= limit or not ball.radius < inf:
            return 1.0
        reach = (np.abs(ball.center).max() + ball.radius) * np.abs(self._model.H).max()
        return limit / tick.largest if reach > 1e-20 * limit else 1.0

    def _begin(self, tick: Tick, deadline: float) -> Search:
        problem = tick.problem
        if self._settings.method == 'sdp':
            from secest_ros.estimation.sdp import Semidefinite

            return Semidefinite(problem, self._settings.epsilon)
        name = self._settings.search
        if problem.m < self._model.m:
            name = search.simpler(name, problem.m, problem.n, problem.q)
        return search.load(name)(problem, deadline)

    def _solve(self, tick: Tick, deadline: float) -> Estimate:
        risk, delta = self._settings.risk, self._settings.delta
        status, degrees, limits = tick.attendance
        n, motion = self._model.n, tick.motion
        if status == Status.UNBOUNDED:
            return Estimate(np.full(n, nan), inf, 1.0, nan, status, (), True)
        found = self._begin(tick, deadline)
        ceiling = level_at(risk or _INCONSISTENCY_RISK, degrees, motion)
        floor = level_at(self._suspicion, degrees, motion)
        cushion = level_at(self._suspicion, n)
        # Υ matters only where it could raise the level, which is rare.
        settled = found.lowest + cushion <= floor or found.minimise(ceiling)
        if not found.lowest <= ceiling:
            level = found.lowest + cushion
            trims = self._trims(tick)
            center = trimmed_mean(tick.problem, level, delta).center if trims else found.best_fit()
            return Estimate(center, inf, 1.0, level, Status.INCONSISTENT, (), settled)
        level = max(floor, found.lowest + cushion)
        ball = self._enclose(tick, found, level)
        if not ball.radius < inf:
            return Estimate(np.full(n, nan), inf, 1.0, nan, Status.UNBOUNDED, (), False)
        if delta is not None and ball.radius > delta:
            status = Status.DEGRADED
        suspects = tick.sensors[found.suspects(level, limits + motion if motion else limits)]
        return Estimate(
            center=ball.center,
            radius=ball.radius,
            risk=risk or risk_at(ball.level, degrees, motion),
            level=ball.level,
            status=status,
            suspects=tuple(suspects.tolist()),
            exact=settled and ball.exact,
        )

    def _trims(self, tick: Tick) -> bool:
        # With 2q sensors or fewer, trimming would leave none.
        return self._settings.method == 'trimmed_mean' and tick.attendance.status == Status.OK

    def _enclose(self, tick: Tick, found: Search, level: float) -> Enclosure:
        delta = self._settings.delta
        if self._trims(tick):
            return trimmed_mean(tick.problem, level, delta)
        if delta is None:
            return found.enclose(level)
        ball = found.enclose(level, delta)
        if ball.radius > delta and ball.exact:
            # The answer is X(Υ), if no better fit turns up.
            lowest = found.lowest
            settled = found.minimise(inf)
            ball = found.enclose(level, delta) if found.lowest < lowest else ball
            return ball._replace(exact=settled and ball.exact)
        return ball
