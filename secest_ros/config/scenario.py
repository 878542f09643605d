"""The `simulation`, `attack` and `attacks` sections."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from secest_ros.config.tree import Entry, describe, fold
from secest_ros.errors import SecestError
from secest_ros.model import limits, values
from secest_ros.model.sensors.base import Converters
from secest_ros.text import suggestion

if TYPE_CHECKING:
    from secest_ros.config.schema import Sensor

_SIMULATION_KEYS: Converters = {
    'period': values.seconds,
    'rate': values.rate,
    'seed': values.whole,
    'path': values.one_of(('line', 'circle', 'eight')),
    'delay': values.seconds,
    'burst': values.whole,
    'filter': values.boolean,
    'odometry_errors': values.one_of(('plausible', 'worst')),
}
_LONGEST_BURST = 1000
_ATTACK_KEYS = (
    *('sensors', 'count', 'kind', 'magnitude', 'direction'),
    *('start', 'stop', 'seed', 'options'),
)
_finite = values.between(-sys.float_info.max, sys.float_info.max)


@dataclass(frozen=True)
class Simulation:
    """The true state that simulated sensors observe."""

    state: tuple[float, ...]
    velocity: tuple[float, ...]
    """Per component, in its units per second."""
    period: float = 0.0
    """Seconds of one lap or swing to and fro, with `velocity` as its peak; 0 to go straight on."""
    rate: float = 50.0
    """Readings per second of each sensor that has no lower `expected_rate`."""
    seed: int = 0
    path: str = 'line'
    """Or `circle` or `eight`, in the plane of the first two components."""
    delay: float = 0.0
    """Seconds from a measurement to its arrival."""
    burst: int = 1
    """How many of a sensor's readings arrive together."""
    filter: bool = False
    """Whether the attacker runs a Kalman filter on what it sends, as the watched estimator."""
    odometry_errors: str = 'plausible'
    """Or `worst`: each at its bound, in directions that add up."""


@dataclass(frozen=True)
class Attack:
    """Who lies, how and when."""

    name: str = 'attack'
    sensors: tuple[str, ...] = ()
    """The liars. A fault group that was named is here as its members."""
    count: int | None = None
    """How many fault groups the seed chooses; None when `sensors` names them."""
    kind: str = 'bias'
    magnitude: float = 1.0
    direction: tuple[float, ...] | None = None
    """In state space; not normalised, and never zero."""
    start: float = 0.0
    """Seconds after the first reading."""
    stop: float | None = None
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    """Further settings, which the kind interprets."""


def parse_simulation(section: Entry, n: int) -> Simulation:
    """Return the simulation in `section`, of `n` components; by default it rests at zero."""
    keys = dict.fromkeys(('state', 'velocity'), values.vector(n)) | dict(_SIMULATION_KEYS)
    section.allow_only(keys)
    at_rest: dict[str, Any] = dict.fromkeys(('state', 'velocity'), (0.0,) * n)
    simulation = Simulation(**at_rest | section.converted(keys))
    if not 1 <= simulation.burst <= _LONGEST_BURST:
        raise section['burst'].error(f'must be from 1 to {_LONGEST_BURST:,} readings')
    if simulation.path != 'line' and not simulation.period:
        raise section['path'].error('needs simulation.period too, the seconds of one lap')
    return simulation


def exposed_groups(sensors: Sequence['Sensor']) -> list[list[int]]:
    """Return, per fault group that may lie, the indices of its `sensors` that are not trusted."""
    groups: dict[str, list[int]] = {}
    for index, sensor in enumerate(sensors):
        if not sensor.trusted:
            groups.setdefault(sensor.fault_group or sensor.name, []).append(index)
    return list(groups.values())


def parse_attacks(root: Entry, rig: Sequence['Sensor'], n: int, q: int) -> tuple[Attack, ...]:
    """Return the section attack of the settings `root`, if any, and then each of attacks.

    `rig` has the sensors, of which `q` fault groups may lie. The state has `n` components.
    """
    sections = [root['attack']] if root['attack'].children else []
    if values.is_list(root['attacks'].value):
        raise root['attacks'].error(
            "ROS cannot read a list of mappings; remove the dashes, and make each attack's name a "
            'key with its settings below it'
        )
    if sections and root['attacks']['attack'].given:
        raise root['attacks']['attack'].error(
            'the section attack already has this name; give this attack another name'
        )
    sections += root['attacks'].children.values()
    if len(sections) > limits.ATTACKS:
        raise root['attacks'].error(f'more than the limit of {limits.ATTACKS:,} attacks')
    return tuple(_attack(section, rig, n, q) for section in sections)


def _attack(section: Entry, rig: Sequence['Sensor'], n: int, q: int) -> Attack:
    section.allow_only(_ATTACK_KEYS)
    sensors, count = _liars(section, rig, q)
    direction = section['direction'].get(values.vector(n), None)
    if direction is not None and not any(direction):
        raise section['direction'].error(
            'cannot be all zeros; give the direction in which the false state lies, or remove the '
            'key'
        )
    start = section['start'].get(values.seconds, Attack.start)
    return Attack(
        name=_key(section),
        sensors=sensors,
        count=count,
        kind=section['kind'].get(lambda value: fold(values.name(value)), Attack.kind),
        magnitude=section['magnitude'].get(_finite, Attack.magnitude),
        direction=direction,
        start=start,
        stop=_stop(section['stop'], start),
        seed=section['seed'].get(values.whole, Attack.seed),
        options={
            _key(option): option.get(values.untyped, None)
            for option in section['options'].children.values()
            if option.given
        },
    )


def _key(entry: Entry) -> str:
    return entry.key.require(values.name, '')


def _liars(section: Entry, rig: Sequence['Sensor'], q: int) -> tuple[tuple[str, ...], int | None]:
    if not section['sensors'].given:
        count = section['count'].get(values.whole, max(q, 1))
        if count > (most := len(exposed_groups(rig))):
            what = 'sensors' if most == len(rig) else 'fault groups that are not trusted'
            raise section['count'].error(f'{count} is more than the {most} {what}; attack fewer')
        return (), count
    if section['count'].given:
        raise section['count'].error(
            'give either sensors or count, not both: sensors names the ones to attack, and count '
            'only says how many'
        )
    members: dict[str, list[str]] = {}
    for sensor in rig:
        if sensor.fault_group:
            members.setdefault(sensor.fault_group, []).append(sensor.name)
    what = 'sensor or fault group' if members else 'sensor'
    # A name that is both a sensor's and a group's means the sensor.
    names = members | {sensor.name: [sensor.name] for sensor in rig}

    def liar(value: object) -> str:
        typed = values.name(value)
        if known := values.known_name(typed, names):
            return known
        raise SecestError(f'no {what} is named {describe(typed)}; {suggestion(typed, names)}')

    named = section['sensors'].require(
        lambda value: values.distinct_names(values.list_of(liar)(value)), ''
    )
    liars = tuple(dict.fromkeys(member for name in named for member in names[name]))
    return liars, None if liars else 0


def _stop(entry: Entry, start: float) -> float | None:
    # A ROS parameter cannot be unset, so infinity also means never.
    if entry.get(values.number, math.inf) == math.inf:
        return None
    stop = entry.require(values.seconds, '')
    if stop <= start:
        raise entry.error(f'must be later than start, which is {start:g}')
    return stop
