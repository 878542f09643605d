"""The secure estimator for ranges, antennas and headings."""

import logging
from collections.abc import Callable, Sequence
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Vector
from secest_ros.errors import SecestError
from secest_ros.estimation.linear.secure_estimator import DEFAULT_RISK, _between
from secest_ros.estimation.nonlinear.nonlinear_model import NonlinearModel
from secest_ros.estimation.results import Ellipsoid, Estimate
from secest_ros.model.measurements import Measurements
from secest_ros.model.motion import MotionLimits
from secest_ros.model.noise import MOST_SAMPLES
from secest_ros.model.rig import as_real, as_reals
from secest_ros.model.sensors.base import SensorModel

if TYPE_CHECKING:
    from secest_ros.estimation.nonlinear.nonlinear_solver import Solver


class NonlinearEstimator:
    """Estimates a position, a heading or both, while up to q sensors lie in any way.

    The radius is over the position, or over the heading if the state has nothing else.

    Args:
        sensors: What each sensor reads: a `Range`, `Position`, `Heading` or `Linear`.
        noise_stddev: Deviation of one sample; one number, or one per row.
        q: The most sensors that lie at once.
        bias_stddev: Deviation of the lasting offset, which averaging does not remove.
        risk: The chance that the ball may miss on a tick. 1e-3 by default.
        time_limit: Seconds after which the search settles for a valid, wider ball.
        names: The sensors' names, for error messages.
        intervals: Also bound each component. By default, if the state has a heading.
        state_min: Known lower limits of the state, with -inf for none.
        state_max: Known upper limits.

    Raises:
        SecestError: An argument is wrong, or some 2q sensors are needed to observe the state.
    """

    delta = None
    method = 'chebyshev'

    def __init__(
        self,
        sensors: Sequence[SensorModel],
        noise_stddev: ArrayLike,
        q: int,
        *,
        bias_stddev: ArrayLike = 0.0,
        risk: float | None = None,
        time_limit: float | None = None,
        names: Sequence[str] | None = None,
        intervals: bool | None = None,
        state_min: ArrayLike | None = None,
        state_max: ArrayLike | None = None,
    ) -> None:
        model = NonlinearModel(sensors, noise_stddev, q, bias_stddev, names, (state_min, state_max))
        self.model = model
        self.intervals = model.layout.heading is not None if intervals is None else bool(intervals)
        self.risk = _between('risk', DEFAULT_RISK if risk is None else risk, 1e-300, 1.0)
        unlimited = time_limit is None or as_real(time_limit) == inf
        self.time_limit = None if unlimited else _between('time_limit', time_limit, 0.0, inf)
        model.require_observable()
        turning = model.row_speeds(MotionLimits(turn_rate=1.0))
        moving = model.row_speeds(MotionLimits(speed=1.0)) if model.layout.position else turning
        self._gains = moving, turning
        self._solver: Solver | None = None

    def estimate(
        self, y: ArrayLike, counts: ArrayLike = 1, *, drift: ArrayLike = 0.0, turn: ArrayLike = 0.0
    ) -> Estimate:
        """Return the estimate, with a radius that holds the true state.

        Args:
            y: The mean of each row's samples. A sensor with a non-finite one is absent.
            counts: Samples in each mean; one number, or one per sensor. 0 makes a sensor absent.
            drift: The greatest speed of what the radius is over, times the mean age of the
                samples; one number, or one per sensor.
            turn: The same for the heading of a state that also has a position, in radians.
        """
        model = self.model
        values = self._per_row('y', y)
        samples = self._per_sensor('counts', counts)
        present = (samples > 0) & (np.bincount(model.groups, ~np.isfinite(values)) == 0)
        # An absent sensor's drift does not matter, and may be NaN as its mean is.
        moved = np.where(present, self._per_sensor('drift', drift), 0.0)
        turned = np.where(present, self._per_sensor('turn', turn), 0.0)
        given = np.concatenate([np.broadcast_to(samples, model.m), moved, turned])
        if not 0 <= given.min() <= given.max() < inf:
            raise SecestError('counts, drift and turn must be finite and not negative')
        with np.errstate(over='ignore'):
            lag = self._gains[0] * moved[model.groups] + self._gains[1] * turned[model.groups]
            variances = model.variances(np.minimum(samples, MOST_SAMPLES)) + lag * lag
        return (self._solver or self._start()).estimate(np.array((values, variances, lag)))

    def solve(self, measurements: Measurements) -> Estimate:
        """Return the estimate from values whose errors the caller has worked out."""
        named = zip(Measurements._fields, measurements, strict=True)
        measured = np.array([self._per_row(name, part) for name, part in named])
        return (self._solver or self._start()).estimate(measured)

    def ellipsoids(
        self, y: ArrayLike, level: float, counts: ArrayLike = 1, *, drift: ArrayLike = 0.0
    ) -> list[Ellipsoid]:
        """Return none: here X is not a union of ellipsoids."""
        return []

    def ellipsoids_of(self, measurements: Measurements, level: float) -> list[Ellipsoid]:
        """Return none, as `ellipsoids` does."""
        return []

    def warm_up(self, notify: Callable[[str], object] | None = None) -> None:
        """Load the kernels now rather than in the first call.

        If they have to be compiled, `notify` is told first. By default that is a logged warning.
        """
        if self._solver is None:
            self._start(notify)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, '_solver': None}

    def _start(self, notify: Callable[[str], object] | None = None) -> 'Solver':
        from secest_ros import jit
        from secest_ros.estimation.nonlinear.nonlinear_solver import KERNELS, Solver

        jit.prepare(KERNELS, notify or logging.getLogger('secest_ros').warning)
        self._solver = Solver(self.model, self.risk, self.time_limit, self.intervals)
        return self._solver

    def _per_row(self, name: str, value: ArrayLike) -> Vector:
        array, rows = as_reals(name, value), len(self.model.groups)
        if array.shape != (rows,):
            raise SecestError(
                f'{name} must have one number per row ({rows}), not shape {array.shape}'
            )
        return array

    def _per_sensor(self, name: str, value: ArrayLike) -> Vector:
        array = as_reals(name, value)
        if array.ndim > 1 or array.size not in (1, self.model.m):
            raise SecestError(
                f'{name} must be one number or one per sensor ({self.model.m}), '
                f'not shape {array.shape}'
            )
        return array
