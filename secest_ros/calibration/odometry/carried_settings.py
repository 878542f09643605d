"""The stage that turns the statistics of a drive into a configuration."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from secest_ros.calibration.faults import OVERSTATED
from secest_ros.calibration.inputs import Inputs, UserChoices
from secest_ros.calibration.noise_estimation import USUAL_RISK
from secest_ros.calibration.odometry.drive_statistics import DriveStatistics
from secest_ros.calibration.odometry.error_bounds import PathErrors, least_bounds
from secest_ros.calibration.odometry.smoothed_track import Smoothed
from secest_ros.calibration.settings import (
    ACCELERATION_MARGIN,
    SPEED_MARGIN,
    deviations,
    ladder,
    rounded_up,
)
from secest_ros.calibration.streams import Array, Stream, usual_gap
from secest_ros.calibration.timestamps import Timing, choose_clock
from secest_ros.config import Config, Sensor, limits
from secest_ros.errors import SecestError
from secest_ros.model.motion import OdometryBounds

_LAG_ERRORS = 2.0
"""Standard errors of a lag that go into clock_error."""
_NEGLIGIBLE_TIME = 1e-4
"""Seconds. Less is the rounding of times."""
_FIRST_AGE = 15.0
"""Seconds up to which E is made small, before the window is known."""
_STALE = 6.0
"""A sample no longer helps once its E is so many of its deviations."""
_WINDOWS = 5.0, 20.0
"""The usual range of the window in seconds, unless it takes longer to hold enough samples."""
_SHORTEST, _SAMPLES_IN_WINDOW = 1.0, (4, 8)
"""Its least seconds where sensors glitch, and the least and the usual samples of each in it."""
_USELESS_SHARE = 0.7
"""No working odometry errs by this share both of its steps and of its turns."""
_SLOWEST_TURN = 0.2
"""Radians per second. A robot that drove straight on will turn at least as a car changes lanes."""
_ACCELERATION_SPAN, _STOPPING_TIME = 0.25, 5.0
"""Seconds over which speeds are compared, and in which even a steady robot may stop."""
_DEFAULT_TIMEOUT = 5.0
"""The seconds that `timeout` has in a configuration without a window."""


def top_rates(fit: Smoothed) -> dict[str, float]:
    """Return the top speed in m/s and turn in rad/s of `fit`, by the key that limits each."""
    path = fit.track.path
    velocities, turn_rates = path.rates(path.times)
    # The odometry must keep within the limits too, where it reads more than the truth.
    gains = 1 + np.maximum(fit.drift[:2], 0.0)
    return {
        'max_speed': float(np.abs(velocities).max() * gains[0]),
        'max_turn_rate': float(np.abs(turn_rates).max() * gains[1]),
    }


def _top_acceleration(fit: Smoothed) -> float:
    path = fit.track.path
    times = path.times[:, None] + _ACCELERATION_SPAN * np.arange(-1, 2)
    times = times[(times[:, 0] >= path.times[0]) & (times[:, -1] <= path.times[-1])]
    times = times[np.ptp(path.totals(times)[2], axis=1) == 0]
    return float(np.abs(np.diff(path.at(times)[0], 2)).max(initial=0.0)) / _ACCELERATION_SPAN**2


def acceleration_limit(inputs: Inputs, stats: DriveStatistics) -> float | None:
    """Return a `max_acceleration` for `stats`, or None if the rig of `inputs` is to have none."""
    if stats.has_one_place or 'max_acceleration' in inputs.choices.fixed:
        return None
    fit = stats.fits[0]
    speed = top_rates(fit)['max_speed']
    # A robot that is said to go faster than it did will also speed up and turn harder.
    hurry = max(1.0, inputs.config.max_speed / (SPEED_MARGIN * speed))
    stopping = speed / _STOPPING_TIME
    return rounded_up(ACCELERATION_MARGIN * max(_top_acceleration(fit), stopping) * hurry**2)


def choose_keys(inputs: Inputs, stats: DriveStatistics) -> Config:
    """Return the configuration of `inputs` with all that `stats` measured, but for given keys."""
    config, choices = inputs.config, inputs.choices
    changes: dict[str, Any] = {}
    for key, top in top_rates(stats.fits[0]).items():
        if top > getattr(config, key) and key not in choices.fixed:
            changes[key] = rounded_up(SPEED_MARGIN * top)
    if not config.max_turn_rate and 'max_turn_rate' not in choices.fixed:
        changes['max_turn_rate'] = max(changes.get('max_turn_rate', 0.0), _SLOWEST_TURN)
    if config.max_acceleration and _top_acceleration(stats.fits[0]) > config.max_acceleration:
        changes['max_acceleration'] = acceleration_limit(inputs, stats) or config.max_acceleration
    others = [_measured(stats, index, choices) for index in range(len(stats.departures))]
    if not config.window and 'window' not in choices.fixed:
        changes['window'] = _window(others, stats)
        if config.timeout == _DEFAULT_TIMEOUT and 'timeout' not in choices.fixed:
            changes['timeout'] = changes['window']
    config = replace(config, **changes)
    age = (config.window or _FIRST_AGE) / 2 + max(sensor.trust_after or 0.0 for sensor in others)
    by_name = {sensor.name: sensor for sensor in others}
    for place, index in enumerate(config.odometries):
        sensor, path = config.sensors[index], stats.fits[place].track.path
        lag = path.known_lag + stats.odometry_lag * (place == 0)
        sensor = _timed(sensor, path.stream, path.timing, (lag, 0.0), choices)
        bounds = _rounded_bounds(stats.path_errors[place], sensor.options, age)
        if min(bounds.get(key, 0.0) for key in ('distance_error', 'turn_error')) >= _USELESS_SHARE:
            raise SecestError(
                f'{sensor.name} does not follow the other sensors: its error is most of each step '
                'and turn. Probably its axes or units differ. It must give x, y and yaw in '
                'metres and radians, with y to the left of x and the yaw counterclockwise. '
                'Correct it with scale, as in scale: [1, -1, -1]'
            )
        by_name[sensor.name] = replace(sensor, options=bounds)
    return replace(config, sensors=tuple(by_name[name] for name in config.sensor_names))


def _rounded_bounds(errors: PathErrors, given: Mapping[str, float], age: float) -> dict[str, float]:
    if given and errors.shortfall(OdometryBounds(**given)) <= 1:
        return dict(given)
    bounds = least_bounds(errors, given, age)._asdict()
    return {key: given.get(key, rounded_up(value)) for key, value in bounds.items()}


def _window(sensors: list[Sensor], stats: DriveStatistics) -> float:
    """Return round seconds after which the odometry has carried a sample too far to help."""
    errors = stats.path_errors[0]
    ages, grown = errors.typical(OdometryBounds(**_rounded_bounds(errors, {}, _FIRST_AGE)))
    locating = [not model.period for model in stats.samples.rig.models]
    spreads = np.array([math.hypot(s.noise_stddev[0], s.bias_stddev[0]) for s in sensors])
    stale = np.interp(grown[0] + _STALE * np.median(spreads[locating]), np.sort(grown), ages)
    # A lone position shows the heading only over a long baseline.
    wanted = _WINDOWS[1] if stats.has_one_place else float(np.clip(stale, *_WINDOWS))
    gap = float(np.nanmedian(stats.samples.gaps))
    longest = next(ladder(max(wanted, _SAMPLES_IN_WINDOW[1] * gap)))
    # A glitch counts as a lie for as long as it is carried.
    windows = list(takewhile(longest.__ge__, ladder(max(_SHORTEST, _SAMPLES_IN_WINDOW[0] * gap))))
    risk = stats.samples.config.tick_risk or USUAL_RISK
    return max((each for each in windows if stats.glitch_chance(each) <= risk), default=windows[0])


def _measured(stats: DriveStatistics, index: int, choices: UserChoices) -> Sensor:
    samples, (correction, noise, lasting, *_) = stats.samples, stats.departures[index]
    sensor, stream = samples.config.sensors[index], samples.streams[index]
    if not np.isfinite(noise).all():
        return sensor
    gain, changes = 1 + correction.scale, dict[str, Any]()
    reported = np.median(stream.reported_variances, axis=0) if len(stream) else 0 * noise
    if stats.is_lone and not samples.rig.models[index].period:
        # Odometry cannot show an error that stays, so the receiver's or the user's word counts.
        lasting = np.max([lasting, reported - noise, np.square(sensor.bias_stddev)], axis=0)
    if reported.any() and choices.allows('use_covariance', sensor):
        is_cheap = (reported <= OVERSTATED * (noise + lasting)).all()
        changes['use_covariance'] = sensor.use_covariance or bool(is_cheap)
    noise = np.maximum(np.sqrt(noise), 1 / limits.MAGNITUDE)
    changes['noise_stddev'], changes['bias_stddev'] = deviations(noise), deviations(lasting**0.5)
    changes['offset'] = _to_digits((sensor.offset + correction.offset) / gain, noise.min())
    if round(gain, 4) != 1:
        changes['scale'] = (round(1 / gain, 4),) * sensor.rows
    mount = _to_digits(np.array([correction.mount.real, correction.mount.imag]), 1.0)
    if any(mount):
        changes['mount'] = (mount,)
    allowed = {key: value for key, value in changes.items() if choices.allows(key, sensor)}
    lag = samples.known_lags[index] + correction.lag + stats.odometry_lag
    timing = samples.timings[index]
    return _timed(replace(sensor, **allowed), stream, timing, (lag, correction.lag_error), choices)


def _to_digits(values: Array, deviation: float) -> tuple[float, ...]:
    """Round `values` to a hundredth of the leading digit of `deviation`."""
    digits = 2 - math.floor(math.log10(deviation))
    return tuple(round(value, digits) + 0.0 for value in values.tolist())


def _timed(
    sensor: Sensor, stream: Stream, timing: Timing, lag: tuple[float, float], choices: UserChoices
) -> Sensor:
    """Return `sensor` with the keys about time, given its `lag` and the standard error of that."""
    if not len(stream):
        return sensor
    is_chosen = not choices.allows('time_source', sensor) or sensor.time_source != 'arrival'
    source = sensor.time_source if is_chosen else None
    clock = choose_clock(stream, timing, lag[0], source)
    latency = float(f'{clock.latency:.3g}') if clock.latency > _NEGLIGIBLE_TIME else 0.0
    latency = latency if choices.allows('latency', sensor) else sensor.latency
    error = clock.clock_error + _LAG_ERRORS * lag[1] + abs(latency - clock.latency)
    source = source or clock.time_source
    waits = stream.arrival - stream.stamp if source == 'stamp' else np.zeros(1)
    delay = latency + max(float(np.nan_to_num(np.nanmedian(waits))), 0.0)
    rate = min(float(np.nan_to_num(1 / usual_gap(stream.arrival))), limits.RATE)
    keys: dict[str, Any] = {
        'time_source': source,
        'latency': latency,
        'clock_error': max(sensor.clock_error, rounded_up(error) * (error > _NEGLIGIBLE_TIME)),
        'expected_rate': float(f'{rate:.3g}') or None,
        'expected_delay': float(f'{delay:.3g}') or None,
    }
    return replace(sensor, **{key: keys[key] for key in keys if choices.allows(key, sensor)})
