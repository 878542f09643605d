"""The two ways to read rows: as they stand in a wide file, or merged by time in memory."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import pairwise
from statistics import median

from secest_ros.errors import SecestError
from secest_ros.recordings.table.csv_file import CsvFile
from secest_ros.recordings.table.header import find_columns
from secest_ros.recordings.table.merged_rows import MergedRows
from secest_ros.recordings.table.numbers import NumberStyle


class Reader(ABC):
    """What a layout hands to `Table`, which describes the attributes."""

    source: CsvFile | MergedRows
    names: list[str]
    units: list[str]
    parts: dict[int, tuple[str, str]]
    columns: list[int]
    numbers: NumberStyle
    step: float
    unit_is_assumed: bool

    @abstractmethod
    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's time in nanoseconds, and a cell for each of `names`."""

    def located(self) -> AbstractContextManager[None]:
        """Return a context that names the current line in any error, if there is such a line."""
        return nullcontext()

    def find(self, wanted: Sequence[str]) -> list[int]:
        """Return the positions of the columns named in `wanted`, or raise `MissingColumnError`."""
        # A sensor's main column also answers to its full name, as in north_temperature.
        full = {'_'.join(part): self.names[column] for column, part in self.parts.items()}
        present = set(self.names)
        return find_columns(self.names, [n if n in present else full.get(n, n) for n in wanted])


class WideReader(Reader):
    """Streams a `file` with one time a row, in which the header names the `wanted` columns."""

    source: CsvFile

    def __init__(self, file: CsvFile, wanted: Sequence[str]) -> None:
        self.columns = file.find_columns(wanted)
        with file.located():
            file.find_time(self.columns)
            file.learn_styles(self.columns or file.numeric_columns(), file.sample)
            times = [time for time in file.times_of(file.sample) if time is not None]
            self.step = median(
                [file.times.between(a, b) for a, b in pairwise(times) if a != b] or [0]
            )
            if self.step < 0:
                raise SecestError('the newest row comes first; sort the rows by time, oldest first')
        self.source, self.names, self.units, self.parts = file, file.names, file.units, {}
        self.numbers, self.unit_is_assumed = file.numbers, file.times.unit_is_assumed

    def located(self) -> AbstractContextManager[None]:
        return self.source.located()

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        previous, unwrapped = 0, 0
        for time, cells in self.source.rows():
            unwrapped += self.source.times.between(previous, time)
            previous = time
            yield unwrapped, cells


class MergedReader(Reader):
    """Sorts the rows that were added to `merged`, and finds the `wanted` columns among them."""

    source: MergedRows

    def __init__(self, merged: MergedRows, wanted: Sequence[str]) -> None:
        self.source, self.step = merged, merged.finish()
        self.names = [column.name for column in merged.columns]
        self.units = [column.unit for column in merged.columns]
        self.parts = {index: column.part for index, column in enumerate(merged.columns)}
        self.numbers, self.unit_is_assumed = NumberStyle((), ','), merged.unit_is_assumed
        try:
            self.columns = self.find(wanted)
        except SecestError as error:
            raise type(error)(f'{merged.place}: {error}') from None
        merged.warn_of_text(self.columns)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        return self.source.rows()
