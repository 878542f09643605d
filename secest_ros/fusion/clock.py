"""The rules about time that the live node and the offline replay share."""

from secest_ros.reading import SECOND


def next_tick(time: int, rate: float) -> int:
    """Return the first tick at or after `time`, in nanoseconds, at `rate` ticks per second.

    Ticks fall on multiples of the period, so they do not depend on when a run began.
    """
    period = max(1, round(SECOND / rate))
    return -(-time // period) * period


def format_seconds(time: int) -> str:
    """Return `time` nanoseconds in seconds, exactly. A float is 200 ns off at today's dates."""
    whole, part = divmod(abs(time), SECOND)
    return f'{"-" * (time < 0)}{whole}.{f"{part:09}".rstrip("0") or 0}'


class ClockWatch:
    """Notices a clock that runs backwards, as when a bag loops.

    Show it reception times only, in the order in which they were read. A message's own stamp
    would let one liar clear everybody's means.
    """

    def __init__(self) -> None:
        self._latest: int | None = None

    def jumped_back(self, now: int) -> bool:
        """Return whether `now` is before the time last shown: true once for each jump."""
        latest, self._latest = self._latest, now
        return latest is not None and now < latest
