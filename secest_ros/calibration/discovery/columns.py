"""The sensors among a table's columns."""

from itertools import islice
from math import isfinite

import numpy as np

from secest_ros.calibration.discovery import names
from secest_ros.calibration.discovery.choice import Signal, choose, full_turn
from secest_ros.calibration.discovery.found import Search, Settings, as_headings, sensor_names
from secest_ros.errors import SecestError
from secest_ros.reading import SECOND
from secest_ros.recordings.table import Table
from secest_ros.text import listing

_PEEKED_CELLS = 200_000
_PEEKED_ROWS = 500, 5000


def from_columns(search: Search) -> Settings:
    """Return the settings of the largest group of columns that measure one quantity."""
    table = Table(search.path, (), lambda *_: None)
    columns = [column for column in table.numeric_columns() if search.matches(table.names[column])]
    group = choose(_signals(table, columns), search)
    if group is None:
        wanted = f'matches {listing(search.patterns)}' if search.patterns else 'holds readings'
        raise SecestError(
            f'{search.path}: no column of numbers {wanted}; the columns are '
            + '; '.join([listing(table.names, 50), *search.warnings()])
        )
    search.taken = listing(signal.label for signal in group.signals)
    if {'lat', 'latitude'} & {
        word for signal in group.signals for word in names.words(signal.name)
    }:
        search.notes.append(
            'latitude and longitude are taken as plain numbers, so the radius is in degrees; '
            'for metres, convert the columns to east and north, or record NavSatFix messages'
        )
    sensors = {
        name: {'columns': [signal.label for signal in own]}
        for name, own in zip(sensor_names(list(group.sensors)), group.sensors.values(), strict=True)
    }
    settings = {'state': list(group.state), 'sensors': sensors}
    return as_headings(settings, period) if (period := full_turn(group)) else settings


def _signals(table: Table, columns: list[int]) -> list[Signal]:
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
