"""Paths that read an array by index although its elements have ids."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from secest_ros.config.field_paths import ById, spell_path
from secest_ros.messages.access import (
    Accessor,
    ElementFinder,
    IdAbsentError,
    IdTwiceError,
    follow,
)
from secest_ros.messages.types import MessageTypes
from secest_ros.text import printable

# What drivers call an id, the surest first.
_ID_NAMES = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        'ids?',
        r'(?!frame_id)(\w+_|anchor|node|tag|beacon|sv)ids?(_(arr|array|list))?|id_(arr|array|list)',
        r'(\w+_)?(names?|addr(ess(es)?)?s?|macs?|serials?|uuids?)',
    )
)


class IndexedIds:
    """Finds the arrays with ids that the path of `accessor`, a field among `types`, indexes."""

    def __init__(self, types: MessageTypes, accessor: Accessor) -> None:
        self._accessor = accessor
        self._finders = dict(_finders(types, accessor))
        self._ids: dict[int, str] = {}
        self.wants_example = bool(self._finders)
        """Whether `learn` has yet to see which ids stand at the path's indices."""

    def learn(self, message: Any) -> None:
        """Note the ids that stand at the path's indices in `message`."""
        hops = self._accessor.hops
        with suppress(IndexError, IdAbsentError, IdTwiceError):
            for depth, finder in self._finders.items():
                index = hops[depth].position
                assert isinstance(index, int)
                self._ids[depth] = printable(str(finder.ids(follow(message, hops[:depth]))[index]))
            self.wants_example = False

    @property
    def better_path(self) -> str | None:
        """The path with ids in place of the indices, or None if it indexes no array with ids."""
        steps = list(self._accessor.steps)
        for depth, finder in self._finders.items():
            steps[depth] = steps[depth][0], ById(finder.wanted.field, self._ids.get(depth) or 'ID')
        return spell_path(steps) if self._finders else None


def _finders(types: MessageTypes, accessor: Accessor) -> Iterator[tuple[int, ElementFinder]]:
    for depth, (name, position, field, owner) in enumerate(accessor.hops):
        if not isinstance(position, int):
            continue
        inside = types.fields(field.type) if '/' in field.type else {}
        # An array of another fixed length, such as a covariance, does not run beside the ids.
        fields = {key: each for key, each in inside.items() if not each.is_array} | {
            key: each
            for key, each in types.fields(owner).items()
            if each.is_array and key != name and each.capacity == field.capacity
        }
        names = [key for key, each in fields.items() if re.search('int|string', each.type)]
        names = [key for key in names if '/' not in fields[key].type]
        if found := [key for pattern in _ID_NAMES for key in names if pattern.fullmatch(key)]:
            yield depth, ElementFinder(types, owner, name, ById(found[0].lower(), '0'), tuple)
