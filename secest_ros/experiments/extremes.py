"""Paths at the very limits of a rig's speed, acceleration and turn rate."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from secest_ros.attack.strategy import Array, Path
from secest_ros.attack.trajectories import configured_path
from secest_ros.config import Config

# Each direction costs a few trials to compare, and a state can have hundreds.
_MOST_DIRECTIONS = 4


def _path(config: Config, direction: Array, acceleration: float, seconds: Array) -> Array:
    """Reach `simulation.state` at time 0 and top speed along `direction`.

    `direction` is a unit vector of the position, with 1 or -1 for the heading. At `acceleration`
    the state has just sped up from full speed the other way; with 0 it has been cruising.
    """
    layout, travelled = config.layout, config.max_speed * seconds
    if acceleration:
        turning = np.maximum(seconds, -2 * config.max_speed / acceleration)
        travelled = config.max_speed * (2 * turning - seconds) + acceleration * turning**2 / 2
    moves = np.outer(travelled, direction)
    if layout.heading is not None:
        moves[:, layout.heading] = config.max_turn_rate * direction[layout.heading] * seconds
    return layout.difference(config.simulation.state + moves, 0.0)


def extreme_paths(config: Config, h: Array) -> Iterator[Path]:
    """Yield the candidates for the worst path. Each reaches `simulation.state` at time 0.

    A plain mean lags most behind a state that cruises, and a fitted line behind one that
    accelerates. The directions are those that the rows see best and worst.

    Args:
        config: The rig, with its limits of motion.
        h: The rows of H, each divided by its deviation, with shape (rows, n).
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
        yield partial(_path, config, direction, acceleration)


def tightest_lap(config: Config, rng: np.random.Generator) -> Path:
    """Return a path at both limits of `config` that reaches `simulation.state` at time 0.

    A robot that can turn circles at top speed, as wheels must. `rng` draws the direction.
    """
    layout, speed = config.layout, config.max_speed
    direction = np.zeros(layout.size)
    drawn = rng.standard_normal(len(layout.position[:2]))
    direction[list(layout.position[:2])] = drawn / np.linalg.norm(drawn)
    if len(drawn) == 2 and speed and config.max_turn_rate:
        turn_rate = min(config.max_turn_rate, config.motion_limits.acceleration / speed)
        if turn_rate:
            lap = replace(config.simulation, path='circle', velocity=tuple(speed * direction))
            lap = replace(lap, period=math.tau / turn_rate)
            return configured_path(replace(config, simulation=lap))
    if layout.heading is not None:
        direction[layout.heading] = rng.choice([-1.0, 1.0])
    return partial(_path, config, direction, 0.0)
