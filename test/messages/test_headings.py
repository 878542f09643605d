import math
from operator import attrgetter

import pytest
from scipy.spatial.transform import Rotation

from secest_ros import SecestError
from secest_ros.config import parse_config
from secest_ros.config.catalog import HEADINGS
from secest_ros.messages import Codec, TopicCodec
from secest_ros.reading import Reading
from support.configs import one_sensor

HOLDERS = {name: path for name, path in HEADINGS.items() if 'Pose2D' not in name}


def compass(types, message_type, **keys):
    config = one_sensor(1, {'heading': 'x'}, model='heading', type=message_type, **keys)
    codec = Codec(config, config.sensors[0], types)
    message = types.new(codec.type)
    codec.fill(message, 10**9)
    return codec, message


def hold(quaternion, parts):
    quaternion.x, quaternion.y, quaternion.z, quaternion.w = map(float, parts)


@pytest.mark.parametrize(('message_type', 'path'), HOLDERS.items())
def test_a_tilted_quaternion_gives_its_yaw_and_keeps_its_tilt(types, sent, message_type, path):
    codec, message = compass(types, message_type)
    hold(attrgetter(path)(message), Rotation.from_euler('ZYX', [2.9, 0.4, -0.7]).as_quat())
    assert codec.read(sent(message)) == pytest.approx([2.9])
    codec.write(message, [4.0])
    held = attrgetter(path)(sent(message))
    angles = Rotation.from_quat([held.x, held.y, held.z, held.w]).as_euler('ZYX')
    assert angles == pytest.approx([4.0 - math.tau, 0.4, -0.7])


@pytest.mark.parametrize('scale', [-1, 1e-200, 1e300])
def test_the_length_of_a_quaternion_does_not_matter(types, scale):
    codec, message = compass(types, 'Imu')
    hold(message.orientation, scale * Rotation.from_euler('z', -1.0).as_quat())
    assert codec.read(message) == pytest.approx([-1.0])


@pytest.mark.parametrize(
    ('parts', 'reason'),
    [((0, 0, 0, 0), 'no heading'), ((0, 1, 0, 1), 'no heading'), ((0, 0, 1, math.inf), 'finite')],
)
def test_a_quaternion_without_a_heading_is_no_sample_and_can_be_overwritten(types, parts, reason):
    codec, message = compass(types, 'Imu')
    hold(message.orientation, parts)
    assert reason in codec.read(message)
    codec.write(message, [1e300])
    assert len(codec.read(message)) == 1
    codec.write(message, [math.nan])
    assert codec.read(message) == 'not finite'


def test_an_imu_may_mark_its_orientation_absent(types):
    codec, message = compass(types, 'Imu')
    message.orientation_covariance[0] = -1.0
    assert codec.read(message) == 'marked absent'


def test_degrees_convert_a_quaternion_and_its_variance(types, sent):
    codec, message = compass(types, 'Odometry', unit='degrees')
    codec.write(message, [90.0])
    codec.write_claims(message, Reading(0, 0, (90.0,), None, (4.0,)))
    assert message.pose.pose.orientation.z == pytest.approx(math.sqrt(0.5))
    assert message.pose.covariance[35] == pytest.approx(math.radians(2) ** 2)
    assert codec.read(sent(message)) == pytest.approx([90.0])
    assert codec.claims(sent(message))[1] == pytest.approx([4.0])


@pytest.mark.parametrize(
    ('message_type', 'written', 'read'),
    [('Float64', 359.5, 359.5), ('UInt16', -10, 350), ('Int16', 36_000_350, -10)],
)
def test_a_number_is_read_as_it_is(types, sent, message_type, written, read):
    codec, message = compass(types, message_type, unit='degrees')
    codec.write(message, [written])
    assert codec.read(sent(message)) == (read,)


def test_a_quaternion_in_an_array(types, sent):
    codec, message = compass(types, 'geometry_msgs/PoseArray', fields='poses[1].orientation')
    assert codec.read(message) == 'wrong length'
    codec.write(message, [1.0])
    assert codec.read(sent(message)) == pytest.approx([1.0])


@pytest.mark.parametrize(
    ('message_type', 'fields', 'cause'),
    [
        ('Imu', 'orientation.z', 'whole quaternion'),
        ('Imu', 'angular_velocity', 'not a number'),
        ('Range', None, 'no usual heading'),
    ],
)
def test_what_is_no_heading_is_refused(types, message_type, fields, cause):
    with pytest.raises(SecestError, match=cause):
        compass(types, message_type, fields=fields)


def test_a_linear_sensor_of_an_angle_is_pointed_to_the_heading_model():
    with pytest.raises(SecestError, match='model: heading'):
        one_sensor(type='Imu', fields='orientation.z')


def test_anchors_share_a_topic_of_ranges_by_frame(types, sent):
    defaults = {'model': 'range', 'type': 'Range', 'topic': 'uwb', 'noise_stddev': 1}
    sensors = {f'a{i}': {'anchor': [i, i * i], 'frame_id': f'anchor_{i}'} for i in range(3)}
    rig = {'state': ['x', 'y'], 'q': 0, 'sensor_defaults': defaults, 'sensors': sensors}
    config = parse_config(rig)
    topic = TopicCodec(config, 'uwb')
    for index, sensor in enumerate(config.sensors):
        topic.add(index, Codec(config, sensor, types), '')
    message = topic.write(topic.fill(types.new(config.sensors[0].type), 5), {2: [7.5]})
    assert [item[:3] for item in topic.read(9, sent(message))] == [(9, 2, (7.5,))]
