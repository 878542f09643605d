"""Stamps, covariances and frames, from messages and back into them."""

import numpy as np
import pytest

from secest_ros import SecestError
from secest_ros.config import parse_config
from secest_ros.messages import Codec, TopicCodec
from secest_ros.reading import Reading, Rejection
from support.configs import one_sensor

DATUM = {'datum': [47.0, 9.0, 450.0]}


def topic_of(config, types):
    topic = TopicCodec(config, '/topic')
    for index, sensor in enumerate(config.sensors):
        topic.add(index, Codec(config, sensor, types), 'here')
    return topic, topic.fill(types.new(config.sensors[0].type), 5)


@pytest.mark.parametrize(
    ('kind', 'fields', 'where', 'diagonal'),
    [
        ('NavSatFix', None, 'position_covariance', [0, 4, 8]),
        ('Odometry', None, 'pose.covariance', [0, 7, 14]),
        ('Odometry', ['twist.twist.angular.z'], 'twist.covariance', [35]),
        ('TwistWithCovarianceStamped', None, 'twist.covariance', [0, 7, 14]),
        ('Imu', ['linear_acceleration.y'], 'linear_acceleration_covariance', [4]),
        ('MagneticField', None, 'magnetic_field_covariance', [0, 4, 8]),
        ('Temperature', None, 'variance', [0]),
    ],
)
def test_claims_go_into_the_fields_that_the_type_has_for_them(types, kind, fields, where, diagonal):
    rows = len(diagonal)
    topic, message = topic_of(one_sensor(rows, DATUM, type=kind, fields=fields), types)
    assert topic.read(9, message)[0].claims == (5, None, 'map')
    sent = Reading(9, 0, (1.0,) * rows, 1_700_000_000_000_000_123, (0.25, 4.0, 9.0)[:rows], 'gps')
    stored = topic.write_readings(message, [sent])
    assert topic.read(9, message)[0].claims == sent.claims
    for name in where.split('.'):
        stored = getattr(stored, name)
    assert np.flatnonzero(stored).tolist() == diagonal


def test_correlated_claims_are_covered_by_independent_ones(types):
    topic, message = topic_of(one_sensor(3, DATUM, type='NavSatFix'), types)
    message.position_covariance_type = 3
    for root in np.random.default_rng(0).standard_normal((50, 3, 3)) * [[1], [10], [0.1]]:
        message.position_covariance = (root @ root.T).ravel()
        claimed = np.diag(topic.read(0, message)[0].variances)
        assert np.linalg.eigvalsh(claimed - root @ root.T)[0] > -1e-9


@pytest.mark.parametrize('junk', [np.nan, -1.0, np.inf, 1e308])
def test_no_covariance_makes_reading_fail(types, junk):
    topic, message = topic_of(one_sensor(3, DATUM, type='NavSatFix'), types)
    message.position_covariance_type = 3
    message.position_covariance = np.array([1.0, *[junk] * 8])
    assert all(variance >= 0 for variance in topic.read(0, message)[0].variances)


@pytest.mark.parametrize(('datum', 'kind'), [([47, 9, 0], Rejection), ([0.01, 0.0, 0], Reading)])
def test_a_fix_at_zero_is_a_sample_only_near_there(types, datum, kind):
    topic, message = topic_of(one_sensor(2, {'datum': datum}, type='NavSatFix'), types)
    message.latitude = message.longitude = 0.0
    assert isinstance(topic.read(0, message)[0], kind)


def test_sensors_share_a_topic_by_frame(types):
    defaults = {'type': 'Range', 'topic': '/sonars', 'noise_stddev': 1}
    sensors = {name: {'frame_id': name} for name in 'ab'}
    config = parse_config({'state': ['d'], 'q': 0, 'sensor_defaults': defaults, 'sensors': sensors})
    topic, message = topic_of(config, types)
    readings = [Reading(0, 1, (2.0,)), Reading(0, 0, (3.0,))]
    batches = topic.batches(readings)
    assert [topic.read(0, topic.write_readings(message, batch)) for batch in batches] == [
        readings[:1],
        readings[1:],
    ]
    message.header.frame_id = '/b'
    assert topic.read(0, message) == [Reading(0, 1, (3.0,))]
    message.header.frame_id = 'c'
    assert {item.reason for item in topic.read(0, message)} == {'in no configured frame'}


@pytest.mark.parametrize('keys', [{'time_source': 'stamp'}, {'frame_id': 'a'}])
def test_keys_that_need_a_header_are_refused_without_one(types, keys):
    with pytest.raises(SecestError, match='needs a message with a header'):
        topic_of(one_sensor(**keys), types)
