"""The static transforms of a bag give each sensor's h and mount."""

import json

import numpy as np
import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from secest_ros.calibration import calibrate
from secest_ros.calibration.inputs import Request, find_sensors, read_recording
from secest_ros.calibration.static_frames import apply_static_frames
from secest_ros.messages import BagTypes
from secest_ros.reading import SECOND
from support.bags import START, STORE, write_bag

TF = 'tf2_msgs/msg/TFMessage'
T = np.arange(200) / 20
NONE, OVER, SIDE, LEFT = Rotation.from_euler(
    'xyz', [[0, 0, 0], [180, 0, 0], [90, 0, 0], [0, 0, 90]], degrees=True
)
TURNS = {'a': NONE, 'b': OVER, 'c': LEFT * SIDE}
CHAIN = [
    ('base_link', 'a', NONE, (0, 0, 0)),
    ('base_link', 'b', OVER, (0, 0, 0)),
    ('base_link', 'mast', LEFT, (1, 0, 0.5)),
    ('mast', 'c', SIDE, (0.5, 0, 1)),
]


def rates(t):
    return np.c_[0.2 * np.sin(t), 0.1 * np.cos(1.3 * t), 0.5 * np.sin(t / 2)]


class Robot:
    """Makes the messages of a ROS 2 or ROS 1 bag."""

    def __init__(self, folder, ros1=False):
        self.folder, self.ros1, self.store = folder, ros1, STORE
        if ros1:
            self.store = get_typestore(Stores.ROS1_NOETIC)
            self.store.register(
                get_types_from_msg('geometry_msgs/TransformStamped[] transforms', TF)
            )
        self.new, self.messages = BagTypes(self.store).new, []

    def stamped(self, kind, seconds, frame):
        message = self.new(kind)
        message.header.frame_id = frame
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(self.ns(seconds), SECOND)
        return message

    def ns(self, seconds):
        return START + round(seconds * SECOND)

    def transforms(self, links, topic='/tf_static', seconds=0.0):
        transforms = []
        for parent, child, turn, place in links:
            own = self.stamped('geometry_msgs/msg/TransformStamped', seconds, parent)
            shift, rotation = own.transform.translation, own.transform.rotation
            own.child_frame_id, (shift.x, shift.y, shift.z) = child, map(float, place)
            rotation.x, rotation.y, rotation.z, rotation.w = turn.as_quat().tolist()
            transforms.append(own)
        self.messages.append((self.ns(seconds), topic, self.new(TF, transforms=transforms)))
        return self

    def gyroscopes(self, count=3):
        rng = np.random.default_rng(0)
        for name, turn in TURNS.items():
            for seconds, rate in zip(T[:count], turn.inv().apply(rates(T)), strict=False):
                message = self.stamped('sensor_msgs/msg/Imu', seconds, name)
                own = message.angular_velocity
                own.x, own.y, own.z = (rate + rng.normal(0, 0.005, 3)).tolist()
                self.messages.append((self.ns(seconds), f'/{name}', message))
        return self

    def receivers(self):
        for name in 'abc':
            message = self.stamped('sensor_msgs/msg/NavSatFix', 0, name)
            message.latitude, message.longitude, message.status.status = 47.0, 9.0, 0
            self.messages.append((self.ns(0), f'/{name}', message))
        return self

    def save(self):
        messages = sorted(self.messages, key=lambda each: each[0])
        name, storage = ('run.bag', 'ros1') if self.ros1 else ('bag', 'mcap')
        return write_bag(self.folder / name, messages, storage, store=self.store)

    def framed(self, overrides=None, settings=None):
        (rig := self.folder / 'rig.yaml').write_text(json.dumps(settings))
        request = Request(
            self.save(), settings and str(rig), overrides or {}, (), None, 0.0, np.inf
        )
        inputs = apply_static_frames(read_recording(find_sensors(request)))
        return {sensor.name: sensor for sensor in inputs.config.sensors}, ' '.join(inputs.notes)


def assert_turned(sensors, names):
    for name, turn in TURNS.items():
        expected = turn.as_matrix().T if name in names else np.eye(3)
        np.testing.assert_allclose(sensors[name].h, expected, atol=1e-6)


def test_differently_mounted_gyroscopes_calibrate_to_the_axes_of_the_robot(tmp_path, scored):
    bag = Robot(tmp_path).transforms(CHAIN).gyroscopes(len(T)).save()
    result = calibrate(bag)
    assert_turned({sensor.name: sensor for sensor in result.config.sensors}, 'abc')
    assert result.warnings[0].startswith('the key h, which holds the orientation of b, c relative')
    with_ball, misses, radius = scored(bag, result.config, rates)
    assert with_ball > 0.9 and not misses and radius < 0.08


def test_ros_1_may_repeat_them_on_tf_where_those_that_change_do_not_count(tmp_path):
    robot = Robot(tmp_path, ros1=True).gyroscopes()
    for step in range(3):
        links = [(f'/{parent}', f'/{child}', *rest) for parent, child, *rest in CHAIN]
        links[1] = ('base_link', 'b', OVER, (step, 0, 0))
        robot.transforms(links, '/tf', step / 20)
    sensors, notes = robot.framed()
    assert_turned(sensors, 'c')
    assert 'no static transform joins the frames of b to base_link' in notes


def test_the_base_may_be_anywhere_in_the_tree(tmp_path):
    sensors, _ = Robot(tmp_path).transforms(CHAIN).gyroscopes().framed({'base_frame_id': 'c'})
    for name, turn in TURNS.items():
        expected = (turn.inv() * TURNS['c']).as_matrix()
        np.testing.assert_allclose(sensors[name].h, expected, atol=1e-6)


def test_a_base_that_is_not_in_the_tree_is_asked_for(tmp_path):
    sensors, notes = Robot(tmp_path).transforms(CHAIN).gyroscopes().framed({'base_frame_id': 'x'})
    assert_turned(sensors, '')
    assert 'They are fixed to base_link: if that is the robot, set base_frame_id' in notes


def test_a_second_publisher_cannot_turn_a_sensor(tmp_path):
    robot = Robot(tmp_path).transforms(CHAIN).gyroscopes()
    sensors, notes = robot.transforms([('base_link', 'a', OVER, (0, 0, 0))], seconds=0.1).framed()
    assert_turned(sensors, 'bc')
    assert 'conflicting or invalid transforms for a' in notes


def imus(state, **keys):
    sensors = {name: {'topic': f'/{name}'} | keys.get(name, {}) for name in 'abc'}
    fields = [f'angular_velocity.{axis}' for axis in state]
    defaults = {'type': 'sensor_msgs/msg/Imu', 'fields': fields}
    return {'state': list(state), 'q': 1, 'sensor_defaults': defaults, 'sensors': sensors}


@pytest.mark.parametrize('keys', [{'h': np.eye(3).tolist()}, {'scale': [1, -1, -1]}])
def test_the_keys_of_the_user_stay(tmp_path, keys):
    sensors, _ = Robot(tmp_path).transforms(CHAIN).gyroscopes().framed(None, imus('xyz', b=keys))
    assert_turned(sensors, 'c')


def test_one_axis_gets_its_sign_only_if_all_sensors_read_that_axis(tmp_path):
    for folder in 'xy':
        (tmp_path / folder).mkdir()
    upright = imus('z', c={'fields': ['angular_velocity.y']})
    sensors, _ = Robot(tmp_path / 'x').transforms(CHAIN).gyroscopes().framed(None, upright)
    assert [sensor.h for sensor in sensors.values()] == [((1,),), ((-1,),), ((1,),)]
    sensors, notes = Robot(tmp_path / 'y').transforms(CHAIN).gyroscopes().framed(None, imus('z'))
    assert {sensor.h for sensor in sensors.values()} == {((1,),)}
    assert 'lie along different axes of the robot' in notes


def test_antennas_get_their_mounts_once_the_state_has_a_heading(tmp_path):
    for folder in 'xy':
        (tmp_path / folder).mkdir()
    sensors, notes = Robot(tmp_path / 'x').transforms(CHAIN).receivers().framed()
    assert not sensors['c'].mount and "--set 'state=[east, north, up, yaw]'" in notes
    overrides = {'state': ['east', 'north', 'up', 'yaw'], 'heading': 'yaw'}
    sensors, notes = Robot(tmp_path / 'y').transforms(CHAIN).receivers().framed(overrides)
    assert (sensors['c'].model, sensors['c'].mount) == ('position', ((1, 0.5, 1.5),))
    assert not sensors['a'].mount
    assert notes.startswith('the key mount, which holds the lever arm of c relative')
