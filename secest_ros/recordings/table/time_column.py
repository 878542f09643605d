"""Finding the time among a table's columns, by their names or else by their first rows."""

import re
from collections.abc import Sequence
from itertools import pairwise

from secest_ros.errors import SecestError
from secest_ros.recordings.table.dates import is_moment
from secest_ros.recordings.table.header import folded
from secest_ros.recordings.table.numbers import NumberStyle
from secest_ros.recordings.table.times import is_date_name, is_recent, mentions_time, time_rank
from secest_ros.text import listing, printable

Rows = Sequence[Sequence[str]]


def find_time(names: Sequence[str], taken: Sequence[int], rows: Rows) -> list[int]:
    """Return the time column, or the date's and the time of day's where they stand apart."""
    free = sorted(set(range(len(names))) - set(taken))
    ranked = sorted((rank, i) for i in free if (rank := time_rank(names[i])) is not None)
    dated = [i for i in free if rows and is_moment(rows[0][i])]
    if not ranked and not dated:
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
    if ranked[1:] and folded(names[ranked[1][1]]) == folded(names[column]):
        raise SecestError(f"two columns are named '{printable(names[column])}'")
    parts = _date_and_clock(rows, dated)
    return parts if parts and (column in parts or is_date_name(names[column])) else [column]


def guess_time(rows: Rows) -> list[int]:
    """Return the time's column, or columns, in a table without names."""
    if dated := [column for column, cell in enumerate(rows[0]) if is_moment(cell)]:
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
        # Rows that are sorted by sensor step back once for each.
        if len(set(values)) ** 2 >= len(rows) and 4 * sum(s < 0 for s in steps) < len(steps):
            rising[column] = values
    return rising
