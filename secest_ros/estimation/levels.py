"""Levels and risks: the χ² law that the guarantee rests on."""

from functools import lru_cache
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from secest_ros.arrays import Indices, Vector

# With `delta` there is no risk to hold these two tests to.
INCONSISTENCY_RISK = 1e-6
SUSPICION_RISK = 1e-3


def degrees_of_freedom(sizes: Indices, q: int) -> int:
    """Return ν: the sum of `sizes`, each sensor's number of rows, less the `q` smallest."""
    return int(np.sort(sizes)[q:].sum())


@lru_cache(maxsize=4096)
def level_at(risk: float, degrees: int, bounded: float = 0.0) -> float:
    """Return the level that d exceeds at the true state with probability at most `risk`.

    `bounded` is B, the most that bounded errors, such as motion, add to the whitened length.

    `degrees` is ν, from `degrees_of_freedom`.
    """
    return 0.5 * (sqrt(chdtri(degrees, risk)) + bounded) ** 2


def risk_at(level: float, degrees: int, bounded: float = 0.0) -> float:
    """Return the risk at `level`: the inverse of `level_at` for these `degrees` and `bounded`."""
    return float(chdtrc(degrees, max(sqrt(2 * level) - bounded, 0.0) ** 2))


class LevelRule(NamedTuple):
    """How the level φ follows from Υ, the least value of d. Every estimator uses this rule."""

    floor: float
    """The level that holds the true state at the stated risk."""
    ceiling: float
    """If Υ is above this, no state fits and the status is `inconsistent`."""
    margin: float
    """The level stays this far above Υ, so the ball does not collapse when the data barely fit."""

    def level(self, lowest: float) -> float:
        """Return φ, given `lowest`: Υ or a bound on it from above."""
        return max(lowest + self.margin, self.floor)

    @property
    def good_fit(self) -> float:
        """The value of Υ up to which the level is the floor, so a better fit changes nothing."""
        return self.floor - self.margin


@lru_cache(maxsize=256)
def level_rule(risk: float | None, degrees: int, n: int, bounded: float = 0.0) -> LevelRule:
    """Return the rule for the level on one tick.

    Args:
        risk: The chance that the ball may miss, or None if `delta` is fixed instead.
        degrees: ν, from `degrees_of_freedom`.
        n: The number of components of the state.
        bounded: B, as in `level_at`.
    """
    floor = level_at(risk or SUSPICION_RISK, degrees, bounded)
    ceiling = floor if risk else level_at(INCONSISTENCY_RISK, degrees, bounded)
    return LevelRule(floor, ceiling, level_at(risk or SUSPICION_RISK, n))


def honest_limits(risk: float, degrees: int, n: int, sizes: Indices) -> Vector:
    """Return, per sensor, the whitened residual beyond which it counts as a liar.

    An honest sensor is in some honest subset. That subset fails to fit at `level_at(risk)` with
    less than `risk`, because the fit absorbs n degrees of freedom. The rest of the risk is shared
    among the sensors' own residuals at that fit.

    `degrees` is ν, `n` the size of the state, and `sizes` (m,) each sensor's number of rows.
    """
    misfit = risk_at(level_at(risk, degrees), degrees - n) if degrees > n else 0.0
    distinct, index = np.unique(sizes, return_inverse=True)
    return np.asarray(np.sqrt(chdtri(distinct, (risk - misfit) / len(sizes)))[index])
