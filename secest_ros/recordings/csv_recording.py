"""A CSV file with a time column and one column for each row of each sensor."""

from collections.abc import Iterator
from itertools import islice
from math import isfinite
from pathlib import Path

from secest_ros.config import Config
from secest_ros.config.catalog import WRAPS_AROUND, names_an_angle
from secest_ros.errors import SecestError
from secest_ros.reading import SECOND, Reading, Rejection
from secest_ros.recordings.recording import Event, Recording
from secest_ros.recordings.table import Table
from secest_ros.recordings.table.numbers import is_missing
from secest_ros.text import printable


class CsvRecording(Recording):
    """Ticks once after each row."""

    def __init__(self, path: Path, config: Config) -> None:
        super().__init__(path, config)
        wanted = [column for sensor in config.sensors for column in sensor.columns]
        self._table = Table(path, wanted, self._warn)
        positions = iter(self._table.columns)
        self._columns = [list(islice(positions, sensor.rows)) for sensor in config.sensors]
        self._refuse_angles()
        step = self._table.step / SECOND
        if self._table.times.unit_is_assumed and step >= min(config.timeout, config.window or 5.0):
            self._warn(
                'unit',
                f'{path}: the times are read as seconds, which puts the rows {step:g} s apart; '
                'if that is wrong, name the column t_ms, t_us or t_ns',
            )

    @property
    def progress(self) -> float:
        """The share of the file's bytes that have been read."""
        return self._table.progress

    def close(self) -> None:
        """Do nothing, since the file is open only during an iteration."""

    def events(self) -> Iterator[Event]:
        """Yield each row's readings, and then its time."""
        heard = False
        with self._table.located():
            for time, cells in self._table.rows():
                for sensor, columns in enumerate(self._columns):
                    item = self._read(time, sensor, [cells[column] for column in columns])
                    if item is not None:
                        heard = heard or isinstance(item, Reading)
                        yield item
                yield time
        if not heard:
            causes = ''.join(f'; {note}' for note in self.warnings[:1])
            raise SecestError(f'{self.path}: no row holds a time and a reading{causes}')

    def _refuse_angles(self) -> None:
        for sensor, columns in zip(self.config.sensors, self._columns, strict=True):
            for column, row in zip(columns, sensor.h, strict=True):
                # A default name ends in a component's, even where the row is a range.
                if not sensor.columns_given and sensor.rows > 1 and sum(map(bool, row)) > 1:
                    continue
                name = self._table.names[column]
                if names_an_angle(f'{name} {self._table.units[column]}'):
                    raise SecestError(
                        f"{self.path}: the column '{printable(name)}' {WRAPS_AROUND}; "
                        'leave it out (in calibrate, with --only), or rename it if it never wraps'
                    )

    def _read(self, time: int, sensor: int, cells: list[str]) -> Reading | Rejection | None:
        if not any(cells):
            return None
        values = [value for value in map(self._table.numbers.value, cells) if value is not None]
        if len(values) == len(cells):
            if all(map(isfinite, values)):
                return Reading(time, sensor, tuple(values))
            return Rejection(time, sensor, 'not finite')
        for cell in cells:
            if not is_missing(cell) and self._table.numbers.value(cell) is None:
                self._warn(
                    'text',
                    f"{self._table.place}: '{printable(cell, 60)}' is not a number; "
                    'cells like it are left out',
                )
                return Rejection(time, sensor, 'not a number')
        return Rejection(time, sensor, 'wrong length') if values else None
