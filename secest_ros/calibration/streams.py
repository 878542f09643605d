"""A recording as arrays, one set per sensor."""

from array import array
from dataclasses import dataclass, replace
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from secest_ros.config import Sensor, limits
from secest_ros.progress import show_progress
from secest_ros.reading import SECOND, Reading
from secest_ros.recordings import Recording
from secest_ros.recordings.storage import is_bag

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

TINY = 1e-300
"""A floor for a divisor that may be 0, which is far below any real variance."""
SAME_TIME = 1e-7
"""Seconds within which stamps are equal. Moving them to another clock has rounded them."""
MOST_NUMBERS = 12_000_000
"""Of a recording with more, evenly spread stretches are kept."""
_STRETCHES = 64
"""Enough to cover all parts of a recording, and few enough for each to show lasting errors."""
_FAR = 1e60
"""A liar's numbers are cut to this, so that their fourth powers stay finite."""
_MOST_RESTARTS = 1000
"""Steps back in time that are remembered, so that a shuffled file takes bounded memory."""
_LONGEST_GROUP, _FEWEST_GROUPS = 50, 5
"""A period is measured over groups of samples longer than a burst, and enough for a median."""
_OUTAGE, _LONG_GAP_QUANTILE = 3, 0.985
"""An outage is so many times the period, and times the gap between bursts of up to 60 or so."""
_VALUES_START = 3
"""In a stored sample, the stretch's number and two times come first."""
_RESTART_PERIODS = 5
"""A smaller step back in time is messages out of order, and no restart."""
_SAME_ORIGIN = SECOND // 1000
"""Steps back in time that add up to less than this leave the recording one clock."""
_PAUSE_PERIODS = 1000
"""The pause put at a restart, which is longer than any window or interpolation."""


@dataclass(frozen=True)
class Stream:
    """One sensor's samples in the order of arrival. Times are seconds into the recording."""

    arrival: Array
    stamp: Array
    """NaN for a message without one."""
    values: Array
    """As they were sent, shape (samples, rows)."""
    reported_variances: Array
    """The variances that the messages report, shape (samples, rows); 0 for none."""

    def __len__(self) -> int:
        return len(self.arrival)

    def where(self, kept: Flags | Indices | slice) -> 'Stream':
        """Return only the samples that `kept` selects."""
        return Stream(**{name: column[kept] for name, column in vars(self).items()})


class Recorded(NamedTuple):
    """What was read."""

    streams: list[Stream]
    seconds: float
    share: float
    """Of the readings in those seconds, how many were kept."""
    by_row: bool
    """Whether a replay ticks after each row, as in a table, or else at the configured rate."""
    origin: int | None = None
    """The time of the recording, in nanoseconds, at second 0; None if its time steps back."""


def usual_gap(times: Array) -> float:
    """Return the mean seconds between sorted `times`, without outages; NaN if there is no gap."""
    gaps = np.diff(times)
    if not gaps.size or not gaps.any():
        return nan
    # The long gaps between bursts are no outages, so the limit comes from groups of samples.
    size = max(1, min(_LONGEST_GROUP, len(gaps) // _FEWEST_GROUPS))
    typical = float(np.median(times[size:] - times[:-size])) / size or float(gaps.mean())
    longest = _OUTAGE * max(typical, float(np.quantile(gaps, _LONG_GAP_QUANTILE)))
    return float(gaps[gaps <= longest].mean()) or typical


def _table(numbers: 'array[float]', sensor: Sensor) -> Array:
    """Return a row for each stored sample: its stretch's number, two times, values, variances."""
    return np.frombuffer(numbers).reshape(-1, _VALUES_START + 2 * sensor.rows)


def _thinned(table: Array, stride: int) -> 'array[float]':
    return array('d', table[table[:, 0] % stride == 0].tobytes())


def _stream(table: Array) -> Stream:
    values, variances = np.hsplit(table[:, _VALUES_START:], 2)
    values, variances = np.clip(values, -_FAR, _FAR), np.clip(np.nan_to_num(variances), 0.0, _FAR)
    return Stream(table[:, 1].copy(), table[:, 2].copy(), values, variances)


def read_streams(recording: Recording, start: float, stop: float) -> Recorded:
    """Return the samples of `recording` from `start` to `stop` seconds after its first reading.

    Their times are on a clock that begins at `start` and never falls.
    """
    sensors = recording.config.sensors
    stores = [array('d') for _ in sensors]
    width = max(_VALUES_START + 2 * sensor.rows for sensor in sensors)
    stretch = max(1, MOST_NUMBERS // width // _STRETCHES)
    first, last = round(min(start, limits.SECONDS) * SECOND), stop * SECOND
    restarts: list[tuple[float, float]] = []
    elapsed, previous, seen, stride, now = 0, None, 0, 1, 0.0
    origins: list[int] = []
    for item in show_progress(recording, recording):
        if previous is not None and item.time < previous and len(restarts) < _MOST_RESTARTS:
            restarts.append((now, (previous - item.time) / SECOND))
        elapsed += 0 if previous is None else max(0, item.time - previous)
        previous = item.time
        if elapsed > last:
            break
        if elapsed < first or not isinstance(item, Reading) or item.sensor >= len(stores):
            continue
        now, index, seen = (elapsed - first) / SECOND, seen // stretch, seen + 1
        origins[1:] = [item.time - (elapsed - first)]
        if index == _STRETCHES * stride:
            stride *= 2
            for place, sensor in enumerate(sensors):
                stores[place] = _thinned(_table(stores[place], sensor), stride)
        if index % stride == 0:
            stamp = now + (item.stamp - item.time) / SECOND if item.stamp else nan
            variances = item.variances or (0.0,) * len(item.values)
            stores[item.sensor].extend((index, now, stamp, *item.values, *variances))
    streams = [_stream(_table(stores.pop(0), sensor)) for sensor in sensors]
    share = sum(map(len, streams)) / max(1, seen)
    origin = origins[0] if origins and origins[0] - origins[-1] < _SAME_ORIGIN else None
    return Recorded(_parted(streams, restarts), now, share, not is_bag(recording.path), origin)


def _parted(streams: list[Stream], restarts: list[tuple[float, float]]) -> list[Stream]:
    """Put a pause where the time stepped back, since the state may have jumped there."""
    gap = usual_gap(max(streams, key=len).arrival)
    times = [time for time, step in restarts if step > _RESTART_PERIODS * gap]
    if not times:
        return streams
    parted = []
    for stream in streams:
        shift = np.searchsorted(times, stream.arrival, side='right') * _PAUSE_PERIODS * gap
        # Those of the restart's own moment may be from either side of it.
        moved = replace(stream, arrival=stream.arrival + shift, stamp=stream.stamp + shift)
        parted.append(moved.where(~np.isin(stream.arrival, times)))
    return parted


def samples_of(stream: Stream, sensor: Sensor) -> Stream:
    """Return `stream` without its repeats, and without readings outside the range of `sensor`."""
    kept = np.ones(len(stream), bool)
    same_stamp = np.abs(np.diff(stream.stamp)) < SAME_TIME
    kept[1:] = ~(same_stamp & (stream.values[1:] == stream.values[:-1]).all(axis=1))
    if sensor.valid_range:
        low, high = np.transpose(sensor.valid_range)
        kept &= ((low < stream.values) & (stream.values < high)).all(axis=1)
    return stream if kept.all() else stream.where(kept)
