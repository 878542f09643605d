"""What the calibration of a rig with odometry found, in words."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.discovery.odometries import sounds_filtered
from secest_ros.calibration.inputs import Inputs
from secest_ros.calibration.noise_estimation import USUAL_RISK
from secest_ros.calibration.odometry.carried_replay import Trial, replay_drive
from secest_ros.calibration.odometry.carried_settings import top_rates
from secest_ros.calibration.odometry.drive_statistics import DriveStatistics
from secest_ros.calibration.report import KEY_NOTES, SENSOR_NOTES, as_comment, outcome_in_words
from secest_ros.config import Config, Sensor
from secest_ros.errors import SecestError
from secest_ros.model.motion import OdometryBounds
from secest_ros.text import listing, printable

_NOTES = {
    'distance_error': "bounds a step's error, as a share of its length",
    'speed_error': 'bounds the error of the speed, in m/s',
    'turn_error': "bounds a turn's error, as a share of its angle",
    'turn_rate_error': 'bounds the error of the rate of turn, in rad/s',
    'position_error': 'bounds the error of any displacement, in metres',
    'trusted': 'it is taken never to lie',
    'trust_after': 'a weaker premise: older samples that were not contradicted are honest',
    'mount': 'metres forward and to the left of the point that the odometry follows',
}
_SHOWN_AGE = 10.0
"""Seconds of driving for which the report gives an odometry's error."""
_UNSEEN_TURN_ERROR = 0.07
"""A scale of turns with a larger standard error is little better known than before the drive."""
_SENSOR_DEVIATIONS = 3.0
"""A sudden error within so many deviations of the sensors is nothing to warn of."""
_FASTEST_TURN = 15.0
"""Radians per second. Even a small robot that spins on the spot is slower."""
_USUALLY_WITH_BALL = 0.9
"""A ball on a smaller share of the ticks is worth a warning."""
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
        f'Top speed {speed:.3g} m/s (max_speed {config.max_speed:g}), turn rate {turn_rate:.3g} '
        f'rad/s (max_turn_rate {config.max_turn_rate:g}). Raise these limits if the robot can do '
        'more than it did here.',
        *_of_plane(findings),
        *_of_odometries(findings),
        *_of_corrections(findings),
    ]
    if findings.holdout:
        did = outcome_in_words(findings.holdout.outcome)
        lines.append(f'Calibrated on the first two thirds, the last third has {did}.')
    did = outcome_in_words(findings.trial.outcome)
    lines.append(f'With these settings, the whole recording has {did}.')
    return [*lines, *_of_trusting(findings), *_of_premise(config)]


def _odometries(config: Config) -> list[Sensor]:
    return [config.sensors[index] for index in config.odometries]


def _of_plane(findings: DriveFindings) -> Iterator[str]:
    if findings.inputs.discovered:
        names = listing(sensor.name for sensor in _odometries(findings.trial.config))
        yield (
            f'{names} is taken for odometry, whose frame drifts, so the state is a place in the '
            'plane and a heading. To go without it, name the other sensors with --only.'
        )


def _of_odometries(findings: DriveFindings) -> Iterator[str]:
    pairs = zip(_odometries(findings.trial.config), findings.stats.path_errors, strict=True)
    for sensor, errors in pairs:
        ages, allowed = errors.typical(OdometryBounds(**sensor.options))
        shown = int(np.argmin(np.abs(ages - _SHOWN_AGE)))
        seen = errors.errors[errors.ages == ages[shown]].max()
        yield (
            f'Over {ages[shown]:.2g} s the odometry {sensor.name} errs by at most {seen:.2g} m. '
            f'Its bounds usually allow {allowed[shown]:.2g} m, and hold for ground like this.'
        )


def _of_corrections(findings: DriveFindings) -> Iterator[str]:
    fitted: dict[str, list[str]] = {}
    for new, old in zip(findings.trial.config.sensors, findings.inputs.config.sensors, strict=True):
        parts = [f'mount {list(new.mount[0])} m'] if new.mount != old.mount else []
        parts += [f'scale {new.scales[0]:g}'] * (new.scale != old.scale)
        parts += [f'latency {new.latency:g} s'] * (new.latency != old.latency)
        if parts:
            fitted.setdefault(' and '.join(parts), []).append(new.name)
    if fitted:
        each = '; '.join(f'{what} for {listing(names)}' for what, names in fitted.items())
        yield f'The drive shows {each}.'


def _of_trusting(findings: DriveFindings) -> Iterator[str]:
    config = findings.trial.config
    if not config.q or any(sensor.trusted for sensor in _odometries(config)):
        return
    first = _odometries(config)[0]
    sensors = tuple(replace(s, trusted=True) if s is first else s for s in config.sensors)
    trial = replay_drive(replace(config, sensors=sensors), findings.inputs, findings.stats)
    text = 'The odometry is not trusted, so the ball also covers wheels that slip.'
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
    wait = max(sensor.trust_after or 0.0 for sensor in waiting)
    text = (
        f'The ball rests on a weaker premise (trust_after): a sample of '
        f'{listing(sensor.name for sensor in waiting)} that is not contradicted within {wait:g} s '
        'is honest.'
    )
    if trusted := listing(sensor.name for sensor in _odometries(config) if sensor.trusted):
        text += f' So is the odometry {trusted}, always; a slip beyond its bounds raises the alarm.'
    drift = None
    with suppress(SecestError):
        drift = trial_drive(config).slowest_drift
    if drift is None or math.isinf(drift):
        yield f'{text} No steady drift was noticed in a trial, so one may drag the ball along.'
    else:
        yield (
            f'{text} The slowest drift that is noticed is about {drift:.2g} m/s. A slower one '
            'drags the ball along, with no sign.'
        )


def warn_of_drive(findings: DriveFindings) -> list[str]:
    """Return the warnings that `findings` call for, the gravest first."""
    no_liars = ['q is 0, so a single liar voids the radius'] * (findings.trial.config.q == 0)
    return [
        *no_liars,
        *_of_given_keys(findings),
        *_of_sensors(findings),
        *_of_replays(findings),
        *findings.inputs.notes,
    ]


def _of_given_keys(findings: DriveFindings) -> Iterator[str]:
    given, config, stats = findings.inputs.config, findings.trial.config, findings.stats
    for key, top in top_rates(stats.fits[0]).items():
        old, new = getattr(given, key), getattr(config, key)
        if top > old and (old or old == new):
            so = f'; it is raised to {new:g}' if new != old else ': the radius will not always hold'
            yield f'the robot reaches {top:.3g} per second, but {key} is {old:g}{so}'
    if given.max_acceleration and config.max_acceleration != given.max_acceleration:
        yield f'the robot passes max_acceleration; it is raised to {config.max_acceleration:g}'
    if top_rates(stats.fits[0])['max_turn_rate'] > _FASTEST_TURN:
        yield (
            'the odometry turns faster than robots do, so its yaw may be in degrees. If so, give '
            'it scale: [1, 1, 0.0174533]'
        )
    usual = np.sqrt(np.nanmedian([np.max(each.noise + each.lasting) for each in stats.departures]))
    for place, (old, new) in enumerate(zip(_odometries(given), _odometries(config), strict=True)):
        if (outlier := stats.path_errors[place].outlier()) and outlier[
            1
        ] > _SENSOR_DEVIATIONS * usual:
            yield (
                f'at {outlier[0]:,.1f} s, {new.name} and the other sensors suddenly part by '
                f'{outlier[1]:.2g} m: the wheels slip, or a position jumps. The bounds cover '
                'this, so the ball is wide and such a jump raises no alarm. If it is a fault, '
                'calibrate on a part without it, with --start and --stop'
            )
        if (times := stats.path_errors[place].shortfall(OdometryBounds(**new.options))) > 1:
            yield (
                f'{new.name} may err {times:.2g} times as much as its bounds allow, so the radius '
                f'may be too small. You gave {listing(old.options)}; leave them out to measure them'
            )
        if findings.inputs.discovered and new.topic_given and sounds_filtered(new.topic):
            yield (
                f'{new.topic} sounds like the output of a filter. If the fixes go into it, it '
                'follows their lies and checks nothing; record the odometry of the wheels instead'
            )
        is_measured = 'turn_error' in new.options and 'turn_error' not in old.options
        if is_measured and stats.fits[place].drift_errors[1] > _UNSEEN_TURN_ERROR:
            yield (
                f'the robot hardly turns, or always alike, so turn_error of {new.name} is largely '
                'a guess. Record a drive with straight parts and turns to both sides'
            )


def _of_sensors(findings: DriveFindings) -> Iterator[str]:
    stats = findings.stats
    for index, sensor in enumerate(stats.samples.config.sensors):
        stream, share = stats.samples.streams[index], stats.departures[index].fault_share
        if stats.departures[index].is_silent:
            yield f'{sensor.name}: sent too few usable readings, so its errors are not measured'
        elif stats.departures[index].is_faulty:
            yield f'{sensor.name}: faulty: far off in {share:.0%} of its samples; check its set-up'
        elif share:
            yield f'{sensor.name}: far off in {share:.2%} of its samples'
        if step := stats.departures[index].step:
            yield (
                f'at {step[0]:,.1f} s, {sensor.name} and the odometry suddenly part by '
                f'{step[1]:.2g}. Its errors cover this, so the ball is wide. If it is a fault, '
                'calibrate on a part without it, with --start and --stop'
            )
        if fault := stats.samples.timings[index].stamp_fault:
            yield f'the stamps of {sensor.name} {fault}, so they are not used; mend the clock'
        if stats.is_lone and not stats.samples.rig.models[index].period:
            source = (
                'the covariance that it reports, which may be too hopeful'
                if stream.reported_variances.any()
                else 'only its departures from the odometry and what you gave'
            )
            yield (
                f'one receiver cannot show an error that stays or changes slowly, so bias_stddev '
                f'of {sensor.name} rests on {source}. If its data sheet says more, give --set '
                f'sensors.{sensor.name}.bias_stddev=METRES, or measure it with --truth FILE'
            )


def _of_replays(findings: DriveFindings) -> Iterator[str]:
    trial, holdout = findings.trial, findings.holdout
    if math.isfinite(trial.first_alarm):
        yield (
            f'the recording itself raises the alarm, first at {trial.first_alarm:,.1f} s: the '
            'receiver jumps there, or the wheels slip. Calibrate on a sound part, with --start and '
            '--stop'
        )
    chance = findings.stats.glitch_chance(trial.config.window)
    if chance > (trial.config.tick_risk or USUAL_RISK):
        yield (
            f'a far-off sample counts as a lie while it is in the window, so on about {chance:.1%} '
            f'of the ticks more than q = {trial.config.q} sensors lie, and the ball may miss. '
            'Raise q, or keep such samples out with valid_range'
        )
    if trial.widened > 1:
        yield (
            'the measured settings failed on the recording, so deviations and bounds are '
            f'{trial.widened:g} times as wide'
        )
    if trial.outcome.with_ball < _USUALLY_WITH_BALL:
        yield f'there is no ball on {1 - trial.outcome.with_ball:.0%} of the ticks'
    if holdout and holdout.fails and not trial.fails:
        yield (
            'the recording is too short to show all that the rig does: settings from its first two '
            'thirds fail on the rest. The file covers the whole, but more may come; record longer'
        )
    if (share := findings.inputs.recorded.share) < 1:
        yield f'the recording is so long that only {share:.0%} of it was measured'


def describe_drive(
    findings: DriveFindings, summary: list[str], warnings: list[str]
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
    for sensor in (findings.stats.samples.config.sensors[0], _odometries(config)[0]):
        usual = {} if sensor.model_class.is_odometry else SENSOR_NOTES
        notes |= {f'sensors.{sensor.name}.{key}': note for key, note in (usual | _NOTES).items()}
    return as_comment(paragraphs), notes
