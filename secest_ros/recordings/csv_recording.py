"""A table with a column for each row of each sensor, as a rig's readings."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from math import isfinite, tau
from operator import mul
from pathlib import Path

from secest_ros.config import Config, Sensor
from secest_ros.config.catalog import WRAPS_AROUND, names_an_angle, names_degrees
from secest_ros.errors import SecestError
from secest_ros.messages.rules import OUT_OF_RANGE
from secest_ros.reading import SECOND, Reading, Rejection
from secest_ros.recordings import column_names
from secest_ros.recordings.place_columns import PlaceColumns
from secest_ros.recordings.recording import Event, Recording
from secest_ros.recordings.stamp_columns import find_stamps, read_stamp
from secest_ros.recordings.table import Table
from secest_ros.recordings.table.header import MissingColumnError
from secest_ros.recordings.table.numbers import is_missing, not_a_number
from secest_ros.text import listing, printable


class CsvRecording(Recording):
    """The table at `path`, read for the sensors of `config`. It ticks once after each row."""

    def __init__(self, path: Path, config: Config) -> None:
        super().__init__(path, config)
        self._table = self._open_table()
        positions = iter(self._table.columns)
        self._columns = [list(islice(positions, sensor.rows)) for sensor in config.sensors]
        self._refuse_angles()
        if config.watch:
            self._find_watch(config.watch)
        self._places = self._find_places()
        self._partial = False
        self._scales = [sensor.scale for sensor in config.inputs]
        self._stamped = [sensor.time_source == 'stamp' for sensor in config.inputs]
        self._stamps = find_stamps(self._table, self._columns)
        if claiming := [sensor.name for sensor in config.sensors if sensor.use_covariance]:
            self._warn(
                'covariance',
                f'{path}: no covariance is read from a table, so use_covariance does not widen '
                f'the errors of {listing(claiming)}; replay a bag for that',
            )
        step = self._table.step / SECOND
        if self._table.unit_is_assumed and step >= min(config.timeout, config.window or 5.0):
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
        heard, sensors = False, len(self.config.sensors)
        with self._table.located():
            for time, cells in self._table.rows():
                for sensor, columns in enumerate(self._columns):
                    item = self._read(time, sensor, [cells[column] for column in columns])
                    if self._stamps[sensor] and isinstance(item, Reading):
                        stamp = read_stamp(self._table, [cells[c] for c in self._stamps[sensor]])
                        item = item._replace(stamp=stamp)
                    if item is not None:
                        heard = heard or (isinstance(item, Reading) and sensor < sensors)
                        yield item
                yield time
        if not heard:
            causes = ''.join(f'; {note}' for note in self.warnings[:1])
            if self._partial:
                causes += "; all of a sensor's columns must be filled at one time"
            raise SecestError(f'{self.path}: no row holds a time and a reading{causes}')

    def tick_rate(self, period: float) -> float:
        """Read the rows' times. A log shorter than `period` counts as going on at its mean rate."""
        recent: deque[int] = deque()
        most = elapsed = 0
        previous = None
        with self._table.located():
            for time, _ in self._table.rows():
                elapsed += max(0, time - previous) if previous is not None else 0
                previous = time
                recent.append(elapsed)
                while elapsed - recent[0] >= period * SECOND:
                    recent.popleft()
                most = max(most, len(recent))
        short = 0 < elapsed < period * SECOND
        return max(most / period, (most - 1) * SECOND / elapsed if short else 0.0)

    def _open_table(self) -> Table:
        wanted = [column for sensor in self.config.sensors for column in sensor.columns]
        try:
            return Table(self.path, wanted, self._warn)
        except MissingColumnError:
            for names in self._other_names():
                if names != wanted:
                    with suppress(MissingColumnError):
                        return Table(self.path, names, self._warn)
            raise

    def _other_names(self) -> Iterator[list[str]]:
        """Yield the columns as a plotting tool would name them, and then as a logger would."""
        config, sensors = self.config, self.config.sensors
        yield [name for each in sensors for name in column_names.exported_columns(each)]
        with suppress(SecestError):  # The missing columns are the better cause.
            found = Table(self.path, (), lambda *_: None).names
            yield [
                n for each in sensors for n in column_names.quantity_columns(config, each, found)
            ]

    def _find_places(self) -> dict[int, PlaceColumns]:
        places = {}
        for index, (sensor, own) in enumerate(zip(self.config.inputs, self._columns, strict=False)):
            order = column_names.place_order([self._table.names[column] for column in own])
            if order and column_names.reads_place(self.config, sensor):
                places[index] = PlaceColumns(self.config, sensor, order)
        return places

    def _find_watch(self, watch: Sensor) -> None:
        for names in (column_names.exported_columns(watch), watch.columns):
            try:
                self._columns.append(self._table.find(names))
                return
            except MissingColumnError as error:
                cause = f'{self.path}: {error}'
        self._warn_of_missing_watch(cause)

    def _refuse_angles(self) -> None:
        for sensor, columns in zip(self.config.sensors, self._columns, strict=True):
            periods = sensor.sensor_model(self.config.layout).periods
            for column, period, scale in zip(columns, periods, sensor.scales, strict=True):
                if period and abs(scale) == 1:
                    self._refuse_other_unit(sensor, column, period)
            for column, row in zip(columns, sensor.h, strict=False):  # A model has no h.
                # A default name ends in a component's, even where the row is a range.
                if not sensor.columns_given and sensor.rows > 1 and sum(map(bool, row)) > 1:
                    continue
                name = self._table.names[column]
                if names_an_angle(self._table.label(column)):
                    raise SecestError(
                        f"{self.path}: the column '{printable(name)}' {WRAPS_AROUND}; "
                        'give its sensor model: heading, leave it out (in calibrate, with --only), '
                        'or rename it if it never wraps'
                    )

    def _refuse_other_unit(self, sensor: Sensor, column: int, period: float) -> None:
        own = 'radians' if period == tau else 'degrees'
        label = self._table.label(column)
        radians = re.search(r'(?<![a-z])rad(ians?)?(?![a-z])', label, re.IGNORECASE)
        unit = 'degrees' if names_degrees(label) else 'radians' if radians else own
        if unit != own:
            raise SecestError(
                f"{self.path}: the column '{printable(label)}' is in {unit}, and the sensor "
                f'{printable(sensor.name)} reads {own}; give it unit: {unit}'
            )

    def _read(self, time: int, sensor: int, cells: list[str]) -> Reading | Rejection | None:
        if not any(cells):
            return None
        values = [value for value in map(self._table.numbers.value, cells) if value is not None]
        if len(values) == len(cells):
            if scale := self._scales[sensor]:
                values = list(map(mul, values, scale))
            if not all(map(isfinite, values)):
                return Rejection(time, sensor, 'not finite')
            read = self._places[sensor].read(values) if sensor in self._places else tuple(values)
            if isinstance(read, str):
                if read == OUT_OF_RANGE:
                    self._warn('place', f'{self._table.place}: a place must be in decimal degrees')
                return Rejection(time, sensor, read)
            # Without a column of stamps, the row's time is the best that is known.
            return Reading(time, sensor, read, time if self._stamped[sensor] else None)
        for cell in cells:
            if not is_missing(cell) and self._table.numbers.value(cell) is None:
                self._warn('text', not_a_number(self._table.place, cell))
                return Rejection(time, sensor, 'not a number')
        if not values:
            return None
        self._partial = True
        return Rejection(time, sensor, 'wrong length')
