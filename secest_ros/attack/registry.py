"""Attack kinds by name: the built-in ones, and users' own."""

import os
import re
import runpy
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from secest_ros.attack import false_metadata, kinds
from secest_ros.attack.strategy import Strategy, unknown_choice
from secest_ros.attack.worst_case import WorstCase
from secest_ros.config.tree import fold
from secest_ros.errors import SecestError

ENTRY_POINT_GROUP = 'secest_ros.attacks'
FILES_VARIABLE = 'SECEST_ATTACKS'

BUILT_IN: dict[str, type[Strategy]] = {
    'bias': kinds.Bias,
    'ramp': kinds.Ramp,
    'collude': kinds.Collude,
    'noise': kinds.Noise,
    'stuck': kinds.Stuck,
    'replay': kinds.DelayedCopy,
    'silence': kinds.Silence,
    'flood': kinds.Flood,
    'garbage': kinds.Garbage,
    'false_stamp': false_metadata.FalseStamp,
    'wild_stamp': false_metadata.WildStamp,
    'false_covariance': false_metadata.FalseCovariance,
    'wild_covariance': false_metadata.WildCovariance,
    'worst_case': WorstCase,
}
_registered = dict(BUILT_IN)


def register_strategy(kind: str, strategy: type[Strategy]) -> None:
    """Make a `Strategy` subclass usable as a kind of attack in this process.

    Args:
        kind: Its name in a configuration: lower-case letters, digits and underscores.
        strategy: The class itself, not an instance.

    Raises:
        SecestError: The name is invalid or built in, or the class is no `Strategy`.
    """
    if not re.fullmatch('[a-z][a-z0-9_]*', kind):
        raise SecestError(f'attack kind {kind!r}: use lower-case letters, digits and underscores')
    if kind in BUILT_IN:
        raise SecestError(f'{kind!r} is a built-in attack kind; choose another name')
    if not (isinstance(strategy, type) and issubclass(strategy, Strategy)):
        raise SecestError(f'attack kind {kind!r}: {strategy!r} is not a subclass of Strategy')
    _registered[kind] = strategy


def attack_kinds() -> list[str]:
    """Return every usable kind: built in, registered, or offered by an installed package."""
    _load_files()
    return list(dict.fromkeys([*_registered, *sorted(_offered())]))


def find_strategy(kind: str) -> type[Strategy]:
    """Return the class for the name `kind`.

    A kind is never taken for a module path, since anyone who can set a parameter can choose it.

    Raises:
        SecestError: The kind is unknown, or its plug-in cannot be loaded.
    """
    _load_files()
    if kind not in _registered and (entry := _offered().get(kind)):
        try:
            strategy = entry.load()
        except (ImportError, AttributeError) as error:
            raise SecestError(f'cannot load {entry.value}: {error}') from error
        register_strategy(kind, strategy)
    if kind not in _registered:
        raise SecestError(unknown_choice(kind, attack_kinds()))
    return _registered[kind]


def _offered() -> dict[str, EntryPoint]:
    # Spelt as a configuration's `kind` is once it has been read.
    return {fold(entry.name): entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def _load_files() -> None:
    for path in os.environ.get(FILES_VARIABLE, '').split(os.pathsep):
        if path:
            _run_once(os.path.abspath(path))


@cache
def _run_once(path: str) -> None:
    try:
        runpy.run_path(path)
    except Exception as error:  # a user's file can raise anything
        raise SecestError(f'{FILES_VARIABLE}: {path}: {type(error).__name__}: {error}') from error
