"""How much a short or correlated series can be trusted."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from secest_ros.calibration.resampling import block_means
from secest_ros.calibration.streams import Array

CONFIDENCE = 0.9
"""A deviation measured on few independent values is raised to this upper confidence limit."""
_BLOCKS = 64


def upper_limit(freedom: ArrayLike) -> Array:
    """Return the factor on a variance with so many degrees of freedom."""
    freedom = np.maximum(freedom, 1.0)
    return np.asarray(freedom / chdtri(freedom, CONFIDENCE))


def coarse_means(values: Array) -> Array:
    """Return each column as some dozens of means, about their own mean."""
    means = block_means(values, max(1, len(values) // _BLOCKS))
    return np.asarray(means - means.mean(axis=0))


def persistence(means: Array) -> Array:
    """Return each column's correlation from one value to the next, less its known shortfall."""
    seen = (means[1:] * means[:-1]).sum(axis=0) / np.maximum((means**2).sum(axis=0), 1e-300)
    return np.asarray(np.clip(seen + (1 + 3 * seen) / len(means), 0.0, 0.999))


def variance_of_mean(values: Array) -> Array:
    """Return how uncertain each column's mean is, though its values may be correlated."""
    means = coarse_means(values)
    correlation = persistence(means)
    worth = np.maximum(len(means) * (1 - correlation) / (1 + correlation), 2.0)
    return np.asarray((means**2).mean(axis=0) / (worth - 1))
