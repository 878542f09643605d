"""The attacker who knows the state, the model and the estimator."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from secest_ros.attack.harm import GOALS, OURS, HonestTick, SearchSettings, WorstCaseSearch
from secest_ros.attack.strategy import LARGEST_VALUE, Array, Scene, Strategy, keeps_plain_means
from secest_ros.fusion import Fusion, Snapshot, next_tick
from secest_ros.reading import Reading

__all__ = ['GOALS', 'OURS', 'WorstCase']

# A stream's summary still holds the earlier shifts, which a change of side would undo.
_PERSISTENCE = 0.5
# Searches are short of a whole tick apart, so that rounding skips none.
_NEARLY_A_TICK = 0.999
# A fit that moves by no more than this beyond the usual noise is of a state at rest.
_AT_REST_DEVIATIONS = 3
# The share of `evaluations` on a rig that carries samples, whose ticks cost several times as much.
_CARRIED_EFFORT = 0.25


class _RunningMean:
    """The mean of a sensor with `rows` rows over `window` seconds; 0 is all time."""

    def __init__(self, rows: int, window: float) -> None:
        self.count = 0
        self.total: Array = np.zeros(rows)
        self._window = window
        self._blocks: deque[tuple[float, int, Array]] = deque()

    def add(self, now: float, values: Array) -> None:
        # One absurd sample in a recording must not spoil the total for good.
        """Add `values`, with shape (samples, rows), which arrive at `now` seconds."""
        usable = values[(np.abs(values) < LARGEST_VALUE).all(axis=1)]
        self.count += len(usable)
        self.total = self.total + usable.sum(axis=0)
        if self._window:
            self._blocks.append((now, len(usable), usable.sum(axis=0)))
            self.expire(now)

    def expire(self, now: float) -> None:
        """Drop the samples that have left the window at `now` seconds."""
        while self._blocks and self._blocks[0][0] <= now - self._window:
            _, count, total = self._blocks.popleft()
            self.count -= count
            self.total = self.total - total if self.count else np.zeros(len(total))

    def mean(self) -> Array:
        """Return the mean of each row; NaN without samples."""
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
        'patience': 20.0,
        'freeze_by': 'jump',
    }

    def __init__(self, scene: Scene) -> None:
        from secest_ros.estimation.baselines import RIVALS, rival

        super().__init__(scene)
        config = scene.config
        self._estimator = scene.estimator or config.estimator()
        model = self._estimator.model
        target = self.choice('target', (OURS, *RIVALS))
        self._plain = scene.snapshot is None and keeps_plain_means(config)
        settings = SearchSettings(
            self.choice('goal', GOALS if target == OURS else GOALS[:1]),
            None if target == OURS else rival(target, model),
            round(self.number('evaluations', 10, 100_000)),
            self.number('reach', 0, 1_000_000_000),
            0.0 if self._plain or scene.snapshot else _PERSISTENCE,
        )
        patience, self._carried = self.number('patience', 0, 1_000_000), None
        jams = self.choice('freeze_by', ('jump', 'jam')) == 'jam'
        if config.carries_samples:
            from secest_ros.attack.carried_lies import CarriedLies

            effort = math.ceil(_CARRIED_EFFORT * settings.evaluations)
            self._carried = CarriedLies(
                scene, settings._replace(evaluations=effort), patience, jams
            )
            return
        # Other summaries are left to a copy of the estimator's own code, which hears no lie.
        self._replica = None if self._plain or scene.snapshot else Fusion(config)
        self._search = WorstCaseSearch(scene, settings)
        self._fit = rival('least_squares', model)
        if scene.estimator is None:
            # Now, rather than in the middle of a stream.
            for each in filter(None, [self._estimator, self._replica]):
                each.warm_up()
        self._heard = 0
        self._shifts = np.zeros(len(self._search.owner))
        self._offsets = np.concatenate([sensor.offset for sensor in config.sensors])
        self._seen = [_RunningMean(sensor.rows, config.window) for sensor in config.sensors]
        self._sent = {i: _RunningMean(config.sensors[i].rows, config.window) for i in scene.liars}
        self._wanted = np.full(len(self._offsets), np.nan)
        self._state: Array = np.full(model.n, np.nan)
        self._fits = 0
        self._due = -math.inf

    def overhear(self, reading: Reading) -> None:
        if self._carried:
            self._carried.overhear(reading)
        elif self._replica:
            self._replica.add(reading)
            self._heard = reading.time

    def watch(self, sensor: int, seconds: Array, values: Array) -> None:
        if not self._plain:
            return
        self._seen[sensor].add(seconds[-1], values)
        if sensor in self._sent and seconds[0] < 0:
            self._sent[sensor].add(seconds[-1], values[seconds < 0])

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        if self._carried:
            return self._carried.lie(sensor, seconds, values)
        now, rows = float(seconds[-1]), self._search.owner == sensor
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
        if self._replica:
            snapshot = self._replica.snapshot(next_tick(self._heard, rate))
        honest = (
            self._from_running_means(now) if snapshot is None else self._from_snapshot(snapshot)
        )
        if honest is None or not np.isfinite(honest.truth).all():
            return
        self._due = now + _NEARLY_A_TICK / rate
        worst = self._search.worst_means(honest)
        self._wanted, self._shifts = worst + self._offsets, worst - honest.means

    def _from_running_means(self, now: float) -> HonestTick:
        for seen in self._seen:
            seen.expire(now)
        counts = np.array([seen.count for seen in self._seen])
        means: Array = np.concatenate([seen.mean() for seen in self._seen]) - self._offsets
        deviations = np.sqrt(self._estimator.model.variances(np.maximum(counts, 1)))
        truth = self._truth(means, counts, deviations)
        liars = list(self.scene.liars)
        counts[liars] = np.maximum(counts[liars], 1)
        return HonestTick(
            truth, means, counts, deviations, lambda told: self._estimator.estimate(told, counts)
        )

    def _from_snapshot(self, snapshot: Snapshot) -> HonestTick | None:
        honest, counts = snapshot.measurements, snapshot.counts.astype(float)
        if honest is None or not counts[list(self.scene.liars)].all():
            return None
        deviations = np.sqrt(honest.variances)
        return HonestTick(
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
            agrees = np.linalg.norm(change / deviations) < _AT_REST_DEVIATIONS + math.sqrt(len(fit))
            self._fits = self._fits + 1 if agrees else 1
            if self._fits > 1:
                fit = self._state + step / self._fits
        self._state = fit
        return fit
