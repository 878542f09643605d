"""The usual call of a small rig, which is little but four kernels.

An `EnclosureSearch` would take as long again as those. Any call that is not plain goes there.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Vector
from secest_ros.estimation.levels import level_rule, risk_at
from secest_ros.estimation.linear.enclosure_search import EXACT, inside
from secest_ros.estimation.linear.kernels.enclosing_ball import enclose
from secest_ros.estimation.linear.kernels.quadratics import SLACK
from secest_ros.estimation.linear.kernels.subset_fit import Fits, fit_small
from secest_ros.estimation.linear.kernels.suspects import clear
from secest_ros.estimation.linear.kernels.whitening import whiten
from secest_ros.estimation.linear.problem_builder import ProblemBuilder
from secest_ros.estimation.linear.subset_search.exhaustive import all_subsets
from secest_ros.estimation.linear.working_set import rounding
from secest_ros.estimation.results import Estimate, Status
from secest_ros.model.measurements import Measurements
from secest_ros.model.rig import Model


class _Arrays(NamedTuple):
    rows: Matrix
    places: Indices
    starts: Indices
    """Where each fault group's rows start."""
    fits: Fits
    triangle: Matrix
    suspect: Flags


class SmallRigSolver:
    """Gives what `LinearSolver` does with the search `exhaustive`, in less time.

    `model` is the rig and `builder` holds its tables. `risk` and `delta` are the estimator's.
    """

    def __init__(
        self, model: Model, builder: ProblemBuilder, risk: float | None, delta: float | None
    ) -> None:
        self._model, self._builder, self._risk, self._delta = model, builder, risk, delta or 0.0
        self._sizes = model.by_group().sizes
        self._subsets = all_subsets(len(self._sizes), model.q)
        # A thread takes its arrays from here, and puts them back.
        self._spare: list[_Arrays] = []

    def estimate(self, measurements: Measurements) -> Estimate | None:
        """Return the estimate from `measurements`; None unless all are present, `ok` and exact."""
        try:
            arrays = self._spare.pop()
        except IndexError:
            arrays = self._allocate()
        estimate = self._solve(measurements, arrays)
        self._spare.append(arrays)
        return estimate

    def _allocate(self) -> _Arrays:
        m, n = self._model.m, self._model.n
        rows, places = np.empty(self._builder.table.shape), np.empty(2 * m + 1, np.int64)
        fits, triangle = Fits.empty(len(self._subsets), n), np.empty((n + 1, n + 1))
        starts = np.append(0, self._sizes.cumsum()).astype(np.int64)
        return _Arrays(rows, places, starts, fits, triangle, np.empty(len(self._sizes), bool))

    def _solve(self, measurements: Measurements, arrays: _Arrays) -> Estimate | None:
        builder, risk, delta, subsets = self._builder, self._risk, self._delta, self._subsets
        rows, places, starts, (centers, deviations, axes, residues), triangle, suspect = arrays
        values, variances, errors = measurements
        present, bounded, largest, fault = whiten(
            builder.table, builder.layout, values, variances, errors, builder.limit, rows, places
        )
        if fault or present < self._model.m or largest > builder.limit:
            return None
        fit_small(rows, starts, subsets, centers, deviations, axes, residues, triangle)
        _, degrees, limits, _ = builder.whole
        best = residues.argmin()
        lowest = residues.item(best)
        rule = level_rule(risk, degrees, self._model.n, bounded)
        if not lowest <= rule.ceiling:
            return None
        judged = rule.level(lowest)
        center: Vector = np.empty(len(triangle) - 1)
        target = delta and inside(delta, rounding(centers[best]))
        level, lower, radius = enclose(centers, deviations, axes, residues, judged, target, center)
        radius *= 1 + SLACK
        exact = radius <= lower * (1 + EXACT)
        radius += rounding(center)
        if not (exact and radius < inf and radius <= (delta or inf)):
            return None
        limits = limits + bounded if bounded else limits
        named = clear(rows, starts, subsets, centers, residues, judged, limits, suspect)
        suspects = tuple(suspect.nonzero()[0].tolist()) if named else ()
        if named and not self._model.is_ungrouped:
            suspects = self._model.members(suspects)
        chance = risk or risk_at(level, degrees, bounded)
        return Estimate(center, radius, chance, level, Status.OK, suspects, True)
