"""What the user must know before trusting a calibration."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from secest_ros.calibration.consensus import least_squares, project
from secest_ros.calibration.faults import GROSS
from secest_ros.calibration.recording_statistics import RecordingStatistics
from secest_ros.calibration.report import Findings, remarks
from secest_ros.calibration.settings import least_window, moves
from secest_ros.calibration.trajectory import mean_gains
from secest_ros.calibration.validation import FEW_INCONSISTENT
from secest_ros.checks.copied_sensors import COPIED_ADVICE, CopiedSensorCheck, recorded_copies
from secest_ros.text import listing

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


def collect_warnings(findings: Findings) -> list[str]:
    """Return the warnings that `findings` call for, the gravest first."""
    return [
        *_of_redundancy(findings),
        *findings.inputs.notes,
        *_of_sensors(findings.stats),
        *_of_motion(findings),
        *_of_streams(findings),
        *_of_errors(findings),
        *_of_replays(findings),
        *_of_offsets(findings),
    ]


def _of_redundancy(findings: Findings) -> Iterator[str]:
    config, stats = findings.draft.config, findings.stats
    if not stats.errors.block_variances:
        yield (
            'there is no redundancy: no sensor can check another, so a single liar voids the '
            'radius, and bias_stddev is not measured; use three sensors or more, or --truth'
        )
    elif config.q == 0 and len(config.sensors) <= 2:
        yield (
            f'there is no redundancy to outvote a liar: that takes three sensors, not '
            f'{len(config.sensors)}. So q is 0, and a single liar voids the radius'
        )
    elif config.q == 0:
        yield 'q is 0, so a single liar voids the radius'
    if config.checks.get(CopiedSensorCheck.name, True):
        for names in recorded_copies(config, [each.values for each in stats.samples.streams]):
            yield f'{listing(names)} {COPIED_ADVICE}'


def _of_sensors(stats: RecordingStatistics) -> Iterator[str]:
    said = remarks(stats)
    glitching = [name for name, remark in said.items() if remark.startswith('far off')]
    joined = glitching if len(glitching) > 2 else []
    yield from (f'{name}: {remark}' for name, remark in said.items() if name not in joined)
    if joined:
        shares = zip(stats.samples.config.sensor_names, stats.screening.fault_share, strict=True)
        most = max(share for name, share in shares if name in joined)
        yield f'{listing(joined)}: far off now and then, in up to {most:.2%} of their samples' + (
            '; blocked paths count among the q liars, so fewer lies are tolerated while they last'
            if stats.samples.rig.distances.any()
            else ''
        )


def _of_motion(findings: Findings) -> Iterator[str]:
    stats, config, found = findings.stats, findings.draft.config, findings.inputs.discovered
    given, motion, verbs = stats.samples.config, stats.motion, ('moves', 'accelerates', 'turns')
    for (key, peak), verb in zip(motion.by_key().items(), verbs, strict=True):
        old, new = getattr(given, key), getattr(config, key)
        if old is not None and peak.beyond_bias > old and (not found or new == old):
            so = f'; it is raised to {new:g}' if new != old else ': the radius will not always hold'
            yield f'the state {verb} at up to {peak.seen:.3g} per second, but {key} is {old:g}{so}'
    if config.max_acceleration and not motion.acceleration.seen and not given.max_acceleration:
        yield (
            'the state keeps one velocity throughout, so max_acceleration is a guess; give the '
            'hardest that it can brake or turn with --set max_acceleration=...'
        )
    if config.heading and config.max_speed and not config.max_turn_rate:
        yield 'the robot moves but never turns; if it can, calibrate with --set max_turn_rate=...'
    if swing := _swing(stats):
        yield (
            f'the readings move together by {swing:.3g}, but --truth needs a steady state, '
            'so the motion was taken for error; leave --truth out, or choose a steady part with '
            '--start and --stop'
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


def _of_streams(findings: Findings) -> Iterator[str]:
    config, stats = findings.draft.config, findings.stats
    recorded, before = findings.inputs.recorded, findings.inputs.config.sensors
    flawed: dict[str, list[str]] = {}
    ranges: dict[str, list[str]] = {}
    for sensor, given, timing in zip(config.sensors, before, stats.samples.timings, strict=True):
        if timing.stamp_fault and moves(config):
            flawed.setdefault(timing.stamp_fault, []).append(sensor.name)
        if sensor.valid_range and not given.valid_range:
            ends = sorted({end for pair in sensor.valid_range for end in pair if np.isfinite(end)})
            ranges.setdefault(' and '.join(f'{end:.6g}' for end in ends), []).append(sensor.name)
    for fault, names in flawed.items():
        yield (
            f'the stamps of {listing(names)} {fault}, so they are not used, and a delay that all '
            'sensors share stays unseen; mend the clock, or give that delay as latency'
        )
    stamped = any(timing.stamped or timing.stamp_fault for timing in stats.samples.timings)
    if not (stamped or recorded.by_row or any(sensor.latency for sensor in before)):
        lost = _USUAL_DELAY * stats.motion.speed.seen
        if lost > findings.outcome.radius / 2:
            yield (
                f'the messages have no stamps, and each {_USUAL_DELAY:g} s by which all are late '
                f'moves the estimate by {lost:.2g}, unseen; stamp them, or give that delay as '
                'latency and its uncertainty as clock_error'
            )
    for ends_text, names in ranges.items():
        if all(sensor.anchor for sensor in config.sensors if sensor.name in names):
            yield (
                f'{listing(names)}: an error code at {ends_text} stands for no range, so '
                'valid_range leaves out readings at or beyond that'
            )
            continue
        yield (
            f'{listing(names)}: saturation or an error code at {ends_text}, so valid_range '
            'leaves out readings at or beyond that; there is no ball while the state is out there'
        )
    if config.window and config.window < (needed := least_window(findings.draft, stats)) / 2:
        yield (
            f'a window of {config.window:g} s often holds no sample of the slowest or latest '
            f'sensor when a node ticks; it needs {needed:.2g} s'
        )
    if recorded.share < 1:
        yield (
            f'the recording is so long that only {recorded.share:.0%} of it was measured, '
            'in even stretches; if its fastest motion is brief, choose that with --start and --stop'
        )


def _of_errors(findings: Findings) -> Iterator[str]:
    config, stats = findings.draft.config, findings.stats
    faulty = stats.screening.faulty_sensors
    if stats.samples.rig.count_groups(faulty) > config.q:
        yield (
            f'{len(faulty)} sensors are faulty ({listing(faulty)}), but q is {config.q}: raise q, '
            'mend them, or give those that are merely displaced their offset'
        )
    elif (share := stats.screening.outnumbered) > _SELDOM_OUTNUMBERED:
        yield (
            f'more than q = {config.q} sensors are far off at once for {share:.1%} of the time. '
            'The radius may not hold then; raise q, which may take more sensors'
        )
    if stats.errors.drifts:
        yield (
            'the recording is too short: errors drift, and stay correlated for longer than its '
            f'{findings.inputs.recorded.seconds:,.0f} s can show, so they may outgrow bias_stddev; '
            'record ten times as long'
        )
    rig, bias = stats.samples.rig, np.concatenate([s.bias_stddev for s in config.sensors])
    wide = rig.by_sensor(1.0 * ((rig.periods > 0) & (rig.periods < _BIASES_PER_TURN * bias)))
    if astray := list(compress(config.sensor_names, wide)):
        yield f'{listing(astray)}: the readings do not follow the heading; check sense and unit'
    if rig.mirror and not rig.mirror.settled:
        yield (
            'the anchors are nearly in one plane, so the ball must also hold the mirror image of '
            'the robot; say on which side it is with state_min or state_max'
        )
    if 0 < stats.errors.spread.freedom < _ONE_DIFFERENCE and len(config.sensors) > 2:
        cause = (
            'so few anchors show the spread of their offsets poorly'
            if rig.distances.any()
            else 'only two sensors are sound, whose one difference says little of the error of '
            'their average'
        )
        yield f'{cause}; bias_stddev may be too small, unless you calibrate with --truth'
    lags, uncertainties = (part[stats.screening.sound] for part in stats.latencies.lags)
    if findings.inputs.trajectory and (lags < -_CLEARLY_EARLY * uncertainties).all():
        yield (
            f'all sensors are at least {-lags.max():.3g} s ahead of the truth, so its clock is '
            'late; subtract that from its times, which narrows the radius'
        )


def _of_replays(findings: Findings) -> Iterator[str]:
    config, outcome, trial = findings.draft.config, findings.outcome, findings.trial
    if findings.widened > 1:
        yield (
            f'the measured settings failed on the recording, so deviations and limits are '
            f'{findings.widened:g} times as wide; more than q sensors may glitch at once'
        )
    if outcome.with_ball < _USUALLY_WITH_BALL or outcome.inconsistent > FEW_INCONSISTENT:
        cause = 'too few sensors have a sample'
        if 2 * outcome.inconsistent > 1 - outcome.with_ball:
            cause = f'more than q sensors go wrong at once, first at {outcome.first_failure:,.1f} s'
        yield f'there is no ball on {1 - outcome.with_ball:.0%} of the ticks: {cause}'
    if trial and trial.fails(config, max(_SURPRISE, _MUCH_MORE * outcome.inconsistent)):
        yield (
            'the recording is too short to show all that the rig does: settings from its first two '
            f'thirds fail on the rest, from {trial.first_failure:,.1f} s. The file covers the '
            'whole, but more may come; record for longer'
        )


def _of_offsets(findings: Findings) -> Iterator[str]:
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
            yield f'all sensors are off alike ({by}); check the numbers given as --truth'
    # Unweighted, or the quiet half of two unlike groups would seem to be right.
    apart = np.abs(offset - jacobian @ mean_gains(rig, states, 1.0 * measured)[1] @ offset) / noise
    if findings.inputs.discovered and np.mean(apart[measured] > _UNLIKE) > _UNLIKE_SHARE:
        yield (
            f'the sensors read up to {np.ptp(rest):.4g} apart, over {_UNLIKE:g} times their noise, '
            'so they may measure different things or use different units; choose those of one '
            'quantity with --only, or give each its h and offset in --config'
        )
