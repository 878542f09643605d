import math

import pymap3d
import pytest
import yaml

from secest_ros import SecestError
from secest_ros.config import dump_config, parse_config

RIG = {
    'state': ['x', 'y', 'yaw'],
    'heading': 'yaw',
    'q': 1,
    'sensor_defaults': {
        'model': 'range',
        'mount': [[0, 0], [0, 0.3], [0.3, 0.3]],
        'noise_stddev': 1,
    },
    'sensors': {
        'a': {'anchor': [0, 0]},
        'b': {'anchor': [5, 0, 2.5]},
        'c': {'model': 'position', 'mount': [1, 0]},
        'd': {'model': 'heading', 'unit': 'degrees', 'sense': 'clockwise', 'offset': 90},
        'e': {'model': 'linear'},
    },
}
DATUM = [47.37, 8.54, 400.0]


def rig(**overrides):
    return parse_config(RIG, overrides={k.replace('__', '.'): v for k, v in overrides.items()})


def test_each_model_has_its_rows_and_columns():
    config = rig(watch__topic='odom', watch__type='Odometry')
    assert [sensor.columns for sensor in config.inputs] == [
        *(('a_0', 'a_1', 'a_2'), ('b_0', 'b_1', 'b_2'), ('c_x', 'c_y'), ('d',), ('e_x', 'e_y')),
        ('watch_x', 'watch_y'),
    ]
    assert (config.intervals, config.position, config.is_linear) == (True, True, False)
    assert (config.ball_components, config.heading_index) == ((0, 1), 2)
    readings = config.estimator().model.read([3, 4, math.pi / 2])
    assert readings[[0, 1, 3]] == pytest.approx([5, math.hypot(2.7, 4), math.hypot(2, 4, 2.5)])
    assert readings[6:] == pytest.approx([3, 5, -90, 3, 4])


@pytest.mark.parametrize(
    'overrides',
    [
        {},
        {'position': False, 'intervals': False, 'max_turn_rate': 0.5},
        {'state_min': [0, '-.inf'], 'state_max': [9, 9, 1]},
        {'datum': DATUM, 'sensors__a__anchor': {'latitude': 47.371, 'longitude': 8.54}},
        {'sensors__c__mount': [1, 0, 2]},
        {'sensors__b__mount': [[0, 0, 1], [0, 1, 1]]},
    ],
)
def test_what_is_written_loads_alike(overrides):
    config = rig(**overrides)
    assert parse_config(yaml.safe_load(dump_config(config))) == config


@pytest.mark.parametrize('keyed', [True, False])
def test_anchors_may_be_places(keyed):
    places = [(47.3701, 8.5402, 403.0), (47.369, 8.541, 399.0), (47.371, 8.539, 410.0)]
    keys = ('latitude', 'longitude', 'altitude')
    anchors = [dict(zip(keys, place, strict=True)) if keyed else place for place in places]
    sensors = {f'a{i}': {'model': 'range', 'anchor': a} for i, a in enumerate(anchors)}
    settings = {'state': list('xyz'), 'q': 0, 'datum': DATUM, 'sensors': sensors}
    config = parse_config(settings, require_noise=False)
    for sensor, place in zip(config.sensors, places, strict=True):
        assert sensor.anchor == pytest.approx(pymap3d.geodetic2enu(*place, *DATUM), abs=1e-6)


def test_anchors_in_metres_stay_so_beside_a_datum():
    assert rig(datum=DATUM, sensors__a__anchor=[47.4, 8.5]).sensors[0].anchor == (47.4, 8.5)


def test_a_watched_heading_is_a_heading():
    sensors = {'a': {'model': 'heading', 'noise_stddev': 1}}
    watch = {'topic': 'odom', 'type': 'Odometry'}
    config = parse_config(
        {'state': 'yaw', 'heading': 'yaw', 'q': 0, 'sensors': sensors, 'watch': watch}
    )
    assert (config.watch.model, config.watch.fields) == ('heading', ('pose.pose.orientation',))
    assert parse_config(yaml.safe_load(dump_config(config))) == config


@pytest.mark.parametrize(
    ('overrides', 'cause'),
    [
        ({'heading': 'yw'}, "heading: the state has no 'yw'"),
        ({'heading': None, 'max_turn_rate': 1}, 'max_turn_rate: needs heading'),
        ({'heading': None}, 'set heading: yaw'),
        ({'heading': None, 'state': ['x', 'y']}, 'mount: a mount turns with the robot'),
        ({'state': ['x', 'yaw']}, 'position of 2 or 3'),
        ({'state': ['x', 'y', 'z', 'yaw']}, r'a\.anchor: needs a height'),
        ({'sensors__a__anchor': None}, 'anchor: missing'),
        ({'sensors__a__anchor': [1, 2, 3, 4]}, '2 or 3 numbers'),
        ({'sensors__a__anchor': {'latitude': 1, 'longitude': 2}}, 'needs the key datum'),
        ({'sensors__a__anchor': {'latitude': 91, 'longitude': 2}}, 'latitude must be within'),
        ({'sensors__a__model': 'ranges'}, "did you mean 'range'"),
        ({'sensors__a__h': [1, 0, 0]}, 'belongs to model: linear'),
        ({'sensors__a__columns': ['u', 'v']}, 'one per mount'),
        ({'sensors__a__type': 'Range'}, 'one per mount'),
        ({'sensors__c__mount': None}, 'each antenna is a sensor'),
        ({'sensors__e__h': [0, 0, 1]}, 'use model: heading'),
        ({'sensors__e__unit': 'degrees'}, 'belongs to model: heading'),
        ({'sensors__d__unit': None, 'sensors__d__columns': 'yawDeg'}, 'named as degrees'),
        ({'state_min': [0]}, 'expected 3 numbers'),
        ({'state_min': [0, 5], 'state_max': [1, 4]}, 'y is 4, below state_min'),
        ({'state_min': [0, 0, 90], 'state_max': [1, 1, 180]}, 'radians'),
        ({'delta': 1}, 'delta needs linear sensors'),
        ({'method': 'sdp'}, 'needs linear sensors'),
    ],
)
def test_a_mistake_is_refused_with_its_cause(overrides, cause):
    with pytest.raises(SecestError, match=cause):
        rig(**overrides).estimator()


def test_limits_need_a_nonlinear_sensor():
    with pytest.raises(SecestError, match='state_min: needs a sensor whose model'):
        parse_config({'state': 'x', 'q': 0, 'state_min': 0, 'sensors': ['a']}, require_noise=False)
