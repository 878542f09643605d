"""What a rig's sensors hand to the solver on each tick."""

from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.model import summary_kernels as kernels
from secest_ros.model.history import History, thin
from secest_ros.model.measurements import Measurements
from secest_ros.model.motion import RowMotion

KERNELS = (thin, kernels.summarise, kernels.combine)


class SensorErrors(NamedTuple):
    """How wrong one honest sensor's samples may be. The sequences have an entry per row."""

    noise: Sequence[float]
    bias: Sequence[float]
    resolution: Sequence[float]
    offset: Sequence[float]
    motion: RowMotion
    period: float


class Summaries(NamedTuple):
    """The rig at one moment."""

    measurements: Measurements
    counts: Indices
    """Per sensor, the samples that have a weight."""
    drift: Vector
    """Per sensor, D."""
    unsteady: list[int]
    """The sensors that were widened for their scatter."""


def _traits(sensor: SensorErrors) -> Matrix:
    traits = np.empty((len(sensor.noise), kernels.TRAITS))
    traits[:, kernels.NOISE], traits[:, kernels.BIAS] = sensor.noise, sensor.bias
    traits[:, kernels.HALF_STEP] = np.divide(sensor.resolution, 2)
    traits[:, kernels.OFFSET] = sensor.offset
    traits[:, kernels.GAIN] = gains = np.linalg.norm(sensor.motion.gains, axis=1)
    units = sensor.motion.gains / np.where(gains > 0, gains, 1.0)[:, None]
    traits[:, kernels.OVERLAP] = np.linalg.norm(units, 2) ** 2 if sensor.motion.speed else 1.0
    return traits


class Summariser:
    """Weighs each sensor's samples, and works out the errors of the weighted means.

    Args:
        sensors: Each sensor's errors, in the order of the configuration.
        q: How many fault groups may lie. If more scatter too much, their variances are raised.
        fault_groups: Per sensor, the index of its group. By default each is a group alone.
        trusted: Per sensor, whether it never lies, so that its scatter alone is enough.
        widens: If false, no variance is ever raised for scatter.
    """

    def __init__(
        self,
        sensors: Sequence[SensorErrors],
        q: int,
        *,
        fault_groups: Sequence[int] | None = None,
        trusted: Sequence[bool] | None = None,
        widens: bool = True,
    ) -> None:
        self._q = q
        self._groups = np.array(fault_groups or range(len(sensors)), np.int64)
        self._votes = np.where(trusted or [False] * len(sensors), q + 1, 1) * np.int64(widens)
        self._starts = np.cumsum([0, *(len(sensor.noise) for sensor in sensors)], dtype=np.int64)
        self._traits = np.concatenate([_traits(sensor) for sensor in sensors])
        self._errors = np.ones((len(self._traits), kernels.ERRORS))
        self._no_counts, self._no_drift = np.zeros(len(sensors), np.int64), np.zeros(len(sensors))
        cuts = self._starts[1:-1]
        self._sensors = [
            (traits, float(each.motion.speed), float(each.motion.acceleration), each.period, errors)
            for each, traits, errors in zip(
                sensors, np.split(self._traits, cuts), np.split(self._errors, cuts), strict=True
            )
        ]

    def set_resolutions(self, steps: Sequence[Sequence[float]]) -> None:
        """From now on, take the rows as rounded to `steps`, which has a sequence per sensor."""
        self._traits[:, kernels.HALF_STEP] = np.concatenate(steps) / 2

    def row_errors(self) -> tuple[Vector, Vector]:
        """Return each row's half step of rounding, and the excess variance of its last summary."""
        return self._traits[:, kernels.HALF_STEP], self._errors[:, kernels.EXCESS]

    def summarise(self, histories: Sequence[History | None], now: int) -> Summaries:
        """Summarise the `histories`, one per sensor, at `now` ns. None makes a sensor absent."""
        counts, drift = self._no_counts.copy(), self._no_drift.copy()
        for index, (history, sensor) in enumerate(zip(histories, self._sensors, strict=True)):
            if history is None:
                sensor[-1][:, kernels.VALUE] = nan
            else:
                (recent, expired), since = history.with_recent(), float(now - history.origin)
                counts[index], drift[index] = kernels.summarise(recent, expired, since, *sensor)
        out = np.empty((3, len(self._traits)))
        unsteady = []
        if kernels.combine(
            self._errors, self._traits, self._starts, drift, self._groups, self._votes, self._q, out
        ):
            excess = np.add.reduceat(self._errors[:, kernels.EXCESS], self._starts[:-1])
            unsteady = np.flatnonzero((excess > 0) & (counts > 0)).tolist()
        return Summaries(Measurements(out[0], out[1], out[2]), counts, drift, unsteady)
