"""When a message of a usual type says that it holds no measurement.

Each rule follows the comments in the type's definition. A liar gains nothing by them, since it
could as well stay silent.
"""

from collections.abc import Callable, Sequence
from math import isfinite, isnan
from typing import Any

from secest_ros.checks.range_limits import BeyondLimit
from secest_ros.config import catalog
from secest_ros.reading import FIX_AT_ZERO

NOT_FINITE = 'not finite'
WRONG_LENGTH = 'wrong length'
OUT_OF_RANGE = 'out of range'
NO_FIX = 'no fix'
FIX_STATUS_UNSET = 'fix status not set'
MARKED_ABSENT = 'marked absent'
_NEAR_ZERO = 1.0  # Degrees.

Rule = Callable[[Any], str | None]
"""Returns why a message is not a sample, or None."""


def validity_rule(
    message_type: str,
    fields: tuple[str, ...],
    whole_array: bool,
    datum: Sequence[float] | None = None,
) -> Rule | None:
    """Return the check that a message holds a measurement, or None if its type has none.

    Args:
        message_type: As `package/msg/Name`.
        fields: The paths that the sensor reads.
        whole_array: Whether an array message must hold exactly those fields.
        datum: The rig's latitude and longitude in degrees. Near 0° N, 0° E a fix there is valid.
    """
    if message_type in catalog.ARRAYS and whole_array:
        return lambda message: None if len(message.data) == len(fields) else WRONG_LENGTH
    if message_type == catalog.RANGE and 'range' in fields:
        return _range
    if message_type == catalog.NAV_SAT_FIX:
        near_zero = datum is not None and max(map(abs, datum[:2])) < _NEAR_ZERO
        if near_zero or fields[0] not in catalog.ENU:
            return _fix
        return lambda message: _fix(message) or _blank_fix(message, fields)
    if message_type == catalog.IMU:
        parts = {field.partition('.')[0] for field in fields}
        marks = [f'{part}_covariance' for part in parts & {*catalog.IMU_PARTS, 'orientation'}]
        return lambda message: _imu(message, marks)
    return None


def _range(message: Any) -> str | None:
    # Drivers that state no limits leave both at zero.
    unlimited = message.min_range == message.max_range == 0
    inside = message.min_range <= message.range <= message.max_range
    if unlimited or inside:
        return None
    if isnan(message.range):
        return OUT_OF_RANGE
    reason = BeyondLimit(OUT_OF_RANGE)
    reason.limit = float(
        message.min_range if message.range < message.min_range else message.max_range
    )
    return reason


def _fix(message: Any) -> str | None:
    if message.status.status < 0:
        return FIX_STATUS_UNSET if message.status.status == -2 else NO_FIX
    # Some receivers count longitude from 0 to 360.
    if abs(message.latitude) > 90 or abs(message.longitude) > 360:
        return OUT_OF_RANGE
    return None


def _blank_fix(message: Any, fields: tuple[str, ...]) -> str | None:
    """Many drivers send their blank message as a valid fix until they have one."""
    if not message.latitude == message.longitude == 0:
        return None
    return NOT_FINITE if 'up' in fields and not isfinite(message.altitude) else FIX_AT_ZERO


def _imu(message: Any, marks: list[str]) -> str | None:
    return MARKED_ABSENT if any(getattr(message, mark)[0] == -1 for mark in marks) else None
