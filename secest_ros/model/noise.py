"""The Gaussian part of a sensor's error."""

from typing import TypeVar

from secest_ros.arrays import Vector

Number = TypeVar('Number', float, Vector)

MOST_SAMPLES = 1e18
"""More than any sensor can send, and few enough to keep the weights finite."""


def mean_variance(noise: Number, bias: Number, count: Number) -> Number:
    """Return the variance of a mean of `count` samples, given the two deviations.

    For weights w that sum to 1, the count is 1 / Σ w².
    """
    return noise * noise / count + bias * bias
