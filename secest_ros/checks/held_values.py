"""A driver or logger that sends each value several times, with no stamp to tell."""

from collections import deque
from collections.abc import Sequence
from itertools import takewhile
from operator import sub

import numpy as np

from secest_ros.arrays import Flags, Matrix
from secest_ros.checks.interface import REPEATED_VALUE, Check, CheckedSensor, Sample, Values
from secest_ros.checks.quantization import ONE_STEP, are_alike, are_steps, quantization_step
from secest_ros.checks.warning_log import Notice

_RUNS = 4
"""So many runs of like lengths, with changes that are all unlike, show held values."""
_COPIES = 8
"""The fewest repeats in the runs that are judged."""
_LIKE_LENGTHS, _UNEVEN_LENGTHS = 2, 4
"""The most that the longest run may be of the shortest: if regular, and if the changes are fine."""
_PATIENCE = 3
"""An uneven holder's run may be this many times its longest so far."""
_CROSSTALK = 0.05
"""A step in latitude moves east too, but by less than this share."""
_SELDOM = 20
"""Changes that were whole steps more often than once in so many times are of a rounded sensor."""
_FEWEST_RECORDED = 10
"""Fewer runs in a recording do not show that a driver repeats itself."""
_USUAL_RUN = 0.75
"""A run longer than this quantile holds a second measurement that happened to be equal."""
_HELD = Notice(
    'held',
    'each value is sent several times. The copies are not new measurements, so they are ignored. '
    'Make sure that window and timeout are longer than the time between two new values',
)


class HeldValues:
    """Tells copies from readings that are equal through rounding, or because the robot stands.

    A rounded reading that stays for a while leaves by a single step. So runs are copies if the
    changes between them show a scatter that the runs themselves lack.

    Args:
        steps: Per row, the configured resolution. A change of one step shows no scatter.
        holds_at_rest: Whether a long run is to be expected at any time.
    """

    def __init__(self, steps: Sequence[float] = (), holds_at_rest: bool = False) -> None:
        self.copies = 0
        """How often a value may be sent; 0 while values are not seen to be held."""
        self._steps = steps
        self._last: Values = ()
        self._length = 0
        self._runs: deque[tuple[int, Values, Values]] = deque(maxlen=_RUNS)
        self._judged = self._rounded = 0
        self._singles = _RUNS * holds_at_rest

    def is_copy(self, values: Values) -> bool:
        """Take the next reading's `values`, one per row, and return whether they are a repeat.

        A run that is far longer than usual holds further samples.
        """
        if values == self._last:
            self._length += 1
            return bool(self.copies and (self._length - 1) % (self.copies + 1))
        if self._length > 1:
            self._runs.append((self._length, self._last, values))
            self.copies = self._judge()
        elif self._last:
            self._runs.append((1, self._last, values))
            self.copies, self._singles = 0, self._singles + 1
        self._last, self._length = values, 1
        return False

    def _judge(self) -> int:
        runs = list(takewhile(lambda run: run[0] > 1, reversed(self._runs)))
        lengths = sorted(run[0] for run in runs)
        # Two stops in a row can make two runs, on a sensor that has shown that it does not hold.
        fewest = _RUNS if self._singles >= _RUNS and not self.copies else 2
        if len(runs) < fewest or sum(lengths) - len(runs) < _COPIES:
            return 0
        changes = [[*map(abs, map(sub, new, old))] for _, old, new in runs]
        if any(self._steps) and not self.copies and any(map(self._is_one_step, changes)):
            return 0
        if self._are_fine(changes) and (self.copies or lengths[-1] <= _UNEVEN_LENGTHS * lengths[0]):
            return _PATIENCE * lengths[-1]
        sizes = sorted(map(max, changes))
        are_unlike = self.copies or not any(map(are_alike, sizes, sizes[1:]))
        are_regular = len(runs) == _RUNS and lengths[-1] <= _LIKE_LENGTHS * lengths[0]
        return lengths[-1] if are_regular and are_unlike else 0

    def _is_one_step(self, change: list[float]) -> bool:
        return all(x <= ONE_STEP * step for x, step in zip(change, self._steps, strict=True))

    def _are_fine(self, changes: list[list[float]]) -> bool:
        self._judged += 1
        least = [_CROSSTALK * max(change) for change in changes]
        is_fine = False
        for row in zip(*changes, strict=True):
            if all(x > floor for x, floor in zip(row, least, strict=True)):
                is_fine |= not are_steps(row, 2 * len(row))
                self._rounded += len(row) == _RUNS and are_steps(row, 2)
        # Large changes hide a step, so one that showed before still counts.
        return is_fine and _SELDOM * self._rounded < self._judged


class HeldValueCheck(Check):
    """Keeps one sample of each run of copies."""

    name = 'held'

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._held = HeldValues(source.steps, source.sensor.holds_at_rest)

    def inspect(self, sample: Sample) -> str | None:
        held, source = self._held, self.source
        was_known = held.copies
        if held.is_copy(sample.values):
            source.warn(_HELD, sample.arrival)
            sample.shows_life = not source.motion.speed  # A steady state's sample stays true.
            return REPEATED_VALUE
        if held.copies and not was_known:
            source.forget_samples()  # They are full of copies.
        return None


def fresh_readings(values: Matrix) -> Flags:
    """Mark the first of each run of copies in recorded `values`, shape (samples, rows)."""
    changed = np.append(True, (values[1:] != values[:-1]).any(axis=1))[: len(values)]
    firsts = np.flatnonzero(changed)
    runs = np.diff(firsts)
    every = np.ones(len(values), bool)
    if len(runs) < _FEWEST_RECORDED or np.median(runs) < 2:
        return every
    # Coarse readings repeat too, but irregularly, and then move by a single step.
    steps = np.array([quantization_step(row) for row in values.T])
    jumps = np.median(np.abs(np.diff(values[firsts], axis=0)), axis=0)
    common = int(np.gcd.reduce(runs[1:]))
    if (jumps > ONE_STEP * steps).any():
        longest = int(np.quantile(runs, _USUAL_RUN)) + 1
    elif common > 1:
        longest = common
    else:
        return every
    place = np.arange(len(values)) - firsts[np.cumsum(changed) - 1]
    return np.asarray(place % longest == 0)
