"""Values that stop changing: stops keep their ball, and hangs do not keep a wrong one."""

import numpy as np
import pytest

from secest_ros.config import parse_config
from secest_ros.model.geodesy import LocalFrame
from secest_ros.model.motion import OdometryBounds
from support.driving import drive, odometry_of, ticks_of
from support.streams import rig, score


def run(config, values, truth, rate=10, claims=lambda time: {}):
    """`values` has shape (samples, sensors, ...), and NaN for a lost message."""

    def stream(index):
        for sensor, value in enumerate(values[index]):
            if not np.isnan(value).any():
                yield sensor, (index + 1) / rate, value, claims((index + 1) / rate)

    return score(config, stream, truth, len(values), 1 / rate)


def noisy(truth, noise, sensors=3, samples=120, rate=10, seed=0):
    exact = np.array([[truth((index + 1) / rate)] * sensors for index in range(samples)])
    return np.random.default_rng(seed).normal(exact, noise)


def braking(deceleration):
    """At 1 m/s, and at rest from 6 s on."""

    def truth(seconds):
        left = max(6 - seconds, 0.0)
        slowing = min(left, 1 / deceleration)
        return 20 - (left - slowing) - deceleration * slowing**2 / 2

    return truth


@pytest.mark.parametrize(('rate', 'deceleration'), [(5, 2.4), (10, 0.5), (20, 1.5)])
@pytest.mark.parametrize('limits', [{}, {'max_acceleration': 2.4}])
def test_a_robot_that_parks_keeps_its_ball(rate, deceleration, limits):
    truth = braking(deceleration)
    values = noisy(truth, 0.02, samples=10 * rate, rate=rate).round(4)
    values[6 * rate :] = values[6 * rate - 1]
    config = rig(3, 1, {'noise_stddev': 0.02}, window=3, max_speed=1.2, **limits)
    result = run(config, values, truth, rate)
    assert (result.balls, result.misses) == (1, 0)
    # All copies share one draw of the noise, so they must not average it away.
    assert (result.last.snapshot.measurements.variances > 0.02**2).all()


@pytest.mark.parametrize(('limits', 'is_stop'), [({}, True), ({'max_acceleration': 0.5}, False)])
def test_holds_at_rest_makes_a_dead_stop_one_unless_the_limits_rule_it_out(limits, is_stop):
    truth = braking(1e3)
    values = noisy(truth, 0.02)
    values[60:] = values[59]
    sensors = {'noise_stddev': 0.02, 'holds_at_rest': True}
    result = run(rig(3, 1, sensors, window=1, max_speed=1.2, **limits), values, truth)
    assert np.isfinite(result.radii[80:]).all() == is_stop == ('frozen' not in result.doubts)


@pytest.mark.parametrize('holds', [False, True])
@pytest.mark.parametrize('brakes', [False, True])
def test_a_lost_message_does_not_excuse_a_way_too_long_for_a_stop(holds, brakes):
    """In the gap of 0.2 s, the limit could remove the speed, but only over half of the way."""
    truth = braking(5.0) if brakes else lambda seconds: 14.0 + seconds
    values = noisy(truth, 0.005, samples=90)
    values[58], values[60:] = np.nan, values[59]
    sensors = {'noise_stddev': 0.005, 'holds_at_rest': holds}
    result = run(rig(3, 1, sensors, window=1, max_speed=1, max_acceleration=5), values, truth)
    assert all(60 <= tick < 64 for tick in result.missed)
    assert np.isfinite(result.radii[75:]).all() == brakes


@pytest.mark.parametrize(('step', 'late'), [(1e-9, 2), (0.001, 2), (0.01, 4), (0.03, 12)])
def test_ranges_that_freeze_are_caught_however_they_are_rounded(step, late):
    anchors = np.array([[0, 0], [12, 0], [12, 7], [0, 7], [6, -2], [6, 9]])

    def truth(seconds):
        return np.array([2 + 0.8 * seconds, 3.0])

    values = noisy(lambda t: np.linalg.norm(anchors - truth(t), axis=1), 0.03, 1, 90)[:, 0]
    values[50:75] = values[49]
    sensors = {f's{index}': {'anchor': anchor} for index, anchor in enumerate(anchors.tolist())}
    keys = {'model': 'range', 'noise_stddev': 0.03, 'bias_stddev': 0.05}
    config = rig(6, 2, keys, sensors=sensors, window=0.3, max_speed=1.2)
    result = run(config, step * np.round(values / step), truth)
    assert all(50 <= tick < 50 + late for tick in result.missed)
    assert np.isinf(result.radii[65:75]).all() and np.isfinite(result.radii[76:]).all()
    assert 'holds_at_rest' in result.doubts['frozen'].text


def test_noise_above_the_configured_one_is_not_taken_for_speed():
    values = noisy(lambda _: 10.0, 0.3, 5, 70)
    values[40:] = [9.98, 10.01, 10.0, 10.02, 9.99]
    assert run(rig(5, 1, {'noise_stddev': 0.1}, window=1), values, lambda _: 10.0).last.absent == ()


def test_a_liar_that_stops_with_the_encoders_does_not_make_them_saturated():
    truth, step = braking(0.5), 0.0015339807878856412
    values = (step * np.round(noisy(truth, 0, 5) / step)).round(9)
    values[:59, 0] = noisy(truth, 0.002)[:59, 0]
    sensors = {'noise_stddev': 0.002, 'resolution': step}
    result = run(rig(5, 1, sensors, window=1, max_speed=1), values, truth)
    assert (result.balls, result.misses) == (1, 0)
    assert {name for each in result.doubts.values() for name in each.sensors} <= {'a'}


@pytest.mark.parametrize(('group', 'withheld'), [(None, True), ('front', False)])
def test_one_axis_that_saturates_counts_by_fault_groups(group, withheld):
    def truth(seconds):
        return np.array([0.5 * seconds, 1.0])

    values = noisy(truth, 0.01, 5)
    values[:, :2, 0] = values[:, :2, 0].clip(max=4)
    sensors = {name: {'fault_group': group} if name in 'ab' else {} for name in 'abcde'}
    config = rig(5, 2, {'noise_stddev': 0.01}, sensors=sensors, window=0.2, max_speed=0.6)
    result = run(config, values, truth)
    assert (result.last.absent == ('a', 'b')) == withheld == ('saturated' in result.doubts)


def test_parked_receivers_with_rounded_degrees_are_not_frozen():
    frame = LocalFrame((47.0, 9.0, 450.0))
    values = noisy(lambda _: [3000.0, 2000.0, 0.0], 0.003, samples=300)
    for fix in values.reshape(-1, 3):
        fix[:] = frame.to_local(*np.round(frame.to_geodetic(fix.tolist()), 7).tolist()[:2], 451.0)
    sensors = {'noise_stddev': 0.003, 'resolution': 0.0112}
    config = rig(3, 2, sensors, window=1, max_speed=1)
    result = run(config, values[..., :2], lambda _: np.array([3000.0, 2000.0]))
    assert (result.balls, result.misses, result.doubts) == (1, 0, {})
    assert not any(each.rejected for each in result.health)


def test_speeds_that_reach_zero_during_a_gap_are_samples():
    def truth(seconds):
        return np.interp(seconds, [5, 5.8], [2, 0])

    values = noisy(truth, 0.01)
    values[50:59], values[59:] = np.nan, 0.0
    sensors = {'noise_stddev': 0.01, 'time_source': 'stamp'}

    def stream(index):
        # The last message before the gap is delivered only when that ends.
        for taken in {49: [], 59: [49, 59]}.get(index, [index]):
            for sensor in np.flatnonzero(np.isfinite(values[taken])).tolist():
                yield sensor, (index + 1) / 10, values[taken, sensor], {'stamp': (taken + 1) / 10}

    result = score(rig(3, 1, sensors, window=2, max_speed=3), stream, truth, 120)
    assert (result.balls, result.misses, result.doubts) == (1, 0, {})


@pytest.mark.parametrize('length', [1, 6])
def test_a_spike_on_a_parked_sensor_that_reads_zero_is_soon_over(length):
    values = np.zeros((60, 3))
    values[20 : 20 + length, 0] = 50 + np.arange(length) ** 0.5
    result = run(rig(3, 1, {'noise_stddev': 0.01}, window=1, max_speed=1), values, lambda _: 0.0)
    assert result.last.absent == result.last.suspects == () and not result.doubts


@pytest.mark.parametrize(('zeroed', 'absent'), [(1, ()), (2, ('a', 'b'))])
def test_recover_after_ends_sudden_zeros_only_if_liars_can_have_sent_them(zeroed, absent):
    values = noisy(lambda _: 30.0, 0.01, 5, 80)
    values[20:, :zeroed] = 0.0
    config = rig(5, 1, {'noise_stddev': 0.01}, window=1, max_speed=1, recover_after=3)
    result = run(config, values, lambda _: 30.0)
    assert result.last.absent == absent and result.misses == 0


@pytest.mark.parametrize('holds', [False, True])
@pytest.mark.parametrize(('speed', 'frozen_at'), [(1.0, 14), (0.05, 14), (0.1, 8), (0.1, 0)])
def test_a_lone_receiver_that_freezes_is_left_behind_by_the_odometry(holds, speed, frozen_at):
    """The robot stands for 10 s, so the receiver may freeze before it sets off."""
    bounds = OdometryBounds(0.02, 0.0, 0.01, 0.001, 0.01)
    receiver = {'noise_stddev': 0.1, 'trust_after': 2.0, 'holds_at_rest': holds}
    sensors = {
        'a': {'model': 'position', **receiver},
        'wheels': {'model': 'odometry', 'trusted': True, **bounds._asdict()},
    }
    limits = {'max_speed': 2.0, 'max_acceleration': 20.0, 'max_turn_rate': 0.4}
    state = {'state': ['x', 'y', 'yaw'], 'heading': 'yaw', 'q': 1, 'window': 20.0}
    config = parse_config(state | limits | {'sensors': sensors})
    poses = drive(speed * (np.arange(300) > 100), np.zeros(300), 0.1, (3, -2, 2.0))
    held = []

    def change(seconds, reading):
        if reading.sensor or seconds < frozen_at:
            return reading
        held.append(reading.values)
        return reading._replace(values=held[0])

    odometry = {'wheels': odometry_of(poses, 0.1, bounds)}
    fusion, ticks = ticks_of(config, poses, 0.1, odometry, change=change, every=1, tick_every=15)
    assert not any(error > tick.estimate.radius for _, tick, error in ticks)
    (warning,) = (each for each in fusion.warnings() if each.kind == 'frozen')
    assert 'hung, so these values are ignored' in warning.text
