"""Finding the redundant sensors in a recording, as settings that still lack their errors."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Any

from secest_ros.config import catalog
from secest_ros.errors import SecestError
from secest_ros.messages.rules import validity_rule
from secest_ros.recordings.bag_recording import describe_topics, open_decoder, refuse_unreadable
from secest_ros.recordings.storage import Bag, Channel, is_bag
from secest_ros.recordings.table import Table
from secest_ros.text import listing, printable

Settings = dict[str, Any]

# What this package publishes, and what loggers and data frames add.
_OWN_TOPICS = re.compile(r'/(attacked|estimator|simulator)/')
_BOOKKEEPING = re.compile(
    r'(index|idx|id|row|seq|sequence|no|nr|count|sample|frame|unnamed: \d+|'
    r'((ground.?)?truth|true)([\W_].*)?)',
    re.IGNORECASE,
)
# Brackets also hold indices and places, as in range[0] and range (left).
_UNIT = re.compile(
    r'[kcmµμunh]?(m|g|pa|bar|v|hz|lx)|[mµμun][at]|in|ft|psi|rad|deg|rpm|pp[mb]|°?[cfk]|°|%.*|\S+/\S+',
    re.IGNORECASE,
)
_PEEKED_MESSAGES = 200


def discover(path: Path, patterns: Sequence[str]) -> tuple[Settings, list[str]]:
    """Return `state` and `sensors`, and warnings. `patterns` narrow the topics or columns."""
    if not is_bag(path):
        return _from_columns(path, patterns)
    with closing(Bag(path)) as bag:
        refuse_unreadable(bag)
        return _from_topics(bag, patterns)


def _matches(name: str, patterns: Sequence[str]) -> bool:
    name = name.casefold().lstrip('/')
    return any(fnmatchcase(name, pattern.casefold().lstrip('/')) for pattern in patterns)


def _sensor_names(labels: Sequence[str]) -> list[str]:
    names: dict[str, None] = {}
    for label in labels:
        name = re.sub(r'[^\w-]+', '_', label).strip('_')[:100] or 'sensor'
        while name in names:
            name += '_'
        names[name] = None
    return list(names)


def _from_columns(path: Path, patterns: Sequence[str]) -> tuple[Settings, list[str]]:
    table = Table(path, (), lambda *_: None)
    numeric = [table.names[column] for column in table.numeric_columns()]
    columns = [
        name
        for name in numeric
        if (_matches(name, patterns) if patterns else not _BOOKKEEPING.fullmatch(name))
    ]
    if not columns:
        wanted = f'matches {listing(patterns)}' if patterns else 'stands beside the time'
        raise SecestError(
            f'{path}: no column of numbers {wanted}; the columns are {listing(table.names, 50)}'
        )
    state, groups = _group_columns(columns)
    for alike in zip(*groups.values(), strict=True):
        _refuse_mixed_units(table, alike)
    sensors = {
        name: {'columns': own}
        for name, own in zip(_sensor_names(list(groups)), groups.values(), strict=True)
    }
    others = [] if patterns else [name for name in numeric if name not in columns]
    warnings = [f'not taken for sensors: {listing(others)}'] if others else []
    return {'state': state, 'sensors': sensors}, warnings


def _refuse_mixed_units(table: Table, columns: Sequence[str]) -> None:
    by_unit: dict[str, str] = {}
    for name in columns:
        found = re.search(r'[(\[]([^()\[\]]*)[)\]]$', name)
        unit = found[1] if found else table.units[table.names.index(name)]
        if _UNIT.fullmatch(unit := unit.strip('[]() ')):
            by_unit.setdefault(unit.casefold().lstrip('°'), f'{name} in {unit}')
    if len(by_unit) > 1:
        raise SecestError(
            f'{table.path}: the columns are in different units ({listing(by_unit.values())}); '
            'choose those of one quantity and unit with --only, or give each its h in --config'
        )


def _group_columns(columns: list[str]) -> tuple[list[str], dict[str, list[str]]]:
    """Take a_x, a_y, b_x, b_y for two sensors of a state (x, y), and all else for scalars."""
    groups: dict[str, dict[str, str]] = {}
    for column in columns:
        if parts := re.fullmatch(r'(.+)[_./ ]([A-Za-z]\w*?)\s*(?:[(\[].*[)\]])?', column):
            groups.setdefault(parts[1], {})[parts[2].lower()] = column
    state = list(next(iter(groups.values()), ()))
    alike = all(set(group) == set(state) for group in groups.values())
    if len(groups) > 1 and len(state) > 1 and alike and len(groups) * len(state) == len(columns):
        return state, {name: [group[part] for part in state] for name, group in groups.items()}
    return ['value'], {column: [column] for column in columns}


def _from_topics(bag: Bag, patterns: Sequence[str]) -> tuple[Settings, list[str]]:
    by_type: dict[str, dict[str, Channel]] = {}
    for channel in sorted(channel for channel, count in bag.counts.items() if count):
        topic = channel.topic
        chosen = _matches(topic, patterns) if patterns else not _OWN_TOPICS.search(topic)
        if chosen and (channel.type in catalog.DEFAULT_FIELDS or channel.type in catalog.ARRAYS):
            by_type.setdefault(channel.type, {})[topic] = channel
    groups = sorted((list(group.values()) for group in by_type.values()), key=len, reverse=True)
    if not groups:
        raise SecestError(
            f'{bag.path}: no {"chosen " * bool(patterns)}topic has one of the usual sensor types, '
            f'so name the sensors and their fields with --config; {describe_topics(bag)}'
        )
    if groups[1:] and len(groups[1]) == len(groups[0]):
        raise SecestError(
            f'{bag.path}: no type has more topics than every other, so choose the sensors with '
            f'--only or name them with --config; {describe_topics(bag)}'
        )
    channels = groups[0]
    for channel in channels:
        if channel.type.startswith('std_msgs/') and catalog.names_an_angle(channel.topic):
            raise SecestError(
                f'{bag.path}: {printable(channel.topic)} {catalog.WRAPS_AROUND}; '
                'choose other topics with --only'
            )
    names = _sensor_names(_distinct_parts([channel.topic for channel in channels]))
    sensors = {
        name: {'topic': channel.topic, 'type': channel.type}
        for name, channel in zip(names, channels, strict=True)
    }
    others = [channel.topic for group in groups[1:] for channel in group]
    warnings = [f'topics of other types are left out: {listing(others)}'] if others else []
    return {**_describe_state(bag, channels), 'sensors': sensors}, warnings


def _distinct_parts(topics: list[str]) -> list[str]:
    """Shorten /robot/left/range and /robot/right/range to left and right."""
    parts = [topic.strip('/').split('/') for topic in topics]
    for end in (0, -1):
        while min(map(len, parts)) > 1 and len({each[end] for each in parts}) == 1:
            for each in parts:
                del each[end]
    return ['_'.join(each) for each in parts]


def _describe_state(bag: Bag, channels: list[Channel]) -> Settings:
    message_type = channels[0].type
    messages = [each for channel in channels if (each := _first_sample(bag, channel)) is not None]
    if not messages:
        raise SecestError(
            f'{bag.path}: the first messages of {message_type} hold no usable reading'
        )
    if message_type in catalog.ARRAYS:
        size = Counter(len(message.data) for message in messages).most_common(1)[0][0]
        return {'state': [f'x{index}' for index in range(size)]}
    fields = catalog.DEFAULT_FIELDS[message_type]
    state = ['value' if field == 'data' else field.rpartition('.')[2] for field in fields]
    if message_type == catalog.NAV_SAT_FIX:
        return _describe_place(messages)
    if message_type not in catalog.POSITIONS:
        return {'state': state}
    frames = Counter(m.header.frame_id for m in messages if hasattr(m, 'header'))
    frame = frames.most_common(1)[0][0] if frames else ''
    return {'state': state, 'position': True, 'frame_id': frame or 'map'}


def _describe_place(fixes: list[Any]) -> Settings:
    """Put the datum at the receivers' median, where no single liar can move it far."""
    heights = [fix.altitude for fix in fixes if abs(fix.altitude) < 1e5]
    longitude = sorted(fix.longitude for fix in fixes)[len(fixes) // 2]
    datum = [
        round(median(fix.latitude for fix in fixes), 4),
        round((longitude + 180) % 360 - 180, 4),
        round(median(heights or [0.0])),
    ]
    return {'state': list(catalog.ENU[: 3 if heights else 2]), 'datum': datum}


def _first_sample(bag: Bag, channel: Channel) -> Any:
    decoder = open_decoder(bag, channel)
    is_fix = channel.type == catalog.NAV_SAT_FIX
    rule = validity_rule(channel.type, catalog.ENU, whole_array=False) if is_fix else None
    # A receiver may search for minutes before its first fix.
    for _, source, data in islice(
        bag.messages({channel.topic}), None if is_fix else _PEEKED_MESSAGES
    ):
        message = decoder.decode(data) if source == channel else None
        if message is None:
            continue
        if not rule or (not rule(message) and abs(message.latitude + message.longitude) <= 450):
            return message
    return None
