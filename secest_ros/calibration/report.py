"""What a calibration found, in words."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.inputs import Inputs
from secest_ros.calibration.noise_estimation import USUAL_RISK
from secest_ros.calibration.recording_statistics import RecordingStatistics
from secest_ros.calibration.settings import Draft, moves, scaled
from secest_ros.calibration.streams import TINY
from secest_ros.calibration.validation import ReplayOutcome
from secest_ros.config import Config
from secest_ros.config.radius_unit import unit_of, with_unit
from secest_ros.text import NamedWarning, listing, printable

SHARED_ERROR = (
    'Agreement among sensors cannot reveal an error that they all share. Each offset is measured '
    'from the average of the sensors, which may itself be off. To cover that, bias_stddev '
    'includes the spread of the offsets. This holds if the sensors err independently.'
)
_HOLD = (
    'They hold while conditions stay as recorded: agreement among sensors cannot reveal an error '
    'that they all come to share.'
)
KEY_NOTES = {
    'q': 'how many faulty or spoofed sensors are tolerated at once',
    'risk': 'the chance, at each tick, that the truth is outside the radius',
    'rate': 'estimates per second',
    'window': 'seconds of samples that may be averaged; calibrate again if you change it',
    'max_speed': 'the most that the state changes per second; 0 if it is steady',
    'max_acceleration': 'the most that its velocity changes per second',
    'max_turn_rate': 'the fastest turn, in radians per second',
}
SENSOR_NOTES = {
    'scale': 'multiplies each raw reading',
    'offset': 'subtracted from each reading',
    'noise_stddev': 'standard deviation of one sample',
    'bias_stddev': 'the lasting error, which averaging does not remove',
    'resolution': 'the step to which readings are rounded',
    'valid_range': 'readings at or beyond these ends are ignored',
    'latency': 'seconds by which a sample is older than its time says',
    'clock_error': "seconds by which a sample's time may still be wrong",
    'use_covariance': "a message's own covariance may widen its error",
    'expected_rate': 'samples per second, for secest check',
    'expected_delay': 'seconds from measurement to arrival, for secest check',
}
_MOST_ROWS_SHOWN = 6
"""A remark gives the errors of so many rows, to stay readable."""
_CLEARLY_ABOVE = 1.5
"""A chance of so many times the risk is worth a sentence."""
_NEARLY_NONE = 1e-3
"""The factor that stands for no noise, which a configuration cannot have."""
_LONGEST_NAME = 80
"""Characters of the recording's name that the file repeats."""
_LONGEST_PARAGRAPH, _COMMENT_WIDTH = 2000, 96
"""Characters of a paragraph, and of a line that has room for its comment sign in 100 columns."""


class Findings(NamedTuple):
    """All that there is to tell."""

    inputs: Inputs
    stats: RecordingStatistics
    draft: Draft
    outcome: ReplayOutcome
    """Of the result, on the whole recording."""
    trial: ReplayOutcome | None
    """Of settings from the first two thirds, on the last third."""
    widened: float
    """The factor on the measured deviations and limits; usually 1."""


def rate_in_words(config: Config, key: str, rate: float) -> str:
    """Return `rate` with the unit that the motion limit `key` has in `config`."""
    unit = 'rad' if key == 'max_turn_rate' else unit_of(config)
    if key == 'max_acceleration':
        return f'{rate:.3g} {unit}/s²' if unit else f'{rate:.3g} per second squared'
    return f'{rate:.3g} {unit}/s' if unit else f'{rate:.3g} per second'


def remarks(stats: RecordingStatistics) -> dict[str, str]:
    """Return by sensor's name what `stats` shows to be unusual about it, if anything is."""
    said = {}
    for index, name in enumerate(stats.samples.config.sensor_names):
        rows, share = stats.samples.rig.slices[index], stats.screening.fault_share[index]
        if name in stats.screening.faulty_sensors:
            errors = stats.screening.median_error[rows][:_MOST_ROWS_SHOWN]
            by = ', '.join(f'{error:.4g}' for error in errors) + _unit_of_readings(stats, index)
            said[name] = (
                f'faulty: far off in {share:.0%} of its samples (median error {by}), so it is not '
                'calibrated'
            )
        elif not stats.screening.sound[index]:
            heard = len(stats.samples.streams[index])
            sent = 'too few usable readings' if heard else 'no usable reading'
            said[name] = f'sent {sent}, so its errors are copied from the other sensors'
        elif stats.errors.frozen[rows].all():
            said[name] = 'never changed and may be stuck, so its noise is copied from the others'
        elif share:
            said[name] = f'far off in {share:.2%} of its samples'
    return said


def _unit_of_readings(stats: RecordingStatistics, index: int) -> str:
    config = stats.samples.config
    if stats.samples.rig.models[index].period:
        return ' rad'
    in_metres = config.sensors[index].model in ('range', 'position') or config.datum
    return ' m' if in_metres else ', in the unit of its readings'


def summarise(findings: Findings) -> list[str]:
    """Return a sentence or two each on the motion, times, replays and radius in `findings`."""
    config, trial = findings.draft.config, findings.trial
    lines = [
        _motion(findings),
        *_times(findings),
        *replays_in_words(config, findings.outcome, trial),
        _limit(findings),
    ]
    chance, risk = findings.stats.errors.spread.chance, config.tick_risk
    if chance > _CLEARLY_ABOVE * (risk or USUAL_RISK) and _offsets_matter(findings):
        lines.append(
            'With so few sensors, all may be off to the same side by chance. The radius is '
            f'then too small, for up to {chance:.2%} of such set-ups, which is more than the '
            'risk. To rule that out, calibrate with --truth.'
        )
    return lines


def _offsets_matter(findings: Findings) -> bool:
    """Return whether the spread of the offsets is most of the lasting error."""
    bias = np.concatenate([sensor.bias_stddev for sensor in findings.draft.config.sensors])
    share = findings.stats.errors.spread.variance / np.maximum(bias**2, TINY)
    return not findings.stats.samples.has_truth and bool(np.median(share) > 1 / 2)


def replays_in_words(
    config: Config, whole: ReplayOutcome, last_third: ReplayOutcome | None
) -> Iterator[str]:
    """Yield how `config` did on the `whole` recording, and trial settings on its `last_third`."""
    yield f'With these settings, the whole recording has {_outcome(config, whole)}.'
    if last_third:
        yield (
            'As a test on unseen data, settings were also made from the first two thirds. '
            f'With those, the last third has {_outcome(config, last_third)}.'
        )


def _outcome(config: Config, outcome: ReplayOutcome) -> str:
    if not outcome.with_ball:
        return f'no error bound on any of {outcome.ticks} ticks'
    radius = with_unit(config, f'{outcome.radius:.3g}')
    missed = f'. The bound misses on {outcome.missed:.0%} of the ticks' if outcome.missed else ''
    bounded = f'an error bound on {outcome.with_ball:.0%} of {outcome.ticks} ticks'
    return f'{bounded}, with a median radius of {radius}{missed}'


def _motion(findings: Findings) -> str:
    config, excuse = findings.draft.config, "since the sensors' errors may explain the rest"
    # The state may be a temperature or a rate itself, whose change nobody calls a speed.
    words = {'max_speed': 'speed' if unit_of(config) else 'rate of change'}
    seen = [
        words.get(key, key.removeprefix('max_').replace('_', ' '))
        + f' {rate_in_words(config, key, peak.seen)} at {peak.time:,.1f} s ({key} is {limit:g}'
        + (f', {excuse})' if peak.beyond_bias <= limit < peak.seen else ')')
        for key, peak in findings.stats.motion.by_key().items()
        if peak.seen and (limit := getattr(config, key))
    ]
    if top := ', top '.join(seen):
        return (
            f'Top {top}. The radius holds only within such limits, so raise them if the state can '
            'change faster than it did here.'
        )
    if moves(config):
        return 'No motion stands out in the recording, so its limits are those that were given.'
    key = 'max_speed' if config.layout.position else 'max_turn_rate'
    return (
        'No motion was seen, so the state is taken to stand still. If it can change, give its '
        f'top rate per second with --set {key}=LIMIT.'
    )


def _times(findings: Findings) -> Iterator[str]:
    config = findings.draft.config
    if not moves(config):
        return
    delays = np.maximum(findings.draft.delays, [sensor.latency for sensor in config.sensors])
    pairs = zip(config.sensor_names, delays, strict=True)
    late = listing(f'{name} {delay:.3g} s' for name, delay in pairs if delay > 0)
    stamped = [sensor.name for sensor in config.sensors if sensor.time_source == 'stamp']
    mixed = f'on arrival, but by their stamps for {listing(stamped)}' if stamped else 'on arrival'
    source = 'by their stamps' if len(stamped) == len(config.sensors) else mixed
    unseen = (
        ' A delay that all sensors share cannot be measured unless stamps show it. If you know '
        'of one, add it to the latency of each sensor.'
    ) * (findings.inputs.trajectory is None)
    yield f'Samples are timed {source}{late and f". The delays are: {late}"}.{unseen}'


def _limit(findings: Findings) -> str:
    """Name the part of the errors without which the radius would be least."""
    draft, config = findings.draft, findings.draft.config
    punctual = tuple(replace(s, latency=0.0, clock_error=0.0) for s in config.sensors)
    prompt = draft.changed(sensors=punctual)._replace(delays=0 * draft.delays)
    lasting = (
        "the spread of the sensors' offsets. Calibrating with --truth removes that"
        if _offsets_matter(findings)
        else "the sensors' lasting errors, which averaging cannot remove"
    )
    quiet, fine = scaled(config, _NEARLY_NONE, 'noise_stddev'), scaled(config, 0.0, 'resolution')
    causes = {
        lasting: draft._replace(config=scaled(config, 0.0, 'bias_stddev')),
        "the sensors' noise. Faster or less noisy sensors would help": draft._replace(config=quiet),
        'the rounding of the readings. A finer resolution would help': draft._replace(config=fine),
        "the samples' delays and timing errors. Prompt, stamped messages would help": prompt,
    }
    radii = {cause: each.relative_radius() for cause, each in causes.items()}
    radii['the motion between samples. Faster sensors would help'] = draft.relative_radius(
        phase=0.0
    )
    return f'What limits the radius most is {min(radii, key=radii.__getitem__)}.'


def describe(
    findings: Findings, summary: list[str], warnings: list[NamedWarning]
) -> tuple[str, dict[str, str]]:
    """Return the file's opening comment, and by dotted key the comments beside its keys.

    The opening comment holds the source of `findings`, the `summary` and the `warnings`.
    """
    truth, config = findings.stats.samples.truth, findings.draft.config
    basis = SHARED_ERROR
    if trajectory := findings.inputs.trajectory:
        name = printable(trajectory.path.name, _LONGEST_NAME)
        basis = f'The offsets, scales and delays are from the true trajectory in {name}. {_HOLD}'
    elif truth is not None:
        basis = f'The offsets are from the true state {listing(map(str, truth.tolist()))}. {_HOLD}'
    paragraphs = [
        f'Measured by secest calibrate on {findings.inputs.recorded.seconds:,.1f} s of '
        f'{printable(findings.inputs.request.path.absolute().name, _LONGEST_NAME)}.',
        *summary,
        basis,
    ]
    if findings.inputs.discovered:
        paragraphs.append(
            'The sensors were found in the recording, and each is taken to measure the whole '
            'state in the same units and frame. If they do not, give each its measurement '
            'matrix, h, and calibrate again with --config.'
        )
    said = remarks(findings.stats)
    paragraphs += [f'Warning: {text}' for text in warnings]
    first = config.sensors[0].name
    notes = KEY_NOTES | {f'sensors.{first}.{key}': note for key, note in SENSOR_NOTES.items()}
    notes |= {f'sensors.{name}': remark for name, remark in said.items()}
    return as_comment(paragraphs), notes


def as_comment(paragraphs: Iterable[str]) -> str:
    """Return `paragraphs` as printable lines that fit a file's comment."""
    plain = (printable(text, _LONGEST_PARAGRAPH) for text in paragraphs)
    return '\n\n'.join(textwrap.fill(text, _COMMENT_WIDTH) for text in plain)
