"""Levels and risks: the χ² law that the guarantee rests on."""

from functools import lru_cache
from math import sqrt

import numpy as np
from scipy.special import chdtrc, chdtri

from secest_ros.arrays import Indices, Vector

# With `delta` there is no risk to hold these two verdicts to.
INCONSISTENCY_RISK = 1e-6
SUSPICION_RISK = 1e-3


def degrees_of_freedom(sizes: Indices, q: int) -> int:
    """Return ν: the rows of these sensors, less those of the q smallest."""
    return int(np.sort(sizes)[q:].sum())


@lru_cache(maxsize=4096)
def level_at(risk: float, degrees: int, bounded: float = 0.0) -> float:
    """Return the level that d exceeds at the true state with probability at most `risk`.

    `bounded` is B, the most that bounded errors, such as motion, add to the whitened length.
    """
    return 0.5 * (sqrt(chdtri(degrees, risk)) + bounded) ** 2


def risk_at(level: float, degrees: int, bounded: float = 0.0) -> float:
    """The inverse of `level_at`."""
    return float(chdtrc(degrees, max(sqrt(2 * level) - bounded, 0.0) ** 2))


def honest_limits(risk: float, degrees: int, n: int, sizes: Indices) -> Vector:
    """Return, per sensor, the whitened residual beyond which it counts as a liar.

    An honest sensor is in some honest subset. That subset fails to fit at `level_at(risk)` with
    less than `risk`, because the fit absorbs n degrees of freedom. The rest of the risk is shared
    among the sensors' own residuals at that fit.
    """
    misfit = risk_at(level_at(risk, degrees), degrees - n) if degrees > n else 0.0
    distinct, index = np.unique(sizes, return_inverse=True)
    return np.asarray(np.sqrt(chdtri(distinct, (risk - misfit) / len(sizes)))[index])
