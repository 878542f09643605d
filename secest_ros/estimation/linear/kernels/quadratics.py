"""Sums of squares as packed quadratics, and the test that one's ellipsoid lies in a region.

A packed quadratic is the lower triangle, row by row, of [H y]ᵀ[H y]: A, then g, then s, for
2t(x) = xᵀAx - 2gᵀx + s. It has w = (n + 1)(n + 2)/2 entries. Its diagonal is lowered by more than
rounding can have raised anything, so it never exceeds the true function and what is proved from
it holds.
"""

from math import inf, sqrt

import numpy as np

from secest_ros.arrays import EPSILON, Indices, Matrix, Vector
from secest_ros.estimation.kernels.dense_algebra import distance_squared, factorise, substitute
from secest_ros.estimation.linear.kernels.simd import padded
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.region import Region
from secest_ros.jit import bare_kernel, inlined, routine

SLACK = 1e-8
"""A proof is for a ball that is larger by this share, so that a subset on its rim passes."""
STEPS = 60
"""More than the multiplier needs; running out counts as a failed proof."""


def deflation_for(problem: Problem) -> float:
    """Return the share δ by which the diagonal of a packed quadratic M is lowered.

    Summing the rows, factorising and solving twice move entry jk by at most
    (rows + 3(n + 1)) · ε/2 · sqrt(M_jj M_kk). By Cauchy-Schwarz that moves the function by at most
    n + 1 times as much of its diagonal part. δ is twice that.

    Both the rows and n are those of `problem`.
    """
    rows, columns = problem.rows.shape
    return float(columns * (rows + 3 * columns) * EPSILON)


@inlined
def entry(j: int, k: int) -> int:
    """Return the place of the entry in row `j` and column `k` of a packed quadratic."""
    return j * (j + 1) // 2 + k if j >= k else k * (k + 1) // 2 + j


@bare_kernel
def pack_rows(rows: Matrix, starts: Indices, deflation: float, terms: Matrix) -> None:
    """Fill `terms` (w by `padded` m) with one packed quadratic per sensor.

    `rows` and `starts` are those of a `Problem`. The diagonals are lowered by the share
    `deflation`.
    """
    at = 0
    for j in range(rows.shape[1]):
        for k in range(j + 1):
            for sensor in range(len(starts) - 1):
                total = 0.0
                for row in range(starts[sensor], starts[sensor + 1]):
                    total += rows[row, j] * rows[row, k]
                terms[at, sensor] = total * (1 - deflation) if j == k else total
            at += 1


def pack(problem: Problem) -> Matrix:
    """Return each sensor of `problem` as a packed quadratic: w by `padded` m, padded with 0."""
    n = problem.n
    terms = np.zeros(((n + 1) * (n + 2) // 2, padded(problem.m)))
    pack_rows(problem.rows, problem.starts, deflation_for(problem), terms)
    return terms


@inlined
def minimise(packed: Vector, multiplier: float, center: Vector, work: Matrix) -> float:
    """Return the least value of 2t(x) - `multiplier`·‖x - `center`‖², or -inf if it has none.

    `packed` (w,) holds 2t. Row n of `work` (n + 1 by n) gets the minimiser, and the rows before it
    the factorised matrix.
    """
    n = len(center)
    point = work[n]
    at = 0
    for j in range(n):
        for k in range(j + 1):
            work[j, k] = packed[at]
            at += 1
        work[j, j] -= multiplier
    if not factorise(work, n, 0.0):
        return -inf
    value = packed[at + n]
    for j in range(n):
        point[j] = packed[at + j] - multiplier * center[j]
        value -= multiplier * center[j] * center[j]
    return float(value - substitute(work, n, point))


@inlined
def next_multiplier(margin: float, multiplier: float, distance: float, radius: float) -> float:
    """Take one step in the search for a multiplier that proves an ellipsoid inside a ball.

    By the S-lemma it is inside exactly when 2t(x) - 2φ - μ(‖x - c‖² - r²) ≥ 0 everywhere, for
    some μ ≥ 0. The least value of that is concave in μ, so Newton's method from 0 either climbs
    to a proof or shows that there is none. `margin` is that least value without the r² term, and
    `distance` is ‖x - c‖² at its minimiser. Return the next μ, 0 for a proof, or -1 for none.

    `multiplier` is the present μ, and `radius` is r.
    """
    if margin + multiplier * radius * radius > 0:
        return 0.0
    # Aiming a little inside makes the steps overshoot the proof rather than creep up on it.
    square = radius * radius * (1 - SLACK)
    if not (margin > -inf and distance < square):
        return -1.0
    return max(multiplier - (margin + multiplier * square) / (square - distance), 1e-300)


@routine
def leaves_ball(packed: Vector, level: float, center: Vector, radius: float, work: Matrix) -> bool:
    """Say whether {x : t(x) ≤ `level`} may reach beyond `radius` from `center` (n,).

    `packed` (w,) holds 2t, and `work` (n + 1, n) is scratch space.
    """
    multiplier = 0.0
    for _ in range(STEPS):
        margin = minimise(packed, multiplier, center, work) - 2 * level
        distance = distance_squared(center, work[len(center)])
        multiplier = next_multiplier(margin, multiplier, distance, radius)
        if multiplier <= 0:
            break
    return multiplier != 0


@routine
def leaves_region(
    packed: Vector, level: float, region: Region, radius: float, work: Matrix
) -> bool:
    """As `leaves_ball` for `packed` and `level`, with `radius` measured as `region` says.

    `work` is n + 2 by n. Along a, an ellipsoid reaches a·(centre - c) ± sqrt(2(φ - residue) ·
    aᵀA⁻¹a).
    """
    center, normals = region
    n = len(center)
    if not len(normals):
        return leaves_ball(packed, level, center, radius, work)
    room = 2 * level - minimise(packed, 0.0, center, work)
    if not 0 <= room < inf:
        return not room < 0
    for face in range(n):
        offset = 0.0
        for j in range(n):
            offset += normals[face, j] * (work[n, j] - center[j])
            work[n + 1, j] = normals[face, j]
        if not abs(offset) + sqrt(room * substitute(work, n, work[n + 1])) <= radius:
            return True
    return False
