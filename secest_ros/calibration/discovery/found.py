"""What the search among columns and the search among topics share."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from secest_ros.text import listing

Settings = dict[str, Any]


class Search:
    """The user's patterns, and what has been left out so far."""

    def __init__(self, path: Path, patterns: Sequence[str]) -> None:
        self.path, self.patterns = path, patterns
        self.taken = ''
        """The chosen columns or topics, in words."""
        self.notes: list[str] = []
        self._left_out: dict[str, list[str]] = {}

    def matches(self, label: str) -> bool:
        """Return whether the patterns, if there are any, allow this column or topic."""
        named = any(fnmatchcase(_plain(label), _plain(pattern)) for pattern in self.patterns)
        return not self.patterns or named or self.insists_on(label)

    def insists_on(self, label: str) -> bool:
        """Return whether it is named in full, and so is a sensor whatever it looks like."""
        return _plain(label) in map(_plain, self.patterns)

    def leave_out(self, labels: Iterable[str], reason: str) -> None:
        """Note why these are no sensors of the rig."""
        for label in labels:
            self._left_out.setdefault(reason, []).append(label)

    def warnings(self) -> list[str]:
        """Return what was left out and why, and any other doubts."""
        parts = [f'{listing(labels, 12)} ({why})' for why, labels in self._left_out.items()]
        return [f'not taken for sensors: {"; ".join(parts)}'] * bool(parts) + self.notes


def _plain(label: str) -> str:
    return label.casefold().lstrip('/')


def sensor_names(labels: Sequence[str]) -> list[str]:
    """Shorten /robot/left/range and /robot/right/range to left and right, and make them keys."""
    parts = [label.strip('/').split('/') for label in labels]
    for end in (0, -1):
        while min(map(len, parts)) > 1 and len({each[end] for each in parts}) == 1:
            for each in parts:
                del each[end]
    names: dict[str, None] = {}
    for each in parts:
        name = re.sub(r'[^\w-]+', '_', '_'.join(each)).strip('_')[:100] or 'sensor'
        while name in names:
            name += '_'
        names[name] = None
    return list(names)


def as_headings(settings: Mapping[str, Any], period: float) -> Settings:
    """Return the settings of scalar sensors as those of compasses with this full turn."""
    model = {'model': 'heading', 'unit': 'radians' if period == math.tau else 'degrees'}
    sensors = {name: sensor | model for name, sensor in settings['sensors'].items()}
    return {**settings, 'state': ['heading'], 'heading': 'heading', 'sensors': sensors}
