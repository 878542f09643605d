"""What equal readings in a row reveal, since independent noise gives none."""

from collections import deque
from math import inf, isclose
from operator import eq

from secest_ros.config import Sensor

Values = tuple[float, ...]

_CHANGES = 4
"""This many changes alike show a step, and as many all unlike show that there is none."""
_HELD = 8
"""Repeats in the runs between those changes."""
_GLITCH = 250
"""A change of this many times the least coarse step is no step of rounding."""
_LIVELY, _STOPPED = 8, 3
"""A row has stopped dead when it changed on that many samples and then stood for this many."""


def _alike(first: float, second: float) -> bool:
    # Loosely, since a logger rounds what it prints.
    return isclose(first, second, rel_tol=0.01)


class HeldValues:
    """Knows a sensor whose driver or logger sends each value several times, with no stamp to tell.

    Rounding gives runs of equal values too, but its changes come in a few sizes.
    """

    def __init__(self) -> None:
        self.copies = 0
        """How often a value is sent; 0 while values are not seen to be held."""
        self._last: Values = ()
        self._length = 0
        self._runs: deque[tuple[int, float]] = deque(maxlen=_CHANGES)

    def is_copy(self, values: Values) -> bool:
        """Take the next reading. A run that is longer than usual holds further samples."""
        if values == self._last:
            self._length += 1
            return bool(self.copies and (self._length - 1) % (self.copies + 1))
        if self._length > 1:
            change = max(abs(new - old) for new, old in zip(values, self._last, strict=True))
            self._runs.append((self._length, change))
            if len(self._runs) == _CHANGES:
                self._judge()
        elif self._runs:
            self._runs.clear()
            self.copies = 0
        self._last, self._length = values, 1
        return False

    def _judge(self) -> None:
        lengths, changes = (sorted(column) for column in zip(*self._runs, strict=True))
        regular = lengths[-1] <= 2 * lengths[0] and sum(lengths) - _CHANGES >= _HELD
        if regular and (self.copies or not any(map(_alike, changes, changes[1:]))):
            self.copies = int(lengths[-1])
        elif not regular:
            self.copies = 0


class _Row:
    """The changes of one row."""

    def __init__(self) -> None:
        self.least = inf
        self.least_seen = self.ties = 0
        self.lively = self.standing = 0
        self.before = 0.0


class RowTies:
    """Finds rows that move in coarse steps, and rows that have stopped dead."""

    def __init__(self, sensor: Sensor) -> None:
        self._rows = [_Row() for _ in range(sensor.rows)]
        self._given = sensor.resolution or (0.0,) * sensor.rows
        # Smaller steps are smoothed by the noise, or lost in the bias.
        self._coarse = [
            max(2 * noise, 2 * bias, 1.5 * given)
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
        """A row that has stopped dead, its value, and the value before that."""

    def add(self, values: Values) -> None:
        """Take the next reading."""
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
                row.ties, row.standing = row.ties + 1, row.standing + 1
            else:
                row.lively = 1 if row.standing else row.lively + 1
                row.standing, row.before = 0, old
                if _alike(change := abs(new - old), row.least):
                    row.least_seen += 1
                elif change < row.least:
                    row.least, row.least_seen = change, 1
            coarse = self._coarse[index] < row.least < _GLITCH * self._coarse[index]
            if coarse and min(row.least_seen, row.ties) >= _CHANGES:
                steps[index] = row.least
            # Zero is where a speed or a rate really stops.
            if row.standing >= _STOPPED and row.lively >= _LIVELY and new:
                self.stopped = index, new, row.before
        self.steps, self._lively = tuple(steps), 0
        self._plain = all(
            not row.standing and row.least <= coarse
            for row, coarse in zip(self._rows, self._coarse, strict=True)
        )
