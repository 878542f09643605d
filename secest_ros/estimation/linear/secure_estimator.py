"""The secure estimator."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from math import inf
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.errors import SecestError
from secest_ros.estimation.estimator_base import DEFAULT_RISK as DEFAULT_RISK
from secest_ros.estimation.estimator_base import EstimatorBase, number_between
from secest_ros.estimation.linear import subset_search
from secest_ros.estimation.observability import WORK_LIMIT, Observability, TooHardError
from secest_ros.estimation.results import Ball, Ellipsoid, Estimate
from secest_ros.model.measurements import Measurements
from secest_ros.model.rig import Model, as_real

if TYPE_CHECKING:
    from secest_ros.estimation.linear.linear_solver import LinearSolver

METHODS = ('chebyshev', 'sdp', 'trimmed_mean')
SDP_LIMIT = 10_000
"""The most subsets that `sdp` takes: it has one matrix inequality for each."""


class SecureEstimator(EstimatorBase['LinearSolver']):
    """Estimates x from y = Hx + noise while up to q sensors lie in any way.

    Args:
        H: One row per reading, one column per component of the state: (rows, n).
        noise_stddev: Deviation of one sample, in the row's unit; one number, or one per row.
        q: The most sensors, or fault groups, that lie at once.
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
        fault_groups: Per sensor, a label or None. Sensors with one label may all lie together, and
            count once in q. Each keeps its own counts and drift, and may be absent by itself.

    Raises:
        SecestError: An argument is wrong, or some 2q sensors are needed to observe the state.
    """

    has_ellipsoids = True
    model: Model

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
        fault_groups: Sequence[Hashable] | None = None,
    ) -> None:
        self.model = Model(
            H, noise_stddev, q, bias_stddev, groups, names, fault_groups=fault_groups
        )
        super().__init__(risk, delta, time_limit, intervals)
        if not isinstance(method, str) or method not in METHODS:
            raise SecestError(f'method must be one of {", ".join(METHODS)}, not {method!r}')
        self.method = method
        self.epsilon = number_between('epsilon', epsilon, 0.0, inf)
        self._observability = Observability(self.model)
        try:
            self._search_name = self._choose_search()
        except SecestError:
            # A q that is too large for any method is the more useful thing to hear.
            with suppress(TooHardError):
                self._observability.require(WORK_LIMIT / 10)
            raise
        self._observability.require()

    def estimate(self, y: ArrayLike, counts: ArrayLike = 1, *, drift: ArrayLike = 0.0) -> Estimate:
        """Return the estimate, with a radius that holds the true state.

        Args:
            y: The mean of each row's samples, (rows,). A sensor with a non-finite one is absent.
            counts: Samples in each mean; one number, or one per sensor. 0 makes a sensor absent.
            drift: For a moving state, its greatest speed times the mean age of the samples, in
                the state's units; one number, or one per sensor.
        """
        solver = self._solver or self._started()
        return solver.estimate(solver.means.measurements(y, counts, drift))

    def ball(self, y: ArrayLike, level: float, counts: ArrayLike = 1) -> Ball | None:
        """Return the smallest ball around X(`level`), or None if that set is empty.

        `y` and `counts` are as in `estimate`.
        """
        solver = self._started()
        return solver.ball(solver.means.measurements(y, counts, 0.0), _level(level))

    def ellipsoids(
        self, y: ArrayLike, level: float, counts: ArrayLike = 1, *, drift: ArrayLike = 0.0
    ) -> list[Ellipsoid]:
        """Return up to 16 ellipsoids of X(`level`), first those that touch its ball.

        `y`, `counts` and `drift` are as in `estimate`.
        """
        return self.ellipsoids_of(self._started().means.measurements(y, counts, drift), level)

    def ellipsoids_of(self, measurements: Measurements, level: float) -> list[Ellipsoid]:
        """Return the same as `ellipsoids` at `level`, for the `measurements` that `solve` takes."""
        measurements = self._checked(measurements)
        return self._started().ellipsoids(measurements, _level(level))

    def _build_solver(self, notify: Callable[[str], object]) -> 'LinearSolver':
        from secest_ros.estimation.linear.linear_solver import LinearSolver

        return LinearSolver(self, self._observability, self._search_name, notify)

    def _choose_search(self) -> str:
        model = self.model.by_group()
        if self.method == 'sdp':
            if subset_search.count_subsets(model.m, model.q) > SDP_LIMIT:
                raise SecestError(
                    f'method sdp takes at most {SDP_LIMIT:,} subsets, and leaving {model.q} of '
                    f'{model.m} {model.noun}s out gives more; use chebyshev'
                )
            return 'exhaustive'
        if self.method == 'trimmed_mean':
            if not self.model.is_ungrouped:
                raise SecestError(
                    'method trimmed_mean drops single sensors, so it cannot leave out a fault '
                    'group; use chebyshev'
                )
            columns = np.column_stack([model.H, model.noise_stddev, model.bias_stddev])
            if model.n > 1 or model.m < len(columns) or np.ptp(columns, axis=0).any():
                raise SecestError(
                    'method trimmed_mean needs identical scalar sensors: one state, one row each, '
                    'and the same H, noise_stddev and bias_stddev; use chebyshev'
                )
        return subset_search.choose(model, model.q, self.time_limit or inf)


def _level(level: float) -> float:
    if not as_real(level) <= 1e150:
        raise SecestError(f'level must be a number up to 1e150, not {level!r}')
    return float(level)
