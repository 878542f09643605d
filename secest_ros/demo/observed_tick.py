"""One tick of a simulation, with what only the simulation knows."""

from typing import NamedTuple


class ObservedTick(NamedTuple):
    """The estimator's answer beside the truth. Errors are the distances that a radius bounds."""

    seconds: float
    """Since the estimator first heard the sensors."""
    truth: tuple[float, ...]
    center: tuple[float, ...]
    radius: float
    risk: float
    status: str
    suspects: tuple[str, ...]
    liars: tuple[str, ...]
    error: float
    least_squares_error: float
    """Of the same readings."""
    watched_error: float | None = None
    protection_level: float | None = None
    safe: bool | None = None
    dead_reckoning: float | None = None
    """Seconds since the newest sample of the place that the ball rests on."""
