"""Enumeration, for large states: each subset is a low-rank change of one matrix."""

import numpy as np

from secest_ros.arrays import EPSILON, Flags, Indices, Subsets, Vector
from secest_ros.estimation.kernels.fitting import COMPILED_UP_TO, Fits
from secest_ros.estimation.kernels.quadratics import DEFLATION
from secest_ros.estimation.problem import Problem
from secest_ros.estimation.proofs.low_rank.kernels import poking, summarise
from secest_ros.estimation.proofs.table.kernels import kept_sums, screen
from secest_ros.estimation.proofs.table.subset_table import Lines, SubsetTable
from secest_ros.estimation.working_set import WorkingSet


class _Changes:
    """Works in the basis in which all rows together have a diagonal normal matrix."""

    batch, shortlist = 2, 500

    def __init__(self, problem: Problem) -> None:
        _, gains, self.basis = np.linalg.svd(np.linalg.qr(problem.rows[:, :-1], mode='r'))
        # The rotated rows are orthogonal only to rounding, and less so in weak directions.
        self.deflation: float = min(DEFLATION + 16 * EPSILON * gains[0] / gains[-1], 1.0)
        self.gains = gains**2 * (1 - self.deflation)
        self.rank = int(np.sort(np.diff(problem.starts))[-problem.q :].sum())

    def tabulate(self, problem: Problem, table: Subsets, lines: Lines) -> Vector:
        terms = np.ascontiguousarray(problem.by_sensor(problem.rows.T * problem.rows[:, -1]).T)
        terms[:, -1] *= 1 - self.deflation
        sums = np.empty((len(table), problem.n + 1))
        kept_sums(terms, table, sums)
        self._shared = (problem.rows, problem.starts, self.gains, self.rank, table, sums)
        summarise(*self._shared, *lines)
        return sums[:, -1]

    def poking(self, chosen: Indices, level: float, center: Vector, radius: float) -> Flags:
        outside = np.empty(len(chosen), dtype=bool)
        poking(*self._shared, chosen, level, center, radius, outside)
        return outside

    def update(self, problem: Problem, left_out: Indices) -> Fits | None:
        """Fit one subset by Woodbury's identity, unless that would lose too many digits."""
        kept = problem.kept_rows(left_out)
        dropped, rows = problem.rows[~kept, :-1], problem.rows[kept]
        scaled = dropped / self.gains
        spare = np.eye(len(dropped)) - scaled @ dropped.T
        size = (1 - self.deflation) * rows[:, -1] @ rows[:, -1]
        if self.deflation * (1 + size / len(rows)) < 1e-8 * np.linalg.eigvalsh(spare)[0]:
            covariance = np.diag(1 / self.gains) + scaled.T @ np.linalg.solve(spare, scaled)
            linear = rows[:, -1] @ rows[:, :-1]
            center = covariance @ linear
            variances, axes = np.linalg.eigh(covariance)
            deviations = np.sqrt(np.maximum(variances[::-1], 0.0) + EPSILON * variances[-1])
            residue = max(0.5 * (size - linear @ center), 0.0)
            return Fits(
                center[None], deviations[None], axes.T[None, ::-1].copy(), np.array([residue])
            )
        return None


class LowRank(SubsetTable):
    kernels = (kept_sums, screen, summarise, poking)

    def __init__(self, problem: Problem) -> None:
        changes = _Changes(problem)

        def fitter(working: WorkingSet, subsets: Subsets) -> Fits:
            fits = [
                changes.update(working.problem, left_out) or working.fit_from_rows(left_out[None])
                for left_out in subsets
            ]
            return Fits(*map(np.concatenate, zip(*fits, strict=True)))

        large = problem.n > COMPILED_UP_TO
        super().__init__(WorkingSet(problem, changes.basis, fitter if large else None), changes)
