"""How late each sensor is beside the others, which only a state that moves can show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.confidence import coarse_means, variance_of_mean
from secest_ros.calibration.consensus import Rig
from secest_ros.calibration.prepared_samples import Samples
from secest_ros.calibration.resampling import Grid, Series, common_grid
from secest_ros.calibration.streams import TINY, Array, Flags
from secest_ros.calibration.trajectory import MAD, Track, rough_track, true_track

_ALIGNMENTS = 3
"""Rounds of fitting lags to the track and the track to the lags. Few are needed to settle."""
_SETTLED = 0.01
"""A change of lag below this share of the shortest period is not worth another round."""
_BUSY_QUANTILE = 0.9
"""A high quantile of squared changes sees the noise of coarse readings, but no rare outlier."""
_PROMPT_QUANTILE = 0.05
"""The delay of a sensor's promptest messages, but for a few with stray stamps."""
_SIGNIFICANT = 4.5
"""Standard errors by which a lag must stand out. It is high, since every sensor is tested."""
_CLEAR = 25.0
"""A change with this many times the variance of its noise gives a usable rate."""
_MOST_SAMPLES = 5000
"""Samples of a sensor that are fitted. More take time, and the slow errors stay the same."""
_LONGEST_LAG = 10
"""The recording must last so many lags, or a lag cannot be told from a slow error."""
_FEWEST_SPANS = 16
"""A rate is taken over a small part of the recording, so that it still varies within it."""
_BRIEF_MOTION = 0.97
"""A high quantile of the changes, since the state may move only for a short while."""
_MOST_STEPS = 8
"""Gauss-Newton steps for one lag. A true lag settles in fewer."""
_FEWEST_COMPARED = 10
"""Fewer samples that overlap the track show no lag."""
_CLIPPED = 4
"""Deviations at which errors are cut, so that outliers do not pull the lag."""
_LEAST_SCALE = 4
"""The scale is at least the mean error over this, since coarse readings' median error may be 0."""
_AT_ITS_PEAK = 0.99
"""The quantile of a lag's effect that stands for its peak."""


class Lags(NamedTuple):
    """Seconds, by sensor."""

    lag: Array
    """How late its samples are; 0 where no lag stands out."""
    uncertainty: Array
    """The standard error of a lag that stands out; else 0."""


class Alignment(NamedTuple):
    """The sensors on one time axis, which may be late as a whole."""

    series: list[Series]
    """By sensor, with its lag taken off the times."""
    lags: Lags
    track: Track
    """A rough fit that the worst sensors cannot move."""


class Latencies(NamedTuple):
    """Lags from the true time, as far as the recording shows it."""

    lags: Lags
    """By sensor, how long before its `Timing.moments` each sample was measured."""
    track_lag: float
    """Seconds: how long before its own times the state was where the track has it."""


def align_in_time(samples: Samples) -> Alignment:
    """Return the series of `samples` moved by their lags, and the track that they then agree on."""
    rig, series = samples.rig, samples.series
    track, lags = _rough_track(samples, series), Lags(*np.zeros((2, len(series))))
    comparable = samples.trajectory is not None or (samples.truth is None and len(series) > 1)
    for _ in range(_ALIGNMENTS if comparable else 0):
        changes = np.nanquantile(np.diff(track.residuals, axis=0) ** 2, _BUSY_QUANTILE, axis=0)
        noise = rig.typical(np.fmin(samples.rough_noise, changes + samples.steps**2 / 12))
        found = _measure_lags(rig, track._replace(weights=1 / samples.positive(noise)), series)
        if not (np.abs(found.lag) > _SETTLED * np.nanmin(samples.gaps)).any():
            break
        newest = np.where(found.uncertainty > 0, found.uncertainty, lags.uncertainty)
        lags = Lags(lags.lag + found.lag, newest)
        series = [Series(s.times - lag, s.values) for s, lag in zip(series, found.lag, strict=True)]
        track = _rough_track(samples, series)
    return Alignment(series, lags, track)


def _rough_track(samples: Samples, series: Sequence[Series]) -> Track:
    rig, grid = samples.rig, common_grid(series, samples.rig)
    values, variances = grid.gather(series), rig.typical(samples.rough_noise)
    if samples.has_truth:
        return true_track(rig, grid, values, variances, samples.true_states(grid.times))
    return rough_track(rig, grid, values, variances, samples.trimmed)


def _measure_lags(rig: Rig, track: Track, series: Sequence[Series]) -> Lags:
    """Return by how much each sensor follows the track late."""
    expected = track.expected(rig)
    found = np.zeros((2, len(series)))
    if (rates := _rates(track, expected)) is not None:
        for index, (each, rows) in enumerate(zip(series, rig.slices, strict=True)):
            stride = len(each.times) // _MOST_SAMPLES + 1
            own = Series(each.times[::stride], each.values[::stride] - track.offset[rows])
            curves = np.stack([expected, rates])[..., rows]
            lag, uncertainty = _fit(rig, rows, track.grid, curves, own)
            if _SIGNIFICANT * uncertainty < abs(lag) < np.ptp(track.grid.times) / _LONGEST_LAG:
                found[:, index] = lag, uncertainty
    return Lags(*found)


def _rates(track: Track, expected: Array) -> Array | None:
    """Return the rows' rates of change, over the shortest span at which they stand out."""
    times, reach = track.grid.times, 1
    while reach < len(times) // _FEWEST_SPANS + 2:
        changes = expected[2 * reach :] - expected[: -2 * reach]
        # A lag on a steady course is an offset, so only what varies in the rate counts.
        swing = np.nanquantile(abs(changes - np.nanmedian(changes, axis=0)), _BRIEF_MOTION, axis=0)
        if np.nanmean(swing**2 * track.weights) > _CLEAR:
            rates = np.full_like(expected, np.nan)
            rates[reach:-reach] = changes / (times[2 * reach :] - times[: -2 * reach])[:, None]
            return rates
        reach *= 2
    return None


def _fit(rig: Rig, rows: slice, grid: Grid, curves: Array, series: Series) -> tuple[float, float]:
    """Return the lag at which the errors owe nothing to the rate, and its standard error.

    `curves` holds the expected readings and their rates, shape (2, moments, rows).
    """
    lag, uncertainty = 0.0, np.inf
    for _ in range(_MOST_STEPS):
        levels, slopes = (grid.at(curve, series.times - lag) for curve in curves)
        errors = rig.wrap(series.values - levels, rows)
        known = np.isfinite(errors + slopes).all(axis=1)
        if known.sum() < _FEWEST_COMPARED:
            return 0.0, np.inf
        errors, slopes = errors[known] - np.median(errors[known], axis=0), slopes[known]
        sizes = np.abs(errors)
        scale = np.maximum(MAD * np.median(sizes, axis=0), sizes.mean(axis=0) / _LEAST_SCALE)
        scale = np.where(scale > 0, scale, np.inf)
        errors = _apart_from(levels[known], np.clip(errors / scale, -_CLIPPED, _CLIPPED))
        slopes = _apart_from(levels[known], slopes) / scale
        information = float((slopes**2).sum(axis=1).mean())
        if not information > 0:
            return 0.0, np.inf
        step = -float((errors * slopes).sum(axis=1).mean()) / information
        lag, uncertainty = lag + step, _spread(errors + step * slopes, slopes) / information
        if abs(step) < uncertainty / 2:
            break
    return (lag, uncertainty) if _outweighs(lag * slopes, errors + step * slopes) else (0.0, np.inf)


def _outweighs(effects: Array, errors: Array) -> bool:
    """Return whether a lag explains more than the slow errors that it leaves, or far more briefly.

    An error that depends on the place, as a reflection does, passes for a lag on a short path. A
    true lag that is so small is measured with those errors.
    """
    explained, left = (effects**2).sum(axis=1), (coarse_means(errors) ** 2).sum(axis=1)
    peak = np.quantile(explained, _AT_ITS_PEAK)
    return bool(explained.mean() > left.mean() or peak > 2 * left.max())


def _apart_from(levels: Array, values: Array) -> Array:
    """Take out what an offset or an error of scale explains, which is no lag."""
    levels, values = levels - levels.mean(axis=0), values - values.mean(axis=0)
    gains = (levels * values).sum(axis=0) / np.maximum((levels**2).sum(axis=0), TINY)
    return np.asarray(values - gains * levels)


def _spread(errors: Array, slopes: Array) -> float:
    """Return the deviation of the mean of errors times slopes, had the two nothing in common."""
    own = variance_of_mean((errors * slopes).sum(axis=1, keepdims=True))[0]
    # The fit has taken out what was alike, which hides much of a slow error from that estimate.
    spectra = [np.abs(np.fft.rfft(coarse_means(each), axis=0)) ** 2 for each in (errors, slopes)]
    smooth = np.max([np.roll(spectra[0], by, axis=0) for by in (-1, 0, 1)], axis=0)
    count = len(coarse_means(errors))
    return float(np.sqrt(max(own, (smooth * spectra[1]).sum() / count**4)))


def place_in_time(samples: Samples, alignment: Alignment, sound: Flags) -> Latencies:
    """Return the lags of `alignment`, which are from any common time, as lags from the true one.

    Two facts about the sensors of `samples` that are `sound` (by sensor) fix that time. Those with
    stamps or a given latency are right in the median, and no sensor reports the future. A true
    trajectory is on that time already.
    """
    lags, known = alignment.lags, samples.known_lags
    delays = [
        np.quantile(stream.arrival - timing.moments, _PROMPT_QUANTILE) if len(stream) else 0.0
        for stream, timing in zip(samples.streams, samples.timings, strict=True)
    ]
    anchored = np.array([timing.stamped for timing in samples.timings]) | (known > 0)
    latest = np.where(sound, lags.lag + (known + delays), np.inf)
    zero, uncertainty = float(latest.min()), float(lags.uncertainty[latest.argmin()])
    if (anchored & sound).any() and (usual := float(np.median(lags.lag[anchored & sound]))) < zero:
        zero, uncertainty = usual, float(np.median(lags.uncertainty[anchored & sound]))
    if samples.trajectory is not None:
        zero = uncertainty = 0.0
    lag = np.where(sound, lags.lag, np.median(lags.lag[sound])) - zero
    errors = np.where(lag == 0, 0.0, np.hypot(lags.uncertainty * sound, uncertainty))
    return Latencies(Lags(lag + known, errors), float(np.median((lag - lags.lag)[sound])))
