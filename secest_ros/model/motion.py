"""How far a moving state can be from what older samples say of it."""

from math import inf
from typing import NamedTuple

from secest_ros.arrays import Matrix


class MotionLimits(NamedTuple):
    """Bounds on the lengths of the state's derivatives. A heading has only the last."""

    speed: float = 0.0
    acceleration: float = inf
    turn_rate: float = 0.0


class RowMotion(NamedTuple):
    """How one sensor's rows follow a point that keeps to this speed and acceleration.

    When the point is displaced by d, the rows change by `gains` @ d. If `gains` has one column,
    each row may instead change by anything up to its gain times the length of d.
    """

    gains: Matrix
    speed: float
    acceleration: float = inf
