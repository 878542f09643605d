"""Enumeration, for large states: each subset is a low-rank change of one matrix."""

import numpy as np

from secest_ros.estimation.arrays import EPSILON, Flags, Indices, Subsets, Vector
from secest_ros.estimation.search.table import Table
from secest_ros.estimation.solver import low_rank
from secest_ros.estimation.solver.fitting import COMPILED_UP_TO, Fits, fit
from secest_ros.estimation.solver.quadratics import DEFLATION
from secest_ros.estimation.solver.tables import kept_sums, screen


class LowRank(Table):
    kernels = (kept_sums, screen, low_rank.summarise, low_rank.poking)
    batch = 2
    shortlist = 500

    def _start(self) -> None:
        problem = self.problem
        _, gains, self.basis = np.linalg.svd(np.linalg.qr(problem.rows[:, :-1], mode='r'))
        # The rotated rows are orthogonal only to rounding, and less so in weak directions.
        self.deflation = min(DEFLATION + 16 * EPSILON * gains[0] / gains[-1], 1.0)
        self.gains = gains**2 * (1 - self.deflation)
        self.rank = int(np.sort(np.diff(problem.starts))[-problem.q :].sum())
        self.problem = problem.seen_from(np.zeros(problem.n), self.basis)
        self._fill()
        self._move_to(self.likeliest, fit(self.whole, self.likeliest))

    def _tabulate(self) -> Vector:
        problem = self.problem
        terms = np.ascontiguousarray(problem.by_sensor(problem.rows.T * problem.rows[:, -1]).T)
        terms[:, -1] *= 1 - self.deflation
        self.sums = np.empty((len(self.table), problem.n + 1))
        kept_sums(terms, self.table, self.sums)
        self.shared = (problem.rows, problem.starts, self.gains, self.rank, self.table, self.sums)
        low_rank.summarise(*self.shared, self.centers, self.residues, self.deviations)
        return self.sums[:, -1]

    def _poking(self, chosen: Indices, level: float, center: Vector, radius: float) -> Flags:
        outside = np.empty(len(chosen), dtype=bool)
        low_rank.poking(*self.shared, chosen, level, center, radius, outside)
        return outside

    def _fit(self, subsets: Subsets) -> Fits:
        if self.problem.n <= COMPILED_UP_TO:
            return super()._fit(subsets)
        fits = [self._update(left_out) for left_out in subsets]
        return Fits(*map(np.concatenate, zip(*fits, strict=True)))

    def _update(self, left_out: Indices) -> Fits:
        """Fit one subset by Woodbury's identity, unless that would lose too many digits."""
        kept = self.problem.kept_rows(left_out)
        dropped, rows = self.problem.rows[~kept, :-1], self.problem.rows[kept]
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
        return super()._fit(left_out[None])
