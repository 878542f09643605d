"""One sensor beside a state that others give, and how well it fits with its keys changed.

Sensors are compared in short runs of moments, so `times` have shape (runs, moments of a run). The
median of a run has less noise than one sample, and no spike.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from secest_ros.calibration.streams import TINY, Array, Flags
from secest_ros.config import Sensor
from secest_ros.model.sensors.base import SensorModel
from secest_ros.model.sensors.layout import StateLayout, wrapped

FEWEST_RUNS = 12
"""With fewer runs, a wrong explanation fits by chance."""
_BRIDGED = 3.5
"""Periods across which a sensor is interpolated: two lost messages, and some jitter."""
_MOSTLY, _MOSTLY_WHEN_FAR = 0.8, 0.6
"""The shares of all runs, and of those far from the usual state, that a fit must hold for."""
_PEAK = 0.98
"""The quantile that stands for the farthest state, since a motion may be brief."""
_LONGEST_LAG, _LAG_PERIODS = 1.0, 3
"""An honest sensor may be late by so many seconds, or by so many of its periods."""
_LAG_SWING = 0.7
"""But not by longer than the state takes for this share of its swing: that may be a sign."""
_LAGS_TRIED, _LAG_ROUNDS = 9, 3
"""Each round tries so many lags about the best of the last, and is four times as fine."""


class Readings(NamedTuple):
    """A sensor's measurements as they were sent, with its scale and without any offset removed."""

    times: Array
    values: Array
    """Shape (samples, rows)."""
    gap: float
    """The usual seconds between them."""
    noise: Array
    """By row, a rough deviation of one sample."""


class Mend(NamedTuple):
    """An ordinary mistake, as the change of one sensor's keys that undoes it."""

    kind: str
    """The mistake's name in the manual."""
    symptom: str
    """What the sensor does, to follow 'seems to' or 'seem to'."""
    keys: Mapping[str, Any]
    """The new values of fields of `Sensor`."""
    fitted: bool = False
    """Whether a value was fitted, and not chosen from a few. Only a motion can then confirm it."""
    certain: bool = False
    """Whether the readings show it whichever sensors are right."""
    caveat: str = ''
    """A sentence on what else fits."""


def _wrap(values: Array, periods: Array) -> Array:
    if not periods.any():
        return values
    return np.where(periods > 0, wrapped(values, np.where(periods > 0, periods, 1.0)), values)


def _read_at(
    readings: Readings, times: Array, periods: Array, factors: Array | float = 1.0
) -> Array:
    """Return `readings` times `factors` at `times`, with a last axis of rows; NaN in a silence.

    Rows with `periods` are angles, and are interpolated the shorter way round.
    """
    known, values = readings.times, readings.values
    left = np.clip(np.searchsorted(known, times, side='right') - 1, 0, len(known) - 2)
    gaps = known[left + 1] - known[left]
    share = (times - known[left]) / np.maximum(gaps, TINY)
    share[(share < 0) | (share > 1) | ((gaps > _BRIDGED * readings.gap) & (share > 0))] = np.nan
    rise = _wrap((values[left + 1] - values[left]) * factors, periods)
    return np.asarray(values[left] * factors + share[..., None] * rise)


@dataclass(frozen=True, eq=False)
class Suspect:
    """A `sensor` that sent `readings`, and the `states` (runs, moments, components) at `times`."""

    sensor: Sensor
    readings: Readings
    layout: StateLayout
    times: Array
    states: Array
    shared: tuple[float, float] = (0.0, 1.0)
    """The offset in metres, and the factor, that all distances have in common."""
    original: Sensor | None = None
    """The sensor as the readings were taken, if `sensor` has other keys."""

    def mended(self, keys: Mapping[str, Any]) -> 'Suspect':
        """Return the suspect as it would be with these `keys` of its sensor."""
        original = self.original or self.sensor
        return replace(self, sensor=replace(self.sensor, **keys), original=original)

    @cached_property
    def model(self) -> SensorModel:
        """What the sensor reads of the state."""
        return self.sensor.sensor_model(self.layout)

    @cached_property
    def periods(self) -> Array:
        """By row, a full turn if it is an angle, and else 0."""
        return np.array(self.model.periods)

    @cached_property
    def expected(self) -> Array:
        """What it should read, shape (runs, moments, rows)."""
        offset, factor = self.shared if self.model.reads_distance else (0.0, 1.0)
        return self.model.read(self.states) * factor + offset

    def read(self, lag: Array | float = 0.0) -> Array:
        """Return what it did read `lag` seconds later, less its offset; shaped as `expected`."""
        first, now = self.original or self.sensor, self.sensor
        order = [first.columns.index(column) for column in now.columns]
        factors = np.array(now.scales)[np.argsort(order)] / first.scales
        values = _read_at(self.readings, self.times + lag, self.periods, factors)
        return np.asarray(values[..., order] - now.offset)

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """What it did read and what it should, each (runs, rows), in the runs that have both."""
        read, expected = np.median(self.read(), axis=1), np.median(self.expected, axis=1)
        known = np.isfinite(read + expected).all(axis=1)
        return read[known], expected[known]

    def _centred(self, values: Array) -> tuple[Array, Array]:
        """Return the runs' medians of `values` about their middle, and that middle."""
        about = np.zeros_like(values[..., :1, :1, :])
        if self.periods.any():
            per_radian = np.where(self.periods > 0, self.periods, 1.0) / (2 * np.pi)
            turns = np.nansum(np.exp(1j * values / per_radian), axis=(-3, -2), keepdims=True)
            about = np.angle(turns) * per_radian * (self.periods > 0)
        runs = np.median(_wrap(values - about, self.periods), axis=-2)
        middle = np.nanmedian(runs, axis=-2, keepdims=True)
        return runs - middle, _wrap(about[..., 0, :, :] + middle, self.periods)

    @cached_property
    def _course(self) -> Array:
        """The expected readings about their middle, by run; NaN where the sensor was silent."""
        return self._centred(self.expected + 0 * self.read())[0]

    @cached_property
    def _far(self) -> Flags:
        distances = np.linalg.norm(self._course, axis=-1)
        return np.asarray(distances >= np.nanquantile(distances, _PEAK) / 2)

    @property
    def compared(self) -> bool:
        """Whether the sensor and the state are both known in enough runs."""
        return bool(np.isfinite(self._course[:, 0]).sum() >= FEWEST_RUNS)

    @cached_property
    def swing(self) -> float:
        """How far the expected readings move, in the sensor's unit."""
        return float(np.median(np.linalg.norm(self._course[self._far], axis=-1)))

    @cached_property
    def bend(self) -> float:
        """The same, apart from a steady drift, which any two drifting sensors have in common."""
        known = np.isfinite(self._course).all(axis=1)
        times, course = self.times[known, 0] - self.times[known, 0].mean(), self._course[known]
        rest = course - course.mean(axis=0) - np.outer(times, times @ course / (times @ times))
        return float(np.quantile(np.linalg.norm(rest, axis=1), _PEAK)) / 2

    @cached_property
    def level(self) -> float:
        """The usual size of the expected readings. A quarter turn stands for that of an angle."""
        sizes = np.where(self.periods > 0, self.periods / 4, self.expected)
        return float(np.nanmedian(np.linalg.norm(sizes, axis=-1)))

    @cached_property
    def offset(self) -> Array:
        """By row, how much more it usually reads than it should."""
        return np.asarray(self._centred(self.read() - self.expected)[1][0])

    def errors(self, forgiven: float = np.inf, lag: Array | float = 0.0) -> Array:
        """Return by run how far off it is `lag` seconds later, with an offset up to `forgiven`."""
        runs, middle = self._centred(self.read(lag) - self.expected)
        left = middle - np.clip(middle, -forgiven, forgiven)
        return np.asarray(np.linalg.norm(runs + left, axis=-1))

    def misfit(self, forgiven: float = np.inf, lag: float = 0.0) -> float:
        """Return a size that most `errors` stay under, for `forgiven` and `lag`, also in motion."""
        errors = self.errors(forgiven, lag)
        usual = np.nanquantile(errors, _MOSTLY)
        size = np.fmax(usual, np.nanquantile(errors[self._far], _MOSTLY_WHEN_FAR))
        return float(size) if np.isfinite(size) else np.inf

    def best_lag(self, forgiven: float = np.inf) -> float:
        """Return the ordinary lag, in seconds, with the least `errors` beyond `forgiven`."""
        steps = np.linalg.norm(
            _wrap(self.expected[:, -1] - self.expected[:, 0], self.periods), axis=1
        )
        speed = np.nanquantile(steps / np.ptp(self.times, axis=1), _MOSTLY)
        longest = max(_LONGEST_LAG, _LAG_PERIODS * self.readings.gap)
        longest = float(np.fmin(longest, _LAG_SWING * self.swing / speed))
        best, reach = 0.0, longest
        for _ in range(_LAG_ROUNDS):
            lags = np.clip(best + np.linspace(-reach, reach, _LAGS_TRIED), -longest, longest)
            costs = np.nanmean(self.errors(forgiven, lags[:, None, None]), axis=1)
            best = float(lags[np.nan_to_num(costs, nan=np.inf).argmin()])
            reach *= 2 / (_LAGS_TRIED - 1)
        return best

    def least_misfit(self, forgiven: float = np.inf) -> float:
        """Return the `misfit` beyond an offset of `forgiven` that no ordinary lag explains."""
        return min(self.misfit(forgiven), self.misfit(forgiven, self.best_lag(forgiven)))


def rounded(values: Array, decimals: int) -> tuple[Any, ...]:
    """Return `values`, a vector or a matrix, as tuples of numbers with so many `decimals`."""
    items = (np.round(values, decimals) + 0.0).tolist()
    return tuple(tuple(item) if isinstance(item, list) else item for item in items)
