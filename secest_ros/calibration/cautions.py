"""What the user must know before trusting a calibration."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from secest_ros.calibration import common_warnings
from secest_ros.calibration.consensus import least_squares, project
from secest_ros.calibration.faults import GROSS
from secest_ros.calibration.noise_estimation import USUAL_RISK
from secest_ros.calibration.recording_statistics import RecordingStatistics
from secest_ros.calibration.report import Findings, rate_in_words, remarks
from secest_ros.calibration.settings import least_window, moves
from secest_ros.calibration.shared_jump import find_shared_jump
from secest_ros.calibration.trajectory import mean_gains
from secest_ros.calibration.valid_range_warnings import range_warnings
from secest_ros.calibration.validation import FEW_INCONSISTENT
from secest_ros.checks.copied_sensors import COPIED_ADVICE, CopiedSensorCheck, recorded_copies
from secest_ros.config.radius_unit import with_unit
from secest_ros.text import NamedWarning, listing, named

_UNLIKE = 50.0
"""Sensors of one quantity are seldom so many times their noise apart."""
_USUAL_DELAY = 0.02
"""Seconds by which a driver and the network commonly delay a message."""
_SURPRISE = 0.1
"""The share of the last third on which settings from the rest may give no ball unremarked."""
_LEAST_OWN = 4
"""A row's own variance is at least its noise over this, even if the fit absorbs all of it."""
_BIASES_PER_TURN = 8
"""A compass whose bias is above a turn over this, 45°, does not follow the heading at all."""
_ONE_DIFFERENCE = 1.5
"""Degrees of freedom that round to one, as the offsets of two sensors have."""
_USUALLY_WITH_BALL = 0.9
"""A ball on a smaller share of the ticks is worth a warning."""
_MUCH_MORE = 3
"""It may also have so many times the whole recording's share, if the glitches are all there."""
_SELDOM_OUTNUMBERED = 0.005
"""More than q faults at once, for a smaller share of the time, are a few stray samples."""
_CLEARLY_EARLY = 3
"""Standard errors by which every sensor must lead the truth, to blame the truth's clock."""
_UNLIKE_SHARE = 0.25
"""More rows than this share that are far apart are a second group, and no single fault."""


def collect_warnings(findings: Findings) -> list[NamedWarning]:
    """Return the warnings that `findings` call for, the gravest first."""
    return [
        *_of_redundancy(findings),
        *_of_jump(findings),
        *findings.inputs.notes,
        *_of_sensors(findings.stats),
        *_of_motion(findings),
        *_of_streams(findings),
        *_of_errors(findings),
        *_of_replays(findings),
        *_of_offsets(findings),
    ]


def _of_redundancy(findings: Findings) -> Iterator[NamedWarning]:
    config, stats = findings.draft.config, findings.stats
    if not stats.errors.block_variances:
        yield named(
            'no-redundancy',
            'there is no redundancy: no sensor can check another. So a single liar voids the '
            'radius, and the lasting error (bias_stddev) cannot be measured. Use three sensors '
            'or more. To measure that error with these, give the true state with --truth',
        )
    elif config.q == 0 and len(config.sensors) <= 2:
        yield named(
            'two-sensors',
            'there is no redundancy to outvote a liar: that takes three sensors, not '
            f'{len(config.sensors)}. So q is 0, and a single liar voids the radius. Add a third '
            'sensor of the same quantity',
        )
    elif config.q == 0:
        yield common_warnings.no_liar_allowed()
    if config.checks.get(CopiedSensorCheck.name, True):
        for names in recorded_copies(config, [each.values for each in stats.samples.streams]):
            yield named('twins', f'{listing(names)} {COPIED_ADVICE}')


def _of_jump(findings: Findings) -> Iterator[NamedWarning]:
    if jump := find_shared_jump(findings.stats):
        config = findings.draft.config
        size, limit = with_unit(config, f'{jump.size:.3g}'), config.max_speed
        yield named(
            'all-sensors-jump',
            (
                f'at {jump.time:,.1f} s, all sensors jump together by {size}. This may be '
                'spoofing, or a change of map or origin. It was taken for real motion (max_speed '
                f'is {limit:g}), so the radius is wide and such a jump raises no alarm. Calibrate '
                'on a part without it, with --start and --stop'
            ),
        )


def _of_sensors(stats: RecordingStatistics) -> Iterator[NamedWarning]:
    said = remarks(stats)
    glitching = [name for name, remark in said.items() if remark.startswith('far off')]
    joined = glitching if len(glitching) > 2 else []
    of_ranges = bool(stats.samples.rig.distances.any())
    for name, remark in said.items():
        if name in stats.screening.faulty_sensors:
            yield common_warnings.faulty_sensor(name, remark)
        elif remark.startswith('sent'):
            yield common_warnings.silent_sensor(name, remark)
        elif name not in glitching:
            yield named(
                'never-changed',
                (
                    f'{name}: {remark}. Check that its driver has not hung. If its readings are '
                    'only coarse, record while the state changes'
                ),
            )
        elif name not in joined:
            yield common_warnings.outliers(f'{name}: {remark}', of_ranges=of_ranges)
    if joined:
        shares = zip(stats.samples.config.sensor_names, stats.screening.fault_share, strict=True)
        most = max(share for name, share in shares if name in joined)
        seen = (
            f'{listing(joined)}: far off from the other sensors in up to {most:.2%} of their '
            'samples'
        )
        yield common_warnings.outliers(seen, of_ranges=of_ranges)


def _of_motion(findings: Findings) -> Iterator[NamedWarning]:
    stats, config, found = findings.stats, findings.draft.config, findings.inputs.discovered
    given, motion, verbs = stats.samples.config, stats.motion, ('moves', 'accelerates', 'turns')
    for (key, peak), verb in zip(motion.by_key().items(), verbs, strict=True):
        old, new = getattr(given, key), getattr(config, key)
        if old is not None and peak.beyond_bias > old and (not found or new == old):
            seen = f'the state {verb} at up to {rate_in_words(config, key, peak.seen)}'
            yield common_warnings.limit_exceeded(seen, key, old, new)
    if config.max_acceleration and not motion.acceleration.seen and not given.max_acceleration:
        yield named(
            'acceleration-guessed',
            'the state keeps one velocity throughout the recording, so max_acceleration is a '
            'guess. Harder braking or turning would make the radius too small. Record such '
            'motion too, or give the most that is possible with --set max_acceleration=LIMIT',
        )
    if config.heading and config.max_speed and not config.max_turn_rate:
        yield named(
            'never-turns',
            'the robot moves but never turns in the recording, so the file takes its heading for '
            'fixed. If it can turn, record turns too, or give its top rate in rad/s with --set '
            'max_turn_rate=LIMIT',
        )
    if swing := _swing(stats):
        yield named(
            'truth-not-steady',
            f'the readings move together by {swing:.3g}, but --truth needs a steady state when it '
            'is given as numbers. The motion was taken for error, so the radius is too wide. '
            'Leave --truth out, give it a CSV file of the state over time, or choose a steady '
            'part with --start and --stop',
        )


def _swing(stats: RecordingStatistics) -> float:
    """Return how far all readings move together about a given truth, if that stands out."""
    if stats.samples.truth is None or stats.screening.sound.sum() < 2:
        return 0.0
    rig, residuals = stats.samples.rig, stats.track.residuals
    jacobian = rig.jacobian(stats.samples.truth[None]).reshape(-1, rig.layout.size)
    weights = np.isfinite(residuals) / rig.typical(stats.errors.noise)
    shared = project(jacobian, least_squares(jacobian, residuals, weights)[0]) + 0 * residuals
    own = np.nanmean((residuals - shared) ** 2, axis=0) + stats.errors.noise / _LEAST_OWN
    moving = rig.typical(np.nanvar(shared, axis=0) / own) > (GROSS / 2) ** 2
    spans = np.nanmax(shared, axis=0) - np.nanmin(shared, axis=0)
    return float(np.nanmax(spans[moving], initial=0.0))


def _of_streams(findings: Findings) -> Iterator[NamedWarning]:
    config, stats = findings.draft.config, findings.stats
    recorded, before = findings.inputs.recorded, findings.inputs.config.sensors
    flawed: dict[str, list[str]] = {}
    for sensor, timing in zip(config.sensors, stats.samples.timings, strict=True):
        if timing.stamp_fault and moves(config):
            flawed.setdefault(timing.stamp_fault, []).append(sensor.name)
    for fault, names in flawed.items():
        yield common_warnings.unusable_stamps(names, fault)
    stamped = any(timing.stamped or timing.stamp_fault for timing in stats.samples.timings)
    if not (stamped or recorded.by_row or any(sensor.latency for sensor in before)):
        lost = _USUAL_DELAY * stats.motion.speed.seen
        if lost > findings.outcome.radius / 2:
            shift = with_unit(config, f'{lost:.2g}')
            yield named(
                'delay-unknown',
                'the messages have no stamps, so a delay that they all share cannot be measured. '
                f'At top speed, each {_USUAL_DELAY:g} s of it moves the estimate by '
                f'{shift}, which the radius does not cover. Stamp the '
                'messages, or give that delay as latency and its uncertainty as clock_error, in '
                'seconds',
            )
    yield from range_warnings(config.sensors, before)
    if config.window and config.window < (needed := least_window(findings.draft, stats)) / 2:
        yield named(
            'window-too-short',
            f'a window of {config.window:g} s often holds no sample of the slowest or most '
            f'delayed sensor, so a node will often go without that sensor. It needs {needed:.2g} '
            's: raise window to that, and calibrate again',
        )
    if recorded.share < 1:
        yield common_warnings.partly_measured(recorded.share)


def _of_errors(findings: Findings) -> Iterator[NamedWarning]:
    config, stats = findings.draft.config, findings.stats
    faulty = stats.screening.faulty_sensors
    if stats.samples.rig.count_groups(faulty) > config.q:
        yield named(
            'too-many-faulty',
            f'{len(faulty)} sensors are faulty ({listing(faulty)}), but q is {config.q}, so the '
            'radius may be too small. Raise q, or repair them. If one only reads a constant too '
            'much or too little, give it that offset',
        )
    elif (share := stats.screening.blocked_share) > (config.tick_risk or USUAL_RISK):
        covered = (
            'bias_stddev is raised to cover most of that, but the'
            if stats.screening.blocked_variance
            else 'The'
        )
        remedy = 'Raise q, which may take more anchors, or give them a clearer line of sight'
        if faulty:
            remedy = f'First mend {listing(faulty)}, which is always off, and calibrate again'
        yield named(
            'paths-blocked',
            f'the ranges to more than q = {config.q} anchors are far off at once for {share:.1%} '
            f'of the time, probably because several paths are blocked (NLOS). {covered} radius '
            f'can be too small at such moments. {remedy}',
        )
    elif (share := stats.screening.outnumbered) > _SELDOM_OUTNUMBERED:
        yield named(
            'outliers-at-once',
            f'more than q = {config.q} sensors are far off at once for {share:.1%} of the time. '
            'The radius may not hold then. Raise q, which may take more sensors, or remove the '
            'cause that they share',
        )
    if stats.errors.drifts:
        yield named(
            'errors-drift',
            (
                "the recording is too short: errors drift. The sensors' errors change slowly, "
                f'and {findings.inputs.recorded.seconds:,.0f} s is not enough to see how large '
                'they get. If they grow beyond bias_stddev, the radius is too small. Let the '
                'sensors warm up, and record ten times as long'
            ),
        )
    rig, bias = stats.samples.rig, np.concatenate([s.bias_stddev for s in config.sensors])
    wide = rig.by_sensor(1.0 * ((rig.periods > 0) & (rig.periods < _BIASES_PER_TURN * bias)))
    if astray := list(compress(config.sensor_names, wide)):
        yield named(
            'heading-not-followed',
            f'{listing(astray)}: the readings do not follow the heading, so they are of little '
            'use. They may count the other way round, or in degrees: check sense and unit, then '
            'look for magnetic disturbance',
        )
    if rig.mirror and not rig.mirror.settled:
        yield named(
            'anchors-in-plane',
            'the anchors are nearly in one plane, so the ranges fit the robot and its mirror '
            'image alike, and the radius must cover both. Say on which side the robot is with '
            'state_min or state_max, or move an anchor out of the plane',
        )
    if 0 < stats.errors.spread.freedom < _ONE_DIFFERENCE and len(config.sensors) > 2:
        cause = (
            'so few anchors show the spread of their offsets poorly'
            if rig.distances.any()
            else (
                'only two sensors are sound, and their one difference says little about the '
                'error of their average'
            )
        )
        yield named(
            'few-offsets',
            f'{cause}. So bias_stddev and the radius may be too small. Calibrate with --truth, or '
            'add sensors',
        )
    lags, uncertainties = (part[stats.screening.sound] for part in stats.latencies.lags)
    if findings.inputs.trajectory and (lags < -_CLEARLY_EARLY * uncertainties).all():
        yield named(
            'truth-clock-late',
            f'all sensors are at least {-lags.max():.3g} s ahead of the truth, so the clock of '
            'the truth is probably late. That widens the radius. Subtract this from the times in '
            'the --truth file, and calibrate again',
        )


def _of_replays(findings: Findings) -> Iterator[NamedWarning]:
    config, outcome, trial = findings.draft.config, findings.outcome, findings.trial
    if findings.widened > 1:
        yield common_warnings.widened_settings(findings.widened)
    if outcome.with_ball < _USUALLY_WITH_BALL or outcome.inconsistent > FEW_INCONSISTENT:
        cause = 'too few sensors have a sample. Look for gaps in the recording, or raise window'
        if 2 * outcome.inconsistent > 1 - outcome.with_ball:
            cause = (
                f'more than q sensors go wrong at once, first at {outcome.first_failure:,.1f} s. '
                'Look at the readings there, or raise q'
            )
        yield common_warnings.often_without_radius(1 - outcome.with_ball, cause)
    if trial and trial.fails(config, max(_SURPRISE, _MUCH_MORE * outcome.inconsistent)):
        yield common_warnings.last_third_fails(f', from {trial.first_failure:,.1f} s')


def _of_offsets(findings: Findings) -> Iterator[NamedWarning]:
    """Split the offsets into a shift of the state and a rest, and say if either is absurd."""
    stats = findings.stats
    config, rig = stats.samples.config, stats.samples.rig
    measured, states = rig.by_row(stats.screening.sound), stats.track.states[stats.track.known]
    offset, noise = np.where(measured, stats.errors.offset, 0.0), np.sqrt(stats.errors.noise)
    jacobian, gains = mean_gains(rig, states, measured / stats.errors.noise)
    shift = gains @ offset
    rest = (offset - jacobian @ shift) * measured
    if stats.samples.has_truth and len(config.sensors) > 1:
        spread = np.sqrt(len(config.sensors) * gains**2 @ (rest**2 + noise**2))
        if far := np.flatnonzero(np.abs(shift) > GROSS * spread).tolist():
            by = listing(f'{config.state[index]} by {shift[index]:.4g}' for index in far)
            yield named(
                'all-off-truth',
                f'all sensors are off alike ({by}), and their offsets now correct that. A mistake '
                'in the numbers given as --truth is likelier, and would shift every estimate. '
                'Check their order, unit and origin',
            )
    # Unweighted, or the quiet half of two unlike groups would seem to be right.
    apart = np.abs(offset - jacobian @ mean_gains(rig, states, 1.0 * measured)[1] @ offset) / noise
    if findings.inputs.discovered and np.mean(apart[measured] > _UNLIKE) > _UNLIKE_SHARE:
        yield named(
            'sensors-far-apart',
            f'the sensors read up to {np.ptp(rest):.4g} apart, which is over {_UNLIKE:g} times '
            'their noise. They may measure different things or use different units. Choose those '
            'of one quantity with --only, or give each its h and offset in --config',
        )
