"""What the values themselves show: error codes and wrapping."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from secest_ros.calibration.streams import Array

_DETACHED = 100.0
"""A value so many usual changes beyond all others is an error code, and no reading."""
_JUMP, _FEWEST_JUMPS = 5.0, 3
"""A range that changes by so many usual changes has jumped, and so often to one value is a code."""
_ENDS = 0.001, 0.999
"""The quantiles that stand for the least and greatest angle, so that a glitch does not count."""
_MOST_CODES = 3
"""Drivers use few error codes. More detached values are a second level of the state."""
_OVERSHOOT = 0.01
"""The share of a turn by which noise or rounding may take an angle beyond its range."""
_ACROSS = 0.8
"""A change of more than this share of a turn is a jump from one end of the range to the other."""
_MIDDLING = 0.2
"""A change that is within this of half a turn is of middling size, which an angle seldom makes."""
_MOSTLY_ACROSS = 3
"""Jumps across must outnumber the middling ones so clearly that noise cannot be the cause."""
_USUAL_CHANGE = 0.9
"""A high quantile of the changes, since a state may rest for most of the time."""


def wrap_period(series: Sequence[Array]) -> float:
    """Return 2π or 360 if most of `series` jump from one end of a turn to the other, or else 0.

    Each of them is one sensor's values, shape (samples,).
    """
    for period in (math.tau, 360.0):
        jumping = 0
        for values in series:
            low, high = np.quantile(values, _ENDS) / period if len(values) else (-1, 1)
            in_a_turn = max(-low, high) <= 1 / 2 + _OVERSHOOT or max(-low, high - 1) <= _OVERSHOOT
            steps = np.abs(np.diff(values)) / period
            # Anything else that crosses its whole range also takes steps of middling size.
            across, middling = np.sum(steps > _ACROSS), np.sum(np.abs(steps - 1 / 2) < _MIDDLING)
            jumping += bool(in_a_turn and across > _MOSTLY_ACROSS * middling)
        if 2 * jumping > len(series):
            return period
    return 0.0


def error_codes(series: Sequence[Array], q: int) -> tuple[float, float]:
    """Return the nearest values below and above all others that more than `q` sensors jump to.

    Each of `series` is one sensor's values, shape (samples,). An end without a code is infinite. A
    code is the very same number each time, which no passing state would give.
    """
    sign_ends = []
    for sign in (-1.0, 1.0):
        senders = Counter(code for values in series for code in _detached(sign * values))
        shared = [code for code, count in senders.items() if count > max(q, 1)]
        sign_ends.append(sign * min(shared, default=math.inf))
    return sign_ends[0], sign_ends[1]


def _detached(values: Array) -> list[float]:
    """Return the highest few values, if they stand far above the rest."""
    levels = np.unique(values)
    for count in range(min(_MOST_CODES, len(levels) - 2), 0, -1):
        steps = np.abs(np.diff(values[values < levels[-count]]))
        usual = max(np.quantile(steps, _USUAL_CHANGE), steps[steps > 0].min())
        if levels[-count] - levels[-count - 1] > _DETACHED * usual:
            return list(map(float, levels[-count:]))
    return []


def no_range_codes(series: Sequence[Array]) -> tuple[float, float]:
    """Return the nearest values below and above the distances that stand for "no range".

    Each of `series` is one anchor's ranges, shape (samples,). An end without a code is infinite.
    No distance is 0 or less. Any other code is an extreme of all anchors' ranges that is sent
    exactly, again and again, and that the ranges jump to rather than approach.
    """
    ends = [0.0 if any((values <= 0).any() for values in series) else -math.inf, math.inf]
    for side, sign in enumerate((-1.0, 1.0)):
        for _ in range(_MOST_CODES):
            inside = [sign * each[(ends[0] < each) & (each < ends[1])] for each in series]
            extreme = max((each.max() for each in inside if each.size), default=math.inf)
            if not _is_jumped_to(extreme, inside):
                break
            ends[side] = sign * float(extreme)
    return ends[0], ends[1]


def _is_jumped_to(highest: float, series: Sequence[Array]) -> bool:
    """Return whether `series` reach their `highest` value repeatedly, and mostly by a jump."""
    jumps, usual = [], []
    for values in series:
        steps = np.abs(np.diff(values[values != highest]))
        usual.append(steps[steps > 0])
        jumps.append(highest - values[:-1][(values[1:] == highest) & (values[:-1] != highest)])
    entries, changes = np.concatenate(jumps), np.concatenate(usual)
    if len(entries) < _FEWEST_JUMPS or not changes.size:
        return False
    return bool(np.median(entries) > _JUMP * np.quantile(changes, _USUAL_CHANGE))
