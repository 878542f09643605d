"""What the solver is told of the sensors on one tick."""

from typing import NamedTuple

from secest_ros.arrays import Vector


class Measurements(NamedTuple):
    """One number of each kind per row of H.

    An honest sensor's values are off by a Gaussian error with at most these variances, plus an
    error e of any kind with Σ e²/variance ≤ Σ bounded²/variance over the sensor's rows.
    """

    values: Vector
    """A sensor with a value that is not finite is absent."""
    variances: Vector
    """Positive. A sensor with one that is not finite is absent."""
    bounded: Vector
