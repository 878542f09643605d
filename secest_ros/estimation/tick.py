"""From one tick's arguments to a problem over the sensors present."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.errors import SecestError
from secest_ros.estimation.arrays import Indices, Matrix, Vector
from secest_ros.estimation.levels import degrees_of_freedom, honest_limits
from secest_ros.estimation.model import Model, as_reals
from secest_ros.estimation.observability import WORK_LIMIT, Observability, TooHardError
from secest_ros.estimation.results import Status
from secest_ros.estimation.solver.problem import Problem, whiten


class Attendance(NamedTuple):
    """What follows from which sensors are present."""

    status: Status
    degrees: int
    limits: Vector
    """Per sensor, the whitened residual that convicts it."""


class Tick(NamedTuple):
    problem: Problem
    sensors: Indices
    """The model's index of each sensor in the problem."""
    attendance: Attendance
    motion: float
    largest: float
    """The size of the largest reading, before clipping."""


class Intake:
    """Checks and whitens readings for one model."""

    def __init__(self, model: Model, observability: Observability, suspicion: float) -> None:
        self._model, self._observability, self._suspicion = model, observability, suspicion
        self._order = np.argsort(model.groups, kind='stable').astype(np.int64)
        self._bounds = np.append(0, model.sizes.cumsum()).astype(np.int64)
        columns = (model.noise_stddev**2, model.bias_stddev**2, np.linalg.norm(model.H, axis=1))
        self._table = np.ascontiguousarray(np.column_stack([model.H, *columns])[self._order])
        self.limit = 1e60 * float(model.noise_stddev.min())
        """Readings are clipped to this, so that no square overflows."""
        self._attendance = lru_cache(maxsize=256)(self._attend)

    def read(self, y: ArrayLike, counts: ArrayLike, drift: ArrayLike, scale: float = 1.0) -> Tick:
        """Return the problem for readings `y` times `scale`."""
        model = self._model
        readings = as_reals('y', y)
        if readings.shape != self._order.shape:
            raise SecestError(
                f'y must have one mean per row of H ({len(model.H)}), not shape {readings.shape}'
            )
        if scale != 1:
            readings *= scale
        rows: Matrix = np.empty((len(readings), model.n + 1))
        starts: Indices = np.empty(model.m + 1, np.int64)
        sensors: Indices = np.empty(model.m, np.int64)
        present, motion, largest = whiten(
            self._table,
            self._order,
            self._bounds,
            readings,
            self._per_sensor('counts', counts),
            self._per_sensor('drift', drift),
            self.limit,
            rows,
            starts,
            sensors,
        )
        if present < 0:
            raise SecestError('counts and drift must be finite and not negative')
        if present < model.m:
            rows, starts, sensors = (
                rows[: starts[present]],
                starts[: present + 1],
                sensors[:present],
            )
        attendance = self._attendance(sensors.tobytes())
        return Tick(Problem(rows, starts, model.q), sensors, attendance, motion, largest)

    def _per_sensor(self, name: str, value: ArrayLike) -> Vector:
        array = as_reals(name, value)
        if array.ndim > 1 or array.size not in (1, self._model.m):
            raise SecestError(
                f'{name} must be one number or one per sensor ({self._model.m}), '
                f'not shape {array.shape}'
            )
        return array.ravel()

    def _attend(self, key: bytes) -> Attendance:
        model = self._model
        sensors = np.frombuffer(key, dtype=np.int64)
        status = Status.OK if len(sensors) == model.m else self._status(sensors)
        if status == Status.UNBOUNDED:
            return Attendance(status, 0, np.empty(0))
        sizes = model.sizes[sensors]
        degrees = degrees_of_freedom(sizes, model.q)
        return Attendance(status, degrees, honest_limits(self._suspicion, degrees, model.n, sizes))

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
