import json
import math

import numpy as np
import pymap3d
import pytest

from secest_ros import Estimate, Status
from secest_ros.fusion import Tick
from secest_ros.messages import output_types, tick_messages
from support.configs import one_sensor

DATUM = (-33.86, 151.21, 20.0)
PLAIN = {'estimate', 'radius', 'risk', 'report'}


@pytest.fixture
def publish(types, sent):
    def publish(center, radius=2.0, status='ok', risk=1e-3, **settings):
        config = one_sensor(len(center), settings)
        estimate = Estimate(
            center=np.array(center, float),
            radius=radius,
            risk=risk,
            level=1.0,
            status=Status(status),
            suspects=(0,),
            exact=True,
        )
        messages = tick_messages(config, Tick(2_000_000_001, estimate, ('a"',), (), None), types)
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


def test_a_planar_fix_lies_on_the_ground_and_has_no_altitude(publish):
    fix = publish([50_000, 20_000], datum=DATUM)['fix']
    local = pymap3d.geodetic2enu(fix.latitude, fix.longitude, DATUM[2], *DATUM)
    assert local[:2] == pytest.approx((50_000, 20_000), abs=1e-3)
    assert math.isnan(fix.altitude)
