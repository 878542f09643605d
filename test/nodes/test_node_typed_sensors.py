"""Sensors of the usual message types, and the outputs for a position, against one process."""

import copy
import itertools
import math

import numpy as np
import pymap3d
import pytest
from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, NavSatFix, Range
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import Marker, MarkerArray

from support.graph import holds, nanoseconds
from support.lockstep import Lockstep

DATUM = [59.0, 18.0, 50.0]
TRUTH = [3.0, 4.0, 2.0]
RIG = {
    'state': ['east', 'north', 'up'],
    'q': 1,
    'datum': DATUM,
    'sensor_defaults.noise_stddev': 0.1,
    'sensors.gps.type': 'sensor_msgs/msg/NavSatFix',
    'sensors.lidar.type': 'geometry_msgs/msg/PoseWithCovarianceStamped',
    'sensors.camera.type': 'geometry_msgs/msg/PoseWithCovarianceStamped',
    'sensors.array.type': 'std_msgs/msg/Float64MultiArray',
    'sensors.imu.type': 'sensor_msgs/msg/Imu',
    'sensors.sonar.type': 'sensor_msgs/msg/Range',
    'sensors.sonar.h': [0.6, 0.0, 0.8],
    'sensors.sonar.noise_stddev': 0.02,
}
# With the same stamp and values, a message would be a repeat.
SERIAL = itertools.count()


def fix(place, status=0):
    message = NavSatFix()
    message.status.status = status
    geodetic = map(float, pymap3d.enu2geodetic(*place, *DATUM))
    message.latitude, message.longitude, message.altitude = geodetic
    return message


def pose(place, frame='map', seconds=0, variance=0.01):
    message = PoseWithCovarianceStamped()
    message.header.frame_id, message.header.stamp.sec = frame, seconds
    message.header.stamp.nanosec = next(SERIAL) if seconds else 0
    message.pose.pose.position = Point(**dict(zip('xyz', place, strict=True)))
    message.pose.covariance[::7] = variance
    return message


def xyz(vector):
    return [vector.x, vector.y, vector.z]


@pytest.fixture(scope='module')
def connected(shared_graph):
    imu = Imu()
    imu.angular_velocity.x, imu.angular_velocity.y, imu.angular_velocity.z = TRUTH
    honest = {
        'gps': fix([5e4, 0.0, 0.0]),  # The first fix that the node ever hears is a lie.
        'lidar': pose(TRUTH),
        'camera': pose([3.02, 4.0, 1.99]),
        'array': Float64MultiArray(data=TRUTH),
        'imu': imu,
        'sonar': Range(range=3.4, min_range=0.1, max_range=10.0),
    }
    rig = Lockstep(shared_graph, RIG, honest).connect()
    rig.first = rig.tick()
    honest['gps'] = fix(TRUTH)
    return rig


@pytest.fixture
def rig(connected):
    connected.window()
    return connected


def heard_of_next_tick(rig, kind, topic, stamp_of=lambda message: message.header.stamp, **sent):
    heard = rig.graph.listen(kind, topic)
    rig.process.until(lambda: rig.tick(**sent) and heard, topic)
    time = nanoseconds(stamp_of(heard[-1]))
    return next(each for each in rig.reports if each.time == time), heard


def test_a_lying_first_fix_does_not_move_the_origin(rig):
    assert rig.first.suspects == ['gps']
    assert holds(rig.first, TRUTH)
    assert rig.tick().suspects == []


@pytest.mark.parametrize(('seconds', 'variance'), [(0, 0.0), (2**31 - 1, 1e-12), (-(2**31), -1.0)])
def test_stamps_and_claimed_variances_have_no_effect(rig, seconds, variance):
    place = [3.05, 4.0, 2.0]
    plain = rig.window(lidar=pose(place))
    claimed = rig.window(lidar=lambda: pose(place, seconds=seconds, variance=variance))
    assert (claimed.center, claimed.radius) == (plain.center, plain.radius)
    assert not rig.process.lines_with('jumped back')


def test_messages_that_hold_no_measurement_are_not_samples(rig):
    marked = copy.deepcopy(rig.honest['imu'])
    marked.angular_velocity_covariance[0] = -1.0
    report = rig.window(
        samples=1,
        gps=fix(TRUTH, status=-1),
        imu=marked,
        sonar=Range(range=11.0, min_range=0.1, max_range=10.0),
        array=[Float64MultiArray(data=[1.0] * length) for length in (0, 2, 4)],
    )
    assert sorted(report.absent) == ['array', 'gps', 'imu', 'sonar']
    assert rig.rejected() == {
        'gps': {'no fix': 6},
        'imu': {'marked absent': 6},
        'sonar': {'out of range': 6},
        'array': {'wrong length': 18},
        'lidar': {},
        'camera': {},
    }


def test_different_frames_are_named_and_cannot_forge_a_log_line(rig):
    rig.tick(camera=pose(TRUTH, frame='odom\n[FATAL] \x1b[2J' + 'x' * 1000))
    status = rig.diagnosis()['estimator']
    (line,) = rig.process.logged('different frames')
    assert status.level == 1
    for text in (status.message, line):
        assert "'map' (lidar)" in text
        assert "'odom\\n[FATAL] \\x1b[2J" in text
        assert '(camera)' in text
        assert 'x' * 80 not in text
    # The status joins several warnings, and each must be short.
    assert max(map(len, [line, *status.message.split('; ')])) < 400


def test_pose_and_fix_carry_the_estimate_only_with_a_guarantee(rig):
    report, poses = heard_of_next_tick(rig, PoseWithCovarianceStamped, 'estimator/pose')
    (message,) = [each for each in poses if nanoseconds(each.header.stamp) == report.time]
    assert xyz(message.pose.pose.position) == report.center
    assert message.pose.covariance[0] == pytest.approx(report.radius**2)
    report, fixes = heard_of_next_tick(rig, NavSatFix, 'estimator/fix')
    place = pymap3d.geodetic2enu(
        fixes[-1].latitude, fixes[-1].longitude, fixes[-1].altitude, *DATUM
    )
    assert place == pytest.approx(report.center, abs=1e-6)

    void = rig.window(lidar=pose([90.0, 0.0, 0.0]), camera=pose([0.0, 90.0, 0.0]))
    assert void.status == 'inconsistent'
    last = rig.window().time
    for heard in (poses, fixes):
        rig.process.until(lambda heard=heard: nanoseconds(heard[-1].header.stamp) == last)
        assert void.time not in [nanoseconds(each.header.stamp) for each in heard]


def test_markers_draw_the_ball_around_the_ellipsoids_that_touch_it(rig):
    report, heard = heard_of_next_tick(
        rig, MarkerArray, 'estimator/markers', lambda message: message.markers[0].header.stamp
    )
    clearing, *markers = heard[0].markers
    assert clearing.action == Marker.DELETEALL
    (ball,) = [each for each in markers if each.ns == 'ball']
    assert ball.header.frame_id == 'map'
    assert xyz(ball.pose.position) == report.center
    assert xyz(ball.scale) == pytest.approx([2 * report.radius] * 3)

    sphere = np.random.default_rng(0).normal(size=(20_000, 3))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    reach = []
    for each in markers:
        if each.ns == 'ellipsoids':
            turn = Rotation.from_quat([*xyz(each.pose.orientation), each.pose.orientation.w])
            points = turn.apply(sphere * xyz(each.scale) / 2) + xyz(each.pose.position)
            reach.append(max(math.dist(point, report.center) for point in points))
    assert 0.99 * report.radius < max(reach) <= (1 + 1e-6) * report.radius
