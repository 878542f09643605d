"""The two halves of a round of the search: splitting boxes, and judging which still matter."""

from math import inf, pi, sqrt
from typing import Annotated

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Vector
from secest_ros.estimation.nonlinear.kernels.bounds import (
    AXIS,
    EXCESS,
    FIELDS,
    HIGH,
    LOW,
    ORIGIN,
    REACH,
    SLACK,
    TERM_FIELDS,
    bound_term,
    center_of,
    examine,
)
from secest_ros.estimation.nonlinear.kernels.gauss_newton import DAMPING, LOCAL_LINES, Local
from secest_ros.estimation.nonlinear.kernels.inner_points import (
    BALL,
    BEST,
    LEAST,
    MOST,
    OUTWARDS,
    SCALES,
    WIDEST_HALF_ARC,
    Inner,
    climb,
    close_arc,
    fill_circle,
    record,
)
from secest_ros.estimation.nonlinear.kernels.rows import Rows
from secest_ros.estimation.nonlinear.row_table import TURN
from secest_ros.jit import ZERO, kernel, routine

# Entries of `plan`. AIM is a level just below LEVEL. A box is settled when it passes the inner
# bounds by at most the share TOLERANCE; the intervals count only if INTERVALS is 1.
# Up to BUDGET boxes are split in a round, of those whose EXCESS is at least THRESHOLD.
LEVEL, AIM, TOLERANCE, INTERVALS, THRESHOLD, BUDGET, PLAN_ENTRIES = range(7)
_GOALS = OUTWARDS + 6
_MANY_BOXES = 300

Memory = Annotated[
    tuple[Matrix, Matrix, Vector, Matrix, Matrix, Matrix],
    'Tuple((f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1]))',
]
"""`known`, the pool, its weights, the sectors, the limits, and `outer` as `_judge` fills it."""


@kernel
def split(
    table: Matrix, starts: Indices, q: int, plan: Vector, known: Matrix, boxes: Matrix, count: int
) -> tuple[int, int]:
    """Halve some of the first `count` boxes, keeping the halves that may hold a point of X.

    `boxes` needs room for BUDGET more. Return how many there are then, and how many were split.

    `table`, `starts` and `q` are the parts of `Rows`. `plan` gives the level and which boxes to
    split, and `known` the ball and the scales so far.
    """
    rows = table, starts, q
    scratch = np.empty((len(starts), TERM_FIELDS)), np.empty(q), np.empty((16, 5)), np.empty((2, 4))
    done = 0
    for index in range(count - 1, -1, -1):
        if done >= plan[BUDGET]:
            break
        if not boxes[index, EXCESS] >= plan[THRESHOLD]:
            continue
        done += 1
        axis = int(boxes[index, AXIS])
        for j in range(3):
            boxes[index, ORIGIN + j] = known[BALL, j]
        for field in range(FIELDS):
            boxes[count, field] = boxes[index, field]
        middle = 0.5 * (boxes[index, LOW + axis] + boxes[index, HIGH + axis])
        boxes[index, HIGH + axis] = boxes[count, LOW + axis] = middle
        count += 1
        for half in (count - 1, index):
            if not examine(rows, plan[LEVEL], boxes[half], known[SCALES], scratch):
                count -= 1
                for field in range(FIELDS):
                    boxes[half, field] = boxes[count, field]
    return count, done


@routine
def _judge(boxes: Matrix, plan: Vector, known: Matrix, outer: Matrix, worst: Matrix) -> float:
    """Set each box's EXCESS over the inner bounds, and return the largest.

    `outer` gets the low ends, the high ends and the radius that cover all boxes. `worst` gets,
    per goal, the largest excess and its box. Leaving the ball is a goal for each of six sides.
    """
    for j in range(4):
        outer[0, j], outer[1, j], outer[2, j] = inf, -inf, 0.0
    for goal in range(_GOALS):
        worst[goal, 0], worst[goal, 1] = plan[TOLERANCE], -1
    radius = known[BALL, 3]
    unit = radius + 1e-12 * (abs(known[BALL, 0]) + abs(known[BALL, 1]) + abs(known[BALL, 2]))
    middle = 0.5 * (known[LEAST, TURN] + known[MOST, TURN])
    largest = 0.0
    for index in range(len(boxes)):
        corner = moved = longest = excess = 0.0
        side = 0
        for j in range(4):
            low, high = boxes[index, LOW + j], boxes[index, HIGH + j]
            if j == TURN:
                turns = 2 * pi * np.rint((middle - 0.5 * (low + high)) / (2 * pi))
                low, high = low + turns, high + turns
            else:
                down, up = known[BALL, j] - low, high - known[BALL, j]
                corner += max(down, up) ** 2
                moved += (boxes[index, ORIGIN + j] - known[BALL, j]) ** 2
                if max(down, up) > longest:
                    longest, side = max(down, up), 2 * j + (up > down)
            outer[0, j], outer[1, j] = min(outer[0, j], low), max(outer[1, j], high)
            if plan[INTERVALS] > 0 and (j < TURN or known[SCALES, j] < WIDEST_HALF_ARC):
                for end in range(2):
                    beyond = high - known[MOST, j] if end else known[LEAST, j] - low
                    beyond /= known[SCALES, j]
                    excess = max(excess, beyond)
                    if beyond > worst[2 * j + end, 0]:
                        worst[2 * j + end, 0], worst[2 * j + end, 1] = beyond, index
        reach = min(sqrt(corner), boxes[index, REACH] + sqrt(moved))
        outer[2, 0] = max(outer[2, 0], reach)
        beyond = (reach - radius) / (unit + 1e-100)
        if beyond > worst[OUTWARDS + side, 0]:
            worst[OUTWARDS + side, 0], worst[OUTWARDS + side, 1] = beyond, index
        boxes[index, EXCESS] = max(excess, beyond)
        largest = max(largest, excess, beyond)
    return largest


@routine
def _climb_from(
    rows: Rows, plan: Vector, boxes: Matrix, worst: Matrix, state: tuple[Inner, Local]
) -> None:
    """Look for better inner points from each goal's worst box, unless that is still large."""
    local = state[1][0]
    point = local[LOCAL_LINES]
    for goal in range(_GOALS):
        index = int(worst[goal, 1])
        # A thin shell keeps its boxes large beside it, and shows in their number.
        if index < 0 or (boxes[index, SLACK] > 2 * plan[LEVEL] and len(boxes) < _MANY_BOXES):
            continue
        center, half = center_of(boxes[index])
        for j in range(4):
            point[j] = center[j]
            local[DAMPING, j] = 0.02 * plan[LEVEL] / (half[j] * half[j] + 1e-100)
        climb(rows, plan, point, min(goal, OUTWARDS), state)


@kernel
def judge_boxes(
    table: Matrix,
    starts: Indices,
    q: int,
    plan: Vector,
    memory: Memory,
    boxes: Matrix,
) -> float:
    """Raise the inner bounds, judge `boxes` against them, and return the largest EXCESS.

    `table`, `starts` and `q` are the parts of `Rows`, and `plan` gives the level and the tolerance.
    The bounds are kept in `memory`. Given no boxes, they start from the best fit.
    """
    known, pool, weights, sectors, limits, outer = memory
    rows = table, starts, q
    inner = known, pool, weights, sectors, np.empty(6, np.int64), np.empty((7, 6))
    local = np.empty((LOCAL_LINES + 1, 4))
    state = inner, (local, np.empty(len(starts) - 1), np.empty(q), limits)
    point, worst = local[LOCAL_LINES], np.empty((_GOALS, 2))
    if len(boxes):
        _judge(boxes, plan, known, outer, worst)
        _climb_from(rows, plan, boxes, worst, state)
    else:
        record(known[BEST], inner)
        for goal in range(ZERO, OUTWARDS):
            if limits[0, goal // 2] < limits[1, goal // 2]:
                for j in range(4):
                    point[j] = known[BEST, j]
                    local[DAMPING, j] = plan[LEVEL] / known[SCALES, j] ** 2
                climb(rows, plan, point, goal, state)
    close_arc(inner)
    fill_circle(rows, plan[LEVEL], point, state)
    return _judge(boxes, plan, known, outer, worst)


@kernel
def clear_suspects(
    table: Matrix, starts: Indices, boxes: Matrix, limits: Vector, faulty: Flags
) -> None:
    """Unmark in `faulty` (m,) each sensor whose term may be within its limit on one of `boxes`.

    `table` and `starts` are parts of `Rows`, and `limits` (m,) bounds each honest sensor's term.
    """
    term = np.empty(TERM_FIELDS)
    for sensor in range(len(faulty)):
        for index in range(len(boxes) if faulty[sensor] else 0):
            center, half = center_of(boxes[index])
            if bound_term((table, starts, ZERO), sensor, center, half, term) <= limits[sensor]:
                faulty[sensor] = False
                break
