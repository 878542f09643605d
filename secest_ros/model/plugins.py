"""Classes by name: the built-in ones, and users' own."""

import os
import re
import runpy
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Generic, TypeVar

from secest_ros.errors import SecestError
from secest_ros.model.values import describe, fold
from secest_ros.text import suggestion

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

T = TypeVar('T')


class Registry(Generic[T]):
    """Finds classes by name. A name is never an import path: any ROS parameter could choose it.

    Args:
        noun: What messages call a name, such as 'sensor model'.
        base: The class that all derive from.
        built_in: The classes that cannot be replaced, by name.
        variable: The environment variable that lists Python files, which register more.
        group: The entry-point group in which installed packages offer more.
    """

    def __init__(
        self, noun: str, base: type, built_in: Mapping[str, type[T]], variable: str, group: str
    ) -> None:
        self._noun, self._base, self._built_in = noun, base, built_in
        self._variable, self._group = variable, group
        self.loaded = dict(built_in)

    def register(self, name: str, added: type[T]) -> None:
        """Make the class `added` usable as `name` in this process."""
        if not re.fullmatch('[a-z][a-z0-9_]*', name):
            raise SecestError(
                f'{self._noun} {name!r}: use lower-case letters, digits and underscores'
            )
        if name in self._built_in:
            raise SecestError(f'{name!r} is a built-in {self._noun}; choose another name')
        if not (isinstance(added, type) and issubclass(added, self._base)):
            raise SecestError(
                f'{self._noun} {name!r}: {added!r} is not a subclass of {self._base.__name__}'
            )
        self.loaded[name] = added

    def names(self) -> list[str]:
        """Return every usable name: built in, registered, or offered by an installed package."""
        self._run_files()
        return list(dict.fromkeys([*self.loaded, *sorted(self._offered())]))

    def find(self, typed: str) -> type[T]:
        """Return the class called `typed`, in any letter case, or raise a `SecestError`."""
        name = typed if typed in self.loaded else fold(typed)
        if name not in self._built_in:
            self._run_files()
        if name not in self.loaded and (entry := self._offered().get(name)):
            try:
                self.register(name, entry.load())
            except (ImportError, AttributeError) as error:
                raise SecestError(f'cannot load {entry.value}: {error}') from error
        if name not in self.loaded:
            raise SecestError(f'{describe(typed)} is unknown; {suggestion(name, self.names())}')
        return self.loaded[name]

    def _offered(self) -> dict[str, 'EntryPoint']:
        from importlib.metadata import entry_points

        # Spelt as a name is once a configuration has been read.
        return {fold(entry.name): entry for entry in entry_points(group=self._group)}

    def _run_files(self) -> None:
        for path in filter(None, os.environ.get(self._variable, '').split(os.pathsep)):
            _run_once(self._variable, os.path.abspath(path))


@cache
def _run_once(variable: str, path: str) -> None:
    try:
        runpy.run_path(path)
    except Exception as error:  # a user's file can raise anything
        raise SecestError(f'{variable}: {path}: {type(error).__name__}: {error}') from error
