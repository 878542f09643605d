"""A bound on another estimator's error: its protection level."""

from math import dist, inf, isfinite, isinf, nan
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Vector
from secest_ros.checks.check_list import OF_STAMPS, CheckList
from secest_ros.checks.interface import CheckedSensor, Sample
from secest_ros.checks.repeated_messages import REPEATED
from secest_ros.checks.warning_log import WarningLog
from secest_ros.config import Config, Sensor
from secest_ros.estimation.results import Estimate
from secest_ros.fusion.health import SensorHealth, Traffic
from secest_ros.reading import OTHER_FRAME, SECOND, Reading, Rejection

MAX_TRUSTED_RISK = 0.05
"""With `delta` the risk starts near 1. Above this, a ball vouches for nothing."""
_STALE = 5.0
"""Seconds, for a rig whose `timeout` is infinite."""


class Watched(NamedTuple):
    """The watched estimator's latest output."""

    state: Vector
    """The ball's components; NaN if it is missing or stale."""
    moved: float
    """The most that the true state has moved since the time of which it speaks."""


class Watch:
    """Keeps the watched estimator's latest output. All times are nanoseconds.

    Args:
        config: The rig, for its timeout and limits of motion.
        sensor: The rig's `watch` section.
        log: Where warnings go.
    """

    def __init__(self, config: Config, sensor: Sensor, log: WarningLog) -> None:
        self._sensor = sensor
        self._stale = _STALE if isinf(config.timeout) else config.timeout
        self._speed = config.max_speed if config.layout.position else config.max_turn_rate
        self._checks = CheckList(CheckedSensor(config, sensor, log, self._stale), OF_STAMPS)
        self._traffic = Traffic()
        self._latest: Sample | None = None

    def clear(self) -> None:
        """Forget the output."""
        self._latest = None
        self._checks.clear()
        self._traffic.clear()

    def add(self, item: Reading | Rejection) -> None:
        """Take in an output. A broken `item` withdraws the last, as its consumers get it too."""
        self._traffic.arrive(item.time)
        sample, reason = self._checks.screen(item)
        if not reason:
            self._latest, self._traffic.latest = sample, item.time
            return
        self._traffic.rejected[reason] += 1
        if reason not in (REPEATED, OTHER_FRAME):
            self._latest = None

    def at(self, now: int) -> Watched:
        """Return the output at `now`."""
        if self._latest is not None:
            time, slack, values = self._latest.time, self._latest.time_error, self._latest.values
            age = abs(now - time) / SECOND
            if age + slack - self._sensor.clock_error <= self._stale:
                return Watched(
                    np.subtract(values, self._sensor.offset), self._speed * (age + slack)
                )
        return Watched(np.full(self._sensor.rows, nan), inf)

    def health(self, now: int) -> SensorHealth:
        """Describe the watched estimator's traffic at `now`."""
        count = int(isfinite(self.at(now).moved))
        return self._traffic.health(self._sensor.name, now, count, self._checks.source.delay)


def vouches(config: Config, estimate: Estimate) -> bool:
    """Return whether `estimate`, of the rig `config`, has a ball at a risk that means something."""
    return isfinite(estimate.radius) and not (config.delta and estimate.risk > MAX_TRUSTED_RISK)


def protection_level(config: Config, estimate: Estimate, watched: Watched | None) -> float:
    """Bound the watched output's distance from the true state, now and when it was made.

    Args:
        config: The rig.
        estimate: This tick's ball.
        watched: The watched estimator's output. With None, the result is the radius.

    Returns:
        The bound, in the radius's unit. It is infinite without a guarantee or a fresh output.
    """
    if not vouches(config, estimate):
        return inf
    if watched is None:
        return float(estimate.radius)
    if not isfinite(watched.moved):
        return inf
    layout = config.layout
    if layout.position:
        apart = dist(watched.state, estimate.center[list(layout.ball)])
    else:
        apart = layout.distance(watched.state, estimate.center)
    return apart + float(estimate.radius) + watched.moved
