"""Unwrapping noisy angles, so that they can be averaged like other readings.

Unwrapped about the true angle, their weighted mean has at most the usual variance. The truth is
unknown, so they are unwrapped about their circular mean. The two differ only in samples that are
nearly opposite to it, and what those can change is returned as a bounded error.
"""

from math import atan2, cos, exp, pi, sin, sqrt, tau

from secest_ros.arrays import Matrix
from secest_ros.jit import routine
from secest_ros.model import history, weights
from secest_ros.model.history import difference

_CHANCE = 5.0
"""Deviations by which the circular mean may be off. Noise passes that once in a million."""


@routine
def unwrap_about_mean(
    slots: Matrix, ages: Matrix, steps: Matrix, row: int, noise: float, rate: float, period: float
) -> float:
    """Unwrap one row's `steps` anew, and bound what wrong turns may add to their weighted mean.

    Args:
        slots: The slots in the window, oldest first.
        ages: The table of `model.weights` for those that have a weight, newest first.
        steps: The values less the newest, newest first, shape (slots, rows). It is changed.
        row: Which of the sensor's rows is the angle.
        noise: The standard deviation of one sample.
        rate: The most that the true angle changes in a second.
        period: A full turn. The noise, the rate and the result are in its unit.
    """
    radians, claims = tau / period, history.ROWS + history.WIDTH * row + history.CLAIM
    east = north = along = across = slack = 0.0
    for j in range(len(ages)):
        claim = slots[len(slots) - 1 - j, claims]
        variance = (noise * noise / ages[j, weights.COUNT] + claim * claim) * radians * radians
        # A sample's direction has this mean length, and a doubtful one gets little say.
        length = exp(-variance / 2)
        say = length / max(variance, 1e-12)
        east += say * cos(radians * steps[j, row])
        north += say * sin(radians * steps[j, row])
        along += say * length
        across += say * say * (1 - length**4) / 2
        slack = max(slack, ages[j, weights.SLACK])
    middle = atan2(north, east) / radians
    span = ages[len(ages) - 1, weights.AGE] - ages[0, weights.AGE] + 2 * slack
    off = _CHANCE * sqrt(across) / along if along > 1e-100 else pi
    certain = period / 2 - off / radians - rate * span
    ahead = behind = 0.0
    for j in range(len(steps)):
        apart = difference(steps[j, row], middle, period)
        steps[j, row] = middle + apart
        if j < len(ages):
            ahead += abs(ages[j, weights.WEIGHT]) * (apart > max(certain, 0.0))
            behind += abs(ages[j, weights.WEIGHT]) * (-apart > max(certain, 0.0))
    if len(ages) == 1:
        return 0.0
    # With weights of both signs, turns either way can move the mean the same way.
    is_even = ages[len(ages) - 1, weights.WEIGHT] >= 0
    return period * min(max(ahead, behind) if is_even else ahead + behind, 0.5)
