"""Finding the header below any title, and the columns in it however they are spelt."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from secest_ros.errors import SecestError
from secest_ros.recordings.table.dates import is_date_or_time
from secest_ros.recordings.table.numbers import is_missing, is_number, tidy
from secest_ros.recordings.table.times import time_rank
from secest_ros.text import listing, printable

_DELIMITERS = (',', ';', '\t', '|', ' ')
# A true delimiter splits one of the next three lines as it splits the header.
_DELIMITER_LINES = 4
# Quoted names may hold line breaks, so a header may span this many lines.
_QUOTED_LINES = 20
_UNIT = re.compile(r'[(\[][^()\[\]]*[)\]]$')
_UNIT_AFTER_COMMA = re.compile(r', ([^\s,]{1,8})(?: \(.*\))?$')


class MissingColumnError(SecestError):
    """The file has no column of some wanted name."""


class Header(NamedTuple):
    """Where the table starts and how it is divided."""

    line: int
    """Lines above it."""
    delimiter: str
    names: list[str]
    is_written: bool = True
    """If not, the table starts with a row of data, and the names are the columns' numbers."""


def split_rows(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    """Split `lines` into cells at `delimiter`. A run of spaces counts as one delimiter."""
    if delimiter == ' ':
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def normalized_name(name: str) -> str:
    """Return a column's `name` in lower case, with underscores between its words."""
    visible = ''.join(c for c in name if unicodedata.category(c) != 'Cf')
    return re.sub(r'[\s_-]+', '_', tidy(unicodedata.normalize('NFKC', visible)).casefold())


def _without_unit(name: str) -> str:
    return normalized_name(_UNIT.sub('', name))


def _bare(name: str) -> str:
    return _without_unit(_UNIT_AFTER_COMMA.sub('', name))


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, normalized_name, _without_unit, _bare)


def unit_after_comma(name: str) -> str:
    """Return the unit in a `name` such as "north, °C", or ''."""
    found = _UNIT_AFTER_COMMA.search(name)
    return found[1] if found and time_rank(name) is None else ''


def find_header(lines: Sequence[str], wanted: Sequence[str]) -> Header:
    """Return the header among `lines`, preferring a line that names most `wanted` columns.

    Raises:
        SecestError: The lines hold neither a header nor rows of numbers.
    """
    keys = {_bare(name) for name in wanted}
    best, best_score = None, (0, False, 0, 0)
    for number, line in enumerate(lines):
        for delimiter in _delimiters(lines[number : number + _DELIMITER_LINES]):
            names = _names(lines[number : number + _QUOTED_LINES], delimiter)
            words = [
                name for name in names if name and not (is_number(name) or is_date_or_time(name))
            ]
            if not words:
                continue
            timed = any(time_rank(name) is not None for name in words)
            if not timed and _starts_rows(lines[number : number + 2], delimiter):
                continue
            # A row that names its sensor is no better a header for that.
            below = best and best.delimiter == delimiter and len(best.names) == len(names)
            values = (name for name in names if name and name not in words)
            if below and not timed and any(_bare(name) not in keys for name in values):
                continue
            found = len(keys.intersection(map(_bare, names)))
            # Any sentence splits at its spaces, so that alone makes no header.
            if delimiter == ' ' and not (timed and (found or time_rank(names[0]) is not None)):
                continue
            width = sum(map(bool, names)) if timed else len(words)
            score = (found, timed, *((width, len(words)) if delimiter != ' ' else (1, 1)))
            if score > best_score and len(names) > 1:
                best, best_score = Header(number, delimiter, names), score
        if best and best_score[1] and _is_data(line, best.delimiter) and number > best.line:
            break
    if best is None or not best_score[1]:
        best = _without_header(lines, best) or best
    if best is None:
        raise SecestError(
            'no header was found; one of the first lines must name the columns, as in t,front,back'
        )
    return best


def _delimiters(lines: Sequence[str]) -> list[str]:
    """Return those in the first line, less any that stand only within its names."""
    present = [each for each in _DELIMITERS if each in lines[0].strip(' ')]
    if ',' not in present or not set(present) - {',', ' '}:
        return present
    widths = {each: [len(_cells([line], each)) for line in lines] for each in present}
    kept = [each for each in present if 1 < widths[each][0] in widths[each][1:]]
    return kept if set(kept) - {' '} else present


def _names(lines: Sequence[str], delimiter: str) -> list[str]:
    # NumPy, gnuplot and Octave write the header as a comment; others head row numbers with #.
    first = re.sub(r'^(#+|%(?!time\b)|//)', '', lines[0].lstrip('\ufeff'))
    return ['' if name == '#' else name for name in _cells([first, *lines[1:]], delimiter)]


def _cells(lines: Sequence[str], delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(split_rows(iter(lines), delimiter), [])]
    except csv.Error:
        return []


def _kind(cell: str) -> str:
    if is_missing(cell):
        return ''
    if is_number(cell) or cell.casefold() in ('nan', 'inf', '-inf'):
        return 'number'
    return 'moment' if is_date_or_time(cell) else 'text'


def _starts_rows(lines: Sequence[str], delimiter: str) -> bool:
    """Return whether the first line holds a time and a number, and is made like the second."""
    rows = [_cells([line.lstrip('\ufeff')], delimiter) for line in lines]
    first, second = ([_kind(cell) for cell in row] for row in (rows[0], rows[-1]))
    if len(first) != len(second) or 'number' not in first or lines[0].lstrip().startswith('#'):
        return False
    unlike = [a != b and bool(a and b) for a, b in zip(first, second, strict=True)]
    # A header names the time with a word, so only a later cell can be a reading gone wrong.
    timed = first[0] == second[0] in ('number', 'moment')
    values = first.count('number') + first.count('moment')
    return values > 1 and (not any(unlike) or (timed and sum(unlike) < values))


def _without_header(lines: Sequence[str], title: Header | None) -> Header | None:
    """Return the start of rows that no line above them can be the header of."""
    filled = [number for number, line in enumerate(lines) if line.strip()]
    for number, following in pairwise([*filled, *filled[-1:]]):
        # Commas and spaces also stand within numbers and dates, so they come last.
        for delimiter in (';', '\t', '|', ',', ' '):
            if _starts_rows([lines[number], lines[following]], delimiter):
                cells = _cells([lines[number]], delimiter)
                if title and title.line < number and _fits(title, cells, delimiter):
                    return None
                names = [f'column_{column + 1}' for column in range(len(cells))]
                if all(
                    line.rstrip().endswith(delimiter) for line in lines[number:] if line.strip()
                ):
                    names[-1] = ''
                return Header(number, delimiter, names, is_written=False)
    return None


def _fits(header: Header, cells: Sequence[str], delimiter: str) -> bool:
    """Return whether the line names enough of these cells to be meant as their header."""
    named, filled = sum(map(bool, header.names)), sum(map(bool, cells))
    return header.delimiter == delimiter and 2 * named > filled


def _is_data(line: str, delimiter: str) -> bool:
    cells = [cell for cell in line.split(delimiter) if cell.strip()]
    return len(cells) > 1 and all(is_number(cell) or is_date_or_time(cell) for cell in cells)


def find_columns(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Return the position in `names` of each `wanted` column, by the closest spelling there is.

    Raises:
        MissingColumnError: A wanted name matches no column.
        SecestError: A name matches two columns, or two names match one column.
    """
    tables: list[dict[str, list[int]]] = [{} for _ in _SPELLINGS]
    for table, spell in zip(tables, _SPELLINGS, strict=True):
        for position, name in enumerate(names):
            table.setdefault(spell(name), []).append(position)
    positions: dict[int, str] = {}
    missing = []
    for name in wanted:
        matches = (t.get(spell(name)) for t, spell in zip(tables, _SPELLINGS, strict=True))
        found = next(filter(None, matches), None)
        if not found:
            missing.append(name)
        elif len(found) > 1:
            raise SecestError(
                f"columns {found[0] + 1} and {found[1] + 1} are both named '{printable(name)}'; "
                'rename one of them in the file'
            )
        elif found[0] in positions:
            raise SecestError(
                f"'{printable(name)}' and '{printable(positions[found[0]])}' both mean column "
                f'{found[0] + 1}; one liar would count twice. Give each sensor a column of its own'
            )
        else:
            positions[found[0]] = name
    if missing:
        hint = '' if ''.join(missing).isascii() else '. If they look garbled, save it as UTF-8'
        raise MissingColumnError(
            f'no column is named {listing(missing)}; '
            f'the columns are {listing(filter(None, names), 50)}{hint}'
        )
    return list(positions)
