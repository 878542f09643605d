"""A true state that moves, as motion capture or an RTK receiver recorded it."""

from pathlib import Path
from typing import NamedTuple

from secest_ros.calibration.resampling import Series, interpolate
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
        # Straight lines between slow fixes would cut the corners, which passes for a scale.
        return interpolate(Series(self.times, self.states), times, self.longest_gap)
