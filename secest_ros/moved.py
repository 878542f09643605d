"""Keeps the import paths of earlier releases working after a module has moved."""

import json
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

_PREFIX = 'secest_ros.'


@cache
def _moves() -> dict[str, dict[str, str]]:
    """Map each old module to its successor, under '', and each renamed name to `module:name`."""
    moves: dict[str, dict[str, str]] = json.loads(Path(__file__).with_suffix('.json').read_bytes())
    return moves


class MovedModules:
    """An import hook. It comes last on `sys.meta_path`, so today's modules never meet it."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return how to load the module of the dotted `name`, or None if it never existed.

        `path` and `target` belong to Python's protocol, and are not used.
        """
        if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in _moves():
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave the making of the module that `spec` describes to Python."""

    def exec_module(self, module: ModuleType) -> None:
        """Make the empty `module` look up each name where it lives today."""
        homes = _moves()[module.__name__.removeprefix(_PREFIX)]

        def look_up(name: str) -> Any:
            home, _, new_name = homes.get(name, homes['']).partition(':')
            return getattr(import_module(_PREFIX + home), new_name or name)

        vars(module)['__getattr__'] = look_up
