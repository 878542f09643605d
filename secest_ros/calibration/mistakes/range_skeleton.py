"""A configuration of range sensors, in which the user has only the anchors to fill in."""

import json
from typing import Any

from secest_ros.calibration.inputs import Inputs
from secest_ros.config import Sensor
from secest_ros.config.writer import config_mapping

_SOURCE_KEYS = 'topic', 'type', 'fields', 'columns', 'frame_id', 'select', 'scale'
"""The keys that say where a sensor's readings are."""
_FEWEST_ANCHORS = 3
"""They fix a place in a plane. Each liar takes two more."""


def range_skeleton(inputs: Inputs) -> str:
    """Return the lines of a file that reads each sensor of `inputs` as ranges to an anchor.

    The places are letters, which the loader refuses until they are filled in. A sensor with several
    rows is taken for several tags on the robot.
    """
    config = inputs.config
    written = config_mapping(config)['sensors']
    ranges = [sensor for sensor in config.sensors if not sensor.model_class.is_odometry]
    tags = max(sensor.rows for sensor in ranges)
    q = max(
        int(len(ranges) > _FEWEST_ANCHORS),
        min((len(ranges) - _FEWEST_ANCHORS) // 2, len(ranges) // 4),
    )
    turns = tags > 1 or len(ranges) < len(config.sensors)
    lines = ['state: [x, y, yaw]', 'heading: yaw'] if turns else ['state: [x, y]']
    lines[0] += '  # for a robot that also climbs, add z here and to each anchor'
    lines += [f'q: {q}  # how many sensors may lie', 'sensors:']
    for sensor in config.sensors:
        lines += [f'  {_quoted(sensor.name)}:', *(f'    {key}' for key in _keys(sensor, written))]
    return '\n'.join(lines)


def _keys(sensor: Sensor, written: dict[str, Any]) -> list[str]:
    keys = ['model: odometry']
    if not sensor.model_class.is_odometry:
        keys = ['model: range', 'anchor: [X, Y]']
        if sensor.rows > 1:
            points = ', '.join(['[X, Y]'] * sensor.rows)
            keys.append(f"mount: [{points}]  # each tag's place on the robot")
    own = written[sensor.name]
    return keys + [f'{key}: {_quoted(own[key])}' for key in _SOURCE_KEYS if key in own]


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
