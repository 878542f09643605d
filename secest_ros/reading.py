"""The one thing that messages, recordings, simulations and attacks pass to each other."""

from typing import NamedTuple

SECOND = 1_000_000_000
"""Times are whole nanoseconds, as in ROS, so that live and offline runs round alike."""


class Reading(NamedTuple):
    """One sample of one sensor."""

    time: int
    """When it was received, in nanoseconds. Never the sender's own stamp."""
    sensor: int
    """The sensor's position in the configuration."""
    values: tuple[float, ...]
    """One per row of the sensor, before its offset is subtracted."""


class Rejection(NamedTuple):
    """A message or cell that arrived for a sensor and is not a sample."""

    time: int
    sensor: int
    reason: str
    """One of a small fixed set of phrases, so that counting by reason takes bounded memory."""
