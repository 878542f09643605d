"""Ranges that all arrive just after a tick, from a robot at its top speed."""

import math

import numpy as np
import pytest

from secest_ros.config import parse_config
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND, Reading

ANCHORS = [(0, 0), (12, 0), (12, 7), (0, 7), (6, -2), (6, 9)]
SPEED, PERIOD = 1.2, SECOND // 10
RIG = {
    'state': ['x', 'y'],
    'q': 1,
    'window': 0.3,
    'max_speed': SPEED,
    'intervals': True,
    'sensor_defaults': {'model': 'range', 'noise_stddev': 0.03, 'bias_stddev': 0.01},
    'sensors': {f's{i}': {'anchor': list(anchor)} for i, anchor in enumerate(ANCHORS)},
}


def truth(time):
    return np.array([2 + SPEED * time / SECOND, 3.0])


def drive(ages, lie=0.0):
    """Return each tick's radius, with each sensor's newest sample of that age in seconds."""
    fusion, random, radii = Fusion(parse_config(RIG)), np.random.default_rng(1), []
    for now in range(PERIOD, 40 * PERIOD, PERIOD):
        for sensor, (anchor, age) in enumerate(zip(ANCHORS, ages, strict=True)):
            time = now - round(age * SECOND)
            value = math.dist(truth(time), anchor) + random.normal(0, 0.03) + lie * (sensor == 0)
            fusion.add(Reading(time, sensor, (value,)))
        estimate = fusion.tick(now).estimate
        assert math.dist(estimate.center, truth(now)) <= estimate.radius < math.inf
        assert (estimate.low <= truth(now)).all()
        assert (truth(now) <= estimate.high).all()
        radii.append(estimate.radius)
    return np.median(radii)


@pytest.mark.parametrize('lie', [0.0, 0.15, 5.0])
@pytest.mark.parametrize('first', [0.0, 0.095])
def test_an_age_that_the_samples_share_costs_one_movement(first, lie):
    fresh, late = drive([0.0] * 6, lie), drive([first] + [0.095] * 5, lie)
    assert fresh < late < 1.3 * (fresh + SPEED * 0.095)
