"""The stage that turns the statistics into the configuration with the least safe radius."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.faults import PESSIMISTIC
from secest_ros.calibration.inputs import Freedom
from secest_ros.calibration.noise_estimation import FEWEST_WINDOWS
from secest_ros.calibration.recording_statistics import RecordingStatistics
from secest_ros.calibration.streams import Array
from secest_ros.calibration.timestamps import choose_clock
from secest_ros.config import Config, Sensor, limits
from secest_ros.fusion import Snapshot
from secest_ros.fusion.expected_snapshot import expected_snapshot

SPEED_MARGIN = 1.5
ACCELERATION_MARGIN = 2.0
_STEADY_SAMPLES = 5
"""A steady rig's window holds so many samples, and lasts a second or more."""
_WORTHWHILE = 1.1
"""A longer window, or a further assumption, must narrow the radius by this factor."""
_GAP_DOUBTS = 2.0
"""Standard errors of a lag that go into clock_error."""


class Draft(NamedTuple):
    """A configuration, and how its sensors' streams arrive."""

    config: Config
    rates: Array
    delays: Array

    def outlook(self, phase: float = 0.5) -> Snapshot:
        """Return what the estimator is given `phase` of a period after a sample has arrived."""
        return expected_snapshot(self.config, self.rates, self.delays, phase=phase)

    def breadth(self, phase: float = 0.5) -> float:
        """Return a number that the radius is about proportional to."""
        measurements = self.outlook(phase).measurements
        assert measurements
        widths = 3 * np.sqrt(measurements.variances) + measurements.bounded
        present = np.isfinite(measurements.values)
        return float(np.exp(np.log(widths[present]).mean())) if present.any() else math.inf

    def changed(self, **changes: object) -> 'Draft':
        """Return the draft with other settings."""
        return self._replace(config=replace(self.config, **changes))  # type: ignore[arg-type]


def rounded_up(value: float, digits: int = 2) -> float:
    """Return the next number of so many significant digits."""
    if not value > 0:
        return 0.0
    value = min(value, limits.MAGNITUDE / 10)
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f'{math.ceil(value / unit - 1e-6) * unit:.{digits}g}')


def _ladder(least: float) -> Iterator[float]:
    """Yield 1, 2, 5, 10, 20 and so on from `least`, allowing for a clock's jitter."""
    for power in range(math.floor(math.log10(least)), 10):
        yield from (x for step in (1, 2, 5) if (x := float(f'{step}e{power}')) >= least * 0.95)


def moves(config: Config) -> bool:
    """Return whether the configuration lets the state change."""
    return bool(config.max_speed or config.max_turn_rate)


def choose_settings(stats: RecordingStatistics, freedom: Freedom) -> Draft:
    """Return the stats's configuration with all that was measured."""
    config = _with_limits(_with_tolerance(stats, freedom), stats, freedom)
    config = replace(config, sensors=tuple(_timed(config, stats, freedom)))
    delays = [
        sensor.latency + float(np.nanmedian(stream.arrival - stream.stamp))
        if sensor.time_source == 'stamp' and np.isfinite(stream.stamp).any()
        else 0.0
        for sensor, stream in zip(config.sensors, stats.samples.streams, strict=True)
    ]
    gaps = np.where(stats.samples.gaps > 0, stats.samples.gaps, stats.track.grid.step)
    draft = Draft(config, stats.samples.copies / gaps, np.array(delays))
    drafts = [_with_errors(each, stats, freedom) for each in _windows(draft, stats, freedom)]
    breadths = [each.breadth() for each in drafts]
    slack = 1.03 if moves(config) else _WORTHWHILE
    draft = next(d for d, b in zip(drafts, breadths, strict=True) if b <= slack * min(breadths))
    if stats.samples.config.max_acceleration is None and draft.config.max_acceleration is not None:
        plain = draft.changed(max_acceleration=None)
        # Without stamps, this key is what tells a replay to follow a simulator's clock.
        if not freedom.simulated and plain.breadth() < _WORTHWHILE * draft.breadth():
            draft = plain
    return _with_covariances(draft, stats, freedom)


def _with_tolerance(stats: RecordingStatistics, freedom: Freedom) -> Config:
    config = replace(stats.samples.config, q=stats.screening.q)
    if 'rate' in freedom.open:
        config = replace(config, rate=min(10.0, next(_ladder(1 / stats.track.grid.step))))
    return config


def _with_limits(config: Config, stats: RecordingStatistics, freedom: Freedom) -> Config:
    """Keep each given limit, unless the recording disproves it and no override fixes it."""
    motion = stats.motion
    for key, peak in (('max_speed', motion.speed), ('max_turn_rate', motion.turn_rate)):
        limit = getattr(config, key)
        if (
            peak.firm if limit or not freedom.found else peak.proven
        ) > limit and key not in freedom.fixed:
            config = replace(config, **{key: rounded_up(SPEED_MARGIN * peak.seen)})  # type: ignore[arg-type]
    if 'max_acceleration' in freedom.fixed or not config.max_speed:
        return config
    if config.max_acceleration is None and not (motion.speed.seen or motion.acceleration.seen):
        return config
    if config.max_acceleration is not None and motion.acceleration.firm <= config.max_acceleration:
        return config
    # A robot that is said to go faster than it did will also speed up and turn harder.
    hurry = max(1.0, config.max_speed / (SPEED_MARGIN * motion.speed.seen or math.inf))
    # However evenly it moved, it may stop within a quarter of the recording.
    stopping = 4 * config.max_speed / stats.track.seconds
    most = max(ACCELERATION_MARGIN * motion.acceleration.seen * hurry**2, stopping)
    return replace(config, max_acceleration=rounded_up(most))


def _timed(config: Config, stats: RecordingStatistics, freedom: Freedom) -> Iterator[Sensor]:
    """Yield the sensors with their time's source, latency and error, which matter in motion."""
    for index, sensor in enumerate(config.sensors):
        if not moves(config) or not len(stats.samples.streams[index]):
            yield sensor
            continue
        timing, (lag, doubt) = (
            stats.samples.timings[index],
            (part[index] for part in stats.latencies.lags),
        )
        chosen = not freedom.allows('time_source', sensor) or sensor.time_source != 'arrival'
        source = sensor.time_source if chosen else None
        clock = choose_clock(stats.samples.streams[index], timing, lag, source)
        error = clock.clock_error + _GAP_DOUBTS * doubt
        # Less than this is the rounding of times, or is lost beside the age of any sample.
        least = 1e-3 * stats.track.grid.step
        latency = float(f'{clock.latency:.3g}') if clock.latency > least else 0.0
        if not freedom.allows('latency', sensor):
            latency = sensor.latency
        error += abs(latency - clock.latency)
        yield replace(
            sensor,
            time_source=source or clock.time_source,
            latency=latency,
            clock_error=max(sensor.clock_error, rounded_up(error) if error > 2 * least else 0.0),
        )


def least_window(draft: Draft, stats: RecordingStatistics) -> float:
    """Return the seconds that it takes to hold two samples of each sound sensor, however late."""
    needs = []
    for index in np.flatnonzero(stats.screening.sound):
        stream, sensor = stats.samples.streams[index], draft.config.sensors[index]
        times = stream.stamp if sensor.time_source == 'stamp' else stream.arrival
        late = np.nan_to_num(np.nanquantile(stream.arrival - times, 0.99)) + sensor.latency
        pause = np.quantile(np.diff(stream.arrival), 0.99) if len(stream) > 100 else 0.0
        gap = stats.samples.gaps[index]
        needs.append(late + max(2 * gap, min(1.2 * pause, 50 * gap)))
    needs.sort()
    # One sensor that is very slow should not set the pace for all.
    return float(
        min(needs[-1], max(10 * needs[len(needs) // 2], stats.track.seconds / FEWEST_WINDOWS))
    )


def _windows(draft: Draft, stats: RecordingStatistics, freedom: Freedom) -> list[Draft]:
    """Return the draft with each window that is worth trying, the shortest first."""
    config = draft.config
    if 'window' not in freedom.open and (
        config.window or 'window' in freedom.fixed or not moves(config)
    ):
        return [draft]
    least = least_window(draft, stats)
    if not moves(config):
        slow = float(np.quantile(stats.samples.gaps[stats.screening.sound], 0.75))
        least = max(least, 1.0, _STEADY_SAMPLES * slow)
    windows = list(_ladder(least))
    longest = max(
        stats.track.seconds / FEWEST_WINDOWS,
        min(stats.track.seconds / 4, 10 * least) * moves(config),
    )
    follows = config.timeout == (config.window or 5.0) and 'timeout' not in freedom.fixed
    return [
        draft.changed(window=window, timeout=window if follows else config.timeout)
        for window in windows[:1] + [each for each in windows[1:10] if each <= longest]
    ]


def _with_errors(draft: Draft, stats: RecordingStatistics, freedom: Freedom) -> Draft:
    """Measure the errors for the means that this window holds, and then for those it will use."""
    longest = (draft.config.window or math.inf) / stats.samples.gaps
    usual = np.minimum(longest, stats.track.seconds / stats.samples.gaps / 4)
    result = draft.changed(sensors=tuple(_measured(draft.config, stats, freedom, (longest, usual))))
    if not moves(draft.config):
        return result
    # A fitted line averages as a mean of a quarter as many samples does.
    usual = np.maximum(result.outlook().counts / stats.samples.copies / 2, 1.0)
    return draft.changed(sensors=tuple(_measured(draft.config, stats, freedom, (longest, usual))))


def _measured(
    config: Config, stats: RecordingStatistics, freedom: Freedom, counts: tuple[Array, Array]
) -> Iterator[Sensor]:
    rig = stats.samples.rig
    noise, bias = stats.errors.noise.copy(), np.full(len(stats.errors.noise), np.nan)
    for index, scatter in stats.errors.scatters.items():
        rows = rig.slices[index]
        noise[rows], bias[rows] = scatter.deviations(
            counts[0][index],
            counts[1][index],
            stats.errors.spread.variance[rows],
            stats.errors.lasting_factor[rows],
        )
    noise = np.where(np.isnan(bias), np.fmax(noise, rig.typical(noise + 0 * bias)), noise)
    bias = np.nan_to_num(rig.or_typical(bias))
    # Readings that stay on a step or two hide how far off each sensor is.
    bias += (
        stats.errors.spread.variance
        + (stats.errors.coarse_step * stats.errors.within_two_steps / 6) ** 2
    )
    noise, bias = np.sqrt(noise * rig.by_row(stats.samples.copies)), np.sqrt(bias)
    if config.method == 'trimmed_mean':
        noise[:], bias[:] = noise.max(), bias.max()
    # Offsets that an earlier calibration removed no longer show their spread.
    recalibrating = stats.samples.truth is None and any(any(s.offset) for s in config.sensors)
    for index, (sensor, rows) in enumerate(zip(config.sensors, rig.slices, strict=True)):
        own = np.maximum(noise[rows], 1 / limits.MAGNITUDE)
        kept = recalibrating or not stats.errors.scatters
        lasting = np.maximum(bias[rows], np.multiply(sensor.bias_stddev, kept))
        offset, steps = sensor.offset, sensor.resolution
        if stats.screening.sound[index]:
            digits = [2 - math.floor(math.log10(value)) for value in own]
            moved = (offset + stats.errors.offset[rows]).tolist()
            offset = tuple(round(x, places) + 0.0 for x, places in zip(moved, digits, strict=True))
        if (
            stats.errors.coarse_step[rows].any()
            and not steps
            and freedom.allows('resolution', sensor)
        ):
            steps = tuple(float(f'{step:.4g}') for step in stats.errors.coarse_step[rows])
        yield replace(
            sensor,
            offset=offset,
            noise_stddev=deviations(own),
            bias_stddev=deviations(lasting),
            resolution=steps,
        )


def deviations(values: Array) -> tuple[float, ...]:
    """Return deviations as they are written."""
    return tuple(float(f'{min(value, limits.MAGNITUDE):.3g}') for value in values)


def _with_covariances(draft: Draft, stats: RecordingStatistics, freedom: Freedom) -> Draft:
    """Heed the covariances that tell of errors, and those that cost little until they do."""
    sensors = []
    for sensor, stream, telling in zip(
        draft.config.sensors, stats.samples.streams, stats.screening.telling, strict=True
    ):
        if stream.claims.any() and freedom.allows('use_covariance', sensor):
            measured = np.square(sensor.noise_stddev) + np.square(sensor.bias_stddev)
            # A claim above the measured variance all counts as lasting error.
            limit = np.maximum(measured, PESSIMISTIC * np.square(sensor.bias_stddev) / 2)
            cheap = (np.quantile(stream.claims, 0.75, axis=0) <= limit).all()
            sensor = replace(sensor, use_covariance=bool(sensor.use_covariance or telling or cheap))
        sensors.append(sensor)
    return draft.changed(sensors=tuple(sensors))
