"""The search for large states: a table in which each subset is a low-rank change of one matrix.

In the principal axes of all the rows, a subset's matrix is diag(gains) - RᵀR, where R holds the
rows that it leaves out.
"""

from math import inf, nan, sqrt
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import EPSILON, Flags, Indices, Matrix, Subsets, Vector
from secest_ros.estimation.kernels.dense_algebra import distance_squared, factorise, substitute
from secest_ros.estimation.linear.kernels.quadratics import STEPS, next_multiplier
from secest_ros.estimation.linear.kernels.subset_fit import COMPILED_UP_TO, Fits, fit
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.subset_search.table.subset_table import SubsetTable
from secest_ros.estimation.linear.subset_search.table.table_kernels import (
    Lines,
    kept_sums,
    padded_terms,
    screen,
)
from secest_ros.estimation.linear.working_set import WorkingSet
from secest_ros.jit import kernel, reduction, routine

# Leaving out one honest row lowers the residue by less than this, mostly.
_NEAR = 6.0


class Changes(NamedTuple):
    """Every subset, as the rows that it takes away from the whole problem."""

    rows: Matrix
    starts: Indices
    """The problem, in those axes."""
    gains: Vector
    """n: the diagonal, largest first, and deflated."""
    rank: int
    """The most rows that a subset leaves out."""
    subsets: Subsets
    sums: Matrix
    """Per subset, its g and then its s."""


class Woodbury(NamedTuple):
    """The work on one subset."""

    dropped: Indices
    """rank: the rows that it leaves out."""
    point: Vector
    """n: the minimiser."""
    inverse: Vector
    """n: one over the diagonal D."""
    small: Matrix
    """rank by rank: I - R D⁻¹ Rᵀ, factorised."""
    mix: Vector
    """rank: a right-hand side for that."""

    @staticmethod
    def empty(n: int, rank: int) -> 'Woodbury':
        """Return room for `n` components, and a subset that leaves out up to `rank` rows."""
        dropped, small = np.empty(rank, np.int64), np.empty((rank, rank))
        return Woodbury(dropped, np.empty(n), np.empty(n), small, np.empty(rank))


@routine
def _gather(changes: Changes, index: int, dropped: Indices) -> int:
    count = 0
    for sensor in changes.subsets[index]:
        for row in range(changes.starts[sensor], changes.starts[sensor + 1]):
            dropped[count] = row
            count += 1
    return count


@reduction
def _minimise(
    changes: Changes, index: int, multiplier: float, center: Vector, work: Woodbury
) -> float:
    """As `quadratics.minimise` for one subset, by Woodbury's identity."""
    rows, gains, sums = changes.rows, changes.gains, changes.sums[index]
    dropped, point, inverse, small, mix = work
    n, count = len(gains), _gather(changes, index, dropped)
    if not multiplier < gains[n - 1]:
        return -inf
    value = sums[n]
    for j in range(n):
        inverse[j] = 1 / (gains[j] - multiplier)
        linear = sums[j] - multiplier * center[j]
        point[j] = linear * inverse[j]
        value -= multiplier * center[j] * center[j] + linear * point[j]
    for i in range(count):
        row = rows[dropped[i]]
        total = 0.0
        for j in range(n):
            total += row[j] * point[j]
        mix[i] = total
        for k in range(i + 1):
            other = rows[dropped[k]]
            total = 0.0
            for j in range(n):
                total += row[j] * inverse[j] * other[j]
            small[i, k] = (i == k) - total
    if not factorise(small, count, 0.0):
        return -inf
    value -= substitute(small, count, mix)
    for i in range(count):
        row = rows[dropped[i]]
        for j in range(n):
            point[j] += inverse[j] * row[j] * mix[i]
    return float(value)


@kernel
def summarise(changes: Changes, lines: Lines, work: Woodbury) -> None:
    """Fill the place in `lines` of each subset of `changes`. `work` is scratch space."""
    rows, gains = changes.rows, changes.gains
    centers, residues, deviations = lines
    n = len(gains)
    zero = np.empty(n)
    for j in range(n):
        zero[j] = 0.0
    for index in range(len(changes.subsets)):
        residues[index] = 0.5 * _minimise(changes, index, 0.0, zero, work)
        solved = residues[index] > -inf
        for j in range(n):
            centers[j, index] = work.point[j] if solved else nan
        # The small matrix has eigenvalues up to 1, so the least is at least their product.
        growth, square = 1.0, 0.0
        for i in range(_gather(changes, index, work.dropped)):
            growth *= work.small[i, i]
            for j in range(n):
                entry = rows[work.dropped[i], j] * work.inverse[j]
                square += entry * entry
        deviations[index] = sqrt(1 / gains[n - 1] + growth * square) if solved else inf


@kernel
def leaving(
    changes: Changes, chosen: Indices, level: float, center: Vector, radius: float, work: Woodbury
) -> Flags:
    """Say which subsets in `chosen` may reach beyond `radius` from `center` (n,), at `level`.

    They are indices into `changes`, and `work` is scratch space.
    """
    outside = np.empty(len(chosen), np.bool_)
    for at in range(len(chosen)):
        multiplier = 0.0
        for _ in range(STEPS):
            margin = _minimise(changes, chosen[at], multiplier, center, work) - 2 * level
            distance = distance_squared(center, work.point)
            multiplier = next_multiplier(margin, multiplier, distance, radius)
            if multiplier <= 0:
                break
        outside[at] = multiplier != 0
    return outside


class _Changes:
    """Works in the basis in which all rows together have a diagonal normal matrix."""

    def __init__(self, problem: Problem, whole: Fits) -> None:
        """`whole` is the fit of all the sensors."""
        rows, n = len(problem.rows), problem.n
        # Where a fit is dear, it pays to find out which subsets reach farthest.
        large = n > COMPILED_UP_TO
        self.batch, self.shortlist, self.bisections = (2, 200, 12) if large else (2, 24, 0)
        deviations = whole.deviations[0, ::-1]
        self.basis: Matrix | None = whole.axes[0, ::-1].copy()
        # g and s are sums over the rows, and g meets n components. The rotated rows are
        # orthogonal only to rounding, and less so in weak directions.
        rounding = rows * (n + 1) ** 0.5 + 3 * n + 16 * deviations[-1] / deviations[0]
        self.deflation = min(float(rounding) * EPSILON, 1.0)
        self.gains = (1 - self.deflation) / np.square(deviations)
        self.rank = (
            problem.q
            if rows == problem.m
            else int(np.sort(np.diff(problem.starts))[-problem.q :].sum())
        )
        self._work = Woodbury.empty(problem.n, self.rank)

    def tabulate(self, problem: Problem, table: Subsets, lines: Lines) -> Vector:
        terms = padded_terms(problem.by_sensor(problem.rows.T * problem.rows[:, -1]))
        terms[:, problem.n] *= 1 - self.deflation
        sums = np.empty((len(table), terms.shape[1]))
        kept_sums(terms, table, sums)
        self._changes = Changes(problem.rows, problem.starts, self.gains, self.rank, table, sums)
        summarise(self._changes, lines, self._work)
        return sums[:, problem.n]

    def leaving(self, chosen: Indices, level: float, center: Vector, radius: float) -> Flags:
        return leaving(self._changes, chosen, level, center, radius, self._work)

    def variances(self, chosen: Indices) -> Matrix:
        """By Woodbury's identity, A⁻¹ = D⁻¹ + D⁻¹Rᵀ(I - R D⁻¹ Rᵀ)⁻¹R D⁻¹."""
        assert self.basis is not None
        rows, starts, gains, _, table, _ = self._changes
        sensors, steps = table[chosen, :, None], np.arange(np.diff(starts).max())
        places = starts[sensors] + steps
        owned = (places < starts[sensors + 1]).reshape(len(chosen), -1, 1)
        dropped = rows[np.minimum(places, len(rows) - 1).reshape(len(chosen), -1), :-1] * owned
        scaled = dropped / gains
        small = np.eye(dropped.shape[1]) - scaled @ dropped.transpose(0, 2, 1)
        turned = (scaled.reshape(-1, len(gains)) @ self.basis).reshape(scaled.shape)
        values, vectors = np.linalg.eigh(small)
        with np.errstate(divide='ignore', invalid='ignore'):
            added = np.square(vectors.transpose(0, 2, 1) @ turned) / np.abs(values[..., None])
        return np.asarray(np.square(self.basis.T) @ (1 / gains) + added.sum(axis=1)).T

    def update(self, left_out: Indices) -> Fits | None:
        """Fit one subset by Woodbury's identity, unless that would lose too many digits."""
        assert self.basis is not None
        problem = Problem(self._changes.rows, self._changes.starts, len(left_out))
        kept = problem.kept_rows(left_out)
        dropped, readings = problem.rows[~kept, :-1], problem.rows[:, -1] * kept
        scaled = dropped / self.gains
        spare = np.eye(len(dropped)) - scaled @ dropped.T
        size = (1 - self.deflation) * readings @ readings
        if not self.deflation * (1 + size / kept.sum()) < 1e-8 * np.linalg.eigvalsh(spare)[0]:
            return None
        covariance = np.diag(1 / self.gains) + scaled.T @ np.linalg.solve(spare, scaled)
        linear = (readings @ problem.rows)[:-1]
        center = covariance @ linear
        variances, axes = np.linalg.eigh(covariance)
        deviations = np.sqrt(np.maximum(variances[::-1], 0.0) + EPSILON * variances[-1])
        residue = np.array([max(0.5 * (size - linear @ center), 0.0)])
        axes = (axes.T @ self.basis)[None, ::-1].copy()
        return Fits(center[None] @ self.basis, deviations[None], axes, residue)


class LowRank(SubsetTable):
    """Lists every subset of `problem`, each as a low-rank change of the fit of all sensors."""

    kernels = (kept_sums, screen, summarise, leaving)

    def __init__(self, problem: Problem) -> None:
        whole = fit(problem, np.empty((1, 0), np.int64))
        changes = _Changes(problem, whole)

        def fitter(working: WorkingSet, subsets: Subsets) -> Fits:
            fits = [changes.update(each) or working.fit_from_rows(each[None]) for each in subsets]
            return Fits(*map(np.concatenate, zip(*fits, strict=True)))

        working = WorkingSet(problem, fitter if problem.n > COMPILED_UP_TO else None)
        working.start_at(whole.centers[0])
        super().__init__(working, changes)
        self._tabulate()
        # Any subset that fits about as well as the best will do, and the widest are needed anyway.
        ceilings = self.ceilings()
        near = (ceilings <= ceilings[ceilings.argmin()] + _NEAR).nonzero()[0]
        widest = near[(-self.lines.deviations[near]).argsort()[: 1 if changes.bisections else 3]]
        self.improve(self.table.take(widest, axis=0))
