"""The stamps that a table holds if it was exported from messages."""

import re
from collections.abc import Sequence
from math import isfinite

from secest_ros.reading import SECOND
from secest_ros.recordings.table import Table
from secest_ros.recordings.table.labels import STAMP

# As seconds this is far beyond ROS time, so such a stamp is in nanoseconds.
_NANOSECONDS_FROM = 1e10


def find_stamps(table: Table, columns: Sequence[Sequence[int]]) -> list[list[int]]:
    """Return per sensor's `columns` those of its stamp in `table`: one, two parts, or none."""
    parts: dict[str, dict[str, int]] = {}
    for column, name in enumerate(table.names):
        if found := STAMP.search(name):
            kind = 'whole' if not found['part'] else 'sec' if found['part'][0] in 'sS' else 'ns'
            owner = table.parts[column][0] if column in table.parts else name[: found.start()]
            parts.setdefault(owner, {})[kind] = column
    stamps = []
    for own in columns:
        name = table.names[own[0]]
        # A stamp belongs to the fields that share its path, as /left/range does /left/.
        paths = [name[: end.end()] for end in re.finditer(r'[/._]', name)]
        owners = table.parts[own[0]][:1] if own[0] in table.parts else paths[::-1]
        named = next((parts[owner] for owner in owners if owner in parts), {})
        ways = (['sec', 'ns'], ['whole'])
        way = next((way for way in ways if all(kind in named for kind in way)), [])
        stamps.append([named[kind] for kind in way])
    return stamps


def read_stamp(table: Table, cells: Sequence[str]) -> int | None:
    """Return the nanoseconds in one stamp's `cells` of `table`, or None if they hold none."""
    numbers = [table.numbers.value(cell) for cell in cells if cell]
    values = [n for n in numbers if n is not None and isfinite(n) and abs(n) < 2**63]
    if not values or len(values) < len(cells):
        return None
    if abs(values[0]) >= _NANOSECONDS_FROM:
        return round(values[0])
    whole, fraction = divmod(values[0], 1)
    return int(whole) * SECOND + round(fraction * SECOND + sum(values[1:]))
