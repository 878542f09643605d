"""The parts of the nodes whose rare cases a process would seldom meet."""

from contextlib import ExitStack

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState, NavSatFix, Range
from std_msgs.msg import Empty, Float64MultiArray

from secest_ros.demo.isolation import private_domain
from secest_ros.fusion import Schedule
from secest_ros.nodes.runtime.throttled_log import MOST_LINES, QUIET_SECONDS, ThrottledLog
from secest_ros.nodes.transport import cdr
from secest_ros.reading import SECOND

MESSAGES = [
    Empty(),
    Range(),
    NavSatFix(),
    Odometry(child_frame_id='odd'),
    Float64MultiArray(),
    JointState(name=['a', 'bcdef'], position=[1.0, 2.0], effort=[3.0]),
    DiagnosticArray(status=[DiagnosticStatus(name='é', values=[KeyValue(key='k')] * 3)] * 2),
]


@pytest.mark.parametrize('message', MESSAGES, ids=lambda message: type(message).__name__)
def test_a_whole_message_passes_and_every_cut_one_is_malformed(message):
    layout, data = cdr.MessageLayout(type(message)), serialize_message(message)
    assert layout.problem(data) is None
    shortest = next(size for size in range(len(data) + 1) if not layout.problem(data[:size]))
    assert {layout.problem(data[:size]) for size in range(shortest)} == {cdr.MALFORMED}
    # What the check lets through, ROS itself finds complete.
    assert deserialize_message(data[:shortest], type(message)) == message


@pytest.mark.parametrize(
    'message',
    [JointState(name=[''] * (cdr.MAX_ITEMS + 1)), JointState(effort=np.zeros(2**15).tolist())],
    ids=['items', 'bytes'],
)
def test_a_message_beyond_the_limits_is_oversized(message):
    assert cdr.MessageLayout(JointState).problem(serialize_message(message)) == cdr.OVERSIZED


def test_a_tick_is_due_once_after_its_time_and_late_ones_are_skipped():
    schedule = Schedule(1.0)
    times = [0.5, 1.0, 1.1, 1.2, 4.5]
    due = [schedule.due(round(t * SECOND), round(t * SECOND)) for t in times]
    assert (due, schedule.skipped) == ([None, None, SECOND, None, 4 * SECOND], 2)
    assert schedule.due(5 * SECOND + 1, newest=6 * SECOND + 1) is None
    assert (schedule.due(6 * SECOND + 1, 6 * SECOND + 1), schedule.skipped) == (6 * SECOND, 3)


def test_a_flickering_condition_is_logged_once_in_a_while_and_a_lasting_one_once():
    lines, now = [], 0.0
    throttled_log = ThrottledLog(lines.append, lambda: now)
    for now in range(round(3 * QUIET_SECONDS)):
        throttled_log.warn_once_each(
            {'lasting': 'lasting'} | ({'flicker': 'flicker'} if now % 2 else {})
        )
    assert (lines.count('lasting'), lines.count('flicker')) == (1, 3)


def test_many_subjects_share_one_allowance_and_none_is_forgotten():
    lines, now = [], 0.0
    throttled_log = ThrottledLog(lines.append, lambda: now)
    conditions = {index: index for index in range(2 * MOST_LINES)}
    throttled_log.warn_once_each(conditions)
    assert len(lines) == MOST_LINES
    now += QUIET_SECONDS
    throttled_log.warn_once_each(conditions)
    assert lines == list(conditions)


def test_private_domains_differ_and_have_no_way_out(monkeypatch):
    monkeypatch.setenv('ROS_AUTOMATIC_DISCOVERY_RANGE', 'SUBNET')
    monkeypatch.setenv('ROS_STATIC_PEERS', 'localhost')
    monkeypatch.setenv('RMW_IMPLEMENTATION', 'rmw_zenoh_cpp')
    with ExitStack() as stack:
        environments = [stack.enter_context(private_domain()) for _ in range(40)]
    assert len({each['ROS_DOMAIN_ID'] for each in environments}) == 40
    assert environments[0]['ROS_AUTOMATIC_DISCOVERY_RANGE'] == 'LOCALHOST'
    assert 'ROS_STATIC_PEERS' not in environments[0]
    assert environments[0]['RMW_IMPLEMENTATION'] in ('rmw_fastrtps_cpp', 'rmw_cyclonedds_cpp')
