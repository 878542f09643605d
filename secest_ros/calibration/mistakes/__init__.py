"""The stage that looks for ordinary mistakes in a set-up, before any sensor is called faulty.

It changes no key, so no liar can change one. It names the mistake and the keys that mend it.

    file               what it holds
    comparison         the sensors that can check each other, and the moments to compare
    suspect            one sensor beside a state, and its misfit with other keys
    explanations       the list of explanations, and the evidence that one needs
    peers              the search where each sensor gives the whole state, or a truth does
    geometry           the search where only several together do, with the fits of joint_fit
    unrelated          the refusal of sensors that do not follow each other, with range_skeleton
    advice             the warning, or the question that is asked in place of a file

Each other file is one explanation: a function that takes a `Suspect` and yields each `Mend` that is
worth trying. To add one, write its file and put it in `EXPLANATIONS`.
"""

import warnings
from dataclasses import replace

import numpy as np

from secest_ros.calibration.inputs import Inputs
from secest_ros.calibration.mistakes.advice import advise
from secest_ros.calibration.mistakes.comparison import Account, Comparison, comparisons
from secest_ros.calibration.mistakes.geometry import by_geometry
from secest_ros.calibration.mistakes.peers import against_truth, among_peers
from secest_ros.calibration.mistakes.unrelated import refuse_unrelated
from secest_ros.calibration.streams import Array
from secest_ros.text import NamedWarning, errors_at


def check_setup(inputs: Inputs) -> Inputs:
    """Return `inputs`, with a note for each mistake in the set-up that q leaves room for.

    Raises:
        SecestError: A file could miss the truth because of a mistake, or would mean nothing.
    """
    notes: list[NamedWarning] = []
    # NaN marks what is absent, and NumPy warns of every row that holds nothing else.
    with errors_at(inputs.request.path), warnings.catch_warnings(), np.errstate(all='ignore'):
        warnings.simplefilter('ignore', RuntimeWarning)
        for comparison in comparisons(inputs):
            if accounts := _accounts(comparison, inputs):
                notes += advise(accounts, inputs)
    return replace(inputs, notes=(*notes, *inputs.notes))


def _accounts(comparison: Comparison, inputs: Inputs) -> list[Account]:
    # The fit of ranges finds what they all share, which beside a truth would pass for mistakes.
    has_anchors = any(sensor.anchor for sensor in comparison.config.sensors)
    if not has_anchors and (truth := _true_states(comparison, inputs)) is not None:
        return against_truth(comparison, truth)
    if not comparison.of_peers:
        return by_geometry(comparison)
    if not (accounts := among_peers(comparison)):
        refuse_unrelated(comparison, inputs)
    return accounts


def _true_states(comparison: Comparison, inputs: Inputs) -> Array | None:
    """Return the states (runs, moments, components) that --truth gives, if it gives any."""
    times = comparison.times
    if inputs.trajectory is None:
        return None if inputs.truth is None else np.tile(inputs.truth, (*times.shape, 1))
    states = inputs.trajectory.at(times.ravel()).reshape(*times.shape, -1)
    states = np.where(comparison.components, states, 0.0)
    return states if np.isfinite(states).all(axis=-1).any() else None
