"""How much a short or correlated series can be trusted."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from secest_ros.calibration.resampling import block_means
from secest_ros.calibration.streams import TINY, Array

CONFIDENCE = 0.9
"""A deviation measured on few independent values is raised to this upper confidence limit."""
_BLOCKS = 64
"""Means that a series is cut into: enough for a correlation, and long enough to average noise."""
_MOST_CORRELATION = 0.999
"""Keeps the number of independent values above 0."""


def upper_limit(freedom: ArrayLike) -> Array:
    """Return the factors that raise variances to their upper confidence limits.

    `freedom` holds their degrees of freedom, in any shape. The result has the same shape.
    """
    freedom = np.maximum(freedom, 1.0)
    return np.asarray(freedom / chdtri(freedom, CONFIDENCE))


def coarse_means(values: Array) -> Array:
    """Return `values` (samples, columns) as some dozens of block means, less their own mean."""
    means = block_means(values, max(1, len(values) // _BLOCKS))
    return np.asarray(means - means.mean(axis=0))


def autocorrelation(means: Array) -> Array:
    """Return the correlation of successive `means` (blocks, columns), shape (columns,).

    A short series shows too little of it, by about (1 + 3 r) / n, so that is added.
    """
    seen = (means[1:] * means[:-1]).sum(axis=0) / np.maximum((means**2).sum(axis=0), TINY)
    return np.asarray(np.clip(seen + (1 + 3 * seen) / len(means), 0.0, _MOST_CORRELATION))


def variance_of_mean(values: Array) -> Array:
    """Return the variance of each column's mean of correlated `values` (samples, columns)."""
    means = coarse_means(values)
    correlation = autocorrelation(means)
    worth = np.maximum(len(means) * (1 - correlation) / (1 + correlation), 2.0)
    return np.asarray((means**2).mean(axis=0) / (worth - 1))
