"""A sensor that counts the other way, on some of its axes or on all."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from secest_ros.calibration.mistakes.suspect import Mend, Suspect
from secest_ros.calibration.mistakes.wrong_unit import takes_a_scale

MOST_AXES = 3
"""With more rows, only all of them together or one alone are tried."""


def wrong_sign(suspect: Suspect) -> Iterator[Mend]:
    """Yield a negative `scale` for each choice of the rows of `suspect`."""
    sensor = suspect.sensor
    if not takes_a_scale(suspect) or suspect.model.reads_distance:
        return
    read, expected = suspect.pairs
    # A row whose sign is wrong cannot rise with its expected value and also lie on its side of 0.
    together = np.mean((read - read.mean(axis=0)) * (expected - expected.mean(axis=0)), axis=0)
    against = np.flatnonzero((together < 0) | (np.median(read * expected, axis=0) < 0)).tolist()
    choices = [(row,) for row in against[:MOST_AXES]] + [tuple(range(sensor.rows))]
    if sensor.rows <= MOST_AXES:
        sizes = range(1, sensor.rows + 1)
        choices = [rows for size in sizes for rows in combinations(range(sensor.rows), size)]
    for rows in choices:
        scale = tuple(-own if row in rows else own for row, own in enumerate(sensor.scales))
        where = f' in row {" and ".join(str(row + 1) for row in rows)}' * (len(rows) < sensor.rows)
        upside_down = ', as if mounted upside down' * (
            sensor.rows == 3 and rows in ((0, 2), (1, 2))
        )
        yield Mend('sign', f'have the opposite sign{where}{upside_down}', {'scale': scale})
