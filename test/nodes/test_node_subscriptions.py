"""Which subscriptions of a node its executor serves."""

import signal
import sys

import pytest
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64

NODE = """
import sys
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64
from secest_ros.nodes import process
from secest_ros.nodes.runtime import rig_node
from secest_ros.nodes.transport.subscription import PolledSubscription

class Listener(rig_node.RigNode):
    def start(self):
        self.served = 0
        self.create_subscription(Float64, 'ordinary', self.serve, 10)
        self.polled = PolledSubscription(self, Float64, 'polled')

    def serve(self, _):
        self.served += 1

    def step(self):
        # Polls only after many turns in which the executor could have emptied the queue.
        if self.served >= 20 and (taken := self.polled.take()):
            clock = self.get_clock().now().nanoseconds
            print(f'oldest {taken.message.data}, clock {clock}', file=sys.stderr, flush=True)
            self.step = lambda: 0.01
        return 0.01

if sys.argv[1] == 'single':
    rig_node._executor = SingleThreadedExecutor
process.NODES['listener'] = lambda: Listener
process.main('listener', sys.argv[2:])
"""


@pytest.mark.parametrize('executor', ['default', 'single'])
def test_an_ordinary_subscription_fires_and_polled_ones_are_left_alone(graph, executor):
    node = graph.start(
        'listener',
        {'config': 'five_scalars', 'use_sim_time': True},
        command=[sys.executable, '-c', NODE, executor],
    )
    ordinary = graph.publisher(Float64, 'ordinary')
    polled = graph.publisher(Float64, 'polled')
    clock = graph.publisher(Clock, 'clock')
    node.until(lambda: all(each.get_subscription_count() for each in (ordinary, polled, clock)))
    sent = []

    def send():
        sent.append(float(len(sent)))
        polled.publish(Float64(data=sent[-1]))
        ordinary.publish(Float64())
        moment = Clock()
        moment.clock.sec = 5
        clock.publish(moment)
        return node.lines_with('oldest')

    (line,) = node.until(send)
    oldest, time = line.removeprefix('oldest ').split(', clock ')
    assert float(oldest) < sent[-1] - 10
    assert time == '0'
    node.ends_cleanly(signal.SIGTERM)
