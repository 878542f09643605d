"""Joining and comparing bounds on a pose: a ball and intervals for its position, and an arc."""

from math import pi, remainder, tau

import numpy as np

from secest_ros.estimation.nonlinear.box_cover import Cover
from secest_ros.estimation.nonlinear.kernels.rows import ROUNDING
from secest_ros.estimation.nonlinear.row_table import TURN


def half_arc(cover: Cover) -> float:
    """Return how far the heading may be from the middle of the arc of `cover`, in radians."""
    return 0.5 * float(cover.high[TURN] - cover.low[TURN])


def widened(cover: Cover, distance: float, turn: float) -> Cover:
    """Return where a pose in `cover` can be after moving by `distance` (m) and `turn` (rad)."""
    grown = cover._replace(
        radius=cover.radius + distance, low=cover.low - distance, high=cover.high + distance
    )
    return _with_arc(grown, cover.center[TURN], half_arc(cover) + turn)


def union(first: Cover, second: Cover) -> Cover:
    """Return bounds that hold both `first` and `second`."""
    step = second.center[:TURN] - first.center[:TURN]
    apart = float(np.linalg.norm(step))
    share, radius = _enclose(apart, first.radius, second.radius)
    center = np.append(first.center[:TURN] + share * step, 0.0)
    radius += ROUNDING * (radius + float(np.abs(center).sum()))
    low, high = np.minimum(first.low, second.low), np.maximum(first.high, second.high)
    turn = remainder(second.center[TURN] - first.center[TURN], tau)
    share, half = _enclose(abs(turn), half_arc(first), half_arc(second))
    joined = Cover(center, radius, low, high, False)
    return _with_arc(joined, first.center[TURN] + share * turn, half + ROUNDING * tau)


def tighter(first: Cover, second: Cover) -> Cover | None:
    """Return the smaller ball and the shorter arc of `first` and `second`, which both hold a pose.

    Return None if no pose is in both.
    """
    apart = np.linalg.norm(second.center[:TURN] - first.center[:TURN])
    turn = abs(remainder(second.center[TURN] - first.center[TURN], tau))
    if apart > first.radius + second.radius or turn > half_arc(first) + half_arc(second):
        return None
    arc = min(first, second, key=half_arc)
    ball = min(first, second, key=lambda cover: cover.radius)
    return _with_arc(ball, arc.center[TURN], half_arc(arc))


def _enclose(apart: float, first: float, second: float) -> tuple[float, float]:
    """Enclose two balls with these radii. Return the centre's share of the way, and the radius."""
    if apart <= abs(first - second):
        return float(second > first), max(first, second)
    radius = 0.5 * (apart + first + second)
    return (radius - first) / apart, radius


def _with_arc(cover: Cover, middle: float, half: float) -> Cover:
    middle, half = remainder(middle, tau), min(half, pi)
    center, low, high = cover.center.copy(), cover.low.copy(), cover.high.copy()
    center[TURN], low[TURN], high[TURN] = middle, middle - half, middle + half
    return Cover(center, cover.radius, low, high, cover.exact)
