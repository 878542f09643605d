"""What a rig with odometry or `trust_after` can promise, found by driving a noise-free robot."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Matrix, Vector
from secest_ros.config import Config
from secest_ros.errors import SecestError
from secest_ros.estimation.results import Estimate, Status
from secest_ros.fusion.fusion import Fusion, Tick
from secest_ros.reading import SECOND, Reading

OUTAGES = (5.0, 15.0, 60.0)
"""The lengths of outage, in seconds, after which the radius is given."""

_START = 1_700_000_000 * SECOND
_RUN_UP = 30.0
"""Seconds of driving beyond `trust_after`, for the motion to show the heading."""
_TICKS = 9
# In seconds, or in periods of a slower sensor. The ticks then fall at all phases between readings.
_TICK_SPACING = 0.6180339
_MOST_READINGS, _LONGEST_WAIT = 4000, 600.0
"""A sensor's readings, beyond which its rate is lowered, and the seconds of `trust_after`."""
_DRIFT_PRECISION, _DRIFT_RANGE = 1.1, 1e4
"""The factors to which the drift is found, and over which it is sought on each side of a guess."""
_ODOMETRY_ORIGIN = (1e4, 1e4, 0.0)
"""Keeps the odometry's pose away from zero, where it would look like a reset."""
_DITHER = 1e-3
"""Of the noise. Without any, the checks would take a constant reading for a frozen sensor."""


class DriveTooLongError(SecestError):
    """The rig's `trust_after` is so long that a drive would take too much time."""


class DriveFigures(NamedTuple):
    """What a drive showed. Radii are in metres, or in radians if the state is only a heading."""

    speed: float
    """Of the drive, in the radius's unit per second."""
    circle: float
    """The radius of the path in metres; infinite if it was straight."""
    estimate: Estimate
    """That of the tick with the median radius, while every sensor was sending."""
    outages: tuple[tuple[float, float], ...]
    """Pairs of seconds for which only odometry has been sending, and the radius then."""
    slowest_drift: float | None
    """The slowest steady drift of the sensors with `trust_after` that is noticed in every
    direction. It is infinite if none is, and None without `trust_after` or without a ball."""
    drift_unit: str
    """`m/s`, or `rad/s` if those sensors see only the heading."""

    @property
    def radius(self) -> float:
        """The radius to expect while every sensor is sending; infinite if there is no ball."""
        return self.estimate.radius


def expected_timing(config: Config) -> tuple[list[float], list[float]]:
    """Return each sensor's readings per second, and their age on arrival in seconds.

    They are the sensor's `expected_rate` and `expected_delay`, or else the `rate` and `delay` in
    the section `simulation` of `config`. No delay is below the sensor's `latency`.
    """
    usual = config.simulation
    rates = [sensor.expected_rate or usual.rate for sensor in config.sensors]
    delays = [
        max(usual.delay if each.expected_delay is None else each.expected_delay, each.latency)
        for each in config.sensors
    ]
    return rates, delays


def trial_drive(
    config: Config,
    *,
    speed: float | None = None,
    state: ArrayLike | None = None,
    notify: Callable[[str], object] | None = None,
) -> DriveFigures:
    """Drive a robot with noise-free sensors through `Fusion`, and return what it gives.

    The robot drives straight, or in a circle if anchors or limits mark out a field. Each sensor
    sends at its `expected_rate` and `expected_delay`, or else at those of `simulation`.

    Args:
        config: A rig that carries samples: one with odometry or `trust_after`.
        speed: In m/s, or rad/s if the state is only a heading. By default half the limit. It is
            lowered if `max_turn_rate` does not allow it on the circle.
        state: The middle of the drive, (n,). By default that of the field, or `simulation.state`.
        notify: Is told if kernels have to be compiled.

    Raises:
        SecestError: `speed` is beyond the rig's limit, or `trust_after` is too long to drive.
    """
    drive = _Drive(config, speed, state)
    fusion = drive.start(notify)
    times = drive.tick_times
    silent = float(times[-1])
    readings = drive.readings(silent + OUTAGES[-1], silent=silent)
    ticks = list(_ticks(fusion, readings, np.append(times, np.add(silent, OUTAGES))))
    estimates = sorted((tick.estimate for tick in ticks[:_TICKS]), key=lambda each: each.radius)
    typical = estimates[_TICKS // 2]
    outages = tuple(zip(OUTAGES, (tick.estimate.radius for tick in ticks[_TICKS:]), strict=True))
    drift = None
    if drive.wait and math.isfinite(typical.radius):
        drift = _slowest_drift(drive, typical.radius / drive.wait / 2)
    unit = 'rad/s' if drive.drifts_in_heading else 'm/s'
    return DriveFigures(drive.speed, drive.circle, typical, outages, drift, unit)


class _Drive:
    """The path of `trial_drive` and the readings along it. Times are seconds from its start."""

    def __init__(self, config: Config, speed: float | None, state: ArrayLike | None) -> None:
        self._position, self._heading = list(config.layout.position), config.heading_index
        limit = config.max_speed if self._position else config.max_turn_rate
        self.speed = limit / 2 if speed is None else speed
        if not 0 <= self.speed <= limit:
            raise SecestError(f'the speed must be from 0 to the limit of {limit:g}, not {speed:g}')
        self.wait = max(sensor.trust_after or 0.0 for sensor in config.sensors)
        if self.wait > _LONGEST_WAIT:
            raise DriveTooLongError(
                f'a simulated drive with trust_after above {_LONGEST_WAIT:g} s takes too long'
            )
        self.run_up = _RUN_UP + self.wait
        self._middle, self.circle = _field(config, state)
        if self.circle < math.inf:
            self.speed = min(self.speed, self.circle * (config.max_turn_rate or math.inf) / 2)
        self._models = config.sensor_models()
        self._rates, self._delays = expected_timing(config)
        period = min(max(1 / min(self._rates), 1.0), _RUN_UP)
        self.tick_times = self.run_up + _TICK_SPACING * period * np.arange(_TICKS)
        end = max(self.tick_times[-1] + OUTAGES[-1], self.run_up + 3 * self.wait)
        self.config = _within_limits(config, self.states(np.linspace(0, end, 500)))
        self._waiting = [i for i, each in enumerate(config.sensors) if each.trust_after]
        slopes = [self._models[i].jacobian(self.states(np.zeros(1))[0]) for i in self._waiting]
        self.drifts_in_heading = bool(slopes) and not np.vstack(slopes)[:, self._position].any()

    def start(self, notify: Callable[[str], object] | None = None) -> Fusion:
        """Return a fusion that has seen nothing. `notify` is told of compiling."""
        fusion = Fusion(self.config)
        fusion.warm_up(notify)
        return fusion

    def states(self, times: Vector) -> Matrix:
        """Return the true states (k, n) at `times` (k,)."""
        states = np.tile(self._middle, (len(times), 1))
        along = self.speed * (times - self.run_up)
        if not self._position:
            return states + along[:, None]
        if self.circle < math.inf:
            yaw = along / self.circle
            place = -1j * self.circle * np.exp(1j * yaw)
        else:
            yaw, place = np.zeros(len(times)), along.astype(complex)
        for component, part in zip(self._position, (place.real, place.imag), strict=False):
            states[:, component] += part
        if self._heading is not None:
            states[:, self._heading] = yaw
        return states

    def directions(self) -> Matrix:
        """Return the unit directions (k, n) in which to try a drift: down, across and back."""
        axes = np.eye(len(self._middle))
        if self.drifts_in_heading:
            return -np.delete(axes, self._position, axis=0)
        return -axes[self._position[::-1]]

    def readings(
        self, end: float, *, silent: float = math.inf, drift: Vector | None = None
    ) -> list[Reading]:
        """Return the readings up to `end`, by arrival. Only odometry goes on beyond `silent`.

        After the run-up, the sensors with `trust_after` move away at the velocity `drift` (n,).
        """
        config, rng, readings = self.config, np.random.default_rng(0), []
        for index, (sensor, model) in enumerate(zip(config.sensors, self._models, strict=True)):
            rate = min(self._rates[index], _MOST_READINGS / (self.run_up + 3 * self.wait))
            delay, last = self._delays[index], end if model.is_odometry else min(end, silent)
            # Sensors take turns. Samples that coincided with odometry would give too good a figure.
            phase = 0.5 if model.is_odometry else index / len(self._models)
            times = np.arange(phase / rate, last - delay, 1 / rate)
            states = self.states(times)
            if drift is not None and index in self._waiting:
                states += np.maximum(times - self.run_up, 0.0)[:, None] * drift
            values = model.read(states) + sensor.offset
            if model.is_odometry:
                values += _ODOMETRY_ORIGIN
            else:
                values += _DITHER * rng.normal(0.0, sensor.noise_stddev, values.shape)
            stamps, arrivals = _nanoseconds(times + sensor.latency), _nanoseconds(times + delay)
            for arrival, row, stamp in zip(arrivals, values.tolist(), stamps, strict=True):
                readings.append(Reading(arrival, index, tuple(row), stamp))
        return sorted(readings, key=lambda reading: reading.time)


def _field(config: Config, state: ArrayLike | None) -> tuple[Vector, float]:
    """Return the middle of the drive, and the radius of a circle that stays well in the field."""
    middle = np.array(config.simulation.state if state is None else state, dtype=np.float64)
    plane = list(config.layout.position[:2])
    corners = [sensor.anchor[:2] for sensor in config.sensors if sensor.anchor]
    if config.state_min and config.state_max:
        ends = np.array([config.state_min, config.state_max])[:, plane]
        corners = ends.tolist() if np.isfinite(ends).all() else corners
    if len(plane) < 2 or not corners or not np.ptp(corners, axis=0).min():
        return middle, math.inf
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    if state is None:
        middle[plane] = (low + high) / 2
    may_turn = config.heading is None or config.max_turn_rate
    return middle, float((high - low).min()) / 4 if may_turn else math.inf


def _within_limits(config: Config, states: Matrix) -> Config:
    """Return `config` without those limits of the state that the path `states` goes beyond."""
    low, high = config.state_min, config.state_max
    return replace(
        config,
        state_min=low and tuple(np.where(states.min(axis=0) < low, -math.inf, low).tolist()),
        state_max=high and tuple(np.where(states.max(axis=0) > high, math.inf, high).tolist()),
    )


def _nanoseconds(seconds: Vector) -> list[int]:
    return [_START + each for each in np.rint(seconds * SECOND).astype(np.int64).tolist()]


def _ticks(fusion: Fusion, readings: list[Reading], times: Vector) -> Iterator[Tick]:
    pending = readings[::-1]
    for now in _nanoseconds(times):
        while pending and pending[-1].time <= now:
            fusion.add(pending.pop())
        yield fusion.tick(now)


def _is_noticed(drive: _Drive, velocity: Vector) -> bool:
    # A drift shows best shortly before and after its first samples become trusted.
    times = drive.run_up + drive.wait * np.array([1.0, 1.5, 2.0, 3.0])
    # Each tick tests all samples since the one before, so that one must be as recent as usual.
    times = np.sort(np.append(times, times - min(1 / drive.config.rate, drive.wait / 4)))
    for tick in _ticks(drive.start(), drive.readings(times[-1], drift=velocity), times):
        assert tick.snapshot.carried
        if tick.snapshot.carried.contradictions or tick.estimate.status is Status.INCONSISTENT:
            return True
    return False


def _slowest_drift(drive: _Drive, guess: float) -> float:
    """Return the least speed of a drift that is noticed in all directions, a little too high."""
    slowest = 0.0
    for direction in drive.directions():
        if slowest and _is_noticed(drive, slowest * direction):
            continue
        missed, noticed = slowest, math.inf
        while noticed > max(_DRIFT_PRECISION * missed, guess / _DRIFT_RANGE):
            if missed > guess * _DRIFT_RANGE:
                return math.inf
            if noticed == math.inf:
                trial = 2 * missed or guess
            else:
                trial = math.sqrt(missed * noticed) or noticed / 2
            if _is_noticed(drive, trial * direction):
                noticed = trial
            else:
                missed = trial
        slowest = noticed
    return slowest
