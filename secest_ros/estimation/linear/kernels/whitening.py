"""Dividing each row by its deviation."""

from math import inf, isfinite, sqrt

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.estimation.linear.weight_limits import MOST_BOUNDED, MOST_PRECISION, MOST_RATIO
from secest_ros.jit import bare_kernel

# What `whiten` can find wrong.
SOUND, UNEVEN, MALFORMED = range(3)


@bare_kernel
def whiten(
    table: Matrix,
    layout: Indices,
    values: Vector,
    variances: Vector,
    bounded: Vector,
    limit: float,
    rows: Matrix,
    places: Indices,
) -> tuple[int, float, float, int]:
    """Fill `rows` (rows by n + 1) for the sensors present, with the values clipped to ±`limit`.

    `table` is H, with the variance of one sample as a last column. `layout` lists the rows by
    sensor, and then the m + 1 places in that list where sensors start. `places` (2m + 1) gets the
    sensors present from 0 on, and from m on where their rows start. Return how many are present;
    B, the whitened length of their bounded errors; the largest value; and what is wrong, if any.

    `values`, `variances` and `bounded` are the parts of `Measurements`.
    """
    count, n = table.shape[0], table.shape[1] - 1
    m = len(layout) - count - 1
    order, bounds = layout[:count], layout[count:]
    present = row = 0
    square = largest = most = excess = 0.0
    least = inf
    places[m] = 0
    for sensor in range(m):
        absent = False
        for at in range(bounds[sensor], bounds[sensor + 1]):
            source = order[at]
            absent |= not (
                isfinite(values[source]) & isfinite(variances[source]) & isfinite(bounded[source])
            )
        if absent:
            continue
        for at in range(bounds[sensor], bounds[sensor + 1]):
            source = order[at]
            if variances[source] <= 0 or bounded[source] < 0:
                return source, 0.0, 0.0, MALFORMED
            weight = 1 / sqrt(variances[source])
            share = (bounded[source] * weight) * (bounded[source] * weight)
            precision = table[source, n] * weight * weight
            square += share
            excess, most, least = max(excess, share), max(most, precision), min(least, precision)
            for j in range(n):
                rows[row, j] = table[source, j] * weight
            largest = max(largest, abs(values[source]))
            rows[row, n] = min(max(values[source], -limit), limit) * weight
            row += 1
        places[present] = sensor
        present += 1
        places[m + present] = row
    uneven = most > min(max(MOST_RATIO * least, 1.0), MOST_PRECISION) or excess > MOST_BOUNDED
    return present, sqrt(square), largest, UNEVEN if uneven else SOUND
