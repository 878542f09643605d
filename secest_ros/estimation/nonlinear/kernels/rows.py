"""One tick's rows: whitening them, their tangents at a point, and the box that they start from."""

from math import inf, pi, sqrt

import numpy as np

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.estimation.nonlinear.row_table import (
    ANGLE,
    ARM,
    COLUMNS,
    CONTINUES,
    DISTANCE,
    GAIN,
    KIND,
    LEVEL_DISTANCE,
    MARGIN,
    MOUNT,
    PERIOD,
    PROJECTION,
    TRUSTED,
    VALUE,
    VECTOR,
    WEIGHT,
)
from secest_ros.jit import inlined, kernel, routine

ROUNDING = 2.0**-48
"""Sixteen units in the last place: more of its terms than any short sum here can lose."""
# No state that is searched reads this much, so clipping to it only lowers a residual.
_LARGEST = 1e100
_LEAST_VARIANCE = 1e-70

Rows = tuple[Matrix, Indices, int]
"""The table of the rows present, where each sensor's rows start, and q."""
Point = tuple[float, float, float, float, float, float]
"""x, y, z, θ, cos θ and sin θ."""
Gradient = tuple[float, float, float, float]


@kernel
def whiten_rows(
    template: Matrix, bounds: Indices, measured: Matrix, table: Matrix, places: Matrix
) -> tuple[int, float]:
    """Copy the present sensors' rows to `table` with their weights; return their number and B.

    Args:
        template: The model's row table, (rows, COLUMNS).
        bounds: Where each sensor's rows start in it, (m + 1,).
        measured: The values, the variances and the bounded errors, (3, rows).
        table: The output, of the same shape as `template`.
        places: Gets each present sensor's index, its first row in `table`, and its own share of B,
            (3, m + 1).
    """
    present, used, total = 0, 0, 0.0
    for sensor in range(len(bounds) - 1):
        square, line = 0.0, used
        for row in range(bounds[sensor], bounds[sensor + 1]):
            value, variance = measured[0, row], measured[1, row]
            if not (abs(value) < inf and 0 <= variance < inf):
                square = inf
                break
            for column in range(COLUMNS):
                table[line, column] = template[row, column]
            weight = 1 / sqrt(max(variance, _LEAST_VARIANCE))
            square += (measured[2, row] * weight) ** 2
            if template[row, KIND] == ANGLE:
                value = np.fmod(value, template[row, PERIOD]) / template[row, GAIN]
                weight *= abs(template[row, GAIN])
            table[line, VALUE], table[line, WEIGHT] = max(-_LARGEST, min(value, _LARGEST)), weight
            line += 1
        if square < inf:
            places[0, present], places[1, present], places[2, present] = sensor, used, sqrt(square)
            present, used, total = present + 1, line, total + square
    places[1, present] = used
    return present, sqrt(total)


@inlined
def tangent(table: Matrix, row: int, point: Point) -> tuple[float, Gradient, float, float, float]:
    """Expand line `row` of `table` about `point`, in the row's own unit.

    Return g - y; its gradient; minus its second derivative by θ through the mount's circle; the
    distance to the anchor, infinite for other kinds; and the size of the terms that were summed.
    """
    x, y, z, angle, cos, sin = point
    value = table[row, VALUE]
    if table[row, KIND] == ANGLE:
        error = angle - value
        error -= 2 * pi * np.rint(error / (2 * pi))
        return error, (0.0, 0.0, 0.0, 1.0), 0.0, inf, abs(angle) + 4 * pi
    mx = cos * table[row, MOUNT] - sin * table[row, MOUNT + 1]
    my = sin * table[row, MOUNT] + cos * table[row, MOUNT + 1]
    mz, arm = table[row, MOUNT + 2], table[row, ARM]
    ux, uy, uz = table[row, VECTOR], table[row, VECTOR + 1], table[row, VECTOR + 2]
    if table[row, KIND] != PROJECTION:
        ux, uy = x - ux + mx, y - uy + my
        uz = z - uz + mz if table[row, KIND] == DISTANCE else 0.0
        reading = distance = sqrt(ux * ux + uy * uy + uz * uz)
        size = distance + arm + abs(mz)
        inverse = 1 / distance if distance > 1e-100 else 0.0
        ux, uy, uz = ux * inverse, uy * inverse, uz * inverse
    else:
        reading, distance = ux * (x + mx) + uy * (y + my) + uz * (z + mz), inf
        size = abs(ux * x) + abs(uy * y) + abs(uz * z) + arm + abs(mz)
    gradient = ux, uy, uz, uy * mx - ux * my
    return reading - value, gradient, ux * mx + uy * my, distance, size + abs(value)


@routine
def spread_gap(distance: float, spread: float) -> float:
    """Bound how much farther an anchor is, on average, from some mounts than from their middle.

    `distance` is that from the middle, and `spread` their mean squared distance from the middle.
    """
    return spread / (sqrt(distance * distance + spread) + distance) if spread > 0 else 0.0


@routine
def beyond_margins(error: float, below: float, above: float) -> float:
    """Return by how much `error` is outside the range from -`below` to `above`, with its sign."""
    return error - above if error > above else min(error + below, 0.0)


@routine
def _sensor_reach(
    table: Matrix, row: int, axis: int, length: float, arm: float
) -> tuple[float, float]:
    """Bound one axis where this row's whitened residual is at most `length`.

    `arm` is the longest of the row's lines. One of those is no farther away than their mean.
    """
    value, along = table[row, VALUE], table[row, VECTOR + axis]
    error = length / table[row, WEIGHT] + table[row, MARGIN]
    shift, swing = (table[row, MOUNT + 2], 0.0) if axis == 2 else (0.0, arm)
    others = abs(table[row, VECTOR + (axis + 1) % 3]) + abs(table[row, VECTOR + (axis + 2) % 3])
    if table[row, KIND] == DISTANCE or (table[row, KIND] == LEVEL_DISTANCE and axis < 2):
        middle, half = along, max(value + error, 0.0) + ROUNDING * error
    elif table[row, KIND] == PROJECTION and along != 0 and others == 0:
        middle, half = value / along, error / abs(along)
    else:
        return -inf, inf
    half += swing + ROUNDING * (abs(middle) + abs(shift) + half + swing)
    return middle - shift - half, middle - shift + half


@inlined
def keep_largest(largest: Vector, count: int, value: float) -> float:
    """Offer `value` to the first `count` of `largest`, which ascend. Return what drops out."""
    if count == 0 or value <= largest[0]:
        return value
    dropped, place = float(largest[0]), 0
    while place + 1 < count and largest[place + 1] < value:
        largest[place] = largest[place + 1]
        place += 1
    largest[place] = value
    return dropped


@kernel
def starting_box(table: Matrix, starts: Indices, q: int, level: float, box: Matrix) -> None:
    """Narrow `box` (low and high, by 4) to what the (q + 1)-th tightest sensor allows.

    A point of X fits all but q sensors, so it obeys one of the q + 1 tightest bounds on a side.

    `table`, `starts` and `q` are the parts of `Rows`, and X is taken at `level`.
    """
    tightest = np.empty((2, q + 1))
    for axis in range(3):
        for place in range(q + 1):
            tightest[0, place] = tightest[1, place] = -inf
        for sensor in range(len(starts) - 1):
            low, high, arm = -inf, inf, 0.0
            for row in range(starts[sensor], starts[sensor + 1]):
                arm = max(arm, table[row, ARM])
                if not table[row, CONTINUES]:
                    least, most = _sensor_reach(table, row, axis, sqrt(2 * level), arm)
                    low, high, arm = max(low, least), min(high, most), 0.0
            if table[starts[sensor], TRUSTED]:
                box[0, axis], box[1, axis] = max(box[0, axis], low), min(box[1, axis], high)
                continue
            keep_largest(tightest[0], q + 1, low)
            keep_largest(tightest[1], q + 1, -high)
        box[0, axis] = max(box[0, axis], tightest[0, 0])
        box[1, axis] = min(box[1, axis], -tightest[1, 0])
