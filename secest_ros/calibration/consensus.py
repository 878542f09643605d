"""The state that most sensors agree on, fitted for many windows at once.

Values and weights are by window and row. A weight of 0 marks a value that is absent or left out.
"""

from itertools import combinations
from math import comb

import numpy as np

from secest_ros.calibration.windows import Array

_STARTS = 40
_STEPS = 3
_LARGE_STATE = 20


def _gains(h: Array, weights: Array) -> Array:
    """Return, by window, the matrix that takes weighted values to the fitted state."""
    normal = (h.T * weights[:, None, :]) @ h
    # Balanced first, since components may be in units as far apart as pascals and radians.
    sizes = np.sqrt(np.diagonal(normal, axis1=1, axis2=2))
    sizes = np.where(sizes > 0, sizes, 1.0)
    balance = sizes[:, :, None] * sizes[:, None, :]
    inverse: Array = np.linalg.pinv(normal / balance, 1e-13, hermitian=True) / balance
    return inverse @ h.T


def least_squares(h: Array, values: Array, weights: Array) -> Array:
    """Return the weighted least-squares state of each window."""
    weighted = np.where(weights > 0, values, 0.0) * weights
    return np.asarray(_gains(h, weights) @ weighted[:, :, None])[:, :, 0]


def leverages(h: Array, weights: Array) -> Array:
    """Return each value's share in its own fit: 1 where no other sensor can check it."""
    shares: Array = (_gains(h, weights) * h.T).sum(axis=1) * weights
    return shares


def trimmed_least_squares(
    h: Array, rows: list[int], values: Array, weights: Array, q: int, guess: Array
) -> Array:
    """Return the state of each window that fits best without its q worst sensors.

    `rows` counts each sensor's rows, and `guess` is a first idea of what honest values look like.
    """
    firsts = np.cumsum([0, *rows[:-1]])
    present = np.add.reduceat(weights, firsts, axis=1) > 0
    dropped = np.minimum(q, (present.sum(axis=1, keepdims=True) - 1) // 2)

    def trim(fitted: Array) -> tuple[Array, Array]:
        squares = weights * np.where(weights > 0, values - fitted, 0.0) ** 2
        costs = np.add.reduceat(squares, firsts, axis=1)
        kept = np.argsort(np.argsort(-costs, axis=1, kind='stable'), axis=1) >= dropped
        return weights * np.repeat(kept, rows, axis=1), (costs * kept).sum(axis=1)

    best = np.zeros((len(values), h.shape[1]))
    least = np.full(len(values), np.inf)
    starts = (weights * np.repeat(kept, rows) for kept in _subsets(h, len(rows), q))
    for chosen in (trim(guess)[0], *starts):
        for _ in range(_STEPS):
            states = least_squares(h, values, chosen)
            chosen, costs = trim(states @ h.T)
        better = costs < least
        best[better], least[better] = states[better], costs[better]
    return best


def _subsets(h: Array, sensors: int, q: int) -> list[Array]:
    """Return further choices of sensors to start from: all there are, or a seeded few."""
    if h.shape[1] > _LARGE_STATE:
        return [np.ones(sensors)]
    if comb(sensors, q) <= _STARTS:
        left_out = [list(subset) for subset in combinations(range(sensors), q)]
    else:
        rng = np.random.default_rng(0)
        # Leaving out half of them makes it likelier that all the liars are.
        left_out = [list(rng.permutation(sensors)[: (sensors - 1) // 2]) for _ in range(_STARTS)]
    return [np.where(np.isin(np.arange(sensors), subset), 0.0, 1.0) for subset in left_out]
