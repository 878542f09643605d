"""Sensors that stop together at one value, the end of what they can measure."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from itertools import islice, pairwise
from math import inf
from operator import eq

import numpy as np

from secest_ros.arrays import Indices, Vector
from secest_ros.checks.equal_runs import REMEMBERED, EqualRun, Past, repeats_needed
from secest_ros.checks.interface import (
    REPEATED_VALUE,
    Check,
    CheckedSensor,
    Sample,
    Values,
    outnumber_liars,
)
from secest_ros.checks.quantization import ONE_STEP, quantization_step
from secest_ros.checks.warning_log import Notice

_FEWEST = 2
"""Repeats of a row before it is compared with other sensors."""
_LIVELY = 8
"""A row that repeated another value within so many samples before has no scatter to lose."""
_UNLIKELY = 1e-3
"""A chance, of a run and of honest sensors that hold the very same value."""
_PILE = 5
"""In a recording, a limit is read so many times as often as each of as many neighbouring values."""
_FEWEST_LEVELS = 4 * _PILE
"""With fewer distinct values, any of them may be a pile."""
_SATURATED = Notice(
    'saturated',
    'the readings all stay at exactly the value {0:.6g}, as when sensors reach the end of their '
    'range. The true value may be beyond it, so these sensors are ignored while they stay there. '
    'Set valid_range: [low, high] to the range that they can measure',
    is_grave=True,
)


class _Standstill:
    """One row that repeats its value, after the samples `earlier`; None if it often does."""

    def __init__(self, earlier: list[Past] | None) -> None:
        self.earlier, self.repeats = earlier, 0
        self.run: EqualRun | None = None


class SaturationCheck(Check):
    """Makes sensors absent that have each lost a row's scatter, and all at the same value."""

    name = 'saturated'

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._last: Values = ()
        self._earlier: deque[Past] = deque(maxlen=REMEMBERED)
        self._standing: dict[int, _Standstill] = {}
        """By row."""
        self._saturated_row: int | None = None

    def inspect(self, sample: Sample) -> str | None:
        last, self._last = self._last, sample.values
        if self._standing or any(map(eq, sample.values, last)):
            self._follow(sample.values, last)
        self._earlier.append((sample.time, sample.time_error, sample.values))
        if self._saturated_row is None:
            return None
        self.source.warn(_SATURATED, sample.arrival, last[self._saturated_row])
        return REPEATED_VALUE

    @classmethod
    def compare(cls, checks: Sequence[SaturationCheck], now: int) -> None:
        alike: dict[tuple[int, float], list[SaturationCheck]] = {}
        for check in [each for each in checks if each._standing]:
            for row, still in check._standing.items():
                if still.earlier and still.repeats >= _FEWEST and check.source.is_sending(now):
                    alike.setdefault((row, check._last[row]), []).append(check)
        for (row, value), stopped in alike.items():
            if len(stopped) > 1 and outnumber_liars(each.source for each in stopped):
                for check in cls._saturated(stopped, row):
                    if check._saturated_row is None:
                        check._saturated_row = row
                        check.source.withheld_by.add(cls.name)
                        check.source.forget_samples(check._standing[row].repeats + 1)
                        check.source.warn(_SATURATED, now, value)

    @staticmethod
    def _saturated(stopped: list[SaturationCheck], row: int) -> list[SaturationCheck]:
        """Return those of the sensors that `stopped` at one value of `row` that are saturated."""
        frozen = [(each, run) for each in stopped if (run := each._frozen_run(row))]
        if outnumber_liars(each.source for each, run in frozen if not run.is_stop):
            return [each for each, _ in frozen]
        # Each of these may have come to rest, but noise would not leave honest ones so alike.
        frozen = [(each, run) for each, run in frozen if not each.source.sensor.holds_at_rest]
        spare = repeats_needed(
            max((run.tie_chance for _, run in frozen), default=1), _UNLIKELY**0.5
        )
        if spare < inf and outnumber_liars((each.source for each, _ in frozen), int(spare)):
            return [each for each, _ in frozen]
        return []

    def _frozen_run(self, row: int) -> EqualRun | None:
        still = self._standing[row]
        still.run = still.run or EqualRun(self.source, still.earlier or (), [row])
        is_frozen = still.repeats >= repeats_needed(still.run.tie_chance, _UNLIKELY)
        return still.run if is_frozen else None

    def _follow(self, values: Values, last: Values) -> None:
        for row, value in enumerate(values):
            # Zero is where a speed or a rate really stops.
            if value == last[row] and value:
                if row not in self._standing:
                    is_lively = self._was_lively(row, value)
                    self._standing[row] = _Standstill(list(self._earlier) if is_lively else None)
                self._standing[row].repeats += 1
            elif self._standing.pop(row, None) and row == self._saturated_row:
                self._saturated_row = None
                self.source.withheld_by.discard(self.name)

    def _was_lively(self, row: int, value: float) -> bool:
        # Near a limit, noise takes a row to it and back.
        latest = [values[row] for _, _, values in islice(reversed(self._earlier), _LIVELY)]
        return not any(x == y != value for x, y in pairwise(latest))


def saturation(values: Vector) -> tuple[float, float]:
    """Return the ends of recorded `values` (samples,) where readings pile up, and else ±inf."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < _FEWEST_LEVELS:
        return -inf, inf
    inner = values[(levels[0] < values) & (values < levels[-1])]
    # Readings without noise to hide their steps also pile up wherever the state rests.
    if np.median(np.abs(np.diff(inner, 2))) < ONE_STEP * quantization_step(values):
        return -inf, inf
    low = float(levels[0]) if _piles_up(levels, counts) else -inf
    return low, float(levels[-1]) if _piles_up(levels[::-1], counts[::-1]) else inf


def _piles_up(levels: Vector, counts: Indices) -> bool:
    """Return whether the first level is a pile. Zero is where wheels and counters truly rest."""
    return bool(levels[0] != 0 and counts[0] >= _PILE * counts[1 : _PILE + 1].max())
