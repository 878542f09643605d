"""The rivals on a nonlinear rig: least squares, alone, with Huber's loss, or with exclusion."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Matrix, Vector
from secest_ros.estimation.baselines.huber import HUBER_PENALTY
from secest_ros.estimation.baselines.linear_fits import Rows, Screened, worst_outlier
from secest_ros.estimation.nonlinear import row_table
from secest_ros.estimation.nonlinear.nonlinear_model import NonlinearModel
from secest_ros.model.measurements import Measurements
from secest_ros.model.sensors.layout import wrapped

_HEADINGS_TRIED = 6
_REWEIGHTINGS = 30
_CLIP = 1e3
_LARGEST = 1e100


class NonlinearFit:
    """Damped Gauss-Newton fits within the limits of `model`, from several starts.

    Odometry is ignored. A heading that only odometry shows is given as 0, or its nearest limit.
    """

    def __init__(self, model: NonlinearModel) -> None:
        self._model, self._limits = model, model.limits()
        self._slots = row_table.slots(model.layout)
        self._free = model.state_min < model.state_max
        heading = model.layout.heading
        if model.has_odometry and heading is not None and model.layout.position:
            self._free[heading] &= _sees_heading(model)
            if not self._free[heading]:
                self._limits[:, row_table.TURN] = np.clip(0.0, *self._limits[:, row_table.TURN])
        middle, spread = model.anchor_spread()
        # One start on each side of the anchors, since they may lie in a plane.
        places = [middle + sign * spread * np.array([0.11, 0.17, 0.29]) for sign in (-1, 1)]
        headings = np.linspace(-math.pi, math.pi, _HEADINGS_TRIED, endpoint=False)
        starts = [(*place, heading) for place, heading in itertools.product(places, headings)]
        self._starts = np.unique(np.clip(starts, *self._limits), axis=0)

    def least_squares(self, y: ArrayLike, counts: ArrayLike = 1) -> Screened:
        """Return the state that best fits all present sensors, or NaN if they do not fix it.

        `y` (rows,) holds each row's mean, and `counts` the samples in it: one number, or one per
        sensor. The state is the result's `center`, in metres and radians.
        """
        values, variances = self._measured(y, counts)
        return Screened(self._state(self._fit(values, variances, self._starts), variances), ())

    def huber(self, y: ArrayLike, counts: ArrayLike = 1) -> Screened:
        """As `least_squares` for `y` and `counts`, with the loss of `Lasso`, by reweighting."""
        values, variances = self._measured(y, counts)
        start = self.residual_removal(y, counts).center
        if not np.isfinite(start).all():
            return Screened(start, ())
        model, deviations, point = self._model, np.sqrt(variances), np.zeros(4)
        point[self._slots] = start
        for _ in range(_REWEIGHTINGS):
            state = point[self._slots]
            # Past the knee only a residual's sign counts, and a huge one would swamp the sums.
            residuals = model.residuals(values, state).clip(-_CLIP * deviations, _CLIP * deviations)
            eased = variances * np.maximum(np.abs(residuals) / deviations / (HUBER_PENALTY / 2), 1)
            before, point = point, self._fit(model.read(state) + residuals, eased, point[None])
            if np.abs(point - before).max() <= 1e-3 * math.sqrt(variances.min()):
                break
        return Screened(self._state(point, variances), ())

    def residual_removal(
        self, y: ArrayLike, counts: ArrayLike = 1, false_alarm: float = 1e-3
    ) -> Screened:
        """Fit, and drop the least credible sensor at that fit until a χ² test passes.

        `y` and `counts` are as in `least_squares`. `false_alarm` is the chance that the test fails
        on honest data.
        """
        model = self._model
        values, variances = self._measured(y, counts)
        removed: list[int] = []
        while True:
            state = self._state(self._fit(values, variances, self._starts), variances)
            kept = np.isfinite(variances)
            if not np.isfinite(state).all():
                break
            deviations = np.sqrt(variances[kept])
            residuals = model.residuals(values, state)[kept] / deviations
            slopes = model.jacobian(state)[kept][:, self._free] / deviations[:, None]
            worst = worst_outlier(
                Rows(slopes, residuals, model.groups[kept]), residuals, false_alarm
            )
            if worst is None:
                break
            removed.append(worst)
            variances[model.groups == worst] = math.inf
        return Screened(state, tuple(sorted(removed)))

    def _measured(self, y: ArrayLike, counts: ArrayLike) -> tuple[Vector, Vector]:
        """Return finite values, and variances that are infinite for an absent sensor."""
        model = self._model
        values, variances = np.asarray(y, dtype=float), model.variances(counts)
        unused = model.is_odometry | (np.bincount(model.groups, ~np.isfinite(values)) > 0)
        absent = unused[model.groups]
        variances[absent] = math.inf
        return np.where(absent, 0.0, values.clip(-_LARGEST, _LARGEST)), variances

    def _fit(self, values: Vector, variances: Vector, starts: Matrix) -> Vector:
        from secest_ros.estimation.nonlinear.kernels.gauss_newton import fit
        from secest_ros.estimation.nonlinear.present_rows import present_rows

        measurements = Measurements(values, variances, np.zeros_like(values))
        present = present_rows(self._model, measurements)[0]
        points, terms = starts.copy(), np.empty(len(present.sizes))
        costs = [fit(*present.rows[:2], 0, self._limits, point, terms) for point in points]
        return np.asarray(points[np.argmin(costs)])

    def _state(self, point: Vector, variances: Vector) -> Vector:
        model = self._model
        state = np.append(point[: row_table.TURN], wrapped(point[row_table.TURN]))[self._slots]
        slopes = model.jacobian(state)[np.isfinite(variances)][:, self._free]
        # Judged by count and by column: a fit that a liar has dragged far away is still an answer.
        fixed = len(slopes) >= slopes.shape[1] and slopes.any(axis=0).all()
        return np.asarray(state if fixed else state * np.nan)


def _sees_heading(model: NonlinearModel) -> bool:
    """Say whether any sensor but odometry depends on the heading, at an arbitrary state."""
    slopes = model.jacobian(np.linspace(0.3, 0.7, model.n))[~model.is_odometry[model.groups]]
    return bool(slopes[:, model.layout.heading].any())
