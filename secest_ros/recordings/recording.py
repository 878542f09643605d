"""What every kind of recording offers."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

from secest_ros.config import Config
from secest_ros.config.catalog import names_an_angle
from secest_ros.reading import Reading, Rejection
from secest_ros.text import NamedWarning, named, printable

Event = Reading | Rejection | int
"""What a sensor sent, or the time in nanoseconds of a tick that is due."""


class Recording(AbstractContextManager['Recording']):
    """The readings of the rig `config`, streamed from `path`. Each iteration starts anew."""

    def __init__(self, path: Path, config: Config) -> None:
        self.path = path
        self.config = config
        """The configuration, with the recorded message types where it named none."""
        self.use_sim_time = False
        """Whether times are those of a recorded /clock."""
        self._notes: dict[object, NamedWarning] = {}
        self._warn_of_angles()

    @abstractmethod
    def events(self) -> Iterator[Event]:
        """Yield the readings in recorded order, with the ticks between them."""

    @property
    @abstractmethod
    def progress(self) -> float:
        """The share that the latest iteration has read, from 0 to 1."""

    @property
    def warnings(self) -> list[NamedWarning]:
        """What is amiss with the recording. Reading it may add to this."""
        # Only the text may be cut short, so that the name at its end survives.
        parts = (note.rpartition(' [') for note in self._all_notes())
        return [NamedWarning(printable(text, 2000) + gap + name) for text, gap, name in parts]

    def tick_rate(self, period: float) -> float:
        """Return how many ticks a second come in the busiest `period` seconds, at most."""
        return self.config.rate

    @abstractmethod
    def close(self) -> None:
        """Remove any temporary files."""

    def __iter__(self) -> Iterator[Reading | Rejection]:
        return (event for event in self.events() if not isinstance(event, int))

    def __exit__(self, *_: object) -> None:
        self.close()

    def _warn_of_missing_watch(self, cause: str) -> None:
        # With an attack, a simulated filter may stand in for it.
        if not self.config.simulation.filter:
            self._warn(
                'watch',
                named(
                    'watch-not-recorded',
                    f'{cause}. Without the watched estimator, the protection level is '
                    'infinite. Correct the topic or columns under watch, or record that '
                    "estimator's output too",
                ),
            )

    def _warn_of_angles(self) -> None:
        """Warn only, since a component may be a small angle that is inferred from ranges."""
        rows = [row for each in self.config.sensors for row in each.h if sum(map(bool, row)) == 1]
        for index, name in enumerate(self.config.state):
            if name != self.config.heading and names_an_angle(name) and any(r[index] for r in rows):
                self._warn(
                    'angle',
                    named(
                        'angle-read-as-linear',
                        f'{name} is named as an angle and is read directly, so the radius is '
                        'not valid where the readings wrap around, as from 359 to 1 degrees. Set '
                        f'heading: {name}, and give its sensors model: heading. If it never '
                        'wraps, ignore this',
                    ),
                )

    def _all_notes(self) -> list[NamedWarning]:
        return list(self._notes.values())

    def _warn(self, kind: object, text: NamedWarning) -> None:
        """Keep the first warning of each kind, so that a bad file cannot fill the memory."""
        self._notes.setdefault(kind, text)
