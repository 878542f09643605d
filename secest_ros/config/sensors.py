"""The `sensors` and `sensor_defaults` sections."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from secest_ros.config import geometry, limits, values
from secest_ros.config.catalog import default_type, names_degrees, resolve_fields, type_name
from secest_ros.config.field_paths import canonical_path
from secest_ros.config.schema import Sensor
from secest_ros.config.tree import Entry, describe
from secest_ros.errors import SecestError
from secest_ros.model.geodesy import Triple
from secest_ros.model.sensors.layout import StateLayout

STREAM_KEYS = ('time_source', 'latency', 'clock_error', 'use_covariance', 'frame_id', 'qos')
"""Those whose value is one number or word, and the field of `Sensor` of the same name."""
KEYS = (
    *('topic', 'type', 'fields', 'columns', 'offset', 'noise_stddev', 'bias_stddev'),
    *('valid_range', 'resolution', *STREAM_KEYS, *geometry.KEYS),
)
WATCH_KEYS = (
    *('topic', 'type', 'fields', 'columns', 'offset'),
    *('time_source', 'latency', 'clock_error', 'frame_id', 'qos', 'unit', 'sense'),
)
ANGLE_NAMES = ('yaw', 'heading', 'theta')
_ROWS_FROM = {
    'linear': ' in h, which by default is one per component of the state',
    'range': ', one per mount',
    'position': ', one per component of the position',
    'heading': '',
}


class Space(NamedTuple):
    """What the sensors observe."""

    state: tuple[str, ...]
    layout: StateLayout
    datum: Triple | None


@dataclass(frozen=True)
class _Rig:
    """What all sensors share."""

    space: Space
    converters: dict[str, Callable[[object], Any]]
    defaults: Entry
    default_values: dict[str, Any]


def parse_sensors(root: Entry, space: Space, *, require_noise: bool) -> tuple[Sensor, ...]:
    """Return the sensors in the order given. Without `require_noise`, missing noise is 1."""
    section = root['sensors']
    if not section.children:
        raise section.error("missing; give each sensor's name, with its keys below it")
    if len(section.children) > limits.SENSORS:
        raise section.error(f'more than the limit of {limits.SENSORS:,} sensors')
    rig = _rig(space, root['sensor_defaults'], require_noise)
    given = {name: _settings(name, entry, rig) for name, entry in section.children.items()}
    geometry.refuse_unused(rig.defaults, {each['model'] for each in given.values()})
    ranges = [each for each in given.values() if 'anchor' in each]
    if geometry.are_places([each['anchor'] for each in ranges], space.datum):
        for each in ranges:
            each['anchor'] = each['anchor']._replace(geodetic=True)
    sensors = []
    rows = 0
    for name, entry in section.children.items():
        sensors.append(_sensor(name, entry, given[name], rig))
        rows += sensors[-1].rows
        if rows > limits.ROWS or rows * len(space.state) > limits.VALUES:
            raise section.error(
                f'H passes the limit of {limits.ROWS:,} rows or {limits.VALUES:,} numbers'
            )
    _refuse_shared_inputs(sensors, [section[sensor.name] for sensor in sensors])
    return tuple(sensors)


def parse_watch(root: Entry, space: Space, sensors: tuple[Sensor, ...]) -> Sensor | None:
    """Return the watched estimator, which reports the ball's components and takes no defaults."""
    entry = root['watch']
    if not entry.children:
        return None
    entry.allow_only(WATCH_KEYS)
    rig = _rig(space, Entry(root.place, (), None), False)
    if not space.layout.position:
        rig.default_values['model'] = 'heading'
    watch = _sensor('watch', entry, _settings('watch', entry, rig), rig)
    if not watch.topic_given:
        watch = replace(watch, topic='watch')
    entries = [root['sensors'][sensor.name] for sensor in sensors]
    _refuse_shared_inputs([*sensors, watch], [*entries, entry])
    return watch


def _rig(space: Space, defaults: Entry, require_noise: bool) -> _Rig:
    converters: dict[str, Callable[[object], Any]] = {
        'topic': values.recorded_topic,
        'type': lambda value: type_name(values.name(value)),
        'fields': values.list_of(lambda value: canonical_path(values.name(value))),
        'columns': values.list_of(values.name),
        'offset': values.list_of(values.real),
        'noise_stddev': values.list_of(values.positive),
        'bias_stddev': values.list_of(values.non_negative),
        'valid_range': _ranges,
        'resolution': values.list_of(values.non_negative),
        'time_source': values.one_of(('arrival', 'stamp', 'arrival_only')),
        'latency': values.seconds,
        'clock_error': values.seconds,
        'use_covariance': values.boolean,
        'frame_id': values.name,
        'qos': values.one_of(('sensor_data', 'reliable', 'latched')),
        **geometry.converters(len(space.state)),
    }
    built_in: dict[str, Any] = {'model': 'linear', 'offset': (0.0,), 'bias_stddev': (0.0,)}
    if not require_noise:
        built_in['noise_stddev'] = (1.0,)
    return _Rig(space, converters, defaults, built_in | _converted(defaults, converters))


def _settings(name: str, entry: Entry, rig: _Rig) -> dict[str, Any]:
    _check_name(name, entry)
    settings = rig.default_values | _converted(entry, rig.converters)
    geometry.refuse_unused(entry, {settings['model']})
    return settings


def _converted(entry: Entry, converters: dict[str, Callable[[object], Any]]) -> dict[str, Any]:
    for key, child in entry.children.items():
        if key not in KEYS and isinstance(child.value, dict | None):
            raise child.error(
                "unknown key; check the indentation, and use no dot in a sensor's name"
            )
    entry.allow_only(KEYS)
    return {
        key: child.get(converters[key], None)
        for key, child in entry.children.items()
        if child.given
    }


def _ranges(value: object) -> tuple[tuple[float, float], ...]:
    parts = values.list_of(values.list_of(values.number))(value)
    ends = [end for part in parts for end in part]
    nested = {len(part) for part in parts}
    if not ends or len(ends) % 2 or nested not in ({1}, {2}):
        raise SecestError('expected [low, high], or one such pair per row')
    pairs = tuple(zip(ends[::2], ends[1::2], strict=True))
    for low, high in pairs:
        if not low < high:
            raise SecestError(f'the low end, {low:g}, must be below the high end, {high:g}')
    return pairs


def _sensor(name: str, entry: Entry, settings: dict[str, Any], rig: _Rig) -> Sensor:
    def origin(key: str) -> Entry:
        return rig.defaults[key] if rig.defaults[key].given and not entry[key].given else entry[key]

    if 'noise_stddev' not in settings:
        raise entry['noise_stddev'].error(
            'missing; give it here or in sensor_defaults, or measure it with secest calibrate'
        )
    space, model = rig.space, settings['model']
    _refuse_angle_as_axis(model, origin('model'), space)
    rows, described = geometry.resolve(settings, origin, space.layout, space.datum)
    for key in ('offset', 'noise_stddev', 'bias_stddev', 'valid_range', 'resolution', 'columns'):
        if key != 'columns' and len(settings.get(key, ())) == 1:
            settings[key] *= rows
        if key in settings and len(settings[key]) != rows:
            raise origin(key).error(
                f'{len(settings[key])} given, but {describe(name)} has {rows} row(s)'
                + _ROWS_FROM[model]
            )
    message_type = settings.get('type') or default_type(rows, settings.get('fields'))
    try:
        fields = resolve_fields(
            message_type, settings.get('fields'), rows, space.datum is not None, model=model
        )
    except SecestError as error:
        raise origin('fields').error(str(error)) from None
    labels = [name, settings.get('topic', ''), *fields, *settings.get('columns', ())]
    if model == 'heading' and 'unit' not in settings and any(map(names_degrees, labels)):
        raise entry['unit'].error('missing; this is named as degrees, and the default is radians')
    return Sensor(
        name=name,
        topic=settings.get('topic') or _default_topic(name),
        type=message_type,
        fields=fields,
        columns=settings.get('columns') or _default_columns(name, rows, model, space),
        offset=settings['offset'],
        noise_stddev=settings['noise_stddev'],
        bias_stddev=settings['bias_stddev'],
        topic_given='topic' in settings,
        type_given='type' in settings,
        fields_given=settings.get('fields') == fields,
        columns_given='columns' in settings,
        valid_range=settings.get('valid_range'),
        resolution=settings['resolution'] if any(settings.get('resolution', ())) else None,
        **{key: settings[key] for key in STREAM_KEYS if key in settings},
        **described,
    )


def _refuse_angle_as_axis(model: str, entry: Entry, space: Space) -> None:
    for index in space.layout.position if model in ('range', 'position') else ():
        if (name := space.state[index]).casefold() in ANGLE_NAMES:
            raise entry.error(
                f'{model} would take {describe(name)} for an axis of the position; '
                f'set heading: {name}, or rename it'
            )


def _check_name(name: str, entry: Entry) -> None:
    entry.key.require(values.name, '')
    if name in KEYS and entry.given and not isinstance(entry.value, dict):
        raise entry.error("indent it below a sensor's name, or move it to sensor_defaults")
    if ' ' in name or '.' in name:
        # Spaces separate the names of suspects, and dots the parts of a key.
        raise entry.error("a sensor's name cannot hold a space or a dot; use an underscore")


def _default_topic(name: str) -> str:
    """Return `sensors/<name>`, respelt where ROS would refuse the name."""
    bare = ''.join(c for c in unicodedata.normalize('NFKD', name) if not unicodedata.combining(c))
    spelt = ''.join(c if c.isascii() else f'u{ord(c):x}' for c in bare)
    token = re.sub(r'[\W_]+', '_', spelt)
    return f'sensors/{token}' if token[:1].isalpha() else f'sensors/sensor_{token.lstrip("_")}'


def _default_columns(name: str, rows: int, model: str, space: Space) -> tuple[str, ...]:
    if rows == 1:
        return (name,)
    axes = [space.state[index] for index in space.layout.position]
    by_axis = rows == len(axes) and model != 'range'
    return tuple(f'{name}_{suffix}' for suffix in (axes if by_axis else range(rows)))


def _refuse_shared_inputs(sensors: list[Sensor], entries: list[Entry]) -> None:
    # By what is read, its readers by their frame_id. One without that reads every frame.
    readers: dict[tuple[str, ...], dict[str | None, Sensor]] = {}
    first_on_topic: dict[str, Sensor] = {}

    def claim(sensor: Sensor, frame: str | None, entry: Entry, what: str, *identifier: str) -> None:
        others = readers.setdefault(identifier, {})
        if others and (frame is None or frame in others or None in others):
            other = others.get(frame) or next(iter(others.values()))
            raise entry.error(
                f'{what} is already read by {describe(other.name)}; one liar would count twice'
            )
        others[frame] = sensor

    for sensor, entry in zip(sensors, entries, strict=True):
        # With and without the slash it is one topic in a bag, and in the root namespace.
        topic = sensor.topic.lstrip('/')
        first = first_on_topic.setdefault(topic, sensor)
        if first.type != sensor.type:
            raise entry['type'].error(
                f'{sensor.type}, but {describe(first.name)} reads {sensor.topic} as {first.type}'
            )
        if first.qos != sensor.qos:
            raise entry['qos'].error(
                f'{sensor.qos}, but {describe(first.name)} reads {sensor.topic} with {first.qos}'
            )
        for field, column in zip(sensor.fields, sensor.columns, strict=True):
            what = f'the field {field} of {sensor.topic}'
            claim(sensor, sensor.frame_id, entry['topic'], what, topic, field)
            what = f'the column {describe(column)}'
            claim(sensor, None, entry['columns'], what, column.casefold())
