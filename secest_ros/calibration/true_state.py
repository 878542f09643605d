"""The numbers given as --truth, as a state."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from secest_ros.calibration.inputs import Inputs, Setup
from secest_ros.calibration.streams import Array
from secest_ros.config import limits
from secest_ros.errors import SecestError
from secest_ros.model.geodesy import local_frame

_NEAR_DEGREES = 0.1
"""Numbers within this of the datum, about 10 km, are a latitude and longitude."""


def add_true_state(inputs: Inputs) -> Inputs:
    """Return `inputs` with the state that the user gave as the truth, if any."""
    return replace(inputs, truth=known_state(inputs))


def known_state(setup: Setup) -> Array | None:
    """Return the truth that `setup` was asked for, shape (components,), or None without one.

    Raises:
        SecestError: The numbers are neither a state nor a place near the datum.
    """
    truth, config = setup.request.truth, setup.config
    own_datum = bool(setup.discovered) and 'datum' not in setup.request.fixed
    if truth is None:
        return None
    if config.datum and config.position and config.heading is None:
        truth = _in_metres(truth, config.datum, len(config.state), own_datum)
    if len(truth) != len(config.state) or not all(abs(x) < limits.MAGNITUDE for x in truth):
        raise SecestError(f'--truth needs one finite number for each of {", ".join(config.state)}')
    return np.array(truth, dtype=float)


def _in_metres(
    truth: Sequence[float], datum: tuple[float, float, float], size: int, own_datum: bool
) -> Sequence[float]:
    """Convert a place near the datum. Metres from a datum that the user never saw mean nothing."""
    if size <= len(truth) <= len(datum) and all(abs(x) < limits.MAGNITUDE for x in truth):
        apart = max(abs(truth[0] - datum[0]), abs(math.remainder(truth[1] - datum[1], 360)))
        # Around 0° N 0° E, as in simulators, a few centimetres look like a place.
        if apart < _NEAR_DEGREES and (own_datum or max(map(abs, datum[:2])) > 1):
            return local_frame(datum, size).to_local(*(*truth, datum[2])[:3])[:size]
    if own_datum:
        raise SecestError(
            f'--truth needs the latitude, longitude{" and altitude" * (size > 2)} of the '
            f'receivers, which are near {" ".join(f"{x:g}" for x in datum[:size])}; '
            'for metres, give their origin with --set datum=[...]'
        )
    return truth
