"""A replay thinned to the width of a picture, in bounded memory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from secest_ros.fusion import Tick
from secest_ros.reading import SECOND
from secest_ros.replay.replay import Replay

_SPANS = 2048
# Beyond any plot's range, and small enough that arithmetic on it stays finite.
_FAR = 1e100


@dataclass
class Span:
    """Consecutive ticks. It keeps their extremes, so that thinning hides no event."""

    start: float
    stop: float
    """Seconds since the first tick."""
    center: NDArray[np.float64]
    """At the first tick that has one."""
    readings: NDArray[np.float64]
    """Per row, the first reading, less its offset."""
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    """Per component, the bounds of all the balls."""
    radius: float
    """The largest that is finite; NaN if none is."""
    statuses: set[str]
    suspects: set[str]
    attacked: set[str]

    def absorb(self, later: 'Span') -> 'Span':
        """Extend this span by the next one, and return it."""
        self.stop = later.stop
        self.center = np.where(np.isnan(self.center), later.center, self.center)
        self.readings = np.where(np.isnan(self.readings), later.readings, self.readings)
        self.low, self.high = np.fmin(self.low, later.low), np.fmax(self.high, later.high)
        self.radius = np.fmax(self.radius, later.radius)
        self.statuses |= later.statuses
        self.suspects |= later.suspects
        self.attacked |= later.attacked
        return self


class Trace:
    """Takes every tick of a replay."""

    def __init__(self, replay: Replay) -> None:
        self.config = replay.config
        self.spans: list[Span] = []
        self.first_time = 0
        """Nanoseconds."""
        self._replay = replay
        self._offsets = np.concatenate([sensor.offset for sensor in self.config.sensors])
        self._ticks = 0
        self._stride = 1
        self._time = 0
        self._elapsed = 0

    def add(self, tick: Tick) -> None:
        """Take in one tick."""
        if not self._ticks:
            self.first_time = self._time = tick.time
        # A recording whose time steps back is drawn as one piece after another.
        self._elapsed += max(0, tick.time - self._time)
        self._time = tick.time
        span = self._span(tick)
        if self._ticks % self._stride:
            self.spans[-1].absorb(span)
        else:
            if len(self.spans) == _SPANS:
                self.spans = list(map(Span.absorb, self.spans[::2], self.spans[1::2]))
                self._stride *= 2
            self.spans.append(span)
        self._ticks += 1

    def _span(self, tick: Tick) -> Span:
        readings: list[float] = []
        for index, sensor in enumerate(self.config.sensors):
            reading = self._replay.latest.get(index)
            usable = reading is not None and len(reading.values) == sensor.rows
            readings += reading.values if reading and usable else [np.nan] * sensor.rows
        estimate = tick.estimate
        center = np.clip(estimate.center, -_FAR, _FAR)
        radius = estimate.radius if estimate.radius < _FAR else np.nan
        return Span(
            start=self._elapsed / SECOND,
            stop=self._elapsed / SECOND,
            center=center,
            readings=np.clip(readings, -_FAR, _FAR) - self._offsets,
            low=center - radius,
            high=center + radius,
            radius=radius,
            statuses={estimate.status.value},
            suspects=set(tick.suspects),
            attacked=set(self._replay.liars(tick.time)),
        )
