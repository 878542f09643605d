"""Whether a sensor's samples scatter far more than its errors and the allowed motion explain.

`steps` (slots by rows, newest first) holds the values less the newest. The tests return
the *excess*: a lasting variance that covers what is unexplained, or 0.
"""

from math import inf, sqrt

from secest_ros.arrays import Matrix, Vector
from secest_ros.jit import routine
from secest_ros.model import history
from secest_ros.model.weights import AGE, COUNT, SLACK
from secest_ros.reading import SECOND

_FAR_MORE = 4.0
"""A ratio of variances that real noise, which is never quite as configured, stays below."""
_GLITCH = 10.0
"""Deviations."""
_COVER = 4.0
"""Times the excess covers the distance from the mean to samples that are a twentieth of all."""
_CHANCE = 4.9
"""Deviations, which Gaussian noise passes once in a million."""
_JUMP, _JUMPS = 3.1, 10
"""Gaussian noise moves 3% of samples by this many deviations from the one before, so about once in
a million are there this many such jumps among the recent slots."""


@routine
def jumping_excess(slots: Matrix, row: int, explained: float, speed: float, period: float) -> float:
    """Return the excess of a row that keeps jumping, which a short window cannot show.

    One outlier or one step is too few jumps to count.

    Args:
        slots: Recent slots of a `History`, oldest first.
        row: Which of the sensor's rows to test.
        explained: The variance that known errors give a sample.
        speed: The most that the row changes in a second.
        period: A full turn for an angle, or else 0.
    """
    at = history.ROWS + history.WIDTH * row + history.VALUE
    jumps, square = 0, 0.0
    for j in range(1, len(slots)):
        span = abs(slots[j, history.TIME] - slots[j - 1, history.TIME]) / SECOND
        span += slots[j, history.SLACK] + slots[j - 1, history.SLACK]
        jump = abs(history.difference(slots[j, at], slots[j - 1, at], period)) - speed * span
        if jump > 0:
            jumps += jump * jump > _JUMP * _JUMP * explained
            square += jump * jump
    return square / len(slots) if jumps >= _JUMPS else 0.0


@routine
def _ordinary(degrees: float) -> float:
    """Return a ratio of sample variance to variance that Gaussian noise passes once in a million.

    This is the Wilson-Hilferty form of the χ² quantile.
    """
    spread = 2 / (9 * degrees)
    root = 1 - spread + 4.8 * sqrt(spread)
    return max(_FAR_MORE, root * root * root)


@routine
def steady_excess(
    slots: Matrix, steps: Matrix, row: int, summary: tuple[float, float], explained: float
) -> float:
    """Return one row's excess for a state that should stand still.

    Args:
        slots: The slots in the window, oldest first.
        steps: Their values less the newest, newest first, shape (slots, rows).
        row: Which of the sensor's rows to test.
        summary: The mean of that row's `steps`, and the variance of that mean.
        explained: The variance that known errors give a sample.
    """
    mean, of_mean = summary
    at = history.ROWS + history.WIDTH * row
    total = square = far = 0.0
    for j in range(len(steps)):
        slot = slots[len(slots) - 1 - j]
        off = steps[j, row] - mean
        total += slot[history.COUNT]
        square += slot[history.COUNT] * (off * off + slot[at + history.SPREAD])
        far = max(far, abs(off) + slot[at + history.REACH])
    if total < 2:
        return 0.0
    variance = square / (total - 1)
    excess = max(variance - explained, far * far / total)
    # Glitches of this size and number move the mean by about excess / far.
    glitch = _GLITCH * sqrt(explained)
    glitched = abs(mean) > glitch or (far > glitch and excess / far > 0.5 * sqrt(of_mean))
    if not glitched and variance <= _ordinary(total - 1) * explained:
        return 0.0
    if glitched:
        excess = min(_COVER * excess, far * far)
    # After a step, the truth is with the newest sample however few there are like it.
    return max(excess, mean * mean)


@routine
def _trend(slots: Matrix, row: int, period: float) -> tuple[float, float, float]:
    """Fit a line. Return its slope, the mean time before the newest, and Σ (time - mean)²."""
    at, newest = history.ROWS + history.WIDTH * row + history.VALUE, slots[len(slots) - 1]
    total = age = square = product = 0.0
    for j in range(len(slots)):
        total += slots[j, history.COUNT]
        age += slots[j, history.COUNT] * (newest[history.TIME] - slots[j, history.TIME])
    age /= total
    for j in range(len(slots)):
        time = slots[j, history.TIME] - newest[history.TIME] + age
        square += slots[j, history.COUNT] * time * time
        step = history.difference(slots[j, at], newest[at], period)
        product += slots[j, history.COUNT] * time * step
    return product / square if square > 0 else 0.0, age, square


@routine
def trending_excess(
    recent: Matrix, expired: int, row: int, variances: tuple[float, float], period: float
) -> float:
    """Return the excess of a row that should stand still but has a trend, so that its mean lags.

    Args:
        recent: Recent slots of a `History`, oldest first.
        expired: How many of those have left the window.
        row: Which of the sensor's rows to test.
        variances: That of the noise, and that of the errors that last.
        period: A full turn for an angle, or else 0.
    """
    if len(recent) - expired < 2:
        return 0.0
    slope, age, square = _trend(recent, row, period)
    if not square > 0:
        return 0.0
    chance = variances[0] * age * age / square + variances[1]
    if not abs(slope * age) > _CHANCE * sqrt(chance):
        return 0.0
    own, age, _ = _trend(recent[expired:], row, period)
    lag = (slope * age) * (slope * age)
    # A step that has left the window is over, and a lag within the lasting errors does no harm.
    return _COVER * lag if own / slope > 0.3 and lag > _FAR_MORE * variances[1] else 0.0


@routine
def correlated_excess(slots: Matrix, steps: Matrix, row: int, mean: float, of_mean: float) -> float:
    """Return the excess of a steady row whose errors are correlated in time, as a filter's are.

    Args:
        slots: The slots in the window, oldest first.
        steps: Their values less the newest, newest first, shape (slots, rows).
        row: Which of the sensor's rows to test.
        mean: The mean of that row's `steps`.
        of_mean: The variance that known errors give that mean.
    """
    size = len(steps)
    total = square = product = before = 0.0
    for j in range(size):
        count = slots[size - 1 - j, history.COUNT]
        off = sqrt(count) * (steps[j, row] - mean)
        total += count
        square += off * off
        product += off * before
        before = off
    if not product * sqrt(size) > _CHANCE * square:
        return 0.0
    # With a correlation ρ from each to the next, (1 + ρ)/(1 - ρ) slots are worth one.
    variance = square / total * min(1.0, (square + product) / (square - product) / size)
    return _COVER * variance if variance > _FAR_MORE * of_mean else 0.0


@routine
def moving_excess(ages: Matrix, steps: Matrix, units: Vector, speed: float, bend: float) -> float:
    """Return the excess over all rows, as a multiple of the variance that explains each.

    A function with a speed of at most s scatters by at most s times its times do. One that bends by
    at most A leaves a fitted line by at most A/2 times the root mean square of the squared
    distances from the middle time.

    Args:
        ages: The table of `model.weights`, newest first.
        steps: The values less the newest, newest first, shape (slots, rows).
        units: One over each row's explained standard deviation, shape (rows,).
        speed: A bound on the rows' first derivative, in those deviations per second.
        bend: One on their second derivative, per second squared; it may be infinite.
    """
    size, rows = steps.shape
    total = middle = slack = second = fourth = 0.0
    for j in range(size):
        total += ages[j, COUNT]
        middle += ages[j, COUNT] * ages[j, AGE]
    middle /= total
    for j in range(size):
        square = (ages[j, AGE] - middle) * (ages[j, AGE] - middle)
        second += ages[j, COUNT] * square
        fourth += ages[j, COUNT] * square * square
        slack += ages[j, COUNT] * ages[j, SLACK] * ages[j, SLACK]
    about_mean = about_line = 0.0
    for row in range(rows):
        mean = trend = 0.0
        for j in range(size):
            mean += ages[j, COUNT] * steps[j, row] / total
            trend += ages[j, COUNT] * steps[j, row] * (ages[j, AGE] - middle)
        slope = trend / second if second > 1e-8 * total * middle * middle else 0.0
        for j in range(size):
            off = min(max((steps[j, row] - mean) * units[row], -1e100), 1e100)
            rest = off - slope * (ages[j, AGE] - middle) * units[row]
            about_mean += ages[j, COUNT] * off * off
            about_line += ages[j, COUNT] * min(rest * rest, 1e200)
    beyond = sqrt(about_mean) - speed * (sqrt(second) + sqrt(slack))
    if bend < inf:
        beyond = max(beyond, sqrt(about_line) - 0.5 * bend * sqrt(fourth) - speed * sqrt(slack))
    degrees = rows * (size - 1.0)
    if size < 2 or beyond <= sqrt(_ordinary(degrees) * degrees):
        return 0.0
    return _COVER * beyond * beyond / (total - 1)
