"""Where message types come from: the ROS installation, or the definitions in a bag."""

import importlib
import re
from abc import ABC, abstractmethod
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from secest_ros.errors import SecestError
from secest_ros.text import printable, suggestion

NUMBERS = ('float32', 'float64', *(f'{u}int{n}' for u in ('', 'u') for n in (8, 16, 32, 64)))

QUATERNION = 'geometry_msgs/msg/Quaternion'

_ALIASES = {'float': 'float32', 'double': 'float64', 'boolean': 'bool', 'char': 'uint8'}
_IDL_ARRAY = re.compile(r'sequence<(.+?)(?:, (\d+))?>|(.+)\[(\d+)\]')


class Field(NamedTuple):
    """One field of a message type."""

    type: str
    """One of `NUMBERS`, another primitive, or `package/msg/Name`; of an array, its items' type."""
    is_array: bool = False
    capacity: int = 0
    """The most items that an array may hold; 0 for no limit."""
    is_fixed: bool = False


class MessageTypes(ABC):
    """Describes and builds messages by the name of their type, `package/msg/Name`."""

    def __init__(self) -> None:
        self._fields: dict[str, dict[str, Field]] = {}

    def fields(self, name: str) -> dict[str, Field]:
        """Return the fields of the type `name`, by their names."""
        if name not in self._fields:
            self._fields[name] = self._describe(name)
        return self._fields[name]

    def new(self, name: str, /, **values: Any) -> Any:
        """Return a message of the type `name`, with `values` by field and blanks elsewhere."""
        fields = self.fields(name)
        return self._build(name, {key: self.stored(fields[key], values[key]) for key in values})

    @abstractmethod
    def message_class(self, name: str) -> Any:
        """Return the Python class of the type `name`, or raise SecestError if it is unknown."""

    @abstractmethod
    def stored(self, field: Field, value: Any) -> Any:
        """Return `value`, a number, text, message or list, in the form that `field` holds."""

    @abstractmethod
    def _describe(self, name: str) -> dict[str, Field]: ...

    @abstractmethod
    def _build(self, name: str, values: dict[str, Any]) -> Any: ...


class InstalledTypes(MessageTypes):
    """The classes that rclpy publishes and receives."""

    def message_class(self, name: str) -> Any:
        return _import_class(name)

    def stored(self, field: Field, value: Any) -> Any:
        if field.is_array:
            return [self.stored(Field(field.type), item) for item in value]
        if field.type == 'octet':
            return bytes([value])
        # rclpy sends an int or a NumPy float32 in a real field as garbage.
        return float(value) if field.type.startswith('float') else value

    def _describe(self, name: str) -> dict[str, Field]:
        declared = self.message_class(name).get_fields_and_field_types()
        return {key: _idl_field(text) for key, text in declared.items()}

    def _build(self, name: str, values: dict[str, Any]) -> Any:
        return self.message_class(name)(**values)


@cache
def _import_class(name: str) -> Any:
    package, _, short = name.partition('/msg/')
    try:
        module = importlib.import_module(f'{package}.msg')
    except ImportError:
        raise SecestError(
            f'the message type {printable(name)} is not installed; check its spelling, '
            f'and source the workspace that holds {printable(package)}'
        ) from None
    classes = {k: v for k, v in vars(module).items() if hasattr(v, 'get_fields_and_field_types')}
    if short not in classes:
        raise SecestError(f'{package} has no type {printable(short)}; {suggestion(short, classes)}')
    return classes[short]


def _idl_field(text: str) -> Field:
    """Parse rclpy's description of a field, such as `double[9]` or `sequence<double, 3>`."""
    found = _IDL_ARRAY.fullmatch(text)
    item = (found[1] or found[3]) if found else text
    item = _ALIASES.get(item) or item.replace('/', '/msg/')
    if not found:
        return Field(item)
    return Field(item, True, int(found[2] or found[4] or 0), bool(found[4]))


class BagTypes(MessageTypes):
    """The classes of `typestore`, which is a `Typestore` of rosbags."""

    def __init__(self, typestore: Any) -> None:
        super().__init__()
        self._store = typestore

    def message_class(self, name: str) -> Any:
        if name not in self._store.types:
            raise SecestError(
                f'no definition of the message type {printable(name)} is known; check its '
                'spelling, and source the workspace that defines it'
            )
        return self._store.types[name]

    def stored(self, field: Field, value: Any) -> Any:
        dtype = {'byte': 'uint8', 'octet': 'uint8'}.get(field.type, field.type)
        return np.array(value, dtype) if field.is_array and dtype in (*NUMBERS, 'bool') else value

    def _describe(self, name: str) -> dict[str, Field]:
        self.message_class(name)
        return {key: _bag_field(*node) for key, node in self._store.fielddefs[name][1]}

    def _build(self, name: str, values: dict[str, Any]) -> Any:
        blanks = {
            key: self.stored(field, self._blank(field))
            for key, field in self.fields(name).items()
            if key not in values
        }
        # Type stores keep no default values, and a quaternion of zeros is no rotation at all.
        defaults = {'w': 1.0} if name == QUATERNION else {}
        return self.message_class(name)(**blanks | defaults | values)

    def _blank(self, field: Field) -> Any:
        if field.is_array:
            return [self._blank(Field(field.type)) for _ in range(field.capacity * field.is_fixed)]
        if '/' in field.type:
            return self.new(field.type)
        blanks = {'string': '', 'wstring': '', 'bool': False, 'float32': 0.0, 'float64': 0.0}
        return blanks.get(field.type, 0)


def _bag_field(kind: Any, detail: Any) -> Field:
    if kind.name == 'BASE':
        return Field(_ALIASES.get(detail[0], detail[0]))
    if kind.name == 'NAME':
        return Field(detail)
    item, capacity = detail
    return Field(_bag_field(*item).type, True, capacity, kind.name == 'ARRAY')
