"""The stage that turns the statistics into the configuration with the least safe radius."""

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import median_high
from typing import Any, NamedTuple

import numpy as np

from secest_ros.calibration.faults import OVERSTATED
from secest_ros.calibration.inputs import UserChoices
from secest_ros.calibration.noise_estimation import FEWEST_WINDOWS
from secest_ros.calibration.recording_statistics import RecordingStatistics
from secest_ros.calibration.streams import Array
from secest_ros.calibration.timestamps import choose_clock
from secest_ros.config import Config, Sensor, limits
from secest_ros.fusion import Snapshot
from secest_ros.fusion.expected_snapshot import expected_snapshot

SPEED_MARGIN = 1.5
"""A limit is so many times the top speed seen, since the next run may be faster."""
ACCELERATION_MARGIN = 2.0
"""Its margin is larger, since averaging flattens a brief acceleration more."""
_STEADY_SAMPLES = 5
"""A steady rig's window holds so many samples, and lasts a second or more."""
_WORTHWHILE = 1.1
"""A longer window, or a further assumption, must narrow the radius by this factor."""
_LAG_ERRORS = 2.0
"""Standard errors of a lag that go into clock_error."""
_DEVIATIONS = 3
"""A radius allows for about so many deviations of a random error."""
_LARGEST = limits.MAGNITUDE / 10
"""Rounded up, this is still a number that a configuration may hold."""
_ROUNDING = 1e-6
"""Keeps a number that is already round from going up through floating-point error."""
_LARGEST_POWER = 10
"""Windows and rates end below ten to this power, which is beyond any recording."""
_ROUND_STEPS, _JITTER = (1, 2, 5), 0.95
"""Windows and rates are round numbers, and may fall so far short through a clock's jitter."""
_WORTHWHILE_IN_MOTION = 1.03
"""In motion a longer window costs little, since each tick takes only the samples that help."""
_USUAL_RATE = 10.0
"""Estimates per second that are enough for most users, unless the sensors are slower."""
_STOPS = 4
"""However evenly the state moved, it may stop within the recording's duration over this."""
_NEGLIGIBLE_TIME = 1e-3
"""In grid steps. Less is the rounding of times, or is lost beside the age of any sample."""
_NEARLY_ALL = 0.99
"""The quantile of delays and pauses that a window must cover, so that an outage does not count."""
_FEWEST_PAUSES = 100
"""With fewer messages, that quantile is the longest pause itself."""
_PAUSE_MARGIN, _LONGEST_BURST = 1.2, 50
"""A window is so many times the pause between bursts, up to so many periods."""
_SLOWEST = 10
"""A sensor that needs so many times the median sensor's window does not set the pace for all."""
_SLOW_QUANTILE = 0.75
"""A steady rig's window fits the period of this share of the sensors."""
_FEWEST_MEANS, _LONGEST_IN_MOTION = 4, 10
"""The recording must hold so many of the longest mean.

In motion, windows of up to so many times the least are tried.
"""
_DEFAULT_TIMEOUT = 5.0
"""The seconds that `timeout` has in a configuration without a window."""
_MOST_WINDOWS = 10
"""Windows that are tried, which span a factor of a thousand."""
_STEP_IN_DEVIATIONS = 6
"""An offset that rounding hides is within half a step, which is taken for three deviations."""
_USUAL_REPORT = 0.75
"""Covariances cost little if this share of them is hardly above the measured variance."""


class Draft(NamedTuple):
    """A configuration, and how its sensors' streams arrive."""

    config: Config
    rates: Array
    """By sensor, the samples per second."""
    delays: Array
    """By sensor, the seconds from a measurement to its arrival, where stamps show them."""

    def expected_snapshot(self, phase: float = 1 / 2) -> Snapshot:
        """Return what the estimator is given `phase` of a period after a sample has arrived."""
        return expected_snapshot(self.config, self.rates, self.delays, phase=phase)

    def relative_radius(self, phase: float = 1 / 2) -> float:
        """Return a number about proportional to the radius, `phase` of a period after a sample."""
        measurements = self.expected_snapshot(phase).measurements
        assert measurements
        widths = _DEVIATIONS * np.sqrt(measurements.variances) + measurements.bounded
        present = np.isfinite(measurements.values)
        return float(np.exp(np.log(widths[present]).mean())) if present.any() else math.inf

    def changed(self, **changes: Any) -> 'Draft':
        """Return the draft with these `changes` to the keys of its configuration."""
        return self._replace(config=replace(self.config, **changes))


def rounded_up(value: float, digits: int = 2) -> float:
    """Return `value` rounded up to `digits` significant digits, or 0 if it is not positive."""
    if not value > 0:
        return 0.0
    value = min(value, _LARGEST)
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f'{math.ceil(value / unit - _ROUNDING) * unit:.{digits}g}')


def ladder(least: float) -> Iterator[float]:
    """Yield 1, 2, 5, 10, 20 and so on from `least`, allowing for a clock's jitter."""
    for power in range(math.floor(math.log10(least)), _LARGEST_POWER):
        steps = (float(f'{step}e{power}') for step in _ROUND_STEPS)
        yield from (step for step in steps if step >= least * _JITTER)


def moves(config: Config) -> bool:
    """Return whether `config` lets the state change."""
    return bool(config.max_speed or config.max_turn_rate)


def choose_settings(stats: RecordingStatistics, choices: UserChoices) -> Draft:
    """Return the configuration with all that `stats` measured, except for the user's `choices`."""
    config = _with_limits(replace(stats.samples.config, q=stats.screening.q), stats, choices)
    if choices.leaves('rate'):
        config = replace(config, rate=min(_USUAL_RATE, next(ladder(1 / stats.track.grid.step))))
    config = replace(config, sensors=tuple(_timed(config, stats, choices)))
    delays = [
        sensor.latency + float(np.nanmedian(stream.arrival - stream.stamp))
        if sensor.time_source == 'stamp' and np.isfinite(stream.stamp).any()
        else 0.0
        for sensor, stream in zip(config.sensors, stats.samples.streams, strict=True)
    ]
    gaps = np.where(stats.samples.gaps > 0, stats.samples.gaps, stats.track.grid.step)
    draft = Draft(config, stats.samples.copies / gaps, np.array(delays))
    drafts = [_with_errors(each, stats, choices) for each in _windows(draft, stats, choices)]
    radii = [each.relative_radius() for each in drafts]
    slack = _WORTHWHILE_IN_MOTION if moves(config) else _WORTHWHILE
    draft = next(d for d, b in zip(drafts, radii, strict=True) if b <= slack * min(radii))
    if stats.samples.config.max_acceleration is None and draft.config.max_acceleration is not None:
        plain = draft.changed(max_acceleration=None)
        enough = plain.relative_radius() < _WORTHWHILE * draft.relative_radius()
        # Without stamps, this key is what tells a replay to follow a simulator's clock.
        if enough and not choices.simulated:
            draft = plain
    return _with_expected_timing(_with_covariances(draft, stats, choices), stats, choices)


def _with_limits(config: Config, stats: RecordingStatistics, choices: UserChoices) -> Config:
    """Keep each given limit, unless the recording disproves it and no override fixes it."""
    motion, given = stats.motion, config.max_acceleration
    for key, peak in (('max_speed', motion.speed), ('max_turn_rate', motion.turn_rate)):
        limit = getattr(config, key)
        shown = peak.beyond_bias if limit or not choices.found else peak.significant
        if shown > limit and key not in choices.fixed:
            config = replace(config, **{key: rounded_up(SPEED_MARGIN * peak.seen)})  # type: ignore[arg-type]
    if 'max_acceleration' in choices.fixed or not config.max_speed:
        return config
    if given is None and not (motion.speed.seen or motion.acceleration.seen):
        return config
    if given is not None and motion.acceleration.beyond_bias <= given:
        return config
    # A robot that is said to go faster than it did will also speed up and turn harder.
    hurry = max(1.0, config.max_speed / (SPEED_MARGIN * motion.speed.seen or math.inf))
    stopping = _STOPS * config.max_speed / stats.track.seconds
    most = max(ACCELERATION_MARGIN * motion.acceleration.seen * hurry**2, stopping)
    return replace(config, max_acceleration=rounded_up(most))


def _timed(config: Config, stats: RecordingStatistics, choices: UserChoices) -> Iterator[Sensor]:
    """Yield the sensors with their time's source, latency and error, which matter in motion."""
    for index, sensor in enumerate(config.sensors):
        stream = stats.samples.streams[index]
        if not moves(config) or not len(stream):
            yield sensor
            continue
        lag, uncertainty = (part[index] for part in stats.latencies.lags)
        chosen = not choices.allows('time_source', sensor) or sensor.time_source != 'arrival'
        source = sensor.time_source if chosen else None
        clock = choose_clock(stream, stats.samples.timings[index], lag, source)
        error = clock.clock_error + _LAG_ERRORS * uncertainty
        least = _NEGLIGIBLE_TIME * stats.track.grid.step
        latency = float(f'{clock.latency:.3g}') if clock.latency > least else 0.0
        if not choices.allows('latency', sensor):
            latency = sensor.latency
        error += abs(latency - clock.latency)
        error = max(sensor.clock_error, rounded_up(error) if error > 2 * least else 0.0)
        source = source or clock.time_source
        yield replace(sensor, time_source=source, latency=latency, clock_error=error)


def least_window(draft: Draft, stats: RecordingStatistics) -> float:
    """Return the seconds that hold two samples of each sound sensor of `stats`, however late.

    The samples are timed as `draft` says.
    """
    needs = []
    for index in np.flatnonzero(stats.screening.sound):
        stream, sensor = stats.samples.streams[index], draft.config.sensors[index]
        times = stream.stamp if sensor.time_source == 'stamp' else stream.arrival
        late = np.nan_to_num(np.nanquantile(stream.arrival - times, _NEARLY_ALL)) + sensor.latency
        pause = np.quantile(np.diff(stream.arrival), _NEARLY_ALL) * (len(stream) > _FEWEST_PAUSES)
        gap = stats.samples.gaps[index]
        needs.append(late + max(2 * gap, min(_PAUSE_MARGIN * pause, _LONGEST_BURST * gap)))
    most = max(_SLOWEST * median_high(needs), stats.track.seconds / FEWEST_WINDOWS)
    return float(min(max(needs), most))


def _windows(draft: Draft, stats: RecordingStatistics, choices: UserChoices) -> list[Draft]:
    """Return the draft with each window that is worth trying, the shortest first."""
    config, seconds = draft.config, stats.track.seconds
    settled = config.window or 'window' in choices.fixed or not moves(config)
    if settled and not choices.leaves('window'):
        return [draft]
    least = least_window(draft, stats)
    if not moves(config):
        slow = float(np.quantile(stats.samples.gaps[stats.screening.sound], _SLOW_QUANTILE))
        least = max(least, 1.0, _STEADY_SAMPLES * slow)
    windows = list(ladder(least))
    in_motion = min(seconds / _FEWEST_MEANS, _LONGEST_IN_MOTION * least) * moves(config)
    longest = max(seconds / FEWEST_WINDOWS, in_motion)
    default = config.window or _DEFAULT_TIMEOUT
    follows = config.timeout == default and 'timeout' not in choices.fixed
    return [
        draft.changed(window=window, timeout=window if follows else config.timeout)
        for window in windows[:1] + [each for each in windows[1:_MOST_WINDOWS] if each <= longest]
    ]


def _with_errors(draft: Draft, stats: RecordingStatistics, choices: UserChoices) -> Draft:
    """Measure the errors for the means that this window holds, and then for those it will use."""
    longest = (draft.config.window or math.inf) / stats.samples.gaps
    usual = np.minimum(longest, stats.track.seconds / stats.samples.gaps / _FEWEST_MEANS)
    result = draft.changed(sensors=tuple(_measured(draft.config, stats, choices, longest, usual)))
    if not moves(draft.config):
        return result
    # A fitted line averages as a mean of a quarter as many samples does.
    usual = np.maximum(result.expected_snapshot().counts / stats.samples.copies / 2, 1.0)
    return draft.changed(sensors=tuple(_measured(draft.config, stats, choices, longest, usual)))


def _measured(
    config: Config, stats: RecordingStatistics, choices: UserChoices, longest: Array, usual: Array
) -> Iterator[Sensor]:
    rig, errors = stats.samples.rig, stats.errors
    noise, bias = errors.noise.copy(), np.full(len(errors.noise), np.nan)
    for index, blocks in errors.block_variances.items():
        rows = rig.slices[index]
        noise[rows], bias[rows] = blocks.deviations(
            longest[index], usual[index], errors.spread.variance[rows], errors.lasting_factor[rows]
        )
    noise = np.where(np.isnan(bias), np.fmax(noise, rig.typical(noise + 0 * bias)), noise)
    bias = np.nan_to_num(rig.or_typical(bias))
    # Readings that stay on a step or two hide how far off each sensor is.
    hidden = errors.coarse_step * errors.within_two_steps / _STEP_IN_DEVIATIONS
    bias += errors.spread.variance + hidden**2
    bias = np.maximum(bias, stats.screening.blocked_variance * rig.distances - noise)
    noise, bias = np.sqrt(noise * rig.by_row(stats.samples.copies)), np.sqrt(bias)
    if config.method == 'trimmed_mean':
        noise[:], bias[:] = noise.max(), bias.max()
    # Offsets that an earlier calibration removed no longer show their spread.
    # One that all ranges share has no spread.
    given = np.concatenate([sensor.offset for sensor in config.sensors])
    removed = given[~rig.distances].any() or len(set(given[rig.distances])) > 1
    recalibrating = removed and not stats.samples.has_truth
    for index, (sensor, rows) in enumerate(zip(config.sensors, rig.slices, strict=True)):
        own = np.maximum(noise[rows], 1 / limits.MAGNITUDE)
        kept = recalibrating or not errors.block_variances
        lasting = np.maximum(bias[rows], np.multiply(sensor.bias_stddev, kept))
        offset, steps = sensor.offset, sensor.resolution
        if stats.screening.sound[index]:
            digits = [2 - math.floor(math.log10(value)) for value in own]
            moved = (offset + errors.offset[rows]).tolist()
            offset = tuple(round(x, places) + 0.0 for x, places in zip(moved, digits, strict=True))
        if errors.coarse_step[rows].any() and not steps and choices.allows('resolution', sensor):
            steps = tuple(float(f'{step:.4g}') for step in errors.coarse_step[rows])
        sensor = replace(sensor, offset=offset, resolution=steps)
        yield replace(sensor, noise_stddev=deviations(own), bias_stddev=deviations(lasting))


def deviations(values: Array) -> tuple[float, ...]:
    """Return standard deviations, `values` of shape (rows,), with the digits that are written."""
    return tuple(float(f'{min(value, limits.MAGNITUDE):.3g}') for value in values)


def scaled(config: Config, factor: float, *keys: str) -> Config:
    """Return `config` with these `keys` of every sensor times `factor`, in each row."""
    sensors = []
    for sensor in config.sensors:
        old = {key: getattr(sensor, key) or () for key in keys}
        new: dict[str, Any] = {key: deviations(np.multiply(old[key], factor)) for key in keys}
        sensors.append(replace(sensor, **new))
    return replace(config, sensors=tuple(sensors))


def _with_covariances(draft: Draft, stats: RecordingStatistics, choices: UserChoices) -> Draft:
    """Heed the covariances that tell of errors, and those that cost little until they do."""
    sensors = []
    for index, sensor in enumerate(draft.config.sensors):
        reported = stats.samples.streams[index].reported_variances
        if reported.any() and choices.allows('use_covariance', sensor):
            measured = np.square(sensor.noise_stddev) + np.square(sensor.bias_stddev)
            # A reported variance above the measured variance all counts as lasting error.
            limit = np.maximum(measured, OVERSTATED * np.square(sensor.bias_stddev) / 2)
            cheap = (np.quantile(reported, _USUAL_REPORT, axis=0) <= limit).all()
            used = sensor.use_covariance or stats.screening.covariance_informative[index] or cheap
            sensor = replace(sensor, use_covariance=bool(used))
        sensors.append(sensor)
    return draft.changed(sensors=tuple(sensors))


def _with_expected_timing(draft: Draft, stats: RecordingStatistics, choices: UserChoices) -> Draft:
    """Keep each sensor's measured rate and delay, from which `secest check` expects the radius."""
    sensors = []
    for index, sensor in enumerate(draft.config.sensors):
        measured: dict[str, Any] = {
            'expected_rate': min(draft.rates[index], limits.RATE),
            'expected_delay': max(
                draft.delays[index], sensor.latency, _delay_at_ticks(draft, stats, index)
            ),
        }
        for key, value in measured.items():
            if stats.samples.gaps[index] > 0 and choices.allows(key, sensor):
                kept: dict[str, Any] = {key: float(f'{value:.3g}') or None}
                sensor = replace(sensor, **kept)
        sensors.append(sensor)
    return draft.changed(sensors=tuple(sensors))


def _delay_at_ticks(draft: Draft, stats: RecordingStatistics, index: int) -> float:
    """Return the delay of an even stream whose newest sample is as old at a tick as this one's.

    Messages that come in bursts leave it older than their delay on arrival suggests.
    """
    sensor, stream = draft.config.sensors[index], stats.samples.streams[index]
    if sensor.time_source != 'stamp' or not len(stream):
        return 0.0
    ticks = np.unique(np.ceil(stats.track.grid.times * draft.config.rate)) / draft.config.rate
    ticks = ticks[(stream.arrival[0] <= ticks) & (ticks <= stream.arrival[-1])]
    newest = stream.stamp[np.searchsorted(stream.arrival, ticks, 'right') - 1]
    age = np.nanmedian(ticks - newest) + sensor.latency
    # Ticks that keep step with an even stream may fall anywhere in its period.
    bursts = np.nan_to_num(age) > draft.delays[index] + 1 / draft.rates[index]
    return float(age - 1 / (2 * draft.rates[index])) if bursts else 0.0
