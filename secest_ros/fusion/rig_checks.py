"""The checks that need all sensors, or a finished summary."""

from collections import Counter
from collections.abc import Sequence
from math import hypot, sqrt

import numpy as np

from secest_ros.fusion.data_warnings import WarningLog
from secest_ros.fusion.quantization import are_steps
from secest_ros.fusion.sensor_buffer import SensorBuffer
from secest_ros.model.summaries import Summaries, Summariser
from secest_ros.reading import SECOND

_PAUSE = SECOND // 2
"""Between the checks that only warn."""
_SHARED = 12
"""Samples that two sensors have in common before they are taken for one."""
_DELAY_MATTERS = 0.2
"""When the state can move by this share of a summary's deviation in the delay."""


class RigChecks:
    """Runs, on every tick, the checks that compare sensors with each other.

    Args:
        buffers: The sensors' buffers, in the order of the configuration.
        summariser: It is told of any resolution that the readings show.
        log: Where warnings go.
        q: How many sensors may lie.
    """

    def __init__(
        self, buffers: Sequence[SensorBuffer], summariser: Summariser, log: WarningLog, q: int
    ) -> None:
        self._buffers, self._summariser, self._log, self._q = buffers, summariser, log, q
        self._steps = [buffer.quantization.steps for buffer in buffers]
        self._checked: int | None = None
        self._unsteady_ticks = 0

    def before_summaries(self, now: int) -> None:
        """Allow for quantization, and mark sensors that saturate together, at `now` ns."""
        self._use_shared_rises(now)
        stopped: dict[tuple[int, float], dict[SensorBuffer, float]] = {}
        for index, buffer in enumerate(self._buffers):
            quantization, buffer.saturated = buffer.quantization, False
            if quantization.steps != self._steps[index]:
                self._steps[index] = quantization.steps
                self._summariser.set_resolution(index, quantization.steps)
            if quantization.steps != buffer.errors.resolution:
                self._log.note('steps', buffer.name, now, max(quantization.steps))
            if quantization.stopped and buffer.samples(now):
                stopped.setdefault(quantization.stopped[:2], {})[buffer] = quantization.stopped[2]
        for (row, value), earlier in stopped.items():
            # Sensors that came to it by like steps are rounded or noise-free: the state stopped.
            changes = [min(abs(before - value), 1e300) for before in earlier.values()]
            noise = min(buffer.errors.noise[row] for buffer in earlier)
            rounded = len(set(changes)) == 1 or (min(changes) > noise and are_steps(changes, 3))
            if len(earlier) > self._q and not rounded:
                for buffer in earlier:
                    self._log.note('saturated', buffer.name, now, value)
                    buffer.saturated = True

    def after_summaries(self, summaries: Summaries, now: int) -> None:
        """Warn of scatter, delays and duplicate sensors, given the `summaries` at `now` ns."""
        self._unsteady_ticks += bool(summaries.unsteady)
        for index in summaries.unsteady:
            self._log.note('unsteady', self._buffers[index].name, now, self._unsteady_ticks)
        if self._checked is None or abs(now - self._checked) >= _PAUSE:
            self._checked = now
            self._note_delays(summaries, now)
            self._note_duplicates(now)

    def _use_shared_rises(self, now: int) -> None:
        """More than q sensors that say they have got worse cannot all be the liars."""
        if not self._buffers[0].covariance.uses_rises:
            risen = [each for each in self._buffers if each.covariance.risen and each.samples(now)]
            for buffer in self._buffers if len(risen) > self._q else ():
                buffer.use_risen_covariance()

    def _note_delays(self, summaries: Summaries, now: int) -> None:
        row = 0
        for buffer, count in zip(self._buffers, summaries.counts.tolist(), strict=True):
            gains, speed, _ = buffer.errors.motion
            if count and speed and (gain := hypot(*gains[0])):
                deviation = sqrt(summaries.measurements.variances[row])
                buffer.clock.warn_of_delay(now, _DELAY_MATTERS * deviation / (gain * speed))
            row += len(gains)

    def _note_duplicates(self, now: int) -> None:
        senders: dict[bytes, list[str]] = {}
        newest = Counter(buffer.newest_values for buffer in self._buffers)
        for buffer in self._buffers:
            alike = newest[buffer.newest_values] > 1 and not any(buffer.quantization.steps)
            if alike and (history := buffer.samples(now)):
                values = history.latest_values(_SHARED)
                # Values that stand still or come in steps may be equal by chance.
                changes = np.abs(np.diff(values, axis=0)).max(axis=1).tolist()
                if len(values) == _SHARED and all(changes) and not are_steps(changes, _SHARED):
                    senders.setdefault(values.tobytes(), []).append(buffer.name)
        for names in senders.values():
            for name in names if len(names) > 1 else ():
                self._log.note('twins', name, now)
