"""The attacker who knows the state, the model and the estimator."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from secest_ros.attack.harm import GOALS, OURS, Aim, Saboteur, Situation
from secest_ros.attack.strategy import Array, Scene, Strategy, keeps_plain_means
from secest_ros.fusion import Fusion, Snapshot, next_tick
from secest_ros.reading import Reading

__all__ = ['GOALS', 'OURS', 'WorstCase']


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
        self._estimator = scene.estimator or config.estimator()
        model = self._estimator.model
        target = self.choice('target', (OURS, *RIVALS))
        self._plain = scene.snapshot is None and keeps_plain_means(config)
        # Other summaries are left to a copy of the estimator's own code, which hears no lie.
        self._shadow = None if self._plain or scene.snapshot else Fusion(config)
        aim = Aim(
            self.choice('goal', GOALS if target == OURS else GOALS[:1]),
            None if target == OURS else rival(target, model),
            round(self.number('evaluations', 10, 100_000)),
            self.number('reach', 0, 1_000_000_000),
            # A stream's summary still holds the earlier shifts, which a change of side would undo.
            0.5 if self._shadow else 0.0,
        )
        self._saboteur = Saboteur(scene, aim)
        self._fit = rival('least_squares', model)
        if scene.estimator is None:
            # Now, rather than in the middle of a stream.
            for each in filter(None, [self._estimator, self._shadow]):
                each.warm_up()
        self._heard = 0
        self._shifts = np.zeros(len(self._saboteur.owner))
        self._offsets = np.concatenate([sensor.offset for sensor in config.sensors])
        self._seen = [_Ledger(sensor.rows, config.window) for sensor in config.sensors]
        self._sent = {i: _Ledger(config.sensors[i].rows, config.window) for i in scene.liars}
        self._wanted = np.full(len(self._offsets), np.nan)
        self._state: Array = np.full(model.n, np.nan)
        self._fits = 0
        self._due = -math.inf

    def overhear(self, reading: Reading) -> None:
        if self._shadow:
            self._shadow.add(reading)
            self._heard = reading.time

    def watch(self, sensor: int, seconds: Array, values: Array) -> None:
        if not self._plain:
            return
        self._seen[sensor].add(seconds[-1], values)
        if sensor in self._sent and seconds[0] < 0:
            self._sent[sensor].add(seconds[-1], values[seconds < 0])

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        now, rows = float(seconds[-1]), self._saboteur.owner == sensor
        if now >= self._due:
            self._plan(now)
        if not self._plain:
            # Weights sum to 1 and ignore the values, so a shift of all samples shifts the summary.
            return np.asarray(values + self._shifts[rows])
        sent, wanted = self._sent[sensor], self._wanted[rows]
        sent.expire(now)
        if np.isfinite(wanted).all():
            # One sample can set a mean. In a window, that sample would undo it again on leaving.
            gain = math.sqrt(sent.count) if self.scene.config.window else sent.count / len(values)
            values[:] = wanted + (gain * (wanted - sent.mean()) if sent.count else 0.0)
        sent.add(now, values)
        return values

    def _plan(self, now: float) -> None:
        """Choose the means that the liars should have until the estimator's next tick."""
        rate, snapshot = self.scene.config.rate, self.scene.snapshot
        if self._shadow:
            snapshot = self._shadow.snapshot(next_tick(self._heard, rate))
        situation = self._from_ledgers(now) if snapshot is None else self._from_snapshot(snapshot)
        if situation is None or not np.isfinite(situation.truth).all():
            return
        # Short of a whole tick, so that rounding skips none.
        self._due = now + 0.999 / rate
        worst = self._saboteur.worst_means(situation)
        self._wanted, self._shifts = worst + self._offsets, worst - situation.means

    def _from_ledgers(self, now: float) -> Situation:
        for ledger in self._seen:
            ledger.expire(now)
        counts = np.array([ledger.count for ledger in self._seen])
        means: Array = np.concatenate([ledger.mean() for ledger in self._seen]) - self._offsets
        deviations = np.sqrt(self._estimator.model.variances(np.maximum(counts, 1)))
        truth = self._truth(means, counts, deviations)
        liars = list(self.scene.liars)
        counts[liars] = np.maximum(counts[liars], 1)
        return Situation(
            truth, means, counts, deviations, lambda told: self._estimator.estimate(told, counts)
        )

    def _from_snapshot(self, snapshot: Snapshot) -> Situation | None:
        honest, counts = snapshot.measurements, snapshot.counts.astype(float)
        if honest is None or not counts[list(self.scene.liars)].all():
            return None
        deviations = np.sqrt(honest.variances)
        return Situation(
            self._truth(honest.values, counts, deviations),
            honest.values,
            counts,
            deviations,
            lambda told: self._estimator.solve(honest._replace(values=told)),
        )

    def _truth(self, means: Array, counts: Array, deviations: Array) -> Array:
        """Know the state better than the estimator does, by averaging windows while it rests."""
        if self.scene.truth is not None:
            return self.scene.truth
        fit, config = self._fit(means, counts).center, self.scene.config
        if self._plain and config.window:
            step = fit - self._state
            change = np.concatenate([np.dot(sensor.h, step) for sensor in config.sensors])
            agrees = np.linalg.norm(change / deviations) < 3 + math.sqrt(len(fit))
            self._fits = self._fits + 1 if agrees else 1
            if self._fits > 1:
                fit = self._state + step / self._fits
        self._state = fit
        return fit
