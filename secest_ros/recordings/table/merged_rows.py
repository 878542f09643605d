"""Rows of single sensors, from one file or several and in any order, as one wide table."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from secest_ros.errors import SecestError
from secest_ros.recordings.table.csv_file import CsvFile, Warn
from secest_ros.recordings.table.header import find_columns
from secest_ros.recordings.table.labels import STAMP, ColumnRoles, cell_label, names_a_value
from secest_ros.recordings.table.numbers import NumberStyle, is_missing, not_a_number, tidy
from secest_ros.recordings.table.spellings import respellings, spelling_key
from secest_ros.text import NamedWarning, errors_at, named, printable

MOST_COLUMNS = 100_000

# Rows between two updates of the progress.
_BLOCK = 4096
# A clock is set back a few times at most. More steps back mean a shuffled or reversed file.
_MOST_RESTARTS, _ROWS_PER_RESTART = 10, 10
# What a stored cell holds. Any other text than a missing reading's is no number.
_EMPTY, _NUMBER, _TEXT = range(3)

_Name = tuple[str, ...]
"""The labels that name a sensor and its field."""


@dataclass
class _Content:
    """What the cells of one quantity of one sensor hold."""

    numbers: int = 0
    texts: int = 0
    first_text: NamedWarning | None = None
    """A warning about its first cell that is no number."""


@dataclass
class _Series:
    """The rows that share a label."""

    label: str
    start: int
    """The position of its first column."""
    width: int
    rows: int = 0
    last: int = 0
    restarts: list[str] = field(default_factory=list)
    """The first few places at which its time steps back."""


class MergedRows:
    """The rows of several sensors in memory, since no order of rows can be relied on.

    It holds 24 bytes a row and 9 a reading. Call `add` for each file, then `finish`, then `rows`.
    `path` is the file or folder that errors name, `wanted` has the names of the columns to read,
    and `warn` takes the warnings.
    `Table` describes the attributes.
    """

    def __init__(self, path: Path, wanted: Sequence[str], warn: Warn) -> None:
        self._wanted = wanted
        self.place = printable(str(path), 1000)
        self.unit_is_assumed = False
        self._is_folder = path.is_dir()
        self.names: list[str] = []
        self.units: list[str] = []
        self.parts: dict[int, tuple[str, str]] = {}
        self.numbers = NumberStyle((), ',')
        self._contents: list[_Content] = []
        self.progress = 0.0
        self._warn = warn
        self._series: list[_Series] = []
        self._times, self._owners, self._starts = array('q'), array('q'), array('q')
        self._values, self._kinds = array('d'), bytearray()

    def add(self, file: CsvFile, roles: ColumnRoles, prefix: str = '') -> None:
        """Read a whole `file` by the `roles` of its columns. `prefix` starts its sensors' names."""
        self.unit_is_assumed |= file.times.unit_is_assumed
        taken = {*file.time_columns, *roles.values}
        stamps = [c for c, name in enumerate(file.names) if c not in taken and STAMP.search(name)]
        roles = roles._replace(values=(*roles.values, *stamps))
        first_series, first_row = len(self._series), len(self._times)
        names = self._read(file, roles, prefix, {})
        added, wanted = self._series[first_series:], set(self._wanted)
        same = respellings(
            [series.label for series in added],
            lambda i: np.array(self._times)[np.array(self._owners) == first_series + i],
            {i for i, s in enumerate(added) if wanted & {*self.names[s.start : s.start + s.width]}},
        )
        if same:
            # Reading again also places times of day, and finds steps back, by the whole sensor.
            self._forget(first_series, first_row)
            self._read(file, roles, prefix, {names[old]: names[new] for old, new in same.items()})

    def _read(
        self, file: CsvFile, roles: ColumnRoles, prefix: str, respelt: Mapping[_Name, _Name]
    ) -> list[_Name]:
        """Store the rows, and return the name of each series that they open."""
        key_columns = (*roles.sensor, *roles.field)
        known: dict[tuple[str, ...], int] = {}
        by_name: dict[_Name, int] = {}
        previous, interleaved = -1, False
        with file.located():
            for time, cells in file.written_rows():
                key = tuple([cells[column] for column in key_columns])
                if key not in known:
                    if roles.sensor and is_missing(key[0]):
                        self._warn(
                            'label',
                            named(
                                'row-without-sensor',
                                f'{file.place}: rows that name no sensor are left out, as here. '
                                "If they hold readings, fill in the sensor's name on every row",
                            ),
                        )
                        continue
                    name = tuple(cell_label(file, c, cells[c]) for c in key_columns)
                    name = respelt.get(name, name)
                    if name not in by_name:
                        by_name[name] = self._open(file, roles, (prefix, *name), cells)
                    known[key] = by_name[name]
                owner = known[key]
                series = self._series[owner]
                interleaved = interleaved or (owner != previous and series.rows > 0)
                if file.times.period and self._times:
                    # Without a date, take the day that is nearest to the row before.
                    near = self._times[-1 if interleaved or series.rows else 0]
                    half = file.times.period // 2
                    time = near + (time - near + half) % file.times.period - half
                if series.rows and time < series.last and len(series.restarts) < _MOST_RESTARTS:
                    series.restarts.append(file.place)
                previous, series.last = owner, time
                series.rows += 1
                self._times.append(time)
                self._owners.append(owner)
                self._starts.append(len(self._values))
                for position, column in enumerate(roles.values, series.start):
                    self._store(file, cells[column], self._contents[position])
        return list(by_name)

    def _forget(self, first_series: int, first_row: int) -> None:
        column, value = self._series[first_series].start, self._starts[first_row]
        del self._series[first_series:], self._values[value:], self._kinds[value:]
        del self._times[first_row:], self._owners[first_row:], self._starts[first_row:]
        del self.names[column:], self.units[column:], self._contents[column:]
        self.parts = {each: part for each, part in self.parts.items() if each < column}

    def finish(self) -> 'MergedRows':
        """Sort the rows and return them. A wanted column that they lack raises as in `find`."""
        if not self._contents:
            raise SecestError(f'{self.place}: no row holds a time and a reading')
        times = np.frombuffer(self._times, np.int64)
        self._order = np.argsort(times, kind='stable')
        spellings: dict[str, str] = {}
        for series in self._series:
            other = spellings.setdefault(spelling_key(series.label), series.label)
            if other != series.label:
                pair = f"'{printable(other)}' and '{printable(series.label)}'"
                self._warn(
                    'alike',
                    named(
                        'sensor-names-alike',
                        f'{pair} are read as two sensors, because both have rows at the same '
                        'times. Their names are too alike for a configuration to tell apart, so '
                        'rename one in the file',
                    ),
                )
            if 0 < len(series.restarts) < min(_MOST_RESTARTS, series.rows / _ROWS_PER_RESTART):
                self._warn(
                    'restart',
                    named(
                        'rows-out-of-order',
                        f'{series.restarts[0]}: the time of {printable(series.label)} steps back, '
                        'and the rows are sorted by time. If the clock was set back there, '
                        'sorting mixes two runs; split the file at that line',
                    ),
                )
        if self._is_folder:
            self._refuse_consecutive_files()
        steps = np.diff(times[self._order])
        self.step = int(np.median(steps[steps != 0])) if steps.any() else 0
        with errors_at(self.place):
            self.columns = self.find(self._wanted)
        for text in filter(None, (self._contents[index].first_text for index in self.columns)):
            self._warn('text', text)
        return self

    def find(self, wanted: Sequence[str]) -> list[int]:
        """Return the positions of the columns named in `wanted`, or raise `MissingColumnError`."""
        # A sensor's main column also answers to its full name, as in north_temperature.
        full = {'_'.join(part): self.names[column] for column, part in self.parts.items()}
        present = set(self.names)
        return find_columns(self.names, [n if n in present else full.get(n, n) for n in wanted])

    def located(self) -> AbstractContextManager[None]:
        """Return a context that adds nothing to an error, since a merged row has no one line."""
        return nullcontext()

    def numeric_columns(self) -> list[int]:
        """Return the positions of the columns whose cells are mostly numbers."""
        return [index for index, each in enumerate(self._contents) if each.numbers > each.texts]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each time's cells. A sensor's second reading of one time starts another row."""
        now, row, heard = 0, [''] * len(self._contents), set[int]()
        latest: dict[int, tuple[int, list[str]]] = {}
        for done in range(0, len(self._order), _BLOCK):
            self.progress = done / len(self._order)
            for index in self._order[done : done + _BLOCK].tolist():
                time, owner = self._times[index], self._owners[index]
                series = self._series[owner]
                cells = [self._cell(self._starts[index] + each) for each in range(series.width)]
                # Exports that overlap repeat rows, and a sample counted twice shrinks the radius.
                if latest.get(owner) == (time, cells):
                    label = printable(series.label)
                    self._warn(
                        'twice',
                        named(
                            'repeated-rows',
                            f'rows that repeat a time and its values are left out, as of {label}. '
                            'Overlapping exports were probably joined. Each reading counts once, '
                            'so nothing needs to be done',
                        ),
                    )
                    continue
                if heard and (time != now or owner in heard):
                    yield now, row
                    row, heard = [''] * len(self._contents), set()
                now, latest[owner] = time, (time, cells)
                heard.add(owner)
                row[series.start : series.start + series.width] = cells
        if heard:
            yield now, row
        self.progress = 1.0

    def _refuse_consecutive_files(self) -> None:
        """Raise if no two sensors ran at one time, as when each file holds one day."""
        owners = np.frombuffer(self._owners, np.int64)[self._order]
        turns = np.flatnonzero(np.diff(owners))
        if 1 < len(self._series) == len(turns) + 1 and len(owners) > 2 * len(self._series):
            first, second = (printable(self._series[i].label) for i in owners[turns[0] :][:2])
            raise SecestError(
                f'{self.place}: {first} ends before {second} begins, so they are no sensors that '
                'ran side by side; join the parts of one log into one file, or mend the clocks'
            )

    def _cell(self, index: int) -> str:
        kind = self._kinds[index]
        return repr(self._values[index]) if kind == _NUMBER else 'text' * (kind == _TEXT)

    def _open(
        self, file: CsvFile, roles: ColumnRoles, name: Sequence[str], cells: list[str]
    ) -> int:
        if len(self._contents) >= MOST_COLUMNS:
            raise SecestError(f'the rows name more than the limit of {MOST_COLUMNS:,} quantities')
        split = 1 + len(roles.sensor)
        sensor, quantity = _joined(name[:split]), _joined(name[split:])
        self._series.append(_Series(_joined(name), len(self._contents), len(roles.values)))
        plain = [column for column in roles.values if names_a_value(file.names[column])]
        read = [column for column in roles.values if not STAMP.search(file.names[column])]
        main = plain if len(plain) == 1 else read[: len(read) == 1]
        for column in roles.values:
            own = _joined([quantity, '' if column in main else file.names[column]])
            unit = file.units[column] or _bracketed(file.names[column])
            if roles.unit is not None and (column in main or not main):
                unit = tidy(cells[roles.unit])
            self.parts[len(self._contents)] = sensor, own or file.names[column]
            self.names.append(_joined([sensor, own]))
            self.units.append(unit)
            self._contents.append(_Content())
        return len(self._series) - 1

    def _store(self, file: CsvFile, cell: str, column: _Content) -> None:
        value = file.numbers.value(cell) if cell else None
        self._values.append(value if value is not None else 0.0)
        if value is not None:
            column.numbers += 1
            self._kinds.append(_NUMBER)
        elif is_missing(cell):
            self._kinds.append(_EMPTY)
        else:
            column.texts += 1
            column.first_text = column.first_text or not_a_number(file.place, cell)
            self._kinds.append(_TEXT)


def _joined(parts: Sequence[str]) -> str:
    return '_'.join(filter(None, parts))


def _bracketed(name: str) -> str:
    start = max(name.rfind('('), name.rfind('['))
    return name[start + 1 : -1] if start > 0 and name.endswith((')', ']')) else ''
