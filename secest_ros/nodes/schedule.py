"""When a node's periodic work is due."""

from secest_ros.fusion import ClockWatch, next_tick


class Schedule:
    """Ticks on multiples of a period, as in an offline replay. Times are nanoseconds."""

    def __init__(self, rate: float) -> None:
        self.next: int | None = None
        self.skipped = 0
        self._rate = rate
        self._period = next_tick(1, rate)
        self._watch = ClockWatch()

    def jumped_back(self, now: int) -> bool:
        """Return whether the clock has just run backwards; the ticks then start anew."""
        jumped = self._watch.jumped_back(now)
        if jumped:
            self.next = None
        return jumped

    def due(self, now: int, newest: int) -> int | None:
        """Return the last tick before `now`, once, unless a later one precedes `newest` too.

        A tick is due only after its time, because readings of that very time belong to it.
        """
        if self.next is None:
            self.next = next_tick(now, self._rate)
        if now <= self.next:
            return None
        passed, self.next = self.next, next_tick(now, self._rate)
        late = self.next < newest
        self.skipped += (self.next - passed) // self._period - (not late)
        return None if late else self.next - self._period
