"""A true state that moves, as motion capture or an RTK receiver recorded it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.streams import Array


class TrueTrajectory(NamedTuple):
    """The rows of a file given as --truth, on the clock of the recording's streams."""

    path: Path
    times: Array
    """Seconds, rising, shape (rows,). There are at least two."""
    states: Array
    """Shape (rows, components). A heading is unwrapped, or NaN throughout if the file has none."""
    longest_gap: float
    """The state is unknown between rows that are more seconds apart."""

    def at(self, times: Array) -> Array:
        """Return the states (times, components) at `times` seconds; NaN where they are unknown."""
        after = np.clip(np.searchsorted(self.times, times), 1, len(self.times) - 1)
        start, stop = self.times[after - 1], self.times[after]
        known = (start <= times) & (times <= stop) & (stop - start <= self.longest_gap)
        states = np.column_stack([np.interp(times, self.times, part) for part in self.states.T])
        return np.where(known[:, None], states, np.nan)
