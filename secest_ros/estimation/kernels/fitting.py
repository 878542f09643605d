"""The ellipsoid of a subset, by orthogonal transformations of that subset's own rows."""

from math import copysign, sqrt
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import EPSILON, Indices, Matrices, Matrix, Subsets, Vector
from secest_ros.estimation.problem import Problem
from secest_ros.jit import kernel, routine

COMPILED_UP_TO = 16
"""LAPACK is faster for larger states."""
# What rounding may add to the length of a residual, relative to that of the readings.
_ROUNDING = 8 * EPSILON


class Fits(NamedTuple):
    """Ellipsoids. At level φ, half-axis j is sqrt(2(φ - residue)) · deviations[j] · axes[j]."""

    centers: Matrix
    deviations: Matrix
    """Largest first."""
    axes: Matrices
    residues: Vector
    """Rounded down, so that doubt makes an ellipsoid larger."""

    @staticmethod
    def empty(count: int, n: int) -> 'Fits':
        vectors = (count, n)
        return Fits(np.empty(vectors), np.empty(vectors), np.empty((count, n, n)), np.empty(count))

    def joined(self, other: 'Fits') -> 'Fits':
        return Fits(*map(np.concatenate, zip(self, other, strict=True)))

    def take(self, chosen: Indices) -> 'Fits':
        return Fits(*(part[chosen] for part in self))


def fit(problem: Problem, subsets: Subsets) -> Fits:
    """Return the ellipsoid of each subset."""
    fits = Fits.empty(len(subsets), problem.n)
    if problem.n <= COMPILED_UP_TO:
        fit_small(problem.rows, problem.starts, subsets, *fits)
        return fits
    for index, left_out in enumerate(subsets):
        rows = problem.rows[problem.kept_rows(left_out)]
        triangle = np.asarray(np.linalg.qr(rows, mode='r'))
        n = problem.n
        left, gains, right = np.linalg.svd(triangle[:n, :n])
        fits.centers[index] = (triangle[:n, n] @ left / gains) @ right
        fits.deviations[index] = 1 / gains[::-1]
        fits.axes[index] = right[::-1]
        misfit = np.linalg.norm(triangle[n:, n]) - n * _ROUNDING * np.linalg.norm(rows[:, n])
        fits.residues[index] = 0.5 * max(float(misfit), 0.0) ** 2
    return fits


@routine
def _absorb(triangle: Matrix, row: Vector) -> None:
    """Rotate a row into a QR factor, leaving its residual in the last entry."""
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
def _principal_axes(factor: Matrix, deviations: Vector, axes: Matrix) -> None:
    """One-sided Jacobi: rotate the rows until they are orthogonal, then read them off."""
    n = len(deviations)
    for _ in range(40):
        rotated = False
        for i in range(n - 1):
            for j in range(i + 1, n):
                first = second = cross = 0.0
                for k in range(n):
                    first += factor[i, k] * factor[i, k]
                    second += factor[j, k] * factor[j, k]
                    cross += factor[i, k] * factor[j, k]
                if abs(cross) > 1e-14 * sqrt(first) * sqrt(second):
                    rotated = True
                    ratio = (second - first) / (2 * cross)
                    tangent = copysign(1.0, ratio) / (abs(ratio) + sqrt(1 + ratio * ratio))
                    cosine = 1 / sqrt(1 + tangent * tangent)
                    for k in range(n):
                        upper = factor[i, k]
                        factor[i, k] = cosine * (upper - tangent * factor[j, k])
                        factor[j, k] = cosine * (factor[j, k] + tangent * upper)
        if not rotated:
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


@kernel
def fit_small(
    rows: Matrix,
    starts: Indices,
    subsets: Subsets,
    centers: Matrix,
    deviations: Matrix,
    axes: Matrices,
    residues: Vector,
) -> None:
    """Fill the last four arguments, as in `Fits`."""
    n = centers.shape[1]
    triangle = np.empty((n + 1, n + 1))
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
                size += row[n] * row[n]
                _absorb(triangle, row)
                misfit += row[n] * row[n]
        misfit = max(sqrt(misfit) - _ROUNDING * sqrt(size), 0.0)
        residues[index] = 0.5 * misfit * misfit
        for j in range(n - 1, -1, -1):
            total = triangle[j, n]
            for k in range(j + 1, n):
                total -= triangle[j, k] * centers[index, k]
            centers[index, j] = total / triangle[j, j]
        _principal_axes(triangle, deviations[index], axes[index])
