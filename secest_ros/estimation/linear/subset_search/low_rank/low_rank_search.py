"""Enumeration, for large states: each subset is a low-rank change of one matrix."""

import numpy as np

from secest_ros.arrays import EPSILON, Flags, Indices, Matrix, Subsets, Vector
from secest_ros.estimation.linear.kernels.subset_fit import COMPILED_UP_TO, Fits, fit
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.subset_search.low_rank.low_rank_kernels import (
    Changes,
    Woodbury,
    leaving,
    summarise,
)
from secest_ros.estimation.linear.subset_search.table.subset_table import SubsetTable
from secest_ros.estimation.linear.subset_search.table.table_kernels import (
    Lines,
    kept_sums,
    padded_terms,
    screen,
)
from secest_ros.estimation.linear.working_set import WorkingSet

# Leaving out one honest row lowers the residue by less than this, mostly.
_NEAR = 6.0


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
        doubt = rows * (n + 1) ** 0.5 + 3 * n + 16 * deviations[-1] / deviations[0]
        self.deflation = min(float(doubt) * EPSILON, 1.0)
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
