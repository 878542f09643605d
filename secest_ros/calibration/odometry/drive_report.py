"""What the calibration of a rig with odometry found, in words."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.inputs import Inputs
from secest_ros.calibration.odometry.carried_replay import Trial, replay_drive
from secest_ros.calibration.odometry.carried_settings import top_rates
from secest_ros.calibration.odometry.drive_statistics import DriveStatistics
from secest_ros.calibration.report import KEY_NOTES, SENSOR_NOTES, as_comment, replays_in_words
from secest_ros.config import Config, Sensor
from secest_ros.errors import SecestError
from secest_ros.model.motion import OdometryBounds
from secest_ros.text import NamedWarning, listing, printable

_NOTES = {
    'distance_error': "bounds a step's error, as a share of its length",
    'speed_error': 'bounds the error of the speed, in m/s',
    'turn_error': "bounds a turn's error, as a share of its angle",
    'turn_rate_error': 'bounds the error of the rate of turn, in rad/s',
    'position_error': 'bounds the error of any displacement, in metres',
    'trusted': 'it is taken never to lie',
    'trust_after': 'seconds after which a sample that nothing contradicts is assumed correct',
    'mount': 'lever arm: metres forward and left of the point that the odometry follows',
}
_SHOWN_AGE = 10.0
"""Seconds of driving for which the report gives an odometry's error."""
_WORTH_TRUSTING = 0.8
"""The report mentions trusted odometry if that narrows the radius to this share."""
_LONGEST_NAME = 80
"""Characters of the recording's name that the file repeats."""


class DriveFindings(NamedTuple):
    """All that there is to tell."""

    inputs: Inputs
    stats: DriveStatistics
    trial: Trial
    """The result, and how it did on the whole recording."""
    holdout: Trial | None
    """Of settings from the first two thirds, on the last third."""


def summarise_drive(findings: DriveFindings) -> list[str]:
    """Return a sentence or two each on the motion, odometry, replays and premise in `findings`."""
    stats, config = findings.stats, findings.trial.config
    speed, turn_rate = top_rates(stats.fits[0]).values()
    lines = [
        (
            f'Top speed {speed:.3g} m/s (max_speed is {config.max_speed:g}), top turn rate '
            f'{turn_rate:.3g} rad/s (max_turn_rate is {config.max_turn_rate:g}). The radius holds '
            'only within such limits, so raise them if the robot can move faster than it did here.'
        ),
        *_of_plane(findings),
        *_of_odometries(findings),
        *_of_corrections(findings),
    ]
    last_third = findings.holdout.outcome if findings.holdout else None
    lines += replays_in_words(config, findings.trial.outcome, last_third)
    return [*lines, *_of_trusting(findings), *_of_premise(config)]


def odometries_of(config: Config) -> list[Sensor]:
    """Return the sensors of `config` that are odometry."""
    return [config.sensors[index] for index in config.odometries]


def _of_plane(findings: DriveFindings) -> Iterator[str]:
    if findings.inputs.discovered:
        names = listing(sensor.name for sensor in odometries_of(findings.trial.config))
        yield (
            f'{names} is taken for odometry (dead reckoning), so the state is a position in the '
            'plane and a heading. To calibrate without it, name the other sensors with --only.'
        )


def _of_odometries(findings: DriveFindings) -> Iterator[str]:
    pairs = zip(odometries_of(findings.trial.config), findings.stats.path_errors, strict=True)
    for sensor, errors in pairs:
        ages, allowed = errors.typical(OdometryBounds(**sensor.options))
        shown = int(np.argmin(np.abs(ages - _SHOWN_AGE)))
        seen = errors.errors[errors.ages == ages[shown]].max()
        yield (
            f'Over {ages[shown]:.2g} s of driving, the odometry {sensor.name} was off by at most '
            f'{seen:.2g} m. Its bounds in the file typically allow {allowed[shown]:.2g} m. They '
            'hold on ground like that of the recording.'
        )


def _of_corrections(findings: DriveFindings) -> Iterator[str]:
    fitted: dict[str, list[str]] = {}
    for new, old in zip(findings.trial.config.sensors, findings.inputs.config.sensors, strict=True):
        parts = [f'mount (lever arm) {list(new.mount[0])} m'] if new.mount != old.mount else []
        parts += [f'scale {new.scales[0]:g}'] * (new.scale != old.scale)
        parts += [f'latency {new.latency:g} s'] * (new.latency != old.latency)
        if parts:
            fitted.setdefault(' and '.join(parts), []).append(new.name)
    if fitted:
        each = '; '.join(f'{what} for {listing(names)}' for what, names in fitted.items())
        yield f'These corrections were measured and written: {each}.'


def _of_trusting(findings: DriveFindings) -> Iterator[str]:
    config = findings.trial.config
    if not config.q or any(sensor.trusted for sensor in odometries_of(config)):
        return
    first = odometries_of(config)[0]
    sensors = tuple(replace(s, trusted=True) if s is first else s for s in config.sensors)
    trial = replay_drive(replace(config, sensors=sensors), findings.inputs, findings.stats)
    text = 'The odometry is not trusted, so the radius also covers wheels that slip.'
    if not trial.fails and trial.outcome.radius < _WORTH_TRUSTING * findings.trial.outcome.radius:
        text += (
            f' If it never lies, --set sensors.{first.name}.trusted=true narrows the radius to '
            f'{trial.outcome.radius:.3g}.'
        )
    yield text


def _of_premise(config: Config) -> Iterator[str]:
    from secest_ros.fusion.trial_drive import trial_drive

    if not (waiting := [sensor for sensor in config.sensors if sensor.trust_after is not None]):
        return
    names = listing(sensor.name for sensor in waiting)
    wait = max(sensor.trust_after or 0.0 for sensor in waiting)
    text = (
        f'The radius rests on an extra assumption (trust_after): a sample of {names} is correct '
        f'if nothing contradicts it within {wait:g} s.'
    )
    if trusted := listing(sensor.name for sensor in odometries_of(config) if sensor.trusted):
        text += (
            f' The odometry {trusted} is always trusted, so wheel slip beyond its bounds raises '
            'the alarm too.'
        )
    drift = None
    with suppress(SecestError):
        drift = trial_drive(config).slowest_drift
    if drift is None or math.isinf(drift):
        yield (
            f'{text} A simulated trial noticed no steady drift, so spoofing that drifts can move '
            'the estimate with no alarm.'
        )
    else:
        yield (
            f'{text} The slowest drift that is noticed is about {drift:.2g} m/s. Spoofing that '
            'drifts more slowly moves the estimate with no alarm.'
        )


def describe_drive(
    findings: DriveFindings, summary: list[str], warnings: list[NamedWarning]
) -> tuple[str, dict[str, str]]:
    """Return the file's opening comment, and by dotted key the comments beside its keys.

    The opening comment holds the source of `findings`, the `summary` and the `warnings`.
    """
    inputs, config = findings.inputs, findings.trial.config
    paragraphs = [
        f'Measured by secest calibrate on {inputs.recorded.seconds:,.1f} s of '
        f'{printable(inputs.request.path.absolute().name, _LONGEST_NAME)}.',
        *summary,
        *(f'Warning: {text}' for text in warnings),
    ]
    notes = KEY_NOTES | {'window': 'seconds for which odometry carries samples that may be lies'}
    for sensor in (findings.stats.samples.config.sensors[0], odometries_of(config)[0]):
        usual = {} if sensor.model_class.is_odometry else SENSOR_NOTES
        notes |= {f'sensors.{sensor.name}.{key}': note for key, note in (usual | _NOTES).items()}
    return as_comment(paragraphs), notes
