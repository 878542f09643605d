"""All that one stretch of a recording says about a rig, before any setting is chosen."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from secest_ros.calibration import value_patterns
from secest_ros.calibration.confidence import upper_limit
from secest_ros.calibration.consensus import Rig
from secest_ros.calibration.faults import FAULTY_SHARE, OutlierFilter
from secest_ros.calibration.lags import Lags, from_the_promptest, measure_lags
from secest_ros.calibration.motion_limits import Motion, RowErrors, measure_motion
from secest_ros.calibration.noise_estimation import (
    FEWEST_SAMPLES,
    Borrowed,
    Scatter,
    Spread,
    borrowed_noise,
    offset_spread,
    wanders_slowly,
    white_noise,
)
from secest_ros.calibration.resampling import Series, lay_grid
from secest_ros.calibration.streams import Array, Stream, samples_of, usual_gap
from secest_ros.calibration.timestamps import (
    choose_clock,
    measure_timing,
    roughness,
    without_copies,
)
from secest_ros.calibration.trajectory import (
    Track,
    departures,
    fine_track,
    leverages,
    not_too_small,
    rough_track,
    steady_track,
)
from secest_ros.config import Config
from secest_ros.errors import SecestError

_FEWEST_READINGS = 10


class TooShortError(SecestError):
    """There are too few readings to measure anything."""


class Survey:
    """Measures against `truth`, or else against the consensus of all but the q worst sensors.

    Arrays are by row unless noted, and errors are variances.
    """

    def __init__(
        self, config: Config, streams: Sequence[Stream], q: int | None, truth: Array | None
    ) -> None:
        """Without `q`, it is chosen too."""
        self.rig = rig = Rig(config)
        self.given, self.truth, self._given_q = config, truth, q
        # Where any sensor sees the whole state, a majority can find more faults than q allows.
        whole = all(len(sensor.h) >= len(config.state) for sensor in config.sensors)
        whole = whole and all(
            np.linalg.matrix_rank(s.h) == len(config.state) for s in config.sensors
        )
        self._q = (len(streams) - 1) // 2 if whole or q is None else q
        self.config = config = _with_valid_ranges(rig, streams)
        """The configuration, with the limits at which readings stop being samples."""
        self.streams = [
            without_copies(samples_of(*pair)) for pair in zip(streams, config.sensors, strict=True)
        ]
        self._line_up()
        if max(len(np.unique(each.times)) for each in self._series) < _FEWEST_READINGS:
            raise TooShortError
        self.steps = self._find_steps()
        bends = np.concatenate([roughness(*each) for each in self._series]) + self.steps**2 / 12
        if not (bends > 0).any():
            raise SecestError('no reading ever changes, so there is no noise to measure')
        self._rough_noise = self._positive(bends)
        self.lags = Lags(*np.zeros((2, len(streams))))
        """By sensor, how long before its moments each sample was measured."""
        self._measure(self._align())

    def _line_up(self) -> None:
        self.timings, self._series, self._claims, known = [], [], [], []
        for stream, sensor, model in zip(
            self.streams, self.config.sensors, self.rig.models, strict=True
        ):
            values = stream.values - sensor.offset
            if model.period:
                values = np.unwrap(values % model.period, period=model.period, axis=0)
            timing = measure_timing(stream, values)
            # A latency that was given is a known lag, but for what bursts and repeats explain.
            explained = choose_clock(stream, timing, 0.0, sensor.time_source).latency
            known.append(max(0.0, sensor.latency - explained))
            self.timings.append(timing)
            fresh = timing.fresh
            self._series.append(Series(timing.moments[fresh] - known[-1], values[fresh]))
            self._claims.append(stream.claims[fresh])
        self._known_lags = np.array(known)
        fresh = np.array([len(timing.fresh) for timing in self.timings])
        self.copies = np.maximum(np.array(list(map(len, self.streams))) / np.maximum(fresh, 1), 1.0)
        """By sensor, how many samples the estimator takes each measurement for."""
        self.gaps = np.array([usual_gap(each.times) for each in self._series])
        """By sensor, the seconds between measurements."""

    def _find_steps(self) -> Array:
        """Return each row's step of rounding. One that never changes is taken to be as its kind."""
        steps = np.array(
            [value_patterns.lattice_step(row) for s in self.streams for row in s.values.T]
        )
        varied = np.array([len(np.unique(row[:5000])) for s in self.streams for row in s.values.T])
        usual = np.nan_to_num(self.rig.typical(np.where(steps + (varied > 1) > 0, steps, np.nan)))
        # The only jump of a sensor that is stuck is no step of its scale.
        return np.where((varied < 4) & ((steps == 0) | (steps > 20 * usual)), usual, steps)

    def _positive(self, variances: Array) -> Array:
        """Give a row that never varies the noise of its kind, or else the least there is."""
        variances = np.where(variances > 0, variances, np.nan)
        if np.isnan(variances).all():
            return self._rough_noise
        variances = np.where(np.isnan(variances), self.rig.typical(variances), variances)
        return np.where(np.isnan(variances), np.nanmin(variances), variances)

    def _rough_track(self) -> Track:
        grid = lay_grid(self._series, self.rig)
        values, variances = grid.gather(self._series), self.rig.typical(self._rough_noise)
        if self.truth is not None:
            return steady_track(self.rig, grid, values, variances, self.truth)
        return rough_track(self.rig, grid, values, variances, self._q)

    def _align(self) -> Track:
        """Move each sensor's times by its lag, and return the track that they then agree on."""
        track = self._rough_track()
        for _ in range(3 if self.truth is None and len(self._series) > 1 else 0):
            noise = self.rig.typical(
                np.fmin(self._rough_noise, _step_variance(track) + self.steps**2 / 12)
            )
            found = measure_lags(
                self.rig, track._replace(weights=1 / self._positive(noise)), self._series
            )
            if not (np.abs(found.lag) > 0.01 * np.nanmin(self.gaps)).any():
                break
            doubt = np.where(found.doubt > 0, found.doubt, self.lags.doubt)
            self.lags = Lags(self.lags.lag + found.lag, doubt)
            self._series = [
                Series(times - lag, values)
                for (times, values), lag in zip(self._series, found.lag, strict=True)
            ]
            track = self._rough_track()
        return track

    def _measure(self, rough: Track) -> None:
        rig, grid, q = self.rig, rough.grid, self._q
        errors = departures(rig, grid, rough.expected(rig), self._series)
        # Where the state bends between samples, the roughness is motion, which the others share.
        jitter = np.concatenate(
            [
                roughness(s.times, np.nan_to_num(e))
                for s, e in zip(self._series, errors, strict=True)
            ]
        )
        noise = np.fmin(
            self._rough_noise, 10 * np.fmax(jitter, rig.typical(jitter)) + self.steps**2
        )
        noise = self._positive(noise) if len(errors) > 2 and noise.any() else self._rough_noise
        judged = self.truth is not None or len(self._series) > 2
        sieve = OutlierFilter(rig, rough, self._series, errors, noise)
        kept, self.fault_share, self.telling, variances, self.q = sieve.sift(
            self._claims, self._given_q, judged=judged
        )
        self.faulty = self.fault_share > FAULTY_SHARE
        series = [each.where(chosen) for each, chosen in zip(self._series, kept, strict=True)]
        self.sound = np.array([len(each.times) >= FEWEST_SAMPLES for each in series])
        """By sensor. The others are given the errors that are typical of their kind."""
        if not self.sound.any():
            raise TooShortError
        variances = self._positive(not_too_small(rig, np.fmax(variances, noise / 10), q))
        self.track = self._fine_track(rough, series, variances)
        self.fault_offset = rough.offset
        self.seconds = float(self.track.known.sum() * grid.step)
        """For how long the state was followed."""
        self._measure_errors(series)
        self._place_in_time()
        density = self.noise * np.nan_to_num(rig.by_row(self.gaps))
        self.motion = Motion()
        if self.truth is None:
            allowed = RowErrors(density, self.coarse, np.sqrt(self.spread.variance))
            self.motion = measure_motion(rig, self.track, allowed, q)
        self._judge_drift()

    def _fine_track(self, rough: Track, series: list[Series], variances: Array) -> Track:
        values = rough.grid.gather(series)
        if self.truth is None:
            return fine_track(self.rig, rough, values, variances, self._q)
        return steady_track(self.rig, rough.grid, values, variances, self.truth)

    def _strays(self, series: list[Series]) -> list[Array]:
        """Return how far each sample is from the truth, or from the fit of the other sensors."""
        rig, track = self.rig, self.track
        expected = track.expected(rig) + track.offset
        if self.truth is not None:
            return [
                rig.wrap(each.values - expected[0, rows], rows)
                for each, rows in zip(series, rig.slices, strict=True)
            ]
        own = leverages(rig, track)
        # Where the others hardly see a row, their fit alone would be mostly their own error.
        pull = np.where(own < 0.97, np.fmin(1 / (1 - own), np.sqrt(2 / (1 - own))) - 1, np.nan)
        return departures(rig, track.grid, expected - np.nan_to_num(track.residuals) * pull, series)

    def _measure_errors(self, series: list[Series]) -> None:
        rig, strays = self.rig, self._strays(series)
        measured = rig.by_row(self.sound)
        noise = np.concatenate([white_noise(*pair) for pair in zip(series, strays, strict=True)])
        self.frozen = measured & np.concatenate(
            [(s.values == s.values[:1]).all(axis=0) for s in series]
        )
        noise = self._positive(np.where(measured & ~self.frozen, noise, np.nan))
        # A sensor that seems quieter than its kind may only have been lucky.
        counts = rig.by_row(np.array([len(each.times) for each in series]))
        noise = np.clip(rig.typical(noise), noise, noise * upper_limit(counts / 1.5))
        self.coarse = np.where(noise < (value_patterns.COARSE * self.steps) ** 2, self.steps, 0.0)
        """The step of a row whose noise is too small to hide it; else 0."""
        self.noise = np.maximum(noise, self.coarse**2 / 16)
        reach = np.ptp(self.track.expected(rig)[self.track.known], axis=0)
        self.hemmed = reach < 2 * self.coarse
        """Whether the state stays within two of those steps."""
        borrowed = Borrowed(*np.zeros((2, len(noise))))
        if self.truth is None:
            borrowed = borrowed_noise(rig, self.track, noise, rig.by_row(self.gaps))
        self.offset = self.track.offset.copy()
        self.scatters: dict[int, Scatter] = {}
        """By sensor, for those that the others or the truth could check."""
        for index in map(int, np.flatnonzero(self.sound)):
            rows = rig.slices[index]
            checked = np.isfinite(strays[index]).sum(axis=0) >= FEWEST_SAMPLES
            own = np.where(checked, strays[index], 0.0)
            own = own[np.isfinite(own).all(axis=1)]
            if checked.any() and len(own) >= FEWEST_SAMPLES:
                spans = np.array(Scatter.lengths(len(own))) * self.gaps[index]
                others = [borrowed.over(seconds, rows) for seconds in spans]
                self.scatters[index] = Scatter(own, self.noise[rows], others)
                self.offset[rows] += own.mean(axis=0) * (self.truth is not None)
        self._pool_confidence()
        self.spread = Spread(np.zeros(len(noise)), inf)
        if self.truth is None:
            self.spread = offset_spread(rig, self.track, measured, self.q)

    def _pool_confidence(self) -> None:
        """Let sensors of a kind vouch for each other, since each shows little of its wander."""
        lasting, freedom = np.full((2, len(self.noise)), np.nan)
        for index, scatter in self.scatters.items():
            rows = self.rig.slices[index]
            lasting[rows], freedom[rows] = scatter.lasting, scatter.freedom
        self._lasting = lasting
        shortfall = np.fmax(self.rig.typical(lasting) / lasting, 1.0)
        pooled = shortfall * upper_limit(freedom * max(1, len(self.scatters) - 1))
        for index, scatter in self.scatters.items():
            scatter.raised = np.fmin(scatter.raised, pooled[self.rig.slices[index]])

    def _judge_drift(self) -> None:
        rig = self.rig
        averaged = 4 if self.motion.speed.seen else self.seconds / rig.by_row(self.gaps) / 20
        in_use = self.noise / np.fmax(averaged, 4) + self.spread.variance + self.coarse**2 / 4
        rows = [in_use[rig.slices[index]] for index in self.scatters]
        self.drifts = bool(rows) and wanders_slowly([*self.scatters.values()], np.concatenate(rows))
        """Whether the errors stay correlated for longer than the recording can show."""
        if self.drifts and self.truth is not None:
            # The offsets may be that drift, as far as it can have gone in a few such recordings.
            squares = np.where(rig.by_row(self.sound), self.offset**2, np.nan)
            unseen = np.fmin(4 * rig.typical(squares), 20 * rig.typical(self._lasting))
            self.spread = Spread(np.nan_to_num(unseen), inf)

    def _place_in_time(self) -> None:
        delays = [
            np.quantile(stream.arrival - timing.moments, 0.05) if len(stream) else 0.0
            for stream, timing in zip(self.streams, self.timings, strict=True)
        ]
        stamped = np.array([timing.stamped for timing in self.timings])
        known = self._known_lags
        found = from_the_promptest(
            self.lags, np.array(delays) + known, stamped | (known > 0), self.sound
        )
        self.track_lag = float(np.median((found.lag - self.lags.lag)[self.sound]))
        """How long before its own times the state was where the track has it."""
        self.lags = Lags(found.lag + known, found.doubt)


def _step_variance(track: Track) -> Array:
    """Return a robust variance of each row's noise, from the changes of its residuals."""
    return np.asarray(np.nanquantile(np.diff(track.residuals, axis=0) ** 2, 0.9, axis=0))


def _with_valid_ranges(rig: Rig, streams: Sequence[Stream]) -> Config:
    """Give sensors that saturate, or that share an error code, the range in between."""
    config = rig.config
    columns = [row for stream in streams for row in stream.values.T]
    ends = np.tile([-inf, inf], (len(columns), 1))
    for kind in rig.kinds:
        rows = np.flatnonzero(kind)
        ends[rows] = value_patterns.error_codes([columns[row] for row in rows], max(1, config.q))
    # A receiver that is parked may repeat its fix, which is then the end of its way.
    for row in np.flatnonzero((rig.periods == 0) & (not config.position)):
        low, high = ends[row]
        piles = value_patterns.saturation(
            columns[row][(low < columns[row]) & (columns[row] < high)]
        )
        ends[row] = max(low, piles[0]), min(high, piles[1])
    sensors = [
        replace(sensor, valid_range=tuple(map(tuple, ends[rows].tolist())))
        if sensor.valid_range is None and np.isfinite(ends[rows]).any()
        else sensor
        for sensor, rows in zip(config.sensors, rig.slices, strict=True)
    ]
    return replace(config, sensors=tuple(sensors))
