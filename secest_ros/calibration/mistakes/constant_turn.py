"""A sensor of a vector that is mounted at an angle, or reports in a frame that is turned."""

import math
from collections.abc import Iterator

import numpy as np

from secest_ros.calibration.mistakes.suspect import Mend, Suspect, rounded

_LEAST_TURN = math.radians(5)
"""A smaller angle is the tolerance of a mounting, and is measured as an error."""
_ROUNDS = 3
"""Fits, each with less weight on the runs that the last one fitted badly."""
_THIN = 0.05
"""A motion that is this narrow beside its length does not show a turn about its own line."""


def constant_turn(suspect: Suspect) -> Iterator[Mend]:
    """Yield the `h` of the rotation that fits the two or three rows of `suspect` best."""
    sensor = suspect.sensor
    if sensor.rows not in (2, 3) or not sensor.h:
        return
    read, expected = suspect.pairs
    weights = np.ones(len(read))
    for _ in range(_ROUNDS):
        # The Kabsch algorithm.
        own, other = (each - np.average(each, axis=0, weights=weights) for each in (read, expected))
        left, extents, right = np.linalg.svd((own.T * weights) @ other)
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
        turn = left @ right
        errors = np.linalg.norm(own - other @ turn.T, axis=1)
        weights = 1 / (1 + (errors / (np.median(errors) or 1.0)) ** 2)
    angle = math.acos(np.clip((np.trace(turn) - (sensor.rows - 2)) / 2, -1, 1))
    if angle > _LEAST_TURN:
        thin = sensor.rows == 3 and bool(extents[1] < _THIN**2 * extents[0])
        caveat = 'The state moved along one line, so a turn about that line is not measured.' * thin
        symptom = f'be turned by a constant {math.degrees(angle):.0f}°'
        keys = {'h': rounded(turn @ sensor.h, 4)}
        yield Mend('constant turn', symptom, keys, fitted=True, caveat=caveat)
