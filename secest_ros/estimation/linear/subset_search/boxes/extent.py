"""How far X can extend, from how well the sensors see every direction."""

from functools import cache
from itertools import product
from time import monotonic

import numpy as np

from secest_ros.arrays import Indices, Matrices, Matrix
from secest_ros.estimation.linear.problem import Problem

# Rows times patches of directions: the most in all, between two looks at the clock, and the
# least that is spent whatever the clock says.
_WORK_LIMIT, _CHUNK, _LEAST_WORK = 4_000_000, 30_000, 100_000


def damped(problem: Problem) -> Problem:
    """Scale each sensor down until it misses the origin by no more than the (m - q)-th does.

    That only enlarges X, and a gross liar is left with neither a residual nor any sight.

    The result is `problem` with those rows scaled.
    """
    squares = problem.by_sensor(np.square(problem.rows[:, -1]))
    keep = problem.m - problem.q
    usual = 16 * len(problem.rows) / problem.m
    limit = max(float(np.partition(squares, keep - 1)[keep - 1]), usual)
    scales = np.repeat(np.sqrt(limit / np.maximum(squares, limit)), np.diff(problem.starts))
    return problem._replace(rows=problem.rows * scales[:, None])


@cache
def _quarters(n: int) -> Matrices:
    """Per face of the cube, the directions from a patch's middle to those of its parts."""
    offsets = np.zeros((n, 2 ** (n - 1), n))
    for face in range(n):
        offsets[face][:, np.arange(n) != face] = list(product((-1.0, 1.0), repeat=n - 1))
    return offsets


def least_gain(problem: Problem, keep: int, deadline: float) -> float:
    """Bound from below ‖Hz‖ over any `keep` sensors, for z on the surface of the unit cube.

    On a patch of one face, a row's |hz| is at least that at the middle, less the half-width times
    Σ|h_j| along the face. Patches are cut until each one's bound is a fair share of the true
    value. Returns 0 if that takes too long.

    H is that of `problem`, and `deadline` is in seconds of `time.monotonic`.
    """
    n, offsets = problem.n, _quarters(problem.n)
    H = problem.rows[:, :-1]
    swings = (1 - np.eye(n)) @ np.abs(H.T)
    cost = offsets.shape[1] * (len(H) + 20)
    patches: list[tuple[Indices, Matrix, float]] = [(np.arange(n), np.eye(n), 1.0)]
    proven = seen = np.inf
    work, batch = 0, max(_CHUNK // cost, n)
    while patches:
        faces, middles, half = patches.pop()
        work += len(faces) * cost + 2000
        if work > _WORK_LIMIT or half < 1e-9 or (work > _LEAST_WORK and monotonic() > deadline):
            return 0.0
        half /= 2
        middles = (middles[:, None] + half * offsets[faces]).reshape(-1, n)
        faces = np.repeat(faces, offsets.shape[1])
        gains = np.abs(middles @ H.T)
        seen = min(seen, _trimmed(problem, gains[:: 1 + len(gains) // 64], keep).min())
        bounds = _trimmed(problem, np.maximum(gains - half * swings[faces], 0.0), keep)
        good = bounds > 0.1 * seen
        proven = min(proven, bounds[good].min(initial=np.inf))
        faces, middles = faces[~good], middles[~good]
        for first in range(0, len(faces), batch):
            patches.append((faces[first : first + batch], middles[first : first + batch], half))
    return float(np.sqrt(proven))


def _trimmed(problem: Problem, gains: Matrix, keep: int) -> Matrix:
    squares = problem.by_sensor(gains * gains)
    return np.asarray(np.partition(squares, keep - 1, axis=1)[:, :keep].sum(axis=1))
