"""Ids in paths, `select`, `scale` and `geodetic`, in the messages of rclpy and of rosbags."""

import math

import pymap3d
import pytest

from secest_ros.config import parse_config
from secest_ros.errors import SecestError
from secest_ros.messages import Codec, TopicCodec
from secest_ros.reading import Reading, Rejection
from support.configs import one_sensor

JOINTS = 'sensor_msgs/msg/JointState'
FEEDBACK = 'sensor_msgs/msg/JoyFeedback'
FEEDBACKS = 'sensor_msgs/msg/JoyFeedbackArray'
POSE = 'geometry_msgs/msg/PoseWithCovarianceStamped'
DATUM = [47.0, 9.0, 450.0]


def topic_of(types, defaults, **sensors):
    defaults = {'noise_stddev': 1, 'topic': 'all'} | defaults
    config = parse_config({'state': ['x'], 'q': 0, 'sensor_defaults': defaults, 'sensors': sensors})
    topic = TopicCodec(config, 'all')
    for index, sensor in enumerate(config.sensors):
        topic.add(index, Codec(config, sensor, types), 'rig')
    return topic


def codec_of(types, rows=1, settings=(), **keys):
    config = one_sensor(rows, settings, **keys)
    return Codec(config, config.sensors[0], types)


def heard(topic, message):
    return {
        item.sensor: item.reason if isinstance(item, Rejection) else item.values[0]
        for item in topic.read(0, message)
    }


def by_id(types):
    paths = {name: {'fields': f'array[id={i}].intensity'} for i, name in enumerate('abc')}
    return topic_of(types, {'type': FEEDBACKS}, **paths)


def feedbacks(types, *pairs):
    return types.new(FEEDBACKS, array=[types.new(FEEDBACK, id=i, intensity=x) for i, x in pairs])


def test_elements_are_found_by_id_in_any_order(types, sent):
    topic = by_id(types)
    assert heard(topic, sent(feedbacks(types, (2, 7.0), (9, 1.0), (0, 5.0)))) == {0: 5.0, 2: 7.0}
    assert heard(topic, sent(feedbacks(types))) == {}
    twice = feedbacks(types, (1, 2.0), (0, 5.0), (1, 3.0))
    assert heard(topic, sent(twice)) == {0: 5.0, 1: 'id given twice'}
    assert topic.field_warnings() == []


def test_writing_adds_and_removes_elements_and_leaves_strangers(types, sent):
    topic = by_id(types)
    message = sent(topic.write(sent(feedbacks(types, (2, 7.0), (9, 1.0))), {0: [4.0]}))
    assert [(each.id, each.intensity) for each in message.array] == [(9, 1.0), (0, 4.0)]


def test_names_beside_the_values(types, sent):
    paths = {'a': {'fields': 'position[name=arm/Left.1]'}, 'b': {'fields': 'position[name=007]'}}
    topic = topic_of(types, {'type': JOINTS}, **paths)
    names = ['7', '007', 'arm/Left.1']
    message = sent(types.new(JOINTS, name=names, position=[1, 2, 3], effort=[4, 5, 6]))
    assert heard(topic, message) == {0: 3.0, 1: 2.0}
    message = sent(topic.write(message, {0: [9.0]}))
    assert heard(topic, message) == {0: 9.0}
    assert (list(message.name), list(message.effort)) == (['7', 'arm/Left.1'], [4.0, 6.0])
    shifted = types.new(JOINTS, name=names[:2], position=[1.0])
    assert heard(topic, sent(shifted)) == {1: 'wrong length'}


def test_two_fields_of_one_element_fall_silent_apart(types, sent):
    paths = {'a': {'fields': 'position[name=w]'}, 'b': {'fields': 'velocity[name=w]'}}
    topic = topic_of(types, {'type': JOINTS}, **paths)
    both = sent(topic.write(types.new(JOINTS), {0: [1.0], 1: [2.0]}))
    assert heard(topic, both) == {0: 1.0, 1: 2.0}
    assert heard(topic, sent(topic.write(both, {1: [3.0]}))) == {0: 'not finite', 1: 3.0}


def test_arrays_beside_one_list_of_ids_grow_together(types, sent):
    paths = {'a': {'fields': 'position[name=v]'}, 'b': {'fields': 'velocity[name=w]'}}
    topic = topic_of(types, {'type': JOINTS}, **paths, c={'fields': 'position[name=w]'})
    message = sent(topic.write(types.new(JOINTS), {0: [1.0], 1: [2.0]}))
    assert heard(topic, message) == {0: 1.0, 1: 2.0, 2: 'not finite'}


def test_select_gives_each_sensor_its_own_messages(types, sent):
    defaults = {'type': FEEDBACK, 'fields': 'intensity', 'select': {'type': [1, 2]}}
    topic = topic_of(types, defaults, a={'select': {'id': '0x10'}}, b={'select': {'id': 0}})
    for kind, number, expected in [(2, 16, {0: 1.5}), (1, 0, {1: 1.5}), (0, 16, {}), (1, 5, {})]:
        message = types.new(FEEDBACK, type=kind, id=number, intensity=1.5)
        assert heard(topic, sent(message)) == expected
    batches = topic.batches([Reading(0, 0, (1.0,)), Reading(0, 1, (2.0,))])
    written = [sent(topic.write_readings(types.new(FEEDBACK), batch)) for batch in batches]
    assert [heard(topic, message) for message in written] == [{0: 1.0}, {1: 2.0}]


def test_select_by_an_item_of_the_same_array(types, sent):
    kind = 'std_msgs/msg/Float32MultiArray'
    selects = {name: {'select': {'data[0]': i}} for i, name in enumerate('ab', 1)}
    topic = topic_of(types, {'type': kind, 'fields': 'data[1]'}, **selects)
    assert heard(topic, sent(types.new(kind))) == {}
    assert list(sent(topic.write(types.new(kind), {1: [4.5]})).data) == [2.0, 4.5]


def test_an_id_that_never_comes_is_named_with_those_that_do(types):
    topic = by_id(types)
    topic.read(0, feedbacks(types, (0, 1.0), (1, 1.0), (20, 1.0)))
    [(sensor, said)] = topic.unheard_ids().items()
    assert sensor == 2 and said.endswith('[id-never-seen]')
    assert said.startswith('c: no message on all has id=2; they have id=0, id=1, id=20. ')


def test_an_index_among_ids_is_warned_of_with_the_path_to_use(types):
    topic = topic_of(types, {'type': FEEDBACKS}, a={'fields': 'array[1].intensity'})
    topic.read(0, feedbacks(types, (4, 1.0)))
    assert 'a: "array[id=ID].intensity"' in topic.field_warnings()[0]
    topic.read(0, feedbacks(types, (4, 1.0), (6, 1.0)))
    assert 'a: "array[id=6].intensity"' in topic.field_warnings()[0]
    topic = topic_of(types, {'type': JOINTS}, a={'fields': 'velocity[0]'})
    topic.read(0, types.new(JOINTS, name=['left wheel'], velocity=[1.0]))
    assert 'a: "velocity[name=left wheel]"' in topic.field_warnings()[0]
    for kind, path in [
        ('sensor_msgs/msg/LaserScan', 'ranges[3]'),
        ('Float64MultiArray', 'data[1]'),
    ]:
        assert topic_of(types, {'type': kind}, a={'fields': path}).field_warnings() == []


@pytest.mark.parametrize(
    ('keys', 'cause'),
    [
        ({'type': FEEDBACKS, 'fields': 'array[idd=1].intensity'}, "did you mean 'id'"),
        ({'type': FEEDBACKS, 'fields': 'array[id=300].intensity'}, 'from 0 to 255, so it is never'),
        ({'type': FEEDBACKS, 'fields': 'array[id=1A].intensity'}, 'as in 0x1A'),
        ({'type': JOINTS, 'fields': 'position[names=a]'}, "did you mean 'name'"),
        ({'type': FEEDBACK, 'fields': 'intensity', 'select': {'di': 1}}, 'select: .* no field di'),
        ({'type': 'Range', 'select': {'header': 1}}, 'it holds header.stamp'),
    ],
)
def test_an_id_that_the_type_cannot_have_is_refused(types, keys, cause):
    with pytest.raises(SecestError, match=cause):
        codec_of(types, **keys)


def test_scale_applies_to_values_and_variances_both_ways(types, sent):
    codec = codec_of(types, 2, type=POSE, scale=[0.001, -2])
    message = types.new(POSE)
    codec.write(message, [1.5, 4.0])
    codec.write_claims(message, Reading(0, 0, (), variances=(0.01, 8.0)))
    message = sent(message)
    assert (message.pose.pose.position.x, message.pose.pose.position.y) == (1500.0, -2.0)
    assert [*message.pose.covariance[[0, 7]]] == pytest.approx([1e4, 2.0])
    assert codec.read(message) == (1.5, 4.0)
    assert codec.claims(message)[1] == pytest.approx((0.01, 8.0))


def test_a_heading_in_centidegrees_wraps_in_its_own_unit(types):
    keys = {'type': 'UInt16', 'model': 'heading', 'unit': 'degrees', 'scale': 0.01}
    codec, message = codec_of(types, 1, {'heading': 'x'}, **keys), types.new('std_msgs/msg/UInt16')
    codec.write(message, [-10.0])
    assert (message.data, codec.read(message)) == (35000, (350.0,))
    with pytest.raises(SecestError, match='scale must be 1 or -1'):
        codec_of(types, 1, {'heading': 'x'}, **keys | {'type': 'Imu'})


@pytest.mark.parametrize('rows', [2, 3])
def test_whole_degrees_read_as_the_same_fix_does(types, sent, rows):
    kind, scale = 'std_msgs/msg/Int32MultiArray', [1e-7, 1e-7, 1e-3][:rows]
    codec = codec_of(types, rows, {'datum': DATUM}, type=kind, scale=scale, geodetic=True)
    place = pymap3d.enu2geodetic(30.0, -40.0, 5.0, *DATUM)
    numbers = [round(value / factor) for value, factor in zip(place, scale, strict=False)]
    reading = codec.read(sent(types.new(kind, data=numbers)))
    assert reading == pytest.approx([30.0, -40.0, 5.0][:rows], abs=0.01)
    codec.write(message := types.new(kind), reading)
    assert list(sent(message).data) == numbers
    assert codec.read(types.new(kind, data=[0] * rows)) == 'fix at zero'
    assert codec.read(types.new(kind, data=[2**31 - 1] * rows)) == 'out of range'
    keys = {'type': 'NavSatFix', 'fields': ['latitude', 'longitude', 'altitude'][:rows]}
    assert codec_of(types, rows, {'datum': DATUM}, geodetic=True, **keys).fields[0] == 'east'


@pytest.mark.parametrize(
    ('millimetres', 'offset', 'expected'),
    [(-1, 0, None), (-200, 0, None), (-100, 0, -0.1), (0, 0, 0.0), (-350, -0.3, -0.35)],
)
def test_only_a_clearly_negative_range_is_dropped(types, millimetres, offset, expected):
    keys = {'model': 'range', 'anchor': [0, 0], 'noise_stddev': 0.03, 'offset': offset}
    codec = codec_of(types, 2, type='Int32', scale=0.001, **keys)
    read = codec.read(types.new('std_msgs/msg/Int32', data=millimetres))
    assert read == ('negative range' if expected is None else pytest.approx((expected,)))


def test_a_range_message_without_limits_may_not_be_minus_one(types):
    codec = codec_of(types, type='Range', noise_stddev=0.02)
    message = types.new('sensor_msgs/msg/Range', range=-1.0)
    assert codec.read(message) == 'negative range'
    codec.write(message, [-3.0])  # As a liar would, it then states limits that allow this.
    assert codec.read(message) == (-3.0,)


def test_odometry_is_a_position_and_a_yaw(types, sent):
    settings = {'state': ['x', 'y', 'yaw'], 'heading': 'yaw'}
    codec = codec_of(types, 3, settings, model='odometry', speed_error=0.1, scale=[2, 2, -1])
    codec.fill(message := types.new('nav_msgs/msg/Odometry'), 5)
    codec.write(message, [1.0, 2.0, 3.0])
    pose = sent(message).pose.pose
    assert (pose.position.y, pose.orientation.z) == pytest.approx((1.0, math.sin(-1.5)))
    assert codec.read(sent(message)) == pytest.approx((1.0, 2.0, 3.0))
