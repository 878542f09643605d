"""One tick's search: a point that fits, and then boxes that cover X."""

from math import inf, pi
from time import monotonic
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Flags, Matrix, Vector
from secest_ros.estimation.nonlinear.kernels import bounds, inner_points, rounds
from secest_ros.estimation.nonlinear.kernels.gauss_newton import fit
from secest_ros.estimation.nonlinear.kernels.rows import ROUNDING, Rows, starting_box
from secest_ros.estimation.nonlinear.row_table import TURN
from secest_ros.model.sensors.mounted import FARTHEST

KERNELS = (starting_box, fit, rounds.split, rounds.judge_boxes, rounds.clear_suspects)

MOST_SPLITS = 40_000
"""In either half of the search. A shell of states, as too few ranges leave, could take millions."""
# A round takes about a third of a millisecond per this many rows examined.
_ROWS_PER_ROUND = 6000
# So that a short time limit gives a wide ball rather than none.
_SURE_ROUNDS = 14
# Covers the rounding of sums of terms.
_LEVEL_MARGIN = 1 + 1e-9


class Cover(NamedTuple):
    """Bounds that hold for all of X, as points (x, y, z, θ)."""

    center: Vector
    radius: float
    """Over the position."""
    low: Vector
    high: Vector
    exact: bool


class BoxCoverSearch:
    """Branch and bound over points (x, y, z, θ), in metres and radians, for one tick.

    Args:
        rows: The rows of the sensors present.
        limits: The low and the high end of a point, (2, 4). Infinite for a θ that may be any.
        deadline: The `time.monotonic` at which to settle for what is known, in seconds.
    """

    def __init__(self, rows: Rows, limits: Matrix, deadline: float) -> None:
        self._rows, self._limits, self._deadline = rows, limits, deadline
        self._budget = max(4, _ROWS_PER_ROUND // (2 * len(rows[0]) + rows[2] * len(rows[1]) // 4))
        self._boxes: Matrix = np.empty((512 + self._budget, bounds.FIELDS))
        self._count = 0
        self._known: Matrix = np.zeros((inner_points.KNOWN_LINES, 4))
        self._plan: Vector = np.zeros(rounds.PLAN_ENTRIES)
        self._plan[rounds.BUDGET] = self._budget
        self.lowest = inf
        """The least d found, which bounds Υ from above."""
        self.best: Vector = np.zeros(4)
        self.terms: Vector = np.zeros(len(rows[1]) - 1)
        """Each sensor's term at `best`."""

    def minimise(self, ceiling: float, enough: float, gap: float) -> bool:
        """Lower `lowest`, and return whether it is at most `enough` or proven to be the least.

        The proof is that nothing is below it by more than `gap`, or else nothing below `ceiling`.
        """
        self._begin(ceiling)
        self._fit_from(self._boxes[0])
        splits = passes = 0
        while self._count and self.lowest > enough:
            if splits > MOST_SPLITS or (passes >= _SURE_ROUNDS and monotonic() > self._deadline):
                return False
            found = self.lowest <= ceiling
            self._plan[rounds.LEVEL] = self.lowest - gap if found else ceiling * _LEVEL_MARGIN
            splits, passes = splits + self._split(), passes + 1
            boxes = self._boxes[: self._count]
            if self._count:
                boxes[:, bounds.EXCESS] = boxes[:, bounds.SLACK]
                self._plan[rounds.THRESHOLD] = 0.02 * boxes[:, bounds.SLACK].max()
                likeliest = boxes[boxes[:, bounds.FIT].argmin()]
                if not found or likeliest[bounds.FIT] < self.lowest + ceiling:
                    self._fit_from(likeliest)
        return True

    def cover(self, level: float, tolerance: float, intervals: bool) -> Cover:
        """Return bounds on X(`level`), which must hold `best`.

        They exceed the tightest by at most the share `tolerance`, unless time runs out. The ends of
        each axis are refined that far only with `intervals`.
        """
        level *= _LEVEL_MARGIN
        self._begin(level)
        known, plan = self._known, self._plan
        known[: inner_points.SCALES] = self.best
        known[inner_points.BALL, 3] = 0.0
        aim = level - 0.1 * tolerance * (level - self.lowest)
        plan[: rounds.THRESHOLD] = level, aim, tolerance, intervals
        weights, sectors = np.zeros(inner_points.POOL), np.empty((2, inner_points.SECTORS))
        weights[0], sectors[0], sectors[1] = 1.0, inf, -inf
        outer = np.empty((3, 4))
        memory = known, np.zeros((inner_points.POOL, 3)), weights, sectors, self._limits, outer
        rounds.judge_boxes(*self._rows, plan, memory, self._boxes[:0])
        splits = 0
        while True:
            splits += self._split()
            excess = rounds.judge_boxes(*self._rows, plan, memory, self._boxes[: self._count])
            endless = known[inner_points.BALL, 3] > 0.1 * FARTHEST
            if excess <= tolerance or endless or splits > MOST_SPLITS:
                break
            if monotonic() > self._deadline:
                break
            plan[rounds.THRESHOLD] = max(tolerance, min(0.1 * excess, 0.3))
        return self._conclude(outer, excess <= tolerance)

    def faulty_sensors(self, limits: Vector) -> Flags:
        """Return which sensors' terms exceed their `limits` (m,) all over the last cover."""
        faulty = self.terms > limits
        if faulty.any():
            rounds.clear_suspects(*self._rows[:2], self._boxes[: self._count], limits, faulty)
        return faulty

    def _begin(self, level: float) -> None:
        ends = self._limits.copy()
        if ends[1, TURN] == inf:
            ends[:, TURN] = self.best[TURN] - pi * _LEVEL_MARGIN, self.best[TURN] + pi
        starting_box(*self._rows, level * _LEVEL_MARGIN, ends)
        widths = ends[1] - ends[0]
        self._count = int(widths.min() >= 0)
        self._boxes[0] = 0.0
        self._boxes[0, : bounds.ORIGIN] = ends.ravel()
        self._boxes[0, bounds.AXIS] = widths.argmax()
        self._known[inner_points.SCALES] = np.minimum(np.abs(widths), FARTHEST) + 1e-100
        self._plan[rounds.THRESHOLD] = 0.0

    def _split(self) -> int:
        if self._count + self._budget > len(self._boxes):
            self._boxes = np.concatenate([self._boxes, np.empty_like(self._boxes)])
        if self._count > 2 * self._budget:
            rank = self._count - self._budget
            worst = np.partition(self._boxes[: self._count, bounds.EXCESS], rank)[rank]
            self._plan[rounds.THRESHOLD] = max(self._plan[rounds.THRESHOLD], worst)
        self._count, done = rounds.split(
            *self._rows, self._plan, self._known, self._boxes, self._count
        )
        return max(done, 1)

    def _fit_from(self, box: Vector) -> None:
        middle = 0.5 * (box[: bounds.HIGH] + box[bounds.HIGH : bounds.ORIGIN])
        point = np.minimum(np.maximum(middle, self._limits[0]), self._limits[1])
        terms = np.empty_like(self.terms)
        value = fit(*self._rows, self._limits, point, terms)
        if value < self.lowest:
            self.lowest, self.best, self.terms = value, point, terms

    def _conclude(self, outer: Matrix, exact: bool) -> Cover:
        center = self._known[inner_points.BALL].copy()
        low, high = outer[0], outer[1]
        radius = float(outer[2, 0]) * (1 + ROUNDING) if self._count else inf
        if not exact and self._count:
            # Inner points that were found in haste may all be at one side.
            middle = 0.5 * (low + high)
            reach = float(np.linalg.norm(np.maximum(high - middle, middle - low)[:TURN]))
            if reach < radius:
                center, radius = middle, reach * (1 + ROUNDING)
        low[TURN] -= 16 * ROUNDING
        high[TURN] += 16 * ROUNDING
        if not high[TURN] - low[TURN] < 2 * pi:
            low[TURN], high[TURN] = self.best[TURN] - pi, self.best[TURN] + pi
        center[TURN] = 0.5 * (low[TURN] + high[TURN])
        turns = 2 * pi * round(center[TURN] / (2 * pi))
        for point in (center, low, high):
            point[TURN] -= turns
        return Cover(center, radius, low, high, exact)
