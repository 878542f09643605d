"""Measures a serialised message before ROS decodes it.

ROS trusts the lengths in a message. Depending on its release, a false one makes it reserve
gigabytes, write a line to stderr for every message, or return a half-read message as if it were
whole. A true one can be as harmful: a megabyte of tiny nested messages takes a third of a second.
"""

import importlib
import struct
from typing import Any, NamedTuple

MALFORMED = 'malformed message'
OVERSIZED = 'oversized message'

MAX_BYTES = 256 * 1024
MAX_ITEMS = 512
"""Strings and nested messages in the arrays of one message; each becomes a Python object."""

_WIDTHS = {
    **dict.fromkeys(['boolean', 'octet', 'char', 'int8', 'uint8'], 1),
    **dict.fromkeys(['short', 'unsigned short', 'int16', 'uint16'], 2),
    **dict.fromkeys(['float', 'long', 'unsigned long', 'int32', 'uint32'], 4),
    **dict.fromkeys(['double', 'long long', 'unsigned long long', 'int64', 'uint64'], 8),
}
_HEADER = 4
_LENGTHS = {b'\x00\x00': struct.Struct('>I'), b'\x00\x01': struct.Struct('<I')}


class _Run(NamedTuple):
    """Numbers of one width, or items made of further runs, one after the other."""

    length: int | None
    """None when the message states it. A string is such a run of bytes."""
    width: int = 0
    item: tuple['_Run', ...] = ()


class MessageLayout:
    """Where the lengths stand in serialised messages of the rclpy class `message_type`."""

    def __init__(self, message_type: Any) -> None:
        try:
            self._runs = _message_runs(message_type)
        except KeyError:
            # Middlewares disagree on wide strings and long doubles, so only the size is checked.
            self._runs = ()

    def problem(self, data: bytes) -> str | None:
        """Return why `data` must not be decoded, `MALFORMED` or `OVERSIZED`; None if it may be."""
        if len(data) > MAX_BYTES:
            return OVERSIZED
        lengths = _LENGTHS.get(data[:2])
        if lengths is None:
            return MALFORMED
        try:
            end, _ = _skip(self._runs, data, lengths, 0, MAX_ITEMS)
        except struct.error:
            return MALFORMED
        except ValueError as refusal:
            return str(refusal)
        return MALFORMED if _HEADER + end > len(data) else None


def _skip(
    runs: tuple[_Run, ...], data: bytes, lengths: struct.Struct, at: int, items: int
) -> tuple[int, int]:
    """The offset after these runs, and how many more items are allowed. ValueError refuses."""
    for length, width, item in runs:
        if length is None:
            at += -at % 4
            (length,) = lengths.unpack_from(data, _HEADER + at)
            at += 4
            if length > len(data):
                raise ValueError(MALFORMED)
        if item:
            items -= length
            if items < 0:
                raise ValueError(OVERSIZED)
            for _ in range(length):
                at, items = _skip(item, data, lengths, at, items)
        elif length:
            at += -at % width + length * width
    return at, items


def _message_runs(message_type: Any) -> tuple[_Run, ...]:
    runs: list[_Run] = []
    for slot in message_type.SLOT_TYPES:
        for run in _slot_runs(slot):
            if runs and run.length and runs[-1].length and run.width == runs[-1].width != 0:
                runs[-1] = _Run(runs[-1].length + run.length, run.width)
            else:
                runs.append(run)
    # A message without fields is sent as one byte.
    return tuple(runs) or (_Run(1, 1),)


def _slot_runs(slot: Any) -> tuple[_Run, ...]:
    """The runs of one field, given as a type from rosidl_parser.definition."""
    kind = type(slot).__name__
    if kind in ('BoundedString', 'UnboundedString'):
        return (_Run(None, 1),)
    if kind == 'NamespacedType':
        module = importlib.import_module('.'.join(slot.namespaces))
        return _message_runs(getattr(module, slot.name))
    if kind in ('Array', 'BoundedSequence', 'UnboundedSequence'):
        length = slot.size if kind == 'Array' else None
        if hasattr(slot.value_type, 'typename'):
            return (_Run(length, _WIDTHS[slot.value_type.typename]),)
        return (_Run(length, item=_slot_runs(slot.value_type)),)
    return (_Run(1, _WIDTHS[getattr(slot, 'typename', kind)]),)
