"""From a file or from ROS parameters to a checked `Config`."""

import math
import os
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from secest_ros.config import sensors
from secest_ros.config.catalog import ENU
from secest_ros.config.layers import settings_tree
from secest_ros.config.scenario import parse_attacks, parse_simulation
from secest_ros.config.schema import Config, Sensor
from secest_ros.config.shipped import shipped_config
from secest_ros.config.tree import Entry, describe
from secest_ros.config.yaml_reader import read_yaml
from secest_ros.errors import SecestError
from secest_ros.model import limits, values
from secest_ros.model.sensors.layout import Space, StateLayout
from secest_ros.text import printable, read_text, suggestion


class SimpleKey(NamedTuple):
    """A key that sets the field of `Config` of its name, whatever the other keys say."""

    convert: Callable[[object], Any]
    default: Any = None
    always_written: bool = False
    """If not, a file leaves it out while it has its default."""


def _prefix(value: object) -> str:
    prefix = values.text(value).rstrip('/')
    return prefix and values.topic(prefix)


KEYS: dict[str, SimpleKey | None] = {
    **dict.fromkeys(('state', 'q', 'risk')),
    'delta': SimpleKey(values.positive),
    'method': SimpleKey(values.one_of(('chebyshev', 'sdp', 'trimmed_mean')), 'chebyshev', True),
    'epsilon': SimpleKey(values.positive, 1e-3),
    'time_limit': SimpleKey(values.between(1e-9, math.inf)),
    'rate': SimpleKey(values.rate, 10.0, True),
    'window': SimpleKey(values.seconds, 0.0, True),
    'timeout': None,
    'max_speed': SimpleKey(values.non_negative, 0.0, True),
    'max_acceleration': SimpleKey(values.non_negative),
    'intervals': None,
    'risk_period': SimpleKey(values.between(1e-9, limits.SECONDS)),
    'alert_limit': SimpleKey(values.positive),
    'recover_after': SimpleKey(values.between(0, math.inf), Config.recover_after),
    'heading': None,
    'max_turn_rate': SimpleKey(values.non_negative, 0.0),
    **dict.fromkeys(('state_min', 'state_max')),
    'frame_id': SimpleKey(values.text, 'map', True),
    'base_frame_id': SimpleKey(values.name, Config.base_frame_id),
    'publish_tf': SimpleKey(values.boolean, False),
    'input_prefix': SimpleKey(_prefix, ''),
    **dict.fromkeys(('position', 'datum', 'sensor_defaults', 'sensors', 'watch', 'checks')),
    **dict.fromkeys(('simulation', 'attack', 'attacks')),
}
"""The rig's keys, in the order in which they are written. None marks those that `_config` reads."""
CHECK_NAMES = (
    *('frozen', 'held', 'saturated', 'zeroed', 'steps', 'range', 'unsteady', 'jump', 'covariance'),
    *('repeats', 'delay', 'stuck', 'bursts', 'frames', 'twins', 'degrees'),
)
"""The keys under `checks`. Each is the `name` of a class in `secest_ros.checks`."""
_AXES = {
    **{name: axis for names in ('xyz', ENU) for axis, name in enumerate(names)},
    **dict.fromkeys(('west', 'south', 'down', *sensors.ANGLE_NAMES)),
}
_MISPLACED = "it belongs in sensor_defaults or below a sensor's name"


def load_config(
    path: str | os.PathLike[str],
    overrides: Mapping[str, object] = {},
    *,
    require_noise: bool = True,
) -> Config:
    """Return the configuration in the file at `path`, or the shipped configuration of that name.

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
    """Return the configuration in `mapping`, which has nested or dotted keys.

    `source` names it in messages. `overrides` and `require_noise` are as for `load_config`.
    """
    return _config(settings_tree(mapping, overrides, source), source, require_noise)


def _config(root: Entry, source: str, require_noise: bool) -> Config:
    root.allow_only(KEYS, dict.fromkeys(sensors.sensor_keys(), _MISPLACED))
    state = root['state'].require(_state, 'the names of its components, such as ["x", "y"]')
    q = root['q'].require(values.whole, 'the number of sensors that may lie')
    if root['risk'].given and root['delta'].given:
        raise root['delta'].error(
            'give either risk or delta, not both. risk fixes the chance that the truth is outside '
            'the radius, and delta fixes the radius; most users want risk'
        )
    simple = {key: root[key].get(how.convert, how.default) for key, how in KEYS.items() if how}
    delta = simple['delta']
    datum = root['datum'].get(_datum, None)
    heading = _heading(root, state)
    space = Space(state, StateLayout(len(state), heading), datum, require_noise)
    rig = sensors.parse_sensors(root, space)
    state_min, state_max = _region(root, space, rig)
    if q >= len(rig) and not any(each.trusted or each.trust_after for each in rig):
        raise root['q'].error(
            f'{q} needs at least {2 * q + 1} sensors, not {len(rig)}; the largest workable q is '
            f'at most {(len(rig) - 1) // 2}. Healthy sensors must outnumber the faulty ones, so '
            'lower q or add sensors. For a single receiver with odometry, see trust_after'
        )
    if root['max_acceleration'].given and not simple['max_speed']:
        raise root['max_acceleration'].error(
            "needs max_speed too, a bound on the speed; set it in the state's units per second"
        )
    if root['risk_period'].given and delta is not None:
        raise root['risk_period'].error(
            'shares out a fixed risk, so it cannot go with delta; remove one of the two keys'
        )
    return Config(
        state=state,
        q=q,
        risk=root['risk'].get(values.risk, 1e-3 if delta is None else None),
        timeout=root['timeout'].get(values.between(1e-9, math.inf), simple['window'] or 5.0),
        position=_position(root, space, rig),
        datum=datum,
        sensors=rig,
        simulation=parse_simulation(root['simulation'], len(state)),
        attacks=parse_attacks(root, rig, len(state), q),
        source=source,
        intervals=root['intervals'].get(values.boolean, heading is not None),
        watch=sensors.parse_watch(root, space, rig),
        heading=None if heading is None else state[heading],
        state_min=state_min,
        state_max=state_max,
        checks=_checks(root['checks']),
        **simple,
    )


def _checks(entry: Entry) -> dict[str, bool]:
    if entry.given and not isinstance(entry.value, dict):
        raise entry.error('expected names of checks with true or false, such as {frozen: false}')
    entry.allow_only(CHECK_NAMES)
    return entry.converted(dict.fromkeys(CHECK_NAMES, values.boolean))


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


def _heading(root: Entry, state: tuple[str, ...]) -> int | None:
    entry = root['heading']
    if not entry.given:
        if root['max_turn_rate'].get(values.non_negative, 0.0):
            raise root['max_turn_rate'].error(
                'needs heading too, the component that turns; name it, as in heading: yaw'
            )
        return None
    typed = entry.require(values.name, '')
    if not (name := values.known_name(typed, state)):
        raise entry.error(f'the state has no {describe(typed)}; {suggestion(typed, state)}')
    if len(state) > 4:
        raise entry.error(
            'can go with a position of at most 3 components, '
            f'but the state has {len(state) - 1} others'
        )
    return state.index(name)


def _region(
    root: Entry, space: Space, rig: tuple[Sensor, ...]
) -> tuple[tuple[float, ...] | None, tuple[float, ...] | None]:
    """Return `state_min` and `state_max`, in which the heading may be left out."""
    layout = space.layout

    def ends(entry: Entry, none: float) -> tuple[float, ...] | None:
        if not entry.given:
            return None
        if layout.heading is None and all(sensor.h for sensor in rig):
            raise entry.error(
                'needs a sensor whose model is range, position or heading; with linear sensors '
                'alone, remove this key'
            )
        numbers = list(entry.require(values.list_of(values.number), ''))
        if layout.heading is not None and len(numbers) == layout.size - 1:
            numbers.insert(layout.heading, none)
        if len(numbers) != layout.size or -none in numbers:
            raise entry.error(
                f'expected {layout.size} numbers as the state has, with {none} for no limit'
            )
        return tuple(numbers)

    low, high = ends(root['state_min'], -math.inf), ends(root['state_max'], math.inf)
    for name, least, most in zip(space.state, low or (), high or (), strict=False):
        if least > most:
            raise root['state_max'].error(
                f'{name} is {most:g}, below state_min, {least:g}; swap or correct the two limits'
            )
    return low, high


def _datum(value: object) -> tuple[float, float, float]:
    numbers = () if isinstance(value, Mapping) else values.list_of(values.real)(value)
    if len(numbers) != 3:
        raise SecestError('expected [latitude, longitude, altitude], in degrees and metres')
    latitude, longitude, altitude = values.place(numbers)
    return latitude, longitude, altitude


def _position(root: Entry, space: Space, rig: tuple[Sensor, ...]) -> bool:
    names = [space.state[index] for index in space.layout.position]
    n = len(names)
    misplaced = [
        axis for axis, name in enumerate(names) if _AXES.get(name.casefold(), axis) != axis
    ]
    located = not misplaced and any(sensor.model_class.locates for sensor in rig)
    usual = (root['datum'].given or located) and n in (2, 3)
    position = root['position'].get(values.boolean, usual)
    if position and n > 3:
        raise root['position'].error(
            f'a position has at most 3 components, and the state has {n}; set position: false'
        )
    if position and not n:
        raise root['position'].error(
            'the state has only a heading, so there is no position to publish; set position: false'
        )
    if position and misplaced:
        name = names[misplaced[0]]
        angle = name.casefold() in sensors.ANGLE_NAMES and space.layout.heading is None
        raise root['state'].error(
            'a position is published as x, y, z or east, north, up, in that order, so '
            f'{describe(name)} cannot be number {misplaced[0] + 1}; '
            f'{f"set heading: {name}" if angle else "reorder"}, or set position: false'
        )
    return position
