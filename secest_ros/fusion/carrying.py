"""Feeds the samples and the odometry of a rig to `secest_ros.odometry`."""

from collections.abc import Callable, Sequence
from math import isfinite

import numpy as np

from secest_ros.config import Config, Sensor
from secest_ros.estimation.nonlinear.nonlinear_estimator import NonlinearEstimator
from secest_ros.fusion.data_warnings import WarningLog
from secest_ros.fusion.health import SensorHealth, Traffic
from secest_ros.fusion.sample_times import SampleClock
from secest_ros.fusion.sensor_buffer import SensorBuffer
from secest_ros.model.summaries import Summaries, Summariser
from secest_ros.odometry import archive
from secest_ros.odometry.carried_solver import CarriedSolver
from secest_ros.odometry.chain import OdometryChain
from secest_ros.odometry.dead_reckoning import DeadReckoning
from secest_ros.odometry.hypotheses import Carried
from secest_ros.reading import SECOND, Reading, Rejection

_LARGEST_EXCESS = 1e100


class OdometryInput:
    """Times one odometry's poses, and hands them to its chain. Times are nanoseconds.

    The checks on values do not apply: a parked robot's odometry repeats itself, and may read zero.

    Args:
        config: The rig.
        sensor: The odometry.
        chain: Returns the chain, which a reset replaces.
        log: Where warnings go.
    """

    def __init__(
        self, config: Config, sensor: Sensor, chain: Callable[[], OdometryChain], log: WarningLog
    ) -> None:
        self._name, self._chain, self._log = sensor.name, chain, log
        self._clock = SampleClock(sensor, log, config.window or config.timeout)
        self._traffic = Traffic()
        self._breaks = 0
        self._has_position = bool(config.layout.position)

    def clear(self) -> None:
        """Forget the messages' times, and keep the tallies."""
        self._clock.clear()
        self._traffic.clear()

    def add(self, item: Reading | Rejection) -> None:
        """Take in `item` if it is a pose, or else count why it is none."""
        self._traffic.arrive(item.time)
        if reason := item.reason if isinstance(item, Rejection) else self._take(item):
            self._traffic.rejected[reason] += 1
        else:
            self._traffic.latest = item.time

    def health(self, now: int) -> SensorHealth:
        """Describe the odometry at `now`. It counts as one sample while it is sending."""
        count = int(self._chain().is_running(now))
        return self._traffic.health(self._name, now, count, self._clock.delay)

    def _take(self, reading: Reading) -> str | None:
        if len(reading.values) != 3:
            return 'wrong length'
        if not all(map(isfinite, reading.values)):
            return 'not finite'
        if isinstance(placed := self._clock.sample_time(reading), str):
            return placed
        (time, clock_error), chain = placed, self._chain()
        earlier_wait, wait = self._clock.burst_waits(time, reading)
        x, y, yaw = reading.values
        pose = (x, y, yaw) if self._has_position else (0.0, 0.0, yaw)
        chain.allow_clock_error(earlier_wait)
        is_broken = chain.add(reading.time, time, max(clock_error, wait), pose, reading.frame)
        if chain.is_too_fast:
            self._log.note('odometry too fast', self._name, reading.time)
        elif is_broken:
            self._breaks += 1
            self._log.note('odometry break', self._name, reading.time, self._breaks)
        return None


class Carrying:
    """The part of `Fusion` for a rig with odometry or `trust_after`. Times are nanoseconds.

    Args:
        config: The rig.
        estimator: That of `config`.
        buffers: Per sensor, its samples. Those of the odometries stay empty.
        summariser: Knows each row's rounding and scatter.
        log: Where warnings go.
    """

    kernels = archive.KERNELS

    def __init__(
        self,
        config: Config,
        estimator: object,
        buffers: Sequence[SensorBuffer],
        summariser: Summariser,
        log: WarningLog,
    ) -> None:
        assert isinstance(estimator, NonlinearEstimator)
        self._config, self._model = config, estimator.model
        self._buffers, self._summariser, self._log = buffers, summariser, log
        self.solver = CarriedSolver(config, estimator)
        self.inputs = {index: self._input(index) for index in config.odometries}
        """By the index of the sensor."""
        self.clear()

    def clear(self) -> None:
        """Forget every sample and every contradiction."""
        self._reckoning = DeadReckoning(self._config, self._model)
        self._updated: int | None = None
        self._late: list[tuple[int, float]] = [(0, 0.0)] * self._model.m
        """Per sensor, when its longest recent delay was seen, and that delay in seconds."""
        self._excess = np.zeros(len(self._model.groups))

    def after_arrival(self, item: Reading | Rejection) -> None:
        """Note how late `item` was, and keep up with the samples even if ticks are rare."""
        if isinstance(item, Reading) and item.sensor < self._model.m:
            sensor, (seen, longest) = self._config.sensors[item.sensor], self._late[item.sensor]
            delay = sensor.latency
            if sensor.time_source == 'stamp' and item.stamp:
                delay += max(item.time - item.stamp, 0) / SECOND
            # By then, the sample that was so late has been stored.
            if delay >= longest or item.time - seen > 2 * self._reckoning.settled * SECOND:
                self._late[item.sensor] = item.time, delay
        if self._updated is None:
            self._updated = item.time
        elif item.time - self._updated > self._reckoning.settled / 2 * SECOND:
            self._update(item.time)

    def snapshot(self, now: int, summaries: Summaries) -> Carried:
        """Return the carried samples at `now`, which is the time of these `summaries`."""
        model = self._model
        # Only more than q sensors together can show that honest ones scatter more than configured.
        widened = model.trusted & (summaries.counts > 0)
        widened[summaries.unsteady] = True
        excess = np.minimum(self._summariser.row_errors()[1], _LARGEST_EXCESS)
        self._excess = np.where(widened[model.groups], excess, 0.0)
        self._update(now)
        for sensor, group in zip(self._config.sensors, model.fault_groups.tolist(), strict=True):
            if sensor.trust_after is not None and now <= self._reckoning.distrusted_until[group]:
                self._log.note('distrusted', sensor.name, now, self._config.recover_after)
        return self._reckoning.snapshot(now)

    def _input(self, index: int) -> OdometryInput:
        sensor = self._config.sensors[index]
        return OdometryInput(self._config, sensor, lambda: self._reckoning.chains[index], self._log)

    def _update(self, now: int) -> None:
        self._updated = now
        samples = [buffer.samples(now) for buffer in self._buffers]
        errors = self._summariser.row_errors()[0], self._excess
        self._reckoning.update(now, samples, [delay for _, delay in self._late], errors)
