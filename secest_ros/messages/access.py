"""Reading and writing the one number that a field path names."""

import math
from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from secest_ros.config.catalog import WRAPS_AROUND
from secest_ros.config.field_paths import parse_path
from secest_ros.errors import SecestError
from secest_ros.messages.types import NUMBERS, QUATERNION, Field, MessageTypes
from secest_ros.text import errors_at, listing, suggestion

# Just under the largest float32, which the field checks of rclpy refuse.
_FLOAT32_MAX = 3.4e38


class _Hop(NamedTuple):
    name: str
    position: int | None
    field: Field


class Accessor:
    """A field path, checked once against its type so that no message can make it fail otherwise.

    Args:
        types: Where the type's definition comes from.
        message_type: As `package/msg/Name`.
        path: Such as `pose.position.x` or `data[2]`.
        quaternions: Whether the path may end at a quaternion, which `get` then returns.

    Raises:
        SecestError: If the path does not lead to a number in that type.
    """

    get: Callable[[Any], Any]
    """Returns the number in a message. Raises IndexError if an array is too short to hold it."""

    gain = 1.0
    """The sensor's units in one of the message's."""

    def __init__(
        self, types: MessageTypes, message_type: str, path: str, *, quaternions: bool = False
    ) -> None:
        self._types = types
        self._hops = _resolve(types, message_type, path, quaternions)
        self.type = self._hops[-1].field.type
        indexed = any(hop.position is not None for hop in self._hops)
        self.get = self._walk if indexed else attrgetter('.'.join(h.name for h in self._hops))

    def set(self, message: Any, value: float) -> None:
        """Store `value` in `message`, or the nearest that fits. Short arrays are lengthened."""
        message, last = self._make_way(message, self._hops[:-1]), self._hops[-1]
        stored: Any = _nearest(value, last.field.type)
        if last.position is not None:
            # A copy, because rosbags hands out read-only views of the recorded bytes.
            items = getattr(message, last.name).tolist()
            items += [0] * (last.position + 1 - len(items))
            items[last.position] = stored
            stored = items
        setattr(message, last.name, self._types.stored(last.field, stored))

    def _make_way(self, message: Any, hops: list[_Hop]) -> Any:
        for hop in hops:
            message = getattr(message, hop.name)
            if hop.position is not None:
                message.extend(
                    self._types.new(hop.field.type) for _ in range(len(message), hop.position + 1)
                )
                message = message[hop.position]
        return message

    def _walk(self, message: Any) -> Any:
        for name, position, _ in self._hops:
            message = getattr(message, name)
            if position is not None:
                message = message[position]
        return message


def _nearest(value: float, number_type: str) -> float:
    if number_type == 'float32' and math.isfinite(value):
        return float(np.float32(max(-_FLOAT32_MAX, min(value, _FLOAT32_MAX))))
    if number_type.startswith('float'):
        return float(value)
    limits = np.iinfo(number_type)
    if math.isnan(value):
        return limits.max
    return round(max(limits.min, min(float(value), limits.max)))


def _resolve(types: MessageTypes, message_type: str, path: str, quaternions: bool) -> list[_Hop]:
    hops = []
    owner = message_type
    for name, position in parse_path(path):
        if owner == QUATERNION and quaternions:
            raise SecestError(f'the field {path} is one part of a quaternion; name the whole')
        with errors_at(f'the field {path}'):
            hops.append(_hop(types, owner, name, position))
        owner = hops[-1].field.type
        if owner == QUATERNION and not quaternions:
            raise SecestError(f'the field {path} {WRAPS_AROUND}')
    if owner == QUATERNION:
        return hops
    if '/' in owner:
        inner = listing(f'{path}.{name}' for name in types.fields(owner))
        raise SecestError(f'the field {path} is a {owner}, not a number; it holds {inner}')
    if owner not in NUMBERS:
        raise SecestError(f'the field {path} is of type {owner}, not a number')
    return hops


def _hop(types: MessageTypes, owner: str, name: str, position: int | None) -> _Hop:
    fields = types.fields(owner) if '/' in owner else {}
    # ROS 1 also allows capitals.
    name = name if name in fields else next((key for key in fields if key.lower() == name), name)
    if name not in fields:
        hint = f'; {suggestion(name, fields)}' if fields else ''
        raise SecestError(f'{owner} has no field {name}{hint}')
    field = fields[name]
    if field.is_array and position is None:
        raise SecestError(f'{name} is an array; name one item, such as {name}[0]')
    if not field.is_array and position is not None:
        raise SecestError(f'{name} is not an array')
    if position is not None and 0 < field.capacity <= position:
        raise SecestError(f'{name} holds at most {field.capacity} items, counted from 0')
    return _Hop(name, position, field)
