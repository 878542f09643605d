"""The stage that turns one odometry's messages into a path without resets and gaps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from secest_ros.calibration.prepared_samples import FEWEST_READINGS, TooShortError
from secest_ros.calibration.streams import Array, Flags, Stream, usual_gap
from secest_ros.calibration.timestamps import Timing, choose_clock, measure_timing
from secest_ros.config import Sensor
from secest_ros.model.sensors.layout import wrapped

Places = NDArray[np.complex128]

_LEAST_GAP, _GAP_PERIODS = 0.5, 4.0
"""The estimator breaks its chain at a silence of both so many seconds and so many periods."""
_NEIGHBOURS = 5
"""A median over so many steps passes over a reset, which is one step, and a glitch of two."""
_JUMP = 4.0
"""A step so many times the longest of those medians is no motion."""
_RATE_SPAN = 0.25
"""Seconds over which a speed is measured, so that jitter in the times does not count."""


class DrivenPath(NamedTuple):
    """An odometry's poses, with each break replaced by a step of zero. Arrays are by pose."""

    times: Array
    places: Places
    yaws: Array
    """Radians, unwrapped."""
    breaks: Flags
    """Whether the step to this pose is unknown."""
    stream: Stream
    timing: Timing
    known_lag: float
    """The seconds of given latency that were taken off `times`."""

    def at(self, times: Array) -> tuple[Places, Array]:
        """Return the places and yaws at `times` in seconds."""
        return np.interp(times, self.times, self.places), np.interp(times, self.times, self.yaws)

    def totals(self, times: Array) -> tuple[Array, Array, Array]:
        """Return the metres driven, the radians turned either way and the breaks up to `times`."""
        steps = np.abs(np.diff(self.places)), np.abs(np.diff(self.yaws)), self.breaks[1:]
        way, turned, breaks = (
            np.interp(times, self.times, np.append(0.0, np.cumsum(each))) for each in steps
        )
        return way, turned, breaks

    def covers(self, times: Array) -> Flags:
        """Return which of `times` lie on a step that is known."""
        after = np.searchsorted(self.times, times).clip(0, len(self.times) - 1)
        return np.asarray(~self.breaks[after] & (times <= self.times[-1]))

    def rates(self, times: Array) -> tuple[Places, Array]:
        """Return the velocity in the robot's frame in m/s, and the turn in rad/s, at `times`."""
        before, after = self.at(times - _RATE_SPAN / 2), self.at(times + _RATE_SPAN / 2)
        moved = (after[0] - before[0]) * np.exp(-0.5j * (before[1] + after[1]))
        return moved / _RATE_SPAN, (after[1] - before[1]) / _RATE_SPAN


def trace_path(sensor: Sensor, stream: Stream) -> DrivenPath:
    """Return the path of the odometry `sensor`, which sent `stream`.

    Raises:
        TooShortError: It sent too few poses.
    """
    stream = stream.where(np.flatnonzero(np.isfinite(stream.values).all(axis=1)))
    if len(stream) < FEWEST_READINGS:
        raise TooShortError
    poses = np.column_stack([stream.values[:, :2], np.unwrap(wrapped(stream.values[:, 2]))])
    timing = measure_timing(stream, poses)
    times, first = np.unique(timing.moments[timing.fresh], return_index=True)
    if len(times) < FEWEST_READINGS:
        raise TooShortError
    x, y, yaws = poses[timing.fresh[first]].T
    steps, turns = np.diff(x + 1j * y) * np.exp(-1j * yaws[:-1]), wrapped(np.diff(yaws))
    period = usual_gap(times)
    breaks = np.diff(times) > max(_LEAST_GAP, _GAP_PERIODS * period)
    for sizes in (np.abs(steps), np.abs(turns)):
        rates = sizes / np.maximum(np.diff(times), period)
        breaks |= rates > (_JUMP * median_filter(rates, _NEIGHBOURS).max() or np.inf)
    yaws = np.append(0.0, np.cumsum(turns * ~breaks))
    places = np.append(0.0, np.cumsum(steps * ~breaks * np.exp(1j * yaws[:-1])))
    known = max(0.0, sensor.latency - choose_clock(stream, timing, 0.0, sensor.time_source).latency)
    return DrivenPath(times - known, places, yaws, np.append(True, breaks), stream, timing, known)
