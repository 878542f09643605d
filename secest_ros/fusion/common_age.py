"""Solving for the moment of the samples, when nearly all of them are older than the tick.

Each range is allowed its own drift, and the geometry magnifies those as it does any error. But the
robot has made only one movement since. So a ball for that earlier moment, widened once by
`max_speed` times its age, holds the state at the tick and is smaller.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from secest_ros.config import Config
from secest_ros.estimation.results import Estimate
from secest_ros.model.history import TIME, History
from secest_ros.model.measurements import Measurements
from secest_ros.model.summaries import Summariser
from secest_ros.reading import SECOND

_WORTHWHILE = 0.5
"""Of the least noise, the distance from which a second summary repays its cost."""


class Earlier(NamedTuple):
    """The sensors' means for a moment before the tick."""

    measurements: Measurements
    moved: float
    """The most that the state has moved since, in its units."""

    def widened(self, estimate: Estimate) -> Estimate:
        """Return the estimate at the tick, given the `estimate` from these measurements."""
        if estimate.low is not None and estimate.high is not None:
            estimate = replace(
                estimate, low=estimate.low - self.moved, high=estimate.high + self.moved
            )
        return replace(estimate, radius=estimate.radius + self.moved)


class CommonAge:
    """Finds the age that the samples of the rig `config` share, and their means by `summariser`."""

    def __init__(self, config: Config, summariser: Summariser) -> None:
        self._summariser = summariser
        self._groups, self._q = config.fault_groups, config.q
        # A fitted line or odometry already carries the samples to the tick.
        applies = (
            all(sensor.model_class.reads_distance for sensor in config.sensors)
            and not any(sensor.trusted for sensor in config.sensors)
            and not (config.heading or config.max_acceleration or config.carries_samples)
        )
        self._speed = config.max_speed if applies else 0.0
        self._least = _WORTHWHILE * min(min(each.noise_stddev) for each in config.sensors)

    def earlier(self, histories: Sequence[History | None], now: int) -> Earlier | None:
        """Return the means of the sensors' `histories` for a moment before `now` ns, if that helps.

        The moment is that of the newest sample that q liars cannot have sent. Any would be valid,
        as it depends on no value, and a later sample counts with its distance in time as an error.
        """
        if not self._speed:
            return None
        newest: dict[int, float] = {}
        for group, history in zip(self._groups, histories, strict=True):
            if history is not None:
                age = now - history.origin - history.slots[-1, TIME]
                newest[group] = min(age, newest.get(group, age))
        shared = round(sorted(newest.values())[self._q]) if len(newest) > self._q else 0
        if (moved := self._speed * shared / SECOND) <= self._least:
            return None
        return Earlier(self._summariser.summarise(histories, now - shared).measurements, moved)
