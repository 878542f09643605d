"""What the values themselves show: steps, limits, error codes and wrapping."""

import math
from collections.abc import Sequence

import numpy as np

from secest_ros.calibration.streams import Array

_DETACHED = 100.0
_PILE = 5
_MOST_CODES = 3


def lattice_step(values: Array) -> float:
    """Return the step to which the values are rounded, or 0 if they show none."""
    gaps = np.diff(np.unique(values))
    if not gaps.size:
        return 0.0
    # Steps of 0.0625 that are printed with two decimals are 0.06 or 0.07.
    least = np.sort(gaps)[len(gaps) // 10]
    step = float(gaps[(0.5 * least < gaps) & (gaps < 1.5 * least)].mean())
    near = gaps[gaps < 4.5 * step] / step
    whole = (np.abs(near - near.round()) < 0.2) & (near > 0.5)
    return step if whole.mean() > 0.9 else 0.0


def wrap_period(series: Sequence[Array]) -> float:
    """Return 2π or 360 if most of these sensors jump from one end of a turn to the other."""
    for period in (math.tau, 360.0):
        jumping = 0
        for values in series:
            low, high = np.quantile(values, [0.001, 0.999]) / period if len(values) else (-1, 1)
            centred = low >= -0.51 and high <= 0.51
            steps = np.abs(np.diff(values)) / period
            # Anything else that crosses its whole range also takes steps of middling size.
            across, middling = np.sum(steps > 0.8), np.sum((steps > 0.3) & (steps < 0.7))
            jumping += bool((centred or (low >= -0.01 and high <= 1.01)) and across > 3 * middling)
        if 2 * jumping > len(series):
            return period
    return 0.0


def error_codes(series: Sequence[Array], q: int) -> tuple[float, float]:
    """Return the nearest values below and above all others that more than q sensors jump to.

    Such a code is the very same number each time, which no passing state would give.
    """
    sign_ends = []
    for sign in (-1.0, 1.0):
        senders: dict[float, int] = {}
        for values in series:
            for code in _detached(sign * values):
                senders[code] = senders.get(code, 0) + 1
        shared = [code for code, count in senders.items() if count > max(q, 1)]
        sign_ends.append(sign * min(shared, default=math.inf))
    return sign_ends[0], sign_ends[1]


def _detached(values: Array) -> list[float]:
    """Return the highest few values, if they stand far above the rest."""
    levels = np.unique(values)
    for count in range(min(_MOST_CODES, len(levels) - 2), 0, -1):
        steps = np.abs(np.diff(values[values < levels[-count]]))
        usual = max(np.quantile(steps, 0.9), steps[steps > 0].min())
        if levels[-count] - levels[-count - 1] > _DETACHED * usual:
            return list(map(float, levels[-count:]))
    return []


def saturation(values: Array) -> tuple[float, float]:
    """Return the lowest and highest value where readings pile up on them, or else infinities."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 4 * _PILE:
        return -math.inf, math.inf
    inner = values[(levels[0] < values) & (values < levels[-1])]
    # Readings without noise to hide their steps also pile up wherever the state rests.
    if np.median(np.abs(np.diff(inner, 2))) < 1.5 * lattice_step(values):
        return -math.inf, math.inf
    ends = []
    for sign, order in ((-1.0, slice(None)), (1.0, slice(None, None, -1))):
        level, (count, *others) = levels[order][0], counts[order][: _PILE + 1]
        # Zero is where wheels and counters truly rest.
        piled = level != 0 and count >= _PILE * max(others)
        ends.append(float(level) if piled else sign * math.inf)
    return ends[0], ends[1]
