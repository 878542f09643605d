"""A heading in a message: a number, or the yaw of a quaternion."""

import math
from collections.abc import Sequence
from typing import Any

from secest_ros.config import Sensor
from secest_ros.messages.access import Accessor
from secest_ros.messages.types import QUATERNION, MessageTypes

NO_HEADING = 'no heading in the quaternion'
# Of the forward axis, the least share that must lie in the plane for it to point anywhere.
_LEAST_LEVEL = 1e-6


def yaw_of(quaternion: Any) -> float | None:
    """Return where the rotated x axis points in the plane; NaN if the parts are not finite."""
    parts = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    if not all(map(math.isfinite, parts)):
        return math.nan
    largest = max(map(abs, parts)) or 1.0
    x, y, z, w = (float(part) / largest for part in parts)
    east, north = w * w + x * x - y * y - z * z, 2 * (w * z + x * y)
    return math.atan2(north, east) if math.hypot(east, north) > _LEAST_LEVEL else None


def turn_to(quaternion: Any, yaw: float) -> None:
    """Turn a quaternion about the vertical, so that it keeps its roll and pitch."""
    before = yaw_of(quaternion)
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    if before is None or not 0.5 < math.hypot(x, y, z, w) < 2:
        x, y, z, w, before = 0.0, 0.0, 0.0, 1.0, 0.0
    half = 0.5 * (math.fmod(yaw, math.tau) - before) if math.isfinite(yaw) else math.nan
    cos, sin = math.cos(half), math.sin(half)
    quaternion.x, quaternion.y = cos * x - sin * y, cos * y + sin * x
    quaternion.z, quaternion.w = cos * z + sin * w, cos * w - sin * z


class HeadingField:
    """Reads and writes a heading sensor's one field, in the sensor's own unit."""

    def __init__(self, types: MessageTypes, message_type: str, path: str, sensor: Sensor) -> None:
        self._accessor = Accessor(types, message_type, path, quaternions=True)
        self._period = 360.0 if sensor.unit == 'degrees' else math.tau
        self._is_quaternion = self._accessor.type == QUATERNION
        self.gain = self._period / math.tau if self._is_quaternion else 1.0
        """The sensor's units in one of the message's: a quaternion's variance is in radians."""

    def read(self, message: Any) -> tuple[float, ...] | str:
        """Return the heading, or why there is none. Raises IndexError as `Accessor` does."""
        held = self._accessor.get(message)
        if not self._is_quaternion:
            return (float(held),)
        yaw = yaw_of(held)
        return NO_HEADING if yaw is None else (self.gain * yaw,)

    def write(self, message: Any, values: Sequence[float]) -> None:
        """Make the message read as this heading, up to whole turns."""
        (value,) = values
        if self._is_quaternion:
            turn_to(self._accessor.reach(message), value / self.gain)
            return
        # A field of whole numbers would clip what is negative or large to another heading.
        if not self._accessor.type.startswith('float') and math.isfinite(value):
            signed = not self._accessor.type.startswith('u')
            value = math.remainder(value, self._period) if signed else value % self._period
        self._accessor.set(message, value)
