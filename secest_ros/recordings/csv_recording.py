"""A table with a column for each row of each sensor, as a rig's readings."""

import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import tau
from pathlib import Path

from secest_ros.config import Config, Sensor
from secest_ros.config.catalog import WRAPS_AROUND, names_an_angle, names_degrees
from secest_ros.config.shared_inputs import Readers, row_conditions
from secest_ros.errors import SecestError
from secest_ros.messages.rules import OUT_OF_RANGE
from secest_ros.messages.units import scale_warnings
from secest_ros.reading import SECOND, Reading, Rejection
from secest_ros.recordings import column_names
from secest_ros.recordings.recording import Event, Recording
from secest_ros.recordings.selected_rows import (
    RowFilter,
    naming_fields,
    row_filter,
    rows_by_time,
    value_columns,
)
from secest_ros.recordings.stamp_columns import find_stamps, read_stamp
from secest_ros.recordings.table import Table
from secest_ros.recordings.table.header import MissingColumnError
from secest_ros.recordings.table.numbers import is_missing, not_a_number
from secest_ros.text import listing, named, printable

_LONG_FILE_ADVICE = (
    'A file with one row per reading needs a column named as the field of the id, and the '
    "values' columns under the sensor's key columns. A table with a whole array in a row cannot be "
    'read by id; replay the bag'
)


class CsvRecording(Recording):
    """The table at `path`, read for the sensors of `config`.

    It ticks once after each row, or after all rows of one time where ids tell whose a row is.
    """

    def __init__(self, path: Path, config: Config) -> None:
        super().__init__(path, config)
        self._naming = naming_fields(config.inputs)
        self._open_table()
        self._refuse_angles()
        if config.watch:
            self._find_watch(config.watch)
        inputs = list(zip(config.inputs, self._columns, strict=False))
        self._conversions = [
            column_names.column_conversion(config, sensor, [self._table.names[c] for c in own])
            for sensor, own in inputs
        ]
        labels = {i: list(map(self._label, own)) for i, own in enumerate(self._columns)}
        for text in scale_warnings(config, labels, 'column', f'{path}: '):
            self._warn(text, text)
        self._partial = False
        self._stamped = [sensor.time_source == 'stamp' for sensor in config.inputs]
        self._stamps = find_stamps(self._table, self._columns)
        if claiming := [sensor.name for sensor in config.sensors if sensor.use_covariance]:
            self._warn(
                'covariance',
                named(
                    'no-covariance-in-table',
                    f'{path}: no covariance is read from a table, so use_covariance does not '
                    f'widen the errors of {listing(claiming)}; replay a bag for that, or make '
                    'sure that noise_stddev covers their worst moments',
                ),
            )
        step = self._table.step / SECOND
        if self._table.unit_is_assumed and step >= min(config.timeout, config.window or 5.0):
            self._warn(
                'unit',
                named(
                    'time-unit-assumed',
                    f'{path}: the times are read as seconds, which puts the rows {step:g} s '
                    'apart. That is slow for the window and timeout, so the unit may be wrong. If '
                    'so, name the column t_ms, t_us or t_ns; if not, name it t_s',
                ),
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
            for time, rows in self._moments():
                for cells in rows:
                    for item in self._items(time, cells):
                        heard = heard or (isinstance(item, Reading) and item.sensor < sensors)
                        yield item
                yield time
        for sensor, rows_of in zip(self.config.inputs, self._filters, strict=False):
            if rows_of and rows_of.complaint:
                self._warn(
                    ('unheard', sensor.name),
                    named(
                        'id-never-seen',
                        f'{sensor.name}: {rows_of.complaint}. This sensor gets no readings. '
                        'Correct the id in its fields or select, or check that the device was '
                        'switched on',
                    ),
                )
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
            for time, _ in self._moments():
                elapsed += max(0, time - previous) if previous is not None else 0
                previous = time
                recent.append(elapsed)
                while elapsed - recent[0] >= period * SECOND:
                    recent.popleft()
                most = max(most, len(recent))
        short = 0 < elapsed < period * SECOND
        return max(most / period, (most - 1) * SECOND / elapsed if short else 0.0)

    def _moments(self) -> Iterator[tuple[int, list[list[str]]]]:
        """Yield the time of each tick with its rows, which are several where they name sensors."""
        if self._is_long:
            return rows_by_time(self._table)
        return ((time, [cells]) for time, cells in self._table.rows())

    def _items(self, time: int, cells: list[str]) -> Iterator[Reading | Rejection]:
        for sensor, columns in enumerate(self._columns):
            if (rows_of := self._filters[sensor]) and not rows_of.takes(cells):
                continue
            item = self._read(time, sensor, [cells[column] for column in columns])
            if self._stamps[sensor] and isinstance(item, Reading):
                stamp = read_stamp(self._table, [cells[c] for c in self._stamps[sensor]])
                item = item._replace(stamp=stamp)
            if item is not None:
                yield item

    def _open_table(self) -> None:
        sensors = self.config.sensors
        try:
            self._open_as([sensor.columns for sensor in sensors])
        except MissingColumnError as error:
            for names, by_id in self._other_names():
                with suppress(MissingColumnError):
                    return self._open_as(names, by_id)
            if any(row_conditions(each) and not each.columns_given for each in sensors):
                raise MissingColumnError(f'{error}. {_LONG_FILE_ADVICE}') from None
            raise

    def _other_names(self) -> Iterator[tuple[list[Sequence[str]], bool]]:
        """Yield the columns as a plotting tool would name them, and then as a logger would.

        Each comes with whether only their ids tell that rows are a sensor's.
        """
        config, sensors = self.config, self.config.sensors
        own = [sensor.columns for sensor in sensors]
        if (names := list(map(column_names.exported_columns, sensors))) != own:
            yield list(names), True
        with suppress(SecestError):  # The missing columns are the better cause.
            found = Table(self.path, (), lambda *_: None).names
            if (names := [column_names.quantity_columns(config, s, found) for s in sensors]) != own:
                yield list(names), False
        if any(map(row_conditions, sensors)) and self.path.is_file():
            yield value_columns(config, self.path), True

    def _open_as(self, names: Sequence[Sequence[str]], by_id: bool = False) -> None:
        """Open the table with these `names` for each sensor's columns."""
        users = Counter(name for own in names for name in own)
        watched = self.config.watch.columns if self.config.watch else ()
        self._table = Table(self.path, list(users), self._warn, optional=watched)
        position = dict(zip(users, self._table.columns, strict=True))
        self._columns = [[position[name] for name in own] for own in names]
        self._is_long = False
        self._filters: list[RowFilter | None] = []
        readers = Readers()
        for sensor, own in zip(self.config.sensors, names, strict=True):
            for name in own:
                if other := readers.claim_column(sensor, name):
                    raise MissingColumnError(
                        f'{self.path}: {printable(other)} and {printable(sensor.name)} would both '
                        f"read the column '{printable(name)}'; one liar would count twice and "
                        'could outvote the healthy sensors. Give each sensor its own columns'
                    )
            shared = any(users[name] > 1 for name in own) or (by_id and own != sensor.columns)
            rows_of = row_filter(self._table, sensor, shared, self._naming, self._warn)
            self._filters.append(rows_of)
            self._is_long |= bool(rows_of) and (shared or not sensor.select)

    def _label(self, column: int) -> str:
        """Return the column's name, with its unit in brackets if that stands apart in the file."""
        name, unit = self._table.names[column], self._table.units[column].strip('()[] ')
        return f'{name} [{unit}]' if unit and not name.endswith((']', ')')) else name

    def _find_watch(self, watch: Sensor) -> None:
        for names in (column_names.exported_columns(watch), watch.columns):
            try:
                columns = self._table.find(names)
                is_shared = any(set(columns) & set(own) for own in self._columns)
                self._filters.append(
                    row_filter(self._table, watch, is_shared, self._naming, self._warn)
                )
                self._columns.append(columns)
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
                        f"{self.path}: the column '{printable(name)}' {WRAPS_AROUND}. Or leave "
                        'the column out (in calibrate, with --only), or rename it if it never '
                        'wraps'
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
            read = self._conversions[sensor].read(values)
            if isinstance(read, str):
                if read == OUT_OF_RANGE:
                    self._warn(
                        'place',
                        named(
                            'not-decimal-degrees',
                            f'{self._table.place}: this latitude or longitude is not on the '
                            'globe, so such rows are ignored; a place must be in decimal degrees. '
                            'For whole numbers in units of 1e-7 degrees, set scale: 1.0e-7',
                        ),
                    )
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
