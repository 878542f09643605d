"""Honest sensors that follow the configured model exactly."""

import math

import numpy as np

from secest_ros.attack.strategy import Array
from secest_ros.config import Config
from secest_ros.reading import Reading


class Simulator:
    """Draws H x + offset + lasting bias + noise for every sensor.

    The lasting biases are drawn once. `rng` replaces the generator that `simulation.seed` gives.
    """

    def __init__(self, config: Config, rng: np.random.Generator | None = None) -> None:
        sensors = config.sensors
        self._simulation = config.simulation
        self._rng = np.random.default_rng(config.simulation.seed) if rng is None else rng
        self._h = np.array([row for sensor in sensors for row in sensor.h])
        self._noise = np.concatenate([sensor.noise_stddev for sensor in sensors])
        bias = self._rng.normal(0.0, np.concatenate([sensor.bias_stddev for sensor in sensors]))
        self._constant = bias + np.concatenate([sensor.offset for sensor in sensors])
        self._splits = np.cumsum([sensor.rows for sensor in sensors])[:-1]

    def truth(self, seconds: float) -> Array:
        """Return the state `seconds` after the simulation began."""
        period = self._simulation.period
        if period > 0:
            seconds = period / math.tau * math.sin(math.tau * seconds / period)
        return np.array(self._simulation.state + seconds * np.array(self._simulation.velocity))

    def samples(self, state: Array, count: int) -> list[Array]:
        """Return, for each sensor, `count` samples of a steady state, one per array row."""
        noise = self._rng.standard_normal((count, len(self._noise))) * self._noise
        return np.split(noise + (self._h @ state + self._constant), self._splits, axis=1)

    def readings(self, time_ns: int, seconds: float) -> list[Reading]:
        """Return one reading per sensor of the state at `seconds`, received at `time_ns`."""
        blocks = self.samples(self.truth(seconds), 1)
        return [Reading(time_ns, i, tuple(block[0].tolist())) for i, block in enumerate(blocks)]
