"""Steady rigs whose means are worse than white noise explains, though their scatter is not."""

import numpy as np
import pytest
from scipy.signal import lfilter

from support.sensitivity import notices_faults
from support.streams import rig, score


def run(errors, truth, keys=(), **settings):
    """Five sensors with a noise of 1 at 50 Hz, which read the truth plus these errors."""

    def stream(index):
        for turn in range(5 * index, 5 * index + 5):
            for sensor, error in enumerate(errors[turn]):
                yield sensor, (turn + 1) / 50, truth((turn + 1) / 50) + error

    config = rig(5, 1, {'noise_stddev': 1, **dict(keys)}, **settings)
    return score(config, stream, truth, len(errors) // 5)


@pytest.fixture
def white():
    return np.random.default_rng(0).normal(size=(1500, 5))


def filtered(white):
    return lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], white, axis=0)


@pytest.mark.parametrize('window', [0, 0.2, 3])
@notices_faults()
def test_white_noise_draws_no_doubt(white, window):
    result = run(white, lambda _: 20.0, window=window)
    assert result.doubts == {} and result.balls == 1 and result.misses <= 1


@pytest.mark.parametrize(('window', 'speed', 'shown'), [(0, 0.15, 70), (3, 1.0, 20), (0.3, 10, 4)])
@notices_faults(0.1)
def test_a_state_that_creeps_is_held_once_its_trend_shows(white, window, speed, shown):
    result = run(white, lambda seconds: speed * seconds, window=window)
    assert result.balls == 1 and sum(tick > shown for tick in result.missed) <= 3
    assert 'max_speed' in result.doubts['unsteady'].text


@notices_faults()
def test_filtered_noise_is_not_averaged_away(white):
    result = run(filtered(white), lambda _: 20.0, window=3)
    # A window that happens to be calm shows nothing. Plain means would often miss.
    plain = run(white, lambda _: 20.0, window=3).radius
    means = np.convolve(filtered(white).mean(axis=1), np.ones(150) / 150, 'valid')
    assert np.mean(abs(means) > plain) > 0.1
    assert result.balls == 1 and result.misses < 0.05 * 300
    assert 'bias_stddev' in result.doubts['unsteady'].text


def test_slow_errors_within_the_bias_change_nothing(white):
    assert run(filtered(white), lambda _: 20.0, {'bias_stddev': 1}, window=3).doubts == {}


def test_a_liar_s_slow_errors_change_nothing(white):
    white[:, 0] = filtered(white)[:, 0] + np.arange(len(white)) / 50
    assert run(white, lambda _: 20.0, window=3).doubts == {}
