"""Whether two sensors could read the same number, in which case one liar would count twice."""

from collections.abc import Hashable, Mapping, Sequence

from secest_ros.config.field_paths import ById, parse_path, path_ids, plain_id
from secest_ros.config.schema import Sensor
from secest_ros.config.tree import Entry, describe

Conditions = Mapping[Hashable, frozenset[int | str]]
"""By what is looked at, the values of which it must have one."""


def message_conditions(sensor: Sensor) -> Conditions:
    """Return what a message must hold to be meant for `sensor`: its `select` and its frame."""
    wanted = sensor.selected | ({'header.frame_id': (sensor.frame_id,)} if sensor.frame_id else {})
    return {path: frozenset(map(plain_id, texts)) for path, texts in wanted.items()}


def exclude_each_other(first: Conditions, second: Conditions) -> bool:
    """Return whether nothing can meet both `first` and `second`."""
    return any(key in second and values.isdisjoint(second[key]) for key, values in first.items())


class Readers:
    """Who reads which numbers, so that a second reader of one is found without a search of all."""

    def __init__(self) -> None:
        self._claims: dict[Hashable, list[tuple[str, Conditions]]] = {}
        self._asking: dict[Hashable, int] = {}
        self._accepting: dict[Hashable, list[tuple[str, Conditions]]] = {}

    def claim_field(self, sensor: Sensor, topic: str, path: str) -> str | None:
        """Note that `sensor` reads `path` on `topic`. Return who else may read that number."""
        steps = parse_path(path)
        conditions = dict(message_conditions(sensor))
        for depth, (_, at) in enumerate(steps):
            if isinstance(at, ById):
                conditions[depth, at.field] = frozenset([plain_id(at.value)])
            elif at is not None:
                conditions[depth] = frozenset([at])
        return self._claim(sensor.name, (topic, *(name for name, _ in steps)), conditions)

    def claim_column(self, sensor: Sensor, column: str) -> str | None:
        """Note that `sensor` reads a table's `column`. Return who else may read its cells."""
        wanted = row_conditions(sensor).items()
        conditions: Conditions = {key: frozenset(map(plain_id, texts)) for key, texts in wanted}
        return self._claim(sensor.name, column.casefold(), conditions)

    def _claim(self, name: str, source: Hashable, conditions: Conditions) -> str | None:
        claims = rivals = self._claims.setdefault(source, [])
        for key, values in conditions.items():
            # Where all the others ask for this too, only those that accept one of the values count.
            if self._asking.get((source, key), 0) == len(claims):
                lists = [self._accepting.get((source, key, value), []) for value in values]
                if sum(map(len, lists)) < len(rivals):
                    rivals = [claim for each in lists for claim in each]
        for other, theirs in rivals:
            if not exclude_each_other(conditions, theirs):
                return other
        claims.append((name, conditions))
        for key, values in conditions.items():
            self._asking[source, key] = self._asking.get((source, key), 0) + 1
            for value in values:
                self._accepting.setdefault((source, key, value), []).append(claims[-1])
        return None


def row_conditions(sensor: Sensor) -> dict[str, tuple[str, ...]]:
    """Return by field the values that mark a table's row as meant for `sensor`.

    They are its `select`, and the ids that all of its paths have in common.
    """
    first, *others = map(path_ids, sensor.fields)
    common = [each for each in first if all(each in ids for ids in others)]
    return {each.field: (each.value,) for each in common} | sensor.selected


def refuse_shared_inputs(sensors: Sequence[Sensor], entries: Sequence[Entry]) -> None:
    """Raise at the one of `entries` whose sensor clashes with an earlier one of `sensors`."""
    readers = Readers()
    first_on_topic: dict[str, Sensor] = {}
    for sensor, entry in zip(sensors, entries, strict=True):
        # With and without the slash it is one topic in a bag, and in the root namespace.
        topic = sensor.topic.lstrip('/')
        first = first_on_topic.setdefault(topic, sensor)
        if first.type != sensor.type:
            raise entry['type'].error(
                f'{sensor.type}, but {describe(first.name)} reads {sensor.topic} as {first.type}. '
                'A topic has one message type; give both sensors the same type, or correct the '
                'topic'
            )
        if first.qos != sensor.qos:
            raise entry['qos'].error(
                f'{sensor.qos}, but {describe(first.name)} reads {sensor.topic} with {first.qos}. '
                'Sensors on one topic share a subscription; give both the same qos'
            )
        for field, column in zip(sensor.fields, sensor.columns, strict=True):
            if other := readers.claim_field(sensor, topic, field):
                raise _twice(entry['topic'], f'the field {field} of {sensor.topic}', other, sensor)
            if other := readers.claim_column(sensor, column):
                raise _twice(entry['columns'], f'the column {describe(column)}', other, sensor)


def _twice(entry: Entry, what: str, other: str, sensor: Sensor) -> Exception:
    remedy = 'Give each sensor its own topic, fields or columns'
    if row_conditions(sensor):
        remedy = 'Tell them apart by different values of one and the same field'
    return entry.error(
        f'{what} is already read by {describe(other)}; one liar would count twice and could '
        f'outvote the healthy sensors. {remedy}'
    )
