"""The secure estimator."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.errors import SecestError
from secest_ros.estimation.linear import subset_search
from secest_ros.estimation.observability import WORK_LIMIT, Observability, TooHardError
from secest_ros.estimation.results import Ball, Ellipsoid, Estimate
from secest_ros.model.measurements import Measurements
from secest_ros.model.rig import Model, as_real, as_vector

if TYPE_CHECKING:
    from secest_ros.estimation.linear.linear_solver import Solver
    from secest_ros.model.means import PlainMeans

METHODS = ('chebyshev', 'sdp', 'trimmed_mean')
DEFAULT_RISK = 1e-3
SDP_LIMIT = 10_000
"""The most subsets that `sdp` takes: it has one matrix inequality for each."""


class SecureEstimator:
    """Estimates x from y = Hx + noise while up to q sensors lie in any way.

    Args:
        H: One row per reading, one column per component of the state.
        noise_stddev: Deviation of one sample; one number, or one per row.
        q: The most sensors that lie at once.
        bias_stddev: Deviation of the lasting offset, which averaging does not remove.
        groups: The sensor that owns each row. By default each row is a sensor.
        risk: The chance that the ball may miss on a tick. 1e-3 unless `delta` is given.
        delta: The radius to keep within instead; the risk then falls as samples arrive.
        method: `chebyshev`, `sdp` (the paper's Algorithm 1) or `trimmed_mean`.
        epsilon: The tolerance on the level in `sdp`.
        time_limit: Seconds after which a search settles for a valid, wider ball. Without
            it, a rig whose subsets are too many to list settles after a fixed amount of work.
        names: The sensors' names, for error messages.
        intervals: Also bound each component, in `low` and `high` of the estimate.

    Raises:
        SecestError: An argument is wrong, or some 2q sensors are needed to observe the state.
    """

    def __init__(
        self,
        H: ArrayLike,
        noise_stddev: ArrayLike,
        q: int,
        *,
        bias_stddev: ArrayLike = 0.0,
        groups: ArrayLike | None = None,
        risk: float | None = None,
        delta: float | None = None,
        method: str = 'chebyshev',
        epsilon: float = 1e-3,
        time_limit: float | None = None,
        names: Sequence[str] | None = None,
        intervals: bool = False,
    ) -> None:
        self.intervals = bool(intervals)
        self.model = Model(H, noise_stddev, q, bias_stddev, groups, names)
        if risk is not None and delta is not None:
            raise SecestError('give risk or delta, not both')
        if not isinstance(method, str) or method not in METHODS:
            raise SecestError(f'method must be one of {", ".join(METHODS)}, not {method!r}')
        self.method = method
        self.delta = None if delta is None else _between('delta', delta, 1e-50, 1e50)
        risk = DEFAULT_RISK if risk is None and delta is None else risk
        self.risk = None if risk is None else _between('risk', risk, 1e-300, 1.0)
        self.epsilon = _between('epsilon', epsilon, 0.0, inf)
        unlimited = time_limit is None or as_real(time_limit) == inf
        self.time_limit = None if unlimited else _between('time_limit', time_limit, 0.0, inf)
        self._observability = Observability(self.model)
        try:
            self._proof = self._choose_proof()
        except SecestError:
            # A q that is too large for any method is the more useful thing to hear.
            with suppress(TooHardError):
                self._observability.require(WORK_LIMIT / 10)
            raise
        self._observability.require()
        self._compiled: tuple[PlainMeans, Solver] | None = None

    def estimate(self, y: ArrayLike, counts: ArrayLike = 1, *, drift: ArrayLike = 0.0) -> Estimate:
        """Return the estimate, with a radius that holds the true state.

        Args:
            y: The mean of each row's samples. A sensor with a non-finite one is absent.
            counts: Samples in each mean; one number, or one per sensor. 0 makes a sensor absent.
            drift: For a moving state, its greatest speed times the mean age of the samples; one
                number, or one per sensor.
        """
        means, solver = self._compiled or self._start()
        return solver.estimate(means.measurements(y, counts, drift))

    def solve(self, measurements: Measurements) -> Estimate:
        """Return the estimate from values whose errors the caller has worked out."""
        measurements = self._checked(measurements)
        return (self._compiled or self._start())[1].estimate(measurements)

    def ball(self, y: ArrayLike, level: float, counts: ArrayLike = 1) -> Ball | None:
        """Return the smallest ball around X(level), or None if that set is empty."""
        means, solver = self._compiled or self._start()
        return solver.ball(means.measurements(y, counts, 0.0), _level(level))

    def ellipsoids(
        self, y: ArrayLike, level: float, counts: ArrayLike = 1, *, drift: ArrayLike = 0.0
    ) -> list[Ellipsoid]:
        """Return up to 16 ellipsoids of X(level), first those that touch its ball."""
        means, _ = self._compiled or self._start()
        return self.ellipsoids_of(means.measurements(y, counts, drift), level)

    def ellipsoids_of(self, measurements: Measurements, level: float) -> list[Ellipsoid]:
        """Return the same as `ellipsoids`, for the argument of `solve`."""
        measurements = self._checked(measurements)
        return (self._compiled or self._start())[1].ellipsoids(measurements, _level(level))

    def warm_up(self, notify: Callable[[str], object] | None = None) -> None:
        """Load this rig's kernels now rather than in the first call.

        If they have to be compiled, `notify` is told first. By default that is a logged warning.
        """
        if self._compiled is None:
            self._start(notify)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, '_compiled': None}

    def _start(self, notify: Callable[[str], object] | None = None) -> 'tuple[PlainMeans, Solver]':
        from secest_ros import jit
        from secest_ros.estimation.linear.enclosure_search import kernels_for
        from secest_ros.estimation.linear.kernels.subset_fit import COMPILED_UP_TO
        from secest_ros.estimation.linear.linear_solver import Settings, Solver
        from secest_ros.model.means import PlainMeans, mean_errors

        kernels = [mean_errors, *kernels_for(subset_search.load(self._proof), self.model.n)]
        jit.prepare(kernels, notify or logging.getLogger('secest_ros').warning, self.model.n)
        if self.model.n > COMPILED_UP_TO:
            import scipy.linalg  # noqa: F401
        settings = Settings(
            self.risk,
            self.delta,
            self.method,
            self.epsilon,
            self.time_limit,
            self._proof,
            self.intervals,
        )
        self._compiled = PlainMeans(self.model), Solver(self.model, self._observability, settings)
        return self._compiled

    def _checked(self, measurements: Measurements) -> Measurements:
        """Refuse arrays that a kernel would read beyond. It checks their numbers itself."""
        if not isinstance(measurements, tuple) or len(measurements) != 3:
            raise SecestError(
                'measurements must be Measurements(values, variances, bounded), '
                f'not {type(measurements).__name__}'
            )
        arrays = Measurements._make(map(as_vector, Measurements._fields, measurements))
        shape = self.model.groups.shape
        for name, array in zip(Measurements._fields, arrays, strict=True):
            if array.shape != shape:
                raise SecestError(
                    f'{name} must have one number per row of H ({shape[0]}), '
                    f'not shape {array.shape}'
                )
        return arrays

    def _choose_proof(self) -> str:
        model = self.model
        if self.method == 'sdp':
            if subset_search.count_subsets(model.m, model.q) > SDP_LIMIT:
                raise SecestError(
                    f'method sdp takes at most {SDP_LIMIT:,} subsets, and leaving {model.q} of '
                    f'{model.m} sensors out gives more; use chebyshev'
                )
            return 'exhaustive'
        if self.method == 'trimmed_mean':
            columns = np.column_stack([model.H, model.noise_stddev, model.bias_stddev])
            if model.n > 1 or model.m < len(columns) or np.ptp(columns, axis=0).any():
                raise SecestError(
                    'method trimmed_mean needs identical scalar sensors: one state, one row each, '
                    'and the same H, noise_stddev and bias_stddev; use chebyshev'
                )
        return subset_search.choose(model, model.q, self.time_limit or inf)


def _between(name: str, value: object, low: float, high: float) -> float:
    if not low < as_real(value) < high:
        raise SecestError(
            f'{name} must be a number above {low:g} and below {high:g}, not {value!r}'
        )
    return as_real(value)


def _level(level: float) -> float:
    if not as_real(level) <= 1e150:
        raise SecestError(f'level must be a number up to 1e150, not {level!r}')
    return float(level)
