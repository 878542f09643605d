"""Recordings that tests make: real bags written by rosbags, and CSV files."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from secest_ros.config import parse_config
from secest_ros.messages import BagTypes
from secest_ros.reading import SECOND, Reading

NAMES = ('a', 'b', 'c', 'd', 'e')
START = 1_700_000_000 * SECOND
FLOAT64 = 'std_msgs/msg/Float64'
STORE = get_typestore(Stores.ROS2_KILTED)
TYPES = BagTypes(STORE)


def five_settings():
    """Five scalar sensors with q = 1 and noise 0.1."""
    return {
        'state': ['x'],
        'q': 1,
        'window': 1.0,
        'sensor_defaults': {'noise_stddev': 0.1},
        'sensors': {name: {} for name in NAMES},
    }


def five_config(overrides=None):
    return parse_config(five_settings(), overrides=overrides or {})


def five_readings(rounds, step=SECOND // 50, seed=0):
    """Honest readings of a truth of 10, each at a time of its own."""
    values = np.random.default_rng(seed).normal(10.0, 0.1, (rounds, 5)).round(4).tolist()
    return [
        Reading(START + index * step + sensor * 1000, sensor, (value,))
        for index, row in enumerate(values)
        for sensor, value in enumerate(row)
    ]


def float_messages(readings, prefix='/sensors/'):
    return [
        (time, prefix + NAMES[sensor], TYPES.new(FLOAT64, data=values[0]))
        for time, sensor, values in readings
    ]


def write_bag(path, messages, storage='mcap', compression='none', store=STORE):
    """Write (time, topic, message) to a bag. A message may also be a (type, bytes) pair."""
    if storage == 'ros1':
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
        writer.chunk_threshold = 4096
        if compression != 'none':
            writer.set_compression(writer.CompressionFormat[compression.upper()])
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        serialize = store.serialize_cdr
        mode = rosbag2.CompressionMode[compression.upper()]
        writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for time, topic, message in messages:
            if not isinstance(message, tuple):
                message = message.__msgtype__, serialize(message, message.__msgtype__)
            kind, data = message
            if (topic, kind) not in connections:
                connections[topic, kind] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic, kind], time, data)
    return path


def write_csv(path, times, values, names=NAMES):
    """Write one row per time; NaN becomes an empty cell."""
    rows = np.column_stack([times, values]).tolist()
    lines = [','.join('' if cell != cell else repr(cell) for cell in row) for row in rows]
    path.write_text('\n'.join([','.join(['t', *names]), *lines, '']), encoding='utf-8')
    return path
