"""The estimator's transform on a real /tf, with tf2_msgs built by the wheels' generators."""

import importlib
import importlib.util
import math
import os
import runpy
import sys

import pytest
from geometry_msgs.msg import PointStamped, TransformStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64

from secest_ros.config import parse_config
from secest_ros.messages.transforms import why_never_a_transform
from support.graph import nanoseconds, upcoming
from support.lockstep import Lockstep

HAS_TF2 = importlib.util.find_spec('tf2_msgs') is not None
OWN_TF = ('-r', '/tf:=tf', '-r', '/tf_static:=tf_static')
PLANE = {
    'state': ['x', 'y'],
    'q': 0,
    'position': True,
    'publish_tf': True,
    'sensors.gnss.type': 'geometry_msgs/msg/PointStamped',
    'sensors.gnss.noise_stddev': 0.1,
}
ROBOT = PLANE | {
    'state': ['x', 'y', 'yaw'],
    'heading': 'yaw',
    'max_speed': 0.1,
    'max_turn_rate': 0.1,
    'sensors.gnss.model': 'position',
    'sensors.gnss.fault_group': 'satellites',
    'sensors.compass.model': 'heading',
    'sensors.compass.type': 'std_msgs/msg/Float64',
    'sensors.compass.noise_stddev': 0.02,
    'sensors.wheels.model': 'odometry',
    'sensors.wheels.topic': 'sensors/wheels',
    'sensors.wheels.trusted': True,
    'sensors.wheels.distance_error': 0.01,
}


@pytest.fixture(scope='module')
def tf2(repo):
    """Return the message class, and the environment that gives it to a node."""
    if HAS_TF2:
        return importlib.import_module('tf2_msgs.msg').TFMessage, {}
    tool = runpy.run_path(str(repo / 'tools/build_tf2_msgs.py'))
    if reason := tool['obstacle']():
        give_up = pytest.fail if os.environ.get('CI') == 'true' else pytest.skip
        give_up(f'tf2_msgs cannot be built: {reason}')
    folder = str(tool['build']())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, 'path', [*sys.path, folder])
        kind = importlib.import_module('tf2_msgs.msg').TFMessage
    paths = filter(None, [os.environ.get('PYTHONPATH'), folder])
    return kind, {'PYTHONPATH': os.pathsep.join(paths)}


def fix():
    message = PointStamped()
    message.header.frame_id, message.point.x, message.point.y = 'map', 10.0, 20.0
    return message


def started(graph, tf2, rig, honest):
    """Return the running estimator, and the transforms that are heard."""
    graph.environment = graph.environment | tf2[1]
    heard = graph.listen(tf2[0], 'tf', lambda message: message.transforms[0])
    run = Lockstep(graph, rig, honest, *OWN_TF).connect()
    run.process.until(lambda: run.tick() and heard, 'a transform')
    return run, heard


def transform_of(run, heard, report):
    return run.process.until(
        lambda: next((x for x in heard if nanoseconds(x.header.stamp) == report.time), None)
    )


def rival(kind, parent, child):
    transform = TransformStamped(child_frame_id=child)
    transform.header.frame_id = parent
    return kind(transforms=[transform])


def warned(run, text, send=lambda: None):
    def found():
        send()
        run.tick()
        return run.process.lines_with(text)

    return run.process.until(found, text)[0]


def test_with_odometry_its_frame_is_placed_and_a_second_publisher_is_reported(graph, tf2):
    wheels = Odometry(child_frame_id='base_link')
    wheels.header.frame_id, wheels.pose.pose.position.x = 'odom', 3.0
    honest = {'gnss': fix(), 'compass': Float64(data=math.pi / 2), 'wheels': wheels}
    run, heard = started(graph, tf2, ROBOT, honest)
    sent = transform_of(run, heard, run.window())
    assert (sent.header.frame_id, sent.child_frame_id) == ('map', 'odom')
    # The robot faces north, and has come 3 m straight ahead from the origin of odom.
    place, turn = sent.transform.translation, sent.transform.rotation
    assert (place.x, place.y, place.z) == pytest.approx((10, 17, 0), abs=0.05)
    assert 2 * math.atan2(turn.z, turn.w) == pytest.approx(math.pi / 2, abs=0.01)

    publisher = graph.publisher(tf2[0], 'tf')
    run.process.until(lambda: publisher.get_subscription_count() == 2)
    publisher.publish(rival(tf2[0], 'odom', 'base_link'))
    run.window()
    status = run.diagnosis()
    assert 'another node' not in run.process.log and 'frame' not in status['estimator'].message
    assert float(status['estimator'].dead_reckoning) == run.reports[-1].dead_reckoning < 0.2
    assert (status['wheels'].message, status['gnss'].fault_group) == ('ok', 'satellites')

    # A twin of the estimator would send the very same transform.
    def echo():
        publisher.publish(tf2[0](transforms=[heard[-1]]))

    assert 'map -> odom' in warned(run, 'jumps between two places', echo)
    status = upcoming(run.process, run.diagnostics, lambda x: 'jumps' in x['estimator'].message)
    assert status['estimator'].level == 1

    run.window(wheels=[])
    status = run.diagnosis()
    assert status['wheels'].message.startswith('absent: only max_speed')
    assert nanoseconds(heard[-1].header.stamp) < run.now


def test_without_odometry_the_base_is_placed_only_with_a_guarantee(graph, tf2):
    graph.latch('tf_static', rival(tf2[0], 'odom', 'base_link'))
    run, heard = started(graph, tf2, PLANE, {'gnss': fix()})
    sent = transform_of(run, heard, run.window())
    assert (sent.header.frame_id, sent.child_frame_id) == ('map', 'base_link')
    assert (sent.transform.translation.x, sent.transform.translation.y) == pytest.approx((10, 20))
    assert run.process.lines_with('the state has no heading')

    assert run.window(gnss=[]).status == 'unbounded'
    transform_of(run, heard, run.window())
    unbounded = {report.time for report in run.reports if report.status == 'unbounded'}
    assert not unbounded & {nanoseconds(each.header.stamp) for each in heard}

    line = warned(run, 'a frame can have one parent')
    assert 'odom -> base_link' in line and 'model: odometry' in line


@pytest.mark.skipif(HAS_TF2, reason='tf2_msgs is installed')
def test_without_tf2_msgs_the_key_is_refused_with_the_remedy(graph):
    process = graph.start('estimator', PLANE)
    assert process.exit_code() == 2
    assert 'publish_tf: needs the package tf2_msgs' in process.log and 'apt install' in process.log


@pytest.mark.parametrize(
    ('rig', 'remedy'),
    [
        (PLANE | {'position': False}, 'position: true'),
        (PLANE | {'frame_id': 'base_link'}, 'differs from base_frame_id'),
        (ROBOT | {'intervals': False}, 'intervals: true'),
    ],
)
def test_a_rig_that_can_give_no_transform_is_refused(rig, remedy):
    assert remedy in why_never_a_transform(parse_config(rig))
    assert why_never_a_transform(parse_config(ROBOT)) is None
