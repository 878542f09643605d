"""The doubts that take a whole rig, or a finished summary, to see."""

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
_TWINS = 12
"""Samples that two sensors have in common before they are taken for one."""
_DELAY_MATTERS = 0.2
"""When the state can move by this share of a summary's deviation in the delay."""


class RigChecks:
    """Looks over one rig's sensors on every tick."""

    def __init__(
        self, tracks: Sequence[SensorBuffer], summariser: Summariser, log: WarningLog, q: int
    ) -> None:
        self._tracks, self._summariser, self._log, self._q = tracks, summariser, log, q
        self._steps = [track.ties.steps for track in tracks]
        self._checked: int | None = None
        self._unsteady_ticks = 0

    def before_summaries(self, now: int) -> None:
        """Allow for the steps that readings show, and mark the sensors that saturate together."""
        self._heed_shared_rises(now)
        stopped: dict[tuple[int, float], dict[SensorBuffer, float]] = {}
        for index, track in enumerate(self._tracks):
            ties, track.saturated = track.ties, False
            if ties.steps != self._steps[index]:
                self._steps[index] = ties.steps
                self._summariser.set_resolution(index, ties.steps)
            if ties.steps != track.errors.resolution:
                self._log.note('steps', track.name, now, max(ties.steps))
            if ties.stopped and track.samples(now):
                stopped.setdefault(ties.stopped[:2], {})[track] = ties.stopped[2]
        for (row, value), earlier in stopped.items():
            # Sensors that came to it by like steps are rounded or noise-free: the state stopped.
            changes = [min(abs(before - value), 1e300) for before in earlier.values()]
            noise = min(track.errors.noise[row] for track in earlier)
            rounded = len(set(changes)) == 1 or (min(changes) > noise and are_steps(changes, 3))
            if len(earlier) > self._q and not rounded:
                for track in earlier:
                    self._log.note('saturated', track.name, now, value)
                    track.saturated = True

    def after_summaries(self, summaries: Summaries, now: int) -> None:
        """Note unsteady sensors, delays that matter, and sensors that are one."""
        self._unsteady_ticks += bool(summaries.unsteady)
        for index in summaries.unsteady:
            self._log.note('unsteady', self._tracks[index].name, now, self._unsteady_ticks)
        if self._checked is None or abs(now - self._checked) >= _PAUSE:
            self._checked = now
            self._note_delays(summaries, now)
            self._note_twins(now)

    def _heed_shared_rises(self, now: int) -> None:
        """More than q sensors that say they have got worse cannot all be the liars."""
        if not self._tracks[0].claims.heeds_rises:
            risen = [track for track in self._tracks if track.claims.risen and track.samples(now)]
            for track in self._tracks if len(risen) > self._q else ():
                track.heed_rises()

    def _note_delays(self, summaries: Summaries, now: int) -> None:
        row = 0
        for track, count in zip(self._tracks, summaries.counts, strict=True):
            gains, speed, _ = track.errors.motion
            if count and speed and (gain := hypot(*gains[0])):
                deviation = sqrt(summaries.measurements.variances[row])
                track.clock.review(now, _DELAY_MATTERS * deviation / (gain * speed))
            row += len(gains)

    def _note_twins(self, now: int) -> None:
        senders: dict[bytes, list[str]] = {}
        newest = Counter(track.newest_values for track in self._tracks)
        for track in self._tracks:
            alike = newest[track.newest_values] > 1 and not any(track.ties.steps)
            if alike and (history := track.samples(now)):
                values = history.latest_values(_TWINS)
                # Values that stand still or come in steps may be equal by chance.
                changes = np.abs(np.diff(values, axis=0)).max(axis=1).tolist()
                if len(values) == _TWINS and all(changes) and not are_steps(changes, _TWINS):
                    senders.setdefault(values.tobytes(), []).append(track.name)
        for names in senders.values():
            for name in names if len(names) > 1 else ():
                self._log.note('twins', name, now)
