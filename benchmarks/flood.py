"""A live estimator while one of five sensors sends as much as it can.

The liar is a process of its own. It takes turns, a second each, at small readings, invalid CDR,
arrays just within the size limit, and megabyte arrays. All traffic stays on loopback.
"""

import argparse
import itertools
import multiprocessing
import struct
import time

from live_rig import live_rig

from secest_ros.config import parse_config
from secest_ros.nodes.process import ros_context

TRUTH = [1.0, 2.0, 3.0]
HONEST = ['a', 'b', 'c', 'd']


def array_message(length, claimed=None):
    """A Float64MultiArray in CDR, without dimensions."""
    head = struct.pack('<4B4I', 0, 1, 0, 0, 0, 0, claimed or length, 0)
    return head + struct.pack('<d', 50.0) * length


PAYLOADS = {
    'small': array_message(3),
    'invalid': array_message(3, claimed=2**32 - 1),
    'large': array_message(30_000),
    'megabyte': array_message(2**17),
}


def flood(kinds, seconds, sent):
    import rclpy
    from std_msgs.msg import Float64MultiArray

    with ros_context([]):
        publisher = rclpy.create_node('liar').create_publisher(Float64MultiArray, 'sensors/liar', 1)
        for kind in itertools.islice(itertools.cycle(kinds), seconds):
            end, count = time.monotonic() + 1, 0
            while time.monotonic() < end:
                publisher.publish(PAYLOADS[kind])
                count += 1
            sent.value += count
            if not multiprocessing.parent_process().is_alive():
                return


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--duration', type=int, default=60, help='seconds (default: 60)')
    parser.add_argument('--rate', type=float, default=10.0, help='ticks a second (default: 10)')
    parser.add_argument('--kinds', nargs='+', choices=PAYLOADS, default=list(PAYLOADS))
    args = parser.parse_args()

    config = parse_config(
        {
            'state': ['x', 'y', 'z'],
            'q': 1,
            'rate': args.rate,
            'window': 1.0,
            'sensor_defaults': {'noise_stddev': 0.1},
            'sensors': [*HONEST, 'liar'],
        }
    )
    processes = multiprocessing.get_context('spawn')
    sent = processes.Value('q', 0)
    with live_rig(config, TRUTH, dict.fromkeys(HONEST, 0.0)) as rig:
        memory = [rig.megabytes()]
        liar = processes.Process(target=flood, args=(args.kinds, args.duration, sent), daemon=True)
        liar.start()
        began, used = time.monotonic(), rig.processor_seconds()
        while liar.is_alive():
            rig.run(1.0)
            memory.append(rig.megabytes())
        load = (rig.processor_seconds() - used) / (time.monotonic() - began)
        print(f'{sent.value:,} hostile messages in {args.duration} s')
        rig.print_results()
        print(f'taken of them  {int(rig.statuses()["liar"]["received"]):,}')
        print(f'processor      {load:.0%} of one core')
        marks = [f'{memory[round(part * (len(memory) - 1) / 10)]:.0f}' for part in range(11)]
        print(f'memory         {" ".join(marks)} MB, before and at each tenth of the run')
        print(f'log lines      {len(rig.children.new_lines())}')


if __name__ == '__main__':
    main()
