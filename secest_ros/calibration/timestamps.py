"""When each sample was measured, as far as one sensor's own messages show it."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d
from scipy.special import chdtri

from secest_ros.calibration.streams import SAME_TIME, TINY, Array, Indices, Stream, usual_gap
from secest_ros.checks.held_values import HeldValues, fresh_readings
from secest_ros.checks.sample_times import LONGEST_LEAD
from secest_ros.checks.stamp_delay import LONGEST_DELAY

_STRAY_DELAY = 2.0
"""Seconds by which a delay may exceed a sensor's usual ones, before its stamp counts as wrong."""
_CORRECTABLE_LEAD = 0.25
"""Stamps that lead their arrival by more seconds than this are no matter for clock_error."""
_NEIGHBOURS = 15
"""Samples on each side whose times are averaged: enough for jitter, and few for a clock's drift."""
_RARE = 0.001
"""The share of arrivals, at each end, whose timing error clock_error need not cover."""
_TRIED = 5000
"""Samples on which the estimator's test for copies is tried. It is too slow for all."""
_OUTLIERS = 0.25
"""The share of the largest bends that a first noise ignores, since each outlier spoils three."""
_FEWEST_STAMPS = 5
"""Fewer messages say nothing about a clock."""
_STRAY_STAMPS = 0.01
"""The share of stamps, at each end, that may be missing or stray. Each costs only its sample."""
_ADVANCING = 0.9
"""If a smaller share of the stamps are new, they are too coarse or not of the measurement."""
_PARTS = 8
"""If the least delay rises or falls through so many parts in a row, that is no chance."""
_CLOCK_DRIFT = 0.1
"""Seconds, beyond a period, by which two clocks must part for that to matter."""
_QUEUED = 50
"""Periods by which a queue can delay a message whose stamp is right."""
_RECOGNIZED = 0.8
"""If the estimator drops this share of the copies, the rest hardly count."""
_EVEN = 0.01
"""Gaps that differ by less than this share of a period need no smoothing."""
_BURST_GAP, _BURST_SHARE = 0.25, 0.4
"""Messages come in bursts if this share of the gaps is so short; in pairs it would be half."""
_OUTAGE = 5
"""A gap of more periods than this is an outage, and no jitter."""
_NEARLY_ALL = 0.99
"""The quantile that stands for the largest, so that a few stray times do not count."""
_SMOOTHER = 0.6
"""Even times are believed if they cut the bends' variance to this share, which chance does not."""
_NEGLIGIBLE = 1e-3
"""Seconds of timing error that are no reason to give up the stamps."""


class Timing(NamedTuple):
    """One sensor's samples in time."""

    moments: Array
    """For each message, when it was measured, but for a constant lag."""
    fresh: Indices
    """The messages that hold a new measurement, in the order of their moments."""
    stamped: bool
    """Whether the stamps are sound."""
    stamp_fault: str
    """What is wrong with the stamps, if there are any."""


class Clock(NamedTuple):
    """A sensor's keys about time. The latency and its error are seconds."""

    time_source: str
    latency: float
    clock_error: float


def bend_variances(times: Array, values: Array) -> Array:
    """Return each sample's squared distance from the line through its two neighbours.

    `times` are seconds, and `values` has shape (samples, rows). The result has two samples fewer,
    and is scaled so that its mean is the variance of white noise. It is one row of NaN if no sample
    has two neighbours.
    """
    if len(times) <= 2:
        return np.full((1, values.shape[1]), np.nan)
    before, after = np.diff(times)[:-1, None], np.diff(times)[1:, None]
    share = np.where(before + after > 0, after / np.maximum(before + after, TINY), 1 / 2)
    bends = values[1:-1] - values[2:] - share * (values[:-2] - values[2:])
    return np.asarray(bends**2 / (1 + share**2 + (1 - share) ** 2))


def robust_noise_variance(times: Array, values: Array) -> Array:
    """Return by row a variance of the noise of `values` (samples, rows) that outliers do not move.

    It comes from the bends between neighbours in `times`, so an even motion adds nothing.
    """
    usual = np.quantile(bend_variances(times, values), 1 - _OUTLIERS, axis=0)
    return np.asarray(usual / chdtri(1, _OUTLIERS))


def measure_timing(stream: Stream, values: Array) -> Timing:
    """Return when the messages of `stream` were measured, with repeats, bursts and jitter undone.

    `values` are its readings, shape (samples, rows), with angles unwrapped.
    """
    if len(stream) < _FEWEST_STAMPS:
        return Timing(stream.arrival, np.arange(len(stream)), False, '')
    stamp_fault, times = _judge_stamps(stream)
    order = np.argsort(times, kind='stable')
    is_fresh = fresh_readings(values[order])
    fresh = order[is_fresh]
    moments = np.empty(len(times))
    moments[order] = _regular(times[fresh], values[fresh])[np.cumsum(is_fresh) - 1]
    fresh = fresh[np.argsort(moments[fresh], kind='stable')]
    stamped = not stamp_fault and bool(np.isfinite(stream.stamp).any())
    return Timing(moments, fresh, stamped, stamp_fault)


def _judge_stamps(stream: Stream) -> tuple[str, Array]:
    """Return what is wrong with the stamps, and the best times that they and the arrivals give."""
    given = np.isfinite(stream.stamp)
    if not given.any():
        return '', stream.arrival
    if given.mean() < 1 - _STRAY_STAMPS:
        return 'are often zero', stream.arrival
    if np.mean(np.diff(np.sort(stream.stamp[given])) > SAME_TIME) < _ADVANCING:
        return 'often stand still', stream.arrival
    delays = stream.arrival - stream.stamp
    delays[~given] = usual = np.median(delays[given])
    gap = np.nan_to_num(usual_gap(stream.arrival))
    parts = np.array_split(delays, min(_PARTS, len(delays) // _FEWEST_STAMPS))
    least = np.array([part.min() for part in parts])
    trend = np.diff(least)
    one_way = len(trend) > 2 and abs(np.sign(trend).sum()) == len(trend)
    if one_way and np.ptp(least) > _CLOCK_DRIFT + gap:
        return 'run at another pace than the clock', stream.arrival
    low, high = np.quantile(delays, [_STRAY_STAMPS, 1 - _STRAY_STAMPS])
    if high - low > _STRAY_DELAY + _QUEUED * gap:
        return 'jump about', stream.arrival
    if low < -_CORRECTABLE_LEAD or low > LONGEST_DELAY:
        stamp_fault = f'are {abs(usual):.3g} s {"behind" if usual > 0 else "ahead of"} the clock'
        return stamp_fault, stream.arrival - np.clip(delays - low, 0.0, high - low)
    # A stray stamp costs the estimator that one sample, and must cost no more here.
    stray = (delays < low - LONGEST_LEAD) | (delays > high + _STRAY_DELAY)
    return '', stream.arrival - np.where(stray, usual, delays)


def without_copies(stream: Stream) -> Stream:
    """Return `stream` without the copies of a held value, if the estimator sees them as copies."""
    fresh = fresh_readings(stream.values)
    if fresh.all():
        return stream
    held, first = HeldValues(), stream.values[:_TRIED].tolist()
    seen = sum(held.is_copy(tuple(values)) for values in first)
    return stream.where(fresh) if seen > _RECOGNIZED * np.sum(~fresh[:_TRIED]) else stream


def _regular(times: Array, values: Array) -> Array:
    """Return the times of a steady sampler behind these, if there is evidence of one."""
    gap = usual_gap(times)
    if len(times) < 2 * _NEIGHBOURS or not gap > 0:
        return times
    gaps = np.diff(times)
    if np.ptp(gaps) < _EVEN * gap:
        return times
    bursty = np.mean(gaps < _BURST_GAP * gap) > _BURST_SHARE
    candidates = [_before_bursts(times, gap)] if bursty else [times]
    usual = float(np.median(gaps))
    # Counted with and without lost messages, which look like jitter of a whole period.
    with_losses = np.maximum(1, np.round(gaps / (usual or gap)))
    for counts in (with_losses, np.where(gaps > _OUTAGE * gap, 0, 1)):
        steps = np.where(counts > 0, counts, gaps / gap)
        even = np.append(0.0, np.cumsum(steps)) * (times[-1] - times[0]) / steps.sum()
        smooth = even + uniform_filter1d(times - even, 2 * _NEIGHBOURS + 1, mode='nearest')
        candidates.append(np.sort(smooth - np.quantile(smooth - times, _NEARLY_ALL)))
    noises = np.array([robust_noise_variance(each, values) for each in candidates])
    scale = np.maximum(noises[0], TINY)
    gains = np.min(noises / scale + (scale <= TINY), axis=1)
    best = int(np.argmin(gains))
    return candidates[best if gains[best] < _SMOOTHER else 0]


def _before_bursts(times: Array, gap: float) -> Array:
    """Return the latest times, a period apart, at which the samples can have been taken."""
    even = np.arange(len(times)) * gap
    starts = np.flatnonzero(np.diff(times) > gap / 2)
    burst = int(np.quantile(np.diff(starts), _NEARLY_ALL)) if len(starts) > 1 else len(times) // 2
    reach = 2 * burst + 1
    ahead = minimum_filter1d(times - even, reach, mode='nearest', origin=-(reach // 2))
    return np.sort(even + ahead)


def choose_clock(stream: Stream, timing: Timing, lag: float, source: str | None) -> Clock:
    """Return the keys that best place the messages of `stream` in time.

    They were measured `lag` seconds before the moments of `timing`. `source` is the time source if
    that has been chosen already.
    """
    clocks = []
    # The estimator widens a sample's error by the delay that its stamp shows, unless told not to.
    arrival = 'arrival_only' if np.isfinite(stream.stamp).any() else 'arrival'
    trusted = [arrival] if timing.stamp_fault else ['stamp', arrival]
    for name, times in (('stamp', stream.stamp), (arrival, stream.arrival)):
        late = (times - timing.moments + lag)[np.isfinite(times)]
        wanted = (name == 'stamp') == (source == 'stamp') if source else name in trusted
        if not wanted or not late.size:
            continue
        rare = _STRAY_STAMPS if name == 'stamp' else _RARE
        low, high = map(float, np.quantile(late, [rare, 1 - rare]))
        latency = max(0.0, (low + high) / 2)
        error = max(high - latency, latency - low)
        if name == 'stamp':
            error = max(
                error, float(np.nanquantile(times - stream.arrival, 1 - rare)) - LONGEST_LEAD
            )
        clocks.append(Clock(name, latency, error))
    if not clocks and source == 'stamp':
        return choose_clock(stream, timing, lag, None)
    if not clocks:
        return Clock('arrival', 0.0, 0.0)
    # Stamps stay right when the network's delay changes, so they get the benefit of the doubt.
    far_better = clocks[-1].clock_error + _NEGLIGIBLE < clocks[0].clock_error / 2
    return clocks[-1] if far_better else clocks[0]
