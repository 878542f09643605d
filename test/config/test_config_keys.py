import math
import pickle

import numpy as np
import pytest

from secest_ros import SecestError
from secest_ros.config import Attack, load_config, parse_config
from support.configs import RIG, one_sensor, wrapped


def test_defaults(load):
    config = load(RIG)
    assert (config.risk, config.delta, config.method) == (1e-3, None, 'chebyshev')
    assert (config.rate, config.window, config.timeout, config.max_speed) == (10, 0, 5, 0)
    assert (config.frame_id, config.position, config.attacks) == ('map', False, ())
    c = config.sensors[2]
    assert (c.topic, c.type, c.fields) == ('sensors/c', 'std_msgs/msg/Float64', ('data',))
    assert (c.columns, c.h, c.offset, c.bias_stddev) == (('c',), ((1,),), (0,), (0,))
    assert pickle.loads(pickle.dumps(config)) == config


def test_timeout_follows_the_window(load):
    assert load(RIG + 'window: 2').timeout == 2
    assert load(RIG + 'window: 2\ntimeout: .inf').timeout == math.inf


def test_a_sensor_of_several_rows_is_an_array():
    (sensor,) = one_sensor(2, noise_stddev=[1, 0.5], offset=3).sensors
    assert sensor.type == 'std_msgs/msg/Float64MultiArray'
    assert (sensor.fields, sensor.columns) == (('data[0]', 'data[1]'), ('a_x', 'a_y'))
    assert (sensor.h, sensor.noise_stddev, sensor.offset) == (((1, 0), (0, 1)), (1, 0.5), (3, 3))


@pytest.mark.parametrize('h', [[1, 2, 3, 4], [[1, 2], [3, 4]], np.array([[1, 2], [3, 4]])])
def test_h_may_be_flat_or_nested(h):
    assert one_sensor(2, h=h).sensors[0].h == ((1, 2), (3, 4))


def test_integers_become_reals(load):
    config = load(RIG + 'delta: 1\nrate: 20', {'sensors.a.h': [2]})
    assert config.risk is None
    assert {type(x) for x in (config.delta, config.rate, config.sensors[0].h[0][0])} == {float}


@pytest.mark.parametrize(
    ('name', 'topic'),
    [('left-1', 'left_1'), ('7', 'sensor_7'), ('Küche', 'Kuche'), ('前', 'u524d')],
)
def test_any_name_has_a_topic_that_ros_accepts(load, name, topic):
    assert load(RIG + f'  {name}:').sensors[3].topic == f'sensors/{topic}'


def test_a_topic_of_a_ros_1_bag_may_hold_a_number():
    assert one_sensor(topic='/uwb/0/range').sensors[0].topic == '/uwb/0/range'


def test_prefixed_topics(load):
    config = load(RIG + 'input_prefix: attacked/')
    for sensor, topic in zip(config.sensors, ('attacked/a', 'attacked/sensors/b'), strict=False):
        assert config.input_topic(sensor) == config.attacked_topic(sensor) == topic


def test_noise_may_be_missing_only_on_request(load):
    text = 'state: [x]\nq: 1\nsensors: [a, b, c]'
    assert load(text, require_noise=False).sensor_names == ('a', 'b', 'c')
    with pytest.raises(SecestError, match=r'sensors\.a\.noise_stddev: missing.*secest calibrate'):
        load(text)


def test_attacks(load):
    text = (
        'attack: {sensors: b, kind: Worst-Case, stop: .inf}\n'
        'attacks: {late: {start: 2, stop: 3, seed: 9007199254740993, options: {delay: 1e-1}}}'
    )
    assert load(RIG + text).attacks == (
        Attack(sensors=('b',), kind='worst_case'),
        Attack('late', count=1, start=2, stop=3, seed=2**53 + 1, options={'delay': 0.1}),
    )


@pytest.mark.parametrize(
    ('overrides', 'message'),
    [
        ({'q': 1.5}, 'q: expected a whole number'),
        ({'q': True}, 'q: expected a number'),
        ({'q': 3}, 'q: 3 needs at least 7 sensors, not 3; the largest workable q is at most 1'),
        ({'q': None}, 'q: missing'),
        ({'state': [1.0]}, 'state: item 1: expected text'),
        ({'state': ['1.0']}, 'state: expected the names'),
        ({'state': ['x', 'x']}, "state: 'x' is listed twice"),
        ({'state': ['x', True]}, 'state: item 2: this name was read as a boolean'),
        ({'risk': 0.1, 'delta': 1}, 'delta: give either risk or delta'),
        ({'risk': 0}, 'risk: must be from'),
        ({'risk': 0.999}, 'it is the chance of a miss'),
        ({'rate': math.nan}, 'rate: expected a number'),
        ({'window': -1}, 'window: must be at least 0'),
        ({'windwo': 1}, "windwo: unknown key; did you mean 'window'?"),
        ({'noise_stddev': 1}, 'it belongs in sensor_defaults'),
        ({'method': 'chebychev'}, "did you mean 'chebyshev'?"),
        ({'datum': [91, 0, 0]}, 'datum: the latitude must be within ±90'),
        ({'datum': [1, 2]}, 'datum: expected [latitude, longitude, altitude]'),
        ({'state': ['north', 'east'], 'position': True}, "'north' cannot be number 1"),
        ({'state': ['x', 'y', 'yaw'], 'position': True}, "'yaw' cannot be number 3"),
        ({'state': list('abcd'), 'position': True}, 'position: a position has at most 3'),
        ({'sensors.a.noise_stddev': 0}, 'sensors.a.noise_stddev: must be above 0'),
        ({'sensors.a.noise_stddev': '0,1'}, 'write decimals with a point'),
        ({'sensors.a.offset': [1, 2]}, "sensors.a.offset: 2 given, but 'a' has 1 row"),
        ({'state': ['x', 'y'], 'sensors.a.h': [1, 2, 3]}, 'do not make rows of 2'),
        ({'sensors.a.topic': 'a b'}, "'a b' is not a topic name"),
        ({'sensors.a.type': 'sensor_msgs/Rnage'}, "did you mean 'sensor_msgs/msg/Range'?"),
        ({'sensors.a.type': 'Imu'}, 'has 3 field(s) for 1 row(s)'),
        ({'sensors.a.type': 'NavSatFix', 'sensors.a.fields': 'up'}, 'never taken from a sensor'),
        ({'sensors.a.type': 'NavSatFix', 'sensors.a.fields': 'latitude'}, 'not distances'),
        ({'sensors.a.fields': '__class__'}, 'is not a field path'),
        ({'sensors.aa.offset': 1}, "no sensor is named 'aa'; did you mean 'a'?"),
        ({'sensors.b.topic': 'a'}, "already read by 'a'; one liar would count twice"),
        ({'sensors.b.topic': '/a', 'sensors.b.fields': ' DATA '}, 'one liar would count twice'),
        ({'sensors.b.topic': '/a', 'sensors.b.type': 'Range'}, "but 'a' reads /a as std_msgs"),
        ({'sensors.b.columns': 'A'}, "the column 'A' is already read by 'a'"),
        ({'simulation.state': [1, 2]}, 'simulation.state: expected 1 numbers'),
        ({'attack.sensors': ['d']}, "attack.sensors: item 1: no sensor is named 'd'"),
        ({'attack.sensors': ['a', 'A']}, "'a' is listed twice"),
        ({'attack.options.note': '\ud800'}, 'attack.options.note: '),
        ({'attack.count': 4}, 'attack.count: 4 is more than the 3 sensors'),
        ({'attack.start': 2, 'attack.stop': 1}, 'attack.stop: must be later than start'),
        ({'attack.direction': [0]}, 'attack.direction: cannot be all zeros'),
    ],
)
def test_a_wrong_value_is_refused_by_name(load, overrides, message):
    with pytest.raises(SecestError) as caught:
        load(RIG, overrides)
    assert message in str(caught.value)
    assert 'rig.yaml' in str(caught.value)


@pytest.mark.parametrize('field', ['orientation.z', 'pose.pose.orientation.w', 'heading', 'theta'])
def test_an_angle_is_refused_with_the_reason(field):
    with pytest.raises(SecestError, match='wraps around'):
        one_sensor(type='my_msgs/Nav', fields=[field])


@pytest.mark.parametrize('field', ['yaw_rate', 'angular_velocity.yaw'])
def test_the_rate_of_an_angle_is_no_angle(field):
    assert one_sensor(type='my_msgs/Nav', fields=[field]).sensors[0].fields == (field,)


def test_sensors_may_read_different_fields_of_one_topic(load):
    shared = {'sensor_defaults.topic': '/a'}
    shared |= {f'sensors.{name}.fields': f'data[{i}]' for i, name in enumerate('abc')}
    assert {sensor.topic for sensor in load(RIG, shared).sensors} == {'/a'}


def test_overrides_replace_add_and_remove(load):
    config = load(
        RIG + 'risk: 0.01\nrate: 3\nattack: {sensors: [a]}',
        {
            'delta': 2,
            'rate': None,
            'attack.count': 2,
            'sensors.A.offset': 7,
            'sensors.d.topic': 'd',
        },
    )
    assert (config.risk, config.delta, config.rate) == (None, 2, 10)
    assert (config.attacks[0].sensors, config.attacks[0].count) == ((), 2)
    assert config.sensor_names == ('a', 'b', 'c', 'd')
    assert (config.sensors[0].topic, config.sensors[0].offset) == ('/a', (7,))


def test_dotted_keys_equal_nested_ones():
    flat = {'state': ['x'], 'q': 0, 'sensors.a.noise_stddev': 1, 'use_sim_time': True}
    assert parse_config(flat) == one_sensor()


def test_a_file_may_serve_other_nodes_too(load):
    text = wrapped('rate: 3', 'estimator') + wrapped(RIG) + wrapped('gain: 2', 'controller')
    assert load(text) == load(RIG + 'rate: 3')
    with pytest.raises(SecestError, match="differs from another node's"):
        load(text + wrapped('rate: 4', 'attacker'))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(SecestError, match=r'none\.yaml: No such file'):
        load_config(tmp_path / 'none.yaml')
    with pytest.raises(SecestError, match="did you mean 'three_gps'"):
        load_config('tree_gps')


def test_a_rig_that_cannot_survive_q_liars_names_the_weak_sensor():
    sensors = {name: {'h': [1, 0]} for name in 'abcd'} | {'only_y': {'h': [0, 1]}}
    rig = {'state': ['x', 'y'], 'q': 1, 'sensor_defaults.noise_stddev': 1, 'sensors': sensors}
    with pytest.raises(SecestError, match=r'(?s)^configuration: .*only_y.*\b0\b'):
        parse_config(rig).estimator()


def test_the_estimator_gets_the_configured_model(load):
    changes = {'state': ['x', 'y'], 'sensors.b.bias_stddev': [1, 2], 'risk': 0.01}
    estimator = load(RIG, changes).estimator(0.5)
    assert list(estimator.model.groups) == [0, 0, 1, 1, 2, 2]
    assert list(estimator.model.bias_stddev) == [0, 0, 1, 2, 0, 0]
    assert (estimator.risk, estimator.time_limit) == (0.01, 0.5)
    assert load(RIG + 'time_limit: 2').estimator(0.5).time_limit == 2
    assert load(RIG + 'time_limit: .inf').estimator(0.5).time_limit is None
