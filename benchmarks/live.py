"""A live estimator. In the first two cases it ticks at 50 Hz, and a fifth of its sensors collude.

scalars: 100 scalar sensors at 50 Hz each, of a steady state.
moving: 20 three-axis sensors at 100 Hz each, with a 2 s window, of a car that circles at 15 m/s.
rover, slow_beacons: the shipped scenarios with odometry and their attacks, at 20 Hz.
"""

import argparse
import math
import time

from live_rig import SENSOR_RATE, live_rig, live_scenario

from secest_ros.config import load_config, parse_config
from secest_ros.reading import SECOND


def circling(now):
    angle = now % (40 * SECOND) / (40 * SECOND) * math.tau
    radius = 15 * 40 / math.tau
    return [radius * math.cos(angle), radius * math.sin(angle), 0.0]


SCALARS = {'state': ['x'], 'window': 1.0, 'sensor_defaults': {'noise_stddev': 0.1}}
MOVING = {
    'state': ['x', 'y', 'z'],
    'window': 2.0,
    'max_speed': 18.0,
    'max_acceleration': 3.0,
    'sensor_defaults': {'noise_stddev': 0.1, 'type': 'PointStamped', 'time_source': 'stamp'},
}
# Settings, truth, sensors and their rate.
CASES = {'scalars': (SCALARS, [10.0], 100, SENSOR_RATE), 'moving': (MOVING, circling, 20, 100)}
SCENARIOS = ('rover', 'slow_beacons')


def measure(rig, title, duration):
    began, used = time.monotonic(), rig.processor_seconds()
    rig.run(duration)
    load = (rig.processor_seconds() - used) / (time.monotonic() - began)
    print(f'{title}, {duration:g} s')
    rig.print_results()
    print(f'processor      {load:.0%} of one core')
    print(f'memory         {rig.megabytes():.0f} MB')


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('--case', choices=[*CASES, *SCENARIOS], default='scalars')
    parser.add_argument('--duration', type=float, default=30.0, help='seconds (default: 30)')
    parser.add_argument('--sensors', type=int, help="instead of the case's number")
    args = parser.parse_args()

    if args.case in SCENARIOS:
        with live_scenario(load_config(args.case)) as rig:
            measure(rig, args.case, args.duration)
        return
    settings, truth, sensors, sensor_rate = CASES[args.case]
    sensors = args.sensors or sensors
    q = sensors // 5
    senders = {f's{index}': 0.1 * (index < q) for index in range(sensors)}
    config = parse_config(settings | {'q': q, 'rate': 50, 'sensors': list(senders)})
    with live_rig(config, truth, senders, sensor_rate) as rig:
        measure(rig, f'{args.case}: {sensors} sensors at {sensor_rate} Hz, q = {q}', args.duration)


if __name__ == '__main__':
    main()
