"""Signs in the data that a premise of the configuration is false."""

from collections.abc import Collection
from typing import NamedTuple

from secest_ros.text import NamedWarning, listing, named

_LONG_AGO = -(2**63)


class DataWarning(NamedTuple):
    """A sign in the data that the configuration does not describe the sensors or the motion."""

    kind: str
    """One of a small fixed set of words."""
    sensors: tuple[str, ...]
    text: NamedWarning
    """Names the sensors and the key to set, and ends with the warning's short name."""


class Notice(NamedTuple):
    """The wording of a warning."""

    kind: str
    """With hyphens for spaces, it is the short name under which the manual has an entry."""
    text: str
    """Follows the sensors' names. {0}, {1}, ... stand for figures."""
    is_grave: bool = False
    """Whether it is listed before the others."""


class WarningLog:
    """Remembers when each notice last applied to each sensor, in bounded memory.

    `note` may run on another thread beside the other methods, which work on copies.
    """

    def __init__(self) -> None:
        self._seen: dict[tuple[Notice, str], tuple[int, tuple[float, ...]]] = {}

    def note(self, notice: Notice, name: str, time: int, *figures: float) -> None:
        """Record a warning.

        Args:
            notice: Its wording.
            name: The sensor that it is about.
            time: When it was seen, in nanoseconds.
            figures: The numbers that its text quotes, in that text's units. Of several sensors,
                the one with the largest first figure is quoted.
        """
        self._seen[notice, name] = time, figures

    def withdraw(self, notice: Notice, name: str) -> None:
        """Forget this `notice` about the sensor `name`, as another replaces it."""
        self._seen.pop((notice, name), None)

    def forget_times(self) -> None:
        """Count all that was seen as long past, as after a jump of the clock."""
        self._seen.update({key: (_LONG_AGO, seen[1]) for key, seen in self._seen.copy().items()})

    def warnings(self, since: int | None) -> list[DataWarning]:
        """Return one warning per kind, for the sensors seen at or after `since` nanoseconds.

        With None, every warning so far is returned.
        """
        noted: dict[Notice, dict[str, tuple[float, ...]]] = {}
        for (notice, name), (time, figures) in self._seen.copy().items():
            if since is None or time >= since:
                noted.setdefault(notice, {})[name] = figures
        warnings: dict[str, DataWarning] = {}
        texts: dict[str, str] = {}
        for notice in sorted(noted, key=lambda notice: (not notice.is_grave, notice)):
            names = sorted(noted[notice])
            figures = max(noted[notice].values(), key=lambda figures: [*map(abs, figures)])
            text = f'{listing(names)}: {notice.text.format(*figures)}'
            if other := warnings.get(notice.kind):
                text = f'{texts[notice.kind]}. Another warning, for {sensor_noun(names)} {text}'
                names = sorted({*names, *other.sensors})
            texts[notice.kind] = text
            warning = named(notice.kind.replace(' ', '-'), text)
            warnings[notice.kind] = DataWarning(notice.kind, tuple(names), warning)
        return list(warnings.values())


def sensor_noun(names: Collection[str]) -> str:
    """Return the word to put before the sensors' `names`, so that `a` is not read as an article."""
    return 'sensor' if len(names) == 1 else 'sensors'
