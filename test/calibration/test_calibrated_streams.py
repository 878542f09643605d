"""Motion, delays, steps and drift, each measured and then replayed against the truth."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

from secest_ros import SecestError
from secest_ros.calibration import calibrate
from secest_ros.model.geodesy import local_frame
from secest_ros.reading import SECOND
from support.bags import FLOAT64, START, TYPES, write_bag, write_csv
from support.broken_calibration import inverted_warning, notices, scaled, small_radius

DATUM = (47.0, 9.0, 450.0)


def ns(seconds):
    return START + round(seconds * SECOND)


def moment(seconds):
    sec, nanosec = divmod(ns(seconds), SECOND)
    return TYPES.new('builtin_interfaces/msg/Time', sec=sec, nanosec=nanosec)


def header(seconds):
    return TYPES.new('std_msgs/msg/Header', stamp=moment(seconds), frame_id='sensor')


def sonar(seconds, value):
    return TYPES.new('sensor_msgs/msg/Range', header=header(seconds), range=value, max_range=99.0)


def fix(seconds, place, variance=0.0):
    north, east, up = local_frame(DATUM).to_geodetic(place)
    message = TYPES.new('sensor_msgs/msg/NavSatFix', latitude=north, longitude=east, altitude=up)
    message.header, message.position_covariance_type = header(seconds), 2 * bool(variance)
    message.position_covariance = np.eye(3).ravel() * variance
    return message


def bag(tmp_path, messages):
    return write_bag(tmp_path / 'run', sorted(messages, key=lambda each: each[0]))


def circle(t):
    return np.stack([60 * np.cos(t / 5), 60 * np.sin(t / 5), 0 * t], axis=-1)


def swing(t):
    return 20 + 5 * np.sin(t / 2)


@notices(scaled('max_speed', 0.6), small_radius(0.2))
def test_late_fixes_are_timed_by_their_stamps(tmp_path, rng, scored):
    messages = [
        (ns(t + 0.15), f'/{name}', fix(t, circle(t) + rng.normal(0, 0.02, 3)))
        for t in np.arange(400) / 100
        for name in 'abc'
    ]
    path = bag(tmp_path, messages)
    result = calibrate(path, overrides={'datum': list(DATUM)})
    assert {sensor.time_source for sensor in result.config.sensors} == {'stamp'}
    assert 17 < result.config.max_speed < 20 and result.warnings == []
    assert 'a 0.15 s' in result.summary[1]
    assert {(s.expected_rate, s.expected_delay) for s in result.config.sensors} == {(100, 0.15)}
    share, misses, radius = scored(path, result.config, circle)
    assert share > 0.95 and misses == 0 and radius < 1.2


@notices(scaled('clock_error', 0.7), small_radius(0.15))
def test_stamps_on_another_clock_are_not_used_and_bursts_get_a_clock_error(tmp_path, rng, scored):
    messages = [
        (ns(k // 5 / 4 + 0.2) + k, f'/{name}', sonar(k / 20 - 37, swing(k / 20) + error))
        for k in range(300)
        for name, error in zip('abc', rng.normal(0, 0.01, 3), strict=True)
    ]
    path = bag(tmp_path, messages)
    result = calibrate(path)
    assert 'are 37.1 s behind the clock' in result.warnings[0]
    for sensor in result.config.sensors:
        assert sensor.time_source == 'arrival_only'
        assert (sensor.latency, sensor.clock_error) == pytest.approx((0.1, 0.1), abs=0.015)
    assert scored(path, result.config, swing)[1] == 0


def test_a_fast_state_in_messages_without_stamps_draws_a_warning(tmp_path, rng):
    messages = [
        (ns(t), f'/{name}', TYPES.new(FLOAT64, data=swing(5 * t) + rng.normal(0, 0.01)))
        for t in np.arange(200) / 50
        for name in 'abc'
    ]
    (warning,) = calibrate(bag(tmp_path, messages)).warnings
    assert 'each 0.02 s of it moves the estimate by 0.25' in warning


@notices(scaled('latency', 0.9), scaled('noise_stddev', 0.7), small_radius(0.4))
def test_each_delay_is_measured_whatever_a_faulty_sensor_does(tmp_path, rng, scored):
    t, delays = np.arange(400) / 10, np.array([0.0, 0.25, 0.0, 0.6, 0.0])
    values = swing(t[:, None] - delays) + rng.normal(0, 0.02, (400, 5))
    values[:, 4] = swing(3 * t + 1)
    path = write_csv(tmp_path / 'run.csv', t, values)
    result = calibrate(path)
    assert [warning[:9] for warning in result.warnings] == ['e: faulty']
    sound = result.config.sensors[:4]
    np.testing.assert_allclose([s.latency for s in sound], delays[:4], atol=0.01)
    np.testing.assert_allclose([s.noise_stddev for s in sound], 0.02, rtol=0.15)
    assert 3.7 <= result.config.max_speed <= 4.0 and 2.4 <= result.config.max_acceleration <= 3.0
    share, misses, radius = scored(path, result.config, swing)
    assert share > 0.98 and misses == 0 and radius < 0.3


@notices(scaled('max_speed', 0.6), small_radius(0.5))
def test_a_brief_motion_is_bounded(tmp_path, rng, scored):
    def truth(t):
        return 2 + np.clip(t - 50, 0, 4) / 4

    t = np.arange(600) / 5
    path = write_csv(tmp_path / 'run.csv', t, truth(t)[:, None] + rng.normal(0, 0.02, (600, 5)))
    config = calibrate(path).config
    assert 0.25 <= config.max_speed <= 0.5
    share, misses, radius = scored(path, config, truth)
    assert (share, misses) == (1, 0) and radius < 0.1


@notices(scaled('max_speed', 0.6), scaled('noise_stddev', 1.3))
def test_a_shaking_that_all_sensors_feel_is_motion_and_no_noise(tmp_path, rng):
    values = rng.normal(0, 1, (400, 1)) + rng.normal(0, 0.01, (400, 5))
    config = calibrate(write_csv(tmp_path / 'run.csv', np.arange(400) / 100, values)).config
    assert config.max_speed > 100 * np.abs(np.diff(values[:, 0])).max()
    np.testing.assert_allclose([s.noise_stddev for s in config.sensors], 0.011, rtol=0.15)


@notices(small_radius(0.15))
def test_coarse_steps_are_found_in_a_calm_recording(tmp_path, rng, scored):
    def record(name, truth):
        t = np.arange(300.0)
        values = (truth(t)[:, None] + rng.normal(0, 0.05, (300, 5))) / 0.5
        return write_csv(tmp_path / name, t, values.round() * 0.5)

    def warming(t):
        return 20 + 0.002 * t

    config = calibrate(
        record('calm.csv', lambda t: 20.17 + 0 * t), None, {'max_speed': 0.002}
    ).config
    assert {sensor.resolution for sensor in config.sensors} == {(0.5,)}
    assert config.max_speed == 0.002
    assert scored(record('log.csv', warming), config, warming)[:2] == (1, 0)


@pytest.mark.parametrize(('seconds', 'warned'), [(200, True), (0.5, False)])
@notices(inverted_warning('too short: errors drift'))
def test_a_drift_that_outlasts_the_recording_draws_a_warning(tmp_path, rng, seconds, warned):
    kept = np.exp(-0.2 / seconds)
    drift = lfilter([1], [1, -kept], rng.normal(0, 0.02 * np.sqrt(1 - kept**2), (300, 5)), axis=0)
    values = 5 + drift + rng.normal(0, 0.02, (300, 5))
    result = calibrate(write_csv(tmp_path / 'run.csv', np.arange(300) / 5, values), truth=[5])
    assert any('too short: errors drift' in warning for warning in result.warnings) == warned


@notices(scaled('max_speed', 0.6), small_radius(0.4))
def test_a_slow_simulation_is_measured_by_its_own_clock(tmp_path, rng, scored):
    messages = []
    for t in np.arange(200) / 10:
        messages.append(
            (ns(5 * t), '/clock', TYPES.new('rosgraph_msgs/msg/Clock', clock=moment(t)))
        )
        messages += [
            (ns(5 * t) + 9, f'/{n}', sonar(t, swing(t) + rng.normal(0, 0.01))) for n in 'abc'
        ]
    path = bag(tmp_path, messages)
    result = calibrate(path)
    assert 3.7 <= result.config.max_speed <= 4.0
    assert 'use_sim_time' in result.warnings[0]
    assert scored(path, result.config, swing)[1] == 0


@notices(small_radius(0.5))
def test_sensors_that_saturate_get_their_range(tmp_path, rng, scored):
    def truth(t):
        return 5 * np.sin(t / 2)

    t = np.arange(400) / 20
    values = np.clip(truth(t)[:, None] + rng.normal(0, 0.01, (400, 5)), -4, 4)
    path = write_csv(tmp_path / 'run.csv', t, values)
    config = calibrate(path).config
    assert {sensor.valid_range for sensor in config.sensors} == {((-4, 4),)}
    share, misses, _ = scored(path, config, truth)
    assert 0.5 < share < 0.75 and misses == 0


@pytest.mark.parametrize(('usual', 'lost', 'used'), [(4e-4, 4.0, True), (1.0, 1.0, False)])
@notices(small_radius(0.4))
def test_covariances_are_used_if_they_tell_something(tmp_path, rng, scored, usual, lost, used):
    messages = []
    for t in np.arange(150) / 10:
        adrift = used and t > 8
        for name in 'abc':
            place = rng.normal(0, 0.02, 3) + adrift * (t - 8) / 4
            messages.append((ns(t), f'/{name}', fix(t, place, lost if t > 8 else usual)))
    path = bag(tmp_path, messages)
    config = calibrate(path, overrides={'datum': list(DATUM)}).config
    assert {sensor.use_covariance for sensor in config.sensors} == {used}
    assert config.max_speed == 0 and max(config.sensors[0].bias_stddev) < 0.02
    assert scored(path, config, lambda _: np.zeros(3))[1] == 0


@notices(scaled('bias_stddev', 2), small_radius(0.5))
def test_outliers_that_sometimes_coincide_do_not_widen_every_ball(tmp_path, rng, scored):
    t = np.arange(400.0)
    wander = lfilter([1], [1, -0.9], rng.normal(0, 0.9, (400, 6)), axis=0)
    values = np.tile(circle(t / 4)[:, :2] * 4, 3) + wander
    values[[50, 50, 120, 300], [0, 2, 4, 1]] += [200, -90, 60, 150]
    values[115:140, :2] = np.nan
    names = [f'{phone}_{axis}' for phone in 'abc' for axis in ('east', 'north')]
    path = write_csv(tmp_path / 'run.csv', t, values, names)
    config = calibrate(path).config
    assert max(max(s.noise_stddev + s.bias_stddev) for s in config.sensors) < 4.5
    share, misses, radius = scored(path, config, lambda t: circle(t / 4)[:, :2] * 4)
    assert share > 0.98 and misses == 0 and radius < 14


@notices(scaled('noise_stddev', 0.7))
def test_values_that_are_sent_twice_count_once(tmp_path, rng):
    values = rng.normal(10, 0.1, (250, 5)).repeat(2, axis=0)
    config = calibrate(write_csv(tmp_path / 'run.csv', np.arange(500) / 20, values)).config
    np.testing.assert_allclose([s.noise_stddev for s in config.sensors], 0.141, rtol=0.15)


def test_nothing_is_written_where_more_than_q_sensors_are_faulty(tmp_path, rng):
    values = rng.normal(10, 0.1, (300, 7)) + np.array([0, 0, 0, 0, 0, 30, -20])
    values[:150, 5] = values[:150, 0] + rng.normal(0, 0.1, 150)
    path = write_csv(tmp_path / 'run.csv', np.arange(300) / 10, values, names='abcdefg')
    with pytest.raises(SecestError, match=r'fail on this very.*2 sensors are faulty \(f, g\)'):
        calibrate(path, overrides={'q': 1})
    assert calibrate(path).config.q == 2


def test_a_true_trajectory_of_receivers_needs_a_known_origin(tmp_path, rng):
    times = np.arange(100) / 10
    messages = [
        (ns(t), f'/{name}', fix(t, circle(t) + rng.normal([1, 0, 0], 0.02)))
        for t in times
        for name in 'abc'
    ]
    path, clock = bag(tmp_path, messages), times + START // SECOND
    metres = write_csv(tmp_path / 'metres.csv', clock, circle(times), ['east', 'north', 'up'])
    with pytest.raises(SecestError, match='their origin is unknown'):
        calibrate(path, truth=metres)
    config = calibrate(path, overrides={'datum': list(DATUM)}, truth=metres).config
    np.testing.assert_allclose([s.offset for s in config.sensors], [[1, 0, 0]] * 3, atol=0.01)


@pytest.mark.parametrize(('seconds', 'warned'), [(1e-3, True), (2.0, False)])
def test_a_jump_of_all_sensors_is_told_from_a_quick_move(tmp_path, rng, seconds, warned):
    times = np.arange(300) / 10
    state = np.sin(times / 3) + 50 * np.clip((times - 14.95) / seconds, 0, 1)
    values = state[:, None] + rng.normal(0, 0.05, (300, 3))
    result = calibrate(write_csv(tmp_path / 'run.csv', times, values, names='abc'))
    jumps = [each for each in result.warnings if each.endswith('[all-sensors-jump]')]
    found = [[float(x) for x in re.findall(r'\d[\d.]*\d', each)[:2]] for each in jumps]
    assert found == [pytest.approx([15, 50], abs=0.2)] * warned
    if warned:
        with pytest.raises(SecestError, match=r'At 15\.0 s, all sensors jump together'):
            calibrate(tmp_path / 'run.csv', overrides={'max_speed': 1})
