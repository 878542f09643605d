"""A live estimator with 100 scalar sensors at 50 Hz each, of which q = 20 collude."""

import argparse
import time

from live_rig import SENSOR_RATE, live_rig

from secest_ros.config import parse_config


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--duration', type=float, default=30.0, help='seconds (default: 30)')
    parser.add_argument('--sensors', type=int, default=100, help='a fifth of them lie')
    args = parser.parse_args()

    q = args.sensors // 5
    senders = {f's{index}': 0.1 * (index < q) for index in range(args.sensors)}
    config = parse_config(
        {
            'state': ['x'],
            'q': q,
            'rate': SENSOR_RATE,
            'window': 1.0,
            'sensor_defaults': {'noise_stddev': 0.1},
            'sensors': list(senders),
        }
    )
    with live_rig(config, [10.0], senders) as rig:
        began, used = time.monotonic(), rig.processor_seconds()
        rig.run(args.duration)
        load = (rig.processor_seconds() - used) / (time.monotonic() - began)
        print(f'{args.sensors} sensors at {SENSOR_RATE} Hz, q = {q}, for {args.duration:g} s')
        rig.print_results()
        print(f'processor      {load:.0%} of one core')
        print(f'memory         {rig.megabytes():.0f} MB')


if __name__ == '__main__':
    main()
