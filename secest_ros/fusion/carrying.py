"""Feeds the samples and the odometry of a rig to `secest_ros.odometry`."""

from collections.abc import Callable, Sequence

import numpy as np

from secest_ros.checks.check_list import OF_TIMES, CheckList
from secest_ros.checks.interface import CheckedSensor, Sample
from secest_ros.checks.odometer import Odometer
from secest_ros.checks.warning_log import Notice, WarningLog
from secest_ros.config import Config, Sensor
from secest_ros.estimation.nonlinear.nonlinear_estimator import NonlinearEstimator
from secest_ros.fusion.health import SensorHealth, Traffic
from secest_ros.fusion.sensor_buffer import SensorBuffer
from secest_ros.model.summaries import Summaries, Summariser
from secest_ros.odometry import archive
from secest_ros.odometry.carried_solver import CarriedSolver
from secest_ros.odometry.chain import OdometryChain
from secest_ros.odometry.dead_reckoning import DeadReckoning
from secest_ros.odometry.hypotheses import Carried
from secest_ros.reading import SECOND, Reading, Rejection

_LARGEST_EXCESS = 1e100
_DISTRUSTED = Notice(
    'distrusted',
    'the readings contradicted dead reckoning from earlier samples. The cause may be spoofing, '
    'multipath, wheel slip or odometry bounds that are too small (such as distance_error and '
    'turn_error). New samples are not trusted until {0:g} s (recover_after) have passed without a '
    'contradiction, so the radius grows. If you know that the fault is over, call the '
    "estimator's service ~/reset",
)
_BREAK = Notice(
    'odometry break',
    'the odometry has been interrupted {0:,.0f} time(s) by a reset, a gap, a change of frame or '
    'an impossible step. Only max_speed and max_turn_rate bridge such a break, so the radius is '
    'wider after it. If the robot can move that fast, raise them',
)
_TOO_FAST = Notice(
    'odometry too fast',
    'the odometry keeps moving or turning faster than max_speed or max_turn_rate allow. Its steps '
    'are not used, and the radius is widened. Raise the limit, or look for spinning wheels or a '
    'wrong unit',
)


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
        self._name, self._chain = sensor.name, chain
        self._source = CheckedSensor(config, sensor, log, config.window or config.timeout)
        self._checks = CheckList(self._source, OF_TIMES)
        self.odometer = Odometer(self._source)
        self._traffic = Traffic()
        self._breaks = 0
        self._has_position = bool(config.layout.position)

    def clear(self) -> None:
        """Forget the messages' times, and keep the tallies."""
        self._checks.clear()
        self._traffic.clear()

    def add(self, item: Reading | Rejection) -> None:
        """Take in `item` if it is a pose, or else count why it is none."""
        self._traffic.arrive(item.time)
        sample, reason = self._checks.screen(item)
        if reason:
            self._traffic.rejected[reason] += 1
        elif sample:
            self._take(sample)
            self._traffic.latest = item.time

    def health(self, now: int) -> SensorHealth:
        """Describe the odometry at `now`. It counts as one sample while it is sending."""
        count = int(self._chain().is_running(now))
        return self._traffic.health(self._name, now, count, self._source.delay)

    def _take(self, sample: Sample) -> None:
        chain, arrival, (x, y, yaw) = self._chain(), sample.arrival, sample.values
        pose = (x, y, yaw) if self._has_position else (0.0, 0.0, yaw)
        chain.allow_clock_error(sample.earlier_time_error)
        is_broken = chain.add(arrival, sample.time, sample.time_error, pose, sample.reading.frame)
        self.odometer.add(sample, bool(is_broken) or chain.count <= 1)
        if chain.is_too_fast:
            self._source.warn(_TOO_FAST, arrival)
        elif is_broken:
            self._breaks += 1
            self._source.warn(_BREAK, arrival, self._breaks)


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
        for buffer in buffers:
            buffer.source.odometers = [each.odometer for each in self.inputs.values()]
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
        # Only more than q groups together can show that honest ones scatter more than configured.
        widened = model.trusted & (summaries.counts > 0)
        widened[summaries.unsteady] = True
        excess = np.minimum(self._summariser.row_errors()[1], _LARGEST_EXCESS)
        self._excess = np.where(widened[model.groups], excess, 0.0)
        self._update(now)
        for sensor, group in zip(self._config.sensors, model.fault_groups.tolist(), strict=True):
            if sensor.trust_after is not None and now <= self._reckoning.distrusted_until[group]:
                self._log.note(_DISTRUSTED, sensor.name, now, self._config.recover_after)
        return self._reckoning.snapshot(now)

    def _input(self, index: int) -> OdometryInput:
        sensor = self._config.sensors[index]
        return OdometryInput(self._config, sensor, lambda: self._reckoning.chains[index], self._log)

    def _update(self, now: int) -> None:
        self._updated = now
        samples = [buffer.samples(now) for buffer in self._buffers]
        errors = self._summariser.row_errors()[0], self._excess
        self._reckoning.update(now, samples, [delay for _, delay in self._late], errors)
