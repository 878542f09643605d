"""Counts and times of the estimator's ticks."""

import threading
from statistics import median
from typing import NamedTuple

from secest_ros.fusion import Tick


class TickSummary(NamedTuple):
    """The last tick, and the figures of those before it."""

    last: Tick | None
    figures: dict[str, float]
    stalled: bool
    """Whether every tick since the previous summary was skipped."""
    unsafe: Tick | None = None
    """The last tick since the previous summary that was not safe."""


class TickLog:
    """Counts ticks on the solving thread, for another thread to read."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last: Tick | None = None
        self._unsafe: Tick | None = None
        self._counts = dict.fromkeys(('ticks', 'inexact_ticks', 'failed_ticks'), 0)
        self._times: list[tuple[float, float]] = []
        self._skipped = 0

    def add(self, tick: Tick, solve_time: float, delay: float) -> None:
        """Count a published `tick`, with its `solve_time` and `delay` since it was due, in s."""
        with self._lock:
            self._last = tick
            if tick.safe is False:
                self._unsafe = tick
            self._counts['ticks'] += 1
            self._counts['inexact_ticks'] += not tick.estimate.exact and not tick.failure
            self._counts['failed_ticks'] += bool(tick.failure)
            self._times.append((solve_time, delay))

    def summary(self, skipped: int) -> TickSummary:
        """Return the counts since the start, and the times since the last call.

        `skipped` is the number of ticks that were skipped since the start.
        """
        with self._lock:
            times, self._times = self._times, []
            unsafe, self._unsafe = self._unsafe, None
            last, figures = self._last, dict[str, float](self._counts, skipped_ticks=skipped)
        if times:
            solves, delays = zip(*times, strict=True)
            figures['solve_time_median'] = median(solves)
            figures['solve_time_max'] = max(solves)
            figures['tick_delay_max'] = max(delays)
        stalled, self._skipped = not times and skipped > self._skipped, skipped
        return TickSummary(last, figures, stalled, unsafe)
