"""Sums of squares as packed quadratics, and the test that one's ellipsoid lies in a ball.

A packed quadratic is the lower triangle, row by row, of [H y]ᵀ[H y]: A, then g, then s, for
2t(x) = xᵀAx - 2gᵀx + s. Its diagonal is lowered by more than rounding can have raised anything,
so it never exceeds the true function and what is proved from it holds.
"""

from functools import cache
from math import inf

import numpy as np

from secest_ros.arrays import EPSILON, Indices, Matrix, Subsets, Vector
from secest_ros.estimation.kernels.fitting import Fits
from secest_ros.estimation.kernels.linear import distance_squared, factorise, substitute
from secest_ros.estimation.problem import Problem
from secest_ros.jit import routine

DEFLATION = 1e-13
SLACK = 1e-8
"""A proof is for a ball that is larger by this share, which rounding cannot undo."""
STEPS = 60
"""More than the multiplier needs; running out counts as a failed proof."""


@cache
def _layout(n: int) -> tuple[Indices, Indices]:
    first, second = np.tril_indices(n + 1)
    return first, second


def pack(problem: Problem) -> Matrix:
    """Return each sensor's packed quadratic."""
    first, second = _layout(problem.n)
    columns = problem.rows.T
    products = np.vstack([problem.by_sensor(columns[: j + 1] * c) for j, c in enumerate(columns)])
    products[first == second] *= 1 - DEFLATION
    return np.ascontiguousarray(products.T)


def rough_fits(terms: Matrix, points: Matrix, q: int) -> tuple[Subsets, Fits]:
    """Return the q worst sensors at each point, unsorted, and the ellipsoid of the others.

    Normal equations make this quick, and good enough only for guesses.
    """
    count, n = points.shape
    first, second = _layout(n)
    lifted = np.column_stack([points, np.full(count, -1.0)])
    values = (lifted[:, first] * lifted[:, second] * (2 - (first == second))) @ terms.T
    worst = np.argpartition(values, -q, axis=1)[:, -q:]
    kept = np.ones_like(values)
    np.put_along_axis(kept, worst, 0.0, axis=1)
    sums = np.zeros((count, n + 1, n + 1))
    sums[:, first, second] = kept @ terms
    gains, vectors = np.linalg.eigh(sums[:, :n, :n])
    gains = np.maximum(gains, EPSILON * gains[:, -1:])
    along = np.einsum('sj,sjk->sk', sums[:, n, :n], vectors)
    centers = np.einsum('sjk,sk->sj', vectors, along / gains)
    residues = 0.5 * (sums[:, n, n] - (along * (along / gains)).sum(axis=1))
    axes = np.ascontiguousarray(vectors.transpose(0, 2, 1))
    return worst, Fits(np.ascontiguousarray(centers), gains**-0.5, axes, residues)


@routine
def minimise(packed: Vector, pull: float, center: Vector, work: Matrix) -> float:
    """Return the least value of 2t(x) - pull·‖x - center‖², or -inf if it has none.

    Row n of `work` gets the minimiser, and the rows before it the factorised matrix.
    """
    n = len(center)
    point = work[n]
    at = 0
    for j in range(n):
        for k in range(j + 1):
            work[j, k] = packed[at]
            at += 1
        work[j, j] -= pull
    if not factorise(work, n, 0.0):
        return -inf
    value = packed[at + n]
    for j in range(n):
        point[j] = packed[at + j] - pull * center[j]
        value -= pull * center[j] * center[j]
    return float(value - substitute(work, n, point))


@routine
def next_pull(margin: float, pull: float, distance: float, radius: float) -> float:
    """Take one step in the search for a multiplier that proves an ellipsoid inside a ball.

    By the S-lemma it is inside exactly when 2t(x) - 2φ - pull·(‖x - c‖² - r²) ≥ 0 everywhere, for
    some pull ≥ 0. The least value of that is concave in the pull, so Newton's method from 0
    either climbs to a proof or shows that there is none. `margin` is that least value without the
    r² term, and `distance` is ‖x - c‖² at its minimiser. Return the next pull, 0 for a proof, or
    -1 for none.
    """
    if margin + pull * radius * radius > 0:
        return 0.0
    # Aiming a little inside makes the steps overshoot the proof rather than creep up on it.
    square = radius * radius * (1 - SLACK)
    if not (margin > -inf and distance < square):
        return -1.0
    return max(pull - (margin + pull * square) / (square - distance), 1e-300)


@routine
def pokes(packed: Vector, level: float, center: Vector, radius: float, work: Matrix) -> bool:
    """Say whether {x : t(x) ≤ level} may reach outside the ball. `work` is n + 1 by n."""
    pull = 0.0
    for _ in range(STEPS):
        margin = minimise(packed, pull, center, work) - 2 * level
        pull = next_pull(margin, pull, distance_squared(center, work[len(center)]), radius)
        if pull <= 0:
            break
    return pull != 0
