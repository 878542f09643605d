"""How far a moving state can be from what older samples say of it."""

from math import inf
from typing import NamedTuple

from secest_ros.arrays import Matrix


class MotionLimits(NamedTuple):
    """Bounds on the lengths of the state's derivatives. A heading has only the last."""

    speed: float = 0.0
    acceleration: float = inf
    turn_rate: float = 0.0


class OdometryBounds(NamedTuple):
    """How wrong an honest odometry may be. These are bounds, and not deviations."""

    distance_error: float = 0.0
    """Of a step, as a share of its length."""
    speed_error: float = 0.0
    """Of the speed, in metres a second."""
    turn_error: float = 0.0
    """Of a turn, as a share of its angle."""
    turn_rate_error: float = 0.0
    """Of the rate of turn, in radians a second."""
    position_error: float = 0.0
    """Of any displacement, however short, in metres."""


class RowMotion(NamedTuple):
    """How one sensor's rows follow a point that keeps to this speed and acceleration.

    When the point is displaced by d, the rows change by `gains` @ d. If `gains` has one column,
    each row may instead change by anything up to its gain times the length of d.
    """

    gains: Matrix
    speed: float
    acceleration: float = inf
