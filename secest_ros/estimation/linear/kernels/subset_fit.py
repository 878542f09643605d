"""The ellipsoid of a subset, by orthogonal transformations of that subset's own rows."""

from math import copysign, inf, sqrt
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import EPSILON, Indices, Matrices, Matrix, Subsets, Vector
from secest_ros.estimation.linear.problem import Problem
from secest_ros.jit import bare_kernel, inlined, routine

COMPILED_UP_TO = 16
"""LAPACK is faster for larger states."""
# What rounding may add to the length of a residual, relative to that of the readings.
_ROUNDING = 8 * EPSILON
# The cosine of two rows of up to 16 entries is computed to 8ε, so a rotation must aim above that.
_ORTHOGONAL = 48 * EPSILON


class Fits(NamedTuple):
    """Ellipsoids. At level φ, half-axis j is sqrt(2(φ - residue)) · deviations[j] · axes[j]."""

    centers: Matrix
    deviations: Matrix
    """Largest first."""
    axes: Matrices
    residues: Vector
    """Rounded down, so that an error only makes an ellipsoid larger."""

    @staticmethod
    def empty(count: int, n: int) -> 'Fits':
        """Return unfilled arrays for `count` ellipsoids of `n` components."""
        vectors = (count, n)
        return Fits(np.empty(vectors), np.empty(vectors), np.empty((count, n, n)), np.empty(count))

    def joined(self, other: 'Fits') -> 'Fits':
        """Return these ellipsoids, followed by those of `other`."""
        return Fits(*map(np.concatenate, zip(self, other, strict=True)))

    def shadows(self, level: float, directions: Matrix | None) -> tuple[Matrix, Matrix]:
        """Return the middle and half the range of each ellipsoid at `level`, both (count, k).

        They are taken along the columns of `directions` (n, k), or along the axes if that is None.
        """
        middles, axes = self.centers, self.axes
        if directions is not None:
            middles, axes = middles @ directions, axes @ directions
        variances = (np.square(self.deviations)[:, None] @ np.square(axes))[:, 0]
        return middles, np.sqrt(2 * np.maximum(level - self.residues, 0.0)[:, None] * variances)

    def take(self, chosen: Indices) -> 'Fits':
        """Return the ellipsoids whose indices are in `chosen`."""
        return Fits(*(part[chosen] for part in self))


def fit(problem: Problem, subsets: Subsets) -> Fits:
    """Return the ellipsoid of `problem` for each of `subsets` (any number by q)."""
    rows, starts, _ = problem
    n = rows.shape[1] - 1
    centers, deviations, axes, residues = fits = Fits.empty(len(subsets), n)
    if n <= COMPILED_UP_TO:
        fit_small(
            rows, starts, subsets, centers, deviations, axes, residues, np.empty((n + 1, n + 1))
        )
        return fits
    from scipy.linalg.lapack import dgeqrt

    for index, left_out in enumerate(subsets):
        rows = problem.rows[problem.kept_rows(left_out)]
        triangle = np.triu(dgeqrt(min(16, len(rows)), rows)[0][: n + 1])
        left, gains, right = np.linalg.svd(triangle[:n, :n])
        fits.centers[index] = (triangle[:n, n] @ left / gains) @ right
        fits.deviations[index] = 1 / gains[::-1]
        fits.axes[index] = right[::-1]
        misfit = np.linalg.norm(triangle[n:, n]) - n * _ROUNDING * np.linalg.norm(rows[:, n])
        fits.residues[index] = 0.5 * max(float(misfit), 0.0) ** 2
    return fits


@inlined
def absorb(triangle: Matrix, row: Vector) -> None:
    """Rotate `row` (n + 1) into `triangle`, the [R d] of a QR factorisation (n by n + 1).

    The row's last entry becomes what it adds to the length of the residual.
    """
    n = len(row) - 1
    for j in range(n):
        if row[j] != 0:
            length = sqrt(triangle[j, j] * triangle[j, j] + row[j] * row[j])
            if length > 0:
                cosine, sine = triangle[j, j] / length, row[j] / length
                triangle[j, j] = length
                for k in range(j + 1, n + 1):
                    upper = triangle[j, k]
                    triangle[j, k] = cosine * upper + sine * row[k]
                    row[k] = cosine * row[k] - sine * upper


@routine
def solve_upper(triangle: Matrix, point: Vector) -> None:
    """Fill `point` (n) with the solution of Rx = d, for `triangle` = [R d]."""
    n = len(point)
    for j in range(n - 1, -1, -1):
        total = triangle[j, n]
        for k in range(j + 1, n):
            total -= triangle[j, k] * point[k]
        point[j] = total / triangle[j, j]


@inlined
def _opponents(turn: int, table: int, n: int) -> tuple[int, int]:
    """Return a pair of a round-robin among n. A turn's n // 2 pairs share no member."""
    circle = n - 1 + n % 2
    reach = table + n % 2
    first, second = turn + reach, turn - reach
    first -= circle * (first >= circle)
    second += circle * (second < 0)
    return first, second if reach else circle


@routine
def _sweep(factor: Matrix, tangents: Vector, cosines: Vector) -> bool:
    """Make each pair of the n rows orthogonal in turn, and say whether any was not.

    The vectors (n) are to work in. With a loop for each step, no pair waits for the one before.
    """
    n = len(tangents)
    rotated = False
    for turn in range(n - 1 + n % 2):
        for table in range(n // 2):
            i, j = _opponents(turn, table, n)
            first = second = cross = 0.0
            for k in range(n):
                first += factor[i, k] * factor[i, k]
                second += factor[j, k] * factor[j, k]
                cross += factor[i, k] * factor[j, k]
            skew = (cross / first) * (cross / second) > _ORTHOGONAL**2
            tangents[table] = (second - first) / (2 * cross) if skew else inf
        for table in range(n // 2):
            ratio = tangents[table]
            tangents[table] = copysign(1.0, ratio) / (abs(ratio) + sqrt(1 + ratio * ratio))
            cosines[table] = 1 / sqrt(1 + tangents[table] * tangents[table])
        for table in range(n // 2):
            tangent, cosine = tangents[table], cosines[table]
            if tangent != 0:
                rotated = True
                i, j = _opponents(turn, table, n)
                for k in range(n):
                    upper = factor[i, k]
                    factor[i, k] = cosine * (upper - tangent * factor[j, k])
                    factor[j, k] = cosine * (factor[j, k] + tangent * upper)
    return rotated


@routine
def _principal_axes(factor: Matrix, deviations: Vector, axes: Matrix) -> None:
    """One-sided Jacobi: rotate the rows of R until they are orthogonal, then read them off.

    `factor` is [R d], and its last column is overwritten.
    """
    n = len(deviations)
    for _ in range(40):
        if not _sweep(factor, deviations, axes[0]):
            break
    for i in range(n):
        square = 0.0
        for k in range(n):
            square += factor[i, k] * factor[i, k]
        factor[i, n] = 1 / sqrt(square)
    for i in range(n):
        rank = 0
        for j in range(n):
            rank += factor[j, n] > factor[i, n] or (factor[j, n] == factor[i, n] and j < i)
        deviations[rank] = factor[i, n]
        for k in range(n):
            axes[rank, k] = factor[i, k] * factor[i, n]


@bare_kernel
def fit_small(
    rows: Matrix,
    starts: Indices,
    subsets: Subsets,
    centers: Matrix,
    deviations: Matrix,
    axes: Matrices,
    residues: Vector,
    triangle: Matrix,
) -> None:
    """Fit each of `subsets` (any number by q), for a state of up to `COMPILED_UP_TO` components.

    `rows` and `starts` are those of a `Problem`. The outputs `centers`, `deviations`, `axes` and
    `residues` are the parts of `Fits`. `triangle` (n + 1, n + 1) is scratch space.
    """
    n = centers.shape[1]
    row = triangle[n]
    for index in range(len(subsets)):
        for j in range(n):
            for k in range(n + 1):
                triangle[j, k] = 0.0
        skipped = 0
        misfit = size = 0.0
        for sensor in range(len(starts) - 1):
            if skipped < subsets.shape[1] and subsets[index, skipped] == sensor:
                skipped += 1
                continue
            for source in range(starts[sensor], starts[sensor + 1]):
                for k in range(n + 1):
                    row[k] = rows[source, k]
                size += float(row[n] * row[n])
                absorb(triangle, row)
                misfit += float(row[n] * row[n])
        misfit = max(sqrt(misfit) - _ROUNDING * sqrt(size), 0.0)
        residues[index] = 0.5 * misfit * misfit
        solve_upper(triangle, centers[index])
        _principal_axes(triangle, deviations[index], axes[index])
