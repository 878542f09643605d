"""The true state over time, from a table that something better than the sensors recorded."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from secest_ros.arrays import Matrix, Vector
from secest_ros.config import Config
from secest_ros.config.catalog import names_degrees
from secest_ros.errors import SecestError
from secest_ros.fusion import format_seconds
from secest_ros.model.geodesy import local_frame
from secest_ros.recordings.storage import is_bag
from secest_ros.recordings.table import Table
from secest_ros.recordings.table.header import MissingColumnError
from secest_ros.text import NamedWarning, errors_at, listing, named

LONGEST_GAP = 5
"""In usual steps between rows. The truth is unknown within a longer gap."""

_PLACES = (('latitude', 'longitude', 'altitude'), ('lat', 'lon', 'alt'))


class Truth:
    """The true state over time, interpolated between the rows of a table.

    Args:
        path: A CSV file with a column named after each component of the state. A heading beside a
            position may be missing. With a datum, latitude and longitude may stand for the
            position.
        config: The rig.

    Raises:
        SecestError: If the file cannot be read, lacks a column, or steps back in time.
    """

    def __init__(self, path: Path, config: Config) -> None:
        self.path = path
        self._config = config
        self.geodetic = False
        """Whether the file gives the position as latitude and longitude."""
        self._notes: dict[object, NamedWarning] = {}
        self._times, self._values = array('q'), array('d')
        try:
            if is_bag(path):
                raise SecestError(f'{path}: is a bag; give the truth as a CSV file')
            self._read(Table(path, (), self._notes.setdefault))
        except OSError as error:
            raise SecestError(f'{error.filename or path}: {error.strerror}') from None
        if not self._times:
            raise SecestError(
                f'{path}: no row holds a time and the whole state; the truth needs a number for '
                'every component in one row'
            )
        self._states = np.frombuffer(self._values).reshape(len(self._times), -1)
        steps = np.diff(np.frombuffer(self._times, np.int64)).astype(float)
        self._longest_gap = LONGEST_GAP * float(np.median(steps)) if steps.size else 0.0

    @property
    def warnings(self) -> list[NamedWarning]:
        """What is amiss with the file."""
        return list(self._notes.values())

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last time, in nanoseconds."""
        return self._times[0], self._times[-1]

    @property
    def rows(self) -> tuple[NDArray[np.int64], Matrix, float]:
        """The times (rows,), the states (rows, n) and the longest gap to bridge, in nanoseconds."""
        return np.frombuffer(self._times, np.int64), self._states, self._longest_gap

    def at(self, time: int) -> Vector | None:
        """Return the state at `time` nanoseconds; None outside the span and in long gaps."""
        index = bisect_left(self._times, time)
        if index < len(self._times) and self._times[index] == time:
            return np.array(self._states[index])
        if not 0 < index < len(self._times):
            return None
        start, stop = self._times[index - 1], self._times[index]
        if stop - start > self._longest_gap:
            return None
        step = self._config.layout.difference(self._states[index], self._states[index - 1])
        return np.asarray(self._states[index - 1] + step * ((time - start) / (stop - start)))

    def _read(self, table: Table) -> None:
        config = self._config
        place = self._find_place(table)
        self.geodetic = bool(place)
        columns = self._find_components(table, config.layout.position if place else ())
        heading = config.layout.heading
        angle = None if heading is None else columns[heading]
        degrees = angle is not None and names_degrees(table.label(angle))
        with table.located():
            for time, cells in table.rows():
                state = [_number(table, cells[c]) if c is not None else math.nan for c in columns]
                if degrees and heading is not None:
                    state[heading] = math.radians(state[heading])
                if place and config.datum:
                    geodetic = [*(_number(table, cells[c]) for c in place), config.datum[2]][:3]
                    if not (math.isfinite(sum(geodetic)) and abs(geodetic[0]) <= 90):
                        continue
                    local = local_frame(config.datum).to_local(*geodetic)
                    for component, value in zip(config.layout.position, local, strict=False):
                        state[component] = value
                if all(math.isfinite(state[component]) for component in config.ball_components):
                    self._append(time, state)

    def _append(self, time: int, state: Sequence[float]) -> None:
        if self._times and time < self._times[-1]:
            raise SecestError(
                f'the time steps back to {format_seconds(time)}, so the truth there is unclear; '
                'sort the rows by time, or split the file there'
            )
        if not self._times or time > self._times[-1]:
            self._times.append(time)
            self._values.extend(state)

    def _find_place(self, table: Table) -> list[int]:
        """Return the columns of latitude, longitude and altitude, if those stand for the state."""
        config, position = self._config, self._config.layout.position
        if not config.datum or len(position) < 2 or _find(table, [config.state[position[0]]]):
            return []
        ways = (_find(table, names[:size]) for size in (3, len(position)) for names in _PLACES)
        return next(filter(None, ways), [])

    def _find_components(self, table: Table, placed: Sequence[int]) -> list[int | None]:
        state = self._config.state
        columns = [None if i in placed else _find_one(table, name) for i, name in enumerate(state)]
        needed = [i for i in self._config.ball_components if i not in placed]
        if not (missing := [state[i] for i in needed if columns[i] is None]):
            return columns
        numeric = table.numeric_columns()
        names = [table.names[column] for column in numeric]
        geodetic = any(_find(table, place[:1]) for place in _PLACES)
        if len(numeric) != len(state) or geodetic or any(c is not None for c in columns):
            raise SecestError(
                f'{self.path}: the truth needs a column named {listing(missing)}; '
                f'the columns of numbers are {listing(names, 50) or "none"}'
            )
        found, wanted = listing(names), listing(state)
        if len(state) == 1:
            text = (
                f"reading the column '{found}' as the true {wanted}, because no column is named "
                f"'{wanted}'. If that is the wrong column, the score is wrong; name the right one "
                f"'{wanted}'"
            )
        else:
            text = (
                f'reading the columns {found} as the true {wanted}, in that order, because no '
                f'column has those names. If the order is wrong, so is the score; name the columns '
                f'{wanted}'
            )
        self._notes['order'] = named('truth-columns-assumed', f'{self.path}: {text}')
        return list(numeric)


def _find(table: Table, names: Sequence[str]) -> list[int]:
    with errors_at(table.path), suppress(MissingColumnError):
        return table.find(names)
    return []


def _find_one(table: Table, name: str) -> int | None:
    # The marked names come first, since a log may hold estimates and the truth side by side.
    for spelling in (f'true_{name}', f'truth_{name}', f'{name}_true', f'state_{name}', name):
        if found := _find(table, [spelling]):
            return found[0]
    return None


def _number(table: Table, cell: str) -> float:
    value = table.numbers.value(cell)
    return value if value is not None and abs(value) < 1e150 else math.nan
