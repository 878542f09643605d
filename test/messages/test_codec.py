import math
import random
import sys
from operator import attrgetter

import numpy as np
import pymap3d
import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from secest_ros import SecestError
from secest_ros.config.catalog import ARRAYS, DEFAULT_FIELDS
from secest_ros.messages import BagTypes, Codec
from support.configs import FUZZ_ROUNDS, one_sensor

DATUM = (59.3498, 18.0707, 50.0)
EXTREMES = [math.nan, math.inf, -math.inf, sys.float_info.max, -1e300, 1e39, 1e13, 5e-324]


def codec_of(types, message_type, rows=1, **keys):
    config = one_sensor(rows, {'datum': DATUM, 'position': False}, type=message_type, **keys)
    return Codec(config, config.sensors[0], types)


def message_of(types, codec, values):
    message = types.new(codec.type)
    codec.fill(message, 1_500_000_000)
    codec.write(message, values)
    return message


@pytest.mark.parametrize('message_type', [*DEFAULT_FIELDS, *sorted(ARRAYS)])
def test_every_usual_type_carries_a_reading_and_survives_extremes(types, sent, message_type):
    rows = len(DEFAULT_FIELDS.get(message_type, 'xy'))
    codec = codec_of(types, message_type, rows)
    values = (3, np.float32(20), 100.0)[:rows]
    message = sent(message_of(types, codec, values))
    assert codec.read(message) == pytest.approx(values, abs=1e-6)
    assert {type(value) for value in codec.read(message)} == {float}
    for extreme in EXTREMES:
        codec.write(message, [extreme] * rows)
        result = codec.read(sent(message))
        assert isinstance(result, str) or all(map(math.isfinite, result))
    codec.write(message, values)
    assert codec.read(sent(message)) == pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize(
    ('message_type', 'rows', 'last'),
    [
        ('Imu', 3, 'angular_velocity.z'),
        ('Odometry', 3, 'pose.pose.position.z'),
        ('Odometry', 2, 'pose.pose.position.y'),
        ('TwistWithCovarianceStamped', 3, 'twist.twist.linear.z'),
        ('Temperature', 1, 'temperature'),
    ],
)
def test_default_fields(types, message_type, rows, last):
    message = message_of(types, codec_of(types, message_type, rows), range(1, rows + 1))
    assert attrgetter(last)(message) == rows
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (1, 500_000_000)


@pytest.mark.parametrize(
    ('message_type', 'path'),
    [
        ('sensor_msgs/JointState', 'position[2]'),
        ('geometry_msgs/PoseArray', 'poses[1].position.x'),
        ('sensor_msgs/CameraInfo', 'k[8]'),
        ('sensor_msgs/BatteryState', 'cell_voltage[1]'),
        ('shape_msgs/Mesh', 'triangles[0].vertex_indices[2]'),
    ],
)
def test_paths_into_any_type(types, sent, message_type, path):
    codec = codec_of(types, message_type, fields=[path])
    assert codec.read(types.new(codec.type)) in ('wrong length', (0.0,))
    assert codec.read(sent(message_of(types, codec, [7.0]))) == (7.0,)


@pytest.mark.parametrize(
    ('message_type', 'value', 'stored'),
    [('UInt8', -3, 0), ('Int8', 2.6, 3), ('Int64', 1e300, 2**63), ('Float32', 1e39, 3.4e38)],
)
def test_a_narrow_field_holds_the_nearest_number(types, sent, message_type, value, stored):
    codec = codec_of(types, message_type)
    assert codec.read(sent(message_of(types, codec, [value]))) == pytest.approx((stored,))


@pytest.mark.parametrize(
    ('message_type', 'path', 'message'),
    [
        ('Range', 'rnage', "has no field rnage; did you mean 'range'?"),
        ('Range', 'range[0]', 'range is not an array'),
        ('Range', 'range.real', 'float32 has no field real'),
        ('Range', 'header.frame_id', 'is of type string, not a number'),
        ('PointStamped', 'point', 'it holds point.x, point.y, point.z'),
        ('sensor_msgs/JointState', 'position', 'name one item, such as position[0]'),
        ('sensor_msgs/CameraInfo', 'k[9]', 'holds at most 9 items'),
        ('geometry_msgs/PoseArray', 'poses[3].place.x', 'has no field place'),
        ('no_such_msgs/Thing', 'x', 'no_such_msgs/msg/Thing'),
        ('sensor_msgs/Thing', 'x', 'Thing'),
    ],
)
def test_a_wrong_path_or_type_is_refused_before_any_message(types, message_type, path, message):
    with pytest.raises(SecestError, match=r'sensors\.a: ') as caught:
        codec_of(types, message_type, fields=[path])
    assert message in str(caught.value)


def test_types_known_only_from_a_bag():
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg('geometry_msgs/Quaternion q\nint16 rawRPM', 'my/msg/Nav'))
    types = BagTypes(store)
    assert codec_of(types, 'my/Nav', fields='rawRPM').read(types.new('my/msg/Nav', rawRPM=4)) == (
        4,
    )
    with pytest.raises(SecestError, match='wraps around'):
        codec_of(types, 'my/Nav', fields='q.z')


def test_a_recorded_type_brings_its_own_default_fields(types):
    config = one_sensor()
    codec = Codec(config, config.sensors[0], types, 'sensor_msgs/msg/Temperature')
    assert codec.read(types.new(codec.type, temperature=21)) == (21,)


@pytest.mark.parametrize(
    ('data', 'fields', 'result'),
    [
        ([1], None, 'wrong length'),
        ([1, 2, 3], None, 'wrong length'),
        ([1, 2, 3], ['data[2]', 'data[0]'], (3, 1)),
        ([1, 2], ['data[2]', 'data[0]'], 'wrong length'),
        ([1, math.nan], None, 'not finite'),
        ([-math.inf, 1], None, 'not finite'),
        ([-1.7e308, 1.7e308], None, (-1.7e308, 1.7e308)),
    ],
)
def test_arrays(types, data, fields, result):
    codec = codec_of(types, 'Float64MultiArray', 2, fields=fields)
    assert codec.read(types.new(codec.type, data=data)) == result


@pytest.mark.parametrize(
    ('low', 'value', 'high', 'result'),
    [
        (1, 4, 4, (4,)),
        (1, 0.5, 4, 'out of range'),
        (1, 5, 4, 'out of range'),
        (1, -math.inf, 1, 'out of range'),
        (0, 5, 0, (5,)),
        (0, math.inf, 0, 'not finite'),
    ],
)
def test_a_range_counts_only_within_its_own_limits(types, low, value, high, result):
    codec = codec_of(types, 'Range')
    assert codec.read(types.new(codec.type, min_range=low, range=value, max_range=high)) == result


@pytest.mark.parametrize('lie', [-0.3, 50.1])
def test_a_written_range_widens_its_limits(types, sent, lie):
    codec = codec_of(types, 'Range')
    message = types.new(codec.type, min_range=1, range=2, max_range=4)
    codec.write(message, [lie])
    assert codec.read(sent(message)) == pytest.approx((lie,))


def test_an_imu_part_marked_absent_is_no_sample(types):
    message = types.new('sensor_msgs/msg/Imu', angular_velocity_covariance=[-1] + [0] * 8)
    assert codec_of(types, 'Imu', 3).read(message) == 'marked absent'
    assert codec_of(types, 'Imu', fields='linear_acceleration.x').read(message) == (0,)


@pytest.mark.parametrize(('time', 'variance'), [(0, 0.0), (2**62, 1e-12), (-(2**62), -1.0)])
def test_stamps_and_claimed_variances_have_no_effect(types, time, variance):
    codec = codec_of(types, 'Temperature')
    message = types.new(codec.type, temperature=10, variance=variance)
    codec.fill(message, time)
    assert codec.read(message) == (10,)


def fix(types, latitude, longitude, altitude, status=0):
    return types.new(
        'sensor_msgs/msg/NavSatFix',
        status=types.new('sensor_msgs/msg/NavSatStatus', status=status),
        latitude=latitude,
        longitude=longitude,
        altitude=altitude,
    )


def test_a_fix_is_metres_from_the_datum_whatever_came_first(types):
    codec = codec_of(types, 'NavSatFix', 3)
    for place in [(-33.9, 151.2, 0.0), (59.36, 18.05, 80.0), DATUM]:
        expected = pymap3d.geodetic2enu(*place, *DATUM)
        assert codec.read(fix(types, *place)) == pytest.approx(expected, abs=1e-6)
    # A minute of latitude is about a nautical mile.
    north = codec.read(fix(types, DATUM[0] + 1 / 60, *DATUM[1:]))
    assert north == pytest.approx((0, 1856.7, -0.27), abs=0.1)


@pytest.mark.parametrize(
    ('place', 'reason'),
    [
        ((*DATUM, -1), 'no fix'),
        ((*DATUM, -2), 'fix status not set'),
        ((90.1, 0, 0), 'out of range'),
        ((0, math.inf, 0), 'out of range'),
        ((math.nan, 0, 0), 'not finite'),
        ((0, 0, math.nan), 'not finite'),
    ],
)
def test_a_fix_that_is_none(types, place, reason):
    assert codec_of(types, 'NavSatFix', 3).read(fix(types, *place)) == reason


def test_a_planar_rig_needs_no_altitude(types):
    codec = codec_of(types, 'NavSatFix', 2)
    message = fix(types, *DATUM[:2], math.nan)
    assert codec.read(message) == pytest.approx((0, 0), abs=1e-6)
    codec.write(message, (30_000, -4000))
    assert codec.read(message) == pytest.approx((30_000, -4000), abs=1e-3)


@pytest.mark.parametrize(
    ('message_type', 'keys', 'frame'),
    [
        ('PoseStamped', {}, 'map'),
        ('Point', {}, None),
        ('NavSatFix', {}, None),  # Its frame is that of the antenna.
        ('Odometry', {'fields': [f'twist.twist.linear.{axis}' for axis in 'xyz']}, None),
    ],
)
def test_only_a_position_has_a_frame_to_compare(types, message_type, keys, frame):
    codec = codec_of(types, message_type, 3, **keys)
    assert codec.frame_id(message_of(types, codec, (1, 2, 3))) == frame


def random_path(rng, types, message_type):
    """Mostly follows the type's fields, with slips."""
    steps = []
    while '/' in message_type and types.fields(message_type) and rng.random() < 0.97:
        name, field = rng.choice(list(types.fields(message_type).items()))
        indexed = field.is_array != (rng.random() < 0.05)
        steps.append(f'{name}[{rng.choice([0, 2, 8, 40, -1])}]' if indexed else name)
        message_type = field.type
    path = '.'.join(steps)
    at = rng.randrange(len(path) + 1)
    slip = rng.choice([*'.[]/_ 0Aé\n', '.__class__', '()']) if rng.random() < 0.3 else ''
    return path[:at] + slip + path[at:]


def test_a_random_path_is_refused_or_carries_a_value(types, sent, store):
    rng = random.Random(0)
    packages = ('sensor_msgs', 'geometry_msgs', 'std_msgs', 'nav_msgs', 'shape_msgs')
    # The types of the oldest supported release, which every later one also has.
    names = sorted(n for n in get_typestore(Stores.ROS2_FOXY).types if n.startswith(packages))
    names = [name for name in names if name in store.types]
    carried = 0
    for _ in range(FUZZ_ROUNDS):
        name = rng.choice(names)
        path = random_path(rng, types, name)
        try:
            codec = codec_of(types, name, fields=[path])
        except SecestError as error:
            assert str(error).isprintable()
            continue
        message = message_of(types, codec, [rng.choice(EXTREMES)])
        codec.write(message, [5])
        assert codec.read(sent(message)) == (5,), (name, path)
        carried += 1
    assert carried > FUZZ_ROUNDS / 10
