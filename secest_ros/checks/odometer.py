"""How far an odometry shows the robot to have moved at least."""

from math import hypot, remainder, tau

from secest_ros.checks.interface import CheckedSensor, Sample
from secest_ros.model.motion import OdometryBounds
from secest_ros.reading import SECOND


class Odometer:
    """Adds up the motion that the bounds of the odometry `source` cannot explain away."""

    def __init__(self, source: CheckedSensor) -> None:
        self.source = source
        self.bounds = OdometryBounds(**source.sensor.options)
        self.distance = 0.0
        """Metres. It never falls."""
        self.turn = 0.0
        """Radians, likewise."""
        self._mark: Sample | None = None
        self._last: Sample | None = None

    def has_reached(self, time: int) -> bool:
        """Return whether it has a pose from `time` nanoseconds or later."""
        return self._last is not None and self._last.time >= time

    def add(self, sample: Sample, is_broken: bool) -> None:
        """Take the next `sample` of x, y and yaw. If the chain `is_broken`, its step is unknown."""
        mark, last, bounds = self._mark, self._last, self.bounds
        self._last = sample
        if is_broken or not mark or not last:
            self._mark = sample
            return
        x, y, yaw = sample.values
        turn = abs(remainder(remainder(yaw, tau) - remainder(last.values[2], tau), tau))
        turn -= bounds.turn_rate_error * abs(sample.time - last.time) / SECOND
        self.turn += max(turn, 0.0) / (1 + bounds.turn_error)
        way = hypot(x - mark.values[0], y - mark.values[1])
        way -= bounds.speed_error * abs(sample.time - mark.time) / SECOND
        # Jitter within `position_error` must not add up, so the mark stays until it is left.
        if not 0 < way <= 2 * bounds.position_error:
            self.distance += max(way - bounds.position_error, 0.0) / (1 + bounds.distance_error)
            self._mark = sample
