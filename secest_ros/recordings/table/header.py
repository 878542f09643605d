"""Finding the header below any title, and the columns in it however they are spelt."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from secest_ros.errors import SecestError
from secest_ros.recordings.table.numbers import is_number, tidy
from secest_ros.recordings.table.times import is_date_name, is_moment, time_rank
from secest_ros.text import listing, printable

_DELIMITERS = (',', ';', '\t', '|', ' ')
_UNIT = re.compile(r'[(\[][^()\[\]]*[)\]]$')


class Header(NamedTuple):
    """Where the table starts and how it is divided."""

    line: int
    """Lines above it."""
    delimiter: str
    names: list[str]


def split_rows(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    """Split lines into cells. Columns that are lined up with spaces count a run as one."""
    if delimiter == ' ':
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _exact(name: str) -> str:
    return name


def _folded(name: str) -> str:
    visible = ''.join(c for c in name if unicodedata.category(c) != 'Cf')
    return re.sub(r'[\s_-]+', '_', tidy(unicodedata.normalize('NFKC', visible)).casefold())


def _without_unit(name: str) -> str:
    return _folded(_UNIT.sub('', name))


_SPELLINGS: tuple[Callable[[str], str], ...] = (_exact, _folded, _without_unit)


def find_header(lines: Sequence[str], wanted: Sequence[str]) -> Header:
    """Return the line that names the most `wanted` columns, or else looks most like a header."""
    keys = {_without_unit(name) for name in wanted}
    best, best_score = None, (0, False, 0)
    for number, line in enumerate(lines):
        for delimiter in (each for each in _DELIMITERS if each in line.strip(' ')):
            names = _names(lines[number : number + 20], delimiter)
            words = [name for name in names if name and not (is_number(name) or is_moment(name))]
            if not words:
                continue
            timed = any(time_rank(name) is not None for name in words)
            found = len(keys.intersection(map(_without_unit, names)))
            # Any sentence splits at its spaces, so that alone makes no header.
            if delimiter == ' ' and not (timed and (found or time_rank(names[0]) is not None)):
                continue
            width = sum(map(bool, names)) if timed else len(words)
            score = (found, timed, width if delimiter != ' ' else 1)
            if score > best_score and len(names) > 1:
                best, best_score = Header(number, delimiter, names), score
        if best and best_score[1] and _is_data(line, best.delimiter) and number > best.line:
            break
    if best is None:
        raise SecestError(
            'no header was found; one of the first lines must name the columns, as in t,front,back'
        )
    return best


def _names(lines: Sequence[str], delimiter: str) -> list[str]:
    # NumPy and gnuplot write the header as a comment.
    first = lines[0].lstrip('\ufeff').removeprefix('#')
    try:
        return [name.strip() for name in next(split_rows(iter([first, *lines[1:]]), delimiter))]
    except csv.Error:
        return []


def _is_data(line: str, delimiter: str) -> bool:
    cells = [cell for cell in line.split(delimiter) if cell.strip()]
    return len(cells) > 1 and all(is_number(cell) or is_moment(cell) for cell in cells)


def find_columns(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Return the position of each wanted column, taking the closest spelling there is."""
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
                f"columns {found[0] + 1} and {found[1] + 1} are both named '{printable(name)}'"
            )
        elif found[0] in positions:
            raise SecestError(
                f"'{printable(name)}' and '{printable(positions[found[0]])}' both mean column "
                f'{found[0] + 1}; one liar would count twice'
            )
        else:
            positions[found[0]] = name
    if missing:
        hint = '' if ''.join(missing).isascii() else '. If they look garbled, save it as UTF-8'
        raise SecestError(
            f'no column is named {listing(missing)}; '
            f'the columns are {listing(filter(None, names), 50)}{hint}'
        )
    return list(positions)


def find_time(names: Sequence[str], taken: Sequence[int], first_row: Sequence[str]) -> list[int]:
    """Return the time column, or the date's and the time of day's where they stand apart."""
    free = sorted(set(range(len(names))) - set(taken))
    ranked = sorted((rank, i) for i in free if (rank := time_rank(names[i])) is not None)
    dated = [i for i in free if i < len(first_row) and is_moment(first_row[i])]
    if not ranked and not dated:
        raise SecestError(
            'no column holds the time; name one t, for seconds, or t_ms, t_us or t_ns. '
            f'The columns are {listing(filter(None, names), 50)}'
        )
    column = ranked[0][1] if ranked else dated[0]
    if ranked[1:] and _folded(names[ranked[1][1]]) == _folded(names[column]):
        raise SecestError(f"two columns are named '{printable(names[column])}'")
    days = [i for i in dated if ':' not in first_row[i]]
    clocks = [i for i in dated if re.match(r'\s*\d+:', first_row[i])]
    if days and clocks and (column in (days[0], clocks[0]) or is_date_name(names[column])):
        return [days[0], clocks[0]]
    return [column]
