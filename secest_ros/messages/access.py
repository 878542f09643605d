"""Reading and writing the one value that a field path names."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import count
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from secest_ros.config.catalog import WRAPS_AROUND
from secest_ros.config.field_paths import ById, Step, parse_path, plain_id, spell_path
from secest_ros.errors import SecestError
from secest_ros.messages.types import NUMBERS, QUATERNION, Field, MessageTypes
from secest_ros.text import errors_at, listing, printable, suggestion

# Just under the largest float32, which the field checks of rclpy refuse.
_FLOAT32_MAX = 3.4e38

TakenIds = Callable[[], Collection[str]]


class IdAbsentError(Exception):
    """No element of the array has the id that a path names."""


class IdTwiceError(Exception):
    """Several elements have that id, so there is no telling which is the sensor's."""


class _Hop(NamedTuple):
    name: str
    position: 'int | ElementFinder | None'
    field: Field
    owner: str


class _Path:
    """A path that is checked against its type, to a value of any kind."""

    def __init__(
        self, types: MessageTypes, message_type: str, steps: Sequence[Step], taken: TakenIds
    ) -> None:
        self._types = types
        self.hops: list[_Hop] = []
        self.type = message_type
        for name, position in steps:
            self.hops.append(_hop(types, self.type, name, position, taken))
            self.type = self.hops[-1].field.type
        indexed = any(hop.position is not None for hop in self.hops)
        self.get: Callable[[Any], Any] = (
            self._walk if indexed else attrgetter('.'.join(hop.name for hop in self.hops))
        )

    def _store(self, message: Any, value: Any) -> None:
        owner, last = self._make_way(message, self.hops[:-1]), self.hops[-1]
        if last.position is not None:
            position = self._make_room(owner, last)
            items = _items(owner, last.name)
            items[position] = value
            value = items
        setattr(owner, last.name, self._types.stored(last.field, value))

    def _make_way(self, message: Any, hops: Sequence[_Hop]) -> Any:
        for hop in hops:
            position = None if hop.position is None else self._make_room(message, hop)
            message = getattr(message, hop.name)
            if position is not None:
                message = message[position]
        return message

    def _make_room(self, owner: Any, hop: _Hop) -> int:
        if isinstance(hop.position, ElementFinder):
            return hop.position.add(owner)
        assert hop.position is not None
        _lengthen(self._types, owner, hop.name, hop.field, hop.position + 1)
        return hop.position

    def _walk(self, message: Any) -> Any:
        return follow(message, self.hops)


class Accessor(_Path):
    """A field path, checked once against its type so that no message can make it fail otherwise.

    `get` returns the number in a message. It raises IndexError if an array is too short to hold
    it, and `IdAbsentError` or `IdTwiceError` unless each id of the path is there once.

    Args:
        types: Where the type's definition comes from.
        message_type: As `package/msg/Name`.
        path: Such as `pose.position.x`, `data[2]` or `echoes[id=3].mm`.
        quaternions: Whether the path may end at a quaternion, which `get` then returns.
        taken: Returns the ids of all sensors, which must not mark an unused place of an array.

    Raises:
        SecestError: If the path does not lead to a number in that type.
    """

    gain = 1.0
    """The sensor's units in one of the message's."""

    def __init__(
        self,
        types: MessageTypes,
        message_type: str,
        path: str,
        *,
        quaternions: bool = False,
        taken: TakenIds = tuple,
    ) -> None:
        self.steps = parse_path(path)
        with errors_at(f'the field {path}'):
            super().__init__(types, message_type, self.steps, taken)
        if not quaternions and any(hop.field.type == QUATERNION for hop in self.hops):
            raise SecestError(f'the field {path} {WRAPS_AROUND}')
        if any(hop.field.type == QUATERNION for hop in self.hops[:-1]):
            raise SecestError(
                f'the field {path} is one part of a quaternion; name the whole quaternion, '
                'without .x, .y, .z or .w'
            )
        if '/' in self.type and self.type != QUATERNION:
            inner = listing(f'{path}.{name}' for name in types.fields(self.type))
            raise SecestError(f'the field {path} is a {self.type}, not a number; it holds {inner}')
        if self.type not in (*NUMBERS, QUATERNION):
            raise SecestError(
                f'the field {path} is of type {self.type}, not a number; name an integer or '
                'floating-point field'
            )
        self.elements = {
            f'{spell_path(self.steps[:depth])}.{hop.position.label}': (
                self.hops[:depth],
                hop.position,
            )
            for depth, hop in enumerate(self.hops)
            if isinstance(hop.position, ElementFinder)
        }
        """By a label, each element that an id finds: the way to its array, and its finder."""

    def set(self, message: Any, value: float) -> None:
        """Store `value` in `message`, or the nearest that fits. Missing elements are added."""
        self._store(message, _nearest(value, self.type))


class IdField(_Path):
    """The number, text or boolean at `path` in a `message_type` of `types`, which names a sender.

    Raises:
        SecestError: If the path leads to no such value.
    """

    def __init__(self, types: MessageTypes, message_type: str, path: str) -> None:
        super().__init__(types, message_type, parse_path(path), tuple)
        self.path = path
        if '/' in self.type:
            inner = listing(f'{path}.{name}' for name in types.fields(self.type))
            raise SecestError(f'{path} is a {self.type}, not a number or text; it holds {inner}')

    def read(self, message: Any) -> Any:
        """Return the id in `message`, as `parse` gives it; None if an array is too short for it."""
        try:
            return _as_id(self.get(message))
        except IndexError:
            return None

    def parse(self, text: str) -> Any:
        """Return the id `text` as the field holds it, or raise SecestError if it cannot."""
        return _parse_id(text, self.type, self.path)

    def set(self, message: Any, value: Any) -> None:
        """Store in `message` a `value` that `parse` gave."""
        self._store(message, value)


class ElementFinder:
    """Finds, adds and removes the element with one id, in the array `name` of the type `owner`.

    `wanted` names a field of the elements, or else an array of ids beside this one. `types` and
    `taken` are as for `Accessor`. Each method takes the message that holds the array.
    """

    def __init__(
        self, types: MessageTypes, owner: str, name: str, wanted: ById, taken: TakenIds
    ) -> None:
        self._types, self._name, self._fields = types, name, types.fields(owner)
        self.wanted = wanted
        element = self._fields[name].type
        inside = types.fields(element) if '/' in element else {}
        first = parse_path(wanted.field)[0][0]
        self._inner: IdField | None = None
        self._holder = _spelt(wanted.field, self._fields)
        """The array that holds the ids."""
        beside = [key for key, f in self._fields.items() if f.is_array and '/' not in f.type]
        if _spelt(first, inside) in inside:
            self._inner, self._holder = IdField(types, element, wanted.field), name
        elif self._holder not in beside or self._holder == name:
            choices = [*inside, *(key for key in beside if key != name)]
            raise SecestError(
                f'{wanted.field} is neither a field of the elements of {name} nor an array beside '
                'it' + (f'; {suggestion(first, choices)}' if choices else '')
            )
        holder = self._fields[self._holder]
        kind = self._inner.type if self._inner else holder.type
        self._id = _parse_id(wanted.value, kind, wanted.field)
        self.label = f'{self._holder}[{wanted.field}={self._id}]'
        """Names the element. It is the same for all arrays that run beside one list of ids."""
        self._is_fixed = holder.is_fixed or self._fields[name].is_fixed
        self._spare = _spare_id(kind, [*taken(), wanted.value]) if self._is_fixed else None
        self.capacity = min(filter(None, (holder.capacity, self._fields[name].capacity)), default=0)
        """The most elements that one message can hold; 0 for no limit."""

    def ids(self, owner: Any) -> list[Any]:
        """Return the id of each element in `owner`."""
        if self._inner:
            return list(map(self._inner.read, getattr(owner, self._name)))
        return list(map(_as_id, _items(owner, self._holder)))

    def find(self, owner: Any) -> int:
        """Return the index of the element in `owner`, or raise as `Accessor.get` does."""
        ids = self.ids(owner)
        if (found := ids.count(self._id)) != 1:
            raise IdTwiceError if found else IdAbsentError
        if not self._is_fixed and len(ids) != len(getattr(owner, self._name)):
            raise IndexError  # A gap in either list would shift the values to other ids.
        return ids.index(self._id)

    def add(self, owner: Any) -> int:
        """Return the index of the element in `owner`, which is added if it is missing."""
        ids = self.ids(owner)
        if self._fields[self._holder].is_fixed and len(set(ids)) == 1 < len(ids):
            # In a blank message all places have the id 0, which may be a sensor's.
            for index in range(len(ids)):
                self._set_id(owner, index, self._spare)
            ids = [self._spare] * len(ids)
        if self._id in ids:
            index = ids.index(self._id)
        elif self._is_fixed and self._spare in ids:
            index = ids.index(self._spare)
        else:
            index = min(len(ids), (self.capacity or len(ids) + 1) - 1)
        for name in {self._name, self._holder, *self._arrays(owner, len(ids))}:
            size = max(index + 1, 0 if self._is_fixed else len(ids))
            _lengthen(self._types, owner, name, self._fields[name], size)
        self._set_id(owner, index, self._id)
        return index

    def remove(self, owner: Any) -> None:
        """Take the element out of `owner`, and out of the arrays that run beside its ids."""
        index, size = self.find(owner), len(getattr(owner, self._name))
        if self._is_fixed:
            self._set_id(owner, index, self._spare)
            return
        for name in self._arrays(owner, size):
            items = _items(owner, name)
            del items[index]
            setattr(owner, name, self._types.stored(self._fields[name], items))

    def _arrays(self, owner: Any, size: int) -> list[str]:
        """Return the arrays that have an item for each of the `size` ids, and can change length."""
        if self._inner or self._is_fixed or not size:
            return [self._name]
        free = (name for name, f in self._fields.items() if f.is_array and not f.is_fixed)
        return [name for name in free if len(getattr(owner, name)) == size]

    def _set_id(self, owner: Any, index: int, value: Any) -> None:
        if self._inner:
            self._inner.set(getattr(owner, self._name)[index], value)
            return
        items = _items(owner, self._holder)
        items[index] = value
        setattr(owner, self._holder, self._types.stored(self._fields[self._holder], items))


def follow(message: Any, hops: Sequence[_Hop]) -> Any:
    """Return what `hops`, the first of a path's, lead to in `message`."""
    for name, position, _, _ in hops:
        if position is None:
            message = getattr(message, name)
        else:
            index = position if isinstance(position, int) else position.find(message)
            message = getattr(message, name)[index]
    return message


def _items(owner: Any, name: str) -> list[Any]:
    """Return a copy of an array, because rosbags hands out read-only views of recorded bytes."""
    items = getattr(owner, name)
    if hasattr(items, 'tolist'):
        return list(items.tolist())
    return [item[0] if isinstance(item, bytes) else item for item in items]


def _lengthen(types: MessageTypes, owner: Any, name: str, field: Field, size: int) -> None:
    if (missing := size - len(getattr(owner, name))) > 0:
        blank = '' if 'string' in field.type else False if field.type == 'bool' else 0
        added = [types.new(field.type) if '/' in field.type else blank for _ in range(missing)]
        setattr(owner, name, types.stored(field, _items(owner, name) + added))


def _as_id(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip(' \0').lstrip('/')  # Drivers pad ids, and ROS 1 began frames with /.
    return value[0] if isinstance(value, bytes) else value


def _parse_id(text: str, kind: str, path: str) -> Any:
    if 'string' in kind:
        return _as_id(text)
    value = plain_id(text)
    if kind.startswith('float'):
        # Other spellings of a fraction would let two sensors claim one id.
        if isinstance(value, str) and not re.fullmatch(r'-?(0|[1-9]\d*)\.\d*[1-9]', value):
            raise SecestError(
                f"{path} is a number; write '{printable(text)}' as 3 or 0.25 is written: with no "
                'exponent and no extra zeros'
            )
        return _nearest(float(value), kind)
    low, high = _id_limits(kind)
    if isinstance(value, str) or not low <= value <= high:
        holds = 'true or false' if kind == 'bool' else f'a whole number from {low} to {high}'
        hint = '; write a hexadecimal one as in 0x1A' * (isinstance(value, str) and kind != 'bool')
        raise SecestError(f"{path} is {holds}, so it is never '{printable(text)}'{hint}")
    return bool(value) if kind == 'bool' else value


def _id_limits(kind: str) -> tuple[int, int]:
    if kind == 'bool':
        return 0, 1
    limits = np.iinfo(kind if kind in NUMBERS else 'uint8')
    return int(limits.min), int(limits.max)


def _spare_id(kind: str, taken: Collection[str]) -> Any:
    """Return an id that is no sensor's, for the unused places of an array of fixed length."""
    if 'string' in kind:
        return ''
    used = set(map(plain_id, taken))
    real = kind.startswith('float')
    candidates: Iterator[int] = count(-1 if real else _id_limits(kind)[1], -1)
    spare = next(each for each in candidates if each not in used)
    return bool(spare) if kind == 'bool' else spare


def _nearest(value: float, number_type: str) -> float:
    if number_type == 'float32' and math.isfinite(value):
        return float(np.float32(max(-_FLOAT32_MAX, min(value, _FLOAT32_MAX))))
    if number_type.startswith('float'):
        return float(value)
    limits = np.iinfo(number_type)
    if math.isnan(value):
        return limits.max
    return round(max(limits.min, min(float(value), limits.max)))


def _spelt(name: str, fields: Collection[str]) -> str:
    """ROS 1 also allows capitals."""
    return name if name in fields else next((key for key in fields if key.lower() == name), name)


def _hop(
    types: MessageTypes, owner: str, name: str, at: int | ById | None, taken: TakenIds
) -> _Hop:
    fields = types.fields(owner) if '/' in owner else {}
    if (name := _spelt(name, fields)) not in fields:
        hint = f'; {suggestion(name, fields)}' if fields else ''
        raise SecestError(f'{owner} has no field {name}{hint}')
    field = fields[name]
    if field.is_array and at is None:
        raise SecestError(f'{name} is an array; name one item, such as {name}[0]')
    if not field.is_array and at is not None:
        raise SecestError(f'{name} is not an array; remove the brackets after it')
    if isinstance(at, ById):
        return _Hop(name, ElementFinder(types, owner, name, at, taken), field, owner)
    if at is not None and 0 < field.capacity <= at:
        raise SecestError(
            f'{name} holds at most {field.capacity} items, counted from 0; use an index below '
            f'{field.capacity}'
        )
    return _Hop(name, at, field, owner)
