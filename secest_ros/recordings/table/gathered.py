"""Rows of single sensors, from one file or several and in any order, as one wide table."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from secest_ros.errors import SecestError
from secest_ros.recordings.table.labels import STAMP, Labels, cell_label, names_a_value
from secest_ros.recordings.table.numbers import is_missing, not_a_number, tidy
from secest_ros.recordings.table.sheet import Sheet, Warn
from secest_ros.text import printable

MOST_COLUMNS = 100_000

_BLOCK = 4096
# What a stored cell holds. Any other text than a missing reading's is no number.
_EMPTY, _NUMBER, _TEXT = range(3)


@dataclass
class Column:
    """One quantity of one sensor."""

    name: str
    part: tuple[str, str]
    """The sensor and the field."""
    unit: str
    numbers: int = 0
    texts: int = 0
    first_text: str = ''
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


class Gathered:
    """Holds 24 bytes a row and 9 a reading, since no order of rows can be relied on."""

    def __init__(self, warn: Warn) -> None:
        self.columns: list[Column] = []
        self.progress = 0.0
        self._warn = warn
        self._series: list[_Series] = []
        self._times, self._owners, self._starts = array('q'), array('q'), array('q')
        self._values, self._kinds = array('d'), bytearray()

    def add(self, sheet: Sheet, labels: Labels, prefix: str = '') -> None:
        """Read a whole file. `prefix` comes before its sensors' names."""
        key_columns = (*labels.sensor, *labels.field)
        taken = {*sheet.time_columns, *labels.values}
        stamps = [c for c, name in enumerate(sheet.names) if c not in taken and STAMP.search(name)]
        labels = labels._replace(values=(*labels.values, *stamps))
        known: dict[tuple[str, ...], int] = {}
        by_name: dict[tuple[str, ...], int] = {}
        previous, interleaved = -1, False
        with sheet.located():
            for time, cells in sheet.rows():
                key = tuple([cells[column] for column in key_columns])
                if key not in known:
                    if labels.sensor and is_missing(key[0]):
                        self._warn('label', f'{sheet.place}: rows that name no sensor are left out')
                        continue
                    name = tuple(cell_label(sheet, c, cells[c]) for c in key_columns)
                    if name not in by_name:
                        by_name[name] = self._open(sheet, labels, (prefix, *name), cells)
                    known[key] = by_name[name]
                owner = known[key]
                series = self._series[owner]
                interleaved = interleaved or (owner != previous and series.rows > 0)
                if sheet.times.period and self._times:
                    # Without a date, take the day that is nearest to the row before.
                    near = self._times[-1 if interleaved or series.rows else 0]
                    half = sheet.times.period // 2
                    time = near + (time - near + half) % sheet.times.period - half
                if series.rows and time < series.last and len(series.restarts) < 10:
                    series.restarts.append(sheet.place)
                previous, series.last = owner, time
                series.rows += 1
                self._times.append(time)
                self._owners.append(owner)
                self._starts.append(len(self._values))
                for position, column in enumerate(labels.values, series.start):
                    self._store(sheet, cells[column], self.columns[position])

    def finish(self) -> int:
        """Sort the rows, and return the usual nanoseconds from one time to the next."""
        times = np.frombuffer(self._times, np.int64)
        self._order = np.argsort(times, kind='stable')
        spellings: dict[str, str] = {}
        for series in self._series:
            other = spellings.setdefault(series.label.casefold().strip('. '), series.label)
            if other != series.label:
                pair = f"'{printable(other)}' and '{printable(series.label)}'"
                self._warn('alike', f'{pair} are read as two sensors; if they are one, rename one')
            # Many steps back are a shuffled or reversed file; a few, a clock that was set back.
            if 0 < len(series.restarts) < min(10, series.rows / 10):
                self._warn(
                    'restart',
                    f'{series.restarts[0]}: the time of {printable(series.label)} steps back, and '
                    'the rows are sorted; if the clock was set back there, split the file',
                )
        steps = np.diff(times[self._order])
        return int(np.median(steps[steps != 0])) if steps.any() else 0

    def refuse_succession(self) -> None:
        """Raise if no two sensors ran at one time, as when each file holds one day."""
        times, owners = np.frombuffer(self._times, np.int64), np.frombuffer(self._owners, np.int64)
        owners, rows = owners[self._order], len(times)
        turns = np.count_nonzero(np.diff(owners))
        if 1 < len(self._series) == turns + 1 and rows > 2 * len(self._series):
            first, second = next(pair for pair in pairwise(owners.tolist()) if pair[0] != pair[1])
            raise SecestError(
                f'{printable(self._series[first].label)} ends before '
                f'{printable(self._series[second].label)} begins, so they are no sensors that '
                'ran side by side; join the parts of one log into one file, or mend the clocks'
            )

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each time's cells. A sensor's second reading of one time starts another row."""
        now, row, heard = 0, [''] * len(self.columns), set[int]()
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
                        f'rows that repeat a time and its values are left out, as of {label}',
                    )
                    continue
                if heard and (time != now or owner in heard):
                    yield now, row
                    row, heard = [''] * len(self.columns), set()
                now, latest[owner] = time, (time, cells)
                heard.add(owner)
                row[series.start : series.start + series.width] = cells
        if heard:
            yield now, row
        self.progress = 1.0

    def _cell(self, index: int) -> str:
        kind = self._kinds[index]
        return repr(self._values[index]) if kind == _NUMBER else 'text' * (kind == _TEXT)

    def _open(self, sheet: Sheet, labels: Labels, name: Sequence[str], cells: list[str]) -> int:
        if len(self.columns) >= MOST_COLUMNS:
            raise SecestError(f'the rows name more than the limit of {MOST_COLUMNS:,} quantities')
        split = 1 + len(labels.sensor)
        sensor, quantity = _joined(name[:split]), _joined(name[split:])
        self._series.append(_Series(_joined(name), len(self.columns), len(labels.values)))
        plain = [column for column in labels.values if names_a_value(sheet.names[column])]
        read = [column for column in labels.values if not STAMP.search(sheet.names[column])]
        main = plain if len(plain) == 1 else read[: len(read) == 1]
        for column in labels.values:
            own = _joined([quantity, '' if column in main else sheet.names[column]])
            unit = sheet.units[column] or _bracketed(sheet.names[column])
            if labels.unit is not None and (column in main or not main):
                unit = tidy(cells[labels.unit])
            part = sensor, own or sheet.names[column]
            self.columns.append(Column(_joined([sensor, own]), part, unit))
        return len(self._series) - 1

    def _store(self, sheet: Sheet, cell: str, column: Column) -> None:
        value = sheet.numbers.value(cell) if cell else None
        self._values.append(value if value is not None else 0.0)
        if value is not None:
            column.numbers += 1
            self._kinds.append(_NUMBER)
        elif is_missing(cell):
            self._kinds.append(_EMPTY)
        else:
            column.texts += 1
            column.first_text = column.first_text or not_a_number(sheet.place, cell)
            self._kinds.append(_TEXT)


def _joined(parts: Sequence[str]) -> str:
    return '_'.join(filter(None, parts))


def _bracketed(name: str) -> str:
    start = max(name.rfind('('), name.rfind('['))
    return name[start + 1 : -1] if start > 0 and name.endswith((')', ']')) else ''
