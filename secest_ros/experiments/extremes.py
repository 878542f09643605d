"""Paths at the very limits of a rig's speed, acceleration and turn rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from secest_ros.attack.strategy import Array
from secest_ros.config import Config

_MOST_DIRECTIONS = 4


@dataclass(frozen=True)
class Extreme:
    """A path that reaches `simulation.state` at time 0, as fast as it may along `direction`."""

    config: Config
    direction: Array
    """A unit vector of the position, with 1, 0 or -1 for the heading."""
    acceleration: float
    """At which it has just sped up from full speed the other way; 0 if it has been cruising."""

    def __call__(self, seconds: Array) -> Array:
        config, layout = self.config, self.config.layout
        travelled = config.max_speed * seconds
        if self.acceleration:
            turning = np.maximum(seconds, -2 * config.max_speed / self.acceleration)
            travelled = config.max_speed * (2 * turning - seconds)
            travelled += self.acceleration * turning**2 / 2
        moves = np.outer(travelled, self.direction)
        if layout.heading is not None:
            turn_rate = config.max_turn_rate * self.direction[layout.heading]
            moves[:, layout.heading] = turn_rate * seconds
        return layout.difference(config.simulation.state + moves, 0.0)


def extremes(config: Config, h: Array) -> Iterator[Extreme]:
    """Yield the candidates for the worst path, given all rows divided by their deviations.

    A plain mean lags most behind a state that cruises, and a fitted line behind one that
    accelerates. The directions are those that the rows see best and worst.
    """
    layout, position = config.layout, list(config.layout.position)
    axes = np.linalg.svd(h[:, position], full_matrices=False)[2] if position else np.zeros((1, 0))
    if len(axes) > _MOST_DIRECTIONS:
        axes = axes[[*range(_MOST_DIRECTIONS - 1), -1]]
    if not config.is_linear:
        axes = np.vstack([axes, -axes])
    limit = config.motion_limits.acceleration
    accelerations = (0.0, limit) if 0 < limit < math.inf else (0.0,)
    turns = (0.0,) if layout.heading is None else (1.0, -1.0)
    for axis, acceleration, turn in product(axes, accelerations, turns):
        direction = np.full(layout.size, turn)
        direction[position] = axis
        yield Extreme(config, direction, acceleration)
