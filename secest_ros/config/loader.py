"""From a file or from ROS parameters to a checked `Config`."""

import math
import os
import re
from collections.abc import Mapping
from typing import Any

from secest_ros.config import limits, sensors, values
from secest_ros.config.catalog import ENU
from secest_ros.config.layers import settings_tree
from secest_ros.config.scenario import parse_attacks, parse_simulation
from secest_ros.config.schema import Config
from secest_ros.config.shipped import shipped_config
from secest_ros.config.tree import Entry, describe
from secest_ros.config.yaml_reader import read_yaml
from secest_ros.errors import SecestError
from secest_ros.text import printable, read_text

KEYS = (
    *('state', 'q', 'risk', 'delta', 'method', 'epsilon', 'time_limit', 'rate', 'window'),
    *('timeout', 'max_speed', 'max_acceleration', 'intervals', 'risk_period', 'alert_limit'),
    *('frame_id', 'base_frame_id', 'input_prefix', 'position', 'datum'),
    *('sensor_defaults', 'sensors', 'watch', 'simulation', 'attack', 'attacks'),
)
_METHODS = ('chebyshev', 'sdp', 'trimmed_mean')
_AXES = {
    **{name: axis for names in ('xyz', ENU) for axis, name in enumerate(names)},
    **dict.fromkeys(('west', 'south', 'down', 'yaw', 'heading', 'theta')),
}
_MISPLACED = dict.fromkeys(sensors.KEYS, "it belongs in sensor_defaults or below a sensor's name")


def load_config(
    path: str | os.PathLike[str],
    overrides: Mapping[str, object] = {},
    *,
    require_noise: bool = True,
) -> Config:
    """Read a configuration file, or the shipped configuration of that name.

    `overrides` go by dotted key, such as `sensors.front.offset`; None restores a default.
    Without `require_noise`, a sensor that has no `noise_stddev` yet gets 1.
    """
    name = os.path.expanduser(path)
    if not os.path.dirname(name) and not os.path.isfile(name):
        name = str(shipped_config(name))
    source = printable(name, 1000)
    document = read_yaml(read_text(name, limits.CHARACTERS), source)
    return _config(settings_tree(document, overrides, source), source, require_noise)


def parse_config(
    mapping: Mapping[str, Any],
    source: str = 'configuration',
    *,
    overrides: Mapping[str, object] = {},
    require_noise: bool = True,
) -> Config:
    """Check settings with nested or dotted keys. `source` names them in messages."""
    return _config(settings_tree(mapping, overrides, source), source, require_noise)


def _config(root: Entry, source: str, require_noise: bool) -> Config:
    root.allow_only(KEYS, _MISPLACED)
    state = root['state'].require(_state, 'the names of its components, such as ["x", "y"]')
    q = root['q'].require(values.whole, 'the number of sensors that may lie')
    if root['risk'].given and root['delta'].given:
        raise root['delta'].error('give either risk or delta, not both')
    delta = root['delta'].get(values.positive, None)
    window = root['window'].get(values.seconds, 0.0)
    datum = root['datum'].get(_datum, None)
    rig = sensors.parse_sensors(root, state, require_noise=require_noise)
    if q >= len(rig):
        raise root['q'].error(
            f'{q} needs at least {2 * q + 1} sensors, not {len(rig)}; the largest workable q '
            f'is at most {(len(rig) - 1) // 2}'
        )
    max_speed = root['max_speed'].get(values.non_negative, 0.0)
    if root['max_acceleration'].given and not max_speed:
        raise root['max_acceleration'].error('needs max_speed too, a bound on the speed')
    if root['risk_period'].given and delta is not None:
        raise root['risk_period'].error('shares out a fixed risk, so it cannot go with delta')
    return Config(
        state=state,
        q=q,
        risk=root['risk'].get(values.risk, 1e-3 if delta is None else None),
        delta=delta,
        method=root['method'].get(values.one_of(_METHODS), _METHODS[0]),
        epsilon=root['epsilon'].get(values.positive, 1e-3),
        time_limit=root['time_limit'].get(values.between(1e-9, math.inf), None),
        rate=root['rate'].get(values.rate, 10.0),
        window=window,
        timeout=root['timeout'].get(values.between(1e-9, math.inf), window or 5.0),
        max_speed=max_speed,
        frame_id=root['frame_id'].get(values.text, 'map'),
        input_prefix=root['input_prefix'].get(_prefix, ''),
        position=_position(root, state),
        datum=datum,
        sensors=rig,
        simulation=parse_simulation(root['simulation'], len(state)),
        attacks=parse_attacks(root, root['sensors'].children, len(state), q),
        source=source,
        max_acceleration=root['max_acceleration'].get(values.non_negative, None),
        intervals=root['intervals'].get(values.boolean, False),
        risk_period=root['risk_period'].get(values.between(1e-9, limits.SECONDS), None),
        alert_limit=root['alert_limit'].get(values.positive, None),
        watch=sensors.parse_watch(root, state, rig),
        base_frame_id=root['base_frame_id'].get(values.name, Config.base_frame_id),
    )


def _state(value: object) -> tuple[str, ...]:
    names = values.distinct_names(value)
    if not 1 <= len(names) <= limits.STATE:
        raise SecestError(f'needs from 1 to the limit of {limits.STATE:,} names, not {len(names)}')
    if any(re.fullmatch(r'[-+.\d]+', name) for name in names):
        raise SecestError(
            'expected the names of its components, such as ["x", "y"]; '
            'numbers belong in simulation.state'
        )
    return names


def _prefix(value: object) -> str:
    prefix = values.text(value).rstrip('/')
    return prefix and values.topic(prefix)


def _datum(value: object) -> tuple[float, float, float]:
    numbers = () if isinstance(value, Mapping) else values.list_of(values.real)(value)
    if len(numbers) != 3:
        raise SecestError('expected [latitude, longitude, altitude], in degrees and metres')
    latitude, longitude, altitude = numbers
    for name, number, bound in zip(
        ('latitude', 'longitude', 'altitude'), numbers, (90, 180, 1e6), strict=True
    ):
        if abs(number) > bound:
            raise SecestError(f'the {name} must be within ±{bound:g}, not {number:g}')
    return latitude, longitude, altitude


def _position(root: Entry, state: tuple[str, ...]) -> bool:
    n = len(state)
    position = root['position'].get(values.boolean, root['datum'].given and n in (2, 3))
    if position and n > 3:
        raise root['position'].error(f'a position has at most 3 components, and the state has {n}')
    for axis, name in enumerate(state if position else ()):
        if _AXES.get(name.casefold(), axis) != axis:
            raise root['state'].error(
                'a position is published as x, y, z or east, north, up, in that order, so '
                f'{describe(name)} cannot be number {axis + 1}; reorder, or set position: false'
            )
    return position
