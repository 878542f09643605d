"""The sensors among a table's columns."""

import re
from itertools import islice
from math import isfinite

import numpy as np

from secest_ros.calibration.discovery import names
from secest_ros.calibration.discovery.choice import Signal, choose, full_turn
from secest_ros.calibration.discovery.found import Search, Settings, as_headings, datum_near
from secest_ros.config import catalog
from secest_ros.errors import SecestError
from secest_ros.reading import SECOND
from secest_ros.recordings.column_names import PLACE_WORDS
from secest_ros.recordings.table import Table
from secest_ros.text import listing, printable

_PLACE = [re.compile(f'(?<![a-z])(?:{"|".join(own)})(?![a-z])', re.I) for own in PLACE_WORDS]
_PEEKED_CELLS = 200_000
"""Cells that are read to judge the columns. Reading all would double the time."""
_PEEKED_ROWS = 500, 5000
"""The fewest and most rows that are read, however many columns there are."""
_ROWS_FOR_UNITS = 5
"""Rows in which a unit beside a number is looked for, to explain a refusal."""
_POLE = 90
"""Degrees. A column with larger values is no latitude, whatever its name."""
_MOST_LISTED = 50
"""Columns that a refusal lists: all of an ordinary table."""


def from_columns(search: Search) -> Settings:
    """Return the settings of the largest group of columns that measure one quantity.

    `search` names the table and narrows the columns, and is told which were left out.
    """
    table = Table(search.path, (), lambda *_: None, optional=search.patterns)
    columns = [column for column in table.numeric_columns() if search.matches(table.names[column])]
    signals = peek_columns(table, columns)
    if receivers := _receivers(signals, search):
        return receivers
    group = choose(signals, search)
    if group is None:
        wanted = f'matches {listing(search.patterns)}' if search.patterns else 'holds readings'
        seen = [listing(table.names, _MOST_LISTED), *search.left_out(), *_units_in_cells(table)]
        raise SecestError(
            f'{search.path}: no column of numbers {wanted}; the columns are {"; ".join(seen)}'
        )
    search.taken = listing(signal.label for signal in group.signals)
    settings = {'state': list(group.state), 'sensors': _sensors(group.sensors)}
    return as_headings(settings, period) if (period := full_turn(group)) else settings


def _sensors(signals: dict[str, list[Signal]]) -> Settings:
    """Return the settings of the sensors that have these names and columns."""
    pairs = zip(names.sensor_names(list(signals)), signals.values(), strict=True)
    return {name: {'columns': [signal.label for signal in own]} for name, own in pairs}


def _units_in_cells(table: Table) -> list[str]:
    """Name the cause if numbers stand beside a unit, which may change from row to row."""
    with table.located():
        cells = [cell for _, row in islice(table.rows(), _ROWS_FOR_UNITS) for cell in row]
    found = [cell for cell in cells if re.fullmatch(r'[-+]?[\d.,]+ ?[^\d\s.,]{1,6}', cell.strip())]
    return [f"'{printable(cell)}' is no number; put the unit in the header" for cell in found[:1]]


def _receivers(signals: list[Signal], search: Search) -> Settings | None:
    """Return the settings of those that give a latitude and longitude, if several do."""
    found: dict[str, dict[int, Signal]] = {}
    for signal in signals:
        for axis, pattern in enumerate(_PLACE):
            parts = pattern.split(signal.name, maxsplit=1)
            if len(parts) == 2 and len(signal.values) and not names.non_measurement(signal.name):
                stem = re.sub(r'[\W_]deg(rees)?$|[\W_]m$', '', ''.join(parts)).strip('_./ ')
                found.setdefault(stem, {}).setdefault(axis, signal)
    found = {
        stem: own
        for stem, own in found.items()
        if {0, 1} <= set(own) and np.median(np.abs(own[0].values)) <= _POLE
    }
    if len(found) < search.fewest_receivers:
        return None
    size = min(map(len, found.values()))
    rows = {stem: [own[axis] for axis in range(size)] for stem, own in found.items()}
    # The median receiver's first fix, which no single liar can move far.
    firsts = [[next(filter(None, signal.values), 0.0) for signal in own] for own in rows.values()]
    north, east, *up = np.sort(firsts, axis=0)[len(rows) // 2].tolist()
    used = {signal for own in rows.values() for signal in own}
    search.leave_out((s.label for s in signals if s not in used), 'no part of a fix')
    datum = datum_near(north, east, sum(up))
    return {'state': list(catalog.ENU[:size]), 'datum': datum, 'sensors': _sensors(rows)}


def peek_columns(table: Table, columns: list[int]) -> list[Signal]:
    """Return the first values of these `columns` of `table`, which are given by index."""
    samples: list[list[tuple[float, float]]] = [[] for _ in columns]
    count = int(np.clip(_PEEKED_CELLS // max(1, len(columns)), *_PEEKED_ROWS))
    start = None
    with table.located():
        for time, cells in islice(table.rows(), count):
            start = time if start is None else start
            for own, column in zip(samples, columns, strict=True):
                value = table.numbers.value(cells[column]) if cells[column] else None
                if value is not None and isfinite(value):
                    own.append(((time - start) / SECOND, value))
    signals = []
    for own, column in zip(samples, columns, strict=True):
        label = table.names[column]
        name, unit = names.split_unit(label, table.units[column])
        times, values = np.reshape(own, (-1, 2)).T
        signals.append(Signal(label, name, unit, times, values, names.quantity(name, unit)))
    return signals
