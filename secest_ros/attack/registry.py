"""Attack kinds by name: the built-in ones, and users' own."""

import os

from secest_ros.attack import false_metadata, kinds
from secest_ros.attack.strategy import Strategy
from secest_ros.attack.worst_case import WorstCase
from secest_ros.model.plugins import Registry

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
    'slip': kinds.Slip,
}
_KINDS = Registry('attack kind', Strategy, BUILT_IN, FILES_VARIABLE, ENTRY_POINT_GROUP)


def register_strategy(kind: str, strategy: type[Strategy]) -> None:
    """Make a `Strategy` subclass usable as a kind of attack in this process.

    Args:
        kind: Its name in a configuration: lower-case letters, digits and underscores.
        strategy: The class itself, not an instance.

    Raises:
        SecestError: The name is invalid or built in, or the class is no `Strategy`.
    """
    _KINDS.register(kind, strategy)


def attack_kinds() -> list[str]:
    """Return every usable kind: built in, registered, or offered by an installed package."""
    return _KINDS.names()


def find_strategy(kind: str) -> type[Strategy]:
    """Return the class for the name `kind`.

    A kind is never taken for a module path, since anyone who can set a parameter can choose it.

    Raises:
        SecestError: The kind is unknown, or its plug-in cannot be loaded.
    """
    if os.environ.get(FILES_VARIABLE):
        _KINDS.names()  # Runs the user's files, so that a broken one is reported for any kind.
    return _KINDS.find(kind)
