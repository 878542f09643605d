"""The attacker who knows the state, the model and the estimator."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from secest_ros.attack.search import Indices, LieSearch, weak_point
from secest_ros.attack.strategy import Array, Scene, Strategy
from secest_ros.model.motion import mean_drift

GOALS = ('error', 'miss', 'blame')
OURS = 'secure'


class _Ledger:
    """One sensor's mean, as an estimator with this window keeps it."""

    def __init__(self, rows: int, window: float) -> None:
        self.count = 0
        self.total: Array = np.zeros(rows)
        self._window = window
        self._blocks: deque[tuple[float, int, Array]] = deque()

    def add(self, now: float, values: Array) -> None:
        # One absurd sample in a recording must not spoil the total for good.
        usable = values[(np.abs(values) < 1e100).all(axis=1)]
        self.count += len(usable)
        self.total = self.total + usable.sum(axis=0)
        if self._window:
            self._blocks.append((now, len(usable), usable.sum(axis=0)))
            self.expire(now)

    def expire(self, now: float) -> None:
        while self._blocks and self._blocks[0][0] <= now - self._window:
            _, count, total = self._blocks.popleft()
            self.count -= count
            self.total = self.total - total if self.count else np.zeros(len(total))

    def mean(self) -> Array:
        return self.total / self.count if self.count else self.total * np.nan


class WorstCase(Strategy):
    """Runs a copy of the estimator to find the most harmful means, and steers its liars to them.

    It also sees the honest sensors' samples, which the paper's attacker does not. Where the true
    state is not given, it fits one to all the untouched readings.
    """

    unit = 'none'
    defaults: ClassVar[Mapping[str, Any]] = {
        'goal': GOALS[0],
        'target': OURS,
        'evaluations': 100,
        'reach': 1000.0,
    }

    def __init__(self, scene: Scene) -> None:
        from secest_ros.estimation.baselines import RIVALS, rival

        super().__init__(scene)
        config = scene.config
        target = self.choice('target', (OURS, *RIVALS))
        self._goal = self.choice('goal', GOALS if target == OURS else GOALS[:1])
        self._evaluations = round(self.number('evaluations', 10, 100_000))
        self._reach = self.number('reach', 0, 1_000_000_000)
        self._estimator = scene.estimator or config.estimator()
        if scene.estimator is None and target == OURS:
            self._estimator.warm_up()  # now, rather than in the middle of a stream
        model = self._estimator.model
        self._rival = None if target == OURS else rival(target, model)
        self._owner = np.asarray(model.groups, dtype=np.intp)
        self._lying = np.isin(self._owner, scene.liars)
        self._offsets = np.concatenate([sensor.offset for sensor in config.sensors])
        self._seen = [_Ledger(sensor.rows, config.window) for sensor in config.sensors]
        self._sent = {i: _Ledger(config.sensors[i].rows, config.window) for i in scene.liars}
        self._lie: Array = np.zeros(np.count_nonzero(self._lying))
        self._wanted = np.full(len(self._owner), np.nan)
        self._state: Array = np.full(model.n, np.nan)
        self._fits = 0
        self._began = math.inf
        self._due = -math.inf

    def watch(self, sensor: int, seconds: Array, values: Array) -> None:
        self._began = min(self._began, seconds[0])
        self._seen[sensor].add(seconds[-1], values)
        if sensor in self._sent and seconds[0] < 0:
            self._sent[sensor].add(seconds[-1], values[seconds < 0])

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        now = float(seconds[-1])
        if now >= self._due:
            self._plan(now)
        sent, wanted = self._sent[sensor], self._wanted[self._owner == sensor]
        sent.expire(now)
        if np.isfinite(wanted).all():
            # One sample can set a mean. In a window, that sample would undo it again on leaving.
            gain = math.sqrt(sent.count) if self.scene.config.window else sent.count / len(values)
            values[:] = wanted + (gain * (wanted - sent.mean()) if sent.count else 0.0)
        sent.add(now, values)
        return values

    def _plan(self, now: float) -> None:
        """Choose the means that the liars should have until the estimator's next tick."""
        config, model, lying = self.scene.config, self._estimator.model, self._lying
        for ledger in self._seen:
            ledger.expire(now)
        counts = np.array([ledger.count for ledger in self._seen])
        means: Array = np.concatenate([ledger.mean() for ledger in self._seen]) - self._offsets
        deviations = np.sqrt(model.variances(np.maximum(counts, 1)))
        h = model.H / deviations[:, None]
        truth = self._guess(means, counts, h) if self.scene.truth is None else self.scene.truth
        if not np.isfinite(truth).all():
            return
        self._due = now + 1 / config.rate
        honest = ~lying & (counts[self._owner] > 0)
        counts[self._owner[lying]] = np.maximum(counts[self._owner[lying]], 1)
        drift = mean_drift(config.max_speed, min(now - self._began, config.window or math.inf) / 2)
        harm = self._harm(truth, counts, drift)
        truthful = model.H[lying] @ truth

        def with_lie(lie: Array) -> Array:
            means[lying] = truthful + lie * deviations[lying]
            return means

        directions, sight = self._directions(h[honest], self._owner[honest])
        radius = self._estimator.estimate(with_lie(self._lie * 0), counts, drift=drift).radius
        scale = radius if 0 < radius < math.inf else 3 / max(sight, 1e-3 * np.abs(h).max())
        # With `delta`, the lies that matter can be any number of deviations long.
        reach = max(self._reach, 10 * (config.delta or 0.0) * np.abs(h[lying]).max())
        search = LieSearch(lambda lie: harm(with_lie(lie)), h[lying], reach, self.scene.rng)
        self._lie = search.run(self._lie, directions, scale, self._evaluations)
        self._wanted = with_lie(self._lie) + self._offsets

    def _guess(self, means: Array, counts: Array, h: Array) -> Array:
        """Know the state better than the estimator does, by averaging windows while it rests."""
        from secest_ros.estimation.baselines import least_squares

        fit, config = least_squares(self._estimator.model, means, counts), self.scene.config
        agrees = np.linalg.norm(h @ (fit - self._state)) < 3 + math.sqrt(len(fit))
        self._fits = self._fits + 1 if agrees and config.window and not config.max_speed else 1
        if self._fits > 1:
            fit = self._state + (fit - self._state) / self._fits
        self._state = fit
        return fit

    def _directions(self, h: Array, owner: Indices) -> tuple[list[Array], float]:
        """Return the directions to try first, and how well the honest rows see the weakest."""
        model = self._estimator.model
        starts = self.scene.rng.standard_normal((3, model.n))
        weak = sorted((weak_point(h, owner, model.q, x) for x in starts), key=lambda w: w[1])
        asked = [] if self.scene.direction is None else [self.scene.direction]
        return [*asked, weak[0][0], weak[1][0]], weak[0][1]

    def _harm(self, truth: Array, counts: Array, drift: float) -> Callable[[Array], float]:
        def distance(center: Array) -> float:
            error = math.dist(center, truth)
            return 0.0 if math.isnan(error) else error

        def harm(means: Array) -> float:
            if self._rival is not None:
                return distance(self._rival(means, counts).center)
            result = self._estimator.estimate(means, counts, drift=drift)
            error = distance(result.center)
            if self._goal == 'error':
                # An answer that is flagged as having no guarantee misleads nobody.
                return error if math.isfinite(result.radius) else 0.0
            if self._goal == 'miss':
                return error / max(result.radius, 1e-300)
            # An honest sensor looks worst when the estimate has been drawn far away from it.
            framed = len(set(result.suspects).difference(self.scene.liars))
            return framed + math.atan(error) / 2

        return harm
