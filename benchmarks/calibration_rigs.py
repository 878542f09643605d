"""Seeded rigs and their recordings, made without the package's simulator."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from scipy.signal import lfilter

from secest_ros.config import Config, parse_config
from secest_ros.reading import SECOND, Reading

Array = NDArray[np.float64]

START = 1_700_000_000 * SECOND
TRAITS = ('late', 'bursty', 'repeated', 'rounded', 'drifting', 'faulty')
_FAULTS = ('offset', 'ramp', 'stuck', 'spikes', 'noisy', 'jump')
_WAVES = 3


class Course(NamedTuple):
    """A sum of sines, each with an amplitude and a phase per axis."""

    home: Array
    paces: Array
    amplitudes: Array
    phases: Array

    def at(self, seconds: Array) -> Array:
        """Return the state at each time."""
        angles = seconds[:, None, None] * self.paces[:, None] + self.phases
        return np.asarray(self.home + (self.amplitudes * np.sin(angles)).sum(axis=1))


@dataclass(frozen=True)
class SimulatedRig:
    """What stays the same from one recording to the next. Arrays are by sensor."""

    seed: int
    traits: frozenset[str]
    stamped: bool
    seconds: float
    course: Course
    known: bool
    """Whether the calibration is told the state."""
    periods: Array
    noise: Array
    bias: float
    offsets: Array
    delays: Array
    group: int
    """Samples in a burst, or copies of a reading."""
    step: float
    drift: float
    drift_seconds: float
    faults: dict[int, str]

    @property
    def moving(self) -> bool:
        """Whether the state changes."""
        return bool(self.course.amplitudes.any())

    @property
    def sound(self) -> bool:
        """Whether there is nothing to warn of."""
        return not self.faults and self.drift_seconds < self.seconds / 20

    def attacked(self, q: int) -> 'SimulatedRig':
        """Return the rig with q liars, which leaves the ball no honest sensor to spare."""
        honest = [index for index in range(len(self.noise)) if index not in self.faults]
        return replace(
            self, faults=self.faults | dict.fromkeys(honest[: max(0, q - len(self.faults))], 'jump')
        )

    def record(self, take: int) -> tuple[Course, list[Reading]]:
        """Return one run: another way within the same limits, with new noise and drift."""
        rng = np.random.default_rng([self.seed, take + 1])
        course = self.course._replace(phases=rng.uniform(0, 2 * np.pi, self.course.phases.shape))
        readings = [each for i in range(len(self.noise)) for each in self._send(i, course, rng)]
        return course, sorted(readings, key=lambda reading: reading.time)

    def _send(self, sensor: int, course: Course, rng: np.random.Generator) -> list[Reading]:
        period = self.periods[sensor]
        taken = np.arange(period * rng.random() * (self.seed % 2), self.seconds, period)
        shape = len(taken), len(course.home)
        kept = np.exp(-period / self.drift_seconds) if self.drift else 0.0
        shocks = rng.normal(0, self.drift, shape)
        shocks[1:] *= np.sqrt(1 - kept**2)
        errors = rng.normal(0, self.noise[sensor], shape) + lfilter([1], [1, -kept], shocks, axis=0)
        values = self._spoil(sensor, course.at(taken) + self.offsets[sensor] + errors, rng)
        if self.step:
            values = np.round(values / self.step) * self.step
        arrived = taken + self.delays[sensor] * (1 + 0.1 * rng.random(len(taken)) * self.stamped)
        if 'bursty' in self.traits:
            place = np.arange(len(taken))
            last = np.minimum(place // self.group * self.group + self.group - 1, place[-1])
            arrived = arrived[last] + 1e-5 * (place % self.group)
        elif 'repeated' in self.traits:
            arrived = (arrived[:, None] + np.arange(self.group) * period / self.group).ravel()
            taken, values = taken.repeat(self.group), values.repeat(self.group, axis=0)
        return [
            Reading(_ns(time), sensor, tuple(row), _ns(stamp) if self.stamped else None)
            for time, stamp, row in zip(arrived, taken, values.tolist(), strict=True)
        ]

    def _spoil(self, sensor: int, values: Array, rng: np.random.Generator) -> Array:
        size = 40 * (self.noise.max() + self.bias + self.drift + self.step)
        along = np.linspace(0, 1, len(values))[:, None]
        spoilt = {
            None: values,
            'offset': values + size,
            'ramp': values + 2 * size * np.maximum(along - 0.3, 0),
            'stuck': np.where(along < 0.4, values, values[int(0.4 * len(values))] + size),
            'spikes': values + size * 10 * (rng.random(along.shape) < 0.03),
            'noisy': values + rng.normal(0, 20 * size, values.shape),
            'jump': values - size * (along > 0.6),
        }
        return spoilt[self.faults.get(sensor)]

    def true_config(self, q: int, window: float) -> Config:
        """Return the settings that someone who knew the rig would write."""
        sensors = {}
        for index, (period, delay) in enumerate(zip(self.periods, self.delays, strict=True)):
            held = 'bursty' in self.traits or 'repeated' in self.traits
            wait = period * (self.group - 1 if 'bursty' in self.traits else 1) / 2 * held
            sensors[f's{index}'] = {
                'noise_stddev': float(self.noise[index]),
                'bias_stddev': float(np.hypot(self.bias * (not self.known), self.drift)),
                'resolution': self.step,
                'time_source': 'stamp' if self.stamped else 'arrival',
                'latency': 0.0 if self.stamped else float(delay + wait),
                'clock_error': 0.0 if self.stamped else float(wait),
                'offset': (self.offsets[index] * self.known).tolist(),
            }
        state = list('xyz'[: len(self.course.home)])
        settings: dict[str, Any] = {'state': state, 'q': q, 'window': window, 'sensors': sensors}
        if self.moving:
            paces, amplitudes = self.course.paces[:, None], self.course.amplitudes
            settings['max_speed'] = float(np.linalg.norm((paces * amplitudes).sum(axis=0)))
            settings['max_acceleration'] = float(
                np.linalg.norm((paces**2 * amplitudes).sum(axis=0))
            )
        return parse_config(settings)

    def save(self, readings: list[Reading], folder: Path) -> Path:
        """Write a bag if the messages have stamps, and else a CSV file."""
        if self.stamped:
            return _write_bag(folder / 'bag', readings)
        axes = ['_x', '_y', '_z'][: len(self.course.home)] if len(self.course.home) > 1 else ['']
        rows: dict[int, list[str]] = {}
        for time, sensor, values in readings:
            row = rows.setdefault(time, [',' * (len(axes) - 1)] * len(self.noise))
            row[sensor] = ','.join(f'{value:.10g}' for value in values)
        header = ','.join(f's{index}{axis}' for index in range(len(self.noise)) for axis in axes)
        lines = (f'{time},{",".join(row)}\n' for time, row in rows.items())
        (folder / 'log.csv').write_text(f't_ns,{header}\n{"".join(lines)}', encoding='utf-8')
        return folder / 'log.csv'


def _ns(seconds: float) -> int:
    return START + round(seconds * SECOND)


def _write_bag(path: Path, readings: list[Reading]) -> Path:
    store = get_typestore(Stores.ROS2_KILTED)
    new = store.types
    scalar = len(readings[0].values) == 1
    kind = 'sensor_msgs/msg/Temperature' if scalar else 'geometry_msgs/msg/PointStamped'
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        topics = [
            writer.add_connection(f'/s{index}', kind, typestore=store)
            for index in range(1 + max(reading.sensor for reading in readings))
        ]
        for reading in readings:
            stamp = new['builtin_interfaces/msg/Time'](*divmod(reading.stamp or 0, SECOND))
            header = new['std_msgs/msg/Header'](stamp, 'map')
            body = (
                (*reading.values, 0.0)
                if scalar
                else (new['geometry_msgs/msg/Point'](*reading.values),)
            )
            data = store.serialize_cdr(new[kind](header, *body), kind)
            writer.write(topics[reading.sensor], reading.time, data)
    return path


def draw_rig(seed: int) -> SimulatedRig:
    """Return a rig. Each trait comes with a chance of about a quarter."""
    rng = np.random.default_rng([seed, 0])
    sensors, stamped = int(rng.choice([3, 4, 5, 5, 7, 8])), rng.random() < 0.5
    axes = int(rng.choice([1, 3] if stamped else [1, 1, 2, 3]))
    traits = {trait for trait in TRAITS if rng.random() < 0.27}
    traits -= {'repeated'} if 'bursty' in traits else set()
    moving = rng.random() < 0.6
    period = float(rng.choice([0.02, 0.05, 0.1, 0.1, 0.2, 1.0]))
    seconds = period * rng.uniform(300, 600) * (0.6 if 'repeated' in traits else 1)
    scale = 10 ** rng.uniform(-2, 0.5)
    paces = 2 * np.pi / seconds * rng.uniform([1.5, 3, 5], [3, 5, 12])
    reach = scale * 10 ** rng.uniform(1, 3.5) * moving
    amplitudes = reach * rng.uniform(0.5, 1, (_WAVES, axes)) * (paces[0] / paces[:, None]) ** 2
    delays = np.full(sensors, 0.002 * stamped)
    if 'late' in traits:
        delays = np.minimum(period * rng.uniform(0.5, 3, sensors), 1.0)
        # No recording can show a delay that all sensors share and none of them states.
        delays[: 0 if stamped else (sensors + 1) // 2] = 0.0
    liars = rng.permutation(sensors)[: max(1, sensors // 4) * ('faulty' in traits)]
    bias = scale * float(rng.choice([0.0, 0.3, 0.5, 1.0, 2.0]))
    drifting = 'drifting' in traits
    return SimulatedRig(
        seed=seed,
        traits=frozenset(traits),
        stamped=stamped,
        seconds=seconds,
        course=Course(rng.uniform(-50, 50, axes), paces, amplitudes, np.zeros((_WAVES, axes))),
        known=not moving and rng.random() < 0.4,
        periods=period * rng.choice([1, 1, 1, 0.5, 2], sensors) ** (rng.random() < 0.4),
        noise=scale * rng.uniform(0.7, 1.4, sensors),
        bias=bias,
        offsets=rng.normal(0, bias, (sensors, axes)),
        delays=delays,
        group=int(rng.choice([2, 3, 5] if 'repeated' in traits else [3, 5, 10])),
        step=float(f'{scale * rng.uniform(1, 8):.1g}') * ('rounded' in traits),
        drift=scale * rng.uniform(0.5, 3) * drifting,
        drift_seconds=seconds * 10 ** rng.uniform(-2.3, 0.5) * drifting,
        faults={int(liar): str(rng.choice(_FAULTS)) for liar in liars},
    )
