"""Telling a file with one row per reading from a wide one, and which columns name the sensor."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from secest_ros.errors import SecestError
from secest_ros.recordings.table.csv_file import CsvFile, Row
from secest_ros.recordings.table.dates import is_date_or_time
from secest_ros.recordings.table.numbers import is_missing, is_number, tidy
from secest_ros.recordings.table.times import mentions_time, time_rank, words_of

STAMP = re.compile(r'header[/._]stamp(?:[/._](?P<part>secs?|nsecs?|nanosec))?$', re.IGNORECASE)
"""How an export of messages ends the name of their stamp."""

# In order of preference.
_SENSOR_WORDS = (
    *('sensor', 'entity', 'topic', 'anchor', 'beacon', 'probe', 'receiver', 'device', 'dev'),
    *('node', 'mote', 'channel', 'ch', 'station', 'serial', 'address', 'addr', 'mac', 'name'),
    *('label', 'tag', 'source', 'series', 'location', 'host', 'key', 'id'),
)
_NUMBER_WORDS = ('id', 'no', 'nr', 'num', 'number', 'index', 'idx')
_FIELD_WORDS = {'field', 'quantity', 'axis', 'component', 'measurement', 'variable', 'parameter'}
_FIELD_WORDS |= {'metric', 'attribute', 'property', 'unit', 'units'}
_REMARK_WORDS = {'status', 'state', 'mode', 'quality', 'flag', 'flags', 'note', 'notes', 'comment'}
_REMARK_WORDS |= {'level', 'event', 'valid', 'error', 'fix', 'phase'}
_VALUE_WORDS = {'value', 'val', 'state', 'reading', 'data'}
# A terminal's colours, a fixed width's padding of NULs, and marks of no width.
_UNSEEN = re.compile(r'\x1b\[[\d;]*m|\ufffd+$|[\u200b\u200e\u200f\ufeff]')
_T = re.compile(r'(t|time)[\W_]?\d*|t[_.]\w+|\w+[_.]t', re.IGNORECASE)
# A packet counter called id also repeats, but only after it has filled a byte.
_MOST_BARE_IDS = 127
# Low, because one sensor's words, such as on and off, may outnumber the others' readings.
_LEAST_NUMERIC_SHARE = 0.1
# Nearly every row names its sensor, while a column of remarks has gaps.
_LEAST_LABELLED_SHARE = 0.9
# A column that names a field splits most rows of one time and sensor in two or more.
_LEAST_SPLIT_FACTOR = 1.5
# Sensors that take turns change the label on nearly every row. A status changes rarely.
_LEAST_CHANGE_SHARE = 0.8
# Sensors report at nearly every time. A counter that wraps has only some of its values at each.
_LEAST_REPORT_SHARE = 0.8


class ColumnRoles(NamedTuple):
    """The positions of a file's columns by role. A file of one sensor has no `sensor` columns."""

    sensor: tuple[int, ...]
    field: tuple[int, ...]
    """These say which of the sensor's quantities a row holds."""
    values: tuple[int, ...]
    unit: int | None = None


def names_a_value(name: str) -> bool:
    """Return whether a column's `name` says no more than "value" or "reading"."""
    words = words_of(name)
    return len(words) == 1 and words[0] in _VALUE_WORDS


def cell_label(file: CsvFile, column: int, cell: str) -> str:
    """Return the name that a `cell` gives to a sensor or field.

    A bare number gets the name of its `column` in `file` before it, as in anchor_3.
    """
    text = tidy(unicodedata.normalize('NFC', _UNSEEN.sub('', cell)))
    if whole := re.fullmatch(r'(\d+)(\.0*)?', text):
        name = re.sub(r'(?i)(?<=\w\w)[\W_]*(id|no|nr|number|index)$', '', file.names[column])
        return f'{name}_{whole[1]}'
    return text


def value_columns(file: CsvFile, rows: Sequence[Row], taken: Iterable[int] = ()) -> tuple[int, ...]:
    """Return the columns of `file` that hold readings in `rows`, except those that are `taken`."""
    excluded = {*taken, *file.time_columns}
    return tuple(
        column
        for column, name in enumerate(file.names)
        if name and column not in excluded and not (mentions_time(name) or _is_id(name))
        if time_rank(name) is None
        if sum(is_number(cells[column]) for _, cells in rows)
        > _LEAST_NUMERIC_SHARE * sum(not is_missing(cells[column]) for _, cells in rows)
    )


def series_with_own_time(names: Sequence[str]) -> dict[int, tuple[int, ...]]:
    """Map each time column to the columns after it, if `names` are like t1,a,t2,b; else {}."""
    starts = [i for i, name in enumerate(names) if mentions_time(name) or _T.fullmatch(name)]
    ends = [*starts[1:], max(i for i, name in enumerate(names) if name) + 1]
    widths = {end - start for start, end in zip(starts, ends, strict=False)}
    # A column that is simply the time is everybody's, unless all are named so.
    plain = {names[start] if time_rank(names[start]) is not None else '' for start in starts}
    if starts[:1] != [0] or len(starts) < 2 or len(widths) > 1 or widths == {1} or len(plain) > 1:
        return {}
    return {start: tuple(range(start + 1, end)) for start, end in zip(starts, ends, strict=True)}


def find_roles(file: CsvFile) -> list[tuple[ColumnRoles, bool]]:
    """Return the ways to read `file` by sensor, best first, and whether its rows confirm each."""
    try:
        file.find_time(())
    except SecestError:
        return []  # Reading it as a wide file gives the cause.
    if not _candidates(file, file.sample):
        return []
    rows = file.spread_sample()
    with file.located():
        return _roles_in(file, rows)


def _roles_in(file: CsvFile, rows: Sequence[Row]) -> list[tuple[ColumnRoles, bool]]:
    candidates = _candidates(file, rows)
    cells = {column: [tidy(row[column]) for _, row in rows] for column in candidates}
    texts = [column for column in candidates if _is_text(cells[column])]
    file.learn_styles(value_columns(file, rows, texts), rows)
    times = file.times_of(rows)
    unit = next((c for c, name in enumerate(file.names) if _is_unit(name)), None)
    ways = []
    for first in sorted(candidates, key=lambda c: (_rank(file.names[c]), -len(set(cells[c])))):
        key = [first]
        for column in candidates:
            if _splits_sensors(file.names[column], cells[column], [cells[c] for c in key], times):
                key.append(column)
        fields = [c for c in key[1:] if _FIELD_WORDS.intersection(words_of(file.names[c]))]
        values = value_columns(file, rows, [*key, *texts])
        if values:
            roles = ColumnRoles(
                tuple(c for c in key if c not in fields), tuple(fields), values, unit
            )
            ways.append((roles, _is_confirmed(file, roles, cells[first], times)))
    return sorted(ways, key=lambda way: not way[1])


def _rank(name: str) -> int:
    words = [word.removesuffix('id') or word for word in words_of(name)]
    ranks = [_SENSOR_WORDS.index(word) for word in words if word in _SENSOR_WORDS]
    # A sensor's status or type is not its name.
    if ranks and not (_REMARK_WORDS | _FIELD_WORDS | {'type'}).intersection(words[-1:]):
        return min(ranks)
    return len(_SENSOR_WORDS) + bool(_FIELD_WORDS.intersection(words))


def _is_id(name: str) -> bool:
    """Return whether numbers under this name can be sensors' numbers."""
    words = [word.removesuffix('id') or word for word in words_of(name)]
    named = any(word in _SENSOR_WORDS for word in words)
    return named and all(word in _SENSOR_WORDS or word in _NUMBER_WORDS for word in words)


def _is_remark(name: str) -> bool:
    return bool(_REMARK_WORDS.intersection(words_of(name)[-1:]))


def _is_unit(name: str) -> bool:
    return words_of(name)[:1] in (['unit'], ['units'])


def _is_text(cells: Sequence[str]) -> bool:
    distinct = set(cells)
    return 2 * sum(is_number(cell) or is_date_or_time(cell) for cell in distinct) < len(distinct)


def _candidates(file: CsvFile, rows: Sequence[Row]) -> list[int]:
    found = []
    for column, name in enumerate(file.names):
        if column in file.time_columns or names_a_value(name) or _is_remark(name):
            continue
        cells = [row[column] for _, row in rows if not is_missing(row[column])]
        if len(cells) < _LEAST_LABELLED_SHARE * len(rows):
            continue
        numbered = (_is_id(name) or not file.header.is_written) and not any(
            is_number(cell) and not re.fullmatch(r'\d+(\.0*|[eE]\d+)?', tidy(cell))
            for cell in set(cells)
        )
        if numbered or _is_text(cells):
            found.append(column)
    return found or _unnamed_numbers(file, rows)


def _unnamed_numbers(file: CsvFile, rows: Sequence[Row]) -> list[int]:
    """Return a column that may number the sensors under any name, beside one of readings."""
    others = [c for c, name in enumerate(file.names) if name and c not in file.time_columns]
    whole = [c for c in others if all(row[c].strip().isdecimal() for _, row in rows)]
    return whole if len(others) == 2 and len(whole) == 1 else []


def _splits_sensors(
    name: str, cells: list[str], key: list[list[str]], times: Sequence[int | None]
) -> bool:
    """Return whether rows that `key` takes for one sensor's are told apart by these cells."""
    labels = len(set(zip(*key, strict=True)))
    if not labels < len(set(zip(cells, *key, strict=True))) <= len(cells) / 2:
        return False
    words = set(words_of(name))
    if _FIELD_WORDS & words or (_rank(name) < len(_SENSOR_WORDS) and words != {'id'}):
        return True
    before = len(set(zip(times, *key, strict=True)))
    after = len(set(zip(times, cells, *key, strict=True)))
    return _is_text(cells) and after >= _LEAST_SPLIT_FACTOR * before


def _is_confirmed(
    file: CsvFile, roles: ColumnRoles, cells: list[str], times: Sequence[int | None]
) -> bool:
    """Return whether the cells name sensors that run side by side, and are no remark or count."""
    timed = [(time, cell) for time, cell in zip(times, cells, strict=True) if time is not None]
    spans: dict[str, tuple[int, int]] = {}
    for time, cell in timed:
        first, last = spans.get(cell, (time, time))
        spans[cell] = min(first, time), max(last, time)
    if not 1 < len(spans) <= len(timed) / 2:
        return False
    name = file.names[roles.sensor[0]]
    changes = [(a[0], b[0]) for a, b in pairwise(timed) if a[1] != b[1]]
    # Only a file of several sensors starts over, or stays at one time, as its label changes.
    restarts = 2 * sum(later <= earlier for earlier, later in changes) >= len(changes)
    alternates = len(changes) > _LEAST_CHANGE_SHARE * len(timed)
    overlap = any(b[0] <= a[1] for a, b in pairwise(sorted(spans.values())))
    if _is_text(cells):
        named = _rank(name) < len(_SENSOR_WORDS)
        return len(roles.values) == 1 or (overlap and (named or restarts or alternates))
    if not overlap:
        return False
    if not file.header.is_written:
        return restarts and len(set(timed)) == len(timed) and len(spans) <= _MOST_BARE_IDS
    if not _is_id(name):
        full = len(timed) >= _LEAST_REPORT_SHARE * len(spans) * len({time for time, _ in timed})
        return full and len(set(timed)) == len(timed)
    if words_of(name) == ['id']:
        return len(spans) <= _MOST_BARE_IDS or len(roles.values) == 1
    # A column called sensor may hold one sensor's whole numbers, beside others that read alike.
    beside = {tidy(row[column]) for _, row in file.sample for column in roles.values}
    return restarts or name.lower().endswith(_NUMBER_WORDS) or len(beside - set(spans)) > len(spans)
