"""An anchor that is not where the configuration says."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

from secest_ros.calibration.mistakes.suspect import Mend, Suspect, rounded
from secest_ros.calibration.streams import Array
from secest_ros.model.sensors.range import Range

MOVED_ANCHOR = 'anchor elsewhere'
_LEAST_MOVE = 0.25
"""Metres. Antenna delays and reflections shift a fit of an honest anchor by nearly as much."""
_ALIKE = 1.2
"""Misfits within this factor of each other do not tell two explanations apart."""
_FAR_OFF = 8.0
"""Misfits by which a range must be off, to be worth a word if an offset explains it as well."""
_FOR_A_HEIGHT = 3.0
"""An anchor that was given no height gets one only if that fits so many times better."""
_MOST_EVALUATIONS = 30
"""A fit from a good start needs fewer."""


def moved_anchor(suspect: Suspect) -> Iterator[Mend]:
    """Yield the places whose distances `suspect` reads, the nearest to its own anchor first.

    A place is left out if an offset of this one sensor explains its readings better.
    """
    model = suspect.model
    if not isinstance(model, Range):
        return
    offset, factor = suspect.shared
    ranges = np.median((suspect.read() - offset) / factor, axis=1).ravel()
    tags = np.median(model.mounts.places(suspect.states), axis=1).reshape(-1, 3)
    known = np.isfinite(ranges + tags[:, 0])
    noise, with_offset = float(suspect.readings.noise.max()), suspect.least_misfit()
    found: list[Array] = []
    for free in (2, 3):
        for place in _places(tags[known], ranges[known], model.anchor, free, noise):
            if all(np.linalg.norm(place - other) > _LEAST_MOVE for other in (model.anchor, *found)):
                found.append(place)
    least = np.inf
    for place in found:
        size = 3 if place[2] else len(suspect.sensor.anchor or ())
        keys = {'anchor': rounded(place[:size], 2), 'anchor_place': None}
        misfit, caveat = suspect.mended(keys).misfit(0.0), ''
        if size > len(suspect.sensor.anchor or ()) and least < _FOR_A_HEIGHT * misfit:
            continue
        least = min(least, misfit)
        if with_offset < _ALIKE * misfit:
            if _ALIKE * with_offset < misfit or suspect.misfit(0.0) < _FAR_OFF * misfit:
                continue
            caveat = f'An offset of {np.mean(suspect.offset):.2f} m in its ranges fits as well.'
        at = ', '.join(f'{number:.1f}' for number in rounded(place[:size], 1))
        away = np.linalg.norm(place - model.anchor)
        symptom = f'be mounted at ({at}), {away:.1f} m from its given position'
        yield Mend(MOVED_ANCHOR, symptom, keys, fitted=True, certain=True, caveat=caveat)


def _places(tags: Array, ranges: Array, given: Array, free: int, noise: float) -> list[Array]:
    """Fit the first `free` coordinates, from the `given` place and from all sides of the path."""

    def errors(numbers: Array) -> Array:
        return np.asarray(np.linalg.norm(tags - [*numbers, *given[free:]], axis=1) - ranges)

    reach = np.median(ranges)
    around = tags.mean(axis=0) + reach * np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
    # In the plane of the path a height has no slope, so the fit starts above it.
    starts = np.vstack([given, around])[:, :2] if free == 2 else [given + np.array([0, 0, 1.0])]
    fits = [
        least_squares(errors, start, loss='soft_l1', f_scale=noise, max_nfev=_MOST_EVALUATIONS)
        for start in starts
    ]
    least = min(fit.cost for fit in fits)
    places = [np.array([*fit.x, *given[free:]]) for fit in fits if fit.cost <= _ALIKE**2 * least]
    return sorted(places, key=lambda place: float(np.linalg.norm(place - given)))
