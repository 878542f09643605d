"""What the search among columns and the search among topics share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from secest_ros.text import NamedWarning, listing, named

Settings = dict[str, Any]
_MOST_LISTED = 12
"""Labels that a warning lists for one reason, to stay readable."""
_DATUM_DECIMALS = 4
"""About 10 m, which is near enough for an origin and easy to read."""


class Search:
    """The user's `patterns` for the recording at `path`, and what has been left out so far."""

    def __init__(self, path: Path, patterns: Sequence[str]) -> None:
        self.path, self.patterns = path, patterns
        self.taken = ''
        """The chosen columns or topics, in words."""
        self.odometries: dict[str, Settings] = {}
        """By label, the settings of the odometries that were found."""
        self.set_aside: set[str] = set()
        """The columns of those, which are no other sensor's."""
        self.fewest_receivers = 2
        """Columns of latitude and longitude are taken for receivers if there are so many."""
        self._left_out: dict[str, list[str]] = {}

    def matches(self, label: str) -> bool:
        """Return whether the patterns, if there are any, allow the column or topic `label`."""
        named = any(fnmatchcase(_plain(label), _plain(pattern)) for pattern in self.patterns)
        return label not in self.set_aside and (
            not self.patterns or named or self.insists_on(label)
        )

    def insists_on(self, label: str) -> bool:
        """Return whether `label` is named in full, and so is a sensor whatever it looks like."""
        return _plain(label) in map(_plain, self.patterns)

    def leave_out(self, labels: Iterable[str], reason: str) -> None:
        """Note the `reason` why the columns or topics `labels` are no sensors of the rig."""
        for label in labels:
            self._left_out.setdefault(reason, []).append(label)

    def left_out(self) -> list[str]:
        """Return a clause that says what was left out and why, if anything was."""
        parts = [f'{listing(own, _MOST_LISTED)} ({why})' for why, own in self._left_out.items()]
        return [f'not treated as sensors: {"; ".join(parts)}'] if parts else []

    def warnings(self) -> list[NamedWarning]:
        """Return a warning about what was left out, if anything was."""
        advice = 'If one of these is a sensor, name the sensors with --only or --config'
        return [named('left-out', f'{seen}. {advice}') for seen in self.left_out()]


def _plain(label: str) -> str:
    return label.casefold().lstrip('/')


def datum_near(latitude: float, longitude: float, altitude: float) -> list[float]:
    """Return a round datum near `latitude` and `longitude` (degrees) and `altitude` (metres)."""
    east = (longitude + 180) % 360 - 180
    return [round(latitude, _DATUM_DECIMALS), round(east, _DATUM_DECIMALS), round(altitude)]


def as_headings(settings: Mapping[str, Any], period: float) -> Settings:
    """Return the `settings` of scalar sensors as those of compasses; `period` is 2π or 360."""
    model = {'model': 'heading', 'unit': 'radians' if period == math.tau else 'degrees'}
    sensors = {name: sensor | model for name, sensor in settings['sensors'].items()}
    return {**settings, 'state': ['heading'], 'heading': 'heading', 'sensors': sensors}
