"""Measured errors as a configuration, with the comments and warnings that go with it."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.errors import FAULTY_SHARE, GROSS, Errors
from secest_ros.calibration.windows import Array
from secest_ros.config import Config, Sensor, limits
from secest_ros.model.motion import mean_drift
from secest_ros.text import listing, printable

SHARED_ERROR = (
    'Agreement among sensors cannot reveal an error that they all share. The offsets are from '
    "the sensors' own average, so bias_stddev keeps their spread, which bounds that average's "
    'error if they are independent. For a smaller radius, record a known, steady state and give '
    'it with --truth.'
)
_AGAINST_TRUTH = (
    'The offsets are from the true state {}. They hold while conditions stay as recorded: '
    'agreement among sensors cannot reveal an error that they all come to share.'
)
# Sensors of one quantity are seldom so many times their noise apart.
_UNLIKE = 50.0
_NOTES = {
    'q': 'how many sensors may lie at once',
    'risk': 'the chance, at each tick, that the truth is outside the radius',
    'rate': 'estimates per second',
    'window': 'seconds of samples in each mean; calibrate again after changing it',
    'max_speed': 'the most that the state changes per second; 0 if it is steady',
}
_SENSOR_NOTES = {
    'offset': 'subtracted from each reading',
    'noise_stddev': 'of one sample',
    'bias_stddev': 'what averaging does not remove',
}


class Findings(NamedTuple):
    """The circumstances of a measurement."""

    recording: str
    seconds: float
    windows: int
    truth: Array | None
    chosen: set[str]
    """The keys that the calibration chose; empty if a configuration was given."""


def _by_sensor(config: Config) -> Iterator[tuple[int, Sensor, slice]]:
    first = 0
    for index, sensor in enumerate(config.sensors):
        yield index, sensor, slice(first, first + sensor.rows)
        first += sensor.rows


def _rounded(deviations: Array) -> tuple[float, ...]:
    return tuple(float(f'{min(value, limits.MAGNITUDE):.3g}') for value in deviations)


def apply_errors(config: Config, errors: Errors, findings: Findings) -> Config:
    """Return the configuration with the measured errors in place of its own."""
    # Offsets that an earlier calibration removed no longer show their spread.
    recalibrating = findings.truth is None and any(any(s.offset) for s in config.sensors)
    sensors = []
    for _, sensor, rows in _by_sensor(config):
        noise, bias = np.maximum(errors.noise[rows], 1 / limits.MAGNITUDE), errors.bias[rows]
        if recalibrating or not errors.checked.any():
            bias = np.maximum(bias, sensor.bias_stddev)
        offset = sensor.offset
        if errors.measured[rows].all():
            digits = [2 - math.floor(math.log10(value)) for value in noise]
            moved = (offset + errors.offset[rows]).tolist()
            offset = tuple(round(x, places) + 0.0 for x, places in zip(moved, digits, strict=True))
        sensors.append(
            replace(sensor, offset=offset, noise_stddev=_rounded(noise), bias_stddev=_rounded(bias))
        )
    return replace(config, sensors=tuple(sensors))


def _remarks(config: Config, errors: Errors) -> dict[str, str]:
    """Say what is unusual about each sensor of which something is."""
    remarks = {}
    for index, sensor, rows in _by_sensor(config):
        share = errors.fault_share[index]
        if share > FAULTY_SHARE:
            by = ', '.join(f'{value:.4g}' for value in errors.offset[rows][:6])
            remarks[sensor.name] = (
                f'faulty: far off in {share:.0%} of the windows (median {by}); '
                'left uncorrected, with typical deviations'
            )
        elif not errors.measured[rows].all():
            remarks[sensor.name] = 'sent no usable reading; given typical deviations'
        elif errors.frozen[rows].all():
            remarks[sensor.name] = 'never changed, and may be stuck; given typical noise'
        elif share:
            remarks[sensor.name] = f'far off in {share:.2%} of the windows'
    return remarks


def warn(config: Config, errors: Errors, findings: Findings) -> list[str]:
    """Return what the user must know before trusting the result."""
    warnings = [f'{name}: {remark}' for name, remark in _remarks(config, errors).items()]
    faulty = [s.name for i, s, _ in _by_sensor(config) if errors.fault_share[i] > FAULTY_SHARE]
    if len(faulty) > config.q:
        warnings.append(
            f'{len(faulty)} sensors are faulty ({listing(faulty)}), but q is {config.q}: raise q, '
            'mend them, or give those that are merely displaced their offset'
        )
    if not errors.checked.any():
        warnings.append('no sensor can check another, so bias_stddev is not measured; use --truth')
    elif config.q == 0:
        warnings.append('q is 0, so a single liar voids the radius')
    if errors.speed > config.max_speed:
        warnings.append(
            f'the state moves at up to {errors.speed:.3g} per second, but max_speed is '
            f'{config.max_speed:g}: the radius will not hold the current state'
        )
    elif config.window and motion_dominates(config, errors):
        warnings.append(
            f'motion is what widens the radius: at max_speed {config.max_speed:g} the state moves '
            f'{config.max_speed * config.window:.3g} in a window of {config.window:g} s, which is '
            "more than the sensors' errors. A shorter window narrows it, as long as that holds a "
            'sample of every sensor'
        )
    if errors.swing:
        warnings.append(
            f'the readings move together by {errors.swing:.3g}, but --truth needs a steady state, '
            'so the motion was taken for error; leave --truth out, or choose a steady part with '
            '--start and --stop'
        )
    return warnings + list(_doubt_offsets(config, errors, findings))


def motion_dominates(config: Config, errors: Errors) -> bool:
    """Return whether the state can move further in a sample's mean age than a reading errs."""
    gains = np.linalg.norm([row for sensor in config.sensors for row in sensor.h], axis=1)
    drift = gains * mean_drift(config.max_speed, config.window / 2)
    return bool(np.median(drift / np.hypot(errors.noise, errors.bias)) > 1)


def _doubt_offsets(config: Config, errors: Errors, findings: Findings) -> Iterator[str]:
    """Split the offsets into a shift of the state and a rest, and say if either is absurd."""
    h = np.array([row for sensor in config.sensors for row in sensor.h])[errors.measured]
    offset, noise = errors.offset[errors.measured], errors.noise[errors.measured]
    gains = np.linalg.pinv(h / noise[:, None]) / noise
    shift = gains @ offset
    rest = offset - h @ shift
    if findings.truth is not None and len(config.sensors) > 1:
        spread = np.sqrt(len(config.sensors) * gains**2 @ (rest**2 + noise**2))
        far = np.flatnonzero(np.abs(shift) > GROSS * spread)
        if len(far):
            by = listing(f'{config.state[index]} by {shift[index]:.4g}' for index in far)
            yield f'all sensors are off alike ({by}); check the numbers given as --truth'
    # Unweighted, or the quiet half of two unlike groups would seem to be right.
    apart = np.abs(offset - h @ np.linalg.lstsq(h, offset, rcond=None)[0]) / noise
    if findings.chosen and np.mean(apart > _UNLIKE) > 0.25:
        yield (
            f'the sensors read up to {np.ptp(rest):.4g} apart, over {_UNLIKE:g} times their noise, '
            'so they may measure different things or use different units; choose those of one '
            'quantity with --only, or give each its h and offset in --config'
        )


def describe(config: Config, errors: Errors, findings: Findings) -> tuple[str, dict[str, str]]:
    """Return the file's opening comment, and the comments beside its keys."""
    paragraphs = [
        f'Measured by secest calibrate on {findings.seconds:,.1f} s of '
        f'{printable(findings.recording, 80)}, in {findings.windows:,} windows.',
        SHARED_ERROR
        if findings.truth is None
        else _AGAINST_TRUTH.format(listing(map(str, findings.truth.tolist()))),
    ]
    if findings.chosen:
        paragraphs.append(
            'The sensors were found in the recording, and each is taken to measure the whole '
            'state in the same units and frame. If they do not, give each its rows of h.'
        )
    notes = dict(_NOTES)
    first = config.sensors[0].name
    notes |= {f'sensors.{first}.{key}': note for key, note in _SENSOR_NOTES.items()}
    notes |= {f'sensors.{name}': remark for name, remark in _remarks(config, errors).items()}
    return '\n\n'.join(textwrap.fill(paragraph, 96) for paragraph in paragraphs), notes
