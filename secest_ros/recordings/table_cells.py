"""Readings as the cells of a table that reads back as them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from secest_ros.config import Config, Sensor
from secest_ros.config.shared_inputs import row_conditions
from secest_ros.reading import Reading
from secest_ros.recordings.column_names import column_conversion


class TableCells:
    """Writes what the `inputs` of `config` would send: before `scale`, and places in degrees.

    Each sensor has its own columns. Sensors that share one have a row each, with their ids.
    """

    def __init__(self, config: Config, inputs: Sequence[Sensor]) -> None:
        self._inputs = inputs
        self._conversions = [column_conversion(config, each, each.columns) for each in inputs]
        users = Counter(column for sensor in inputs for column in sensor.columns)
        is_long = max(users.values()) > 1
        self._ids = [
            {key: texts[0] for key, texts in row_conditions(sensor).items()}
            if is_long and (sensor.columns_given or sensor.select)
            else {}
            for sensor in inputs
        ]
        self.names = list(dict.fromkeys([*(key for ids in self._ids for key in ids), *users]))
        """The header, without the time."""

    def rows(self, readings: Iterable[Reading]) -> Iterator[list[object]]:
        """Yield as few rows as hold the `readings` of one time, each with a cell for each name."""
        rows: list[dict[str, object]] = []
        for reading in readings:
            index = reading.sensor
            sent = self._conversions[index].sent(reading.values)
            cells: dict[str, object] = dict(zip(self._inputs[index].columns, sent, strict=True))
            cells |= self._ids[index]
            free = next((row for row in rows if row.keys().isdisjoint(cells)), None)
            if free is None:
                rows.append(cells)
            else:
                free |= cells
        return ([row.get(name, '') for name in self.names] for row in rows)
