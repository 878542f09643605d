"""The trimmed mean, which is uniformly optimal for identical scalar sensors."""

from math import sqrt

import numpy as np

from secest_ros.arrays import EPSILON
from secest_ros.estimation.linear.enclosure_search import Enclosure
from secest_ros.estimation.linear.problem import Problem


def trimmed_mean(problem: Problem, level: float, delta: float | None) -> Enclosure:
    """Average all readings but the q lowest and the q highest.

    That is within sqrt(φ/ū) of every point of X(φ). With unequal counts, Cauchy-Schwarz gives the
    same bound for ū = k² / 2Σv, over the k = m - 2q largest variances.

    The ball is for `problem` at `level`, or with `delta` for the highest level within that radius.
    """
    gains, readings = problem.rows.T
    kept = problem.m - 2 * problem.q
    middle = np.sort(readings / gains)[problem.q : problem.q + kept]
    strength = kept**2 / (2 * float(np.sort(gains**-2.0)[-kept:].sum()))
    center = middle[:1] + (middle - middle[0]).mean()
    rounding = 16 * EPSILON * abs(float(center[0]))
    if delta is None:
        return Enclosure(level, center, sqrt(level / strength) + rounding, True)
    return Enclosure(strength * max(delta - rounding, 0.0) ** 2, center, max(delta, rounding), True)
