"""The `sensors` and `sensor_defaults` sections."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from secest_ros.config.catalog import (
    NEEDS_DATUM,
    default_type,
    names_degrees,
    resolve_fields,
    type_name,
)
from secest_ros.config.field_paths import canonical_path
from secest_ros.config.schema import Sensor
from secest_ros.config.select_key import parse_select
from secest_ros.config.shared_inputs import refuse_shared_inputs
from secest_ros.config.tree import Entry, describe, fold
from secest_ros.errors import SecestError
from secest_ros.model import limits, values
from secest_ros.model.sensors.base import BadKeyError, Converters, Keys, SensorModel
from secest_ros.model.sensors.known_models import MODELS
from secest_ros.model.sensors.layout import Space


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


def _factor(value: object) -> float:
    factor = values.real(value)
    if abs(factor) < 1 / limits.MAGNITUDE:
        raise SecestError(
            f'a factor of {factor:g} would erase the reading; 1 keeps it as it is sent, '
            'and 0.001 turns millimetres into metres'
        )
    return factor


SIMPLE_KEYS: Converters = {
    'time_source': values.one_of(('arrival', 'stamp', 'arrival_only')),
    'latency': values.seconds,
    'clock_error': values.seconds,
    'use_covariance': values.boolean,
    'frame_id': values.name,
    'qos': values.one_of(('sensor_data', 'reliable', 'latched')),
    'fault_group': values.name,
    'trusted': values.boolean,
    'trust_after': values.between(1e-3, limits.SECONDS),
    'holds_at_rest': values.boolean,
    'expected_rate': values.rate,
    'expected_delay': values.seconds,
    'select': parse_select,
    'geodetic': values.boolean,
}
"""Each sets the field of `Sensor` of its name, and is written unless that has its default."""
ROW_KEYS: Converters = {
    'offset': values.list_of(values.real),
    'noise_stddev': values.list_of(values.positive),
    'bias_stddev': values.list_of(values.non_negative),
    'resolution': values.list_of(values.non_negative),
    'valid_range': _ranges,
    'scale': values.list_of(_factor),
}
"""The same for keys with one item per row, where a single item stands for all rows."""
INPUT_KEYS: Converters = {
    'topic': values.recorded_topic,
    'type': lambda value: type_name(values.name(value)),
    'fields': values.list_of(lambda value: canonical_path(values.name(value))),
    'columns': values.list_of(values.name),
}
"""Where the readings come from. A recording may fill in those that were not given."""
_COMMON = {**INPUT_KEYS, **ROW_KEYS, **SIMPLE_KEYS}
WATCH_KEYS = (
    *(*INPUT_KEYS, 'offset', 'scale', 'select', 'geodetic'),
    *('time_source', 'latency', 'clock_error', 'frame_id', 'qos', 'unit', 'sense'),
)
_YIELDING_KEYS = frozenset(
    (
        *('scale', 'select', 'geodetic', 'fault_group', 'trusted', 'trust_after'),
        *('holds_at_rest', 'expected_rate', 'expected_delay'),
    )
)
"""A model may have had a key of one of these names before sensors did, and then keeps it."""
ANGLE_NAMES = ('yaw', 'heading', 'theta')


def sensor_keys() -> dict[str, None]:
    """Return every key of a sensor, in order, with those of all models loaded so far."""
    own = [key for model in MODELS.loaded.values() for key in model.keys]
    return dict.fromkeys([*_COMMON, 'model', *own])


def parse_sensors(root: Entry, space: Space) -> tuple[Sensor, ...]:
    """Return the sensors of `space` that the settings `root` give, in their order."""
    section, defaults = root['sensors'], root['sensor_defaults']
    if not section.children:
        raise section.error("missing; give each sensor's name, with its keys below it")
    if len(section.children) > limits.SENSORS:
        raise section.error(f'more than the limit of {limits.SENSORS:,} sensors')
    usual = defaults['model'].get(_model_name, Sensor.model)
    groups: dict[str, list[str]] = {}
    for name, entry in section.children.items():
        _check_name(name, entry)
        groups.setdefault(entry['model'].get(_model_name, usual), []).append(name)
    _refuse_other_keys(defaults, groups)
    given: dict[str, Keys] = {}
    for model, names in groups.items():
        kind = MODELS.find(model)
        keys = {**_COMMON, **kind.keys}
        shared = keys if model == usual or kind.shared_defaults is None else kind.shared_defaults
        inherited = defaults.converted({key: keys[key] for key in keys if key in shared})
        for name in names:
            _refuse_other_keys(section[name], [model])
            own = section[name].converted(keys)
            given[name] = inherited | own | {'model': model}
            if 'select' in own and 'select' not in kind.keys:
                given[name]['select'] = inherited.get('select', {}) | own['select']
        kind.compare_keys([given[name] for name in names], space)
    sensors, rows = [], 0
    for name, entry in section.children.items():
        sensors.append(_sensor(name, entry, defaults, given[name], space))
        rows += sensors[-1].rows
        if rows > limits.ROWS or rows * len(space.state) > limits.VALUES:
            raise section.error(
                f'the measurement matrix H passes the limit of {limits.ROWS:,} rows or '
                f'{limits.VALUES:,} numbers; use fewer sensors or a smaller state'
            )
    refuse_shared_inputs(sensors, list(section.children.values()))
    return tuple(sensors)


def parse_watch(root: Entry, space: Space, sensors: tuple[Sensor, ...]) -> Sensor | None:
    """Return the watched estimator of the settings `root`, which shares no input with `sensors`.

    It reports the components of `space` that the ball is over, and takes no defaults.
    """
    entry = root['watch']
    if not entry.children:
        return None
    entry.allow_only(WATCH_KEYS)
    model = 'linear' if space.layout.position else 'heading'
    _refuse_other_keys(entry, [model])
    settings = entry.converted({**_COMMON, **MODELS.find(model).keys}) | {'model': model}
    watch = _sensor('watch', entry, entry, settings, space._replace(errors_known=False))
    if not watch.topic_given:
        watch = replace(watch, topic='watch')
    refuse_shared_inputs([*sensors, watch], [*root['sensors'].children.values(), entry])
    return watch


def _model_name(value: object) -> str:
    typed = values.name(value)
    name, model = fold(typed), MODELS.find(typed)
    # The linear estimator reads only h, and would not follow a model that reads otherwise.
    reserved = {*_COMMON, 'model'} if name == Sensor.model else {*_COMMON, 'model', 'h'}
    if taken := (reserved - _YIELDING_KEYS).intersection([*model.keys, *model.sensor_fields]):
        raise SecestError(f'{name} has a key {min(taken)}, which is reserved; rename that key')
    return name


def _refuse_other_keys(entry: Entry, models: Collection[str]) -> None:
    """Refuse a key below `entry` that none of these models has."""
    known = sensor_keys()
    for key, child in entry.children.items():
        if key not in known and isinstance(child.value, dict | None):
            raise child.error(
                "unknown key; check the indentation, and use no dot in a sensor's name"
            )
    entry.allow_only(known)
    for key, child in entry.children.items():
        owners = [name for name, model in MODELS.loaded.items() if key in model.keys]
        if child.given and owners and key not in _COMMON and set(owners).isdisjoint(models):
            raise child.error(
                f'belongs to model: {" or ".join(owners)}, but the model is '
                f'{" or ".join(sorted(models))}. Set model for this sensor, or remove the key'
            )


def _sensor(name: str, entry: Entry, defaults: Entry, settings: Keys, space: Space) -> Sensor:
    def origin(key: str) -> Entry:
        return defaults[key] if defaults[key].given and not entry[key].given else entry[key]

    kind = MODELS.find(settings['model'])
    if 'noise_stddev' not in settings and kind.needs_noise and space.errors_known:
        raise entry['noise_stddev'].error(
            'missing; give it here or in sensor_defaults, or measure it with secest calibrate. It '
            'is the standard deviation of one sample'
        )
    own = {key: settings[key] for key in kind.keys if key in settings}
    settings = {
        key: value for key, value in settings.items() if key not in own.keys() & _YIELDING_KEYS
    }
    _check_trust(settings, kind, origin, space)
    noise = float(kind.needs_noise)
    settings = {'offset': (0.0,), 'noise_stddev': (noise,), 'bias_stddev': (0.0,)} | settings
    axes = [space.state[index] for index in space.layout.position]
    try:
        if kind.locates and (angles := [each for each in axes if each.casefold() in ANGLE_NAMES]):
            raise SecestError(
                f'{settings["model"]} would take {describe(angles[0])} for an axis of the '
                f'position; set heading: {angles[0]}, or rename it'
            )
        own = kind.check_keys(own, space)
        model = kind.from_keys(own, space.layout)
        _spread_over_rows(name, settings, model)
        if geodetic := settings.get('geodetic', False):
            _check_geodetic(name, model, space)
    except SecestError as error:
        key = error.key if isinstance(error, BadKeyError) else 'model'
        raise origin(key).error(str(error)) from None
    message_type = settings.get('type') or default_type(model, settings.get('fields'))
    try:
        fields = resolve_fields(
            message_type, settings.get('fields'), model, bool(space.datum), geodetic=geodetic
        )
    except SecestError as error:
        raise origin('fields').error(str(error)) from None
    labels = [name, settings.get('topic', ''), *fields, *settings.get('columns', ())]
    if set(settings.get('scale', ())) == {1.0}:
        del settings['scale']
    rows = zip(model.periods, settings.get('scale', (1.0,) * model.rows), strict=True)
    radians_as_sent = any(period == math.tau and abs(scale) == 1 for period, scale in rows)
    if radians_as_sent and 'unit' not in settings and any(map(names_degrees, labels)):
        raise entry['unit'].error(
            'missing; this is named as degrees, and the default is radians. Set unit: degrees, or '
            'unit: radians if the name is wrong'
        )
    if not any(settings.get('resolution', ())):
        settings['resolution'] = None
    if not settings.get('select'):
        settings['select'] = None
    if read := set(fields).intersection(settings['select'] or ()):
        raise origin('select').error(f'{min(read)} is the reading itself; select by another field')
    if settings.get('frame_id') and 'header.frame_id' in (settings['select'] or ()):
        raise origin('select').error('header.frame_id is also given as frame_id; keep one of them')
    columns = [f'{name}_{end}' for end in model.column_suffixes(axes)] if model.rows > 1 else [name]
    kept: dict[str, Any] = {'h': ()} | {key: own[key] for key in kind.sensor_fields if key in own}
    return Sensor(
        name=name,
        topic=settings.get('topic') or _default_topic(name),
        type=message_type,
        fields=fields,
        columns=settings.get('columns') or tuple(columns),
        topic_given='topic' in settings,
        type_given='type' in settings,
        fields_given=settings.get('fields') == fields,
        columns_given='columns' in settings,
        options={key: value for key, value in own.items() if key not in kind.sensor_fields},
        **{key: settings[key] for key in (*ROW_KEYS, *SIMPLE_KEYS, 'model') if key in settings},
        **kept,
    )


def _check_trust(
    settings: Keys, kind: type[SensorModel], origin: Callable[[str], Entry], space: Space
) -> None:
    """Refuse `trusted` and `trust_after` where they cannot work. The first overrules the second."""
    if settings.get('trusted') or (kind.is_odometry and origin('trust_after').path[0] != 'sensors'):
        settings.pop('trust_after', None)
    if kind.is_odometry and 'trust_after' in settings:
        raise origin('trust_after').error(
            'applies to sensors that say where the robot is, such as a GNSS receiver, and '
            'odometry only measures motion. Remove the key. For odometry that never lies, set '
            'trusted: true'
        )
    for key in ('trusted', 'trust_after'):
        if settings.get(key) and len(space.layout.position) > 3:
            raise origin(key).error(
                'works for a state of up to 3 components and a heading, and this one has '
                f'{len(space.state)}; remove the key, or estimate fewer components'
            )


def _check_geodetic(name: str, model: SensorModel, space: Space) -> None:
    if not (model.reads_axes and model.rows in (2, 3) and len(space.layout.position) in (2, 3)):
        raise BadKeyError(
            'geodetic',
            'needs a sensor of 2 or 3 rows, for latitude, longitude and altitude, that reads a '
            f'position of 2 or 3 components; {describe(name)} is none, so give it geodetic: false',
        )
    if not space.datum:
        raise BadKeyError('geodetic', f'degrees become metres from a datum, so this {NEEDS_DATUM}')


def _spread_over_rows(name: str, settings: Keys, model: SensorModel) -> None:
    for key in (*ROW_KEYS, 'columns'):
        if key in ROW_KEYS and len(settings.get(key, ())) == 1:
            settings[key] *= model.rows
        if key in settings and len(settings[key]) != model.rows:
            why = model.row_meaning and f', one per {model.row_meaning}'
            if model.is_linear:
                why = (
                    ' in h, which by default is one per component of the state. Give one for each '
                    'value that the sensor measures, or correct h'
                )
            count = f'{len(settings[key])} given, but {describe(name)} has {model.rows} row(s)'
            raise BadKeyError(key, count + why)


def _check_name(name: str, entry: Entry) -> None:
    entry.key.require(values.name, '')
    if entry.given and not isinstance(entry.value, dict) and name in sensor_keys():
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
