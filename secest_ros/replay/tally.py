"""Figures over any number of ticks, in bounded memory."""

from statistics import median

_KEPT = 4096


class Tally:
    """The count and the largest of some numbers, and the median of evenly spaced ones."""

    def __init__(self) -> None:
        self.count = 0
        self.largest = 0.0
        self._kept: list[float] = []
        self._stride = 1

    def add(self, value: float) -> None:
        """Take in a `value` that is 0 or more."""
        self.largest = max(self.largest, value)
        if self.count % self._stride == 0:
            self._kept.append(value)
        self.count += 1
        if len(self._kept) == _KEPT:
            self._kept = self._kept[::2]
            self._stride *= 2

    @property
    def median(self) -> float:
        """The median, which is exact for fewer than 4096 numbers."""
        return median(self._kept)

    def __str__(self) -> str:
        return f'median {self.median:.3g}, largest {self.largest:.3g}'


def percent(count: int, total: int) -> str:
    """Return `count` of `total` in percent, never rounding a few to none or most to all."""
    if 0 < count < total / 1000:
        return '<0.1%'
    return f'{min(count / total, 1.0 if count == total else 0.999):.1%}'
