"""A log in any layout as one wide table: a time, and a named column for each quantity."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from secest_ros.recordings.table.csv_file import Warn
from secest_ros.recordings.table.layouts import read_rows, table_files

__all__ = ['Table', 'table_files']


class Table:
    """A wide file, a file with one row per reading, or a folder with a file per sensor.

    Args:
        path: The file or folder.
        wanted: The names of the columns to read. They also help to find the header and the
            layout. With none, the file alone decides.
        warn: Called with the kind and the text of each warning.
        optional: Names or shell patterns of further columns that may be looked for. Of a PX4 log,
            only the topics that hold a wanted or an optional column are read, if any does.

    Attributes:
        names: Each column's name.
        units: Each column's unit, where the layout has a place for it; otherwise ''.
        parts: By column, its sensor and its field, where the layout tells them apart.
        columns: The position of each wanted column.
        numbers: The parser for the cells that `rows` yields.
        step: The usual nanoseconds from one row to the next.
        unit_is_assumed: Whether the times are whole numbers that nothing shows to be seconds.

    Raises:
        MissingColumnError: No layout gives all the wanted columns.
        SecestError: The file cannot be read as a table.
    """

    def __init__(
        self, path: Path, wanted: Sequence[str], warn: Warn, *, optional: Sequence[str] = ()
    ) -> None:
        self.path = path
        self._source = source = read_rows(path, wanted, warn, optional)
        self.names, self.units, self.parts = source.names, source.units, source.parts
        self.columns, self.numbers = source.columns, source.numbers
        self.step, self.unit_is_assumed = source.step, source.unit_is_assumed

    @property
    def progress(self) -> float:
        """The share that the latest iteration has read, from 0 to 1."""
        return self._source.progress

    @property
    def place(self) -> str:
        """The file, and the line being read if rows are read as they are written."""
        return self._source.place

    def located(self) -> AbstractContextManager[None]:
        """Return a context that puts the file and the current line before any error."""
        return self._source.located()

    def find(self, wanted: Sequence[str]) -> list[int]:
        """Return the positions of the columns named in `wanted`, or raise `MissingColumnError`."""
        return self._source.find(wanted)

    def label(self, column: int) -> str:
        """Return the name and the unit of the column at the position `column`."""
        return f'{self.names[column]} {self.units[column]}'.strip()

    def numeric_columns(self) -> list[int]:
        """Return the positions of the named columns, other than times, that hold numbers."""
        return self._source.numeric_columns()

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's time in nanoseconds and its cells. Use it within `located`."""
        return self._source.rows()
