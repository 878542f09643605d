"""Which series of numbers are sensors of one quantity, by their names and their values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from secest_ros.calibration.discovery import names
from secest_ros.calibration.discovery.found import Search
from secest_ros.calibration.streams import Array
from secest_ros.errors import SecestError
from secest_ros.text import listing

_NEAR = 5.0
"""Times their usual disagreement within which a further series reads as a group does."""
_FEW_VALUES = 4
"""So few values may be equal by chance."""
_FEWEST_STEPS = 10
"""Fewer values do not show a counter or a clock."""
_HUGE = 1e100
"""Values are cut to this, so that their squares stay finite."""
_COUNTING = 0.8
"""A counter goes up by one in this share of the rows, despite lost rows and overflows."""
_TIME_UNITS = (1.0, 1e3, 1e6, 1e9)
"""A clock counts seconds, milliseconds, microseconds or nanoseconds."""
_SINCE_1970 = 1e8
"""Seconds. A value above this, three years, may be a date."""
_CLOCK_DRIFT = 1e-3
"""The share by which two clocks may run apart."""
_SAME_CLOCK = 1e-6
"""Seconds within which a column is a copy of the table's own time."""
_REDUNDANT = 3
"""So many sensors can outvote a liar, and are a group of their own."""
_MOST_AXES = 3
"""More columns of one letter than this are a row of sensors, and no x, y and z."""
_MOST_PEERS = 9
"""Sensors that a further one is compared with, since all their pairs are measured."""
_CLOSE_PAIRS = 0.25
"""A low quantile of the pairs' distances, which a faulty sensor among them does not raise."""
_NEARLY_ALL = 0.99
"""The quantile that stands for the largest angle, so that a glitch does not count."""
_MOST_RADIANS = 6.4
"""A full turn and some noise. Larger angles are degrees."""


@dataclass(frozen=True, eq=False)
class Signal:
    """The start of a column, or of a topic that holds one number."""

    label: str
    name: str
    """The label without a unit."""
    unit: str
    times: Array
    values: Array
    quantity: str = ''

    @property
    def constant(self) -> bool:
        """Whether it has several values, all the same."""
        return len(self.values) > _FEW_VALUES and bool((self.values == self.values[0]).all())


@dataclass
class Group:
    """Sensors of one quantity, each with a signal per component."""

    quantity: str
    state: tuple[str, ...] = ('value',)
    sensors: dict[str, list[Signal]] = field(default_factory=dict)

    @property
    def signals(self) -> list[Signal]:
        """Those of all its sensors."""
        return [signal for own in self.sensors.values() for signal in own]


def choose(signals: Sequence[Signal], search: Search) -> Group | None:
    """Return the largest group of one quantity among `signals`, and tell `search` of the rest."""
    reasons = {s: '' if search.insists_on(s.label) else _non_measurement(s) for s in signals}
    if search.patterns and all(reasons.values()):
        reasons = dict.fromkeys(signals, '')
    for signal, reason in reasons.items():
        search.leave_out([signal.label] * bool(reason), reason)
    kept = [signal for signal in signals if not reasons[signal]]
    if not kept:
        return None
    if all(search.insists_on(signal.label) for signal in kept):
        shared = kept[0].quantity * (len({signal.quantity for signal in kept}) == 1)
        groups = list(_split(shared, kept))
        if len(groups) > 1:
            groups = [_scalars(shared, kept)]
    else:
        families: dict[str, list[Signal]] = {}
        for signal in kept:
            families.setdefault(signal.quantity, []).append(signal)
        groups = [group for family in families.items() for group in _split(*family)]
    best = max(groups, key=_merit)
    for group in groups:
        if group is not best:
            _absorb(best, group, search)
    _drop_constants(best, search)
    order = {signal.label: place for place, signal in enumerate(signals)}
    best.sensors = dict(sorted(best.sensors.items(), key=lambda item: order[item[1][0].label]))
    _refuse_mixed_units(best, search)
    return best


def _non_measurement(signal: Signal) -> str:
    if what := names.non_measurement(signal.name):
        return what
    values, times = signal.values, signal.times
    if len(values) < _FEWEST_STEPS or signal.constant or np.abs(values).max() > _HUGE:
        return ''
    steps = np.diff(values)
    usual = np.median(steps)
    if usual == 1 and np.mean(steps == usual) > _COUNTING:
        return 'a counter'
    elapsed = times[-1] - times[0]
    for unit in _TIME_UNITS:
        apart = np.ptp(values / unit - times)
        whole_seconds = unit == 1 and values[0] > _SINCE_1970 and apart < 2
        # A position that grows by exactly one unit a second has noise, which a clock has not.
        is_clock = unit > 1 or values[0] > _SINCE_1970 or apart < _SAME_CLOCK
        exact = is_clock and (steps >= 0).all() and apart < _CLOCK_DRIFT * elapsed
        if whole_seconds or exact:
            return 'a time'
    return ''


def _merit(group: Group) -> tuple[object, ...]:
    alive = sum(not all(s.constant for s in own) for own in group.sensors.values())
    usual = group.quantity in (*names.LENGTHS, 'a rate of turn', 'a temperature')
    # Each node of a network may report its battery, which is seldom what it is there for.
    return min(alive, _REDUNDANT), group.quantity not in names.HOUSEKEEPING, alive, usual


def _scalars(quantity: str, signals: Sequence[Signal]) -> Group:
    unique = len({signal.name for signal in signals}) == len(signals)
    # A unit in brackets has always been part of the sensor's name.
    sensors = {s.name if unique and s.label[-1] not in ')]' else s.label: [s] for s in signals}
    return Group(quantity, sensors=sensors)


def _split(quantity: str, signals: list[Signal]) -> Iterator[Group]:
    """Yield the sensors with several axes, and then the others by what their names share."""
    compass = any({'south', 'west'} & set(names.words(signal.name)) for signal in signals)
    lettered = sum(len(signal.name) == 1 for signal in signals) > _MOST_AXES
    stems: dict[str, dict[str, Signal]] = {}
    for signal in signals:
        stem, axis = names.split_axis(signal.name)
        if axis and not (compass and len(axis) > 1) and (stem or not lettered):
            stems.setdefault(stem, {}).setdefault(axis, signal)
    vectors: dict[tuple[str, ...], Group] = {}
    for stem, axes in stems.items():
        if len(state := tuple(axis for axis in names.AXES if axis in axes)) > 1:
            group = vectors.setdefault(state, Group(quantity, state))
            group.sensors[stem] = [axes[axis] for axis in state]
    yield from vectors.values()
    used = {signal for group in vectors.values() for signal in group.signals}
    if rest := [signal for signal in signals if signal not in used]:
        yield from _by_field(quantity, rest) or _by_word(quantity, rest)


def _by_field(quantity: str, signals: list[Signal]) -> list[Group]:
    """Take a_u, a_v, b_u, b_v for two sensors of (u, v), unless all four read alike."""
    table: dict[str, dict[str, Signal]] = {}
    for signal in signals:
        if found := re.fullmatch(r'(.+)[_./ ]([^\W\d_]\w*?)', signal.name):
            table.setdefault(found[1], {})[found[2].lower()] = signal
    state = tuple(next(iter(table.values()), ()))
    uniform = all(set(own) == set(state) for own in table.values())
    if not uniform or len(table) * len(state) != len(signals) or min(len(table), len(state)) < 2:
        return []
    sensors = {stem: [own[part] for part in state] for stem, own in table.items()}
    firsts = [own[0] for own in sensors.values()]
    alike = [_reads_as(signal, firsts) for own in sensors.values() for signal in own[1:]]
    return [] if 2 * sum(alike) >= len(alike) else [Group(quantity, state, sensors)]


def _by_word(quantity: str, signals: list[Signal]) -> list[Group]:
    """Part foo1, foo2, foo3 from bar1 and bar2. They are joined again if they read alike."""
    for end in (-1, 0) if not quantity else ():
        parts: dict[str, list[Signal]] = {}
        for signal in signals:
            words = [word for word in names.words(signal.name) if not word.isdigit()] or ['']
            parts.setdefault(words[end], []).append(signal)
        alive = [sum(not signal.constant for signal in part) for part in parts.values()]
        if np.count_nonzero(alive) > 1 and max(alive) >= _REDUNDANT:
            return [_scalars(quantity, part) for part in parts.values()]
    return [_scalars(quantity, signals)]


def _distance(first: Signal, second: Signal) -> float:
    """Return the median difference of two signals that have values, at the times of the shorter."""
    first, second = sorted((first, second), key=lambda signal: len(signal.values))
    other = np.interp(first.times, second.times, np.clip(second.values, -_HUGE, _HUGE))
    return float(np.median(np.abs(np.clip(first.values, -_HUGE, _HUGE) - other)))


def _reads_as(signal: Signal, peers: Sequence[Signal]) -> bool:
    """Return whether a signal is about as near to these as they are to each other."""
    peers = [peer for peer in peers if len(peer.values) > 1][:_MOST_PEERS]
    if not peers or not len(signal.values):
        return False
    among = [_distance(a, b) for place, a in enumerate(peers) for b in peers[:place]]
    bounded = [np.clip(each.values, -_HUGE, _HUGE) for each in peers]
    noise = np.median([np.median(np.abs(np.diff(values))) for values in bounded])
    swing = np.median([values.std() for values in bounded])
    allowed = _NEAR * (noise + (np.quantile(among, _CLOSE_PAIRS) if among else 0.0)) + swing / 2
    return bool(np.median([_distance(signal, peer) for peer in peers]) <= allowed)


def _absorb(best: Group, other: Group, search: Search) -> None:
    """Take in those of another group's sensors that may be of this quantity and read like it."""
    kinds = {best.quantity, other.quantity}
    compatible = '' in kinds or len(kinds) == 1 or kinds <= set(names.LENGTHS)
    housekeeping = other.quantity in names.HOUSEKEEPING and len(kinds) > 1
    # An angle wraps around, so it is never one of a group of plain numbers.
    apart = housekeeping or (other.quantity.startswith(names.ANGLE) and len(kinds) > 1)
    compatible = compatible and not apart and other.state == best.state
    peers = list(zip(*best.sensors.values(), strict=True))
    alike = [compatible and all(map(_reads_as, own, peers)) for own in other.sensors.values()]
    # Where most of a make read alike, the rest of it are faulty sensors.
    most = 2 * sum(alike) > len(alike)
    reason = other.quantity if other.quantity and len(kinds) > 1 else 'unlike the sensors'
    for (name, own), near in zip(other.sensors.items(), alike, strict=True):
        if (near or most) and name not in best.sensors:
            best.sensors[name] = own
        elif all(signal.constant for signal in own):
            search.leave_out((signal.label for signal in own), 'constant')
        else:
            search.leave_out((signal.label for signal in own), reason)


def _drop_constants(group: Group, search: Search) -> None:
    """Keep a constant only if it may be a sensor that is stuck, by its value or its name."""
    alive = [own[0] for own in group.sensors.values() if not own[0].constant]
    shapes = {re.sub(r'\d+|^\w$', '#', signal.name) for signal in alive}
    for name, own in list(group.sensors.items()):
        if len(alive) > 1 and all(s.constant for s in own) and not search.insists_on(own[0].label):
            named_alike = group.quantity or re.sub(r'\d+|^\w$', '#', own[0].name) in shapes
            if not (named_alike or _reads_as(own[0], alive)):
                search.leave_out((signal.label for signal in own), 'constant')
                del group.sensors[name]


def _refuse_mixed_units(group: Group, search: Search) -> None:
    for alike in zip(*group.sensors.values(), strict=True):
        by_unit: dict[str, str] = {}
        for signal in alike:
            if signal.unit:
                key = re.sub(r'°|^deg ?(?=[cf]$)', '', signal.unit.casefold()) or 'deg'
                by_unit.setdefault(key, f'{signal.label} in {signal.unit}')
        if len(by_unit) > 1:
            raise SecestError(
                f'{search.path}: the columns are in different units ({listing(by_unit.values())}); '
                'choose those of one quantity and unit with --only, or give each its h in --config'
            )


def full_turn(group: Group) -> float:
    """Return 2π or 360 if the sensors of `group` are named as angles, and else 0."""
    if not group.quantity.startswith(names.ANGLE) or len(group.state) > 1:
        return 0.0
    text = ' '.join(f'{signal.label} {signal.unit}' for signal in group.signals).casefold()
    sizes = [np.quantile(np.abs(s.values), _NEARLY_ALL) for s in group.signals if len(s.values)]
    degrees = re.search('deg|°', text) or (sizes and np.median(sizes) > _MOST_RADIANS)
    return 360.0 if degrees else 2 * np.pi
