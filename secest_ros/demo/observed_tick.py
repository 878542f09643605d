"""One tick of a simulation, with what only the simulation knows."""

import math
from typing import NamedTuple


class ObservedTick(NamedTuple):
    """The estimator's answer beside the truth."""

    seconds: float
    """Since the estimator first heard the sensors."""
    truth: tuple[float, ...]
    center: tuple[float, ...]
    radius: float
    risk: float
    status: str
    suspects: tuple[str, ...]
    liars: tuple[str, ...]
    least_squares: tuple[float, ...]
    """Of the same readings."""

    @property
    def error(self) -> float:
        """The estimate's distance from the truth."""
        return math.dist(self.center, self.truth)

    @property
    def least_squares_error(self) -> float:
        """The distance of least squares from the truth."""
        return math.dist(self.least_squares, self.truth)
