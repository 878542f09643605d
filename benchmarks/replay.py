"""Time `secest replay` on a bag of ten sensors, and compare its memory on one ten times longer.

Exits with 1 if it reads under 20,000 messages a second, or if its memory grows with the bag.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from secest_ros.messages import BagTypes

SENSORS = 10
HERTZ = 100
RANGE = 'sensor_msgs/msg/Range'
LEAST_RATE = 20_000
MOST_GROWTH = 1.05
CONFIG = {
    'state': ['distance'],
    'q': 2,
    'window': 1.0,
    'sensor_defaults': {'type': RANGE, 'noise_stddev': 0.02},
    'sensors': [f'range{index}' for index in range(SENSORS)],
}


def write_bag(path: Path, messages: int, storage: StoragePlugin) -> None:
    """Record rangefinders that see 2 m, of which the first reads half a metre long."""
    store = get_typestore(Stores.ROS2_JAZZY)
    message = BagTypes(store).new(RANGE, max_range=10.0)
    rng = np.random.default_rng(0)
    with Writer(path, version=8, storage_plugin=storage) as writer:
        topics = [
            writer.add_connection(f'/sensors/{name}', RANGE, typestore=store)
            for name in CONFIG['sensors']
        ]
        for index in range(messages):
            sensor = index % SENSORS
            message.range = rng.normal(2.5 if sensor == 0 else 2.0, 0.02)
            stamp = 1_700_000_000 * 10**9 + index * 10**9 // (SENSORS * HERTZ)
            writer.write(topics[sensor], stamp, store.serialize_cdr(message, RANGE))


def replay(folder: Path, bag: Path, messages: int) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of the whole command, start-up included."""
    command = [sys.executable, '-m', 'secest_ros', 'replay', folder / 'rig.yaml', bag]
    start = time.perf_counter()
    with subprocess.Popen([*command, '--out', folder / 'out.csv'], stdout=subprocess.PIPE) as child:
        summary = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    if status or f'{messages:,} readings' not in summary:
        sys.exit(f'the replay did not read all {messages:,} messages:\n{summary}')
    return seconds, usage.ru_maxrss / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('messages', type=int, nargs='?', default=100_000, help='in the short bag')
    short = parser.parse_args().messages
    met = True
    print(f'{"storage":<9}{"messages":>11}{"seconds":>9}{"per second":>12}{"peak MB":>9}')
    for storage in (StoragePlugin.MCAP, StoragePlugin.SQLITE3):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            (folder / 'rig.yaml').write_text(json.dumps(CONFIG))
            peaks = []
            # The first run is not shown: it may have to compile the estimator.
            for messages in (SENSORS, short, 10 * short):
                write_bag(folder / f'bag{messages}', messages, storage)
                seconds, peak = replay(folder, folder / f'bag{messages}', messages)
                peaks.append(peak)
                if messages != SENSORS:
                    print(
                        f'{storage.name.lower():<9}{messages:>11,}{seconds:>9.1f}'
                        f'{messages / seconds:>12,.0f}{peak:>9.1f}',
                        flush=True,
                    )
            met &= messages / seconds >= LEAST_RATE and peaks[2] <= MOST_GROWTH * peaks[1]
    print('targets met' if met else 'targets missed')
    return 0 if met else 1


if __name__ == '__main__':
    sys.exit(main())
