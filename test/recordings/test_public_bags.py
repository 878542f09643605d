"""Bags written by the ROS tools: each is read in full or refused with the true cause."""

from collections import Counter
from contextlib import closing

import pytest

from secest_ros import SecestError
from secest_ros.config import parse_config
from secest_ros.reading import Reading
from secest_ros.recordings import open_recording
from secest_ros.recordings.decoding import Decoder
from secest_ros.recordings.storage import Bag

MESSAGES = {
    'autoware_ego_trajectory.db3': 2130,
    'inorbit_temperature_ros2': 34,
    'rb2_cdr_test_mcap': 7,
    'rb2_cdr_test_sqlite': 7,
    'rb2_empty': 0,
    'rb2_services_mcap': 10,
    'rb2_split_mcap': 6074,
    'rb2_split_no_metadata': 3177,
    'rb2_talker_mcap': 20,
    'rb2_talker_sqlite': 20,
    'rb2_v1_sqlite_dashing': 7,
    'rb2_wrong_rmw_mcap': 7,
    'rb2_zstd_file_split': 775,
    'rb2_zstd_message_split': 1127,
    'robot_localization_test1.bag': 16806,
}


def read(data_dir, name, topic, field):
    sensor = {'topic': topic, 'noise_stddev': 1, 'fields': [field]}
    settings = {'state': ['x'], 'q': 0, 'datum': [0, 0, 0], 'sensors': {'s': sensor}}
    with open_recording(data_dir / 'bags' / name, parse_config(settings)) as recording:
        return list(recording)


def test_every_message_of_every_bag_is_found_in_order_and_every_string_decodes(data_dir):
    found = {}
    for path in (data_dir / 'bags').iterdir():
        with closing(Bag(path)) as bag:
            messages = list(bag.messages({channel.topic for channel in bag.counts}))
            assert Counter(channel for _, channel, _ in messages) == +bag.counts
        assert messages == sorted(messages, key=lambda message: message[0])
        decoders = {c: Decoder(c) for c in +bag.counts if c.type == 'std_msgs/msg/String'}
        assert all(decoders[c].decode(data).data for _, c, data in messages if c in decoders)
        found[path.name] = len(messages)
    assert found == MESSAGES


@pytest.mark.parametrize(
    ('name', 'topic', 'field', 'count'),
    [
        ('robot_localization_test1.bag', '/imu/data', 'angular_velocity.z', 11865),
        ('robot_localization_test1.bag', '/fix', 'east', 989),
        (
            'robot_localization_test1.bag',
            '/husky_velocity_controller/odom',
            'twist.twist.linear.x',
            3952,
        ),
        (
            'autoware_ego_trajectory.db3',
            '/localization/kinematic_state',
            'pose.pose.position.x',
            2130,
        ),
        ('inorbit_temperature_ros2', '/my_temperature', 'temperature', 17),
        ('inorbit_temperature_ros2', '/my_magnetic_field', 'magnetic_field.x', 17),
        ('rb2_cdr_test_mcap', '/test_topic', 'int32_value', 3),
        ('rb2_cdr_test_sqlite', '/test_topic', 'int32_value', 3),
        ('rb2_cdr_test_sqlite', '/array_topic', 'float64_values[1]', 4),
        ('rb2_talker_mcap', '/rosout', 'level', 10),
        ('rb2_talker_sqlite', '/rosout', 'level', 10),
        ('rb2_zstd_file_split', '/rosout', 'level', 392),
        ('rb2_zstd_message_split', '/rosout', 'level', 758),
    ],
)
def test_numbers_are_read_from_every_message(data_dir, name, topic, field, count):
    assert [type(item) for item in read(data_dir, name, topic, field)] == [Reading] * count


@pytest.mark.parametrize(
    ('name', 'topic', 'cause'),
    [
        ('rb2_empty', '/any', 'holds no messages'),
        ('rb2_wrong_rmw_mcap', '/any', "is serialised as 'wrong_format'"),
        (
            'rb2_v1_sqlite_dashing',
            '/test_topic',
            'test_msgs/msg/Primitives, .* no usable definition',
        ),
        ('rb2_split_no_metadata', '/chatter', 'of type string, not a number'),
        (
            'rb2_services_mcap',
            '/any',
            r'the topics are .*/test_topic1 \(test_msgs/msg/Strings, 1\)',
        ),
    ],
)
def test_what_holds_no_numbers_is_refused_with_the_cause(data_dir, name, topic, cause):
    with pytest.raises(SecestError, match=cause):
        read(data_dir, name, topic, 'data')
