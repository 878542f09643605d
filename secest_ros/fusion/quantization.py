"""Quantized and repeated values, which show as equal readings in a row."""

from collections import deque
from collections.abc import Collection, Sequence
from itertools import takewhile
from math import floor, inf, isclose, log10, remainder
from operator import eq, sub

from secest_ros.config import Sensor

Values = tuple[float, ...]

_CHANGES = 4
"""This many changes alike show a step, and as many all unlike show that there is none."""
_HELD = 8
"""Repeats in the runs between those changes."""
_GLITCH = 250
"""A change of this many times the least coarse step is no step of rounding."""
_LIVELY, STOPPED = 8, 3
"""A row has stopped abruptly when it changed on that many samples and then stood for this many."""


def _alike(first: float, second: float) -> bool:
    # Loosely, since a logger rounds what it prints.
    return isclose(first, second, rel_tol=0.01)


def has_fine_digits(value: float, noise: float) -> bool:
    """Return whether `value` has decimals below a tenth of the standard deviation `noise`."""
    step = 10.0 ** floor(log10(noise / 10) + 1e-9)
    return abs(remainder(value, step)) > 1e-4 * step + 1e-7 * min(abs(value), 1e3 * step)


def are_steps(changes: Collection[float], parts: int) -> bool:
    """Return whether positive `changes` are all multiples of one step.

    The step may be the least change divided by any whole number up to `parts`.
    """
    least = min(changes)
    return any(
        all(abs(remainder(min(part * change / least, 1e15), 1)) < 0.015 for change in changes)
        for part in range(1, parts + 1)
    )


class HeldValues:
    """Knows a sensor whose driver or logger sends a value again, with no stamp to tell.

    Rounding gives runs of equal values too, but its changes are multiples of a step. So runs count
    as repeats if they are regular and their changes all unlike, or if the values are too fine to be
    equal by chance. The latter takes `noise`, the deviation of each row.
    """

    def __init__(self, noise: Sequence[float] = ()) -> None:
        self.copies = 0
        """How often a value may be sent; 0 while values are not seen to be held."""
        self.frozen = False
        """Whether a sensor with fine values, which does not hold them, has stopped changing."""
        self._noise = noise
        self._last: Values = ()
        self._length = 0
        self._runs: deque[tuple[int, Values, Values]] = deque(maxlen=_CHANGES)
        self._judged = self._rounded = 0

    def is_copy(self, values: Values) -> bool:
        """Take the next reading's `values`, one per row, and return whether they are a repeat.

        A run that is far longer than usual holds further samples.
        """
        if values == self._last:
            self._length += 1
            if self._length == STOPPED and not self.copies:
                self.frozen = len(self._runs) == _CHANGES and self._are_fine()
            return bool(self.copies and (self._length - 1) % (self.copies + 1))
        if self._last:
            self._runs.append((self._length, self._last, values))
        self.copies = self._judge() if self._length > 1 else 0
        self._last, self._length, self.frozen = values, 1, False
        return False

    def _judge(self) -> int:
        lengths = sorted(run[0] for run in takewhile(lambda run: run[0] > 1, reversed(self._runs)))
        if len(lengths) < 2 or sum(lengths) - len(lengths) < _HELD:
            return 0
        if self._are_fine():
            return 3 * lengths[-1]
        changes = sorted(max(map(abs, map(sub, new, old))) for _, old, new in self._runs)
        unlike = self.copies or not any(map(_alike, changes, changes[1:]))
        regular = len(lengths) == _CHANGES and lengths[-1] <= 2 * lengths[0]
        return lengths[-1] if regular and unlike else 0

    def _are_fine(self) -> bool:
        self._judged += 1
        fine = False
        for row, noise in enumerate(self._noise):
            changes = [abs(new[row] - old[row]) for _, old, new in self._runs]
            digits = sum(has_fine_digits(new[row], noise) for _, _, new in self._runs)
            if all(changes) and 2 * digits > len(changes):
                fine |= not are_steps(changes, 2 * len(changes))
                self._rounded += len(changes) == _CHANGES and are_steps(changes, 2)
        # Large changes hide a step, so one that showed before still counts.
        return fine and 20 * self._rounded < self._judged


class _Row:
    """The changes of one row."""

    def __init__(self) -> None:
        self.least = inf
        self.least_seen = self.unchanged = 0
        self.lively = self.standing = 0
        self.before = 0.0


class QuantizationCheck:
    """Finds the rows of a `sensor` that move in coarse steps, or that have stopped abruptly."""

    def __init__(self, sensor: Sensor) -> None:
        self._rows = [_Row() for _ in range(sensor.rows)]
        self._given = sensor.resolution or (0.0,) * sensor.rows
        # Smaller steps are smoothed by the noise, or lost in the bias.
        self._noise = sensor.noise_stddev
        self._coarse = [
            inf if given else 2 * max(noise, bias)
            for noise, bias, given in zip(
                sensor.noise_stddev, sensor.bias_stddev, self._given, strict=True
            )
        ]
        self._last: Values = ()
        self._previous: Values = ()
        self._lively = 0
        self._plain = False
        self.steps: Values = self._given
        """Per row, the resolution that the readings show, or else the configured one."""
        self.stopped: tuple[int, float, float] | None = None
        """A row that has stopped abruptly, its value, and the value before that."""

    def add(self, values: Values) -> None:
        """Take the next reading's `values`, one per row, and update `steps` and `stopped`."""
        last, self._last = self._last, values
        if self._plain and not any(map(eq, values, last)):
            self._lively += 1
            self._previous = last
        elif last:
            self._follow(values, last)

    def _follow(self, values: Values, last: Values) -> None:
        self.stopped = None
        steps = list(self._given)
        for index, (row, new, old) in enumerate(zip(self._rows, values, last, strict=True)):
            if self._lively:
                row.lively, row.before = row.lively + self._lively, self._previous[index]
            if new == old:
                row.unchanged, row.standing = row.unchanged + 1, row.standing + 1
            else:
                row.lively = 1 if row.standing else row.lively + 1
                row.standing, row.before = 0, old
                if _alike(change := abs(new - old), row.least):
                    row.least_seen += 1
                elif change < row.least:
                    row.least, row.least_seen = change, 1
            coarse = self._coarse[index] < row.least < _GLITCH * self._coarse[index]
            if coarse and min(row.least_seen, row.unchanged) >= _CHANGES:
                steps[index] = row.least
            # Zero is where a speed or a rate really stops.
            if row.standing >= STOPPED and row.lively >= _LIVELY and new:
                noise = self._noise[index]
                if self._given[index] < noise and has_fine_digits(row.before, noise):
                    self.stopped = index, new, row.before
        self.steps, self._lively = tuple(steps), 0
        self._plain = all(
            not row.standing and row.least <= coarse
            for row, coarse in zip(self._rows, self._coarse, strict=True)
        )
