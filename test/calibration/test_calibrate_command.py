import json
import math
import re
from itertools import islice

import numpy as np
import pytest
from scipy.signal import lfilter

from secest_ros import SecestError
from secest_ros.calibration import calibrate, streams
from secest_ros.cli.main import main
from secest_ros.config import load_config
from secest_ros.reading import SECOND
from secest_ros.recordings import open_recording
from secest_ros.replay import Replay
from support.bags import START, TYPES, five_settings, write_bag, write_csv
from support.broken_calibration import notices, scaled, small_radius, wrong_speed

OFFSETS = np.array([0.3, -0.2, 0.0, 0.1, -0.2])
NOISE = np.array([0.05, 0.1, 0.1, 0.1, 0.2])
TIMES = np.arange(1000) / 20


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def save(tmp_path):
    return lambda values, times=TIMES, **more: write_csv(
        tmp_path / 'run.csv', times, values, **more
    )


def readings(seed=0):
    return 10 + OFFSETS + np.random.default_rng(seed).normal(0, NOISE, (1000, 5))


def column(config, key):
    return np.concatenate([getattr(sensor, key) for sensor in config.sensors])


def held_share(path, config, truth):
    with open_recording(path, config) as recording:
        ticks = list(islice(Replay(recording), 400))
    errors = [math.dist(t.estimate.center, truth(t.time / SECOND)) for t in ticks]
    return np.mean([e <= t.estimate.radius < math.inf for e, t in zip(errors, ticks, strict=True)])


@notices(scaled('noise_stddev', 0.85), scaled('offset', 0.7))
def test_two_commands_lead_from_a_recording_to_an_estimate(save, tmp_path, capsys):
    save(readings())
    assert main(['calibrate', 'run.csv', '--out', 'rig.yaml']) == 0
    config = load_config('rig.yaml')
    assert (config.q, config.window, config.max_speed) == (1, 1.0, 0.0)
    np.testing.assert_allclose(column(config, 'offset'), OFFSETS, atol=0.02)
    np.testing.assert_allclose(column(config, 'noise_stddev'), NOISE, rtol=0.08)
    assert 'cannot reveal an error that they all share' in (tmp_path / 'rig.yaml').read_text()
    said = capsys.readouterr().out
    assert re.search(
        r'the last third has an error bound on 100% of \d+ ticks, with a median radius', said
    )
    assert "limits the radius most is the spread of the sensors' offsets" in said
    assert main(['replay', 'rig.yaml', 'run.csv']) == 0
    assert 'ok 100.0%' in capsys.readouterr().out
    assert main(['calibrate', 'run.csv']) == 0
    assert capsys.readouterr().out == (tmp_path / 'rig.yaml').read_text()


@notices(scaled('bias_stddev', 0.1), small_radius(0.2))
def test_without_the_truth_the_ball_allows_for_the_error_of_the_average(save):
    path = save(readings() + 0.15)
    config = calibrate(path).config
    assert held_share(path, config, lambda _: [10]) == 1


def test_three_offsets_are_said_to_show_their_spread_poorly(save):
    # The tail of Student's t with 2 degrees of freedom beyond 2.58 x 2.63 x sqrt(3).
    summary = calibrate(save(readings()[:200, :3], TIMES[:200], names='abc')).summary
    assert 'for up to 0.72% of such set-ups' in summary[-1]


@notices(scaled('offset', 0.7), small_radius(0.5))
def test_a_known_state_reveals_a_shared_error_and_leaves_little_bias(save):
    config = calibrate(save(readings() + 0.5), truth=[10]).config
    np.testing.assert_allclose(column(config, 'offset'), OFFSETS + 0.5, atol=0.02)
    assert all(column(config, 'bias_stddev') < NOISE / 3)
    assert held_share(save(readings(1) + 0.5), config, lambda _: [10]) >= 0.99


@notices(scaled('bias_stddev', 0.9), first_call=1)
def test_calibrating_again_does_not_shrink_the_bias(save, tmp_path):
    path = save(readings())
    first = calibrate(path)
    (tmp_path / 'rig.yaml').write_text(first.text)
    second = calibrate(path, 'rig.yaml').config
    assert all(column(second, 'bias_stddev') >= column(first.config, 'bias_stddev'))
    np.testing.assert_allclose(column(second, 'offset'), column(first.config, 'offset'), atol=0.002)


@notices(scaled('bias_stddev', 0.6), small_radius(0.25))
def test_slow_errors_go_into_the_bias(save):
    shocks = np.random.default_rng(0).normal(0, 0.1 * math.sqrt(1 - 0.97**2), (4000, 5))
    values, times = 10 + lfilter([1], [1, -0.97], shocks, axis=0), np.arange(4000) / 10
    config = calibrate(save(values, times), truth=[10], stop=300).config
    assert all(column(config, 'noise_stddev') < 0.05)
    np.testing.assert_allclose(column(config, 'bias_stddev'), 0.11, rtol=0.25)
    assert held_share(save(values[3000:], times[3000:]), config, lambda _: [10]) >= 0.99


FAULTS = {
    'offset': lambda honest: honest + 40,
    'huge': lambda honest: np.resize([1.7e308, -1.7e308, 1e13], len(honest)),
    'stuck': lambda honest: np.zeros_like(honest),
    'dying': lambda honest: honest + np.maximum(0, TIMES - 25) * 5,
    'wild': lambda honest: (honest - honest.mean()) * 1e5,
}


@pytest.mark.parametrize(
    ('fault', 'truth'), [*((fault, None) for fault in FAULTS), ('huge', [10]), ('dying', [10])]
)
@notices(scaled('noise_stddev', 0.85), scaled('offset', 0.7))
def test_a_faulty_sensor_is_named_and_spoils_no_other(save, fault, truth):
    values = readings()
    values[:, 2] = FAULTS[fault](values[:, 2])
    result = calibrate(save(values), truth=truth)
    assert [warning[:9] for warning in result.warnings] == ['c: faulty']
    np.testing.assert_allclose(column(result.config, 'offset'), OFFSETS, atol=0.02)
    np.testing.assert_allclose(column(result.config, 'noise_stddev'), NOISE, rtol=0.08)
    assert all(column(result.config, 'bias_stddev') < (0.07 if truth else 0.6))


@notices(scaled('offset', 0.7), scaled('bias_stddev', 1.5))
def test_one_far_offset_among_many_is_corrected_and_widens_no_bias(save):
    offsets = np.append(np.linspace(-0.3, 0.3, 11), 2.0)
    values = offsets + np.random.default_rng(0).normal(0, 0.1, (1000, 12))
    config = calibrate(save(values, names=[f's{index}' for index in range(12)])).config
    np.testing.assert_allclose(column(config, 'offset'), offsets, atol=0.015)
    assert all(column(config, 'bias_stddev') < 0.3)


@notices(scaled('noise_stddev', 0.85))
def test_one_wild_sample_is_set_aside(save):
    values = readings()
    values[500, 1] = 1e300
    result = calibrate(save(values))
    (warning,) = result.warnings
    assert warning.startswith('b: far off in 0.10% of its samples.')
    assert warning.endswith('[outliers]')
    np.testing.assert_allclose(column(result.config, 'noise_stddev'), NOISE, rtol=0.08)


@notices(scaled('noise_stddev', 0.85), scaled('offset', 0.7))
def test_error_codes_of_every_sensor_and_zeros_at_the_start_are_set_aside(save):
    values = readings() + 5e6
    values[:3] = 0
    values[np.arange(1, 6) * 150, np.arange(5)] = -9999
    config = calibrate(save(values)).config
    np.testing.assert_allclose(column(config, 'noise_stddev'), NOISE, rtol=0.08)
    np.testing.assert_allclose(column(config, 'offset'), OFFSETS, atol=0.02)
    assert all(column(config, 'bias_stddev') < 0.6)
    assert config.max_speed == 0
    assert {sensor.valid_range for sensor in config.sensors} == {((0, math.inf),)}


@notices(small_radius(0.05))
def test_coarse_readings_that_seldom_change_are_calibrated(save):
    path = save((readings() / 0.5).round() * 0.5)
    result = calibrate(path)
    assert not any('faulty' in warning for warning in result.warnings)
    assert held_share(path, result.config, lambda _: [10]) == 1


@notices(scaled('noise_stddev', 0.85))
def test_silent_and_frozen_sensors_get_typical_deviations(save):
    values = readings()
    values[:, 0], values[:, 4] = math.nan, 10.0
    result = calibrate(save(values))
    assert [warning[:8] for warning in result.warnings] == ['a: sent ', 'e: never']
    np.testing.assert_allclose(column(result.config, 'noise_stddev'), 0.1, rtol=0.08)


@notices(scaled('noise_stddev', 0.85), scaled('max_speed', 0.6), small_radius(0.15))
def test_motion_is_not_taken_for_noise_and_sets_max_speed(save, tmp_path):
    def truth(seconds):
        return 10 + 20 * np.sin(np.atleast_1d(seconds) / 10)

    path = save(readings() - 10 + truth(TIMES)[:, None])
    config = calibrate(path).config
    np.testing.assert_allclose(column(config, 'noise_stddev'), NOISE, rtol=0.1)
    assert 2 <= config.max_speed <= 5
    assert held_share(path, config, truth) == 1
    (tmp_path / 'rig.yaml').write_text(json.dumps(five_settings()))
    given = calibrate(path, 'rig.yaml')
    assert 'max_speed is 0; it is raised to' in given.warnings[0]
    assert held_share(path, given.config, truth) == 1
    fixed = calibrate(path, overrides={'max_speed': 1}, stop=20)
    assert (
        fixed.config.max_speed == 1 and 'max_speed is 1: the radius will not' in fixed.warnings[0]
    )


@notices(scaled('noise_stddev', 0.85))
def test_a_configuration_gives_the_model_and_keeps_its_settings(save, tmp_path):
    rng = np.random.default_rng(0)
    h = np.array([[math.cos(angle), math.sin(angle)] for angle in np.arange(7) * 0.45])
    values = h @ [5e5, 5e6] + rng.normal(0, 0.1, (1000, 7)) + np.eye(7)[0] * 30
    sensors = {f's{index}': {'h': row} for index, row in enumerate(h.tolist())}
    settings = {'state': ['x', 'y'], 'q': 1, 'risk': 0.01, 'sensors': sensors}
    (tmp_path / 'rig.yaml').write_text(json.dumps(settings))
    result = calibrate(save(values, names=sensors), 'rig.yaml')
    assert (result.config.risk, result.config.window) == (0.01, 0)
    assert [warning[:10] for warning in result.warnings] == ['s0: faulty']
    np.testing.assert_allclose(column(result.config, 'noise_stddev'), 0.1, rtol=0.08)
    np.testing.assert_allclose(column(result.config, 'offset'), 0, atol=0.015)


@notices(scaled('noise_stddev', 0.85))
def test_a_long_recording_is_thinned_evenly(save, monkeypatch):
    monkeypatch.setattr(streams, 'MOST_NUMBERS', 16_000)
    values = readings()
    values[750:, 0] += 50
    result = calibrate(save(values, np.arange(1000) / 5))
    assert re.match(r'a: faulty: far off in 2[3-7]%', result.warnings[0])
    assert 'only 50% of it was measured' in result.warnings[1]
    np.testing.assert_allclose(column(result.config, 'noise_stddev')[1:], NOISE[1:], rtol=0.1)


def test_columns_with_common_endings_are_the_components_of_sensors(save):
    names = [f'{imu}_{axis}' for imu in ('left imu', 'no', '=x') for axis in 'xy']
    values = np.random.default_rng(0).normal(size=(1000, 7))
    result = calibrate(save(values, names=[*names, 'Index']))
    assert result.config.state == ('x', 'y')
    assert result.config.sensor_names == ('left_imu', 'no', 'x')
    (warning,) = result.warnings
    assert warning.startswith('not treated as sensors: Index (a counter). ')
    assert calibrate(save(values[:, :6], names=names), only=['*_Y']).config.state == ('value',)


@notices(scaled('noise_stddev', 0.6))
def test_receivers_in_a_bag_are_found_and_the_datum_is_not_the_liar_s(tmp_path):
    rng = np.random.default_rng(0)
    messages = [(START, '/air', TYPES.new('sensor_msgs/msg/Temperature'))]
    for index in range(100):
        for name, latitude in (('a', 10.0), ('b', 59.0), ('c', 59.0)):
            north, east, up = rng.normal(0, [1e-5, 2e-5, 1]) + np.array([latitude, 18, 50])
            fix = TYPES.new(
                'sensor_msgs/msg/NavSatFix', latitude=north, longitude=east, altitude=up
            )
            messages.append((START + index * SECOND // 5, f'/car/{name}/fix', fix))
    result = calibrate(write_bag(tmp_path / 'run', messages))
    assert result.config.sensor_names == ('a', 'b', 'c')
    assert result.config.datum == pytest.approx((59, 18, 50), abs=2)
    assert [warning[:9] for warning in result.warnings] == ['not treat', 'a: faulty']
    np.testing.assert_allclose(column(result.config, 'noise_stddev'), 1.1, rtol=0.3)


@pytest.mark.parametrize(
    ('arguments', 'cause'),
    [
        (['--truth', '1,2'], 'one finite number for each of value'),
        (['--truth', 'ten'], 'not a list of numbers'),
        (['--stop', '0.2'], 'too few readings'),
        (['--start', '99'], 'too few readings'),
        (['--start', '5', '--stop', '2'], 'before --stop'),
        (['--only', 'z*'], 'no column of numbers matches z*'),
        (['--set', 'q=3'], 'q'),
        (['--out', 'run.csv'], 'would write over'),
    ],
)
def test_what_cannot_be_calibrated_is_refused(save, tmp_path, capsys, arguments, cause):
    save(readings())
    (tmp_path / 'rig.yaml').write_text('old')
    assert main(['calibrate', 'run.csv', '--out', 'rig.yaml', *arguments]) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / 'rig.yaml').read_text() == 'old'


def test_readings_that_never_change_are_refused(save, capsys):
    assert main(['calibrate', str(save(np.ones((1000, 5))))]) == 2
    assert 'no noise to measure' in capsys.readouterr().err


@pytest.fixture
def receivers(tmp_path):
    rng = np.random.default_rng(0)
    messages = []
    for index in range(300):
        north, east, up = rng.normal([48.1, 11.5, 500], [1e-5, 1e-5, 1])
        fix = TYPES.new('sensor_msgs/msg/NavSatFix', latitude=north, longitude=east, altitude=up)
        messages.append((START + index * SECOND // 30, f'/g{index % 3}/fix', fix))
    return write_bag(tmp_path / 'run', messages)


@notices(scaled('offset', 5))
def test_the_truth_of_receivers_is_a_place_unless_the_datum_is_given(receivers):
    given = {'datum': [48.1, 11.5, 490]}
    for overrides, truth in (
        ({}, [48.1, 11.5, 500]),
        (given, [48.1, 11.5, 500]),
        (given, [0, 0, 10]),
    ):
        result = calibrate(receivers, overrides=overrides, truth=truth)
        assert result.warnings == []
        np.testing.assert_allclose(column(result.config, 'offset'), 0, atol=0.4)
    with pytest.raises(SecestError, match='latitude, longitude and altitude'):
        calibrate(receivers, truth=[0, 0, 0])


def test_a_truth_that_is_wrong_in_one_component_draws_a_warning(receivers):
    (warning,) = calibrate(receivers, truth=[48.1, 11.5, 450]).warnings
    assert warning.startswith('all sensors are off alike (up by ')


def test_sensors_of_different_things_are_refused_or_doubted(save):
    values = readings()[:, :4]
    path = save(values * [1, 1, 1000, 1000], names=['a [m]', 'b [m]', 'c [mm]', 'd [mm]'])
    with pytest.raises(SecestError, match=r'different units.*--only'):
        calibrate(path)
    assert calibrate(path, only=['a*', 'b*']).config.sensor_names == ('a_m', 'b_m')
    for unlike in (values * [1, 1, 1000, 1000], values + np.array([0, 0, 25, 25])):
        assert '--only' in calibrate(save(unlike, names='abcd')).warnings[-1]


def test_a_truth_for_a_state_that_moves_draws_a_warning(save):
    path = save(readings() + 2 * np.sin(TIMES / 3)[:, None])
    assert 'needs a steady state' in calibrate(path, truth=[10]).warnings[-1]


@notices(scaled('max_speed', 0.6), small_radius(0.15))
def test_an_even_course_is_followed_closely_and_its_acceleration_called_a_guess(save):
    path = save(readings() + 20 * TIMES[:, None])
    result = calibrate(path)
    assert 30 <= result.config.max_speed <= 31
    assert ['max_acceleration is a guess' in warning for warning in result.warnings] == [True]
    assert held_share(path, result.config, lambda seconds: [10 + 20 * seconds]) == 1
    assert calibrate(path, overrides={'window': 3}).config.window == 3


@pytest.mark.parametrize(
    ('motion', 'speed'), [(0 * TIMES, 0), (TIMES, 1), (2 * np.sin(2 * np.pi * TIMES), 4 * np.pi)]
)
@notices(wrong_speed)
def test_a_short_window_takes_no_noise_for_speed_and_misses_no_motion(save, motion, speed):
    values = motion[:, None] + np.random.default_rng(0).normal(0, 0.1, (1000, 5))
    assert (
        speed <= calibrate(save(values), overrides={'window': 0.05}).config.max_speed <= 2 * speed
    )
