"""Publishers as other people set them up, a watched filter and a paused clock, in one process."""

import math

import numpy as np
import pymap3d
import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from support.graph import holds, upcoming
from support.lockstep import WINDOW_TICKS, Lockstep

DATUM = [47.0, 9.0, 450.0]
TRUTH = [30.0, 40.0, 2.0]
STREAMING = ['a', 'b', 'c', 'd']
RIG = {
    'state': ['east', 'north', 'up'],
    'q': 1,
    'datum': DATUM,
    'risk': 1e-6,
    'risk_period': 3600,
    'intervals': True,
    'alert_limit': 2,
    'watch.topic': 'sensors/filter',
    'watch.type': 'nav_msgs/msg/Odometry',
    'sensor_defaults.type': 'sensor_msgs/msg/NavSatFix',
    'sensor_defaults.noise_stddev': 0.1,
    **{f'sensors.{name}.topic': f'sensors/{name}' for name in [*STREAMING, 'unasked']},
    'sensors.b.qos': 'reliable',
    'sensors.surveyed.qos': 'latched',
    'sensors.picky.qos': 'reliable',
    'sensors.hopeful.qos': 'latched',
    **{f'sensors.{side}.topic': 'pair' for side in ('left', 'right')},
    **{f'sensors.{side}.frame_id': side for side in ('left', 'right')},
}
RNG = np.random.default_rng(0)


def fix(error=(0, 0, 0)):
    message = NavSatFix()
    message.status.status = 0
    place = np.add(TRUTH, error) + RNG.normal(0, 0.05, 3)
    geodetic = map(float, pymap3d.enu2geodetic(*place, *DATUM))
    message.latitude, message.longitude, message.altitude = geodetic
    return message


def odometry(error=0.0):
    message = Odometry()
    message.header.frame_id = 'map'
    place = message.pose.pose.position
    place.x, place.y, place.z = TRUTH[0] + error, *TRUTH[1:]
    return message


class Rig(Lockstep):
    def tick(self, **sent):
        return super().tick(**dict.fromkeys(STREAMING, fix) | sent)


@pytest.fixture(scope='module')
def connected(shared_graph):
    shared_graph.latch('sensors/surveyed', fix())
    shared_graph.latch('sensors/unasked', fix())
    shared_graph.publisher(NavSatFix, 'sensors/picky', reliable=False)
    for topic in ('sensors/hopeful', 'pair', 'pair'):
        shared_graph.publisher(NavSatFix, topic)
    rig = Rig(shared_graph, RIG, {name: fix() for name in STREAMING} | {'filter': odometry()})
    # The latched message comes while there is no clock to time it by.
    rig.process.logged('waits for /clock')
    return rig.connect([*STREAMING, 'surveyed'])


@pytest.fixture
def rig(connected):
    connected.window()
    return connected


def test_a_latched_message_from_before_the_start_is_heard_and_again_after_a_reset(rig):
    assert 'surveyed' in rig.tick().absent
    status = rig.diagnosis()['surveyed']
    assert status.received == '1'
    assert 'within timeout and window' in status.message
    assert rig.graph.call(Trigger, 'estimator/reset').success
    rig.process.until(lambda: 'surveyed' not in rig.tick().absent)


@pytest.mark.parametrize(
    ('name', 'remedy'),
    [
        ('unasked', 'qos: latched'),
        ('picky', 'set qos: sensor_data'),
        ('hopeful', 'set qos: reliable'),
    ],
)
def test_a_silence_that_the_publishers_settings_explain_names_the_remedy(rig, name, remedy):
    status = rig.diagnosis()[name]
    assert (status.level, status.verdict, status.publishers) == (1, 'absent', '1')
    assert remedy in status.message
    assert remedy in rig.process.logged(f'sensors/{name} is')[0]


def test_several_publishers_are_counted_and_warned_of_unless_frames_tell_them_apart(rig):
    before = rig.diagnosis()
    assert (before['estimator'].level, before['a'].level, before['a'].publishers) == (0, 0, '1')
    assert (before['left'].publishers, before['left'].message) == ('2', 'absent')
    other = rig.graph.publisher(NavSatFix, 'sensors/a')
    seen = upcoming(rig.process, rig.diagnostics, lambda each: each['a'].publishers == '2')
    rig.graph.node.destroy_publisher(other)
    assert (seen['a'].level, seen['estimator'].level) == (1, 1)
    for text in (seen['a'].message, *rig.process.logged('2 publishers')):
        assert 'sensors/a has 2 publishers' in text
        assert f'/{rig.graph.namespace}/tester' in text


def test_a_receiver_that_counts_from_sea_level_is_named_with_that_hint(rig):
    report = rig.window(c=lambda: fix((0, 0, -47)))
    assert report.suspects == ['c']
    assert holds(report, TRUTH)
    assert all(np.less_equal(report.low, TRUTH) & np.less_equal(TRUTH, report.high))
    for text in (rig.diagnosis()['c'].message, *rig.process.logged('sea level')):
        assert 'c is 47 m below' in text
        assert 'ellipsoid' in text


def test_the_protection_level_follows_the_filter_and_a_silent_one_is_not_safe(rig):
    levels = rig.graph.listen(Float64, 'estimator/protection_level', lambda each: each.data)
    safe = rig.graph.listen(Bool, 'estimator/safe', lambda each: each.data)
    markers = rig.graph.listen(MarkerArray, 'estimator/markers')
    rig.process.until(lambda: rig.tick() and levels and safe and markers)
    for error, expected in [(1.0, True), (5.0, False)]:
        report = rig.tick(filter=odometry(error))
        assert error <= report.protection_level <= error + 2 * report.radius
        assert report.safe is expected
        published = (report.protection_level, expected)
        rig.process.until(lambda published=published: (levels[-1], safe[-1]) == published)
    status = rig.diagnosis()['estimator']
    assert (status.level, status.safe) == (2, 'false')
    assert 'exceeds alert_limit, 2' in status.message
    assert float(status.risk) == pytest.approx(1e-6 / 36_000)
    assert (float(status.risk_per_period), float(status.risk_period)) == (1e-6, 3600)

    def drawn():
        rig.tick(filter=odometry(5.0))
        by_name = {marker.ns: marker for marker in markers[-1].markers}
        return 'NOT SAFE' in by_name['status'].text and by_name

    by_name = rig.process.until(drawn)
    assert by_name['watched'].pose.position.x == TRUTH[0] + 5
    assert 10 <= by_name['protection_level'].scale.x < 12
    assert 0 < by_name['status'].scale.x < by_name['status'].scale.z

    report = [rig.tick(filter=[]) for _ in range(2 * WINDOW_TICKS)][-1]
    assert (report.status, report.protection_level, report.safe) == ('ok', math.inf, False)
    diagnosis = rig.diagnosis()
    assert 'silent or stale' in diagnosis['estimator'].message
    assert diagnosis['watch'].verdict == 'absent'


def test_a_clock_that_stops_is_reported_until_it_goes_on(rig):
    def stopped(diagnosis):
        return '/clock has stopped' in diagnosis['estimator'].message

    assert upcoming(rig.process, rig.diagnostics, stopped)['estimator'].level == 1
    rig.process.logged('/clock has stopped')
    rig.tick()
    assert rig.diagnosis()['estimator'].message == 'ok'
