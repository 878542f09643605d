"""Alternating between fitting some sensors and choosing those that fit best."""

from math import inf, sqrt

import numpy as np

from secest_ros.arrays import Indices, Matrix, Subsets, Vector
from secest_ros.estimation.linear.kernels.selection import mark_lowest
from secest_ros.estimation.linear.kernels.simd import LANES
from secest_ros.estimation.linear.kernels.subset_fit import absorb, solve_upper
from secest_ros.jit import kernel, routine

# A step that gains less than this share is the last.
_PROGRESS = 1e-3


@routine
def _observes(triangle: Matrix) -> bool:
    """Say whether each column of R has a part, clear of rounding, outside those before it."""
    for j in range(len(triangle) - 1):
        for k in range(j + 1):
            if not triangle[j, j] > 1e-7 * abs(triangle[k, j]):
                return False
    return True


@routine
def _fit(
    rows: Matrix, starts: Indices, sensors: Indices, fewest: bool, triangle: Matrix, point: Vector
) -> None:
    """Fill `point` with the least-squares state of these sensors. `triangle` is n + 1 square.

    With `fewest`, stop at the first that observe the state, and give their rows equal weight.
    """
    n = len(point)
    row = triangle[n]
    for j in range(n):
        for k in range(n + 1):
            triangle[j, k] = 0.0
    for sensor in sensors:
        for source in range(starts[sensor], starts[sensor + 1]):
            square = 0.0
            for k in range(n * fewest):
                square += rows[source, k] * rows[source, k]
            scale = 1 / sqrt(square) if square > 0 else 1.0
            for k in range(n + 1):
                row[k] = scale * rows[source, k]
            absorb(triangle, row)
        if fewest and _observes(triangle):
            break
    solve_upper(triangle, point)


@kernel
def concentrate(
    rows: Matrix, starts: Indices, orders: Subsets, fewest: bool, steps: int, left_out: Indices
) -> float:
    """Descend on d from each row of `orders`, a list of sensors whose fit is the start.

    `fewest` applies to that first fit, as in `_fit`. Fill `left_out` (q) with the q worst sensors
    at the best point reached, and return d there.

    `rows` and `starts` are those of a `Problem`. A descent takes at most `steps` steps.
    """
    m, n = len(starts) - 1, rows.shape[1] - 1
    keep = m - len(left_out)
    triangle, point = np.empty((n + 1, n + 1)), np.empty(n)
    terms, marks, spare = np.empty(m), np.empty(m), np.empty((3, m + LANES))
    kept = np.empty(m, np.int64)
    best = inf
    for at in range(len(left_out)):
        left_out[at] = at
    for start in range(len(orders)):
        before = inf
        for step in range(steps):
            sensors = kept[:keep] if step else orders[start]
            _fit(rows, starts, sensors, fewest and step == 0, triangle, point)
            for sensor in range(m):
                square = 0.0
                for row in range(starts[sensor], starts[sensor + 1]):
                    error = rows[row, n]
                    for j in range(n):
                        error -= rows[row, j] * point[j]
                    square += error * error
                terms[sensor] = 0.5 * square if square < 1e300 else 1e300
            mark_lowest(terms, keep, spare, marks)
            value, count = 0.0, 0
            for sensor in range(m):
                value += marks[sensor] * terms[sensor]
                kept[count] = sensor
                count += marks[sensor] > 0
            if value < best:
                best, count = value, 0
                for sensor in range(m):
                    if marks[sensor] == 0:
                        left_out[count] = sensor
                        count += 1
            if not value < before * (1 - _PROGRESS):
                break
            before = value
    return best
