"""How far X can extend, from how well the sensors see every direction."""

from functools import cache
from itertools import product

import numpy as np

from secest_ros.arrays import Indices, Matrix
from secest_ros.estimation.problem import Problem

# Rows times patches of directions.
_WORK_LIMIT = 4_000_000


@cache
def _corners(n: int) -> Matrix:
    return np.array(list(product((-1.0, 1.0), repeat=n - 1)))


def least_gain(problem: Problem, keep: int) -> float:
    """Bound from below ‖Hz‖ over any `keep` sensors, for z on the surface of the unit cube.

    The faces are cut into patches until each one's bound is a fair share of the true value.
    Returns 0 if that takes too long.
    """
    n = problem.n
    H = problem.rows[:, :-1]
    sizes = np.abs(H)
    # How much a row can change over a patch of half-width 1 on each face.
    swings = sizes.sum(axis=1) - sizes.T
    faces: Indices = np.arange(n)
    middles, half = np.eye(n), 1.0
    others = np.array([np.delete(np.arange(n), face) for face in range(n)])
    offsets = np.zeros((n, 2 ** (n - 1), n))
    for face in range(n):
        offsets[face][:, others[face]] = _corners(n)
    proven = seen = np.inf
    work = 0
    while len(faces):
        half /= 2
        middles = (middles[:, None] + half * offsets[faces]).reshape(-1, n)
        faces = np.repeat(faces, offsets.shape[1])
        work += len(faces) * (len(H) + 20)
        if work > _WORK_LIMIT or half < 1e-9:
            return 0.0
        gains = np.abs(middles @ H.T)
        seen = min(seen, _trimmed(problem, gains[:: 1 + len(gains) // 64], keep).min())
        bounds = _trimmed(problem, np.maximum(gains - half * swings[faces], 0.0), keep)
        good = bounds > 0.1 * seen
        proven = min(proven, bounds[good].min(initial=np.inf))
        faces, middles = faces[~good], middles[~good]
    return float(np.sqrt(proven))


def _trimmed(problem: Problem, gains: Matrix, keep: int) -> Matrix:
    squares = problem.by_sensor(gains * gains)
    return np.asarray(np.partition(squares, keep - 1, axis=1)[:, :keep].sum(axis=1))
