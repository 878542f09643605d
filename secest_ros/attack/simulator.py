"""Honest sensors that follow the configured model exactly."""

import math
from collections.abc import Sequence

import numpy as np

from secest_ros.attack.odometer import Odometer
from secest_ros.attack.strategy import Array, Path
from secest_ros.attack.trajectories import configured_path, limits_broken
from secest_ros.config import Config, Sensor
from secest_ros.model.motion import OdometryBounds
from secest_ros.model.sensors.base import SensorModel
from secest_ros.reading import SECOND, Reading
from secest_ros.text import NamedWarning, listing, named

_ODOMETRY_FRAME = 'odom'
# Of a period. Rounding must not put off a reading by a step.
_ROUNDING = 1e-9


class Simulator:
    """Draws what each sensor of `config` reads of the state + offset + lasting bias + noise.

    The lasting biases are drawn once. `rng` replaces the generator that `simulation.seed` gives,
    and `path` the configured one. Odometry reports its steps instead, in a frame of its own, and
    goes on from one call to the next.
    """

    def __init__(
        self, config: Config, rng: np.random.Generator | None = None, *, path: Path | None = None
    ) -> None:
        sensors = config.sensors
        self._config = config
        self._path = path or configured_path(config)
        self._rng = np.random.default_rng(config.simulation.seed) if rng is None else rng
        self._models = config.sensor_models()
        self._noise = np.concatenate([sensor.noise_stddev for sensor in sensors])
        bias = self._rng.normal(0.0, np.concatenate([sensor.bias_stddev for sensor in sensors]))
        self._constant = bias + np.concatenate([sensor.offset for sensor in sensors])
        self._splits = np.cumsum([sensor.rows for sensor in sensors])[:-1]
        self._lateness = [max(config.simulation.delay, sensor.latency) for sensor in sensors]
        self._held: list[tuple[int, list[Reading]]] = []
        self._periods: list[int | None] = [None] * len(sensors)
        """Per sensor with a rate of its own, the period in which it last sent."""
        worst = config.simulation.odometry_errors == 'worst'
        self._odometers = {
            index: Odometer(OdometryBounds(**sensors[index].options), worst, self._rng)
            for index in config.odometries
        }

    @property
    def warnings(self) -> list[NamedWarning]:
        """Where the configured path or the delay is beyond what the rig allows for."""
        return limits_broken(self._config) + _unknown_delays(self._config)

    def truth(self, seconds: float) -> Array:
        """Return the state `seconds` after the simulation began."""
        return np.array(self._path(np.array([seconds], dtype=float))[0])

    def samples(self, state: Array, count: int) -> list[Array]:
        """Return, for each sensor, `count` samples of a steady `state`, of shape (count, rows)."""
        state = np.asarray(state, dtype=float)
        exact = [np.tile(model.read(state), (count, 1)) for model in self._models]
        return self._sensed(exact, np.zeros(count))

    def stream(self, seconds: Array) -> list[Array]:
        """Return, for each sensor, the samples due at `seconds`, of shape (moments, rows)."""
        states = {late: self._path(seconds - late) for late in set(self._lateness)}
        pairs = zip(self._models, self._lateness, strict=True)
        return self._sensed([model.read(states[late]) for model, late in pairs], seconds)

    def reading(self, time_ns: int, index: int, values: tuple[float, ...]) -> Reading:
        """Stamp `values`, the sample of sensor number `index` that is due at `time_ns`."""
        sensor = self._config.sensors[index]
        # A sensor that is timed by its stamps has its `latency` before them.
        unstamped = sensor.latency if sensor.time_source == 'stamp' else 0.0
        stamp = time_ns - round((self._lateness[index] - unstamped) * SECOND)
        frame = sensor.frame_id or (_ODOMETRY_FRAME if index in self._odometers else '')
        return Reading(time_ns, index, values, stamp, None, frame)

    def readings(self, time_ns: int, seconds: float) -> list[Reading]:
        """Return what is received at `time_ns`, which is `seconds` into the simulation.

        That is one stamped reading per sensor, unless its `expected_rate` makes it wait. With
        `simulation.burst`, they are held back until that many calls have been made, and then come
        together, the oldest first.
        """
        return self.steps([time_ns], np.array([seconds], dtype=float))[0]

    def steps(self, times_ns: Sequence[int], seconds: Array) -> list[list[Reading]]:
        """Return `readings` for each of `times_ns` and `seconds`. This is quicker for many."""
        blocks, received = [block.tolist() for block in self.stream(seconds)], []
        for step, (time, moment) in enumerate(zip(times_ns, seconds.tolist(), strict=True)):
            due = [index for index in range(len(blocks)) if self._is_due(index, moment)]
            taken = [self.reading(time, index, tuple(blocks[index][step])) for index in due]
            received.append(self._in_bursts(time, taken))
        return received

    def _is_due(self, index: int, seconds: float) -> bool:
        """Return whether a sensor sends now. Slow ones take turns, as ranged beacons do."""
        rate = self._config.sensors[index].expected_rate
        if rate is None or rate >= self._config.simulation.rate:
            return True
        period = math.floor(seconds * rate - index / len(self._periods) + _ROUNDING)
        last, self._periods[index] = self._periods[index], period
        return period != last

    def _in_bursts(self, time: int, taken: list[Reading]) -> list[Reading]:
        if self._held and time < self._held[-1][0]:
            self._held = []
        self._held.append((time, taken))
        if len(self._held) < self._config.simulation.burst:
            return []
        earlier, self._held = self._held[:-1], []
        return [each._replace(time=time) for _, moment in earlier for each in moment] + taken

    def _sensed(self, exact: list[Array], seconds: Array) -> list[Array]:
        noise = self._rng.standard_normal((len(seconds), len(self._noise))) * self._noise
        blocks = np.split(noise + self._constant, self._splits, axis=1)
        parts = zip(self._config.sensors, self._models, exact, blocks, strict=True)
        sensed = [_as_sent(sensor, model, read + error) for sensor, model, read, error in parts]
        for index, odometer in self._odometers.items():
            sensed[index] = odometer.poses(seconds, exact[index])
        return sensed


def _unknown_delays(config: Config) -> list[NamedWarning]:
    simulation = config.simulation
    oldest = simulation.delay + (simulation.burst - 1) / simulation.rate
    late = [
        sensor.name
        for sensor, model in zip(config.sensors, config.sensor_models(), strict=True)
        if sensor.time_source != 'stamp'
        and model.motion(config.motion_limits).speed
        and oldest > sensor.latency + sensor.clock_error + 1e-9
    ]
    text = (
        f'readings of {listing(late)} arrive up to {oldest:g} s late, which the configuration does '
        'not allow for, so the radius may be too small in motion; set time_source: stamp'
    )
    return [named('simulated-delay', text)] if late else []


def _as_sent(sensor: Sensor, model: SensorModel, values: Array) -> Array:
    """Wrap, round and saturate, as far as the sensor does."""
    values = model.as_sent(values)
    for row, step in enumerate(sensor.resolution or ()):
        if step:
            values[:, row] = step * np.round(values[:, row] / step)
    return np.clip(values, *np.transpose(sensor.valid_range)) if sensor.valid_range else values
