"""A `Config` as YAML that this package's loader and the ROS parameter parser read alike."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import yaml

from secest_ros.config.loader import KEYS
from secest_ros.config.schema import Attack, Config, Sensor, Simulation
from secest_ros.config.sensors import INPUT_KEYS, ROW_KEYS, SIMPLE_KEYS, WATCH_KEYS
from secest_ros.model.sensors.layout import StateLayout
from secest_ros.text import printable

_PLAIN_KEY = re.compile(r'(?!(?i:y|n|yes|no|on|off|true|false|null)$)[A-Za-z_]\w*', re.ASCII)


def dump_config(config: Config, header: str = '', notes: Mapping[str, str] = {}) -> str:
    """Return the text of a file that loads as `config`.

    `header` becomes the opening comment, and `notes` comments beside dotted keys such as `q`,
    `sensors.front` or `sensors.front.offset`.
    """
    lines = [f'# {printable(line, 1000)}'.rstrip() for line in header.splitlines()]
    lines += ['/**:', '  ros__parameters:', *_lines(config_mapping(config), (), notes)]
    return '\n'.join(lines) + '\n'


def config_mapping(config: Config) -> dict[str, Any]:
    """Return nested settings that parse to `config` and whose values suit ROS parameters."""
    n = len(config.state)
    settings = {key: getattr(config, key, None) for key in KEYS}
    # Left unsaid, these follow a later change of the keys that they derive from.
    if config.timeout == (config.window or 5.0):
        settings['timeout'] = None
    if not config.position and config.datum is None and config.is_linear:
        settings['position'] = None
    unsaid = {key: how.default for key, how in KEYS.items() if how and not how.always_written}
    for key, default in (unsaid | {'intervals': config.heading is not None}).items():
        if settings[key] == default:
            settings[key] = None
    settings['sensors'] = {sensor.name: _sensor(sensor, config.layout) for sensor in config.sensors}
    if config.watch:
        watch = _sensor(config.watch, config.layout)
        settings['watch'] = {key: value for key, value in watch.items() if key in WATCH_KEYS}
    settings['checks'] = dict(config.checks) or None
    at_rest = config.simulation == Simulation((0.0,) * n, (0.0,) * n)
    settings['simulation'] = None if at_rest else asdict(config.simulation)
    attacks = {attack.name: _attack(attack) for attack in config.attacks}
    settings['attack'] = attacks.pop('attack') if list(attacks)[:1] == ['attack'] else None
    settings['attacks'] = attacks or None
    return _present(settings)


def _present(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value is not None}


def _sensor(sensor: Sensor, layout: StateLayout) -> dict[str, Any]:
    settings = {key: getattr(sensor, key) for key in INPUT_KEYS if getattr(sensor, f'{key}_given')}
    if sensor.model != Sensor.model:
        settings['model'] = sensor.model
    settings |= sensor.model_class.written_keys(sensor.model_keys, layout)
    for key in ROW_KEYS:
        if items := getattr(sensor, key):
            settings[key] = np.array(
                items[0] if len(set(items)) == 1 else np.ravel(items), float
            ).tolist()
    if not any(sensor.noise_stddev):
        del settings['noise_stddev']
    for key in SIMPLE_KEYS:
        if getattr(sensor, key) != getattr(Sensor, key):
            settings[key] = getattr(sensor, key)
    return settings


def _attack(attack: Attack) -> dict[str, Any]:
    # ROS reads an empty list as no value.
    unsaid = {'name': None, 'sensors': attack.sensors or None, 'options': attack.options or None}
    return _present(asdict(attack) | unsaid)


def _lines(
    section: Mapping[str, Any], path: tuple[str, ...], notes: Mapping[str, str]
) -> Iterator[str]:
    for key, value in section.items():
        note = notes.get('.'.join((*path, key)))
        comment = f'  # {printable(note, 1000)}' if note else ''
        start = f'{"  " * (len(path) + 2)}{key if _PLAIN_KEY.fullmatch(key) else _value(key)}:'
        if isinstance(value, Mapping):
            yield start + comment
            yield from _lines(value, (*path, key), notes)
        else:
            yield f'{start} {_value(value)}{comment}'


def _value(value: object) -> str:
    if isinstance(value, str):
        return yaml.dump(str(value), default_style='"', allow_unicode=True, width=math.inf).strip()
    if isinstance(value, float):
        # YAML 1.1 wants a point before an exponent, and before inf.
        text = repr(float(value)).replace('inf', '.inf')
        return text if '.' in text else text.replace('e', '.0e')
    if isinstance(value, Sequence):
        return '[' + ', '.join(map(_value, value)) + ']'
    return str(value).lower()
