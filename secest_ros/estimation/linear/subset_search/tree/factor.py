"""A quadratic written as ‖Rx - d‖² + a constant, and every row seen from it.

With u = Rx - d, a row's residual hx - y is z·u - e, where z = R⁻ᵀh and e = y - z·d.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.estimation.linear.kernels.simd import LANES, load, padded, store
from secest_ros.estimation.linear.kernels.subset_fit import solve_upper
from secest_ros.estimation.linear.region import Region
from secest_ros.jit import routine

EMPTY = -1.0
"""The reach of a set with no points."""


class TreeTask(NamedTuple):
    """What is to be proved: that X(level) of these rows is within `radius` in this region."""

    columns: Matrix
    """n + 1 by rows: the problem's rows, transposed. All arrays over rows are `padded`."""
    starts: Indices
    level: float
    region: Region
    radius: float


class Factor(NamedTuple):
    """The triangular factor of some rows, and what is worked out from it."""

    triangle: Matrix
    """n + 1 by n + 1. The first n rows are [R d], and the last is spare."""
    pivots: Vector
    """n: one over R's diagonal."""
    seen: Matrix
    """n + 1 by rows: z, then e."""
    center: Vector
    """n: R⁻¹d."""
    inverse: Matrix
    """n by n: R⁻¹."""
    direction: Vector
    """n: a direction in u."""
    along: Vector
    """Per row: z·direction."""

    @staticmethod
    def empty(rows: int, n: int) -> 'Factor':
        """Return room for a problem with so many `rows` and `n` components."""
        triangle, seen = np.zeros((n + 1, n + 1)), np.zeros((n + 1, padded(rows)))
        pivots, center, direction = np.empty((3, n))
        return Factor(
            triangle, pivots, seen, center, np.zeros((n, n)), direction, np.empty(padded(rows))
        )


@routine
def project(columns: Matrix, triangle: Matrix, pivots: Vector, seen: Matrix) -> None:
    """Fill `seen` from `columns` by forward substitution, for all rows side by side.

    `triangle`, `pivots` and `seen` are the parts of a `Factor`.
    """
    n = len(pivots)
    for j in range(n + 1):
        scale = pivots[j] if j < n else 1.0
        for first in range(0, columns.shape[1] - LANES, LANES):
            rest = load(columns[j], first)
            for k in range(j):
                rest -= triangle[k, j] * load(seen[k], first)
            store(seen[j], first, scale * rest)


@routine
def invert(factor: Factor) -> None:
    """Fill `center` and `inverse` of `factor` from its `triangle` and `pivots`."""
    triangle, pivots, inverse = factor.triangle, factor.pivots, factor.inverse
    solve_upper(triangle, factor.center)
    for j in range(len(pivots)):
        inverse[j, j] = pivots[j]
        for k in range(j + 1, len(pivots)):
            total = 0.0
            for i in range(j, k):
                total += inverse[j, i] * triangle[i, k]
            inverse[j, k] = -total * pivots[k]


@routine
def largest_variance(inverse: Matrix) -> float:
    """Bound the largest eigenvalue of R⁻¹R⁻ᵀ from above.

    No one of n numbers is more than sqrt(n - 1) standard deviations above their mean.

    `inverse` (n, n) is R⁻¹.
    """
    n = len(inverse)
    mean = scatter = 0.0
    for j in range(n):
        for k in range(j, n):
            mean += inverse[j, k] * inverse[j, k] / n
    for j in range(n):
        for i in range(j + 1):
            total = -mean if i == j else 0.0
            for k in range(j, n):
                total += inverse[j, k] * inverse[i, k]
            scatter += (1 if i == j else 2) * total * total
    return mean + sqrt(scatter * (n - 1) / n)


@routine
def aim(inverse: Matrix, normal: Vector, direction: Vector) -> float:
    """Fill `direction` (n,) with the unit u along which `normal`·x grows fastest.

    Return that rate. `inverse` (n, n) is R⁻¹.
    """
    square = 0.0
    for k in range(len(direction)):
        total = 0.0
        for j in range(k + 1):
            total += normal[j] * inverse[j, k]
        direction[k] = total
        square += total * total
    rate = sqrt(square)
    for k in range(len(direction)):
        direction[k] /= rate
    return rate


@routine
def misfits(seen: Matrix, along: Vector, step: float, starts: Indices, squares: Vector) -> None:
    """Fill `squares` (m,) with each sensor's 2t at u = `step`·direction.

    `seen` and `along` are the parts of a `Factor`, and `starts` says where each sensor's rows
    start.
    """
    n = len(seen) - 1
    for sensor in range(len(squares)):
        square = 0.0
        for row in range(starts[sensor], starts[sensor + 1]):
            error = seen[n, row] - step * along[row]
            square += error * error
        squares[sensor] = square


@routine
def offset_along(normal: Vector, point: Vector, center: Vector) -> float:
    """Return `normal`·(`point` - `center`). Each has n entries."""
    total = 0.0
    for j in range(len(normal)):
        total += normal[j] * (point[j] - center[j])
    return total
