"""One sensor's recent samples, in order of time and in bounded memory.

The samples are kept in *slots*, one array row each, oldest first. A slot is one sample, or the mean
of close neighbours once there are too many. A liar picks its numbers, so no sample is ever
subtracted from a sum: one of 1e13 would take the honest digits with it.
"""

from collections.abc import Sequence
from math import atan2, cos, floor, hypot, inf, sin, tau
from struct import Struct

import numpy as np

from secest_ros.arrays import Matrix, Vector
from secest_ros.jit import kernel, routine
from secest_ros.reading import SECOND

MOST_SLOTS = 2048
RECENT = 32
"""Slots that are kept in view for their scatter, even once they have left the window."""
_NEIGHBOURS = 16
LARGEST = 1e140
"""Values are clipped to this, so that no sum of squares overflows."""

TIME, FIRST, SLACK, COUNT, ROWS = range(5)
"""A slot's columns: the mean and the least time of its samples, in nanoseconds from the origin; a
bound on how far their true times are from that mean, on average and in seconds; and their number.
From ROWS on, each row of the sensor has WIDTH columns."""
VALUE, CLAIM, SPREAD, REACH, WIDTH = range(5)
"""The mean value; the mean deviation that the sender claimed; and the variance and the largest
distance of the samples about the mean value."""


@routine
def difference(value: float, other: float, period: float) -> float:
    """Return `value` - `other`. With a `period` that is not 0, go the shorter way round."""
    step = value - other
    return step - period * floor(step / period + 0.5) if period else step


@routine
def _step_between(slots: Matrix, kept: int, index: int, column: int, period: float) -> float:
    """Return the value in slot `index` less that in slot `kept`, unwrapped if it is an angle."""
    step = difference(slots[index, column], slots[kept, column], period)
    if not period or abs(step) < period / 4:
        return step
    # Noise can put two samples over half a turn apart. Those that follow show the way between.
    east = north = 0.0
    for j in range(index, min(index + _NEIGHBOURS, len(slots))):
        angle = tau / period * difference(slots[j, column], slots[kept, column], period)
        east, north = east + slots[j, COUNT] * cos(angle), north + slots[j, COUNT] * sin(angle)
    middle = atan2(north, east) * period / tau
    return middle + difference(step, middle, period)


@routine
def _absorb(slots: Matrix, kept: int, index: int, period: float) -> None:
    slot, later = slots[kept], slots[index]
    share = later[COUNT] / (slot[COUNT] + later[COUNT])
    gap = later[TIME] - slot[TIME]
    slot[TIME] += share * gap
    slot[FIRST] = min(slot[FIRST], later[FIRST])
    slot[SLACK] += share * (later[SLACK] - slot[SLACK]) + 2 * share * (1 - share) * gap / SECOND
    slot[COUNT] += later[COUNT]
    for at in range(ROWS, len(slot), WIDTH):
        step = _step_between(slots, kept, index, at + VALUE, period)
        slot[at + VALUE] += share * step
        slot[at + CLAIM] += share * (later[at + CLAIM] - slot[at + CLAIM])
        spread = slot[at + SPREAD] + share * step * step
        slot[at + SPREAD] = (1 - share) * spread + share * later[at + SPREAD]
        slot[at + REACH] = max(
            slot[at + REACH] + share * abs(step), later[at + REACH] + (1 - share) * abs(step)
        )


@kernel
def thin(slots: Matrix, period: float) -> int:
    """Merge neighbours by their times alone, and return how many slots are left, at the front.

    The newest quarter stay as they are, and at most about half as many as there were join them.

    Args:
        slots: Shape (slots, ROWS + WIDTH * rows), oldest first. It is changed in place.
        period: A full turn for an angle, or else 0.
    """
    older = len(slots) - len(slots) // 4
    span = (slots[older - 1, TIME] - slots[0, TIME]) / (len(slots) // 2)
    kept = 0
    opened = -inf
    for index in range(len(slots)):
        if index < older and slots[index, TIME] - opened <= span:
            _absorb(slots, kept - 1, index, period)
            continue
        opened = slots[index, TIME]
        for column in range(slots.shape[1]):
            slots[kept, column] = slots[index, column]
        kept += 1
    return kept


class History:
    """A sensor's recent samples. A merged slot leaves whole when its oldest sample is due.

    Args:
        rows: How many numbers a sample has.
        window: The age in nanoseconds at which a sample leaves; 0 to keep them all.
        period: A full turn for an angle, or else 0.
        most: The number of slots at which neighbours are merged.
    """

    def __init__(self, rows: int, window: int, period: float = 0.0, most: int = MOST_SLOTS) -> None:
        self.origin = 0
        """The time from which the slots' own are counted, so that a float holds them exactly."""
        self._window, self._period, self._most = window, period, most
        self._table: Matrix = np.empty((0, ROWS + WIDTH * rows))
        # The window is from `_start` up to `_stop`, and what has left it begins at `_first`.
        self._first = self._start = self._stop = 0
        self._newest = -inf
        """No slot's time is later than this."""
        # Packing a slot's bytes is several times faster than assigning a list to its row.
        self._plain = Struct(f'{ROWS}d' + f'd{8 * (WIDTH - 1)}x' * rows)

    @classmethod
    def of_one_value(cls, times: Vector, slack: float, count: int, values: Vector) -> 'History':
        """Return a history in which every sample is the same.

        Args:
            times: The slots' times in nanoseconds, rising, shape (slots,).
            slack: A bound on the error of those times, in seconds.
            count: The samples in each slot.
            values: The sample, shape (rows,).
        """
        history = cls(len(values), 0)
        history._table = table = np.zeros((len(times), ROWS + WIDTH * len(values)))
        table[:, TIME] = table[:, FIRST] = times
        table[:, SLACK], table[:, COUNT], table[:, ROWS + VALUE :: WIDTH] = slack, count, values
        history._stop, history._newest = len(times), inf
        return history

    @property
    def slots(self) -> Matrix:
        """The slots in the window, oldest first, as a view that the next `add` may change."""
        return self._table[self._start : self._stop]

    def with_recent(self) -> tuple[Matrix, int]:
        """Return the window and enough expired slots to make RECENT, and how many those are."""
        first = max(self._first, min(self._start, self._stop - RECENT))
        return self._table[first : self._stop], self._start - first

    def latest_values(self, count: int) -> Matrix:
        """Return the values of up to `count` of the newest slots, oldest first."""
        return self._table[max(self._first, self._stop - count) : self._stop, ROWS + VALUE :: WIDTH]

    def latest_times(self, count: int) -> Vector:
        """Return the times of the slots of `latest_values(count)`, in seconds from the origin."""
        return self._table[max(self._first, self._stop - count) : self._stop, TIME] / SECOND

    def drop_newest(self, count: int) -> None:
        """Forget the newest `count` slots."""
        self._stop = max(self._first, self._stop - count)
        self._start = min(self._start, self._stop)

    def clear(self) -> None:
        """Forget every sample."""
        self._first = self._start = self._stop

    def add(
        self,
        time: int,
        slack: float,
        values: Sequence[float],
        claims: Sequence[float] | None = None,
        now: int | None = None,
    ) -> None:
        """Take in a sample. Samples may come in any order.

        Args:
            time: When it was taken, in nanoseconds.
            slack: A bound on the error of that time, in seconds.
            values: One finite number per row.
            claims: Per row, the standard deviation of any bias that the sender reported.
            now: The present time, so that samples which are too old can make room.
        """
        if self._first == self._stop:
            self.origin, self._newest = time, -inf
        if self._stop == len(self._table) or self._stop - self._start == self._most:
            if now is not None:
                self.expire(now)
            self._make_room()
        if hypot(*values) > LARGEST:
            values = [max(-LARGEST, min(value, LARGEST)) for value in values]
        table, place, since = self._table, self._stop, float(time - self.origin)
        if since >= self._newest:
            self._newest = since
        else:
            place = self._start + int(self.slots[:, TIME].searchsorted(since, 'right'))
            table[place + 1 : self._stop + 1] = table[place : self._stop]
        offset = place * self._plain.size
        self._plain.pack_into(table, offset, since, since, slack, 1.0, *values)  # type: ignore[arg-type]
        if claims:
            table[place, ROWS + CLAIM :: WIDTH] = claims
        self._stop += 1

    def widen_newest_time_error(self, slack: float) -> None:
        """Allow the newest slot's time to be off by `slack` seconds."""
        if self._start < self._stop:
            self._table[self._stop - 1, SLACK] = max(self._table[self._stop - 1, SLACK], slack)

    def expire(self, now: int) -> bool:
        """Drop the samples that are too old at `now`, and return whether any is left."""
        if self._window:
            due = now - self._window - self.origin
            while self._start < self._stop and self._table.item(self._start, FIRST) <= due:
                self._start += 1
        return self._start < self._stop

    def _make_room(self) -> None:
        if self._stop - self._start == self._most:
            self._stop = self._start + thin(self.slots, self._period)
        if self._stop == len(self._table):
            slots, expired = self.with_recent()
            self._table = np.empty((3 * len(slots) // 2 + 16, slots.shape[1]))
            self._table[: len(slots)] = slots
            self._first, self._start, self._stop = 0, expired, len(slots)
