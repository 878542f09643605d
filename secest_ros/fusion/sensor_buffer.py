"""Which of one sensor's readings are samples, and whether the sensor is present."""

from collections.abc import Sequence
from math import isfinite, tau
from operator import lt

import numpy as np

from secest_ros.config import Config, Sensor, catalog
from secest_ros.fusion.data_warnings import WarningLog
from secest_ros.fusion.frozen_sensor import FrozenSensorCheck
from secest_ros.fusion.health import SensorHealth, Traffic
from secest_ros.fusion.quantization import HeldValues, QuantizationCheck
from secest_ros.fusion.reported_covariance import ReportedCovariance
from secest_ros.fusion.sample_times import SampleClock, nanoseconds
from secest_ros.model.history import COUNT, MOST_SLOTS, History
from secest_ros.model.summaries import SensorErrors
from secest_ros.reading import FIX_AT_ZERO, Reading, Rejection

_OUTSIDE_IN_A_ROW = 3
"""Readings in a row outside `valid_range` that show the state itself to be out there."""
_NEAR_END = 3.0
"""Deviations of the noise from an end of `valid_range`, within which it cuts off one tail."""
_FRAME_CHANGES = 4
_RUNNING_SLOTS = 64
"""Where every sample has the same weight for ever, their times need not be kept apart."""


def _ends(ranges: Sequence[tuple[float, float]]) -> tuple[list[float], list[float]]:
    """Return the low and the high ends, moved inwards to where a float32 field would hold them."""
    ends = np.array(ranges)
    with np.errstate(over='ignore'):
        rounded = ends.astype(np.float32)
    return np.maximum(ends, rounded)[:, 0].tolist(), np.minimum(ends, rounded)[:, 1].tolist()


class SensorBuffer:
    """Checks one sensor's readings, and keeps those that are samples. Times are nanoseconds.

    Args:
        config: The rig, for its window, timeout, frame and limits of motion.
        sensor: One of the rig's sensors.
        log: Where warnings go.
    """

    def __init__(self, config: Config, sensor: Sensor, log: WarningLog) -> None:
        self.name = sensor.name
        self._sensor, self._log, self._rows = sensor, log, sensor.rows
        model = sensor.sensor_model(config.layout)
        motion = model.motion(config.motion_limits)
        self.quantization = QuantizationCheck(sensor)
        self.errors = SensorErrors(
            sensor.noise_stddev,
            sensor.bias_stddev,
            self.quantization.steps,
            sensor.offset,
            motion,
            model.period,
        )
        most = MOST_SLOTS if config.window or motion.speed else _RUNNING_SLOTS
        self._history = History(sensor.rows, nanoseconds(config.window), model.period, most)
        self._timeout = nanoseconds(config.timeout)
        self.clock = SampleClock(sensor, log, config.window or config.timeout)
        self._traffic = Traffic()
        self._held = HeldValues(self._sensor.noise_stddev)
        self.covariance = ReportedCovariance(sensor, log)
        self._newest: tuple[int, float, tuple[float, ...]] = 0, 0.0, ()
        self._ends = _ends(sensor.valid_range) if sensor.valid_range else None
        self.saturated = False
        """Set from outside, since one sensor alone cannot show it."""
        self._outside = 0
        self._was_outside = False
        self._frame, self._frame_changes = '', 0
        self._frozen = FrozenSensorCheck(sensor.name, self.errors, log)
        # A frame that tells sensors apart says nothing of where their origins are.
        placed = not sensor.frame_id and any(map(catalog.is_position, sensor.fields))
        self._home = config.frame_id.lstrip('/') if placed else None
        self._was_home = self._away = False

    @property
    def newest_values(self) -> tuple[float, ...]:
        """Those of the last sample that was taken in."""
        return self._newest[2]

    def clear(self) -> None:
        """Forget the samples and their times, and keep the tallies."""
        self._history.clear()
        self._traffic.clear()
        self.clock.clear()
        self._held = HeldValues(self._sensor.noise_stddev)
        self.quantization = QuantizationCheck(self._sensor)
        self.covariance = ReportedCovariance(self._sensor, self._log)
        self._frozen = FrozenSensorCheck(self.name, self.errors, self._log)

    def use_risen_covariance(self) -> None:
        """Use reported covariances that rise from now on, and drop samples from before a rise."""
        self.covariance.uses_rises = True
        if self.covariance.risen:
            self._log.withdraw('covariance', self.name)
            self._history.clear()
            self._history.add(*self._newest, self.covariance.risen)

    def add(self, item: Reading | Rejection) -> None:
        """Keep `item` if it is a sample, or else count why it is none."""
        traffic = self._traffic
        traffic.arrive(item.time)
        if reason := item.reason if isinstance(item, Rejection) else self._take(item):
            traffic.rejected[reason] += 1
            if reason == FIX_AT_ZERO:
                self._log.note('zero', self.name, item.time)
        elif traffic.latest is None or item.time > traffic.latest:
            traffic.latest = item.time

    def samples(self, now: int) -> History | None:
        """Return the samples in the window at `now`, or None if the sensor is absent."""
        latest = self._traffic.latest
        out_of_range = self.saturated or self._outside >= _OUTSIDE_IN_A_ROW
        if latest is None or now - latest > self._timeout or out_of_range:
            return None
        return self._history if self._history.expire(now) else None

    def health(self, now: int) -> SensorHealth:
        """Describe the sensor at `now`."""
        history = self.samples(now)
        count = int(history.slots[:, COUNT].sum()) if history else 0
        return self._traffic.health(self.name, now, count, self.clock.delay)

    def _take(self, reading: Reading) -> str | None:
        values = reading.values
        if len(values) != self._rows:
            return 'wrong length'
        if not all(map(isfinite, values)):
            return 'not finite'
        if reading.frame != self._frame:
            self._change_frame(reading)
        if self._away:
            self._log.note('new frame', self.name, reading.time)
            return 'in another frame'
        if self.errors.period == tau and abs(values[0]) > 2 * tau:
            self._log.note('degrees', self.name, reading.time, values[0])
        if self._ends and self._out_of_range(reading):
            return 'outside valid_range'
        placed = self.clock.sample_time(reading)
        if isinstance(placed, str):
            return placed
        if self._frozen.is_zeroed(reading, self.quantization.steps):
            return 'sudden zero'
        if self._is_held(reading):
            if not self.errors.motion.speed and self._held.copies:
                self._traffic.latest = reading.time  # It is alive, and a steady sample stays true.
            return 'repeated value'
        claims = self.covariance.take(reading)
        if self._was_outside:
            claims = self._truncated(reading, claims or [0.0] * self._rows)
        self._history.expire(reading.time)
        time, slack = placed
        if self.errors.motion.speed:
            last_wait, wait = self.clock.burst_waits(time, reading)
            slack = max(slack, wait)
            if last_wait:
                self._history.widen_newest_time_error(last_wait)
        self._history.add(time, slack, values, claims)
        self._newest = time, slack, values
        return None

    def _change_frame(self, reading: Reading) -> None:
        if self._home is not None and reading.frame:
            at_home = reading.frame.lstrip('/') == self._home
            self._was_home |= at_home
            self._away = self._was_home and not at_home
            if self._frame and not self._was_home:
                self._log.note('new frame', self.name, reading.time)
        else:
            self._away = False
        self._frame, self._frame_changes = reading.frame, self._frame_changes + 1
        if self._frame_changes > _FRAME_CHANGES and not self._sensor.frame_id:
            self._log.note('frames', self.name, reading.time)

    def _out_of_range(self, reading: Reading) -> bool:
        assert self._ends
        low, high = self._ends
        if all(map(lt, low, reading.values)) and all(map(lt, reading.values, high)):
            if self._outside >= _OUTSIDE_IN_A_ROW and not self.errors.motion.speed:
                self._history.clear()  # The state has been elsewhere since those samples.
            self._outside = 0
            return False
        self._outside, self._was_outside = self._outside + 1, True
        self._log.note('range', self.name, reading.time)
        return True

    def _is_held(self, reading: Reading) -> bool:
        held, known = self._held, self._held.copies
        if held.is_copy(reading.values):
            self._log.note('held', self.name, reading.time)
            return True
        if held.copies and not known:
            self._history.clear()  # It is full of copies that passed for samples.
        self.quantization.add(reading.values)
        return self._frozen.is_stale(reading, held.frozen, self._history)

    def _truncated(self, reading: Reading, claims: list[float]) -> list[float]:
        """Add lasting error near an end that has cut readings off, since the rest are lopsided."""
        assert self._ends
        for row, (value, low, high) in enumerate(zip(reading.values, *self._ends, strict=True)):
            noise = self._sensor.noise_stddev[row]
            if min(value - low, high - value) < _NEAR_END * noise:
                claims[row] += 2 * noise
        return claims
