import math

import numpy as np
import pytest

from secest_ros import SecestError
from secest_ros.attack import Simulator
from secest_ros.config import load_config
from secest_ros.reading import SECOND


def driving(path, **settings):
    lap = {'path': path, 'velocity': [3.0, 4.0, 0.0], 'period': 10.0}
    quiet = {f'sensors.lidar.{key}_stddev': 1e-9 for key in ('noise', 'bias')}
    return load_config(
        'seven_positions', {f'simulation.{k}': v for k, v in lap.items()} | quiet | settings
    )


def derivative(simulator, order):
    states = np.array([simulator.truth(step / 100) for step in range(1001)])
    return np.diff(states, order, axis=0) * 100**order


@pytest.mark.parametrize(('path', 'pull'), [('circle', 1.0), ('eight', 17 / 8 / math.sqrt(2))])
def test_a_lap_starts_at_its_state_and_top_speed_and_closes(path, pull):
    simulator = Simulator(driving(path))
    assert simulator.truth(0) == pytest.approx([2, -1, 0.5]) == simulator.truth(10)
    assert derivative(simulator, 1)[0] == pytest.approx([3, 4, 0], abs=0.02)
    peaks = [np.linalg.norm(derivative(simulator, order), axis=1).max() for order in (1, 2)]
    assert peaks == pytest.approx([5, pull * 5 * math.tau / 10], rel=1e-3)
    assert np.allclose(simulator.truth(5), simulator.truth(0)) == (path == 'eight')


@pytest.mark.parametrize(
    ('speed', 'acceleration', 'broken'),
    [(5.0, 3.15, []), (4.9, 3.15, ['max_speed of 5']), (5.0, 3.1, ['max_acceleration of 3.14'])],
)
def test_a_path_beyond_the_limits_is_warned_of(speed, acceleration, broken):
    found = Simulator(driving('circle', max_speed=speed, max_acceleration=acceleration)).warnings
    assert len(found) == len(broken)
    assert all(words in line for words, line in zip(broken, found, strict=True))


@pytest.mark.parametrize(
    ('delay', 'keys', 'measured', 'stamped'),
    [
        (0.0, {}, 3.0, 3.0),
        (0.2, {}, 2.8, 2.8),
        (0.2, {'latency': 0.2}, 2.8, 2.8),
        (0.0, {'latency': 0.1}, 2.9, 2.9),
        (0.3, {'latency': 0.1, 'time_source': 'stamp'}, 2.7, 2.8),
    ],
)
def test_a_late_reading_is_of_an_earlier_state(delay, keys, measured, stamped):
    lidar = {f'sensors.lidar.{key}': value for key, value in keys.items()}
    simulator = Simulator(driving('circle', **lidar, **{'simulation.delay': delay}))
    reading = simulator.readings(103 * SECOND, 3.0)[0]
    assert reading.values == pytest.approx(simulator.truth(measured), abs=1e-7)
    assert (reading.time, reading.stamp) == (103 * SECOND, round((100 + stamped) * SECOND))


def test_a_burst_brings_the_held_readings_with_their_own_stamps():
    simulator = Simulator(driving('circle', **{'simulation.burst': 3}))
    calls = [simulator.readings(step * SECOND, step) for step in range(1, 7)]
    assert list(map(len, calls)) == [0, 0, 21, 0, 0, 21]
    lidar = [reading for reading in calls[-1] if reading.sensor == 0]
    assert [(r.time / SECOND, r.stamp / SECOND) for r in lidar] == [(6, 4), (6, 5), (6, 6)]
    assert lidar[0].values == pytest.approx(simulator.truth(4), abs=1e-7)


def test_a_sensor_rounds_and_saturates():
    keys = {'sensors.s1.resolution': 0.25, 'sensors.s2.valid_range': [0, 10]}
    rounded, clipped, *_ = Simulator(load_config('five_scalars', keys)).samples([10.0], 200)
    assert set(rounded.ravel()) == {9.75, 10.0, 10.25}
    assert clipped.max() == 10 > clipped.min()


@pytest.mark.parametrize(
    ('settings', 'message'),
    [
        ({'simulation.path': 'circel'}, "did you mean 'circle'"),
        ({'simulation.period': 0}, 'simulation.path: needs simulation.period'),
        ({'simulation.velocity': [0, 0, 1]}, 'simulation.velocity in the first two'),
        ({'simulation.burst': 0}, 'simulation.burst: must be from 1 to 1,000'),
        ({'simulation.delay': -1}, 'simulation.delay: must be at least 0'),
    ],
)
def test_an_impossible_simulation_is_refused(settings, message):
    with pytest.raises(SecestError, match=message):
        Simulator(driving('circle', **settings))
