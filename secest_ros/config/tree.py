"""Settings as a tree whose every entry knows its key and its place, for messages."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from secest_ros.errors import SecestError
from secest_ros.model import limits
from secest_ros.model.values import describe, fold
from secest_ros.text import printable, suggestion

__all__ = ['Entry', 'build_tree', 'describe', 'fold']

T = TypeVar('T')
D = TypeVar('D')


@dataclass
class Entry:
    """A value, or a section: then `value` is a dictionary of entries."""

    place: str
    """The file and, where known, the line."""
    path: tuple[str, ...]
    value: object

    def error(self, cause: str) -> SecestError:
        """Return an error that names this entry, and then `cause`."""
        key = '.'.join(printable(part, 60) for part in self.path)
        return SecestError(f'{self.place}: {key}: {cause}' if key else f'{self.place}: {cause}')

    @property
    def children(self) -> dict[str, 'Entry']:
        """The entries of this section. One that was left empty has none."""
        if self.value is None:
            return {}
        if not isinstance(self.value, dict):
            raise self.error(f'expected keys with values below it, not {describe(self.value)}')
        return self.value

    def __getitem__(self, key: str) -> 'Entry':
        """Return the entry under `key`; one without a value if there is none."""
        return self.children.get(key) or Entry(self.place, (*self.path, key), None)

    @property
    def key(self) -> 'Entry':
        """This entry with its own key as its value, for checking a name that the user chose."""
        return Entry(self.place, self.path, self.path[-1])

    @property
    def given(self) -> bool:
        """Whether this has a value."""
        return self.value is not None

    def require(self, convert: Callable[[object], T], meaning: str) -> T:
        """Return `convert` of the value. If there is none, ask the user for `meaning`."""
        if not self.given:
            raise self.error(f'missing; give {meaning}')
        try:
            return convert(self.value)
        except SecestError as error:
            raise self.error(str(error)) from None

    def get(self, convert: Callable[[object], T], default: D) -> T | D:
        """Return `convert` of the value, or `default`."""
        return self.require(convert, '') if self.given else default

    def converted(self, converters: Mapping[str, Callable[[object], Any]]) -> dict[str, Any]:
        """Return the converted value of each key of `converters` that this section gives."""
        given = [key for key, child in self.children.items() if child.given and key in converters]
        return {key: self[key].get(converters[key], None) for key in given}

    def allow_only(self, keys: Collection[str], elsewhere: Mapping[str, str] = {}) -> None:
        """Refuse any key but `keys`. `elsewhere` says where misplaced keys belong."""
        for key, child in self.children.items():
            if key not in keys:
                raise child.error(f'unknown key; {elsewhere.get(key) or suggestion(key, keys)}')


def build_tree(mapping: Mapping[object, object], source: str) -> Entry:
    """Return the tree of `mapping`, whose keys nest or have dots. Messages call it `source`."""
    root = Entry(source, (), {})
    _fill(root, mapping, source)
    return root


def _fill(section: Entry, mapping: Mapping[object, object], source: str) -> None:
    for key, value in mapping.items():
        place = f'{source}, line {key.line}' if hasattr(key, 'line') else source
        *parents, last = str(key).split('.', limits.NESTING)
        parent = section
        for part in parents:
            parent = _add(parent, part, {}, place)
        if isinstance(value, Mapping):
            _fill(_add(parent, last, {}, place), value, source)
        else:
            _add(parent, last, value, place)


def _add(parent: Entry, key: str, value: object, place: str) -> Entry:
    key = key.strip() if _holds_names(parent.path) else fold(key)
    entry = Entry(place, (*parent.path, key), value)
    if len(entry.path) > limits.NESTING:
        raise entry.error(f'nested deeper than the limit of {limits.NESTING} levels')
    first = parent.children.setdefault(key, entry)
    if first is not entry and not (isinstance(first.value, dict) and isinstance(value, dict)):
        raise entry.error(f'given twice, first in {first.place}; remove one of the two')
    return first


def _holds_names(path: tuple[str, ...]) -> bool:
    """Whether the keys of this section are the user's own words, which keep their spelling."""
    return (
        path in (('sensors',), ('attacks',))
        or path[:2] == ('attack', 'options')
        or (path[:1], path[2:3]) == (('attacks',), ('options',))
    )
