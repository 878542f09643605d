"""When ticks are due, in a live node and in a recording alike."""

from secest_ros.fusion.clock import ClockWatch, next_tick

_NO_TICKS = range(0)


class Schedule:
    """Ticks `rate` times a second, on multiples of the period. Times are nanoseconds.

    A tick is due only after its time, because readings of that very time belong to it.
    """

    def __init__(self, rate: float) -> None:
        self.next: int | None = None
        """The tick that will hold the latest readings; None until the time has been told."""
        self.skipped = 0
        self._rate = rate
        self._period = next_tick(1, rate)
        self._watch = ClockWatch()

    def jumped_back(self, now: int) -> bool:
        """Return whether `now` is before the time last shown; the ticks then start anew."""
        jumped = self._watch.jumped_back(now)
        if jumped:
            self.next = None
        return jumped

    def passed(self, now: int) -> range:
        """Return every tick before `now`, once."""
        if self.next is None:
            self.next = next_tick(now, self._rate)
        if now <= self.next:
            return _NO_TICKS
        first, self.next = self.next, next_tick(now, self._rate)
        return range(first, self.next, self._period)

    def due(self, now: int, newest: int) -> int | None:
        """Return the last tick before `now`, once, unless a later one precedes `newest` too."""
        if not (ticks := self.passed(now)):
            return None
        late = ticks.stop < newest
        self.skipped += len(ticks) - (not late)
        return None if late else ticks[-1]

    def due_at(self, time: int) -> int:
        """Return the first moment at which the tick that holds a reading of `time` is due."""
        return next_tick(time, self._rate) + 1
