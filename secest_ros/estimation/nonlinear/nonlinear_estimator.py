"""The secure estimator for ranges, antennas and headings."""

from collections.abc import Callable, Hashable, Sequence
from math import inf
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Vector
from secest_ros.errors import SecestError
from secest_ros.estimation.estimator_base import LOGGER, EstimatorBase
from secest_ros.estimation.nonlinear.nonlinear_model import NonlinearModel
from secest_ros.estimation.results import Ellipsoid, Estimate
from secest_ros.model.fault_groups import sensor_flags
from secest_ros.model.measurements import Measurements
from secest_ros.model.motion import MotionLimits
from secest_ros.model.noise import MOST_SAMPLES
from secest_ros.model.rig import as_reals
from secest_ros.model.sensors.base import SensorModel

if TYPE_CHECKING:
    from secest_ros.estimation.nonlinear.nonlinear_solver import NonlinearSolver


class NonlinearEstimator(EstimatorBase['NonlinearSolver']):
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
        fault_groups: Per sensor, a label or None. Sensors with one label count once in q.
        trusted: Per sensor, whether it never lies.
        trusted_later: Per sensor, whether `Fusion` will trust its older samples. Such a sensor
            needs no others beside it. `estimate` has no older samples, and does not trust it.

    Raises:
        SecestError: An argument is wrong, or some 2q sensors are needed to observe the state.
    """

    has_ellipsoids = False
    delta = None
    method = 'chebyshev'
    model: NonlinearModel
    risk: float
    _warned = False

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
        fault_groups: Sequence[Hashable] | None = None,
        trusted: Sequence[bool] | None = None,
        trusted_later: Sequence[bool] | None = None,
    ) -> None:
        region = state_min, state_max
        model = NonlinearModel(
            sensors,
            noise_stddev,
            q,
            bias_stddev,
            names,
            region,
            fault_groups=fault_groups,
            trusted=trusted,
        )
        self.model = model
        has_heading = model.layout.heading is not None
        super().__init__(risk, None, time_limit, has_heading if intervals is None else intervals)
        model.require_observable(sensor_flags('trusted_later', trusted_later, model.m))
        turning = model.row_speeds(MotionLimits(turn_rate=1.0))
        moving = model.row_speeds(MotionLimits(speed=1.0)) if model.layout.position else turning
        self._gains = moving, turning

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
        return self._started().estimate(Measurements(values, variances, lag))

    def ellipsoids(
        self, y: ArrayLike, level: float, counts: ArrayLike = 1, *, drift: ArrayLike = 0.0
    ) -> list[Ellipsoid]:
        """Not applicable: with ranges or headings, X is curved and is no union of ellipsoids.

        So that one program can serve both estimators, this returns an empty list for any `y`,
        `level`, `counts` and `drift`, and logs why on the first call. Ask `has_ellipsoids` first.
        For the shape of X, use `low` and `high` of an estimate made with `intervals=True`.
        """
        if not self._warned:
            self._warned = True
            LOGGER.warning(
                'Ellipsoids do not apply to a rig with ranges, mounts or headings, so the list is '
                'empty. The ball is still valid. For a bound on each component, use intervals.'
            )
        return []

    def ellipsoids_of(self, measurements: Measurements, level: float) -> list[Ellipsoid]:
        """Not applicable, for any `measurements` and `level`; see `ellipsoids`."""
        return self.ellipsoids((), level)

    def _build_solver(self, notify: Callable[[str], object]) -> 'NonlinearSolver':
        from secest_ros import jit
        from secest_ros.estimation.nonlinear.nonlinear_solver import KERNELS, NonlinearSolver

        jit.prepare(KERNELS, notify)
        return NonlinearSolver(self.model, self.risk, self.time_limit, self.intervals)

    def _per_sensor(self, name: str, value: ArrayLike) -> Vector:
        array = as_reals(name, value)
        if array.ndim > 1 or array.size not in (1, self.model.m):
            raise SecestError(
                f'{name} must be one number or one per sensor ({self.model.m}), '
                f'not shape {array.shape}'
            )
        return array
