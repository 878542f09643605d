"""Replaying a recording through the estimator, against a track that also knows the future."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf, isfinite, nan
from typing import Any, NamedTuple

import numpy as np

from secest_ros.calibration.consensus import covariances
from secest_ros.calibration.inputs import Inputs, UserChoices
from secest_ros.calibration.noise_estimation import USUAL_RISK
from secest_ros.calibration.recording_statistics import RecordingStatistics
from secest_ros.calibration.settings import Draft, least_window, rounded_up, scaled
from secest_ros.calibration.shared_jump import find_shared_jump
from secest_ros.calibration.streams import Array, Recorded, Stream
from secest_ros.config import Config
from secest_ros.config.radius_unit import with_unit
from secest_ros.errors import SecestError
from secest_ros.estimation.results import Status
from secest_ros.fusion import Fusion, Tick
from secest_ros.reading import SECOND, Reading
from secest_ros.text import listing

_MOST_TICKS, _FEWEST_TICKS = 160, 40
"""Ticks of one replay: enough to show a failure of a few percent, in about a second."""
_TICKS_AT_A_PEAK = 6
"""Further ticks within a window after each peak of the motion, where a miss is likeliest."""
EPOCH = 1_000_000 * SECOND
"""Added to all times, so that no stamp is zero or less."""
_TRACK_DEVIATIONS = 3.5
"""The track errs too, so only a ball that is so many of its deviations away has missed."""
_SECONDS_PER_TICK = 1.0
"""The time that a solve may take. It is ample, so that a busy machine gives the same result."""
_WIDENINGS = (1.5, 2.25, 3.4)
"""The factors tried on settings that fail, each half as large again. More would hide a fault."""
_LEAST_WITH_BALL = 0.2
"""Settings that give a ball on a smaller share of the ticks are of no use."""
_MOST_INCONSISTENT = 0.1
"""The share of ticks that may have no ball through glitches, if widening does not help."""
FEW_INCONSISTENT = 0.02
"""The share of inconsistent ticks that real sensors' glitches cause under right settings."""
_CHANCE_DEVIATIONS = 3
"""Standard errors by which the share of misses may exceed the risk by chance."""
_ROUNDING = 1.001
"""A tick's risk may exceed the configured one by this factor through rounding."""
_WARM_UP = 10
"""Ticks start when a window has filled, but within the recording's duration over this."""
_ROWS_IN_ALL_TICKS = 10_000
"""A large rig gets fewer ticks, since each takes longer."""
_MEAN_LENGTHS = 8
"""Lengths of mean that are tried for the reference, between one moment and a window."""
_MOST_AVERAGED = 200
"""Moments that are enough for one such mean."""
_EARLIER_SHARE = 0.1
"""Samples from this share of a window before the window let the estimator see repeats and steps."""
_EARLIER_SAMPLES = 64
"""So many samples before those do the same where a window holds few."""


class ReplayOutcome(NamedTuple):
    """How a configuration did in a replay. Shares are of all the ticks."""

    ticks: int
    with_ball: float
    inconsistent: float
    missed: float
    """The ball was clearly away from the track."""
    radius: float
    """The median, over the ticks with a ball."""
    first_failure: float
    """Seconds; NaN if there is none."""

    def fails(self, config: Config, allowed: float = FEW_INCONSISTENT) -> bool:
        """Return whether the ticks contradict the risk of `config` more than chance explains.

        A share of `allowed` may be inconsistent in any case.
        """
        risk = max(config.tick_risk or 0.0, USUAL_RISK)
        chance = risk + _CHANCE_DEVIATIONS * np.sqrt(risk / max(self.ticks, 1))
        return bool(self.missed > chance or self.inconsistent > max(allowed, chance))


class Validation(NamedTuple):
    """Settings that hold on the recording."""

    draft: Draft
    outcome: ReplayOutcome
    widened: float
    """The factor on the measured deviations and limits that this took; usually 1."""


def validate(draft: Draft, stats: RecordingStatistics, inputs: Inputs) -> Validation:
    """Return `draft`, widened if need be, until a replay of `inputs` holds the track of `stats`.

    Raises:
        SecestError: No such settings hold. The message gives the likeliest cause.
    """
    recorded, choices = inputs.recorded, inputs.choices
    first = replay(draft.config, stats, recorded)
    for factor in _WIDENINGS if first.fails(draft.config) else ():
        config = widened_by(draft.config, factor, choices, inputs.config)
        outcome = replay(config, stats, recorded)
        if not outcome.fails(config) and outcome.with_ball >= _LEAST_WITH_BALL:
            return Validation(draft._replace(config=config), outcome, factor)
    # More ticks may be inconsistent now: where more than q sensors glitch, no ball is right.
    if not first.fails(draft.config, _MOST_INCONSISTENT) and first.with_ball >= _LEAST_WITH_BALL:
        return Validation(draft, first, 1.0)
    raise SecestError(_why_not(draft, stats, first))


def widened_by(
    config: Config, factor: float, choices: UserChoices, given: Config | None = None
) -> Config:
    """Return `config` with its deviations and measured limits times `factor`.

    Limits that `choices` fixes stay, and so do those that are still as `given`: a failed replay
    does not show that the state went faster.
    """
    if factor == 1:
        return config
    limits: dict[str, Any] = {
        key: rounded_up(factor * limit)
        for key in ('max_speed', 'max_acceleration', 'max_turn_rate')
        if (limit := getattr(config, key)) and key not in choices.fixed
        if limit != getattr(given, key, None)
    }
    return replace(scaled(config, factor, 'noise_stddev', 'bias_stddev'), **limits)


def refusal(outcome: ReplayOutcome) -> str:
    """Return the sentences that say why settings with this `outcome` are not written."""
    return (
        'no configuration is written, since it would fail on this very recording. A replay has '
        f'an error bound on {outcome.with_ball:.0%} of the ticks, and the bound misses on '
        f'{outcome.missed:.0%}.'
    )


def _why_not(draft: Draft, stats: RecordingStatistics, outcome: ReplayOutcome) -> str:
    config, faulty = draft.config, stats.screening.faulty_sensors
    lead = f'{refusal(outcome)} '
    if jump := find_shared_jump(stats):
        size = with_unit(config, f'{jump.size:.3g}')
        return (
            f'{lead}At {jump.time:,.1f} s, all sensors jump together by {size}. This may be '
            'spoofing, or a change of map or origin. Calibrate on a part without it, with '
            '--start and --stop'
        )
    for key, peak in stats.motion.by_key().items():
        if (limit := getattr(config, key)) is not None and peak.beyond_bias > limit:
            reached = f'the state reaches {peak.seen:.3g}'
            return f'{lead}{key} is {limit:g}, but {reached}. Raise it, or leave it unset'
    if stats.samples.rig.count_groups(faulty) > config.q:
        return (
            f'{lead}{len(faulty)} sensors are faulty ({listing(faulty)}), but q is {config.q}. '
            'Raise q, leave them out with --only, or choose a part where they work with --start '
            'and --stop'
        )
    if not outcome.fails(config):
        needed = rounded_up(least_window(draft, stats))
        advice = f'it needs {needed:g} s' if needed > config.window else 'look for gaps in the data'
        return f'{lead}Too few sensors have a sample in a window of {config.window:g} s; {advice}'
    return (
        f'{lead}More than q = {config.q} sensors go wrong at once, first '
        f'{outcome.first_failure:,.1f} s into the part that was read. Choose another part with '
        '--start and --stop, or raise q'
    )


def replay(
    config: Config, stats: RecordingStatistics, recorded: Recorded, since: float = 0.0
) -> ReplayOutcome:
    """Return how `config` does on the samples of `recorded`, against the track of `stats`.

    It ticks a bounded number of times after `since` seconds, also where the motion peaks.
    """
    spread, peaks = _tick_times(config, stats, since)
    if recorded.by_row:
        spread = _next_rows(recorded.streams, spread)
    if not len(spread):
        return ReplayOutcome(0, 0.0, 0.0, 0.0, inf, nan)
    times = np.union1d(spread, peaks)
    truths, uncertainties = _reference(config, stats, times)
    radii, (failures, missed) = np.empty(len(times)), np.zeros((2, len(times)), bool)
    risk = max(config.tick_risk or 0.0, USUAL_RISK) * _ROUNDING
    for index, tick in enumerate(_ticks(config, recorded.streams, times)):
        estimate = tick.estimate
        radii[index] = estimate.radius
        failures[index] = estimate.status == Status.INCONSISTENT
        if isfinite(estimate.radius) and estimate.risk <= risk:
            apart = config.layout.distance(estimate.center, truths[index])
            missed[index] = apart > estimate.radius + uncertainties[index]
    usual = np.isin(times, spread)
    balls = radii[usual & np.isfinite(radii)]
    return ReplayOutcome(
        ticks=len(times),
        with_ball=len(balls) / len(spread),
        inconsistent=float(failures[usual].mean()),
        missed=float(missed.mean()),
        radius=float(np.median(balls)) if len(balls) else inf,
        first_failure=float(times[failures | missed][0]) if (failures | missed).any() else nan,
    )


def _next_rows(streams: list[Stream], times: Array) -> Array:
    """Return the times of the rows that come first at or after these."""
    following = [np.append(s.arrival, inf)[np.searchsorted(s.arrival, times)] for s in streams]
    rows = np.unique(np.min(following, axis=0))
    return np.asarray(rows[np.isfinite(rows)])


def _tick_times(config: Config, stats: RecordingStatistics, since: float) -> tuple[Array, Array]:
    """Return times that are spread over the busy moments, and times just after the peaks."""
    grid = stats.track.grid
    heard = np.zeros(len(grid.times), bool)
    for stream in stats.samples.streams:
        heard[grid.nearest(stream.arrival)] = True
    first = max(min(s.arrival[0] for s in stats.samples.streams if len(s)), grid.times[0])
    start = max(since, first + min(config.window, stats.track.seconds / _WARM_UP))
    # A burst leaves moments without an arrival, at which the estimator still ticks.
    busy = grid.times[(heard | stats.track.known) & (grid.times >= start)][:-1]
    if not len(busy):
        return busy, busy
    count = int(np.clip(_ROWS_IN_ALL_TICKS // len(stats.errors.noise), _FEWEST_TICKS, _MOST_TICKS))
    count = min(count if config.is_linear else count // 2, 2 * len(busy))
    rng = np.random.default_rng(0)
    places = (np.arange(count) + rng.random(count)) * len(busy) / count
    spread = busy[places.astype(int)] + places % 1 * grid.step
    reach = np.geomspace(grid.step, max(config.window, 2 * grid.step), _TICKS_AT_A_PEAK)
    peaks = np.ravel([peak.time + reach for peak in stats.motion if peak.seen])
    return np.unique(spread), peaks[(peaks >= start) & (peaks <= busy[-1])]


def _reference(config: Config, stats: RecordingStatistics, times: Array) -> tuple[Array, Array]:
    """Return the state at these times, as a centred mean of the track, and its uncertainty."""
    track, motion, axes = stats.track, stats.motion, list(config.ball_components)
    if stats.samples.has_truth:
        return stats.samples.true_states(times), np.zeros(len(times))
    step, states = track.grid.step, track.states
    jacobian = stats.samples.rig.jacobian(np.nan_to_num(states[track.grid.nearest(times)]))
    weights = np.isfinite(track.residuals[track.grid.nearest(times)]) * track.weights
    variances = np.diagonal(covariances(jacobian, weights), axis1=1, axis2=2)[:, axes].sum(axis=1)
    white = float(np.clip(np.median(stats.errors.noise * track.weights), 0.0, 1.0))
    speed = (motion.speed if config.layout.position else motion.turn_rate).seen
    bend = motion.acceleration.seen or inf
    halves = np.geomspace(1, max(1.0, config.window / step / 2), _MEAN_LENGTHS).astype(int)
    sizes = 2 * np.unique(halves) - 1
    # The most that a centred mean is off at this speed, or at this acceleration.
    blurs = np.minimum(speed * sizes * step / 4, bend * (sizes * step) ** 2 / 8)
    uncertainties = _TRACK_DEVIATIONS * np.sqrt(np.outer(1 - white + white / sizes, variances))
    rounding = np.linalg.norm(stats.samples.rig.typical(stats.errors.coarse_step)[: len(axes)]) / 2
    uncertainties += blurs[:, None] + rounding
    best = int(np.argmin(np.median(uncertainties, axis=1)))
    size = sizes[best]
    around = (np.arange(0, size, size // _MOST_AVERAGED + 1) - size // 2) * step
    moments = (times[:, None] + stats.latencies.track_lag + around).ravel()
    means = track.grid.at(states, moments).reshape(len(times), len(around), -1).mean(axis=1)
    return means, uncertainties[best]


def _ticks(config: Config, streams: list[Stream], times: Array) -> Iterator[Tick]:
    """Yield the estimator's answers. It is spared the samples that no tick would hold."""
    if config.method == 'sdp':
        config = replace(config, method='chebyshev')
    fusion = Fusion(replace(config, watch=None), _SECONDS_PER_TICK)
    memory = config.window + _EARLIER_SHARE * min(config.window, times[-1] - times[0])
    previous = -inf
    for time in times.tolist():
        for index, stream in enumerate(streams):
            ends = np.searchsorted(stream.arrival, [previous, time - memory, time], side='right')
            first = max(ends[0], ends[1] - _EARLIER_SAMPLES) if config.window else ends[0]
            for reading in readings_of(index, stream.where(slice(first, ends[2]))):
                fusion.add(reading)
        previous = time
        yield fusion.tick(EPOCH + round(time * SECOND))


def readings_of(sensor: int, stream: Stream) -> Iterator[Reading]:
    """Yield the samples of `stream` as readings of the index `sensor`, timed from `EPOCH`."""
    reported = stream.reported_variances.any()
    columns = stream.arrival, stream.stamp, stream.values, stream.reported_variances
    for arrival, stamp, values, variances in zip(*(each.tolist() for each in columns), strict=True):
        # Whole microseconds, so that the rounding of seconds does not part equal stamps.
        own = None if stamp != stamp else EPOCH + round(stamp * 1e6) * 1000
        time = EPOCH + round(arrival * SECOND)
        yield Reading(time, sensor, tuple(values), own, tuple(variances) if reported else None)
