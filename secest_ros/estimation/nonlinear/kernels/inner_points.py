"""Points found inside X. Their ball and extents are what the outer bounds must come down to."""

from math import inf, pi

import numpy as np

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.estimation.kernels.dense_algebra import distance_squared
from secest_ros.estimation.kernels.smallest_ball import smallest_ball
from secest_ros.estimation.nonlinear.kernels.gauss_newton import (
    DAMPING,
    DIRECTION,
    TRIAL,
    Local,
    descend,
    expand,
    propose,
)
from secest_ros.estimation.nonlinear.kernels.rows import Rows
from secest_ros.estimation.nonlinear.row_table import TURN
from secest_ros.jit import routine

# Lines of `known`, each of 4 numbers: the best fit; the ball's centre and radius; the extents,
# with the shortest arc for θ; and the half-width that each axis is judged by.
BEST, BALL, LEAST, MOST, SCALES, KNOWN_LINES = 0, 1, 2, 3, 4, 5
POOL = 12
"""How many points are kept for the ball, which rests on at most 4."""
SECTORS = 64
"""The circle is cut into these, and each keeps the least and the greatest heading found in it."""
WIDEST_HALF_ARC = 0.95 * pi
"""An arc that leaves so little out is not worth narrowing."""
OUTWARDS = 8
"""The goal of leaving the ball. Goals 2j and 2j + 1 are to go down and up axis j."""

Inner = tuple[Matrix, Matrix, Vector, Matrix, Indices, Matrix]
"""`known`, the pool (relative to the best fit), its weights, the sectors, and scratch space."""


@routine
def record(point: Vector, inner: Inner) -> None:
    """Widen the bounds in `inner` to hold `point` (4,), which is in X. `close_arc` must follow."""
    known, pool, weights, sectors, support, work = inner
    angle = point[TURN] - 2 * pi * np.floor(point[TURN] / (2 * pi))
    sector = max(0, min(int(angle * (SECTORS / (2 * pi))), SECTORS - 1))
    sectors[0, sector] = min(sectors[0, sector], angle)
    sectors[1, sector] = max(sectors[1, sector], angle)
    for j in range(3):
        known[LEAST, j] = min(known[LEAST, j], point[j])
        known[MOST, j] = max(known[MOST, j], point[j])
    center = known[BALL, :3]
    if distance_squared(center, point) <= known[BALL, 3] ** 2:
        return
    # The new point replaces the one that is deepest inside.
    slot, nearest = 0, inf
    for index in range(POOL):
        square = 0.0
        for j in range(3):
            square += (pool[index, j] + known[BEST, j] - center[j]) ** 2
        if weights[index] == 0 and square < nearest:
            slot, nearest = index, square
    for j in range(3):
        pool[slot, j] = point[j] - known[BEST, j]
    known[BALL, 3] = smallest_ball(pool, len(pool), weights, support, center, work)
    for j in range(3):
        center[j] += known[BEST, j]


@routine
def close_arc(inner: Inner) -> None:
    """Set the arc in `inner` to the circle less the widest gap between headings, and the scales."""
    known, sectors = inner[0], inner[3]
    last = -inf
    for sector in range(SECTORS - 1, -1, -1):
        last = sectors[1, sector] - 2 * pi
        if last > -inf:
            break
    widest = -1.0
    for sector in range(SECTORS):
        if sectors[0, sector] < inf:
            if sectors[0, sector] - last > widest:
                widest = sectors[0, sector] - last
                known[LEAST, TURN], known[MOST, TURN] = sectors[0, sector], last + 2 * pi
            last = sectors[1, sector]
    for j in range(4):
        least = 1e-12 * abs(known[MOST, j]) + 1e-100 + (0.02 * known[BALL, 3] if j < 3 else 1e-11)
        known[SCALES, j] = max(0.5 * (known[MOST, j] - known[LEAST, j]), least)


@routine
def climb(rows: Rows, levels: Vector, point: Vector, goal: int, state: tuple[Inner, Local]) -> None:
    """Move `point` (4,) towards `goal` along the edge of X, and record it wherever it is inside.

    X is that of `rows`. `levels` holds its level, and the slightly lower one to aim at. `state`
    keeps what is found, and its DAMPING must be set. See `OUTWARDS` for the goals.
    """
    inner, work = state
    known, local = inner[0], work[0]
    value = expand(rows, point, work)
    if value <= levels[0]:
        record(point, inner)
    for _ in range(8):
        for j in range(4):
            if goal == OUTWARDS:
                local[DIRECTION, j] = point[j] - known[BALL, j] if j < 3 else 0.0
            else:
                local[DIRECTION, j] = (2 * (goal % 2) - 1) * (j == goal // 2)
        cost = propose(point, levels[1] - value, work)
        if cost == 0:
            return
        for j in range(4):
            point[j] = local[TRIAL, j]
        before, value = value, expand(rows, point, work)
        if value <= levels[0]:
            record(point, inner)
            if cost <= levels[0] - levels[1]:
                return
        elif before > levels[0] and value - levels[0] > 0.7 * (before - levels[0]):
            return
        for j in range(4):
            local[DAMPING, j] *= 0.25 if value <= levels[0] else 4.0


@routine
def fill_circle(rows: Rows, level: float, point: Vector, state: tuple[Inner, Local]) -> None:
    """Look for a point of X in the middle of the arc's gap, for as long as there is one.

    A heading that the sensors hardly see would otherwise be covered one sliver at a time.

    X is that of `rows` at `level`. `point` (4,) is scratch space, and `state` keeps what is found.
    """
    inner, work = state
    known, limits = inner[0], work[3]
    low, high = limits[0, TURN], limits[1, TURN]
    for _ in range(SECTORS):
        angle = 0.5 * (known[LEAST, TURN] + known[MOST, TURN]) + pi
        if high < inf:
            angle -= 2 * pi * np.floor((angle - low) / (2 * pi))
        if not 1 < known[SCALES, TURN] < WIDEST_HALF_ARC or angle > high:
            break
        for j in range(3):
            point[j] = known[BEST, j]
        point[TURN] = limits[0, TURN] = limits[1, TURN] = angle
        if descend(rows, point, level, work) > level:
            break
        record(point, inner)
        close_arc(inner)
    limits[0, TURN], limits[1, TURN] = low, high
