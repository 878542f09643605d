"""Telling one sensor whose name is spelt in two ways from two sensors with similar names."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from secest_ros.recordings.table.header import normalized_name

Times = NDArray[np.int64]

# Of the usual step. Sensors that are polled in turn are this close, and one sensor's rows are not.
_SAME_TIME = 0.2
# A single shared time is a row that was written twice, or a coarse clock.
_FEWEST_SHARED = 2


def spelling_key(label: str) -> str:
    """Return what is the same in every spelling of `label`, such as North, north and NORTH."""
    return normalized_name(label.strip('. '))


def respellings(
    labels: Sequence[str], times_of: Callable[[int], Times], wanted: Collection[int]
) -> dict[int, int]:
    """Map the position of each label that only respells another to the position of that other.

    Args:
        labels: The sensors' names as they are written.
        times_of: Returns the times of the rows with the label at a position, in nanoseconds.
        wanted: The positions of labels that the rig names letter for letter. Others yield to them.
    """
    alike: dict[str, list[int]] = {}
    for position, label in enumerate(labels):
        alike.setdefault(spelling_key(label), []).append(position)
    found = {}
    for group in (group for group in alike.values() if len(group) > 1):
        times = {position: np.unique(times_of(position)) for position in group}
        kept: list[int] = []
        for each in sorted(group, key=lambda p: (p not in wanted, -len(times[p]))):
            same = next((p for p in kept if not _report_together(times[p], times[each])), None)
            if same is None:
                kept.append(each)
            else:
                found[each] = same
                times[same] = np.union1d(times[same], times[each])
    return found


def _report_together(first: Times, second: Times) -> bool:
    """Return whether most times of the rarer are also times of the other. Both are sorted."""
    rare, common = sorted((first, second), key=len)
    near = int(_SAME_TIME * np.median(np.diff(common))) if len(common) > 1 else 0
    beside = np.searchsorted(common, rare + near, 'right') > np.searchsorted(common, rare - near)
    shared = int(beside.sum())
    return 2 * shared > len(rare) and shared >= min(_FEWEST_SHARED, len(common))
