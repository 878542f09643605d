"""Time `secest replay` in four cases. Exits with 1 if a target is missed.

gnss:   an hour of three receivers on a car, in at most 7 times what rosbags takes to decode it.

The other three use ten rangefinders:
bags:   at least 20,000 messages a second, and no more memory for a bag ten times longer.
motion: with max_acceleration, at least half the speed of a steady rig on the same recording.
long:   a million rows sorted by sensor in under 500 MB, and in about ten times a tenth's time.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from secest_ros.config import load_config, parse_config
from secest_ros.messages import BagTypes
from secest_ros.model.geodesy import LocalFrame
from secest_ros.recordings import open_recording
from secest_ros.replay import Replay

SENSORS = 10
HERTZ = 100
RANGE = 'sensor_msgs/msg/Range'
LEAST_RATE = 20_000
MOST_GROWTH = 1.05
LEAST_MOVING_SPEED = 0.5
MOST_MEGABYTES = 500
MOST_TIME_RATIO = 12
MOTION = {'max_speed': 1.0, 'max_acceleration': 1.0}
CONFIG = {
    'state': ['distance'],
    'q': 2,
    'window': 1.0,
    'sensor_defaults': {'type': RANGE, 'noise_stddev': 0.02},
    'sensors': [f'range{index}' for index in range(SENSORS)],
}

FIX = 'sensor_msgs/msg/NavSatFix'
CAR = Path(__file__).parent.parent / 'config' / 'moving_car.yaml'
MOST_DECODE_RATIO = 7
REPLAY = ['-m', 'secest_ros', 'replay']
DECODE = """
import pathlib, sys
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""


def write_car_bag(path: Path, seconds: int) -> int:
    """Record the receivers of the shipped car as it circles, and return the number of fixes."""
    config = load_config(CAR)
    frame, rng = LocalFrame(config.datum), np.random.default_rng(0)
    store = get_typestore(Stores.ROS2_JAZZY)
    fix = BagTypes(store).new(FIX, position_covariance_type=2)
    fix.position_covariance[::4] = 0.02**2
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        topics = [
            writer.add_connection(f'/{s.topic}', FIX, typestore=store) for s in config.sensors
        ]
        for step in range(10 * seconds):
            for index, topic in enumerate(topics):
                # The receivers are not in step, and each fix takes 50 ms to arrive.
                elapsed = step * 10**8 + index * 7 * 10**6
                stamp = 1_700_000_000 * 10**9 + elapsed
                angle = 2 * np.pi * elapsed / 40e9
                place = 95.5 * np.array([np.sin(angle), 1 - np.cos(angle), 0.0])
                fix.latitude, fix.longitude, fix.altitude = frame.to_geodetic(
                    rng.normal(place, 0.02).tolist()
                )
                fix.header.stamp.sec, fix.header.stamp.nanosec = divmod(stamp, 10**9)
                writer.write(topic, stamp + 5 * 10**7, store.serialize_cdr(fix, FIX))
    return 10 * seconds * len(topics)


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


def write_table(path: Path, rows: int) -> None:
    """Log the same rangefinders with a row for each reading, and so a tick, sorted by sensor."""
    rng = np.random.default_rng(0)
    with path.open('w') as file:
        file.write('sensor,value,time\n')
        for sensor, name in enumerate(CONFIG['sensors']):
            steps = np.arange(sensor, rows, SENSORS) * 10**6 // (SENSORS * HERTZ)
            times = np.datetime64('2025-03-12', 'us') + steps
            values = rng.normal(2.5 if sensor == 0 else 2.0, 0.02, len(times))
            file.writelines(f'{name},{v:.4f},{t}Z\n' for v, t in zip(values, times, strict=True))


class Cost(NamedTuple):
    """Of the whole command, start-up included."""

    seconds: float
    cpu_seconds: float
    megabytes: float


def run_python(arguments: list, expected: list[str]) -> Cost:
    """Run Python in a process of its own, and stop unless it prints each expected text."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE) as child:
        printed = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    if status or not all(text in printed for text in expected):
        sys.exit(f'expected {expected}, but the command printed:\n{printed}')
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def replay(folder: Path, recording: Path, readings: int) -> Cost:
    """Replay a recording of the rangefinders to a CSV file."""
    (rig := folder / 'rig.yaml').write_text(json.dumps(CONFIG))
    command = [*REPLAY, rig, recording, '--out', folder / 'out.csv']
    return run_python(command, [f'{readings:,} readings'])


def gnss(folder: Path, _: int) -> bool:
    """Compare the processor times of replaying an hour's bag and of only decoding it."""
    out = ['--out', folder / 'out.csv']
    # This run is not timed: it may have to compile the estimator.
    write_car_bag(folder / 'second', 1)
    run_python([*REPLAY, CAR, folder / 'second', *out], [])
    fixes = write_car_bag(bag := folder / 'hour', 3600)
    whole = [f'{fixes:,} readings', 'ok 100.0%']
    rounds = [
        (run_python(['-c', DECODE, bag], []), run_python([*REPLAY, CAR, bag, *out], whole))
        for _ in range(3)
    ]
    decoding, replaying = np.min([[cost.cpu_seconds for cost in each] for each in rounds], axis=0)
    print(f'{"fixes":>11}{"decode s":>10}{"replay s":>10}{"ratio":>7}{"limit":>7}')
    ratio = replaying / decoding
    print(f'{fixes:>11,}{decoding:>10.2f}{replaying:>10.2f}{ratio:>7.1f}{MOST_DECODE_RATIO:>7}')
    return ratio <= MOST_DECODE_RATIO


def bags(folder: Path, short: int) -> bool:
    """Compare a bag of each storage with one ten times longer."""
    met = True
    print(f'{"storage":<9}{"messages":>11}{"seconds":>9}{"per second":>12}{"peak MB":>9}')
    for storage in (StoragePlugin.MCAP, StoragePlugin.SQLITE3):
        peaks = []
        # The first run is not shown: it may have to compile the estimator.
        for messages in (SENSORS, short, 10 * short):
            bag = folder / f'{storage.name}{messages}'
            write_bag(bag, messages, storage)
            seconds, _, peak = replay(folder, bag, messages)
            peaks.append(peak)
            if messages != SENSORS:
                print(
                    f'{storage.name.lower():<9}{messages:>11,}{seconds:>9.1f}'
                    f'{messages / seconds:>12,.0f}{peak:>9.1f}',
                    flush=True,
                )
        met &= messages / seconds >= LEAST_RATE and peaks[2] <= MOST_GROWTH * peaks[1]
    return met


def loop_seconds(path: Path, settings: dict) -> float:
    """Return the CPU time from the first reading to the last tick, so without start-up."""
    with open_recording(path, parse_config(settings)) as recording:
        run = Replay(recording)
        run.fusion.warm_up()
        start = time.process_time()
        balls = [tick.estimate.radius < 1 for tick in run]
        seconds = time.process_time() - start
    if np.mean(balls) < 0.95:
        sys.exit(f'only {np.mean(balls):.0%} of the ticks on {path.name} had a tight ball')
    return seconds


def motion(folder: Path, short: int) -> bool:
    """Compare a moving rig with a steady one, on a bag and on a table, with a tick a row."""
    write_bag(folder / 'bag', short, StoragePlugin.MCAP)
    write_table(folder / 'table.csv', short // 10)
    print(f'{"recording":<11}{"steady s":>9}{"moving s":>9}{"speed":>7}')
    speeds = []
    for name in ('bag', 'table.csv'):
        rounds = [[loop_seconds(folder / name, CONFIG | m) for m in ({}, MOTION)] for _ in range(3)]
        steady, moving = np.min(rounds, axis=0)
        speeds.append(steady / moving)
        print(f'{name:<11}{steady:>9.2f}{moving:>9.2f}{speeds[-1]:>7.2f}', flush=True)
    return min(speeds) >= LEAST_MOVING_SPEED


def long(folder: Path, short: int) -> bool:
    """Compare a table that is sorted by sensor with one ten times longer."""
    print(f'{"rows":>11}{"CPU s":>9}{"peak MB":>9}')
    costs = []
    for rows in (10 * SENSORS, short, 10 * short):
        write_table(folder / 'long.csv', rows)
        costs.append(cost := replay(folder, folder / 'long.csv', rows))
        if costs[1:]:
            print(f'{rows:>11,}{cost.cpu_seconds:>9.1f}{cost.megabytes:>9.1f}', flush=True)
    linear = costs[2].cpu_seconds <= MOST_TIME_RATIO * costs[1].cpu_seconds
    return linear and costs[2].megabytes < MOST_MEGABYTES


def main() -> int:
    cases = {case.__name__: case for case in (gnss, bags, long, motion)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('messages', type=int, nargs='?', default=100_000, help='in the short one')
    parser.add_argument('--only', choices=cases, help='run this case alone')
    args = parser.parse_args()
    missed = []
    for name in [args.only] if args.only else cases:
        with tempfile.TemporaryDirectory() as scratch:
            if not cases[name](Path(scratch), args.messages):
                missed.append(name)
    print(f'targets missed: {", ".join(missed)}' if missed else 'targets met')
    return 1 if missed else 0


if __name__ == '__main__':
    sys.exit(main())
