"""A CSV file as a stream of timed rows."""

import csv
import os
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain, islice, pairwise
from pathlib import Path
from statistics import median

from secest_ros.errors import SecestError
from secest_ros.recordings.table.header import find_columns, find_header, find_time, split_rows
from secest_ros.recordings.table.numbers import NumberStyle, is_missing, is_number
from secest_ros.recordings.table.times import TimeStyle, is_moment, time_rank
from secest_ros.text import open_text, printable

LONGEST_LINE = 4_000_000
"""Characters."""
HEADER_LINES = 200
"""The header must be among so many first lines."""
_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 50_000
_NOT_TEXT = {
    b'PK\x03\x04': 'a spreadsheet or a zip archive; save or unpack it as CSV',
    b'\xd0\xcf\x11\xe0': 'a spreadsheet; save it as CSV',
    b'\x1f\x8b': 'compressed with gzip; unpack it',
    b'PAR1': 'a Parquet file; save it as CSV',
}

Row = tuple[int, list[str]]
"""A line's number, from 1, and its cells."""


def _holds_data(row: Row) -> bool:
    return any(is_number(cell) or is_moment(cell) for cell in row[1])


class Table:
    """Opens a file and learns its layout from the first rows. `warn` takes a kind and a text."""

    def __init__(
        self, path: Path, wanted: Sequence[str], warn: Callable[[object, str], None]
    ) -> None:
        self.path = path
        self.progress = 0.0
        self._warn = warn
        self._line = 0
        self._line_is_whole = True
        with self.located():
            self._refuse_other_formats()
            with closing(self._lines()) as lines:
                head = self._head(lines)
            self._line = 0
            self._header = find_header(head, wanted)
            self.names = self._header.names
            self._line = self._header.line + 1
            self.columns = find_columns(self.names, wanted)
            """The position of each wanted column."""
            self._learn_styles()

    @contextmanager
    def located(self) -> Iterator[None]:
        """Put the file and the current line before any error."""
        try:
            yield
        except SecestError as error:
            raise SecestError(f'{self.place}: {error}') from None
        except csv.Error as error:
            raise SecestError(f'{self.place}: {error}; look above for a stray quote') from None

    @property
    def place(self) -> str:
        """The file and the line being read."""
        return printable(str(self.path), 1000) + (f', line {self._line}' if self._line else '')

    def numeric_columns(self) -> list[int]:
        """Return the named columns, other than times, whose first cells are mostly numbers."""
        return [
            column
            for column, name in enumerate(self.names)
            if name and column not in self._time_columns and time_rank(name) is None
            if (cells := [c[column] for _, c in self._sample if not is_missing(c[column])]) == []
            or 2 * sum(map(is_number, cells)) > len(cells)
        ]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's time in nanoseconds and its cells. Use it within `located`."""
        previous, unwrapped = 0, 0
        for _, cells in self._records():
            text = self._time_cell(cells)
            time = self.times.nanoseconds(text)
            if time is not None:
                unwrapped += self.times.between(previous, time)
                previous = time
                yield unwrapped, cells
            elif any(is_number(cells[column]) for column in self.columns):
                if re.match(r'\W*\d', text):
                    raise SecestError(
                        f"'{printable(text, 60)}' is not a time like those of the other rows; "
                        'write all as numbers, or all as 2024-12-31T23:59:59.5'
                    )
                self._warn('untimed', f'{self.place}: rows without a time, as here, are left out')

    def _refuse_other_formats(self) -> None:
        with self.path.open('rb') as file:
            start = file.read(4)
        if not start:
            raise SecestError('is empty')
        for magic, what in _NOT_TEXT.items():
            if start.startswith(magic):
                raise SecestError(f'is {what}')

    def _head(self, lines: Iterator[str]) -> list[str]:
        head, size = [], 0
        for line in islice(lines, HEADER_LINES):
            head.append(line)
            if (size := size + len(line)) > LONGEST_LINE:
                break
        if len(re.findall('[\x01-\x08\x0e-\x19]', ''.join(head)[:2000])) > 20:
            self._line = 0
            raise SecestError('is neither a bag nor a text file')
        return head

    def _learn_styles(self) -> None:
        count = max(10, min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(self.names)))
        with closing(self._records()) as records:
            top = list(islice(records, 1))
            has_units = top and not _holds_data(top[0])
            self.units = [c.strip() for c in top[0][1]] if has_units else [''] * len(self.names)
            """Each column's cell in the row of units, or ''."""
            data = filter(_holds_data, chain(top, records))
            self._sample: list[Row] = list(islice(data, count))
        self._line = self._header.line + 1
        first = self._sample[0][1] if self._sample else []
        self._time_columns = find_time(self.names, self.columns, first)
        if not self._sample:
            raise SecestError('there are no rows of numbers below the header')
        used = [*(self.columns or self.numeric_columns()), *self._time_columns]
        self.numbers = NumberStyle(
            (cells[column] for _, cells in self._sample for column in used), self._header.delimiter
        )
        texts = [self._time_cell(cells) for _, cells in self._sample]
        name, unit = self.names[self._time_columns[-1]], self.units[self._time_columns[-1]]
        self.times = TimeStyle(name, unit, [t for t in texts if re.search(r'\d', t)], self.numbers)
        if self.times.doubt:
            self._warn('time', f'{self.path}: {self.times.doubt}')
        times = []
        for (line, _), text in zip(self._sample, texts, strict=True):
            self._line = line
            if (time := self.times.nanoseconds(text)) is not None:
                times.append(time)
        self._line = 0
        steps = [self.times.between(a, b) for a, b in pairwise(times) if a != b]
        self.step = median(steps) if steps else 0
        """The usual nanoseconds from one row to the next."""
        if self.step < 0:
            raise SecestError('the newest row comes first; sort the rows by time, oldest first')

    def _time_cell(self, cells: list[str]) -> str:
        return ' '.join(cells[column].strip() for column in self._time_columns)

    def _lines(self) -> Generator[str, None, None]:
        size = max(1, self.path.stat().st_size)
        with open_text(self.path) as file:
            number = 0
            while line := file.readline(LONGEST_LINE + 1):
                self._line = number = number + 1
                if len(line) > LONGEST_LINE:
                    raise SecestError(f'longer than the limit of {LONGEST_LINE:,} characters')
                if number % 64 == 0:
                    self.progress = os.lseek(file.fileno(), 0, os.SEEK_CUR) / size
                self._line_is_whole = line[-1] in '\r\n'
                # A power loss leaves zeros at the end, and DOS a Ctrl-Z.
                yield line.rstrip('\0\x1a').replace('\0', '\ufffd')
        self.progress = 1.0

    def _records(self) -> Generator[Row, None, None]:
        """Yield the rows below the header that are not blank, as wide as the header."""
        delimiter, width = self._header.delimiter, len(self.names)
        named = max(column for column, name in enumerate(self.names) if name) + 1
        with closing(self._lines()) as lines:
            below = islice(lines, self._header.line, None)
            rows = split_rows((line.lstrip('\ufeff') for line in below), delimiter)
            next(rows, None)
            previous = self._line
            for cells in rows:
                start, previous = previous + 1, self._line
                if previous > start:
                    self._refuse_swallowed_rows(start, cells)
                if not ''.join(cells).strip() or (cells[0].startswith('#') and cells[0] != '#N/A'):
                    continue
                if len(cells) > width and not all(map(is_missing, cells[width:])):
                    raise SecestError(
                        f'{len(cells)} cells, but the header names {width}; '
                        'with decimal commas, separate the cells by semicolons'
                    )
                if len(cells) < named and not self._accept_short_row(cells):
                    continue
                yield start, cells + [''] * (width - len(cells))

    def _refuse_swallowed_rows(self, start: int, cells: list[str]) -> None:
        for cell in cells:
            for line in cell.splitlines()[1:]:
                parts = line.split(self._header.delimiter)
                if len(parts) >= len(self.names) and any(map(is_number, parts)):
                    self._line = start
                    raise SecestError('a quote opens here and is not closed on this line')

    def _accept_short_row(self, cells: list[str]) -> bool:
        if not any(map(is_number, cells)):
            return True
        if not self._line_is_whole:
            # Its last number may have lost digits.
            self._warn('cut', f'{self.place}: the file is cut short; this last row is left out')
            return False
        if self._header.delimiter == ' ':
            raise SecestError('a cell is missing, and spaces do not show which; write N/A there')
        self._warn('short', f'{self.place}: short rows, as here, lack their last readings')
        return True
