"""Which sensors fail together, and which never do."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from secest_ros.arrays import Flags, Indices
from secest_ros.errors import SecestError


def group_indices(labels: Sequence[Hashable] | None, m: int) -> Indices:
    """Number the fault groups of `m` sensors 0, 1, 2, ... in the order of their first members.

    Sensors with equal `labels` are one group, and a sensor whose label is None is a group alone.
    """
    numbers: dict[object, int] = {}
    try:
        indices = [
            numbers.setdefault(object() if label is None else label, len(numbers))
            for label in _per_sensor('fault_groups', labels, None, m)
        ]
    except TypeError:
        raise SecestError('each entry of fault_groups must be a name, a number or None') from None
    return np.array(indices, dtype=np.int64)


def group_names(labels: Sequence[Hashable] | None, names: Sequence[str]) -> tuple[str, ...]:
    """Name each fault group by its entry in `labels`, or else by its one sensor's in `names`."""
    given = _per_sensor('fault_groups', labels, None, len(names))
    first = np.unique(group_indices(labels, len(names)), return_index=True)[1]
    return tuple(names[i] if given[i] is None else str(given[i]) for i in first)


def sensor_flags(name: str, flags: Sequence[bool] | None, m: int) -> Flags:
    """Return `flags`, the argument called `name`, as an array for `m` sensors. None sets none."""
    given = _per_sensor(name, flags, False, m)
    if not all(isinstance(flag, bool | np.bool_) for flag in given):
        raise SecestError(f'each entry of {name} must be True or False')
    return np.array(given, dtype=bool)


def _per_sensor(name: str, given: Sequence[Any] | None, default: object, m: int) -> list[Any]:
    if given is None:
        return [default] * m
    if isinstance(given, str) or not hasattr(given, '__len__') or len(given) != m:
        raise SecestError(f'{name} must have one entry for each of the {m} sensors')
    return list(given)
