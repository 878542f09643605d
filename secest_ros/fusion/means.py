"""Means of one sensor's samples, over all time or a sliding window, in bounded memory.

A liar picks its numbers, so no sample is ever subtracted from a sum: one of 1e13 would take the
honest digits with it. Times and counts are integers, where subtraction is exact.
"""

import sys
from collections import deque
from collections.abc import Sequence
from math import fsum

import numpy as np

EXACT_SAMPLES = 2048
"""A window keeps this many samples apart. Beyond that, close neighbours share one slot."""

# Samples are summed scaled by a power of two, which rounds nothing and leaves no way to overflow.
_SCALE = 2.0**-64
_LARGEST = sys.float_info.max * _SCALE
_BATCH = 32


def _unscaled_means(sums: Sequence[float], count: int) -> list[float]:
    # Rounding can carry a mean of the largest floats one step out of range.
    return [max(-_LARGEST, min(_LARGEST, total / count)) / _SCALE for total in sums]


class _Sum:
    """A sum of vectors carried in twice the precision of a float."""

    def __init__(self, first: Sequence[float]) -> None:
        self._terms = [first]

    def add(self, values: Sequence[float]) -> None:
        self._terms.append(values)
        if len(self._terms) >= _BATCH:
            high = self.total()
            self._terms.append([-part for part in high])
            self._terms = [high, self.total()]

    def total(self) -> list[float]:
        return list(map(fsum, zip(*self._terms, strict=True)))


class RunningMean:
    """The mean of every sample so far."""

    def __init__(self, rows: int) -> None:
        self.count = 0
        self.time_sum = 0
        """The sum of the times of the samples in the mean, in nanoseconds."""
        self._sum = _Sum([0.0] * rows)

    def add(self, time: int, values: Sequence[float]) -> None:
        """Take in one finite sample received at `time` nanoseconds."""
        self.count += 1
        self.time_sum += time
        self._sum.add([value * _SCALE for value in values])

    def expire(self, now: int) -> None:
        """Do nothing, since no sample grows too old."""

    def mean(self) -> list[float]:
        """Return one mean per row. There must be a sample."""
        return _unscaled_means(self._sum.total(), self.count)


class WindowMean:
    """The mean of the samples younger than `window` nanoseconds.

    Past EXACT_SAMPLES slots, a new slot opens only every window / EXACT_SAMPLES, so there are never
    more than about twice that many. A shared slot leaves whole when its oldest sample is due:
    nothing stale stays in the mean, and `count` is always the number of samples really in it.
    """

    def __init__(self, rows: int, window: int) -> None:
        self.count = 0
        self.time_sum = 0
        """The sum of the times of the samples in the mean, in nanoseconds."""
        self._window = window
        self._slot_span = window // EXACT_SAMPLES
        self._slots: deque[tuple[int, int, int]] = deque()  # first time, count, sum of times
        self._sums = np.empty((rows, 0))  # one column per slot, the newest at _stop - 1
        self._stop = 0
        self._shared: _Sum | None = None  # the newest slot's sum, while samples are joining it

    def add(self, time: int, values: Sequence[float]) -> None:
        """Take in one finite sample received at `time` nanoseconds."""
        self.expire(time)
        self.count += 1
        self.time_sum += time
        scaled = [value * _SCALE for value in values]
        if len(self._slots) >= EXACT_SAMPLES and time - self._slots[-1][0] <= self._slot_span:
            self._join_newest_slot(time, scaled)
        else:
            self._open_slot(time, scaled)

    def expire(self, now: int) -> None:
        """Drop the samples that are too old at `now`."""
        slots, due = self._slots, now - self._window
        while slots and slots[0][0] <= due:
            _, count, time_sum = slots.popleft()
            self.count -= count
            self.time_sum -= time_sum

    def mean(self) -> list[float]:
        """Return one mean per row. There must be a sample."""
        self._store_shared()
        sums = np.add.reduce(self._sums[:, self._stop - len(self._slots) : self._stop], axis=1)
        return _unscaled_means(sums.tolist(), self.count)

    def _join_newest_slot(self, time: int, scaled: list[float]) -> None:
        first, count, time_sum = self._slots[-1]
        self._slots[-1] = (first, count + 1, time_sum + time)
        if self._shared is None:
            self._shared = _Sum(self._sums[:, self._stop - 1].tolist())
        self._shared.add(scaled)

    def _open_slot(self, time: int, scaled: list[float]) -> None:
        self._store_shared()
        self._shared = None
        if self._stop == self._sums.shape[1]:
            kept = len(self._slots)
            sums = np.empty((len(scaled), 2 * kept + 16))
            sums[:, :kept] = self._sums[:, self._stop - kept : self._stop]
            self._sums, self._stop = sums, kept
        self._sums[:, self._stop] = scaled
        self._stop += 1
        self._slots.append((time, 1, time))

    def _store_shared(self) -> None:
        if self._shared is not None:
            self._sums[:, self._stop - 1] = self._shared.total()
