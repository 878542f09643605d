"""Simulated sensors and attacks on rigs that are not linear."""

import math

import numpy as np
import pytest

from secest_ros.attack import Simulator
from secest_ros.config import load_config, parse_config
from secest_ros.reading import SECOND
from support.attacks import relay

# The attacker's fit is of readings up to 20 ms old, so its lie is off by up to that motion.
QUIET = {
    'simulation.rate': 50,
    'sensor_defaults.noise_stddev': 1e-6,
    'sensor_defaults.bias_stddev': 0,
    'attack.start': 0.3,
}


def antenna(state, mount):
    place = complex(*state[:2]) + complex(*mount[:2]) * np.exp(1j * state[2])
    return place.real, place.imag


@pytest.mark.parametrize('path', ['circle', 'eight'])
def test_the_heading_follows_the_path(path):
    simulator = Simulator(load_config('three_antennas', {'simulation.path': path}))
    for seconds in np.linspace(0, 20, 17):
        east, north, _ = (simulator.truth(seconds + 1e-7) - simulator.truth(seconds)) / 1e-7
        heading = simulator.truth(seconds)[2]
        assert abs(heading) <= math.pi
        assert math.remainder(heading - math.atan2(north, east), math.tau) == pytest.approx(
            0, abs=1e-5
        )


@pytest.mark.parametrize('kind', ['collude', 'ramp'])
def test_lying_anchors_give_the_ranges_of_one_false_place(kind):
    config = load_config('eight_anchors', QUIET | {'attack.kind': kind})
    truth = Simulator(config).truth
    lies = [(r, sent) for r, [sent] in relay(config, 1.0) if sent != r]
    assert {reading.sensor for reading, _ in lies} == {1, 5}
    for reading, sent in lies:
        seconds = reading.time / SECOND
        x, y = truth(seconds)
        false = (x, y + 3 * (seconds - 0.3 if kind == 'ramp' else 1), 0)
        expected = math.dist(false, config.sensors[reading.sensor].anchor)
        assert sent.values[0] == pytest.approx(expected, abs=0.02)


def test_lying_antennas_give_the_places_of_one_false_pose():
    attack = {'sensors': ['gps_left', 'gps_right'], 'direction': [3, 0, 4], 'magnitude': 2.5}
    config = load_config('three_antennas', QUIET | {f'attack.{k}': v for k, v in attack.items()})
    truth = Simulator(config).truth
    for reading, [sent] in list(relay(config, 1.0))[-30:]:
        pose = truth(reading.time / SECOND) + np.array([1.5, 0, 2]) * (reading.sensor > 0)
        expected = antenna(pose, config.sensors[reading.sensor].mount[0])
        assert sent.values == pytest.approx(expected, abs=0.03)


def test_a_compass_in_degrees_wraps_at_a_full_turn():
    compass = {'model': 'heading', 'unit': 'degrees', 'noise_stddev': 2.0}
    rig = {'state': ['yaw'], 'heading': 'yaw', 'q': 0, 'sensors': {'a': compass}}
    [values] = Simulator(parse_config(rig)).samples([0.0], 100)
    assert 0 <= values.min() < 1 and 359 < values.max() <= 360
