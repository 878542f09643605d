"""Finding the time among a table's columns, by their names or else by their first rows."""

import re
from collections.abc import Sequence
from itertools import pairwise

from secest_ros.errors import SecestError
from secest_ros.recordings.table.dates import is_date_or_time
from secest_ros.recordings.table.header import normalized_name
from secest_ros.recordings.table.numbers import NumberStyle
from secest_ros.recordings.table.times import (
    is_date_name,
    is_recent,
    mentions_time,
    time_rank,
    words_of,
)
from secest_ros.text import listing, printable

Rows = Sequence[Sequence[str]]

# Steps forward for each step back. Parts of a second rise within it, unless rows are swapped.
_FRACTION_RISES = 10
# Likewise for a time. Rows that are sorted by sensor step back once for each sensor.
_TIME_RISES = 3
_CALENDAR_NAMES = (
    ('year', 'yr', 'yy', 'yyyy'),
    ('month', 'mon', 'mo'),
    ('day', 'dy', 'dd'),
    ('hour', 'hours', 'hr', 'hh'),
    ('minute', 'minutes', 'min', 'mn'),
    ('second', 'seconds', 'sec', 'ss'),
)
_FRACTION_DIGITS = {
    name: digits
    for digits, names in (
        (3, 'ms msec millis millisecond milliseconds'),
        (6, 'us usec micros microsecond microseconds'),
        (9, 'ns nsec nsecs nanos nanosec nanosecs nanosecond nanoseconds'),
    )
    for name in names.split()
}


def find_time(names: Sequence[str], taken: Sequence[int], rows: Rows) -> list[int]:
    """Return the time column, or those of its parts: a date and a clock, or a year and so on.

    Args:
        names: The header's names.
        taken: The positions of columns that hold readings, and so are not the time.
        rows: The cells of the first rows.
    """
    free = sorted(set(range(len(names))) - set(taken))
    ranked = sorted((rank, i) for i in free if (rank := time_rank(names[i])) is not None)
    dated = [i for i in free if rows and is_date_or_time(rows[0][i])]
    calendar = _calendar_columns(names, free)
    if calendar and not dated and all(i in calendar for _, i in ranked):
        return calendar
    if not ranked and not dated:
        ends = {i: ''.join(words_of(names[i])[-1:]) for i in free}
        stamps = [
            i
            for i, end in ends.items()
            if end in ('sec', 'secs') and _FRACTION_DIGITS.get(ends.get(i + 1, '')) == 9
        ]
        if len(stamps) == 1:
            return stamps
        rising = _rising(rows, free)
        likely = [
            i for i, values in rising.items() if is_recent(values[0]) or mentions_time(names[i])
        ]
        if len(likely) == 1:
            return likely
        raise SecestError(
            'no column holds the time; name one t, for seconds, or t_ms, t_us or t_ns. '
            f'The columns are {listing(filter(None, names), 50)}'
        )
    column = ranked[0][1] if ranked else dated[0]
    if ranked[1:] and normalized_name(names[ranked[1][1]]) == normalized_name(names[column]):
        raise SecestError(
            f"two columns are named '{printable(names[column])}', so it is unclear which holds "
            'the time; rename one'
        )
    parts = _date_and_clock(rows, dated)
    return parts if parts and (column in parts or is_date_name(names[column])) else [column]


def guess_time(rows: Rows) -> list[int]:
    """Return the time's column, or columns, from the first `rows` of a table without names."""
    if dated := [column for column, cell in enumerate(rows[0]) if is_date_or_time(cell)]:
        return _date_and_clock(rows, dated) or dated[:1]
    rising = _rising(rows, range(len(rows[0])))
    if recent := [column for column, values in rising.items() if is_recent(values[0])]:
        return recent[:1]
    counts = 0 in rising and {b - a for a, b in pairwise(rising[0])} == {1}
    if 0 in rising and not (counts and len(rising) > 1):
        return [0]
    raise SecestError(
        'no header was found, and it is unclear which column holds the time; '
        'add a first line that names the columns, as in t,front,back'
    )


def joined_time(parts: Sequence[str]) -> str:
    """Return as one text the `parts` of a time: the cells of the columns that `find_time` gave."""
    if len(parts) <= 2:
        return ' '.join(parts)
    if not all(parts):
        return ''
    year, month, day, hour, minute, second = [*parts, '0', '0', '0'][:6]
    seconds = re.sub(r'^\d(?!\d)', r'0\g<0>', second)
    return f'{year:0>2}-{month:0>2}-{day:0>2} {hour:0>2}:{minute:0>2}:{seconds}'


def fraction_digits(name: str, rows: Sequence[tuple[str, str]]) -> int:
    """Return how many decimals the column after the time adds to it, as nanosec does; or 0.

    `name` is that column's name, and `rows` pairs the times with its cells.
    """
    digits = _FRACTION_DIGITS.get(''.join(words_of(name)[-1:]), 0)
    rows = [(time, cell) for time, cell in rows if time and cell]
    if not (digits and rows) or not all(
        re.fullmatch(r'\d+|.*\d:\d\d:\d\d', time) and re.fullmatch(rf'[0-9]{{1,{digits}}}', cell)
        for time, cell in rows
    ):
        return 0
    # Milliseconds may also be a delay or a reading, which would not rise within each second.
    steps = [int(b[1]) - int(a[1]) for a, b in pairwise(rows) if a[0] == b[0]]
    rises = _FRACTION_RISES * sum(step < 0 for step in steps) < sum(step > 0 for step in steps)
    return digits if digits == 9 or rises else 0


def _calendar_columns(names: Sequence[str], free: Sequence[int]) -> list[int]:
    """Return the columns of the year, month, day and any finer parts."""
    named = {' '.join(words_of(names[column])): column for column in reversed(free)}
    columns = []
    for spellings in _CALENDAR_NAMES:
        found = [named[each] for each in spellings if each in named]
        if not found:
            break
        columns.append(found[0])
    # A day alone is too coarse to pass for the time, if the hour is merely named otherwise.
    return columns if len(columns) > 3 else []


def _date_and_clock(rows: Rows, dated: Sequence[int]) -> list[int]:
    days = [column for column in dated if ':' not in rows[0][column]]
    clocks = [column for column in dated if re.match(r'\s*\d+:', rows[0][column])]
    return [days[0], clocks[0]] if days and clocks else []


def _rising(rows: Rows, columns: Sequence[int]) -> dict[int, list[float]]:
    """Return the numbers of the columns that run as times do."""
    style = NumberStyle((row[column] for row in rows for column in columns), ',')
    rising = {}
    for column in columns:
        values = [value for row in rows if (value := style.value(row[column])) is not None]
        steps = [b - a for a, b in pairwise(values) if a != b]
        back = sum(step < 0 for step in steps)
        # A time has many values, even where many sensors share each.
        if len(set(values)) ** 2 >= len(rows) and _TIME_RISES * back < len(steps) - back:
            rising[column] = values
    return rising
