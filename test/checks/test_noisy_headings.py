"""Means of angles, against the mean that knowledge of the true heading would give."""

import math

import numpy as np
import pytest

from secest_ros.fusion import Fusion
from secest_ros.model.sensors.layout import wrapped
from support.streams import at, reading, rig


def summary(fusion, errors, claims=None):
    """Return the mean's error, its deviation and its bounded error, for a true heading of 3."""
    fusion.reset()
    for index, error in enumerate(errors):
        said = {} if claims is None else {'variances': (claims[index] ** 2,)}
        fusion.add(reading(0, index / 100, wrapped(3 + error), said))
    values, variances, bounded = fusion.snapshot(at(len(errors) / 100)).measurements
    return float(wrapped(values[0] - 3)), math.sqrt(variances[0]), bounded[0]


def compasses(noise, window=100):
    sensors = {'model': 'heading', 'noise_stddev': noise, 'use_covariance': True}
    return Fusion(rig(3, 1, sensors, heading='x', window=window, checks={'unsteady': False}))


@pytest.mark.parametrize('noise', [0.5, 0.95, 2.0])
@pytest.mark.parametrize('count', [2, 5, 40])
def test_the_bounded_error_covers_every_wrong_turn(noise, count):
    fusion = compasses(noise)
    for errors in np.random.default_rng(0).normal(0, noise, (150, count)):
        error, _, bounded = summary(fusion, errors)
        assert abs(wrapped(error - wrapped(errors).mean())) <= bounded + 1e-9


def test_a_far_newest_sample_moves_the_mean_by_its_share_only():
    errors = np.append(np.random.default_rng(0).normal(0, 0.95, 49), 3.1)
    error, deviation, bounded = summary(compasses(0.95), errors)
    assert abs(error) < 2 * deviation and bounded < 0.3


def test_a_few_samples_that_truthfully_claim_a_large_variance_do_not_turn_the_rest():
    errors = np.append(np.random.default_rng(0).normal(0, 0.02, 48), [-2.9, math.pi])
    error, deviation, bounded = summary(compasses(0.02), errors, [0.02] * 48 + [2, 2])
    assert abs(error) < deviation + bounded < 0.4


def test_quiet_compasses_pay_nothing():
    errors = np.random.default_rng(0).normal(0, 0.2, 50)
    assert summary(compasses(0.2), errors) == pytest.approx((errors.mean(), 0.2 / 50**0.5, 0))


def test_merged_samples_average_as_single_ones_do():
    fusion, draws = compasses(0.95, window=0), np.random.default_rng(0).normal(0, 0.95, (25, 400))
    apart = [summary(fusion, errors)[0] - wrapped(errors).mean() for errors in draws]
    assert np.std(apart) < 0.4 * 0.95 / 400**0.5
