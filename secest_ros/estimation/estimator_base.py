"""What the linear and the nonlinear estimator share: argument checks, warm-up and pickling."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

from numpy.typing import ArrayLike

from secest_ros.arrays import Vector
from secest_ros.errors import SecestError
from secest_ros.estimation.results import Ellipsoid, Estimate
from secest_ros.model.measurements import Measurements
from secest_ros.model.rig import Model, as_real, as_vector

if TYPE_CHECKING:
    from secest_ros.estimation.nonlinear.nonlinear_model import NonlinearModel

DEFAULT_RISK = 1e-3
LOGGER = logging.getLogger('secest_ros')


class Solver(Protocol):
    """The part of an estimator that needs compiled kernels. It keeps nothing between calls."""

    def estimate(self, measurements: Measurements) -> Estimate:
        """Return the estimate from `measurements`, whose shapes have been checked."""


SolverType = TypeVar('SolverType', bound=Solver)


class EstimatorBase(ABC, Generic[SolverType]):
    """An estimator that loads its kernels on first use, so that building one stays quick.

    Args:
        risk: The chance that the ball may miss on a tick. 1e-3 unless `delta` is given.
        delta: The radius to keep within instead, in the state's units.
        time_limit: Seconds after which a search settles for a valid, wider ball.
        intervals: Also bound each component of the state.
    """

    has_ellipsoids: ClassVar[bool]
    """Whether X, the set of states that fit, is a union of ellipsoids for `ellipsoids` to list."""
    model: 'Model | NonlinearModel'
    _solver: SolverType | None = None

    def __init__(
        self, risk: float | None, delta: float | None, time_limit: float | None, intervals: bool
    ) -> None:
        if risk is not None and delta is not None:
            raise SecestError('give risk or delta, not both')
        self.delta = None if delta is None else number_between('delta', delta, 1e-50, 1e50)
        risk = DEFAULT_RISK if risk is None and delta is None else risk
        self.risk = None if risk is None else number_between('risk', risk, 1e-300, 1.0)
        unlimited = time_limit is None or as_real(time_limit) == inf
        self.time_limit = None if unlimited else number_between('time_limit', time_limit, 0.0, inf)
        self.intervals = bool(intervals)

    def solve(self, measurements: Measurements) -> Estimate:
        """Return the estimate from values whose errors the caller has worked out.

        Args:
            measurements: Each row's value, variance and bounded error, in the row's own unit.

        Raises:
            SecestError: An array does not have one number per row.
        """
        measurements = self._checked(measurements)
        return (self._solver or self._started()).estimate(measurements)

    @abstractmethod
    def ellipsoids_of(self, measurements: Measurements, level: float) -> list[Ellipsoid]:
        """Return the ellipsoids of X(`level`) for `measurements`, the argument of `solve`."""

    def warm_up(self, notify: Callable[[str], object] | None = None) -> None:
        """Load this rig's kernels now rather than in the first call.

        If they have to be compiled, `notify` is told first. By default that is a logged warning.
        """
        self._started(notify)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, '_solver': None}

    @abstractmethod
    def _build_solver(self, notify: Callable[[str], object]) -> SolverType:
        """Import and load the kernels, and return the solver that calls them."""

    def _started(self, notify: Callable[[str], object] | None = None) -> SolverType:
        if self._solver is None:
            self._solver = self._build_solver(notify or LOGGER.warning)
        return self._solver

    def _checked(self, measurements: Measurements) -> Measurements:
        """Refuse arrays that a kernel would read beyond. It checks their numbers itself."""
        try:
            values, variances, bounded = measurements
        except (TypeError, ValueError):
            raise SecestError(
                'measurements must be Measurements(values, variances, bounded), '
                f'not {type(measurements).__name__}'
            ) from None
        values, variances = self._per_row('values', values), self._per_row('variances', variances)
        return Measurements(values, variances, self._per_row('bounded', bounded))

    def _per_row(self, name: str, value: ArrayLike) -> Vector:
        array, shape = as_vector(name, value), self.model.groups.shape
        if array.shape != shape:
            raise SecestError(
                f'{name} must have one number per row ({shape[0]}), not shape {array.shape}'
            )
        return array


def number_between(name: str, value: object, low: float, high: float) -> float:
    """Return `value` as a float if it is above `low` and below `high`; else refuse it by `name`."""
    if not low < as_real(value) < high:
        raise SecestError(
            f'{name} must be a number above {low:g} and below {high:g}, not {value!r}'
        )
    return as_real(value)
