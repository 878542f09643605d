"""The worst-case probability of a large error, for five identical sensors and one liar.

Plain simulation cannot see a probability of 1e-16. A large error needs several honest means to
stray to the same side together, so the means are drawn around those places and weighted back.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from secest_ros.attack.strategy import Array
from secest_ros.estimation.baselines import Lasso
from secest_ros.estimation.linear.secure_estimator import SecureEstimator

ESTIMATORS = ('chebyshev', 'trimmed_mean', 'lasso')
HONEST = 4
PAPER_PENALTY = 1e-3

# Every way for some of the honest means to stray by δ to one side, in families by their signed
# number. The estimators treat the sensors alike, so a family's members are equally likely.
_CORNERS = np.array(list(product((0.0, 1.0), repeat=HONEST)))
_SHIFTS = np.vstack([_CORNERS, -_CORNERS[1:]])
_FAMILY = _SHIFTS.sum(axis=1).astype(int) + HONEST
_MEMBERS = np.bincount(_FAMILY)
# Each family's share of the pilot draws. Most errors need two or three means on the liar's side.
_FIRST_GUESS = np.array([0.01, 0.03, 0.03, 0.0, 0.03, 0.0, 0.35, 0.45, 0.1])
# Its share of the final mixture, so that no family is lost because the pilot missed it.
_KEPT = 0.2
# The lies to try first, in multiples of δ.
_LIES = np.array([1, 1.5, 2, 2.5, 3, 10])


class Probability(NamedTuple):
    """An estimate of the probability that the error exceeds δ."""

    value: float
    standard_error: float
    lie: float
    """The liar's most harmful mean."""


def worst_case_probability(name: str, samples: int, delta: float, draws: int) -> Probability:
    """Search for the liar's most harmful fixed mean, as the paper does, and measure it afresh.

    The truth is 0 and the noise 1. A positive lie suffices, by symmetry.

    Args:
        name: One of `ESTIMATORS`.
        samples: The samples in each sensor's mean.
        delta: The error whose probability is wanted, in deviations of one sample.
        draws: The draws of importance sampling. The search for the lie takes as many again.
    """
    solve = _estimator(name, samples, delta)
    rng = np.random.default_rng([ESTIMATORS.index(name), samples, round(1000 * delta)])

    def terms(means: Array, weights: Array, lie: float) -> Array:
        missed = [abs(solve(np.append(honest, lie))) > delta for honest in means]
        return np.where(missed, weights, 0.0)

    # Every lie meets the same draws, so that chance does not pick the winner.
    means, weights, shares = _draw(rng, _FIRST_GUESS, samples, delta, draws // 8)
    pilots = {lie: terms(means, weights, lie) for lie in delta * _LIES}
    coarse = max(pilots, key=lambda lie: pilots[lie].sum())
    for step in (-0.25, 0.25):
        pilots[coarse + step * delta] = terms(means, weights, coarse + step * delta)
    lie = max(pilots, key=lambda lie: (pilots[lie].sum(), lie))
    useful = pilots[lie] @ shares
    learnt = useful / useful.sum() if useful.any() else _FIRST_GUESS
    mix = _KEPT * _FIRST_GUESS + (1 - _KEPT) * learnt
    final = terms(*_draw(rng, mix, samples, delta, draws)[:2], lie)
    return Probability(float(final.mean()), float(final.std()) / math.sqrt(draws), float(lie))


def _draw(
    rng: np.random.Generator, mix: Array, samples: int, delta: float, draws: int
) -> tuple[Array, Array, Array]:
    """Return honest means, their likelihood ratios, and each family's share of their density."""
    chances = (mix / _MEMBERS)[_FAMILY]
    centers = delta * _SHIFTS
    means = centers[rng.choice(len(centers), draws, p=chances)]
    means = means + rng.standard_normal(means.shape) / math.sqrt(samples)
    tilts = samples * (means @ centers.T - (centers**2).sum(axis=1) / 2)
    weights = np.exp(-logsumexp(tilts, b=chances, axis=1))
    shares = (np.exp(tilts) * chances * weights[:, None]) @ np.eye(len(mix))[_FAMILY]
    return means, weights, shares


def five_sensors(delta: float, method: str = 'chebyshev') -> SecureEstimator:
    """Return the estimator of the paper's comparison, with this `delta` and `method`."""
    return SecureEstimator(np.ones((HONEST + 1, 1)), 1.0, 1, delta=delta, method=method)


def _estimator(name: str, samples: int, delta: float) -> Callable[[Array], float]:
    if name == 'lasso':
        # The paper penalises the attack in the units of a reading, and `Lasso` in deviations.
        lasso = Lasso(five_sensors(delta).model, PAPER_PENALTY / math.sqrt(samples))
        return lambda means: float(lasso(means, samples)[0])
    estimator = five_sensors(delta, name)

    def solve(means: Array) -> float:
        result = estimator.estimate(means, samples)
        # An inconsistent tick's centre is a best effort, and not the paper's estimator.
        return float(result.center[0]) if math.isfinite(result.radius) else 0.0

    return solve
