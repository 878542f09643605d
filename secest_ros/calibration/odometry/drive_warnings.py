"""What the user must know before trusting the calibration of a robot with odometry."""

import math
from collections.abc import Iterator

import numpy as np

from secest_ros.calibration import common_warnings
from secest_ros.calibration.discovery.odometries import sounds_filtered
from secest_ros.calibration.noise_estimation import USUAL_RISK
from secest_ros.calibration.odometry.carried_settings import top_rates
from secest_ros.calibration.odometry.drive_report import DriveFindings, odometries_of
from secest_ros.calibration.report import (
    rate_in_words,
)
from secest_ros.model.motion import OdometryBounds
from secest_ros.text import NamedWarning, listing, named

_UNSEEN_TURN_ERROR = 0.07
"""A scale of turns with a larger standard error is little better known than before the drive."""
_SENSOR_DEVIATIONS = 3.0
"""A sudden error within so many deviations of the sensors is nothing to warn of."""
_FASTEST_TURN = 15.0
"""Radians per second. Even a small robot that spins on the spot is slower."""
_USUALLY_WITH_BALL = 0.9
"""A ball on a smaller share of the ticks is worth a warning."""


def warn_of_drive(findings: DriveFindings) -> list[NamedWarning]:
    """Return the warnings that `findings` call for, the gravest first."""
    no_liars = [common_warnings.no_liar_allowed()] * (findings.trial.config.q == 0)
    return [
        *no_liars,
        *_of_given_keys(findings),
        *_of_sensors(findings),
        *_of_replays(findings),
        *findings.inputs.notes,
    ]


def _of_given_keys(findings: DriveFindings) -> Iterator[NamedWarning]:
    given, config, stats = findings.inputs.config, findings.trial.config, findings.stats
    for key, top in top_rates(stats.fits[0]).items():
        old, new = getattr(given, key), getattr(config, key)
        if top > old and (old or old == new):
            seen = f'the robot reaches {rate_in_words(config, key, top)}'
            yield common_warnings.limit_exceeded(seen, key, old, new)
    limit, raised = given.max_acceleration, config.max_acceleration
    if limit and raised and raised != limit:
        seen = 'the robot accelerates harder than its limit allows'
        yield common_warnings.limit_exceeded(seen, 'max_acceleration', limit, raised)
    if top_rates(stats.fits[0])['max_turn_rate'] > _FASTEST_TURN:
        yield named(
            'yaw-in-degrees',
            'the odometry turns faster than robots do, so its yaw may be in degrees instead of '
            'radians. If so, give it scale: [1, 1, 0.0174533], and calibrate again',
        )
    usual = np.sqrt(np.nanmedian([np.max(each.noise + each.lasting) for each in stats.departures]))
    for place, (old, new) in enumerate(
        zip(odometries_of(given), odometries_of(config), strict=True)
    ):
        if (outlier := stats.path_errors[place].outlier()) and outlier[
            1
        ] > _SENSOR_DEVIATIONS * usual:
            yield named(
                'slip-or-jump',
                f'at {outlier[0]:,.1f} s, {new.name} and the other sensors suddenly part by '
                f'{outlier[1]:.2g} m: the wheels slip, or a position jumps. The odometry bounds '
                'now cover this, so the radius is wide and such a jump raises no alarm. If it '
                'was a fault, calibrate on a part without it, with --start and --stop',
            )
        if (times := stats.path_errors[place].shortfall(OdometryBounds(**new.options))) > 1:
            yield named(
                'odometry-bounds-too-low',
                f'the error of {new.name} may be {times:.2g} times what its bounds allow, so the '
                f'radius may be too small. You gave {listing(old.options)}: raise them, or leave '
                'them out so that they are measured',
            )
        if findings.inputs.discovered and new.topic_given and sounds_filtered(new.topic):
            yield named(
                'odometry-from-filter',
                f'{new.topic} sounds like the output of a filter. If the fixes go into that '
                'filter, it follows a spoofed receiver and cannot check it. Record the odometry '
                'of the wheels instead',
            )
        is_measured = 'turn_error' in new.options and 'turn_error' not in old.options
        if is_measured and stats.fits[place].drift_errors[1] > _UNSEEN_TURN_ERROR:
            yield named(
                'too-few-turns',
                f'the robot hardly turns, or always turns alike, so turn_error of {new.name} is '
                'largely a guess. Record a drive with straight parts and turns to both sides',
            )


def _of_sensors(findings: DriveFindings) -> Iterator[NamedWarning]:
    stats = findings.stats
    for index, sensor in enumerate(stats.samples.config.sensors):
        stream, share = stats.samples.streams[index], stats.departures[index].fault_share
        if stats.departures[index].is_silent:
            seen = 'sent too few usable readings, so its errors are not measured'
            yield common_warnings.silent_sensor(sensor.name, seen)
        elif stats.departures[index].is_faulty:
            seen = f'faulty: far off in {share:.0%} of its samples'
            yield common_warnings.faulty_sensor(sensor.name, seen)
        elif share:
            seen = f'{sensor.name}: far off in {share:.2%} of its samples'
            yield common_warnings.outliers(seen, of_ranges=bool(sensor.anchor))
        if step := stats.departures[index].step:
            unit = 'rad' if stats.samples.rig.models[index].period else 'm'
            yield named(
                'slip-or-jump',
                f'at {step[0]:,.1f} s, {sensor.name} and the odometry suddenly part by '
                f'{step[1]:.2g} {unit}: the sensor jumps, or the wheels slip. The error bounds of '
                f'{sensor.name} now cover this, so the radius is wide. If it was a fault, '
                'calibrate on a part without it, with --start and --stop',
            )
        if fault := stats.samples.timings[index].stamp_fault:
            yield common_warnings.unusable_stamps([sensor.name], fault)
        if stats.is_lone and not stats.samples.rig.models[index].period:
            source = (
                'the covariance that it reports, which may be too small'
                if stream.reported_variances.any()
                else 'nothing but its disagreement with the odometry and any value that you gave'
            )
            yield named(
                'receiver-bias-unknown',
                'one receiver cannot show an error that stays or changes slowly, so bias_stddev '
                f'of {sensor.name} rests on {source}. A larger error would make the radius too '
                'small. If the data sheet gives one, add --set '
                f'sensors.{sensor.name}.bias_stddev=METRES, or measure it with --truth FILE',
            )


def _of_replays(findings: DriveFindings) -> Iterator[NamedWarning]:
    trial, holdout = findings.trial, findings.holdout
    if math.isfinite(trial.first_alarm):
        yield named(
            'alarm-in-recording',
            f'the recording itself raises the alarm, first at {trial.first_alarm:,.1f} s: the '
            'receiver jumps there, or the wheels slip. If that was a real fault, the alarm is '
            'right. Calibrate on a part without it, with --start and --stop',
        )
    chance = findings.stats.glitch_chance(trial.config.window)
    if chance > (trial.config.tick_risk or USUAL_RISK):
        yield named(
            'outliers-in-window',
            'an outlier counts as a lie for as long as it is in the window. So on about '
            f'{chance:.1%} of the ticks more than q = {trial.config.q} sensors lie, and the '
            'radius may be too small. Raise q, or keep such samples out with valid_range',
        )
    if trial.widened > 1:
        yield common_warnings.widened_settings(trial.widened)
    if trial.outcome.with_ball < _USUALLY_WITH_BALL:
        advice = 'the sensors have gaps, or disagree. Run secest replay to see when and why'
        yield common_warnings.often_without_radius(1 - trial.outcome.with_ball, advice)
    if holdout and holdout.fails and not trial.fails:
        yield common_warnings.last_third_fails()
    if (share := findings.inputs.recorded.share) < 1:
        yield common_warnings.partly_measured(share)
