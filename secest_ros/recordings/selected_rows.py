"""Tables in which a column, such as an id, says which sensor a row is meant for."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import groupby, pairwise
from operator import itemgetter
from pathlib import Path

from secest_ros.config import Config, Sensor
from secest_ros.config.field_paths import ById, parse_path, plain_id, spell_path
from secest_ros.config.shared_inputs import row_conditions
from secest_ros.recordings.table import Table
from secest_ros.recordings.table.csv_file import CsvFile
from secest_ros.recordings.table.header import MissingColumnError, find_columns
from secest_ros.text import NamedWarning, listing, named, printable

_LISTED_IDS = 20
_PLACE_NAMES = (('lat', 'lon', 'alt'), ('latitude', 'longitude', 'altitude'))
_cell_id = lru_cache(maxsize=4096)(plain_id)


def value_columns(config: Config, path: Path) -> list[Sequence[str]]:
    """Return per sensor of `config` what the file at `path` calls its values, in rows with ids.

    A sensor with `select` or ids in its paths reads its `columns` if they are given, and otherwise
    those named as its fields are, or as what it measures.
    """
    guesses = [list(_guesses(config, sensor)) for sensor in config.sensors]
    header = CsvFile(path, [name for each in guesses for name in each[0]], lambda *_: None).names
    return [next((names for names in each if _has(header, names)), each[0]) for each in guesses]


def _guesses(config: Config, sensor: Sensor) -> Iterator[Sequence[str]]:
    if sensor.columns_given or not row_conditions(sensor):
        yield sensor.columns
        return
    yield from zip(*map(_spellings, sensor.fields), strict=True)
    if sensor.rows == 1:
        yield from ([word] for word in (*sensor.model_class.column_words, *config.state, 'value'))
    elif sensor.geodetic:
        yield from (names[: sensor.rows] for names in _PLACE_NAMES)
    else:
        yield [name.removeprefix(f'{sensor.name}_') for name in sensor.columns]


def _spellings(path: str) -> tuple[str, ...]:
    """Return what a column may be called that holds the field at `path`, the likeliest first."""
    steps = [(name, None if isinstance(at, ById) else at) for name, at in parse_path(path)]
    whole, last = spell_path(steps), spell_path(steps[-1:])
    # The array `ranges` has a `range` in each row, and rostopic writes `field.` before a path.
    return last, last.removesuffix('s'), whole, re.sub(r'\W+', '_', whole), f'field.{whole}'


def _has(header: Sequence[str], names: Sequence[str]) -> bool:
    with suppress(MissingColumnError):
        return len(set(names)) == len(names) and bool(find_columns(header, names))
    return False


class RowFilter:
    """Takes the rows of `table` that have the values in `wanted`, by column position."""

    def __init__(self, table: Table, wanted: Mapping[int, Sequence[str]]) -> None:
        self._wanted = [(column, set(map(plain_id, texts))) for column, texts in wanted.items()]
        self._names = {column: table.names[column] for column in wanted}
        self._texts = wanted
        self._seen: dict[str, None] | None = {}
        """The first values of other rows, until one is taken."""

    def takes(self, cells: Sequence[str]) -> bool:
        """Return whether the row with these `cells` is the sensor's."""
        for column, values in self._wanted:
            if _cell_id(cells[column]) not in values:
                if self._seen is not None and len(self._seen) < _LISTED_IDS:
                    self._seen[f'{self._names[column]}={cells[column].strip()}'] = None
                return False
        self._seen = None
        return True

    @property
    def complaint(self) -> str | None:
        """What the rows so far have held instead, if none was taken."""
        if not self._seen:
            return None
        wanted = (f'{self._names[at]}={" or ".join(texts)}' for at, texts in self._texts.items())
        return f'no row has {" and ".join(wanted)}; the rows have {listing(self._seen)}'


def naming_fields(sensors: Sequence[Sensor]) -> set[str]:
    """Return the fields in which `sensors` ask for different values, such as their ids."""
    asked = {pair for sensor in sensors for pair in row_conditions(sensor).items()}
    return {path for path, count in Counter(path for path, _ in asked).items() if count > 1}


def row_filter(
    table: Table,
    sensor: Sensor,
    is_shared: bool,
    naming: Collection[str],
    warn: Callable[[object, NamedWarning], object],
) -> RowFilter | None:
    """Return what tells the rows of `sensor` in `table` from the others, if anything does.

    Args:
        table: The open table.
        sensor: The sensor, with its `select` and its paths.
        is_shared: Whether its columns may hold other sensors' values too.
        naming: The rig's `naming_fields`. Columns of its own already name a sensor, and a
            column `id` beside them may as well count the rows.
        warn: Is told of a `select` that the table has no column for.

    Raises:
        MissingColumnError: If its columns are shared, and one that tells the rows apart is missing.
    """
    found, topic = {}, sensor.topic.strip('/')
    wanted = row_conditions(sensor) if is_shared or sensor.columns_given else sensor.selected
    for path, texts in wanted.items():
        names = [f'{sensor.name}_{path}', f'/{topic}/{path.replace(".", "/")}']
        if is_shared or path not in naming:
            names += [path, *_spellings(path)]
        columns = (_find(table, name) for name in names)
        if (column := next((each for each in columns if each is not None), None)) is not None:
            found[column] = texts
        elif is_shared:
            raise MissingColumnError(
                f'{table.path}: no column is named {path}, so nothing tells which rows are those '
                f'of {printable(sensor.name)}; the columns are {listing(table.names, 50)}'
            )
        elif sensor.columns_given and path in sensor.selected and path not in naming:
            warn(
                'select',
                named(
                    'select-without-column',
                    f'{table.path}: no column is named {path}, so select does not apply, and '
                    f'{printable(sensor.name)} takes every row of {listing(sensor.columns)}. '
                    'Export that field too, or remove the unwanted rows yourself',
                ),
            )
    return RowFilter(table, found) if found else None


def _find(table: Table, name: str) -> int | None:
    with suppress(MissingColumnError):
        return table.find([name])[0]
    return None


def rows_by_time(table: Table) -> Iterator[tuple[int, list[list[str]]]]:
    """Yield each time of `table` in order, with its distinct rows. Use it within `located`.

    A file that is sorted by something else, such as the id, is held in memory.
    """
    in_order = all(a <= b for (a, _), (b, _) in pairwise(table.rows()))
    rows = table.rows() if in_order else sorted(table.rows(), key=itemgetter(0))
    for time, group in groupby(rows, itemgetter(0)):
        # Exports that overlap repeat rows, and a sample counted twice shrinks the radius.
        yield time, list({tuple(cells): cells for _, cells in group}.values())
