"""Values that stop changing: a robot that has stopped, or a driver that has hung."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from math import inf

from secest_ros.checks.equal_runs import FEWEST_SAMPLES, REMEMBERED, EqualRun, Past, repeats_needed
from secest_ros.checks.interface import (
    REPEATED_VALUE,
    Check,
    CheckedSensor,
    Sample,
    Values,
    outnumber_liars,
)
from secest_ros.checks.odometer import Odometer
from secest_ros.checks.warning_log import Notice
from secest_ros.reading import SECOND

_UNLIKELY, _FEWEST = 1e-3, 2
"""A run is frozen once it is this rare, with so many repeats. A mistake costs only those."""
_SURE, _FEWEST_WARNED = 1e-9, 6
"""Likewise for a warning, which a day of honest samples must not give."""
_PATIENCE = 3
"""A stop is warned of so many times later, since readings at rest may repeat more often."""
_COARSE, _OFTEN = 0.5, 0.1
"""Repeats are left out when the scatter is measured, which overstates it. With this chance of a
repeat, and this share of values repeated, the scatter may be rounding alone."""
_RECENT, _MOST_TIES = 16, 0.9
"""The share of so many latest values that were repeated sets when a run is worth a look."""
_HUNG = Notice(
    'frozen',
    'the same value has been sent for {0:.3g} s. Just before, it was changing by {1:.3g} per '
    "second, in the sensor's unit. The driver may have hung, so these values are ignored, and the "
    'radius grows. Restart the driver. If the sensor normally repeats its value while the robot '
    'stands still, set holds_at_rest: true',
    is_grave=True,
)
_LEFT_BEHIND = Notice(
    'frozen',
    'the same value has been sent for {0:.3g} s, while odometry or other sensors showed the robot '
    'moving. The driver may have hung, so these values are ignored, and the radius grows. Restart '
    'the driver',
    is_grave=True,
)
_STOPPED = Notice(
    'frozen',
    'the same value has been sent for {0:.3g} s. The earlier readings fit a robot that stops, so '
    'it is assumed to stand still. If the driver has hung instead, restart it: the radius is not '
    'valid once the robot moves. If the sensor normally repeats its value at rest, set '
    'holds_at_rest: true',
)


class HoldsAtRest(Check):
    """Applies the key `holds_at_rest`: all copies of a held value share its noise."""

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._last: Values = ()

    @classmethod
    def applies_to(cls, source: CheckedSensor) -> bool:
        return source.sensor.holds_at_rest

    def inspect(self, sample: Sample) -> None:
        if sample.values == self._last:
            sample.add_lasting_error(self.source.sensor.noise_stddev)
        self._last = sample.values


class _Freeze:
    """The present run of equal values. `usual` is the share of recent values that had repeats."""

    def __init__(self, usual: float) -> None:
        self.usual = min(usual, _MOST_TIES)
        self.looked_at = max(_FEWEST, repeats_needed(self.usual, _UNLIKELY))
        self.frozen_at = self.warned_at = inf
        """Like `looked_at`, numbers of repeats."""
        self.repeats = self.kept = 0
        self.run: EqualRun | None = None
        self.rate = 0.0
        self.fault: Notice | None = None
        self.odometry: dict[Odometer, float] = {}
        """How far each had got when the run began."""


class FrozenSensorCheck(Check):
    """Takes values that have lost their scatter for a stop, or else for one sample."""

    name = 'frozen'

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._last: Values = ()
        self._earlier: deque[Past] = deque(maxlen=REMEMBERED)
        """The first sample of each run, however short."""
        self._runs = 0
        self._repeated: deque[int] = deque(maxlen=_RECENT)
        """The numbers of the latest runs that had repeats."""
        self._freeze: _Freeze | None = None

    def inspect(self, sample: Sample) -> str | None:
        if sample.values != self._last:
            self._last, self._freeze = sample.values, None
            self._earlier.append((sample.time, sample.time_error, sample.values))
            self._runs += 1
            return None
        if not self._freeze:
            recent = sum(self._runs - run <= _RECENT for run in self._repeated)
            self._freeze = _Freeze(recent / min(self._runs, _RECENT))
            self._repeated.append(self._runs)
        return self._repeat(self._freeze, sample)

    @classmethod
    def compare(cls, checks: Sequence[FrozenSensorCheck], now: int) -> None:
        """A stop is none if enough other sensors hung at speed, or if odometry moves on."""
        runs = [(each, each._freeze) for each in checks if each._freeze]
        if not runs:
            return
        hung = [c.source for c, run in runs if run.fault is _HUNG and c.source.is_sending(now)]
        for check, freeze in runs:
            if not freeze.fault and (hung or freeze.odometry) and check._is_left(freeze, hung):
                check._give_up(freeze, _LEFT_BEHIND)

    def _repeat(self, freeze: _Freeze, sample: Sample) -> str | None:
        source, sensor = self.source, self.source.sensor
        freeze.repeats += 1
        for odometer in source.odometers:
            # A late odometry may still be reporting the way to the stop.
            if odometer.has_reached(self._earlier[-1][0]):
                freeze.odometry.setdefault(odometer, self._progress(odometer))
        # Zero is where a speed or a rate really stops, and it is no draw of the noise.
        if freeze.repeats == freeze.looked_at and any(sample.values):
            freeze.run = EqualRun(source, self._earlier, range(sensor.rows))
            chance = max(freeze.run.tie_chance, freeze.usual)
            if freeze.run.tie_chance > _COARSE and freeze.usual > _OFTEN:
                chance = 1.0
            freeze.frozen_at = repeats_needed(chance, _UNLIKELY)
            freeze.warned_at = max(_FEWEST_WARNED, repeats_needed(chance, _SURE))
        run, seconds = freeze.run, (sample.time - self._earlier[-1][0]) / SECOND
        is_frozen = freeze.repeats >= freeze.frozen_at
        if run and not freeze.fault:
            if seconds >= run.impossible_after:
                freeze.warned_at = min(freeze.warned_at, freeze.repeats + _FEWEST_WARNED)
            if seconds >= run.impossible_after or (is_frozen and not run.is_stop):
                freeze.rate = run.rate
                self._give_up(freeze, _HUNG)
        if freeze.fault:
            if freeze.repeats >= freeze.warned_at:
                source.warn(freeze.fault, sample.arrival, seconds, freeze.rate)
            return REPEATED_VALUE
        if freeze.repeats >= _PATIENCE * freeze.warned_at and not sensor.holds_at_rest:
            source.warn(_STOPPED, sample.arrival, seconds)
        freeze.kept += 1
        if run and is_frozen and not sensor.holds_at_rest:
            rows = zip(sensor.noise_stddev, run.scatters, strict=True)
            # So few samples may show only half of the scatter.
            sample.add_lasting_error([min(noise, 2 * seen.deviation) for noise, seen in rows])
        elif source.odometers and self._runs < FEWEST_SAMPLES and not sensor.holds_at_rest:
            # It may have hung from the start, and carried samples cannot be taken back.
            sample.add_lasting_error(sensor.noise_stddev)
        return None

    def _progress(self, odometer: Odometer) -> float:
        return odometer.turn if self.source.period else odometer.distance

    def _give_up(self, freeze: _Freeze, fault: Notice) -> None:
        source = self.source
        if freeze.repeats >= freeze.warned_at:
            source.log.withdraw(_STOPPED, source.sensor.name)
        if freeze.warned_at == inf:
            freeze.warned_at = freeze.repeats + _FEWEST_WARNED
        freeze.fault = fault
        source.forget_samples(freeze.kept)

    def _is_left(self, freeze: _Freeze, hung: list[CheckedSensor]) -> bool:
        """Return whether the robot has moved on without this sensor."""
        source, sensor = self.source, self.source.sensor
        is_frozen, margin = freeze.repeats >= freeze.frozen_at, max(sensor.noise_stddev)
        if not is_frozen:
            # Without lost scatter to go by, only a whole position is sure to change with a move.
            axes = len(source.config.layout.position)
            if not sensor.model_class.reads_axes or sensor.rows != axes:
                return False
            margin += axes**0.5 * max(source.steps)
        margin /= max(source.gains) or 1.0
        starts = freeze.odometry.items()
        moved = [each.source for each, start in starts if self._progress(each) - start > margin]
        # An odometry that may lie is believed where the solver would not doubt this sensor, or
        # where the sensor should not be standing still at all.
        is_relied_on = sensor.trusted or sensor.trust_after is not None
        if moved and (is_relied_on or (is_frozen and not sensor.holds_at_rest)):
            return True
        return outnumber_liars(moved + hung if is_frozen else moved)
