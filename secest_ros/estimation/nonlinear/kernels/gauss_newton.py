"""Local moves by damped Gauss-Newton steps. They find points of X, and prove nothing."""

from math import cos, inf, sin, sqrt

import numpy as np

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.estimation.kernels.dense_algebra import factorise, substitute
from secest_ros.estimation.nonlinear.kernels.rows import (
    Gradient,
    Point,
    Rows,
    beyond_margins,
    keep_largest,
    spread_gap,
    tangent,
)
from secest_ros.estimation.nonlinear.row_table import (
    CONTINUES,
    MARGIN,
    SHARE,
    SPREAD,
    TRUSTED,
    WEIGHT,
)
from secest_ros.jit import inlined, kernel, routine

# Lines of `local`: the curvature of d, its factors, and then single vectors.
_FACTOR, _SLOPE, DAMPING, DIRECTION, _STEP, _ALONG, _HELD, TRIAL = 4, 8, 9, 10, 11, 12, 13, 14
LOCAL_LINES = 15

Local = tuple[Matrix, Vector, Vector, Matrix]
"""`local`, each sensor's term, room for q values, and the low and high limits of a point."""


@inlined
def _row_tangent(table: Matrix, row: int, at: Point) -> tuple[float, Gradient, float, float, float]:
    """Expand the row that ends at this line as `tangent` does, but end with its squared weight."""
    if table[row, SHARE]:
        return _carried_tangent(table, row, at)
    error, gradient, outward, distance, _ = tangent(table, row, at)
    return error, gradient, outward, distance, table[row, WEIGHT] ** 2


@routine
def _carried_tangent(
    table: Matrix, row: int, at: Point
) -> tuple[float, Gradient, float, float, float]:
    """The same for a carried row, whose residual is what exceeds its margin."""
    total = gap = x = y = z = spin = out = far = 0.0
    line = row
    while line == row or (line >= 0 and table[line, CONTINUES]):
        error, gradient, outward, distance, _ = tangent(table, line, at)
        share = table[line, SHARE]
        total, gap = total + share * error, gap + share * spread_gap(distance, table[line, SPREAD])
        x, y = x + share * gradient[0], y + share * gradient[1]
        z, spin = z + share * gradient[2], spin + share * gradient[3]
        out, far = out + share * outward, far + share * distance
        line -= 1
    margin, square = table[row, MARGIN], table[row, WEIGHT] ** 2
    error = beyond_margins(total, margin + gap, margin)
    if not error:
        # Within the margin d is flat. Some curvature keeps a step from running far past its edge.
        square = 1 / (1 / table[row, WEIGHT] + margin) ** 2
    return error, (x, y, z, spin), out, far, square


@routine
def expand(rows: Rows, point: Vector, work: Local) -> float:
    """Return d of `rows` at `point` (4,).

    `work` gets each sensor's term, the slope of d, and a curvature that errs on the high side.
    """
    table, starts, q = rows
    local, terms, largest, _ = work
    at = point[0], point[1], point[2], point[3], cos(point[3]), sin(point[3])
    for place in range(q):
        largest[place] = -inf
    for sensor in range(len(terms)):
        term = 0.0
        for row in range(starts[sensor], starts[sensor + 1]):
            if not table[row, CONTINUES]:
                term += 0.5 * (table[row, WEIGHT] * _row_tangent(table, row, at)[0]) ** 2
        terms[sensor] = term
        if not table[starts[sensor], TRUSTED]:
            keep_largest(largest, q, term)
    for i in range(4):
        local[_SLOPE, i] = 0.0
        for j in range(4):
            local[i, j] = 0.0
    ties = 0
    for place in range(q):
        ties += largest[place] == largest[0]
    total = 0.0
    for sensor in range(len(terms)):
        may_lie = not table[starts[sensor], TRUSTED]
        if may_lie and q > 0 and terms[sensor] > largest[0]:
            continue
        if may_lie and ties > 0 and terms[sensor] == largest[0]:
            ties -= 1
            continue
        total += terms[sensor]
        for row in range(starts[sensor], starts[sensor + 1]):
            if table[row, CONTINUES]:
                continue
            error, gradient, outward, distance, square = _row_tangent(table, row, at)
            bend = max(error, 0.0) / max(distance, error + 1e-100, 1e-100)
            for i in range(4):
                local[_SLOPE, i] += square * error * gradient[i]
                for j in range(i + 1):
                    local[i, j] += square * (1 - bend) * gradient[i] * gradient[j]
            for i in range(3):
                local[i, i] += square * bend
            local[3, 3] += square * max(-error * outward, 0.0)
    return total


@routine
def propose(point: Vector, room: float, work: Local) -> float:
    """Put in TRIAL the farthest point along DIRECTION where the damped model rises by `room`.

    With no direction, or no such point, that is the model's lowest. Return about how much the
    step costs on the model's curvature, or 0 if there is no step.

    The step starts at `point` (4,). The model and the capitalised lines are in `work`.
    """
    local, limits = work[0], work[3]
    factor, step, along = local[_FACTOR:_SLOPE], local[_STEP], local[_ALONG]
    for j in range(4):
        local[_HELD, j] = limits[0, j] == limits[1, j]
        local[TRIAL, j] = point[j]
    for _ in range(4):
        for i in range(4):
            held = local[_HELD, i] > 0
            for j in range(i + 1):
                factor[i, j] = 0.0 if held or local[_HELD, j] > 0 else local[i, j]
            factor[i, i] += 1.0 if held else local[DAMPING, i]
            step[i] = 0.0 if held else -local[_SLOPE, i]
            along[i] = 0.0 if held else local[DIRECTION, i]
        if not factorise(factor, len(step), 1e-13):
            return 0.0
        spare = 2 * room + substitute(factor, len(step), step)
        form = substitute(factor, len(step), along)
        length = sqrt(spare / form) if spare > 0 and form > 0 else 0.0
        blocked = False
        for j in range(4):
            step[j] += length * along[j]
            if (step[j] < 0 and point[j] <= limits[0, j]) or (
                step[j] > 0 and point[j] >= limits[1, j]
            ):
                local[_HELD, j], blocked = 1.0, True
        if not blocked:
            break
    cost = 0.0
    for j in range(4):
        if not abs(step[j]) < inf:
            return 0.0
        local[TRIAL, j] = max(limits[0, j], min(point[j] + step[j], limits[1, j]))
        cost += 0.5 * (local[j, j] + local[DAMPING, j]) * step[j] * step[j]
    return cost


@routine
def descend(rows: Rows, point: Vector, enough: float, work: Local) -> float:
    """Move `point` (4,) downhill until d of `rows` is least or at most `enough`; return that d.

    `work` is scratch space, and holds the limits of the point.
    """
    local = work[0]
    value = expand(rows, point, work)
    for j in range(4):
        local[DIRECTION, j] = 0.0
        local[DAMPING, j] = 1e-4 * (local[0, 0] + local[1, 1] + local[2, 2] + local[3, 3]) + 1e-100
    for _ in range(60):
        if value <= enough or propose(point, 0.0, work) <= 1e-10 * (1 + value):
            break
        trial = expand(rows, local[TRIAL], work)
        for j in range(4):
            local[DAMPING, j] *= 0.2 if trial < value else 20.0
        if trial < value:
            value = trial
            for j in range(4):
                point[j] = local[TRIAL, j]
        else:
            expand(rows, point, work)
    return value


@kernel
def fit(
    table: Matrix, starts: Indices, q: int, limits: Matrix, point: Vector, terms: Vector
) -> float:
    """Move `point` (4,) to a local minimum of d within `limits` (2, 4), and return d there.

    `table`, `starts` and `q` are the parts of `Rows`. `terms` (m,) gets each sensor's term at that
    point.
    """
    work = np.empty((LOCAL_LINES, 4)), terms, np.empty(q), limits
    descend((table, starts, q), point, 0.0, work)
    return expand((table, starts, q), point, work)
