"""Readings that are dropped for their value, and the bias that this leaves in the rest."""

from collections.abc import Sequence
from operator import lt

import numpy as np

from secest_ros.checks.interface import Check, CheckedSensor, Sample, Values, nanoseconds
from secest_ros.checks.warning_log import Notice
from secest_ros.reading import Rejection

_IN_A_ROW = 3
"""So many readings in a row beyond an end show the state itself to be out there."""
_NEAR_END = 3.0
"""Deviations of the noise from an end, within which it cuts off one tail."""
_BIAS = 2.0
"""Deviations of the noise. A state further beyond the end than the radius that this gives has no
readings left."""
_OUTSIDE = Notice(
    'range',
    'readings at or beyond the ends of valid_range are ignored. Near such an end the radius is '
    'widened, since the remaining readings are biased. If the ignored readings are real '
    'measurements, widen valid_range',
)
_AT_LIMIT = Notice(
    'range',
    "the readings are close to the value {0:.4g}, which is the <key> in the sensor's messages. "
    'Readings beyond it are lost, and the remaining ones are biased, so the radius is widened. '
    "Keep the target well within the sensor's range",
)
_AT_MIN, _AT_MAX = (
    _AT_LIMIT._replace(text=_AT_LIMIT.text.replace('<key>', key))
    for key in ('min_range', 'max_range')
)


class BeyondLimit(str):
    """A rejection's reason that also tells which `limit` of the message its reading was beyond."""

    limit: float


def _inner_ends(ranges: Sequence[tuple[float, float]]) -> tuple[list[float], list[float]]:
    """Return the low and the high ends, moved inwards to where a float32 field would hold them."""
    ends = np.array(ranges)
    with np.errstate(over='ignore'):
        rounded = ends.astype(np.float32)
    return np.maximum(ends, rounded)[:, 0].tolist(), np.minimum(ends, rounded)[:, 1].tolist()


def _is_inside(values: Values, ends: tuple[list[float], list[float]]) -> bool:
    return all(map(lt, ends[0], values)) and all(map(lt, values, ends[1]))


class ValidRange(Check):
    """Applies the key `valid_range`."""

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._ends = _inner_ends(source.sensor.valid_range or ())

    @classmethod
    def applies_to(cls, source: CheckedSensor) -> bool:
        return bool(source.sensor.valid_range)

    def inspect(self, sample: Sample) -> str | None:
        return None if _is_inside(sample.values, self._ends) else 'outside valid_range'


class CutOffCheck(Check):
    """Allows for the readings that `valid_range`, or a message's own limits, have cut off."""

    name = 'range'

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        ranges = source.sensor.valid_range
        self._ends = _inner_ends(ranges) if ranges else None
        self._limits: dict[bool, float] = {}
        """Those of the messages that have cut a reading off, by whether it is the upper one."""
        self._in_a_row = 0
        self._biased_until: int | None = None

    def inspect(self, sample: Sample) -> None:
        if self._ends and not _is_inside(sample.values, self._ends):
            self.source.warn(_OUTSIDE, sample.arrival)
            self._cut(sample.arrival, is_beyond=True)
        elif self._biased_until is not None:
            self._take_inside(sample, self._biased_until)

    def inspect_rejection(self, rejection: Rejection) -> None:
        source = self.source
        if isinstance(rejection.reason, BeyondLimit) and source.sensor.rows == 1:
            limit = rejection.reason.limit * source.sensor.scales[0]
            last = source.newest.values[0] if source.newest else limit
            self._limits[limit >= last] = limit
            # Far from its limit, a sonar that hears no echo has only lost a message.
            self._cut(rejection.time, bool(source.newest) and self._is_near(0, last, limit))

    def _cut(self, time: int, is_beyond: bool) -> None:
        config = self.source.config
        self._biased_until = time + nanoseconds(max(config.window, config.recover_after))
        self._in_a_row += is_beyond
        if self._in_a_row >= _IN_A_ROW:
            self.source.withheld_by.add(self.name)

    def _take_inside(self, sample: Sample, biased_until: int) -> None:
        source = self.source
        if self._in_a_row >= _IN_A_ROW:
            source.withheld_by.discard(self.name)
            if not source.motion.speed:
                source.forget_samples()  # The state has been elsewhere since those.
        self._in_a_row = 0
        if sample.arrival > biased_until:
            self._biased_until, self._limits = None, {}
            return
        errors = [0.0] * len(sample.values)
        for row, value in enumerate(sample.values):
            limits = [each for each in self._limits.values() if self._is_near(row, value, each)]
            if limits:
                limit, scale = limits[0], source.sensor.scales[0]
                is_max = (limit > value) == (scale > 0)
                source.warn(_AT_MAX if is_max else _AT_MIN, sample.arrival, limit / scale)
            if limits or any(self._is_near(row, value, end[row]) for end in self._ends or ()):
                errors[row] = _BIAS * source.sensor.noise_stddev[row]
        sample.add_lasting_error(errors)

    def _is_near(self, row: int, value: float, end: float) -> bool:
        return abs(value - end) < _NEAR_END * self.source.sensor.noise_stddev[row]
