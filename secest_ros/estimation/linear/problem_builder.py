"""From one tick's measurements to a problem over the sensors present."""

from collections.abc import Generator
from math import inf
from time import monotonic
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.estimation.levels import degrees_of_freedom, honest_limits
from secest_ros.estimation.linear.kernels.whitening import MALFORMED, UNEVEN, whiten
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.weight_limits import limit_weights
from secest_ros.estimation.observability import WORK_LIMIT, Observability, TooHardError
from secest_ros.estimation.results import Status
from secest_ros.model.measurements import Measurements
from secest_ros.model.rig import Model

# Patterns of absence that are remembered.
_MOST_PATTERNS = 256
# The share of a call's time that checking a new pattern may take, by what is known so far.
_CHECK_SHARES = {Status.UNBOUNDED: 0.7, Status.DEGRADED: 0.2}
# Its work between two looks at the clock. That is about a millisecond, and all of a small rig's.
_CHUNK = 6e5


class Redundancy(NamedTuple):
    """What follows from which sensors are present."""

    status: Status
    degrees: int
    limits: Vector
    """Per fault group present, the whitened residual beyond which it is a suspect."""
    settled: bool = True
    """False while the time limit has not let the check finish. The status then claims the less."""


class TickProblem(NamedTuple):
    """One tick's problem, with what is needed to judge its answer."""

    problem: Problem
    sensors: Indices
    """The model's index of each sensor that is present, in the order of the problem's rows."""
    redundancy: Redundancy
    bounded: float
    """B: the most that bounded errors add to the length of the whitened ones."""
    largest: float
    """The size of the largest value, before clipping."""


class ProblemBuilder:
    """Drops one model's absent sensors, and whitens the others.

    Args:
        model: The linear rig.
        observability: Its check, for ticks on which sensors are absent.
        suspicion: The chance per tick with which an honest sensor may be named.
    """

    def __init__(self, model: Model, observability: Observability, suspicion: float) -> None:
        self._model, self._observability, self._suspicion = model, observability, suspicion
        self._sensor_order = np.argsort(model.fault_groups, kind='stable')
        ends = model.sizes[self._sensor_order].cumsum()
        self.layout = np.concatenate([model.row_order(), [0], ends]).astype(np.int64)
        self.table = np.column_stack([model.H, model.variances()])
        self.limit = 1e60 * float(model.noise_stddev.min())
        """Values are clipped to this, so that no square overflows."""
        self.whole = self._redundancy(np.arange(model.m), Status.OK)
        self._known: dict[bytes, Redundancy] = {}
        self._checks: dict[bytes, Generator[Status, None, Status]] = {}

    def build(
        self, measurements: Measurements, scale: float = 1.0, deadline: float = inf
    ) -> TickProblem:
        """Return the problem for `measurements`, with their values times `scale`.

        The check of a new pattern of absent sensors takes a share of the time until `deadline`, in
        seconds of `time.monotonic`.
        """
        model, m, table = self._model, self._model.m, self.table
        values, variances, bounded = measurements
        if scale != 1:
            values = values * scale
        rows: Matrix = np.empty(table.shape)
        places: Indices = np.empty(2 * m + 1, np.int64)
        layout, limit = self.layout, self.limit
        found = whiten(table, layout, values, variances, bounded, limit, rows, places)
        if found[-1] == UNEVEN:
            variances = limit_weights(measurements, model, table[:, -1]).variances
            found = whiten(table, layout, values, variances, bounded, limit, rows, places)
        present, length, largest, fault = found
        if fault == MALFORMED:
            raise SecestError(
                'variances must be positive and bounded errors not negative, but row '
                f'{present} has {variances[present]:g} and {bounded[present]:g}'
            )
        sensors, starts = places[:present], places[m : m + present + 1]
        if not model.is_ungrouped:
            sensors = self._sensor_order[sensors]
            is_first = np.diff(model.fault_groups[sensors], prepend=-1, append=-2) != 0
            starts = starts[is_first]
        if present == m:
            redundancy = self.whole
        else:
            redundancy = self._known.get(sensors.tobytes()) or self._assess(sensors, deadline)
            rows = rows[: starts[-1]]
        return TickProblem(Problem(rows, starts, model.q), sensors, redundancy, length, largest)

    def sensors_in(self, tick: TickProblem, terms: Indices) -> tuple[int, ...]:
        """Return the model's indices of the sensors in these `terms` of the problem of `tick`."""
        model = self._model
        if model.is_ungrouped:
            return tuple(tick.sensors[terms].tolist())
        return model.members(np.unique(model.fault_groups[tick.sensors])[terms], tick.sensors)

    def _assess(self, sensors: Indices, deadline: float) -> Redundancy:
        """Check a pattern of absence, or go on with that from an earlier call."""
        key = sensors.tobytes()
        check = self._checks.pop(key, None) or self._check(sensors.copy())
        start = monotonic()
        for memory in (self._known, self._checks):
            if len(memory) >= _MOST_PATTERNS:
                memory.clear()
        try:
            status = next(check)
            while monotonic() - start < _CHECK_SHARES[status] * (deadline - start):
                status = next(check)
        except StopIteration as stop:
            self._known[key] = redundancy = self._redundancy(sensors, stop.value)
            return redundancy
        self._checks[key] = check
        return self._redundancy(sensors, status)._replace(settled=False)

    def _redundancy(self, sensors: Indices, status: Status) -> Redundancy:
        model = self._model
        if status == Status.UNBOUNDED:
            return Redundancy(status, 0, np.empty(0))
        sizes = np.bincount(model.fault_groups[sensors], model.sizes[sensors]).astype(np.int64)
        sizes = sizes[sizes > 0]
        degrees = degrees_of_freedom(sizes, model.q)
        return Redundancy(status, degrees, honest_limits(self._suspicion, degrees, model.n, sizes))

    def _check(self, sensors: Indices) -> Generator[Status, None, Status]:
        """Yield what is known so far after each chunk, and return the status."""
        model = self._model
        present = np.zeros(model.m, dtype=bool)
        present[sensors] = True
        # The whole model survives the loss of 2q, so q incomplete and q lying leave X bounded.
        incomplete = len(set(model.fault_groups[~present].tolist()))
        status = Status.DEGRADED if incomplete <= model.q else Status.UNBOUNDED
        spent = 0.0
        for size, better in ((model.q, Status.DEGRADED), (2 * model.q, Status.OK)):
            if status == better:
                continue
            steps = self._observability.steps(size, present, WORK_LIMIT / 10)
            try:
                while True:
                    spent += next(steps)
                    if spent > _CHUNK:
                        spent = 0.0
                        yield status
            except TooHardError:
                break  # Unproven, so claim the less.
            except StopIteration as stop:
                if stop.value is not None:
                    break
            status = better
        return status
