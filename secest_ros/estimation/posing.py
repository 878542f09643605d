"""From one tick's measurements to a problem over the sensors present."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.estimation.levels import degrees_of_freedom, honest_limits
from secest_ros.estimation.observability import WORK_LIMIT, Observability, TooHardError
from secest_ros.estimation.problem import Problem, whiten
from secest_ros.estimation.results import Status
from secest_ros.model.measurements import Measurements
from secest_ros.model.rig import Model


class Redundancy(NamedTuple):
    """What follows from which sensors are present."""

    status: Status
    degrees: int
    limits: Vector
    """Per sensor, the whitened residual that convicts it."""


class PosedProblem(NamedTuple):
    problem: Problem
    sensors: Indices
    """The model's index of each sensor in the problem."""
    redundancy: Redundancy
    bounded: float
    """B: the most that bounded errors add to the length of the whitened ones."""
    largest: float
    """The size of the largest value, before clipping."""


class ProblemBuilder:
    """Drops one model's absent sensors, and whitens the others."""

    def __init__(self, model: Model, observability: Observability, suspicion: float) -> None:
        self._model, self._observability, self._suspicion = model, observability, suspicion
        self._order = np.argsort(model.groups, kind='stable').astype(np.int64)
        self._bounds = np.append(0, model.sizes.cumsum()).astype(np.int64)
        self.limit = 1e60 * float(model.noise_stddev.min())
        """Values are clipped to this, so that no square overflows."""
        self._redundancy = lru_cache(maxsize=256)(self._assess)

    def pose(self, measurements: Measurements, scale: float = 1.0) -> PosedProblem:
        """Return the problem for the values times `scale`."""
        model, m = self._model, self._model.m
        if scale != 1:
            measurements = measurements._replace(values=measurements.values * scale)
        rows: Matrix = np.empty((len(self._order), model.n + 1))
        places: Indices = np.empty(2 * m + 1, np.int64)
        present, bounded, largest = whiten(
            model.H, self._order, self._bounds, *measurements, self.limit, rows, places
        )
        sensors, starts = places[:present], places[m : m + present + 1]
        problem = Problem(rows if present == m else rows[: starts[-1]], starts, model.q)
        return PosedProblem(problem, sensors, self._redundancy(sensors.tobytes()), bounded, largest)

    def _assess(self, key: bytes) -> Redundancy:
        model = self._model
        sensors = np.frombuffer(key, dtype=np.int64)
        status = Status.OK if len(sensors) == model.m else self._status(sensors)
        if status == Status.UNBOUNDED:
            return Redundancy(status, 0, np.empty(0))
        sizes = model.sizes[sensors]
        degrees = degrees_of_freedom(sizes, model.q)
        return Redundancy(status, degrees, honest_limits(self._suspicion, degrees, model.n, sizes))

    def _status(self, sensors: Indices) -> Status:
        model = self._model
        present = np.zeros(model.m, dtype=bool)
        present[sensors] = True
        try:
            if self._observability.cut(2 * model.q, present, WORK_LIMIT / 30) is None:
                return Status.OK
        except TooHardError:
            pass  # Unproven, so claim the less.
        # The whole model survives the loss of 2q, so q absent and q lying leave X bounded.
        if len(sensors) >= model.m - model.q:
            return Status.DEGRADED
        try:
            bounded = self._observability.cut(model.q, present, WORK_LIMIT / 30) is None
        except TooHardError:
            bounded = False
        return Status.DEGRADED if bounded else Status.UNBOUNDED
