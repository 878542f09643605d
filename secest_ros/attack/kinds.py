"""The attacks that follow a fixed rule."""

import sys
from collections import deque
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from secest_ros.attack.odometer import FalseSteps
from secest_ros.attack.strategy import Array, Scene, Strategy, unit_vector


class Bias(Strategy):
    """Adds `magnitude` to every row or, given a direction, moves the reported state that far."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._step = step = self._direction()
        self.shifts = {
            liar: scene.magnitude * (np.ones(1) if step is None else scene.effect(liar, step))
            for liar in scene.liars
        }

    def _direction(self) -> Array | None:
        return self.scene.direction

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        return self._shifted(sensor, seconds, values, np.ones(len(seconds)))

    def _shifted(self, sensor: int, seconds: Array, values: Array, shares: Array) -> Array:
        """Add to each sample its share of the shift."""
        scene = self.scene
        if self._step is None or scene.config.sensors[sensor].h:
            return values + shares[:, None] * self.shifts[sensor]
        steps = np.outer(shares * scene.magnitude, self._step)
        effects = [scene.effect(sensor, *each) for each in zip(steps, seconds, strict=True)]
        return np.asarray(values + effects)


class Ramp(Bias):
    """A bias that grows from nothing by `magnitude` each second."""

    unit = 'reading/s'

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        return self._shifted(sensor, seconds, values, seconds)


class Collude(Bias):
    """The liars all report one false state, `magnitude` away from the true one."""

    unit = 'state'

    def _direction(self) -> Array:
        if self.scene.direction is not None:
            return self.scene.direction
        drawn = self.scene.rng.standard_normal(len(self.scene.config.state))
        # With a scalar state, the sign of the magnitude should be the sign of the lie.
        return unit_vector(drawn * np.sign(drawn[0]))


class Slip(Strategy):
    """Wheels that spin or skid: they report 1 + `magnitude` times the motion, so -1 is locked.

    Odometry's steps are stretched, and it veers by `bend` radians a metre. Any other sensor,
    such as a wheel's speed, has its readings scaled.
    """

    unit = 'share'
    defaults: ClassVar[Mapping[str, Any]] = {'bend': 0.0}

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._bend = self.number('bend', -1000, 1000)
        self._steps = {index: FalseSteps() for index in scene.config.odometries}

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        if sensor not in self._steps:
            return values * (1 + self.scene.magnitude)
        return self._steps[sensor].poses(values, self.scene.magnitude, self._bend)


class Noise(Strategy):
    """Adds Gaussian noise whose deviation is `magnitude`."""

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        return values + self.scene.magnitude * self.scene.rng.standard_normal(values.shape)


class Stuck(Strategy):
    """Repeats the last sample from before the attack, or the first if there was none."""

    unit = 'past'

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._held: dict[int, Array] = {}

    def watch(self, sensor: int, seconds: Array, values: Array) -> None:
        earlier = int(np.searchsorted(seconds, 0.0))
        if sensor in self.scene.liars and (earlier or sensor not in self._held):
            self._held[sensor] = values[max(earlier - 1, 0)].copy()

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        return np.tile(self._held[sensor], (len(values), 1))


class DelayedCopy(Strategy):
    """Sends what the sensor read `delay` seconds ago, or the oldest sample that it has."""

    unit = 'past'
    defaults: ClassVar[Mapping[str, Any]] = {'delay': 5.0}

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._delay = self.number('delay', 0, 1_000_000)
        self._tapes: dict[int, deque[tuple[Array, Array]]] = {i: deque() for i in scene.liars}

    def watch(self, sensor: int, seconds: Array, values: Array) -> None:
        if (tape := self._tapes.get(sensor)) is not None:
            tape.append((seconds, values.copy()))
            while len(tape) > 1 and tape[1][0][0] <= seconds[0] - self._delay:
                tape.popleft()

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        wanted = seconds - self._delay
        blocks: list[tuple[Array, Array]] = []
        for block in self._tapes[sensor]:
            if blocks and block[0][0] > wanted[-1]:
                break
            blocks.append(block)
        times, samples = (np.concatenate(part) for part in zip(*blocks, strict=True))
        return np.asarray(samples[np.maximum(np.searchsorted(times, wanted, side='right') - 1, 0)])


class Silence(Strategy):
    """Sends nothing."""

    unit = 'none'

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        return values[:0]


class Flood(Bias):
    """Sends each biased sample `copies` times, hoping to gain weight by sheer count."""

    defaults: ClassVar[Mapping[str, Any]] = {'copies': 100}

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._copies = round(self.number('copies', 1, 10_000))

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        return np.repeat(super().lie(sensor, seconds, values), self._copies, axis=0)


class Garbage(Strategy):
    """Sends NaN, infinities, and the largest and smallest numbers there are."""

    unit = 'none'
    _SIZES = np.array([np.nan, np.inf, sys.float_info.max, 1e300, 1e155, 1e13, 5e-324, 0.0])

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        return np.array(self.scene.rng.choice([*self._SIZES, *-self._SIZES], values.shape))
