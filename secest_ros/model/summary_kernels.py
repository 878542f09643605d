"""From each sensor's slots to its rows' values, variances and bounded errors."""

from math import inf, isfinite, sqrt

import numpy as np

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.jit import ZERO, kernel, routine
from secest_ros.model import history, weights
from secest_ros.model.angle_means import unwrap_about_mean
from secest_ros.model.history import difference
from secest_ros.model.noise import mean_variance
from secest_ros.model.scatter import (
    correlated_excess,
    jumping_excess,
    moving_excess,
    steady_excess,
    trending_excess,
)
from secest_ros.model.weights import AGE, choose_weights
from secest_ros.reading import SECOND

NOISE, BIAS, HALF_STEP, OFFSET, GAIN, OVERLAP, TRAITS = range(7)
"""The columns of `traits`, which has a row per row of a sensor. GAIN is the most that the row
changes for a unit of displacement. OVERLAP is the same in all of a sensor's rows: with each scaled
to a gain of 1, the most that one displacement adds to their sum of squares."""
VALUE, VARIANCE, ROUNDING, EXCESS, ERRORS = range(5)
"""The columns of `errors`, likewise: the weighted value less its offset, its Gaussian variance,
the bound on what rounding and unwrapping did to it, and the excess of `model.scatter`."""

_RECENT = (4, 12, 32)
"""Besides those with a weight, these many of the newest slots are tested for scatter."""
_MOST_VARIANCE = 1e100

_mean_variance = routine(mean_variance)


@routine
def _describe(
    slots: Matrix, now: float, traits: Matrix, period: float, out: tuple[Matrix, Matrix]
) -> None:
    """Fill in `ages` and `steps`, which list the slots newest first."""
    ages, steps = out
    newest = slots[len(slots) - 1]
    for j in range(len(slots)):
        slot = slots[len(slots) - 1 - j]
        age = (now - slot[history.TIME]) / SECOND
        ages[j, AGE] = max(age, 0.0)
        ages[j, weights.SLACK] = slot[history.SLACK] + max(-age, 0.0)
        ages[j, weights.COUNT] = slot[history.COUNT]
        claim = 0.0
        for row in range(len(traits)):
            at = history.ROWS + history.WIDTH * row
            steps[j, row] = difference(slot[at + history.VALUE], newest[at + history.VALUE], period)
            if slot[at + history.CLAIM] and traits[row, GAIN]:
                claim += slot[at + history.CLAIM] / traits[row, GAIN] / len(traits)
        ages[j, weights.CLAIM] = claim


@routine
def _typical(traits: Matrix, column: int) -> float:
    """Return the root mean square of a column, in the state's units."""
    square = 0.0
    for row in range(len(traits)):
        if traits[row, GAIN]:
            square += (traits[row, column] / traits[row, GAIN]) ** 2
    return sqrt(square / len(traits))


@routine
def _explained(slots: Matrix, size: int, traits: Matrix, row: int) -> float:
    """Return the most variance that known errors give a sample in the newest `size` slots."""
    claim = 0.0
    for j in range(len(slots) - size, len(slots)):
        claim = max(claim, slots[j, history.ROWS + history.WIDTH * row + history.CLAIM])
    noise, bias, half_step = traits[row, NOISE], traits[row, BIAS], traits[row, HALF_STEP]
    return float(noise * noise + bias * bias + half_step * half_step + claim * claim)


@routine
def _whitened_gain(traits: Matrix, units: Vector) -> float:
    """Bound the length of the rows' change, each times its unit, for a displacement of 1."""
    total = most = 0.0
    for row in range(len(traits)):
        square = (traits[row, GAIN] * units[row]) ** 2
        total, most = total + square, max(most, square)
    return sqrt(min(total, traits[0, OVERLAP] * most))


@kernel
def summarise(
    recent: Matrix,
    expired: int,
    now: float,
    traits: Matrix,
    speed: float,
    acceleration: float,
    period: float,
    errors: Matrix,
) -> tuple[float, float]:
    """Work out one sensor's weighted mean and its errors.

    Args:
        recent: Recent slots of its `History`, oldest first.
        expired: How many of those have left the window. At least one has not.
        now: The present time, in nanoseconds from the history's origin.
        traits: The sensor's constants, shape (rows, TRAITS).
        speed: The state's greatest speed, in its unit per second.
        acceleration: Its greatest acceleration, per second squared; it may be infinite.
        period: A full turn for an angle, or else 0.
        errors: Is filled with the results, shape (rows, ERRORS).

    Returns:
        The number of samples that have a weight, and the drift bound D of `model.weights`.
    """
    slots, rows = recent[expired:], len(traits)
    ages, steps = np.empty((len(slots), weights.COLUMNS)), np.empty((len(slots), rows))
    _describe(slots, now, traits, period, (ages, steps))
    usable = len(slots)
    # Angles can be unwrapped about one value only while they are well within half a turn of it.
    while period and speed * traits[0, GAIN] * (ages[usable - 1, AGE] - ages[0, AGE]) > period / 4:
        usable -= 1
    noise, bias = _typical(traits, ZERO + NOISE), _typical(traits, ZERO + BIAS)
    sizes = (noise, bias, _typical(traits, ZERO + HALF_STEP), traits[0, OVERLAP] / rows)
    size, drift = choose_weights(ages[:usable], speed, acceleration, sizes)
    samples = square = length = 0.0
    for j in range(size):
        samples += ages[j, weights.COUNT]
        square += ages[j, weights.WEIGHT] ** 2 / ages[j, weights.COUNT]
        length += abs(ages[j, weights.WEIGHT])
    for row in range(rows):
        at = history.ROWS + history.WIDTH * row
        mean = claim = doubt = 0.0
        if period:
            rate = speed * traits[row, GAIN]
            doubt = unwrap_about_mean(
                slots, ages[:size], steps, row, traits[row, NOISE], rate, period
            )
        for j in range(size):
            mean += ages[j, weights.WEIGHT] * steps[j, row]
            claim += abs(ages[j, weights.WEIGHT]) * slots[len(slots) - 1 - j, at + history.CLAIM]
        errors[row, VALUE] = slots[len(slots) - 1, at + history.VALUE] + mean - traits[row, OFFSET]
        variance = _mean_variance(traits[row, NOISE], traits[row, BIAS], 1 / square)
        errors[row, VARIANCE] = variance + claim * claim
        errors[row, ROUNDING] = traits[row, HALF_STEP] * length + doubt
        errors[row, EXCESS] = 0.0
        if expired:
            explained, rate = (
                _explained(recent, len(recent), traits, row),
                speed * traits[row, GAIN],
            )
            errors[row, EXCESS] = jumping_excess(recent, row, explained, rate, period)
        if not speed:
            explained = _explained(slots, size, traits, row)
            excess = steady_excess(slots, steps, row, (mean, errors[row, VARIANCE]), explained)
            white = traits[row, NOISE] * traits[row, NOISE]
            lasting = explained - white
            trending = trending_excess(recent, expired, row, (white, lasting), period)
            lingering = correlated_excess(slots, steps, row, mean, white / samples + lasting)
            errors[row, EXCESS] = max(errors[row, EXCESS], excess, trending, lingering)
    units = np.empty(rows if speed else 0)
    for span in (_RECENT[0], _RECENT[1], _RECENT[2], size):
        span = min(span, usable)
        if speed and span > 1:
            for row in range(rows):
                units[row] = 1 / sqrt(_explained(slots, span, traits, row))
            gain = _whitened_gain(traits, units)
            bend = gain * acceleration if acceleration < inf else inf
            excess = moving_excess(ages, steps[:span], units, gain * speed, bend)
            # A line that is read far beyond its samples magnifies what is wrong with them.
            excess *= max(1.0, length * length / 4)
            for row in range(rows):
                errors[row, EXCESS] = max(errors[row, EXCESS], excess / units[row] ** 2)
    return samples, drift


@kernel
def combine(
    errors: Matrix,
    traits: Matrix,
    starts: Indices,
    drift: Vector,
    groups: Indices,
    votes: Indices,
    q: int,
    out: Matrix,
) -> bool:
    """Turn all sensors' errors into measurements, and return whether any was widened.

    Up to q unsteady groups may be the liars. With more, each unsteady sensor gets its excess
    as lasting error.

    Args:
        errors: From `summarise`, shape (rows, ERRORS). An absent sensor's values are NaN.
        traits: The sensors' constants, shape (rows, TRAITS).
        starts: Sensor i owns the rows from `starts[i]` up to `starts[i + 1]`.
        drift: Each sensor's drift bound D, in the state's unit.
        groups: The index of each sensor's fault group.
        votes: For how many groups each sensor's scatter counts.
        q: How many fault groups may lie.
        out: Is filled with the three fields of `Measurements`, shape (3, rows).
    """
    unsteady, counted = 0, np.zeros(len(drift), np.int64)
    for sensor in range(len(drift)):
        excess = 0.0
        for row in range(starts[sensor], starts[sensor + 1]):
            excess += errors[row, EXCESS]
        group = groups[sensor]
        if excess > 0 and isfinite(errors[starts[sensor], VALUE]):
            more = max(votes[sensor] - counted[group], 0)
            counted[group] += more
            unsteady += more
    for sensor in range(len(drift)):
        first, last = starts[sensor], starts[sensor + 1]
        rounding = 0.0
        for row in range(first, last):
            # Any larger variance is valid. This one keeps a stale sensor from raising the level.
            lag = traits[row, GAIN] * drift[sensor]
            variance = errors[row, VARIANCE] + errors[row, ROUNDING] ** 2
            if unsteady > q:
                variance += min(errors[row, EXCESS], _MOST_VARIANCE)
            variance += lag * lag * traits[row, OVERLAP] / (last - first)
            rounding += errors[row, ROUNDING] ** 2 / variance
            out[0, row], out[1, row], out[2, row] = errors[row, VALUE], variance, variance**-0.5
        gain = _whitened_gain(traits[first:last], out[2, first:last])
        whitened = drift[sensor] * gain + sqrt(rounding)
        for row in range(first, last):
            out[2, row] = whitened * sqrt(out[1, row] / (last - first))
    return bool(unsteady > q)
