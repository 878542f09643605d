import json
import math

import numpy as np
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

from secest_ros import Estimate, Status
from secest_ros.config import parse_config
from secest_ros.fusion import Tick
from secest_ros.messages import output_types, tick_messages
from support.configs import one_sensor

DATUM = (-33.86, 151.21, 20.0)
PLAIN = {'estimate', 'radius', 'risk', 'report'}


@pytest.fixture
def publish(types, sent):
    def publish(center, radius=2.0, status='ok', risk=1e-3, ends=(None, None), **settings):
        guard = settings.pop('guard', {})
        config = settings.pop('config', None) or one_sensor(len(center), settings)
        estimate = Estimate(
            center=np.array(center, float),
            radius=radius,
            risk=risk,
            level=1.0,
            status=Status(status),
            suspects=(0,),
            exact=True,
            low=ends[0],
            high=ends[1],
        )
        tick = Tick(2_000_000_001, estimate, ('a"',), (), None, **guard)
        messages = tick_messages(config, tick, types)
        for topic, message in messages.items():
            assert type(message) is types.message_class(output_types(config)[topic])
        return {topic: sent(message) for topic, message in messages.items()}

    return publish


def report_of(messages):
    status = messages['report'].status[0]
    return status, {pair.key: pair.value for pair in status.values}


def test_a_tick_is_published_at_full_precision(publish):
    messages = publish([1 / 3, 5e6 + 0.1], math.pi)
    assert set(messages) == PLAIN
    assert list(messages['estimate'].data) == [1 / 3, 5e6 + 0.1]
    assert (messages['radius'].data, messages['risk'].data) == (math.pi, 1e-3)
    status, values = report_of(messages)
    assert (status.message, status.level in (0, b'\0')) == ('ok', True)
    assert json.loads(values['center']) == [1 / 3, 5e6 + 0.1]
    assert (float(values['radius']), json.loads(values['suspects'])) == (math.pi, ['a"'])
    stamp = messages['report'].header.stamp
    assert (stamp.sec, stamp.nanosec) == (2, 1)


def test_an_unbounded_tick_has_no_estimate(publish):
    messages = publish([math.nan] * 2, math.inf, 'unbounded', datum=DATUM)
    assert set(messages) == PLAIN - {'estimate'}
    status, values = report_of(messages)
    assert (status.message, status.level in (2, b'\2')) == ('unbounded', True)
    assert (values['center'], values['radius']) == ('[null, null]', 'inf')


@pytest.mark.parametrize(
    ('keys', 'published'),
    [
        ({'status': 'degraded'}, True),
        ({'status': 'degraded', 'radius': 1e200}, False),
        ({'status': 'inconsistent', 'radius': math.inf}, False),
        ({'delta': 2, 'risk': 0.6}, False),
        ({'delta': 2, 'risk': 0.01}, True),
    ],
)
def test_pose_and_fix_need_a_guarantee(publish, keys, published):
    topics = set(publish([1, 2, 3], datum=DATUM, **keys))
    assert topics == (PLAIN | {'pose', 'fix'} if published else PLAIN)


def test_the_variance_of_a_pose_is_the_squared_radius(publish):
    messages = publish([1, 2], 3.0, position=True, frame_id='odom')
    assert set(messages) == PLAIN | {'pose'}
    pose = messages['pose'].pose
    assert (pose.pose.position.x, pose.pose.position.y, pose.pose.position.z) == (1, 2, 0)
    assert (pose.pose.orientation.w, messages['pose'].header.frame_id) == (1, 'odom')
    assert np.array_equal(np.reshape(pose.covariance, (6, 6)), np.diag([9, 9, 1e6, 1e6, 1e6, 1e6]))


def test_a_fix_is_the_centre_on_the_globe(publish):
    fix = publish([120, -3000, 7], 3.0, datum=DATUM)['fix']
    local = pymap3d.geodetic2enu(fix.latitude, fix.longitude, fix.altitude, *DATUM)
    assert local == pytest.approx((120, -3000, 7), abs=1e-6)
    assert (fix.status.status, list(fix.position_covariance)) == (0, [9, 0, 0, 0, 9, 0, 0, 0, 9])


def test_a_planar_fix_has_the_altitude_of_the_datum_and_vouches_for_none(publish):
    fix = publish([50_000, 20_000], datum=DATUM)['fix']
    local = pymap3d.geodetic2enu(fix.latitude, fix.longitude, DATUM[2], *DATUM)
    assert local[:2] == pytest.approx((50_000, 20_000), abs=1e-3)
    assert (fix.altitude, fix.position_covariance[8]) == (DATUM[2], 1e8)
    assert 4 < fix.position_covariance[0] < 4.02


def test_a_fix_describes_the_vehicle_and_a_pose_lies_in_the_world(publish):
    messages = publish([1, 2], datum=DATUM)
    assert [messages[topic].header.frame_id for topic in ('fix', 'pose')] == ['base_link', 'map']
    assert publish([1, 2], datum=DATUM, base_frame_id='mast')['fix'].header.frame_id == 'mast'


@pytest.mark.parametrize(
    ('center', 'radius'), [([7e6, 0], 1.0), ([0, 0], 7e6), ([2e9, 0, 0], 1.0)], ids=str
)
def test_a_ball_that_leaves_the_map_has_no_fix(publish, center, radius):
    assert set(publish(center, radius, datum=DATUM)) == PLAIN | {'pose'}


def test_intervals_give_each_axis_its_variance_about_the_published_centre(publish):
    ends = [0.5, 1.0, 2.9], [3.0, 2.25, 3.1]
    messages = publish([1, 2, 3], 2.5, ends=ends, intervals=True, datum=DATUM)
    _, values = report_of(messages)
    assert (json.loads(values['low']), json.loads(values['high'])) == ends
    assert messages['pose'].pose.covariance[:15:7] == pytest.approx([4, 1, 0.01])
    assert messages['fix'].position_covariance[::4] == pytest.approx([4, 1, 0.01], abs=1e-5)

    void = publish([1], math.inf, 'inconsistent', ends=([-math.inf], [math.inf]), intervals=True)
    assert report_of(void)[1]['low'] == '[null]'
    assert 'low' not in report_of(publish([1]))[1]


@pytest.mark.parametrize(
    ('yaw', 'arc', 'variance'),
    [(3.1, (2.9, 3.3), 0.04), (-3.0, (3.0, 3.4), 0.2832**2), (0, (-4, 4), 1e6)],
)
def test_a_pose_carries_the_heading_wherever_the_state_has_it(publish, yaw, arc, variance):
    antennas = {'a': {'mount': [1, 0]}, 'b': {'mount': [0, 1]}}
    config = parse_config(
        {
            'state': ['yaw', 'x', 'y'],
            'heading': 'yaw',
            'q': 0,
            'sensor_defaults': {'model': 'position', 'noise_stddev': 1},
            'sensors': antennas,
        }
    )
    ends = [arc[0], 4, 5], [arc[1], 6, 7]
    pose = publish([yaw, 5, 6], ends=ends, config=config)['pose'].pose
    turn = pose.pose.orientation
    assert (pose.pose.position.x, pose.pose.position.y, pose.pose.position.z) == (5, 6, 0)
    assert Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_rotvec() == pytest.approx(
        [0, 0, yaw]
    )
    assert pose.covariance[::7] == pytest.approx([1, 1, 1e6, 1e6, 1e6, variance], rel=1e-3)


def test_the_protection_level_and_the_alert_go_out_on_every_tick(publish):
    keys = {'watch': {'topic': 'filter'}, 'alert_limit': 5}
    messages = publish([1], guard={'protection_level': 3.5, 'safe': True}, **keys)
    assert (messages['protection_level'].data, messages['safe'].data) == (3.5, True)
    _, values = report_of(messages)
    assert (values['protection_level'], values['safe']) == ('3.5', 'true')

    void = publish([math.nan], math.inf, 'unbounded', **keys)
    assert (void['protection_level'].data, void['safe'].data) == (math.inf, False)
    assert set(publish([1], alert_limit=5)) == PLAIN | {'safe'}


def test_the_report_gives_the_risk_of_the_period_beside_that_of_the_tick(publish):
    _, values = report_of(publish([1], risk=1e-9, risk_period=3600))
    shown = [float(values[key]) for key in ('risk', 'risk_period', 'risk_per_period')]
    assert shown == [1e-9, 3600, 1e-3]
