"""A recording cut into windows, each reduced to a few sums per row, in bounded memory."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from secest_ros.config import Config
from secest_ros.reading import SECOND, Reading

Array = NDArray[np.float64]

_MOST_WINDOWS = 4096
_MOST_CELLS = 200_000
_BATCH = 4096
# A liar's numbers are cut to this, so that their fourth powers stay finite.
_FAR = 1e60


class Windows(NamedTuple):
    """Statistics by window and row. Where a window has no sample of a row, `count` is 0."""

    time: Array
    """Per window, its middle in seconds."""
    count: Array  # type: ignore[assignment]
    mean: Array
    """Less the configured offset."""
    lag: Array
    """The samples' mean time, from the window's middle."""
    tt: Array
    ty: Array
    yy: Array
    """Sums of products of the samples' times and values, about their means."""


class _Sums:
    """One sensor's samples in one window, relative to the first so that 5e6 costs no digits."""

    def __init__(self, first: tuple[float, ...]) -> None:
        self.origin = np.clip(first, -_FAR, _FAR)
        self.pending: list[tuple[float, ...]] = []
        self._totals = np.zeros((6, len(first)))

    def flush(self) -> Array:
        if self.pending:
            block = np.array(self.pending)
            y = np.clip(block[:, 1:], -_FAR, _FAR) - self.origin
            t = np.broadcast_to(block[:, :1], y.shape)
            self._totals += np.sum([np.ones_like(y), y, t, t * t, t * y, y * y], axis=1)
            self.pending = []
        return self._totals


def cut_into_windows(readings: Iterable[Reading], config: Config, seconds: float) -> Windows:
    """Reduce readings whose times never fall. Of very many windows, an even spread is kept."""
    ends = np.cumsum([0, *(sensor.rows for sensor in config.sensors)])
    most = max(64, min(_MOST_WINDOWS, _MOST_CELLS // int(ends[-1]))) // 2 * 2
    length = max(1, round(seconds * SECOND))
    kept: list[tuple[float, Array]] = []
    sums: dict[int, _Sums] = {}
    current, seen, stride = -1, -1, 1

    def close() -> None:
        if sums:
            kept.append(((current + 0.5) * length / SECOND, _statistics(sums, ends)))
            sums.clear()

    for time, sensor, values in readings:
        index, within = divmod(time, length)
        if index != current:
            close()
            current, seen = index, seen + 1
            if len(kept) == most:
                del kept[1::2]
                stride *= 2
        if seen % stride == 0:
            own = sums.get(sensor) or sums.setdefault(sensor, _Sums(values))
            own.pending.append(((within - length / 2) / SECOND, *values))
            if len(own.pending) == _BATCH:
                own.flush()
    close()
    table = np.array([statistics for _, statistics in kept]).reshape(-1, 6, ends[-1])
    table[:, 1] -= np.concatenate([sensor.offset for sensor in config.sensors])
    return Windows(np.array([time for time, _ in kept]), *table.transpose(1, 0, 2))


def _statistics(sums: dict[int, _Sums], ends: NDArray[np.int64]) -> Array:
    table = np.zeros((6, ends[-1]))
    for sensor, own in sums.items():
        count, y, t, tt, ty, yy = own.flush()
        means = [count, own.origin + y / count, t / count]
        spreads = [tt - t * t / count, ty - t * y / count, yy - y * y / count]
        table[:, ends[sensor] : ends[sensor + 1]] = means + spreads
    return table
