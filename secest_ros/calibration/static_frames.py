"""The stage that takes each sensor's `h` and `mount` from the static transforms of a bag."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from secest_ros.calibration.inputs import Inputs
from secest_ros.calibration.streams import Array
from secest_ros.calibration.transform_tree import TransformTree, plain_frame
from secest_ros.config import Config, Sensor, catalog, limits
from secest_ros.config.layers import settings_tree
from secest_ros.config.yaml_reader import read_yaml
from secest_ros.recordings.bag_recording import open_decoder
from secest_ros.recordings.storage import Bag, is_bag
from secest_ros.text import NamedWarning, listing, named, printable, read_text

_BODY_VECTOR = re.compile(
    r'(angular_velocity|linear_acceleration|magnetic_field|vector|'
    r'(?:twist\.|accel\.)+(?:linear|angular)|wrench\.(?:force|torque))\.([xyz])'
)
"""Fields that are a vector along the axes of the sensor's own frame."""
_PEEKED_MESSAGES = 100
"""Messages of a topic that show its frame."""
_DECIMALS = 6
"""Of `h` and of metres. A right angle typed as 1.5708 leaves an error of this size."""
_ALONG_AN_AXIS = 0.999
"""The cosine of 2.5°. A sensor that is tilted less reads one axis of the robot alone."""
_SAME_PLACE = 0.01
"""Metres within which antennas are at one place."""


def apply_static_frames(inputs: Inputs) -> Inputs:
    """Return `inputs`, with the `h` and `mount` that the bag's static transforms give.

    They are relative to `base_frame_id`. A sensor for which the user gave either key is left as it
    is. The notes say what was set, and which frames could not be followed.
    """
    config = inputs.config
    open_to = [s for s in config.sensors if _axes(s, config) or _reads_a_point(s, config)]
    if not open_to or not is_bag(inputs.request.path):
        return inputs
    with closing(Bag(inputs.request.path)) as bag:
        tree = TransformTree(bag, [sensor.topic for sensor in config.sensors])
        open_to = _without_own_keys(open_to, inputs) if tree else []
        frames = {sensor: frame for sensor in open_to if (frame := _frame(bag, sensor))}
    base = plain_frame(config.base_frame_id)
    poses = {s: pose for s, own in frames.items() if (pose := tree.pose(own, base)) is not None}
    vectors = {sensor: pose for sensor, pose in poses.items() if _axes(sensor, config)}
    points = {sensor: pose[:3, 3] for sensor, pose in poses.items() if sensor not in vectors}
    turned, turn_notes = _turned(vectors, config)
    mounted, mount_notes = _mounted(points, config)
    changed = {s.name: s for s in (*turned, *mounted) if s not in frames}
    notes = [
        named(
            'keys-from-tf',
            (
                f'the key {key}, which holds the {meaning} of {listing(names)} relative to '
                f'{printable(base)}, was filled in from the static transforms in the bag. A wrong '
                'transform gives wrong estimates, so check that /tf_static matches how the '
                'sensors are mounted'
            ),
        )
        for key, meaning, own in (('h', 'orientation', turned), ('mount', 'lever arm', mounted))
        if (names := [sensor.name for sensor in own if sensor.name in changed])
    ]
    lost = {sensor: frame for sensor, frame in frames.items() if sensor not in poses}
    notes += [*turn_notes, *mount_notes, *_of_lost_frames(lost, tree, base, bool(changed))]
    sensors = tuple(changed.get(sensor.name, sensor) for sensor in config.sensors)
    return replace(inputs, config=replace(config, sensors=sensors), notes=(*inputs.notes, *notes))


def _axes(sensor: Sensor, config: Config) -> list[int]:
    """Return the axes of a body vector that `sensor` reads as the whole state, if it does."""
    found = [match for field in sensor.fields if (match := _BODY_VECTOR.fullmatch(field))]
    axes = ['xyz'.index(match[2]) for match in found]
    whole = np.array_equal(sensor.h, np.eye(len(config.state))) and len(found) == sensor.rows
    # Fields out of order, or a negative scale, are the user's own way of turning the sensor.
    as_sent = axes == sorted(axes) and min(sensor.scales) > 0
    return axes if whole and as_sent and len({match[1] for match in found}) == 1 else []


def _reads_a_point(sensor: Sensor, config: Config) -> bool:
    """Return whether `sensor` reads the place of a point on the robot, or its distance."""
    if sensor.model in ('range', 'position'):
        return not sensor.mount
    position = np.eye(len(config.state))[list(config.layout.position)]
    placed = sensor.type in catalog.POSITIONS and len(position) in (2, 3)
    usual = placed and sensor.fields == catalog.POSITIONS[sensor.type][: len(position)]
    return usual and np.array_equal(sensor.h, position)


def _without_own_keys(sensors: list[Sensor], inputs: Inputs) -> list[Sensor]:
    """Leave out those whose `h` or `mount` was given, even if as the default."""
    keys = 'h', 'mount'
    sensors = [s for s in sensors if all(inputs.choices.allows(key, s) for key in keys)]
    path = os.path.expanduser(inputs.request.config_path or '')
    if not os.path.isfile(path):
        return sensors
    document = read_yaml(read_text(path, limits.CHARACTERS), path)
    root = settings_tree(document, inputs.request.overrides, path)
    return [
        sensor
        for sensor in sensors
        if not any(
            section[key].given
            for section in (root['sensor_defaults'], root['sensors'][sensor.name])
            for key in keys
        )
    ]


def _frame(bag: Bag, sensor: Sensor) -> str:
    """Return the frame on the robot that the messages of `sensor` name, or ''."""
    in_the_world = sensor.type in catalog.POSITIONS and sensor.type != catalog.NAV_SAT_FIX
    if sensor.frame_id and not in_the_world:
        return plain_frame(sensor.frame_id)
    topic = f'/{sensor.topic.lstrip("/")}'
    decoders = {
        channel: open_decoder(bag, channel)
        for channel in bag.counts
        if (channel.topic, channel.type) == (topic, sensor.type)
    }
    frames: Counter[str] = Counter()
    for _, channel, data in islice(bag.messages({topic}), _PEEKED_MESSAGES):
        message: Any = decoders[channel].decode(data) if channel in decoders else None
        if hasattr(message, 'child_frame_id'):
            frames[message.child_frame_id] += 1
        elif hasattr(message, 'header') and not in_the_world:
            frames[message.header.frame_id] += 1
    return plain_frame(max(frames, key=frames.__getitem__, default=''))


def _rows(matrix: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, (matrix.round(_DECIMALS) + 0.0).tolist()))


def _turned(
    poses: Mapping[Sensor, Array], config: Config
) -> tuple[list[Sensor], list[NamedWarning]]:
    """Return the sensors with the `h` that reads the robot's axes, and notes."""
    rows = {sensor: pose[:3, :3].T[_axes(sensor, config)] for sensor, pose in poses.items()}
    seen = {s: np.linalg.norm(own, axis=0) > _ALONG_AN_AXIS for s, own in rows.items()}
    complete = all(axes.sum() == sensor.rows for sensor, axes in seen.items())
    if complete and len({axes.tobytes() for axes in seen.values()}) <= 1:
        return [replace(s, h=_rows(own[:, seen[s]])) for s, own in rows.items()], []
    first = next(iter(rows.values()))
    if all(np.allclose(own, first, atol=1 - _ALONG_AN_AXIS) for own in rows.values()):
        return [], []
    return [], [
        named(
            'axes-differ',
            f'the static transforms say that the fields of {listing(s.name for s in rows)} lie '
            'along different axes of the robot, so they do not measure one quantity. Read x, y '
            'and z of each, with a state of three components',
        )
    ]


def _mounted(
    places: Mapping[Sensor, Array], config: Config
) -> tuple[list[Sensor], list[NamedWarning]]:
    """Return the sensors with the `mount` of their `places` on the robot, and notes."""
    # In a plane, the anchors' heights were given from that of the sensor, which had no mount.
    axes = len(config.layout.position)
    mounts = {sensor: _rows(place[None, :axes]) for sensor, place in places.items()}
    if config.heading is not None:
        return [
            replace(sensor, mount=mount, h=(), model='position' if sensor.h else sensor.model)
            for sensor, mount in mounts.items()
            if any(mount[0])
        ], []
    apart = np.ptp([place[:2] for place in places.values()] or [np.zeros(2)], axis=0)
    if (distance := float(np.linalg.norm(apart))) < _SAME_PLACE:
        return [], []
    return [], [
        named(
            'lever-arm-ignored',
            f'the static transforms put {listing(s.name for s in places)} up to {distance:.2g} m '
            'apart on the robot. The state has no heading, so these lever arms count as error '
            'and widen the radius. To correct for them, add --set '
            f"'state=[{listing(config.state)}, yaw]' --set heading=yaw and calibrate again",
        )
    ]


def _of_lost_frames(
    frames: Mapping[Sensor, str], tree: TransformTree, base: str, others_changed: bool
) -> Iterator[NamedWarning]:
    """Name the sensors whose `frames` no chain joins to `base`, if the tree should hold them."""
    roots = {sensor: tree.root(frame) for sensor, frame in frames.items()}
    if torn := [sensor.name for sensor, root in roots.items() if root in tree.doubtful]:
        yield named(
            'static-tf-conflict',
            '/tf_static gives conflicting or invalid transforms for '
            f'{listing(sorted(tree.doubtful & set(roots.values())))}, so h and mount of '
            f'{listing(torn)} are left as they were. Probably two nodes publish the same frame. '
            'Correct that, or give those keys yourself',
        )
    # The frame of a range may be that of its anchor, which is fixed to the map.
    rest = {s: root for s, root in roots.items() if root not in tree.doubtful and not s.anchor}
    elsewhere = sorted({root for sensor, root in rest.items() if root != frames[sensor]})
    if rest and (elsewhere or others_changed):
        hint = (
            f'They are fixed to {listing(elsewhere)}: if that is the robot, set base_frame_id to it'
        )
        advice = hint if elsewhere else 'Publish the missing transform, or give those keys yourself'
        yield named(
            'static-tf-missing',
            f'no static transform joins the frames of {listing(s.name for s in rest)} to '
            f'{printable(base)}, so h and mount are left as they were. {advice}',
        )
