"""A heading in a message: a number, or the yaw of a quaternion."""

import math
from typing import Any

from secest_ros.errors import SecestError
from secest_ros.messages.access import Accessor, TakenIds
from secest_ros.messages.types import QUATERNION, MessageTypes

NO_HEADING = 'no heading in the quaternion'
# Of the forward axis, the least share that must lie in the plane for it to point anywhere.
_LEAST_LEVEL = 1e-6


class NoHeadingError(Exception):
    """A quaternion is all zeros, or points straight up or down."""


def yaw_of(quaternion: Any) -> float | None:
    """Return the yaw of `quaternion` in radians; None if it has none, NaN if it is not finite."""
    parts = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    if not all(map(math.isfinite, parts)):
        return math.nan
    largest = max(map(abs, parts)) or 1.0
    x, y, z, w = (float(part) / largest for part in parts)
    east, north = w * w + x * x - y * y - z * z, 2 * (w * z + x * y)
    return math.atan2(north, east) if math.hypot(east, north) > _LEAST_LEVEL else None


def turn_to(quaternion: Any, yaw: float) -> None:
    """Turn `quaternion` about the vertical to `yaw`, in radians. It keeps its roll and pitch."""
    before = yaw_of(quaternion)
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    if before is None or not 0.5 < math.hypot(x, y, z, w) < 2:
        x, y, z, w, before = 0.0, 0.0, 0.0, 1.0, 0.0
    half = 0.5 * (math.fmod(yaw, math.tau) - before) if math.isfinite(yaw) else math.nan
    cos, sin = math.cos(half), math.sin(half)
    quaternion.x, quaternion.y = cos * x - sin * y, cos * y + sin * x
    quaternion.z, quaternion.w = cos * z + sin * w, cos * w - sin * z


class AngleField(Accessor):
    """Reads and writes an angle, as `Accessor` does a number.

    It is at `path` in a `message_type` of `types`. `period` is a whole turn in the sensor's unit.
    `scale` is the factor from the field to that unit, which the caller applies.
    `taken` is as for `Accessor`.
    `get` raises `NoHeadingError` for a quaternion without a yaw.
    """

    def __init__(
        self,
        types: MessageTypes,
        message_type: str,
        path: str,
        period: float,
        scale: float = 1.0,
        taken: TakenIds = tuple,
    ) -> None:
        super().__init__(types, message_type, path, quaternions=True, taken=taken)
        self._period = period / abs(scale)
        if self.type == QUATERNION:
            if abs(scale) != 1:
                raise SecestError(
                    f'the field {path} is a quaternion, whose angle has no unit to convert. Its '
                    f'scale must be 1 or -1, not {scale:g}; give scale one number per row'
                )
            self.gain = period / math.tau  # A quaternion's yaw and variance are in radians.
            self._get_quaternion, self.get = self.get, self._get_yaw

    def _get_yaw(self, message: Any) -> float:
        if (yaw := yaw_of(self._get_quaternion(message))) is None:
            raise NoHeadingError
        return self.gain * yaw

    def set(self, message: Any, value: float) -> None:
        """Make `message` read as the angle `value`, up to whole turns."""
        if self.type == QUATERNION:
            turn_to(self._make_way(message, self.hops), value / self.gain)
            return
        # A field of whole numbers would clip what is negative or large to another heading.
        if not self.type.startswith('float') and math.isfinite(value):
            signed = not self.type.startswith('u')
            value = math.remainder(value, self._period) if signed else value % self._period
        super().set(message, value)
