"""Readings that come in coarse steps, which averaging does not remove."""

from collections import deque
from collections.abc import Collection
from math import inf, isclose, nan, remainder
from operator import eq

import numpy as np

from secest_ros.arrays import Vector
from secest_ros.checks.interface import Check, CheckedSensor, Sample
from secest_ros.checks.warning_log import Notice

_SEEN = 4
"""So many single changes of one size, and as many equal readings, show a step."""
_COARSE = 2.0
"""Times the noise or the bias. Smaller steps are smoothed by the one, or lost in the other."""
_GLITCH = 250
"""A change of this many times the least coarse step is no step of rounding."""
_ALIKE, _WHOLE = 0.01, 0.015
"""How far changes may be from equal, and from whole steps, since a logger rounds what it prints."""
_UNEVEN = 1.5
"""A gap of this many times another may hold a lost message."""
_ODD_GAPS = 10
"""One in so many gaps between levels may be smaller than the step, through a stray value."""
ONE_STEP = 1.5
"""A difference of fewer steps than this rounds to one step at most."""
_FEW_STEPS = 4.5
"""Longer gaps are not judged, since the error of the step adds up over them."""
_OFF_LATTICE = 0.2
"""The share of a step by which printing with few decimals can move a value."""
_ON_LATTICE = 0.9
"""The share of gaps that must be whole steps. Unrounded values reach less than half."""
_STEPS = Notice(
    'steps',
    "the readings come in steps of {0:.6g}, in the sensor's unit. Averaging does not remove such "
    'rounding, so the radius is widened. Set resolution to that step',
)


def are_alike(first: float, second: float) -> bool:
    """Return whether the changes `first` and `second` are equal, but for printing."""
    return isclose(first, second, rel_tol=_ALIKE)


def are_steps(changes: Collection[float], parts: int) -> bool:
    """Return whether positive `changes` are all multiples of one step.

    The step may be the least change divided by any whole number up to `parts`.
    """
    least = min(changes)
    return any(
        all(abs(remainder(min(part * change / least, 1e15), 1)) < _WHOLE for change in changes)
        for part in range(1, parts + 1)
    )


def quantization_step(values: Vector) -> float:
    """Return the step to which recorded `values`, shape (samples,), are rounded, or else 0."""
    gaps = np.diff(np.unique(values))
    if not gaps.size:
        return 0.0
    # Steps of 0.0625 that are printed with two decimals are 0.06 or 0.07.
    least = np.sort(gaps)[len(gaps) // _ODD_GAPS]
    step = float(gaps[(least / 2 < gaps) & (gaps < ONE_STEP * least)].mean())
    near = gaps[gaps < _FEW_STEPS * step] / step
    whole = (np.abs(near - near.round()) < _OFF_LATTICE) & (near.round() > 0)
    return step if whole.mean() > _ON_LATTICE else 0.0


class _Row:
    """Finds one row's step, if it is above `coarse`."""

    def __init__(self, coarse: float) -> None:
        self.coarse, self.least = coarse, inf
        self._signs = self._unchanged = 0
        self._changes, self._was_single = (nan, nan, nan), False

    def step_after(self, change: float, is_even: bool) -> float:
        """Take the row's next `change`, and return its step, or 0.

        `is_even` says whether the last four changes took about equally long.
        """
        oldest, older, last = self._changes
        self._changes = older, last, change
        size, bend = abs(change), 0.0 if are_alike(change, last) else abs(change - last)
        for each in (size, bend):
            if 0 < each < (1 - _ALIKE) * self.least:
                self.least, self._signs, self._was_single = each, 0, False
        # An even motion without noise has equal changes too, but they follow one another.
        goes_on = change * last > 0
        self._signs -= goes_on and self._was_single
        self._was_single = not goes_on and are_alike(size, self.least)
        self._signs += self._was_single
        # Only rounding makes an even motion gain or lose one step, and turn back at once.
        if is_even and oldest and are_alike(oldest, older) and (last - older) * (change - last) < 0:
            is_step = bend and are_alike(abs(last - older), self.least)
            self._signs += _SEEN * bool(is_step and are_steps([self.least, abs(older), bend], 1))
        self._unchanged += not change
        is_coarse = self.coarse < self.least < _GLITCH * self.coarse
        return self.least if is_coarse and min(self._signs, self._unchanged) >= _SEEN else 0.0


class QuantizationCheck(Check):
    """Takes the least change of a row for its resolution, where that is coarse and not set."""

    name = 'steps'

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        sensor = source.sensor
        self._given = source.steps
        rows = zip(sensor.noise_stddev, sensor.bias_stddev, self._given, strict=True)
        self._rows = [_Row(inf if step else _COARSE * max(*errors)) for *errors, step in rows]
        self._last: Sample | None = None
        self._gaps: deque[int] = deque(maxlen=4)
        self._is_fine = False
        """Whether each row has shown a change that is too small to matter."""

    def inspect(self, sample: Sample) -> None:
        if self._is_fine:
            return
        source, last, self._last = self.source, self._last, sample
        if not last:
            return
        self._gaps.append(sample.time - last.time)
        is_even = max(self._gaps) < _UNEVEN * min(self._gaps)
        rows = zip(self._rows, sample.values, last.values, self._given, strict=True)
        steps = tuple(
            [row.step_after(new - old, is_even) or given for row, new, old, given in rows]
        )
        if steps != source.steps:
            source.steps = steps
        if not all(map(eq, steps, self._given)):
            source.warn(_STEPS, sample.arrival, max(steps))
        self._is_fine = all(row.least <= row.coarse for row in self._rows)
