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
from secest_ros.config.radius_unit import unit_of
from secest_ros.text import NamedWarning, listing, printable

SHARED_ERROR = (
    'Agreement among sensors cannot reveal an error that they all share. The offsets are from '
    "the sensors' own average, so bias_stddev keeps their spread, which bounds that average's "
    'error if they are independent.'
)
_HOLD = (
    'They hold while conditions stay as recorded: agreement among sensors cannot reveal an error '
    'that they all come to share.'
)
KEY_NOTES = {
    'q': 'how many sensors may lie at once',
    'risk': 'the chance, at each tick, that the truth is outside the radius',
    'rate': 'estimates per second',
    'window': 'the longest memory, in seconds; calibrate again after changing it',
    'max_speed': 'the most that the state changes per second; 0 if it is steady',
    'max_acceleration': 'the most that its velocity changes per second',
    'max_turn_rate': 'radians per second',
}
SENSOR_NOTES = {
    'scale': 'multiplies each raw reading',
    'offset': 'subtracted from each reading',
    'noise_stddev': 'of one sample',
    'bias_stddev': 'what averaging does not remove',
    'resolution': 'the step to which readings are rounded',
    'valid_range': 'readings at or beyond these are no samples',
    'latency': 'seconds from the measurement to its time',
    'clock_error': 'seconds by which that may be wrong',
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
            by = ', '.join(f'{error:.4g}' for error in errors)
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


def summarise(findings: Findings) -> list[str]:
    """Return a sentence or two each on the motion, times, replays and radius in `findings`."""
    lines = [_motion(findings), *_times(findings)]
    if findings.trial:
        did = outcome_in_words(findings.trial)
        lines.append(f'Calibrated on the first two thirds, the last third has {did}.')
    lines.append(
        f'With these settings, the whole recording has {outcome_in_words(findings.outcome)}.'
    )
    lines.append(_limit(findings))
    chance, risk = findings.stats.errors.spread.chance, findings.draft.config.tick_risk
    if chance > _CLEARLY_ABOVE * (risk or USUAL_RISK) and _offsets_matter(findings):
        lines.append(
            f'So few offsets show their spread poorly: for up to {chance:.2g} of such rigs, which '
            'is more than the risk, the radius is too small unless --truth is given.'
        )
    return lines


def _offsets_matter(findings: Findings) -> bool:
    """Return whether the spread of the offsets is most of the lasting error."""
    bias = np.concatenate([sensor.bias_stddev for sensor in findings.draft.config.sensors])
    share = findings.stats.errors.spread.variance / np.maximum(bias**2, TINY)
    return not findings.stats.samples.has_truth and bool(np.median(share) > 1 / 2)


def outcome_in_words(outcome: ReplayOutcome) -> str:
    """Return how a replay with this `outcome` did, as words that follow 'the recording has'."""
    if not outcome.with_ball:
        return f'no ball on any of {outcome.ticks} ticks'
    ball = f'a ball on {outcome.with_ball:.0%} of {outcome.ticks} ticks'
    missed = f', and misses the state on {outcome.missed:.0%}' if outcome.missed else ''
    return f'{ball}, with a median radius of {outcome.radius:.3g}{missed}'


def _motion(findings: Findings) -> str:
    config, excuse = findings.draft.config, 'as lasting errors may explain the excess'
    seen = [
        key.removeprefix('max_').replace('_', ' ')
        + f' {peak.seen:.3g} at {peak.time:,.1f} s ({key} {limit:g}'
        + (f', {excuse})' if peak.beyond_bias <= limit < peak.seen else ')')
        for key, peak in findings.stats.motion.by_key().items()
        if peak.seen and (limit := getattr(config, key))
    ]
    if top := ', '.join(seen):
        return f'Top {top}. Raise these limits if the state can do more than it did here.'
    if moves(config):
        return 'No motion stands out in the recording, so its limits are those that were given.'
    key = 'max_speed' if config.layout.position else 'max_turn_rate'
    return f'The state is taken to stand still. If it can move, calibrate with --set {key}=...'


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
        ' A delay that all sensors share and no stamp shows cannot be measured: add it to each '
        'latency.'
    ) * (findings.inputs.trajectory is None)
    yield f'Samples are timed {source}{late and f"; delays: {late}"}.{unseen}'


def _limit(findings: Findings) -> str:
    """Name the part of the errors without which the radius would be least."""
    draft, config = findings.draft, findings.draft.config
    punctual = tuple(replace(s, latency=0.0, clock_error=0.0) for s in config.sensors)
    prompt = draft.changed(sensors=punctual)._replace(delays=0 * draft.delays)
    lasting = (
        "the spread of the sensors' offsets; a recording with --truth removes it"
        if _offsets_matter(findings)
        else "the sensors' lasting errors, which no averaging removes"
    )
    quiet, fine = scaled(config, _NEARLY_NONE, 'noise_stddev'), scaled(config, 0.0, 'resolution')
    causes = {
        lasting: draft._replace(config=scaled(config, 0.0, 'bias_stddev')),
        "the sensors' noise; faster or quieter sensors narrow it": draft._replace(config=quiet),
        "the steps of the sensors' readings; finer ones narrow it": draft._replace(config=fine),
        "the samples' delays and timing errors; prompt, stamped messages narrow it": prompt,
    }
    radii = {cause: each.relative_radius() for cause, each in causes.items()}
    radii['the motion between samples; faster sensors narrow it'] = draft.relative_radius(phase=0.0)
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
        ' '.join(summary),
        basis,
    ]
    if findings.inputs.discovered:
        paragraphs.append(
            'The sensors were found in the recording, and each is taken to measure the whole '
            'state in the same units and frame. If they do not, give each its rows of h.'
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
