"""What the estimator returns."""

from dataclasses import dataclass
from enum import Enum
from math import inf, nan

import numpy as np

from secest_ros.arrays import Matrix, Vector


class Status(str, Enum):
    """How far an estimate can be trusted. Compares equal to its string."""

    OK = 'ok'
    """The sensors present observe the state with any 2q of them removed."""
    DEGRADED = 'degraded'
    """The radius is valid, but a liar can widen it at will, or it exceeds `delta`."""
    INCONSISTENT = 'inconsistent'
    """No state fits: more than q liars, a wrong noise model, or a state that moved."""
    UNBOUNDED = 'unbounded'
    """Too few sensors are present."""

    def __str__(self) -> str:
        return str(self.value)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A ball that holds the true state, except with probability `risk`."""

    center: Vector
    """The estimate. NaN when `unbounded`, a best effort when `inconsistent`."""
    radius: float
    """In the state's units. Infinite when there is no guarantee."""
    risk: float
    """A bound on the chance that the ball misses; 1 when there is no guarantee.

    With `delta` it depends on the data, like a p-value: the chance of a miss together with a
    risk of at most a is at most a.
    """
    level: float
    """The φ of the set X(φ) that the ball encloses. NaN when `unbounded`."""
    status: Status
    suspects: tuple[int, ...]
    """Indices of the sensors that the data show to be faulty."""
    exact: bool
    """False when the radius is valid but was not shown to be the least, as under a time limit."""
    low: Vector | None = None
    high: Vector | None = None
    """With `intervals`, each component's least and greatest value in X. They hold with the ball."""


def without_ball(
    n: int, exact: bool, intervals: bool, best_fit: Vector | None = None, level: float = nan
) -> Estimate:
    """Return an estimate that guarantees nothing: its radius is infinite and its risk is 1.

    Args:
        n: The number of components of the state.
        exact: False if the search ran out of time, and more time might have given a ball.
        intervals: Whether to fill `low` and `high`, which are then infinite.
        best_fit: For the status `inconsistent`, the state (n,) that fits best. Without it, the
            status is `unbounded`.
        level: The level that `best_fit` would have needed.
    """
    status = Status.UNBOUNDED if best_fit is None else Status.INCONSISTENT
    center = np.full(n, nan) if best_fit is None else best_fit
    ends = (np.full(n, -inf), np.full(n, inf)) if intervals else (None, None)
    return Estimate(center, inf, 1.0, level, status, (), exact, *ends)


@dataclass(frozen=True, eq=False)
class Ball:
    """A ball around a set X(φ)."""

    center: Vector
    radius: float
    exact: bool = True
    """False when the radius is valid but was not shown to be the least."""


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The states that fit all sensors but `left_out`: center + axes @ u for ‖u‖ ≤ 1."""

    center: Vector
    axes: Matrix
    """The columns are the half-axes, longest first."""
    left_out: tuple[int, ...]
