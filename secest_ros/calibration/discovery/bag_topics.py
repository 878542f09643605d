"""The sensors among a bag's topics."""

import re
from collections import Counter
from itertools import islice, pairwise
from operator import attrgetter
from statistics import median, median_high, mode
from typing import Any, NamedTuple

import numpy as np

from secest_ros.calibration.discovery import names
from secest_ros.calibration.discovery.choice import Signal, choose, full_turn
from secest_ros.calibration.discovery.found import Search, Settings, as_headings, datum_near
from secest_ros.calibration.discovery.odometries import (
    Track,
    drifts,
    sounds_filtered,
    sounds_like_odometry,
)
from secest_ros.config import catalog
from secest_ros.errors import SecestError
from secest_ros.messages.rules import validity_rule
from secest_ros.model.sensors.odometry import Odometry
from secest_ros.reading import SECOND
from secest_ros.recordings.bag_recording import describe_topics, open_decoder
from secest_ros.recordings.storage import Bag, Channel
from secest_ros.text import listing

_OWN_TOPICS = re.compile(r'/(attacked|estimator|simulator)/')
_PEEKED_MESSAGES = 300
"""Messages of each topic that show its frames and values. Decoding all would take long."""
_ODOMETRY = 'nav_msgs/msg/Odometry'
_FIX, _POSITION, _SPEED = 'a satellite fix', 'a position', 'a speed'
_REDUNDANT = 3
"""So many sensors can outvote a liar, and are a rig of their own."""
_LARGEST_FIX = 450
"""Degrees of latitude plus longitude: 90 and 360. More is no place."""
_HIGHEST_FIX = 1e5
"""Metres. An altitude beyond this is a code for none."""


class _Source(NamedTuple):
    """A topic, or those of its messages that have one frame."""

    channel: Channel
    frame: str | None
    messages: list[tuple[int, Any]]
    """The first few, with their times."""

    @property
    def label(self) -> str:
        return self.channel.topic + (f'/{self.frame.strip("/")}' if self.frame else '')


def from_topics(bag: Bag, search: Search) -> Settings:
    """Return the settings of the largest group of topics in `bag` that measure one quantity.

    `search` narrows the topics, and is told which were left out. It is also told of the
    odometries that go with the sensors.
    """
    sources = [s for channel in _channels(bag, search) for s in _sources(bag, channel, search)]
    groups: dict[str, list[_Source]] = {}
    for source in sources:
        groups.setdefault(_quantity(source), []).append(source)
    drifting = _drifting(groups.get(_POSITION, []))
    if _SPEED in groups:
        groups[_SPEED] += [source for source in sources if source.channel.type == _ODOMETRY]
    period = 0.0
    if scalars := {source.label: source for source in groups.pop('', [])}:
        start = min((source.messages[0][0] for source in sources if source.messages), default=0)
        if group := choose([_signal(source, start) for source in scalars.values()], search):
            if len(group.state) > 1:
                raise SecestError(
                    f'{bag.path}: the axes of each sensor are on topics of their own; choose one '
                    "axis with --only, as in --only '*x'"
                )
            groups[group.quantity or 'a number'] = [scalars[s.label] for s in group.signals]
            period = full_turn(group)
    if quantity := _located_beside(drifting, groups):
        groups[_POSITION] = _without(groups[_POSITION], drifting)
        raw = [source for source in drifting if not sounds_filtered(source.label)] or drifting
        search.leave_out((s.label for s in _without(drifting, raw)), "a filter's output")
        search.odometries = {source.label: _sensor(source, _POSITION) for source in raw}
    else:
        quantity, drifting = _most_measured(bag, groups, search), []
    chosen = groups[quantity]
    for other, own in groups.items():
        search.leave_out((s.label for s in _without(own, chosen + drifting)), other)
    search.taken = listing(source.label for source in chosen)
    labels = names.sensor_names([source.label for source in chosen])
    sensors = {name: _sensor(source, quantity) for name, source in zip(labels, chosen, strict=True)}
    settings = {**_describe_state(bag, chosen, quantity), 'sensors': sensors}
    if base := drifting and getattr(drifting[0].messages[0][1], 'child_frame_id', '').strip('/ '):
        settings['base_frame_id'] = base
    is_angle = period and quantity.startswith(names.ANGLE)
    return as_headings(settings, period) if is_angle else settings


def _without(sources: list[_Source], others: list[_Source]) -> list[_Source]:
    return [source for source in sources if not any(source is other for other in others)]


def _drifting(positions: list[_Source]) -> list[_Source]:
    """Return those of the topics with a position that are odometry, if any other remains."""
    tracks = [_track(source) for source in positions]
    found = []
    for source, track in zip(positions, tracks, strict=True):
        # Another message type in a frame of its own is more often a map, such as a marker's.
        is_named = source.channel.type == _ODOMETRY or sounds_like_odometry(track)
        # Several odometries often give their frames one name, and vouch for nothing.
        others = [
            t for t in tracks if t is not track and not (t.has_yaw and sounds_like_odometry(t))
        ]
        if is_named and drifts(track, others):
            found.append(source)
    return found


def _track(source: _Source) -> Track:
    kind, messages = source.channel.type, [message for _, message in source.messages]
    fields = catalog.DEFAULT_FIELDS[kind]
    places = np.reshape(list(map(attrgetter(*fields[:2]), messages)), (-1, 2))
    times = np.array([time / SECOND for time, _ in source.messages])
    has_yaw = kind in Odometry.default_fields
    if has_yaw and kind != 'geometry_msgs/msg/Pose2D':
        # A fix that was converted to metres is sent as a pose that never turns, and jitters.
        turns = set(map(attrgetter(f'{Odometry.default_fields[kind][2]}.z'), messages))
        steps = np.diff(places[:, 1])
        has_yaw = len(turns) > 1 or bool((steps >= 0).all() or (steps <= 0).all())
    frame = mode([_frame(message) for message in messages] or ['']).strip('/')
    return Track(source.label, frame, times, places, has_yaw)


def _located_beside(drifting: list[_Source], groups: dict[str, list[_Source]]) -> str:
    """Return the kind of position that goes with the odometries, unless another rig is larger."""
    counts = {_FIX: len(groups.get(_FIX, []))}
    counts[_POSITION] = len(_without(groups.get(_POSITION, []), drifting))
    # A few poses beside fixes are more often made from those than by sensors of their own.
    best = (
        _FIX
        if counts[_FIX] and counts[_POSITION] < max(_REDUNDANT, counts[_FIX] + 1)
        else _POSITION
    )
    rival = max((len(own) for what, own in groups.items() if what not in counts), default=0)
    is_outdone = rival >= _REDUNDANT and rival > counts[best]
    return best if drifting and counts[best] and not is_outdone else ''


def _channels(bag: Bag, search: Search) -> list[Channel]:
    """Return each topic's commonest type, if it is one whose fields are known."""
    found: dict[str, Channel] = {}
    for channel, count in bag.counts.most_common():
        if count and search.matches(channel.topic):
            found.setdefault(channel.topic, channel)
    usable = []
    for topic, channel in sorted(found.items()):
        if channel.type not in catalog.DEFAULT_FIELDS and channel.type not in catalog.ARRAYS:
            # Nobody takes a log or a transform for a sensor, unless a pattern says so.
            is_sensor = search.patterns or channel.type.startswith('sensor_msgs/')
            search.leave_out([topic] * bool(is_sensor), 'of a type that needs fields in --config')
        elif search.patterns:
            usable.append(channel)
        elif _OWN_TOPICS.search(topic):
            search.leave_out([topic], "this package's output")
        elif reason := re.search(r'cmd_vel|goal|initialpose|clicked_point|setpoint', topic):
            search.leave_out([topic], f'a command, as {reason[0]} suggests')
        elif names.non_measurement(topic) == 'the truth':
            search.leave_out([topic], 'the truth')
        else:
            usable.append(channel)
    return usable


def _sources(bag: Bag, channel: Channel, search: Search) -> list[_Source]:
    """Split a topic on which frames take turns. A position's frame is no sensor's name."""
    decoder = open_decoder(bag, channel)
    decoded = (
        (time, message)
        for time, source, data in bag.messages({channel.topic})
        if source == channel and (message := decoder.decode(data)) is not None
    )
    if channel.type == catalog.NAV_SAT_FIX:
        # A receiver may search for minutes before its first fix.
        rule = validity_rule(channel.type, catalog.ENU, whole_array=False)
        fixes = ((time, fix) for time, fix in decoded if not (rule and rule(fix)))
        decoded = ((time, fix) for time, fix in fixes if _is_place(fix))
    messages = list(islice(decoded, _PEEKED_MESSAGES))
    frames = [_frame(message) for _, message in messages]
    counts = Counter(frames)
    turns = sum(a != b for a, b in pairwise(frames))
    placed = channel.type in catalog.POSITIONS and channel.type != catalog.NAV_SAT_FIX
    regular = sorted(frame for frame, count in counts.items() if frame.strip('/') and count > 2)
    if placed or len(regular) < 2 or turns < 2 * len(counts):
        return [_Source(channel, None, messages)]
    rare = (f"{channel.topic} in '{frame}'" for frame in counts if frame not in regular)
    search.leave_out(rare, 'a rare or empty frame_id')
    return [_Source(channel, own, [m for m in messages if _frame(m[1]) == own]) for own in regular]


def _is_place(fix: Any) -> bool:
    return bool(0 < abs(fix.latitude) + abs(fix.longitude) <= _LARGEST_FIX)


def _frame(message: Any) -> str:
    return message.header.frame_id if hasattr(message, 'header') else ''


def _quantity(source: _Source) -> str:
    """Return what a topic of several numbers measures, and '' for one of a single number."""
    kind = source.channel.type
    if kind in catalog.ARRAYS:
        return f'an array of {mode([len(message.data) for _, message in source.messages] or [0])}'
    if kind in catalog.POSITIONS:
        return _FIX if kind == catalog.NAV_SAT_FIX else _POSITION
    fields = catalog.DEFAULT_FIELDS[kind]
    if len(fields) == 1:
        return ''
    named = names.quantity(fields[0], '') or names.quantity(source.label, '')
    return named if 'Vector3' not in kind else f'{named or "a quantity"} as a vector'


def _signal(source: _Source, start: int) -> Signal:
    (field,) = catalog.DEFAULT_FIELDS[source.channel.type]
    samples = [((time - start) / SECOND, getattr(m, field)) for time, m in source.messages]
    table = np.reshape(samples, (-1, 2))
    times, values = table[np.isfinite(table[:, 1])].T
    # A type that names its quantity is a measurement, whatever its topic is called.
    name = source.label if field == 'data' else f'{source.label}/{field}'
    return Signal(source.label, name, '', times, values, names.quantity(name, ''))


def _most_measured(bag: Bag, groups: dict[str, list[_Source]], search: Search) -> str:
    """Return the quantity with the most sensors, and refuse a tie."""
    if not groups:
        raise SecestError(
            f'{bag.path}: no {"chosen " * bool(search.patterns)}topic has one of the usual sensor '
            f'types, so name the sensors and their fields with --config; {describe_topics(bag)}'
        )
    most = max(map(len, groups.values()))
    tied = [what for what, own in groups.items() if len(own) == most]
    each = '; '.join(f'{what}: {listing(s.label for s in groups[what])}' for what in tied)
    if len(tied) > 1 and most > 1:
        raise SecestError(
            f'{bag.path}: as many sensors measure one quantity as another ({each}). A '
            'configuration fuses one quantity, so name only its topics with --only'
        )
    if len(tied) > 1:
        raise SecestError(
            f'{bag.path}: there is no redundancy: no two topics measure the same quantity '
            f'({each}), and it takes three to outvote one that lies. If some do measure one state, '
            'give their fields and h in --config'
        )
    return tied[0]


def _sensor(source: _Source, quantity: str) -> Settings:
    sensor: Settings = {'topic': source.channel.topic, 'type': source.channel.type}
    if source.frame:
        sensor['frame_id'] = source.frame
    if source.channel.type == _ODOMETRY and quantity == _SPEED:
        sensor['fields'] = [f'twist.twist.linear.{axis}' for axis in 'xyz']
    return sensor


def _describe_state(bag: Bag, sources: list[_Source], quantity: str) -> Settings:
    kind = sources[0].channel.type
    messages = [source.messages[0][1] for source in sources if source.messages]
    if not messages:
        raise SecestError(
            f'{bag.path}: the first messages of {kind} hold no usable reading. Record again once '
            'the sensors give valid readings, or name them in --config'
        )
    if kind in catalog.ARRAYS:
        return {'state': [f'x{index}' for index in range(int(quantity.split()[-1]))]}
    if quantity == _FIX:
        return _describe_place(messages)
    defaults = (catalog.DEFAULT_FIELDS[source.channel.type] for source in sources)
    fields = max(defaults, key=lambda own: own != ('data',))
    state = ['value' if field == 'data' else field.rpartition('.')[2] for field in fields]
    if quantity != _POSITION or len(state) == 1:
        return {'state': state}
    frame = mode([_frame(m) for m in messages if hasattr(m, 'header')] or [''])
    return {'state': state, 'position': True, 'frame_id': frame or 'map'}


def _describe_place(fixes: list[Any]) -> Settings:
    """Put the datum at the receivers' median, where no single liar can move it far."""
    heights = [fix.altitude for fix in fixes if abs(fix.altitude) < _HIGHEST_FIX]
    longitude = median_high(fix.longitude for fix in fixes)
    datum = datum_near(median(fix.latitude for fix in fixes), longitude, median(heights or [0.0]))
    return {'state': list(catalog.ENU if heights else catalog.ENU[:2]), 'datum': datum}
