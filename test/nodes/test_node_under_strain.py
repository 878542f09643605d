"""Floods, malformed messages and a failing solver, against estimator processes on real time."""

import itertools
import json
import math
import pickle
import signal
import struct
import sys
import time

import numpy as np
import pytest
import rclpy
from rclpy.serialization import serialize_message
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from secest_ros.nodes.transport.subscription import PolledSubscription
from support.graph import holds, upcoming
from support.processes import eventually, executable

TRUTH = [1.0, 2.0]
HONEST = ['a', 'b', 'c', 'd']
RIG = {
    'state': ['x', 'y'],
    'q': 1,
    'rate': 20,
    'window': 30.0,
    'sensor_defaults.noise_stddev': 0.1,
    'sensors': [*HONEST, 'liar'],
}

# The installed executable, without the events executor and with a solver that a file sabotages.
SABOTAGED = """
import pathlib, runpy, sys, time
import numpy
from secest_ros import SecureEstimator

sys.modules['rclpy.experimental'] = None
order, sound = pathlib.Path(sys.argv[1]), SecureEstimator.solve

def solve(self, *args, **keywords):
    if (order / 'fail').exists():
        (order / 'fail').unlink()
        raise numpy.linalg.LinAlgError('singular matrix')
    while (order / 'hang').exists():
        (order / 'hanging').write_text(repr(self.time_limit))
        time.sleep(0.01)
    return sound(self, *args, **keywords)

SecureEstimator.solve = solve
sys.argv = sys.argv[2:]
runpy.run_path(sys.argv[0], run_name='__main__')
"""


class LiveRig:
    """An estimator, and four honest sensors that publish on request."""

    def __init__(self, graph, command=None):
        self.process = graph.start('estimator', RIG, command=command)
        self.reports = graph.reports()
        self.diagnostics = graph.diagnostics()
        self._publishers = [graph.publisher(Float64MultiArray, f'sensors/{x}') for x in HONEST]
        self.process.until(lambda: self.send() or (self.reports[-1:] and self.connected()))

    def connected(self):
        return self.reports[-1].absent == ['liar']

    def send(self):
        for publisher in self._publishers:
            publisher.publish(Float64MultiArray(data=TRUTH))
        time.sleep(0.02)

    def diagnosis(self, condition=lambda _: True):
        since = time.time_ns() + 100_000_000
        return upcoming(
            self.process, self.diagnostics, lambda x: x['a'].time > since and condition(x)
        )


def hostile_messages():
    rng = np.random.default_rng(0)
    whole = serialize_message(Float64MultiArray(data=[50.0, 50.0]))
    nested = Float64MultiArray(data=[50.0, 50.0])
    nested.layout.dim = [MultiArrayDimension()] * 5000
    return [
        whole,
        whole[:-9],
        whole[:12] + struct.pack('<I', 2**32 - 1) + whole[16:],
        whole[:4] + struct.pack('<I', 2**31) + whole[8:],
        whole[:4] + struct.pack('<II4s', 1, 4, b'\xff\xfe\xfd\0') + bytes(8) + whole[8:],
        *(whole[:4] + rng.bytes(size) for size in (1, 7, 60, 3000)),
        serialize_message(nested),
        serialize_message(Float64MultiArray(data=[50.0] * 20_000)),
        serialize_message(Float64MultiArray(data=[50.0] * 2**17)),
    ]


FLOODER = """
import itertools, pickle, sys, time
import rclpy
from std_msgs.msg import Float64MultiArray

rclpy.init()
publisher = rclpy.create_node('liar').create_publisher(Float64MultiArray, sys.argv[1], 1)
messages = pickle.load(open(sys.argv[2], 'rb'))
end = time.monotonic() + 60
while time.monotonic() < end:
    for message in messages:
        until = time.monotonic() + 0.05
        while time.monotonic() < until:
            publisher.publish(message)
"""


def test_a_hostile_sensor_stops_no_tick_starves_nobody_and_fills_no_log(graph, tmp_path):
    rig = LiveRig(graph)
    before = rig.diagnosis()
    memory, first = rig.process.resident_megabytes(), len(rig.reports)
    (tmp_path / 'messages').write_bytes(pickle.dumps(hostile_messages()))
    topic = f'/{graph.namespace}/sensors/liar'
    liar = graph.run([sys.executable, '-c', FLOODER, topic, str(tmp_path / 'messages')])
    sent = itertools.count()

    def everything_was_tried():
        rig.send()
        next(sent)
        status = rig.diagnostics[-1]['liar']
        return len(json.loads(status.rejected_by_reason)) == 3 and int(status.received) > 3000

    liar.until(everything_was_tried)
    liar.popen.kill()
    after, rounds = rig.diagnosis(), next(sent)

    reasons = set(json.loads(after['liar'].rejected_by_reason))
    assert reasons == {'malformed message', 'oversized message', 'wrong length'}
    assert all(holds(report, TRUTH) for report in rig.reports[first:])
    assert rig.reports[-1].suspects == ['liar']
    for name in HONEST:
        assert int(after[name].received) - int(before[name].received) > rounds / 2
    assert rig.process.resident_megabytes() - memory < 100
    assert rig.process.lines_with('dropping messages of liar')
    assert len(rig.process.log.splitlines()) < 30
    rig.process.ends_cleanly(signal.SIGTERM)


def test_an_oversized_message_costs_its_topic_the_subscription_for_a_while(graph):
    # A node that no executor spins, as the inbox needs.
    node = rclpy.create_node('polled', namespace=graph.namespace, context=graph.node.context)
    subscription, publisher = (
        PolledSubscription(node, Float64MultiArray, 'big'),
        graph.publisher(Float64MultiArray, 'big'),
    )

    def taken_after(data):
        return eventually(
            lambda: publisher.publish(Float64MultiArray(data=data)) or subscription.take()
        )

    assert taken_after([0.0] * 2**15).problem == 'oversized message'
    assert not list(node.subscriptions)
    assert list(taken_after([1.0]).message.data) == [1.0]
    node.destroy_node()


@pytest.fixture(scope='module')
def orders(tmp_path_factory):
    return tmp_path_factory.mktemp('orders')


@pytest.fixture(scope='module')
def sabotaged(shared_graph, orders):
    return LiveRig(
        shared_graph, [sys.executable, '-c', SABOTAGED, str(orders), executable('estimator')]
    )


def test_a_numerical_failure_costs_one_tick_its_guarantee(sabotaged, orders):
    rig, first = sabotaged, len(sabotaged.reports)
    rig.send()
    (orders / 'fail').touch()
    rig.process.logged('LinAlgError: singular matrix')
    rig.diagnosis(lambda each: each['estimator'].failed_ticks == '1')
    radii = [report.radius for report in rig.reports[first:]]
    assert radii.count(math.inf) == 1
    assert upcoming(rig.process, rig.reports).status == 'ok'


def test_receiving_goes_on_during_a_slow_solve_and_late_ticks_are_skipped(sabotaged, orders):
    rig = sabotaged
    (orders / 'hang').touch()
    rig.process.until((orders / 'hanging').exists)
    before = rig.diagnostics[-1]
    rig.send()
    during = rig.diagnosis(
        lambda each: (
            int(each['estimator'].skipped_ticks) > int(before['estimator'].skipped_ticks) + 10
        )
    )
    rig.process.until(lambda: rig.diagnostics[-1]['estimator'].message.startswith('stalled'))
    assert int(during['a'].received) > int(before['a'].received)
    first, released = len(rig.reports), time.time_ns()
    (orders / 'hang').unlink()

    rig.process.until(lambda: rig.reports[-1].time > released)
    assert len([report for report in rig.reports[first:] if report.time < released]) <= 3
    assert float((orders / 'hanging').read_text()) == 1 / RIG['rate']
    rig.process.until(
        lambda: any(
            float(getattr(x['estimator'], 'solve_time_max', 0)) > 0.2 for x in rig.diagnostics
        )
    )
    rig.process.logged('late ticks are being skipped')


def test_services_work_without_the_events_executor(sabotaged, shared_graph):
    assert shared_graph.get('estimator', 'q') == 1
    sabotaged.process.ends_cleanly(signal.SIGINT)
