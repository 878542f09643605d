"""The radius to expect of a rig in motion or at a place, and what would make it smaller."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from secest_ros.attack.strategy import Array
from secest_ros.config import Config, Sensor
from secest_ros.estimation.results import Estimate
from secest_ros.fusion.expected_snapshot import expected_snapshot
from secest_ros.fusion.trial_drive import expected_timing

# Each point takes one solve, and `secest check` should answer at once.
_GRID_POINTS = 200
# Of an ordinary vehicle. It gives a max_acceleration to suggest.
_SECONDS_TO_TOP_SPEED = 5
# Noise-free readings are full of ties, which can keep the search of a large rig busy for long.
_SECONDS_PER_SOLVE = 3.0


class ExpectedRadius:
    """Solves for noise-free readings at each sensor's expected rate and delay.

    Args:
        config: The rig.
        notify: Is told if the solver has to be compiled first.
    """

    def __init__(self, config: Config, notify: Callable[[str], object]) -> None:
        self._config = config
        # `sdp` gives the same ball, in far more time.
        quick = replace(config, method='chebyshev') if config.method == 'sdp' else config
        self._estimator = quick.estimator(_SECONDS_PER_SOLVE)
        self._estimator.warm_up(notify)

    def at(self, state: Array, phase: float = 0.5, rig: Config | None = None) -> Estimate:
        """Return the estimate to expect.

        Args:
            state: The true state, with shape (n,).
            phase: When the tick falls, from 0 as readings arrive to 1 just before the next ones do.
            rig: A variant of the rig, with the same sensors, to use instead.
        """
        rig = rig or self._config
        rates, delays = np.array(expected_timing(rig))
        delays += phase * (rig.simulation.burst - 1) / rates
        measurements = expected_snapshot(rig, rates, delays, state, phase).measurements
        assert measurements is not None
        return self._estimator.solve(measurements)

    def remedies(self, state: Array, phase: float = 0.5) -> list[tuple[str, float]]:
        """Return each single change to the rig with its radius, the smallest first.

        `state` and `phase` are as in `at`.
        """
        rigs = [(name, rig) for name, rig in _changes(self._config) if rig != self._config]
        found = [(name, self.at(state, phase, rig).radius) for name, rig in rigs]
        return sorted(found, key=lambda pair: pair[1])


def region(config: Config, state: Array) -> list[Array]:
    """Return states on a grid from `state_min` to `state_max` of `config`.

    They have the heading of `state`. The list is empty if the region is unbounded.
    """
    position = list(config.layout.position)
    if config.state_min is None or config.state_max is None or not position:
        return []
    ends = np.array([config.state_min, config.state_max])[:, position]
    if not np.isfinite(ends).all():
        return []
    side = max(2, math.floor(_GRID_POINTS ** (1 / len(position))))
    points = np.array(list(product(*np.linspace(ends[0], ends[1], side).T)))
    grid = np.tile(state, (len(points), 1))
    grid[:, position] = points
    return list(grid)


def _changes(config: Config) -> Iterator[tuple[str, Config]]:
    def sensors(change: Callable[[Sensor], dict[str, Any]]) -> Config:
        return replace(config, sensors=tuple(replace(s, **change(s)) for s in config.sensors))

    def halved(*keys: str) -> Config:
        def half(value: Any) -> Any:
            return tuple(x / 2 for x in value) if isinstance(value, tuple) else value and value / 2

        if hasattr(config, keys[0]):
            return replace(config, **{key: half(getattr(config, key)) for key in keys})
        return sensors(lambda sensor: {key: half(getattr(sensor, key)) for key in keys})

    simulation = config.simulation
    for key in (
        *('noise_stddev', 'bias_stddev', 'resolution', 'clock_error'),
        *('max_speed', 'max_acceleration', 'max_turn_rate'),
    ):
        yield f'half the {key}', halved(key)
    faster = sensors(lambda each: {'expected_rate': 2 * (each.expected_rate or simulation.rate)})
    yield 'twice the rate of readings', faster
    prompt = replace(simulation, delay=simulation.delay / 2, burst=-(-simulation.burst // 2))
    yield 'half the delay', replace(halved('latency', 'expected_delay'), simulation=prompt)
    yield 'twice the window', replace(config, window=2 * config.window)
    if any(expected_timing(config)[1]) or simulation.burst > 1:
        yield 'time_source: stamp', sensors(lambda _: {'time_source': 'stamp'})
    if config.max_speed and config.max_acceleration is None:
        typical = config.max_speed / _SECONDS_TO_TOP_SPEED
        yield f'max_acceleration: {typical:.3g}', replace(config, max_acceleration=typical)
