"""Sensors of unequal rates, brought to common moments."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.consensus import Rig
from secest_ros.calibration.streams import Array, Flags, usual_gap

_MOST_CELLS = 3_000_000
"""Numbers in a fit of all moments. Beyond this the grid is coarser, to bound time and memory."""
_BRIDGED = 3.5
"""Periods across which a sensor is interpolated: two lost messages, and some jitter."""
_LONGEST_PAUSE = 50
"""Grid steps of silence beyond which moments are left out, so that a pause costs no memory."""
_NEIGHBOURING = 1.5
"""In grid steps: moments that are nearer than this have none missing between them."""
_RATE_SLACK = 0.1
"""A sensor that is nearly k times as fast as the grid counts as k times as fast."""
_SHORTEST_SECANT = 10
"""A slope is taken over no less than the longest gap over this, or noise would make it steep."""
_INSTANT = 1e-12
"""Seconds that stand for the gap between samples of one time."""
_ON_A_SAMPLE = 1e-4
"""A time within this share of the longest gap from a sample is that sample's, but for rounding."""
_REGULAR = 0.2
"""A sensor is regular if its median and its mean gap differ by less than this share."""
_COMPONENTS_PER_CELL = 4
"""A linear rig has one Jacobian for all moments, so its components cost that much less."""


class Series(NamedTuple):
    """One sensor's measurements in the order of time, less its offset, with angles unwrapped.

    `times` are seconds, shape (samples,), and `values` has shape (samples, rows).
    """

    times: Array
    values: Array

    def where(self, kept: Flags) -> 'Series':
        """Return only the measurements that `kept`, shape (samples,), marks."""
        return Series(self.times[kept], self.values[kept])


class Grid(NamedTuple):
    """Moments `step` seconds apart. Of a long pause they hold only the start."""

    times: Array
    step: float

    def gather(self, series: Sequence[Series]) -> Array:
        """Return all sensors' `series` as one array (moments, rows); NaN where one was silent."""
        return np.hstack([self._resample(each) for each in series])

    def at(self, values: Array, times: Array) -> Array:
        """Return `values` (moments, columns) interpolated at `times`, shape (times, columns)."""
        known = np.isfinite(values).all(axis=1)
        series = Series(self.times[known], values[known])
        return interpolate(series, times, _NEIGHBOURING * self.step)

    def nearest(self, times: Array) -> np.ndarray:
        """Return the index of the moment nearest to each of `times`, which are seconds."""
        return np.searchsorted((self.times[1:] + self.times[:-1]) / 2, times)

    def _resample(self, series: Series) -> Array:
        gap = usual_gap(series.times)
        if not gap > 0:
            return np.full((len(self.times), series.values.shape[1]), np.nan)
        if (size := int(self.step / gap + _RATE_SLACK)) > 1 and len(series.times) >= 2 * size:
            # Averaged first, so that a fast sensor's other samples are not thrown away.
            times = block_means(series.times[:, None], size)[:, 0]
            whole = np.ptp(series.times[: len(times) * size].reshape(-1, size), axis=1)
            series = Series(times, block_means(series.values, size))
            series, gap = series.where(whole <= _BRIDGED * size * gap), size * gap
        return interpolate(series, self.times, _BRIDGED * gap)


def block_means(values: Array, size: int) -> Array:
    """Return the means of each `size` samples of `values` (samples, columns), dropping the rest."""
    count = len(values) // size
    return np.asarray(values[: count * size].reshape(count, size, values.shape[1]).mean(axis=1))


def interpolate(series: Series, times: Array, longest: float) -> Array:
    """Return cubics through `series` at `times`, shape (times, rows).

    The result is NaN outside the series, and in gaps of more than `longest` seconds.
    """
    known, values = series
    if len(known) < 2:
        return np.full((len(times), values.shape[1]), np.nan)
    gaps = np.diff(known)
    joined = np.append(gaps <= longest, False)
    index = np.arange(len(known))
    # Slopes are secants, which two samples that are close in time cannot make steep.
    ahead, behind = index + joined, index - np.roll(joined, 1)
    spans = np.maximum(known[ahead] - known[behind], longest / _SHORTEST_SECANT)
    slopes = (values[ahead] - values[behind]) / spans[:, None]
    left = np.clip(np.searchsorted(known, times, side='right') - 1, 0, len(gaps) - 1)
    gap = np.maximum(gaps[left], _INSTANT)[:, None]
    u = (times - known[left])[:, None] / gap
    on_a_sample = np.minimum(np.abs(u), np.abs(u - 1)) * gap < _ON_A_SAMPLE * longest
    inside = (joined[left, None] & (u >= 0) & (u <= 1)) | on_a_sample
    u = np.clip(u, 0.0, 1.0)
    rise = values[left + 1] - values[left]
    bend = (1 - u) * (slopes[left] * gap - rise) - u * (slopes[left + 1] * gap - rise)
    return np.where(inside, values[left] + u * rise + u * (1 - u) * bend, np.nan)


def common_grid(series: Sequence[Series], rig: Rig) -> Grid:
    """Return moments at the pace of the median sensor's `series`, or fewer if `rig` is large."""
    gaps = [usual_gap(each.times) for each in series]
    heard = sorted((gap, index) for index, gap in enumerate(gaps) if gap > 0)
    step, pacer = heard[(len(heard) - 1) // 2]
    own = series[pacer].times
    rounded = float(np.median(np.diff(own)))
    # In step with a regular sensor, the moments need no interpolation.
    if abs(rounded / step - 1) < _REGULAR:
        periods = np.round(np.diff(own) / rounded)
        step = float(np.diff(own)[periods == 1].mean()) if (periods == 1).any() else step
    size = rig.layout.size
    per_row = size if rig.h is None else 1 + size // _COMPONENTS_PER_CELL
    cells = sum(rig.sizes) * per_row + size * size
    step *= max(1, -(-len(own) * cells // _MOST_CELLS))
    busy = np.unique(np.round((np.concatenate([each.times for each in series]) - own[0]) / step))
    pauses = np.append(np.diff(busy), 1)
    lengths = np.where(pauses > _LONGEST_PAUSE, 2 + _BRIDGED, pauses).astype(int)
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return Grid(own[0] + (np.repeat(busy, lengths) + within) * step, step)
