"""When each sample was measured, as far as one sensor's own messages show it."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d
from scipy.special import chdtri

from secest_ros.calibration.streams import Array, Flags, Indices, Stream, usual_gap
from secest_ros.calibration.value_patterns import lattice_step
from secest_ros.fusion.quantization import HeldValues

_LONGEST_DELAY = 2.0
"""Stamps that are always older than this, and two periods, are taken to be on another clock."""
_LONGEST_LEAD = 0.25
_AHEAD = 0.05
"""Seconds by which the estimator lets a stamp lead its arrival."""
_NEIGHBOURS = 15
_RARE = 0.001
_TRIED = 5000


class Timing(NamedTuple):
    """One sensor's samples in time."""

    moments: Array
    """For each message, when it was measured, but for a constant lag."""
    fresh: Indices
    """The messages that hold a new measurement, in the order of their moments."""
    stamped: bool
    """Whether the stamps are sound."""
    flaw: str
    """What is wrong with the stamps, if there are any."""


class Clock(NamedTuple):
    """A sensor's keys about time."""

    time_source: str
    latency: float
    clock_error: float


def roughness(times: Array, values: Array) -> Array:
    """Return each row's variance about the lines through its neighbours, deaf to outliers."""
    if len(times) < 3:
        return np.full(values.shape[1], np.nan)
    before, after = np.diff(times)[:-1, None], np.diff(times)[1:, None]
    share = np.where(before + after > 0, after / np.maximum(before + after, 1e-300), 0.5)
    bends = values[1:-1] - values[2:] - share * (values[:-2] - values[2:])
    squares = bends**2 / (1 + share**2 + (1 - share) ** 2)
    usual: Array = np.quantile(squares, 0.75, axis=0) / chdtri(1, 0.25)
    return usual


def measure_timing(stream: Stream, values: Array) -> Timing:
    """Judge the stamps, and undo repeats, bursts and jitter. `values` must not wrap."""
    if len(stream) < 5:
        return Timing(stream.arrival, np.arange(len(stream)), False, '')
    flaw, times = _judge_stamps(stream)
    order = np.argsort(times, kind='stable')
    is_fresh = _fresh(values[order])
    fresh = order[is_fresh]
    moments = np.empty(len(times))
    moments[order] = _regular(times[fresh], values[fresh])[np.cumsum(is_fresh) - 1]
    fresh = fresh[np.argsort(moments[fresh], kind='stable')]
    return Timing(moments, fresh, not flaw and bool(np.isfinite(stream.stamp).any()), flaw)


def _judge_stamps(stream: Stream) -> tuple[str, Array]:
    """Return what is wrong with the stamps, and the best times that they and the arrivals give."""
    given = np.isfinite(stream.stamp)
    if not given.any():
        return '', stream.arrival
    if given.mean() < 0.99:
        return 'are often zero', stream.arrival
    if np.mean(np.diff(np.sort(stream.stamp[given])) > 1e-7) < 0.9:
        return 'often stand still', stream.arrival
    delays = stream.arrival - stream.stamp
    delays[~given] = usual = np.median(delays[given])
    gap = np.nan_to_num(usual_gap(stream.arrival))
    least = np.array([part.min() for part in np.array_split(delays, min(8, len(delays) // 5))])
    trend = np.diff(least)
    if len(trend) > 2 and abs(np.sign(trend).sum()) == len(trend) and np.ptp(least) > 0.1 + gap:
        return 'run at another pace than the clock', stream.arrival
    low, high = np.quantile(delays, [0.01, 0.99])
    if high - low > _LONGEST_DELAY + 50 * gap:
        return 'jump about', stream.arrival
    if low < -_LONGEST_LEAD or low > _LONGEST_DELAY + 2 * gap:
        flaw = f'are {abs(usual):.3g} s {"behind" if usual > 0 else "ahead of"} the clock'
        return flaw, stream.arrival - np.clip(delays - low, 0.0, high - low)
    # A stray stamp costs the estimator that one sample, and must cost no more here.
    stray = (delays < low - _AHEAD) | (delays > high + _LONGEST_DELAY)
    return '', stream.arrival - np.where(stray, usual, delays)


def without_copies(stream: Stream) -> Stream:
    """Leave out the copies of a held value, if the estimator sees that they are copies."""
    fresh = _fresh(stream.values)
    if fresh.all():
        return stream
    held, first = HeldValues(), stream.values[:_TRIED].tolist()
    seen = sum(held.is_copy(tuple(values)) for values in first)
    return stream.where(fresh) if seen > 0.8 * np.sum(~fresh[:_TRIED]) else stream


def _fresh(values: Array) -> Flags:
    """Mark the first of each run of copies, for a driver that sends faster than it measures."""
    changed = np.append(True, (values[1:] != values[:-1]).any(axis=1))[: len(values)]
    firsts = np.flatnonzero(changed)
    runs = np.diff(firsts)
    every = np.ones(len(values), bool)
    if len(runs) < 10 or np.median(runs) < 2:
        return every
    # Coarse readings repeat too, but irregularly, and then move by a single step.
    steps = np.array([lattice_step(row) for row in values.T])
    jumps = np.median(np.abs(np.diff(values[firsts], axis=0)), axis=0)
    common = int(np.gcd.reduce(runs[1:]))
    if (jumps > 1.5 * steps).any():
        longest = int(np.quantile(runs, 0.75)) + 1
    elif common > 1:
        longest = common
    else:
        return every
    place = np.arange(len(values)) - firsts[np.cumsum(changed) - 1]
    return np.asarray(place % longest == 0)


def _regular(times: Array, values: Array) -> Array:
    """Return the times of a steady sampler behind these, if there is evidence of one."""
    gap = usual_gap(times)
    if len(times) < 2 * _NEIGHBOURS or not gap > 0:
        return times
    gaps = np.diff(times)
    if np.ptp(gaps) < 0.01 * gap:
        return times
    bursty = np.mean(gaps < 0.25 * gap) > 0.4
    candidates = [_before_bursts(times, gap)] if bursty else [times]
    usual = float(np.median(gaps))
    # Counted with and without lost messages, which look like jitter of a whole period.
    for counts in (np.maximum(1, np.round(gaps / (usual or gap))), np.where(gaps > 5 * gap, 0, 1)):
        steps = np.where(counts > 0, counts, gaps / gap)
        even = np.append(0.0, np.cumsum(steps)) * (times[-1] - times[0]) / steps.sum()
        smooth = even + uniform_filter1d(times - even, 2 * _NEIGHBOURS + 1, mode='nearest')
        candidates.append(np.sort(smooth - np.quantile(smooth - times, 0.99)))
    scale = np.maximum(roughness(candidates[0], values), 1e-300)
    gains = [
        float(np.min(roughness(each, values) / scale + (scale <= 1e-300))) for each in candidates
    ]
    best = int(np.argmin(gains))
    return candidates[best if gains[best] < 0.6 else 0]


def _before_bursts(times: Array, gap: float) -> Array:
    """Return the latest times, a period apart, at which the samples can have been taken."""
    even = np.arange(len(times)) * gap
    starts = np.flatnonzero(np.diff(times) > 0.5 * gap)
    reach = 2 * int(np.quantile(np.diff(starts), 0.99)) + 1 if len(starts) > 1 else len(times) | 1
    ahead = minimum_filter1d(times - even, reach, mode='nearest', origin=-(reach // 2))
    return np.sort(even + ahead)


def choose_clock(stream: Stream, timing: Timing, lag: float, source: str | None) -> Clock:
    """Return the keys that best place the samples at their moments less `lag`.

    `source` is the time source, if it has been chosen already.
    """
    clocks = []
    # The estimator widens a sample's error by the delay that its stamp shows, unless told not to.
    arrival = 'arrival_only' if np.isfinite(stream.stamp).any() else 'arrival'
    for name, times in (('stamp', stream.stamp), (arrival, stream.arrival)):
        late = (times - timing.moments + lag)[np.isfinite(times)]
        unwanted = (
            (name == 'stamp') != (source == 'stamp') if source else name == 'stamp' and timing.flaw
        )
        if unwanted or not late.size:
            continue
        rare = 0.01 if name == 'stamp' else _RARE
        low, high = map(float, np.quantile(late, [rare, 1 - rare]))
        latency = max(0.0, (low + high) / 2)
        error = max(high - latency, latency - low)
        if name == 'stamp':
            error = max(error, float(np.nanquantile(times - stream.arrival, 0.99)) - _AHEAD)
        clocks.append(Clock(name, latency, error))
    if not clocks:
        return (
            Clock('arrival', 0.0, 0.0)
            if source != 'stamp'
            else choose_clock(stream, timing, lag, None)
        )
    # Stamps stay right when the network's delay changes, so they get the benefit of the doubt.
    return clocks[-1] if clocks[-1].clock_error + 1e-3 < clocks[0].clock_error / 2 else clocks[0]
