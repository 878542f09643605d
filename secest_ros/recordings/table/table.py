"""A log in any layout as one wide table: a time, and a named column for each quantity."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import pairwise
from pathlib import Path
from statistics import median

from secest_ros.errors import SecestError
from secest_ros.recordings.table.gathered import Gathered
from secest_ros.recordings.table.header import MissingColumnError, find_columns
from secest_ros.recordings.table.labels import (
    Labels,
    find_labels,
    may_be_long,
    own_times,
    value_columns,
)
from secest_ros.recordings.table.numbers import NumberStyle
from secest_ros.recordings.table.sheet import Sheet, Warn
from secest_ros.text import printable

_SUFFIXES = ('.csv', '.tsv', '.txt', '.dat', '.log')


def table_files(folder: Path) -> list[Path]:
    """Return the files of a folder that may be tables."""
    return sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in _SUFFIXES and path.is_file() and path.name[0] not in '.~'
    )


class Table:
    """Opens a wide file, a file with one row per reading, or a folder with a file per sensor.

    `warn` takes a kind and a text.
    """

    names: list[str]
    units: list[str]
    """Each column's unit, where the layout has a place for it; otherwise ''."""
    columns: list[int]
    """The position of each wanted column."""
    step: float
    """The usual nanoseconds from one row to the next."""

    def __init__(self, path: Path, wanted: Sequence[str], warn: Warn) -> None:
        self.path = path
        self.parts: dict[int, tuple[str, str]] = {}
        """By column, its sensor and its field, where the layout tells them apart."""
        self.unit_is_assumed = False
        """Whether the times are whole numbers that nothing shows to be seconds."""
        self._wanted, self._warn = wanted, warn
        self._source: Sheet | Gathered
        if path.is_dir():
            self._open_folder()
            return
        sheet = Sheet(path, wanted, warn)
        if series := own_times(sheet.names):
            self._open_series(sheet, series)
            return
        try:
            with sheet.located():
                self.columns = find_columns(sheet.names, wanted)
        except MissingColumnError:
            if self._open_long(sheet):
                return
            raise
        if wanted or not self._open_long(sheet):
            with sheet.located():
                self._open_wide(sheet)

    @property
    def progress(self) -> float:
        """The share that the latest iteration has read."""
        return self._source.progress

    @property
    def place(self) -> str:
        """The file, and the line being read if rows are read as they are written."""
        if isinstance(self._source, Sheet):
            return self._source.place
        return printable(str(self.path), 1000)

    def located(self) -> AbstractContextManager[None]:
        """Put the file and the current line before any error."""
        return self._source.located() if isinstance(self._source, Sheet) else nullcontext()

    def find(self, wanted: Sequence[str]) -> list[int]:
        """Return the positions of these columns, or raise `MissingColumnError`."""
        # A sensor's main column also answers to its full name, as in north_temperature.
        full = {'_'.join(part): self.names[column] for column, part in self.parts.items()}
        present = set(self.names)
        return find_columns(self.names, [n if n in present else full.get(n, n) for n in wanted])

    def label(self, column: int) -> str:
        """Return all that the file says of a column's meaning: its name and its unit."""
        return f'{self.names[column]} {self.units[column]}'.strip()

    def numeric_columns(self) -> list[int]:
        """Return the named columns, other than times, whose cells are mostly numbers."""
        if isinstance(self._source, Sheet):
            return self._source.numeric_columns()
        return [i for i, each in enumerate(self._source.columns) if each.numbers > each.texts]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's time in nanoseconds and its cells. Use it within `located`."""
        if isinstance(self._source, Gathered):
            yield from self._source.rows()
            return
        previous, unwrapped = 0, 0
        for time, cells in self._source.rows():
            unwrapped += self._source.times.between(previous, time)
            previous = time
            yield unwrapped, cells

    def _open_wide(self, sheet: Sheet) -> None:
        sheet.find_time(self.columns)
        sheet.learn_styles(self.columns or sheet.numeric_columns(), sheet.sample)
        times = [time for time in sheet.times_of(sheet.sample) if time is not None]
        steps = [sheet.times.between(a, b) for a, b in pairwise(times) if a != b]
        self.step = median(steps) if steps else 0
        if self.step < 0:
            raise SecestError('the newest row comes first; sort the rows by time, oldest first')
        self.parts = {}
        self._source, self.names, self.units = sheet, sheet.names, sheet.units
        self.numbers = sheet.numbers
        self.unit_is_assumed = sheet.times.unit_is_assumed

    def _open_long(self, sheet: Sheet) -> bool:
        """Read the file by sensor, if its rows call for that or the wanted names do."""
        refusal = None
        for labels, borne_out in _ways(sheet)[:3]:
            if not (borne_out or self._wanted):
                break
            gathered = Gathered(self._warn)
            gathered.add(sheet, labels)
            try:
                self._adopt(gathered, [sheet])
                return True
            except MissingColumnError as error:
                refusal = refusal or (error if borne_out else None)
        if refusal:
            raise refusal
        return False

    def _open_series(self, sheet: Sheet, series: dict[int, tuple[int, ...]]) -> None:
        gathered = Gathered(self._warn)
        for time, values in series.items():
            sheet.time_columns = [time]
            with sheet.located():
                sheet.learn_styles(values, sheet.sample)
            name = sheet.names[values[0]] if len(values) == 1 else ''
            gathered.add(sheet, Labels((), (), values), name)
        self._adopt(gathered, [sheet])
        self.parts = {}

    def _open_folder(self) -> None:
        gathered, sheets, failures = Gathered(self._warn), [], []
        for path in table_files(self.path):
            try:
                sheet = Sheet(path, (), self._warn)
                labels = _labels_in_folder(sheet)
            except SecestError as error:
                failures.append(str(error))
                self._warn(path, f'{error}; the file is left out')
                continue
            gathered.add(sheet, labels, path.stem)
            sheets.append(sheet)
        if not sheets:
            raise SecestError('; '.join([f'{self.path}: holds no bag and no table', *failures[:3]]))
        try:
            self._adopt(gathered, sheets)
        except MissingColumnError as error:
            raise MissingColumnError('; '.join([str(error), *failures[:3]])) from None

    def _adopt(self, gathered: Gathered, sheets: Sequence[Sheet]) -> None:
        self._source = gathered
        if not gathered.columns:
            raise SecestError(f'{self.place}: no row holds a time and a reading')
        self.step = gathered.finish()
        self.names = [column.name for column in gathered.columns]
        self.parts = {index: column.part for index, column in enumerate(gathered.columns)}
        try:
            if self.path.is_dir():
                gathered.refuse_succession()
            self.columns = self.find(self._wanted)
        except SecestError as error:
            raise type(error)(f'{self.place}: {error}') from None
        self.units = [column.unit for column in gathered.columns]
        self.numbers = NumberStyle((), ',')
        self.unit_is_assumed = any(sheet.times.unit_is_assumed for sheet in sheets)
        for index in self.columns:
            if gathered.columns[index].first_text:
                self._warn('text', gathered.columns[index].first_text)


def _ways(sheet: Sheet) -> list[tuple[Labels, bool]]:
    try:
        sheet.find_time(())
    except SecestError:
        return []  # Reading it as a wide file gives the cause.
    if not may_be_long(sheet):
        return []
    rows = sheet.spread_sample()
    with sheet.located():
        return find_labels(sheet, rows)


def _labels_in_folder(sheet: Sheet) -> Labels:
    ways = _ways(sheet)
    if ways and ways[0][1]:
        return ways[0][0]
    with sheet.located():
        sheet.find_time(())
        values = value_columns(sheet, sheet.sample)
        if not values:
            raise SecestError('no column of numbers stands beside the time')
        sheet.learn_styles(values, sheet.sample)
    return Labels((), (), values)
