"""Ranges, antennas and compasses, whose offsets and errors come from a nonlinear fit."""

import json

import numpy as np
import pytest

from secest_ros import SecestError
from secest_ros.calibration import calibrate
from support.bags import write_csv
from support.broken_calibration import notices, scaled, small_radius

T = np.arange(200) / 10


def pose(t):
    return np.stack([2 * np.cos(t / 3), 2 * np.sin(t / 3), t / 3 + 2], axis=-1)


def turned(mount):
    return pose(T)[:, :2] @ [1, 1j] + complex(*mount) * np.exp(1j * pose(T)[:, 2])


def calibrated(tmp_path, settings, values, names):
    (tmp_path / 'rig.yaml').write_text(json.dumps(settings))
    path = write_csv(tmp_path / 'run.csv', T, values, names)
    return path, calibrate(path, str(tmp_path / 'rig.yaml'))


@notices(scaled('offset', 0.7), scaled('noise_stddev', 0.7), small_radius(0.15))
def test_ranges_get_their_offsets_from_the_fit_whatever_one_anchor_says(tmp_path, rng, scored):
    anchors = 5 * np.exp(1j * np.arange(7) * 0.9)
    offsets = 0.2 + rng.normal(0, 0.03, 7)
    values = np.abs(turned((0, 0))[:, None] - anchors) + offsets + rng.normal(0, 0.02, (200, 7))
    values[:, 6] = np.abs(anchors[6] - 3j) + 4
    sensors = {
        f'a{i}': {'model': 'range', 'anchor': [a.real, a.imag]} for i, a in enumerate(anchors)
    }
    settings = {'state': ['x', 'y'], 'q': 1, 'sensors': sensors}
    path, result = calibrated(tmp_path, settings, values, sensors)
    sound = result.config.sensors[:6]
    assert any(warning.startswith('a6: faulty') for warning in result.warnings)
    assert any('0.2 m too long' in warning for warning in result.warnings)
    np.testing.assert_allclose(np.ravel([s.offset for s in sound]), offsets[:6], atol=0.04)
    np.testing.assert_allclose([s.noise_stddev for s in sound], 0.02, rtol=0.2)
    assert 0.95 <= result.config.max_speed <= 1.2
    share, misses, radius = scored(path, result.config, lambda t: pose(t)[:, :2])
    assert (share, misses) == (1, 0) and radius < 0.4


@notices(scaled('max_speed', 0.6))
def test_under_anchors_in_a_plane_the_fit_stays_on_one_side(tmp_path, rng):
    anchors = np.c_[5 * np.cos(np.arange(6)), 4 * np.sin(np.arange(6)), rng.normal(3, 0.1, 6)]
    places = np.c_[pose(T)[:, :2], 1 + 0 * T]
    values = np.linalg.norm(places[:, None] - anchors, axis=2) + rng.normal(0, 0.05, (200, 6))
    sensors = {f'a{i}': {'model': 'range', 'anchor': a} for i, a in enumerate(anchors.tolist())}
    _, result = calibrated(
        tmp_path, {'state': list('xyz'), 'q': 1, 'sensors': sensors}, values, sensors
    )
    assert 0.95 <= result.config.max_speed <= 1.3
    assert any('state_min or state_max' in warning for warning in result.warnings)


@notices(scaled('noise_stddev', 0.7), scaled('max_turn_rate', 0.6), small_radius(0.4))
def test_antennas_on_a_turning_robot_are_not_taken_for_faulty(tmp_path, rng, scored):
    mounts = {'a': [1.0, 0.0], 'b': [-0.5, 0.6], 'c': [-0.5, -0.6]}
    places = np.column_stack([turned(mount) for mount in mounts.values()]).view(float)
    sensors = {name: {'model': 'position', 'mount': mount} for name, mount in mounts.items()}
    settings = {'state': ['x', 'y', 'yaw'], 'heading': 'yaw', 'q': 1, 'sensors': sensors}
    names = [f'{name}_{axis}' for name in mounts for axis in 'xy']
    path, result = calibrated(tmp_path, settings, places + rng.normal(0, 0.02, (200, 6)), names)
    assert not any('far off' in warning for warning in result.warnings)
    assert 0.49 <= result.config.max_turn_rate <= 0.6
    np.testing.assert_allclose([s.noise_stddev for s in result.config.sensors], 0.02, rtol=0.2)
    share, misses, radius = scored(path, result.config, pose)
    assert (share, misses) == (1, 0) and radius < 0.2


@pytest.mark.parametrize(
    ('names', 'turn', 'low', 'unit'),
    [('abc', 2 * np.pi, -np.pi, 'radians'), (['yaw1', 'yaw2', 'yaw3'], 360, 0, 'degrees')],
)
@notices(scaled('max_turn_rate', 0.6), small_radius(0.4))
def test_angles_that_wrap_become_a_heading(tmp_path, rng, scored, names, turn, low, unit):
    def truth(t):
        return np.pi * (low != 0) + 0.5 * np.sin(t / 2)

    angles = (truth(T)[:, None] + rng.normal(0, 0.01, (200, 3))) * turn / (2 * np.pi)
    path = write_csv(tmp_path / 'run.csv', T, (angles - low) % turn + low, names)
    config = calibrate(path).config
    assert {(sensor.model, sensor.unit) for sensor in config.sensors} == {('heading', unit)}
    assert 0.36 <= config.max_turn_rate <= 0.45
    share, misses, radius = scored(path, config, truth)
    assert (share, misses) == (1, 0) and radius < 0.05


def test_a_compass_that_counts_the_other_way_is_named(tmp_path, rng):
    mounts = {'a': [1.0, 0.0], 'b': [-0.5, 0.6], 'c': [-0.5, -0.6]}
    places = np.column_stack([turned(mount) for mount in mounts.values()]).view(float)
    values = np.c_[places, -pose(T)[:, 2] % (2 * np.pi)] + rng.normal(0, 0.02, (200, 7))
    sensors = {name: {'model': 'position', 'mount': mount} for name, mount in mounts.items()}
    settings = {'state': ['x', 'y', 'yaw'], 'heading': 'yaw', 'q': 1}
    settings['sensors'] = sensors | {'compass': {'model': 'heading'}}
    names = [*(f'{name}_{axis}' for name in mounts for axis in 'xy'), 'compass']
    _, result = calibrated(tmp_path, settings, values, names)
    assert any(w.startswith('compass: ') and 'check sense' in w for w in result.warnings)


def test_a_linear_configuration_is_refused_for_readings_that_wrap(tmp_path, rng):
    values = (T[:, None] * 40 + rng.normal(0, 0.5, (200, 3))) % 360
    settings = {'state': ['x'], 'q': 1, 'sensors': {name: {} for name in 'abc'}}
    with pytest.raises(SecestError, match=r'wrap around at 360.*model: heading'):
        calibrated(tmp_path, settings, values, 'abc')
