"""A replay thinned to the width of a picture, in bounded memory."""

import math
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from secest_ros.arrays import Vector
from secest_ros.fusion import Tick
from secest_ros.reading import SECOND, Reading
from secest_ros.replay.score import watched_error
from secest_ros.replay.tick_loop import Replay
from secest_ros.replay.truth import Truth

_SPANS = 2048
_RECENT_TICKS = 1000
# Beyond any plot's range, and small enough that arithmetic on it stays finite.
_FAR = 1e100

SIZES = ('radius', 'error', 'protection level', 'watched error')


@dataclass
class Span:
    """Consecutive ticks. It keeps their extremes, so that thinning hides no event."""

    start: float
    stop: float
    """Seconds since the first tick. Where the time steps back, the pieces follow each other."""
    center: Vector
    truth: Vector
    watched: Vector
    """These three are at the first tick that has one."""
    readings: Vector
    residuals: Vector
    """Per row, the first reading less its offset, and that less what the estimate gives."""
    low: Vector
    high: Vector
    """Per component, the bounds of all the intervals, or else of all the balls."""
    sizes: Vector
    """Of each of `SIZES`, the largest that is finite; NaN if none is."""
    statuses: set[str]
    suspects: set[str]
    attacked: set[str]
    unsafe: bool

    def absorb(self, later: 'Span') -> 'Span':
        """Extend this span by the `later` one that follows it, and return it."""
        self.stop = later.stop
        for name in ('center', 'truth', 'watched', 'readings', 'residuals'):
            own = getattr(self, name)
            np.copyto(own, getattr(later, name), where=np.isnan(own))
        self.low, self.high = np.fmin(self.low, later.low), np.fmax(self.high, later.high)
        self.sizes = np.fmax(self.sizes, later.sizes)
        self.unsafe |= later.unsafe
        self.statuses |= later.statuses
        self.suspects |= later.suspects
        self.attacked |= later.attacked
        return self


class Trace:
    """Gathers the ticks of `replay` for a plot, with their errors if `truth` is given."""

    def __init__(self, replay: Replay, truth: Truth | None = None) -> None:
        self.config = replay.config
        self.spans: list[Span] = []
        self.replay = replay
        self._truth = truth
        self._models = self.config.sensor_models()
        self._starts = [0, *accumulate(sensor.rows for sensor in self.config.sensors)]
        self._recent: deque[tuple[int, Vector]] = deque(maxlen=_RECENT_TICKS)
        self._stride = 1

    def add(self, tick: Tick) -> None:
        """Take in the `tick` that the replay has just yielded."""
        if self._recent and tick.time < self._recent[-1][0]:
            self._recent.clear()
        if (self.replay.ticks - 1) % self._stride:
            self.spans[-1].absorb(self._span(tick, self.spans[-1]))
        else:
            if len(self.spans) == _SPANS:
                self.spans = list(map(Span.absorb, self.spans[::2], self.spans[1::2]))
                self._stride *= 2
            self.spans.append(self._span(tick))

    def _span(self, tick: Tick, before: Span | None = None) -> Span:
        config, estimate = self.config, tick.estimate
        center = np.clip(estimate.center, -_FAR, _FAR)
        radius = estimate.radius if estimate.radius < _FAR else np.nan
        low, high = center - radius, center + radius
        if estimate.low is not None and estimate.high is not None and radius < _FAR:
            low, high = np.clip(estimate.low, -_FAR, _FAR), np.clip(estimate.high, -_FAR, _FAR)
        if before and (index := config.layout.heading) is not None:
            # Arcs on either side of π would join to a whole turn.
            turns = np.nan_to_num(np.round((before.center[index] - center[index]) / math.tau))
            low[index], high[index] = low[index] + turns * math.tau, high[index] + turns * math.tau
        watched = np.full_like(center, np.nan)
        if tick.watched is not None:
            watched[list(config.ball_components)] = np.clip(tick.watched, -_FAR, _FAR)
        sizes = np.array([radius, np.nan, tick.protection_level, np.nan], float)
        truth = self._truth.at(tick.time) if self._truth else None
        if truth is not None:
            sizes[1::2] = config.layout.distance(center, truth), watched_error(config, tick, truth)
        self._recent.append((tick.time, center))
        readings, residuals = self._readings(before)
        return Span(
            start=self.replay.elapsed / SECOND,
            stop=self.replay.elapsed / SECOND,
            center=center,
            truth=np.full_like(center, np.nan) if truth is None else truth,
            watched=watched,
            readings=readings,
            residuals=residuals,
            low=low,
            high=high,
            sizes=np.where(sizes < _FAR, sizes, np.nan),
            statuses={estimate.status.value},
            suspects=set(tick.suspects),
            attacked=set(self.replay.liars(tick.time)),
            unsafe=tick.safe is not None and not tick.safe,
        )

    def _readings(self, before: Span | None) -> tuple[Vector, Vector]:
        """Return the readings and residuals that the span so far lacks."""
        readings, residuals = np.full((2, self._starts[-1]), np.nan)
        for index, sensor in enumerate(self.config.sensors):
            reading, start = self.replay.latest.get(index), self._starts[index]
            # Odometry is in a frame of its own, so its poses do not compare with the estimate.
            if not reading or len(reading.values) != sensor.rows or self._models[index].is_odometry:
                continue
            if before is None or np.isnan(before.residuals[start]):
                rows = slice(start, start + sensor.rows)
                readings[rows] = np.clip(reading.values, -_FAR, _FAR) - sensor.offset
                center = self._center_at(reading)
                residuals[rows] = self._models[index].residual(readings[rows], center)
        return readings, residuals

    def _center_at(self, reading: Reading) -> Vector:
        """Return the estimate of when the reading was taken, so that a late one is no outlier."""
        sensor, recent = self.config.sensors[reading.sensor], self._recent
        if not (self.config.max_speed or self.config.max_turn_rate):
            return recent[-1][1]
        time = reading.stamp if sensor.time_source == 'stamp' and reading.stamp else reading.time
        time -= round(sensor.latency * SECOND)
        index = bisect_left(recent, time, key=lambda each: each[0])
        if not 0 < index < len(recent):
            return recent[min(index, len(recent) - 1)][1]
        (start, first), (stop, second) = recent[index - 1], recent[index]
        share = (stop - time) / (stop - start)
        return second + share * self.config.layout.difference(first, second) if share else second
