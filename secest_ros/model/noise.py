"""The Gaussian part of a sensor's error."""

from typing import TypeVar

from secest_ros.arrays import Vector

Number = TypeVar('Number', float, Vector)

MOST_SAMPLES = 1e18
"""More than any sensor can send, and few enough to keep the weights finite."""


def mean_variance(noise: Number, bias: Number, count: Number) -> Number:
    """Return the variance of a mean.

    Args:
        noise: The standard deviation of the error that is independent between samples.
        bias: That of the error that all samples share, in the same unit.
        count: The number of samples. For weights w that sum to 1, it is 1 / Σ w².
    """
    return noise * noise / count + bias * bias
