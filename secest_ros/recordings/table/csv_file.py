"""One CSV file as a stream of timed rows, in the order in which they are written."""

import csv
import os
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain, islice, pairwise
from pathlib import Path
from statistics import median

from secest_ros.errors import SecestError
from secest_ros.recordings.table import header, time_column
from secest_ros.recordings.table.dates import is_date_or_time
from secest_ros.recordings.table.numbers import NumberStyle, is_missing, is_number
from secest_ros.recordings.table.other_formats import other_format
from secest_ros.recordings.table.px4 import is_px4_topic
from secest_ros.recordings.table.times import TimeStyle, time_rank
from secest_ros.text import NamedWarning, named, open_text, printable

LONGEST_LINE = 4_000_000
"""Characters."""
HEADER_LINES = 200
"""The header must be among so many first lines."""
# Styles are learnt from the first rows. A wide file gives fewer, so that it opens as quickly.
_LEAST_SAMPLE_ROWS, _SAMPLE_ROWS, _SAMPLE_CELLS = 10, 2000, 50_000
# A spread sample takes runs of rows, since single rows at a fixed stride could all be one sensor's.
_RUN_ROWS = 50
# It is thinned out at four runs or four first samples, whichever is more, to bound its memory.
_SPREAD_FACTOR = 4
# Overlong rows that pass as glitches while reading: this many, plus this share of the good rows.
_STRAY_ROWS, _STRAY_SHARE = 10, 0.1
# Lines between two updates of the progress, each of which is a system call.
_PROGRESS_LINES = 64

Row = tuple[int, list[str]]
"""A line's number, from 1, and its cells."""
Warn = Callable[[object, NamedWarning], object]
"""Takes a warning's kind and its text."""


def _holds_data(row: Row) -> bool:
    return any(is_number(cell) or is_date_or_time(cell) for cell in row[1])


def _is_comment(cell: str) -> bool:
    return cell.startswith('#') and not re.fullmatch(r'#N/A|#[A-Z/0]+[!?]', cell)


class CsvFile:
    """The text file at `path`, with its header and a sample of its first rows.

    The names in `wanted` help to tell the header from titles, and `warn` takes the warnings. Call
    `as_wide`, or `find_time` and then `learn_styles`, before reading any number or time.
    """

    def __init__(self, path: Path, wanted: Sequence[str], warn: Warn) -> None:
        self.path = path
        self.progress = 0.0
        self.parts: dict[int, tuple[str, str]] = {}
        self.warn = warn
        self._line = 0
        self._line_is_whole = True
        self._decimals = 0
        """If not 0, the last of the time's columns holds so many decimals of its seconds."""
        with self.located():
            self._refuse_other_formats()
            with closing(self._lines()) as lines:
                head = self._head(lines)
            self._line = 0
            self.header = header.find_header(head, wanted)
            self.names = self.header.names
            self._take_sample()
        if is_px4_topic(path):
            self.units[0] = 'us'
        if not self.header.is_written:
            warn(
                'header',
                named(
                    'no-header',
                    f'{self.place}: there is no header, so the columns are column_1 and so '
                    'on. To name them, add a first line such as t,front,back',
                ),
            )

    @contextmanager
    def located(self) -> Iterator[None]:
        """Put the file and the current line before any error."""
        try:
            yield
        except SecestError as error:
            raise type(error)(f'{self.place}: {error}') from None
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
            if name and column not in self.time_columns and time_rank(name) is None
            if (cells := [c[column] for _, c in self.sample if not is_missing(c[column])]) == []
            or 2 * sum(map(is_number, cells)) > len(cells)
        ]

    def spread_sample(self) -> list[Row]:
        """Return evenly spaced runs of rows from the whole file, which this reads."""
        kept: list[tuple[int, Row]] = []
        stride = 1
        with self.located():
            for index, row in enumerate(self._records()):
                if (run := index // _RUN_ROWS) % stride == 0:
                    kept.append((run, row))
                    if len(kept) >= _SPREAD_FACTOR * max(_RUN_ROWS, len(self.sample)):
                        stride *= 2
                        kept = [each for each in kept if each[0] % stride == 0]
        self._line = self.header.line + 1
        return [row for _, row in kept if _holds_data(row)]

    def find(self, wanted: Sequence[str]) -> list[int]:
        """Return the positions of the columns named in `wanted`, or raise `MissingColumnError`."""
        return header.find_columns(self.names, wanted)

    def as_wide(self, wanted: Sequence[str]) -> 'CsvFile':
        """Prepare to read one time a row and the `wanted` columns, and return this file."""
        self._line = self.header.line + 1
        with self.located():
            self.columns = self.find(wanted)
            self.find_time(self.columns)
            self.learn_styles(self.columns or self.numeric_columns(), self.sample)
            times = [time for time in self.times_of(self.sample) if time is not None]
            steps = [self.times.between(a, b) for a, b in pairwise(times) if a != b]
            self.step, self.unit_is_assumed = median(steps or [0]), self.times.unit_is_assumed
            if self.step < 0:
                raise SecestError('the newest row comes first; sort the rows by time, oldest first')
        return self

    def find_time(self, taken: Sequence[int]) -> None:
        """Choose the time's columns among those that are not `taken` for readings."""
        self._line = self.header.line + 1
        rows = [cells for _, cells in self.sample]
        if self.header.is_written:
            self.time_columns = time_column.find_time(self.names, taken, rows)
        if not self.sample:
            raise SecestError(
                'there are no rows of numbers below the header; check that the logger recorded '
                'something, and that this is the right file'
            )
        if not self.header.is_written:
            self.time_columns = time_column.guess_time(rows)
        self._decimals, after = 0, self.time_columns[-1] + 1
        if after < len(self.names) and after not in (*taken, *self.time_columns):
            pairs = [(self.time_cell(cells), cells[after].strip()) for cells in rows]
            self._decimals = time_column.fraction_digits(self.names[after], pairs)
            self.time_columns += [after] * bool(self._decimals)

    def learn_styles(self, columns: Sequence[int], rows: Sequence[Row]) -> None:
        """Learn from `rows` how the times, and the numbers in `columns`, are written."""
        self._columns = columns
        used = [*columns, *self.time_columns]
        self.numbers = NumberStyle(
            (cells[column] for _, cells in rows for column in used), self.header.delimiter
        )
        texts = [self.time_cell(cells) for _, cells in rows]
        whole = self.time_columns[:-1] if self._decimals else self.time_columns
        heading = ' '.join(self.names[column] for column in whole)
        self.times: TimeStyle = TimeStyle(
            ('time [yy-mm-dd]', '') if len(whole) > 2 else (heading, self.units[whole[-1]]),
            [text for text in texts if re.search(r'\d', text)],
            lambda: (self.time_cell(cells) for _, cells in self._records()),
            self.numbers,
        )
        if self.times.warning:
            self.warn('time', NamedWarning(f'{self.path}: {self.times.warning}'))

    def times_of(self, rows: Sequence[Row]) -> list[int | None]:
        """Return the time of each of `rows` in nanoseconds, or None. Use it within `located`."""
        times = []
        for self._line, cells in rows:
            times.append(self.times.nanoseconds(self.time_cell(cells)))
        self._line = 0
        return times

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield what `written_rows` does, with times of day that run on past midnight."""
        previous, unwrapped = 0, 0
        for time, cells in self.written_rows():
            unwrapped += self.times.between(previous, time)
            previous = time
            yield unwrapped, cells

    def written_rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's time as written, in nanoseconds, and its cells. Use it in `located`."""
        for _, cells in self._records():
            text = self.time_cell(cells)
            time = self.times.nanoseconds(text)
            if time is not None:
                yield time, cells
            elif any(is_number(cells[column]) for column in self._columns):
                if re.match(r'\W*\d', text):
                    raise SecestError(
                        f"'{printable(text, 60)}' is not a time like those of the other rows; "
                        'write all as numbers, or all as 2024-12-31T23:59:59.5'
                    )
                self.warn(
                    'untimed',
                    named(
                        'row-without-time',
                        f'{self.place}: rows without a time, as here, are left out. If they hold '
                        'readings, fill in their times; remarks and totals do no harm',
                    ),
                )

    def _refuse_other_formats(self) -> None:
        if not self.path.stat().st_size:
            raise SecestError('is empty')
        if what := other_format(self.path):
            raise SecestError(f'is {what}')

    def _head(self, lines: Iterator[str]) -> list[str]:
        head, size = [], 0
        for line in islice(lines, HEADER_LINES):
            head.append(line)
            if (size := size + len(line)) > LONGEST_LINE:
                break
        return head

    def _take_sample(self) -> None:
        count = max(_LEAST_SAMPLE_ROWS, min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(self.names)))
        with closing(self._records()) as records:
            top = list(islice(records, 1))
            self.units = [header.unit_after_comma(name) for name in self.names]
            """Each column's cell in the row of units, or ''."""
            if top and not _holds_data(top[0]):
                self.units = [cell.strip() for cell in top[0][1]]
            self.sample: list[Row] = list(islice(filter(_holds_data, chain(top, records)), count))
            """The first rows."""
        self._line = self.header.line + 1

    def time_cell(self, cells: list[str]) -> str:
        """Return the text of the time among a row's `cells`, joined if it spans columns."""
        parts = [cells[column].strip() for column in self.time_columns]
        if not self._decimals:
            return time_column.joined_time(parts)
        whole = time_column.joined_time(parts[:-1])
        return f'{whole}.{parts[-1]:0>{self._decimals}}' if all(parts) else ''

    def _lines(self) -> Generator[str, None, None]:
        size = max(1, self.path.stat().st_size)
        with open_text(self.path) as file:
            number = 0
            while line := file.readline(LONGEST_LINE + 1):
                self._line = number = number + 1
                if len(line) > LONGEST_LINE:
                    raise SecestError(
                        f'longer than the limit of {LONGEST_LINE:,} characters; check that this '
                        'is a CSV file with a line for each row'
                    )
                if number % _PROGRESS_LINES == 0:
                    self.progress = os.lseek(file.fileno(), 0, os.SEEK_CUR) / size
                self._line_is_whole = line[-1] in '\r\n'
                # A power loss leaves zeros at the end, and DOS a Ctrl-Z.
                yield line.rstrip('\0\x1a').replace('\0', '\ufffd')
        self.progress = 1.0

    def _records(self) -> Generator[Row, None, None]:
        """Yield the rows below the header that are not blank, as wide as the header."""
        delimiter, width = self.header.delimiter, len(self.names)
        named = max(column for column, name in enumerate(self.names) if name) + 1
        with closing(self._lines()) as lines:
            below = islice(lines, self.header.line, None)
            rows = header.split_rows((line.lstrip('\ufeff') for line in below), delimiter)
            if self.header.is_written:
                next(rows, None)
            previous = self._line if self.header.is_written else self.header.line
            whole, strays = 0, []
            for cells in rows:
                start, previous = previous + 1, self._line
                if previous > start:
                    self._refuse_swallowed_rows(start, cells)
                if not ''.join(cells).strip() or _is_comment(cells[0]):
                    continue
                if len(cells) > width and not all(map(is_missing, cells[width:])):
                    strays.append((self._line, len(cells)))
                    self._leave_out_long_rows(strays, _STRAY_ROWS + _STRAY_SHARE * whole)
                    continue
                if len(cells) < named and not self._accept_short_row(cells):
                    continue
                whole += 1
                yield start, cells + [''] * (width - len(cells))
            if strays:
                self._leave_out_long_rows(strays, whole / 2)

    def _leave_out_long_rows(self, strays: list[tuple[int, int]], most: float) -> None:
        """Warn of a few. Many mean that cells are split wrongly, also in rows that seem to fit."""
        line, (self._line, count) = self._line, strays[0]
        first = 'the header names' if self.header.is_written else 'the first row has'
        what = f'{count} cells, but {first} {len(self.names)}'
        if len(strays) > most:
            raise SecestError(f'{what}; with decimal commas, separate the cells by semicolons')
        self.warn(
            'long',
            named(
                'row-too-long',
                f'{self.place}: {what}; such rows are left out, here and on any later line. The '
                'other rows are used. Two lines may have run together, or a cell contains the '
                'separator; correct the line to use its readings',
            ),
        )
        self._line = line

    def _refuse_swallowed_rows(self, start: int, cells: list[str]) -> None:
        for cell in cells:
            for line in cell.splitlines()[1:]:
                parts = line.split(self.header.delimiter)
                if len(parts) >= len(self.names) and any(map(is_number, parts)):
                    self._line = start
                    raise SecestError(
                        'a quote opens here and is not closed on this line; close it or remove it'
                    )

    def _accept_short_row(self, cells: list[str]) -> bool:
        if not any(map(is_number, cells)):
            return True
        if not self._line_is_whole:
            # Its last number may have lost digits.
            self.warn(
                'cut',
                named(
                    'file-cut-short',
                    f'{self.place}: the file is cut short; this last row is left out, because its '
                    'last number may have lost digits. The logger was probably stopped while it '
                    'wrote; if more rows should follow, copy the file again',
                ),
            )
            return False
        if self.header.delimiter == ' ':
            raise SecestError('a cell is missing, and spaces do not show which; write N/A there')
        self.warn(
            'short',
            named(
                'row-too-short',
                f'{self.place}: short rows, as here, lack their last readings: they have fewer '
                'cells than the header, and the last columns are taken as empty. If a cell is '
                'missing elsewhere in the row, sensors get the wrong values; write an empty cell '
                'there',
            ),
        )
        return True
