"""From receivers' fixes to the published one, anywhere on the globe. pymap3d is the judge."""

import math

import numpy as np
import pymap3d
import pytest

from secest_ros.config import parse_config
from secest_ros.fusion import Fusion
from secest_ros.messages import BagTypes, Codec, tick_hints, tick_messages
from secest_ros.model.geodesy import HEIGHT, local_frame
from secest_ros.reading import Reading

DATUMS = [(47.0, 9.0, 0.0), (89.9, 30.0, 0.0), (-90.0, 0.0, 2800.0), (-16.8, 179.99, -20.0)]
NOISE = 0.02


@pytest.fixture(scope='module')
def bag_types(store):
    return BagTypes(store)


def receivers(datum, axes, **settings):
    rig = {
        'state': ['east', 'north', 'up'][:axes],
        'q': 1,
        'datum': list(datum),
        'sensor_defaults': {'type': 'NavSatFix', 'noise_stddev': NOISE},
        'sensors': ['a', 'b', 'c'],
    }
    return parse_config(rig | settings)


def read(config, types, place, sensor=0):
    fix = types.new('sensor_msgs/msg/NavSatFix')
    fix.latitude, fix.longitude, fix.altitude = map(float, place)
    return Codec(config, config.sensors[sensor], types).read(fix)


def tick_of(config, types, places):
    fusion = Fusion(config)
    for sensor, place in enumerate(places):
        fusion.add(Reading(1, sensor, read(config, types, place, sensor)))
    return fusion.tick(1)


def displaced(place, east=0.0, north=0.0, up=0.0):
    return pymap3d.enu2geodetic(east, north, up, *place)


@pytest.mark.parametrize('axes', [2, 3])
@pytest.mark.parametrize('datum', DATUMS, ids=str)
def test_the_published_fix_is_within_its_radius_of_the_truth(bag_types, datum, axes):
    rng = np.random.default_rng(0)
    config = receivers(datum, axes, risk=1e-6, intervals=True)
    for distance in (0, 1e3, 11_170, 1e5, 1e5, 1e5, 2e6):
        bearing = rng.uniform(0, math.tau) * (distance != 11_170)  # That one reaches the pole.
        ground = displaced(datum, distance * math.sin(bearing), distance * math.cos(bearing))
        truth = (*ground[:2], datum[2] + rng.choice([0, 1100, 4000]))
        errors = rng.normal(0, NOISE, (3, 3))
        errors[2] += rng.normal(0, 3 * NOISE, 3)
        tick = tick_of(config, bag_types, [displaced(truth, *error) for error in errors])
        fix = tick_messages(config, tick, bag_types)['fix']
        error = np.abs(pymap3d.geodetic2enu(*truth, fix.latitude, fix.longitude, fix.altitude))
        assert math.hypot(*error[:axes]) <= tick.estimate.radius < 0.2
        assert (error <= np.sqrt(fix.position_covariance[::4])).all()


@pytest.mark.parametrize('axes', [2, 3])
def test_the_bounds_hold_at_the_edge_of_the_ball_and_are_not_idle(axes):
    rng = np.random.default_rng(1)
    for datum in DATUMS * 25:
        frame = local_frame(datum, axes)
        center = rng.uniform(-1, 1, axes) * rng.choice([1e2, 1e5, 3e6])
        extents = rng.uniform(0.1, 1, axes) * rng.choice([1, 1e4])
        place = frame.to_geodetic(center)
        bounds = np.array(frame.error_bounds(place, center, math.hypot(*extents), extents))
        errors = []
        for signs in np.ndindex((2,) * axes):
            corner = center + extents * (2 * np.array(signs) - 1)
            latitude, longitude, altitude = frame.to_geodetic(corner)
            altitude += HEIGHT * (axes == 2)
            errors.append(np.abs(pymap3d.geodetic2enu(latitude, longitude, altitude, *place)))
        worst = np.max(errors, axis=0)[:axes]
        assert (worst <= bounds[:axes] + 1e-5).all()
        assert math.hypot(*center) > 1e6 or (worst > 0.97 * bounds[:axes]).all()


@pytest.mark.parametrize('altitude', [1100.0, -50.0, 1e300, math.nan])
def test_no_altitude_moves_a_planar_reading(bag_types, altitude):
    config = receivers(DATUMS[0], 2)
    expected = pymap3d.geodetic2enu(47.2, 8.9, 0.0, *DATUMS[0])[:2]
    assert read(config, bag_types, (47.2, 8.9, altitude)) == pytest.approx(expected, abs=1e-6)


def test_the_far_side_of_the_earth_is_not_taken_for_the_near_side(bag_types):
    assert read(receivers(DATUMS[0], 2), bag_types, (-47, -171, 0)) == 'too far from the datum'
    assert read(receivers(DATUMS[0], 3), bag_types, (-47, -171, 0))[2] < -1.2e7


def test_a_state_with_a_height_takes_a_fix_without_one_only_near_the_datum(bag_types):
    flat = {'h': [[1, 0, 0], [0, 1, 0]], 'noise_stddev': 3}
    config = receivers(DATUMS[0], 3, sensors={'a': flat, 'b': {}, 'c': {}, 'd': {}})
    assert read(config, bag_types, (47.01, 9, math.nan)) == pytest.approx((0, 1111.7), abs=0.1)
    assert read(config, bag_types, (47.5, 9, math.nan)) == 'no altitude, far from the datum'


@pytest.mark.parametrize(
    ('error', 'hinted'),
    [
        ((0, 0, -48), True),
        ((0, 0, 20), True),
        ((9, 0, 48), False),
        ((0, 0, 900), False),
        ((0, 0, 1), False),
    ],
)
def test_only_an_altitude_that_sea_level_explains_gets_that_hint(bag_types, error, hinted):
    config, truth = receivers(DATUMS[0], 3), (47.001, 9.001, 450.0)
    tick = tick_of(config, bag_types, [truth, displaced(truth, *error), truth])
    assert tick.suspects == ('b',)
    hints = tick_hints(config, tick)
    assert [hint.sensors for hint in hints] == [('b',)] * hinted
    assert all(f'b is {abs(error[2])} m' in x.text and 'sea level' in x.text for x in hints)


def test_a_planar_rig_far_from_its_datum_is_told_so(bag_types):
    config = receivers(DATUMS[0], 2)
    (hint,) = tick_hints(config, tick_of(config, bag_types, [(30.0, 9.0, 0.0)] * 3))
    assert 'km from the datum' in hint.text
    assert not tick_hints(config, tick_of(config, bag_types, [(46.0, 9.0, 0.0)] * 3))
