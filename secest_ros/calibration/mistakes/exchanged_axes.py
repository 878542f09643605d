"""A sensor whose axes are in another order, as those of north-east-down are."""

from collections.abc import Iterator
from itertools import permutations, product

import numpy as np

from secest_ros.calibration.mistakes.suspect import Mend, Suspect, rounded
from secest_ros.calibration.mistakes.wrong_unit import takes_a_scale

_NORTH_EAST_DOWN = (1, 0, 2), (1, 1, -1)
"""The order and the signs that turn east-north-up into it, and back."""
_MOST_TRIED = 4
"""Of the 40 arrangements, so many of the best are judged in full."""


def exchanged_axes(suspect: Suspect) -> Iterator[Mend]:
    """Yield the likeliest other orders and signs of the two or three rows of `suspect`.

    The mend is `h` for a linear sensor, and else the order of its columns and fields.
    """
    sensor, rows = suspect.sensor, suspect.sensor.rows
    if rows not in (2, 3) or not suspect.model.reads_axes:
        return
    read, expected = suspect.pairs

    def cost(arrangement: tuple[tuple[int, ...], tuple[int, ...]]) -> float:
        errors = read - expected[:, arrangement[0]] * arrangement[1]
        middle = np.median(errors, axis=0)
        # At rest only the offset tells them apart, so it counts a little.
        return float(np.abs(errors - middle).mean() + np.abs(middle).mean() / len(read))

    every = product(list(permutations(range(rows)))[1:], product((1, -1), repeat=rows))
    best = sorted(every, key=cost)[:_MOST_TRIED]
    for order, signs in sorted(best, key=lambda each: (each != _NORTH_EAST_DOWN, -sum(each[1]))):
        kind, axes = (
            'exchanged axes',
            ['-' * (s < 0) + 'xyz'[a] for a, s in zip(order, signs, strict=True)],
        )
        symptom = (
            f'have exchanged axes, and to read {", ".join(axes)} for {", ".join("xyz"[:rows])}'
        )
        if (order, signs) == _NORTH_EAST_DOWN:
            kind, symptom = 'north-east-down', 'use north-east-down (NED) for east-north-up (ENU)'
        if sensor.h:
            h = np.array(sensor.h)[list(order)] * np.array(signs)[:, None]
            yield Mend(kind, symptom, {'h': rounded(h, 12)})
        elif min(signs) > 0 or takes_a_scale(suspect):
            back = np.argsort(order).tolist()
            keys = {
                key: tuple(getattr(sensor, key)[i] for i in back) for key in ('columns', 'fields')
            }
            yield Mend(
                kind, symptom, keys | {'scale': tuple(sensor.scales[i] * signs[i] for i in back)}
            )
