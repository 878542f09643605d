"""Weights for a moving sensor's samples, chosen without a look at their values.

With weights w that sum to 1, ages a and timing errors of at most J, the weighted state is within

    D = min(s Σ |w| a,  s |Σ w a| + A ∫ |K(u)| du) + s Σ |w| J,    K(u) = Σ w max(a - u, 0)

of the state now, for a speed of at most s and an acceleration of at most A. The proof is in
docs/motion-proof.md.
"""

from math import inf, sqrt

from secest_ros.arrays import Matrix
from secest_ros.jit import routine

AGE, SLACK, COUNT, CLAIM, WEIGHT, COLUMNS = range(6)
"""The columns of `ages`, which has a row per slot, newest first: its age, not negative, and J, in
seconds; its number of samples; its claimed deviation in the state's units; and its weight."""
_LADDER = 1.3


@routine
def fit_weights(ages: Matrix, size: int, sloped: bool) -> None:
    """Fill in the weights of the newest `size` slots in `ages`.

    They give the mean or, if `sloped`, the value of a fitted line at age 0.
    """
    total = middle = square = 0.0
    for j in range(size):
        total += ages[j, COUNT]
        middle += ages[j, COUNT] * ages[j, AGE]
    middle /= total
    for j in range(size):
        square += ages[j, COUNT] * (ages[j, AGE] - middle) * (ages[j, AGE] - middle)
    # Ages that are all but equal give no slope, only weights whose sum has lost its digits.
    slope = middle / square if sloped and square > 1e-8 * total * middle * middle else 0.0
    for j in range(size):
        ages[j, WEIGHT] = ages[j, COUNT] * (1 / total - slope * (ages[j, AGE] - middle))


@routine
def drift_bound(ages: Matrix, size: int, speed: float, acceleration: float) -> float:
    """Return the drift bound D, in the state's unit.

    Args:
        ages: The slots' ages and weights, newest first, shape (slots, COLUMNS).
        size: How many of them have a weight.
        speed: The state's greatest speed, in its unit per second.
        acceleration: Its greatest acceleration, per second squared; it may be infinite.
    """
    plain = timing = area = 0.0
    # K is linear between two ages, and 0 at the oldest. Its slope is the weight of what is older.
    kernel = older = 0.0
    for j in range(size - 1, -1, -1):
        plain += abs(ages[j, WEIGHT]) * ages[j, AGE]
        timing += abs(ages[j, WEIGHT]) * ages[j, SLACK]
        older += ages[j, WEIGHT]
        step = ages[j, AGE] - (ages[j - 1, AGE] if j else 0.0)
        before, kernel = kernel, kernel + older * step
        if before * kernel >= 0:
            area += 0.5 * step * abs(before + kernel)
        else:
            area += 0.5 * step * (before * before + kernel * kernel) / abs(before - kernel)
    curved = speed * abs(kernel) + acceleration * area if acceleration < inf else inf
    return min(speed * plain, curved) + speed * timing


@routine
def _cost(ages: Matrix, size: int, drift: float, sizes: tuple[float, float, float, float]) -> float:
    """Return about what the radius is proportional to."""
    noise, bias, half_step, share = sizes
    square = length = claim = 0.0
    for j in range(size):
        square += ages[j, WEIGHT] * ages[j, WEIGHT] / ages[j, COUNT]
        length += abs(ages[j, WEIGHT])
        claim += abs(ages[j, WEIGHT]) * ages[j, CLAIM]
    rounding = half_step * length
    variance = noise * noise * square + bias * bias + claim * claim + rounding * rounding
    return 3 * sqrt(variance + share * drift * drift) + drift + rounding


@routine
def choose_weights(
    ages: Matrix, speed: float, acceleration: float, sizes: tuple[float, float, float, float]
) -> tuple[int, float]:
    """Fill in the weights that promise the least radius.

    Args:
        ages: The slots' ages, newest first, shape (slots, COLUMNS).
        speed: The state's greatest speed, in its unit per second.
        acceleration: Its greatest acceleration, per second squared; it may be infinite.
        sizes: The noise, the bias and half the resolution in the state's unit, and the share of D²
            that will be added to the variance.

    Returns:
        How many of the newest slots have a weight, and the drift bound D.
    """
    best, best_size, best_sloped = inf, len(ages), False
    size = 0
    while speed > 0 and size < len(ages):
        size = min(max(size + 1, int(size * _LADDER)), len(ages))
        least = inf
        for kind in range(2 if acceleration < inf and size > 1 else 1):
            fit_weights(ages, size, kind == 1)
            drift = drift_bound(ages, size, speed, acceleration)
            cost = _cost(ages, size, drift, sizes)
            least = min(least, drift)
            if cost < best:
                best, best_size, best_sloped = cost, size, kind == 1
        # Longer spans only drift further, once there are enough samples for a steady slope.
        if least > best and size > 64:
            break
    fit_weights(ages, best_size, best_sloped)
    return best_size, drift_bound(ages, best_size, speed, acceleration)
