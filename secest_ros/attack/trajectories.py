"""The paths that a simulated state takes."""

import math
from functools import partial

import numpy as np

from secest_ros.attack.strategy import Array, Path
from secest_ros.config import Config
from secest_ros.errors import SecestError
from secest_ros.text import NamedWarning, named

LINE_SECONDS = 10.0
"""How much of a path without laps is checked against the limits, and used in trials."""
# A path is checked at this many moments.
_POINTS = 4001
# Rounding can take a path that is exactly at a limit this share above it.
_TOLERANCE = 1e-6
_KEYS = ('max_speed', 'max_acceleration', 'max_turn_rate')


def _heading(config: Config) -> list[int]:
    return [] if config.heading_index is None else [config.heading_index]


def configured_path(config: Config) -> Path:
    """Return the path that the section `simulation` of `config` describes.

    Raises:
        SecestError: A lap is asked for, but the state has no plane or no velocity in it.
    """
    simulation = config.simulation
    if simulation.path == 'line':
        return partial(_line, config)
    plane = config.layout.position[:2]
    if len(plane) < 2 or not any(simulation.velocity[axis] for axis in plane):
        raise SecestError(
            f'{config.source}: simulation.path: {simulation.path} needs a position of two or more '
            'components, and a simulation.velocity in the first two. Set that velocity, which is '
            'zero by default, or use simulation.path: line'
        )
    return partial(_lap, config)


def _line(config: Config, seconds: Array) -> Array:
    simulation = config.simulation
    if simulation.period > 0:
        seconds = simulation.period / math.tau * np.sin(math.tau * seconds / simulation.period)
    states = simulation.state + seconds[:, None] * np.array(simulation.velocity)
    course = [simulation.velocity[axis] for axis in config.layout.position[:2]]
    turns = any(simulation.velocity[axis] for axis in _heading(config))
    if any(course) and not turns and config.odometries:
        # Wheels roll along the line, and back along it in reverse.
        states[:, _heading(config)] = math.atan2(course[1], course[0])
    return config.layout.difference(states, 0.0)


def _lap(config: Config, seconds: Array) -> Array:
    """Drive in the plane of the first two components, taken as a complex number."""
    simulation, (x, y) = config.simulation, config.layout.position[:2]
    pace = math.tau / simulation.period
    phase = pace * seconds
    # Each shape leaves the origin along the real axis, at a speed of 1 that it never exceeds.
    if simulation.path == 'circle':
        course = np.exp(1j * phase)
        place = (course - 1) / 1j
    else:
        course = (np.cos(phase) + 1j * np.cos(2 * phase)) / (1 + 1j)
        place = (np.sin(phase) + 0.5j * np.sin(2 * phase)) / (1 + 1j)
    velocity = complex(simulation.velocity[x], simulation.velocity[y])
    place = place * velocity / pace
    states = _line(config, seconds)
    states[:, x], states[:, y] = simulation.state[x] + place.real, simulation.state[y] + place.imag
    states[:, _heading(config)] = np.angle(course * velocity)[:, None]
    return states


def limits_broken(config: Config) -> list[NamedWarning]:
    """Return a warning for each limit of motion in `config` that its own path exceeds."""
    simulation, limits = config.simulation, config.motion_limits
    seconds = np.linspace(0.0, simulation.period or LINE_SECONDS, _POINTS)
    states, step = configured_path(config)(seconds), seconds[1]
    position = states[:, list(config.layout.position)]
    # Differences of places that are far from the origin are rounded.
    rounding = 8 * np.finfo(float).eps * np.abs(position).max(initial=0.0)

    def peak(order: int) -> float:
        changes = np.linalg.norm(np.diff(position, order, axis=0), axis=1)
        return float(max(changes.max() - rounding, 0.0) / step**order)

    turns = np.diff(np.unwrap(states[:, _heading(config)], axis=0), axis=0)
    peaks = [peak(1), peak(2), float(np.abs(turns).max(initial=0.0) / step)]
    return [
        named(
            'simulated-too-fast',
            f'the simulated path needs a {key} of {most:.4g}, but the configuration has '
            f'{limit:g}: the radius then guarantees nothing. Raise {key}, or simulate a gentler '
            'path, with a lower simulation.velocity or a longer simulation.period',
        )
        for key, most, limit in zip(_KEYS, peaks, limits, strict=True)
        if most > limit * (1 + _TOLERANCE)
    ]
