"""Drivers that all hang, fall behind or lose their frame, on a robot that drives on."""

import numpy as np
import pytest

from support.sensitivity import notices_faults
from support.streams import rig, score

LIMITS = {'window': 1, 'max_speed': 2.5, 'max_acceleration': 0.6}


def circling(seconds):
    return 10 * np.array([np.cos(seconds / 5), np.sin(seconds / 5)])


def run(send, truth=circling, rate=20, seconds=12, limits=LIMITS, **keys):
    """`send(time, noise)` gives a reading's values and claims. `noise(time)` is the sensor's."""
    noises = np.random.default_rng(0).normal(0, 0.02, (3, seconds * rate + 1, 2))

    def stream(index):
        for turn in range(index * rate // 10, (index + 1) * rate // 10):
            for sensor, own in enumerate(noises):
                time = (turn + 1) / rate
                yield sensor, time, *send(time, lambda time, own=own: own[round(time * rate)])

    return score(rig(3, 2, {'noise_stddev': 0.02, **keys}, **limits), stream, truth, seconds * 10)


@pytest.mark.parametrize('rate', [10, 20, 100])
@notices_faults()
def test_drivers_that_hang_at_speed_are_never_taken_for_parked(rate):
    def send(time, noise):
        return circling(min(time, 4)) + noise(min(time, 4)), {'stamp': time}

    result = run(send, rate=rate, time_source='stamp')
    assert set(result.missed) <= {40}  # One equal reading shows nothing yet.
    assert (result.radii[5:40] < 0.2).all()
    assert np.isinf(result.radii[55:]).all() and 'frozen' in result.doubts


@pytest.mark.parametrize('rate', [10, 100])
@pytest.mark.parametrize('share', [1.0, 0.01])
@notices_faults(0.002)
def test_a_robot_that_brakes_and_parks_gets_its_ball_back(rate, share):
    """An odometer's own noise is a small share of what is configured."""

    def truth(seconds):
        return np.array([3.0, 4.0]) - 0.25 * max(4 - seconds, 0) ** 2 * np.array([0.6, 0.8])

    def send(time, noise):
        return truth(time) + share * noise(min(time, 4)), {}

    result = run(send, truth, rate, bias_stddev=0.02)
    assert result.misses == 0 and (result.radii[75:] < 0.2).all()


@pytest.mark.parametrize('taken', [lambda time: 0.3 * time, lambda time: min(time, 2)])
@notices_faults(0.1)
def test_stamps_that_fall_ever_further_behind_are_still_believed(taken):
    result = run(lambda time, noise: (circling(taken(time)) + noise(time), {'stamp': taken(time)}))
    assert (result.balls, result.misses) == (1, 0)
    assert 'delay' in result.doubts and 'other clock' not in result.doubts


@notices_faults()
def test_stamps_that_are_set_back_to_another_clock_are_not():
    def send(time, noise):
        return circling(time) + noise(time), {'stamp': time - 3600 * (time > 3)}

    result = run(send)
    assert result.misses == 0 and result.radii[-1] < 0.1 and 'other clock' in result.doubts


@notices_faults()
def test_zeros_that_the_robot_cannot_have_reached_are_no_samples():
    result = run(lambda time, noise: ((circling(time) + noise(time)) * (not 2 < time < 10), {}))
    assert result.misses == 0 and result.radii[-1] < 0.1
    assert result.health[0].rejected == {'sudden zero': 159}
    assert 'max_speed' in result.doubts['zeroed'].text


def test_speeds_that_cut_off_to_zero_at_a_crawl_are_samples():
    def truth(seconds):
        return np.full(2, max(2 - 0.4 * seconds, 0.0))

    def send(time, noise):
        return (truth(time) + noise(time)) * (truth(time) > 0.3), {}

    result = run(send, truth, limits={'window': 1, 'max_speed': 0.6})
    assert result.balls == 1 and 'zeroed' not in result.doubts


@notices_faults()
def test_positions_that_leave_the_rig_s_frame_are_no_samples():
    def send(time, noise):
        away = 3 < time < 8
        return circling(time) + noise(time) + 3 * away, {'frame': 'odom' if away else '/map'}

    result = run(send, type='PointStamped')
    assert result.misses == 0 and result.radii[-1] < 0.1
    assert result.health[0].rejected == {'in another frame': 99}
    assert 'frame_id' in result.doubts['new frame'].text


@pytest.mark.parametrize(('later', 'doubts'), [('world', set()), ('odom', {'new frame'})])
@notices_faults()
def test_positions_that_were_never_in_the_rig_s_frame_stay_samples(later, doubts):
    def send(time, noise):
        return circling(time) + noise(time), {'frame': later if time > 3 else 'world'}

    result = run(send, type='PointStamped')
    assert (result.balls, result.misses, set(result.doubts)) == (1, 0, doubts)


@notices_faults()
def test_a_line_through_a_first_short_burst_is_not_trusted_far_beyond_it():
    noises = np.random.default_rng(0).normal(0, 0.02, (10, 3, 2))

    def stream(index):
        for turn, sensor in np.ndindex(10 * (index == 5), 3):
            yield sensor, 0.5 + turn / 500, circling(turn / 20) + noises[turn, sensor]

    result = score(rig(3, 2, {'noise_stddev': 0.02}, **LIMITS), stream, circling, 10)
    assert (result.balls, result.misses) == (0.5, 0)
