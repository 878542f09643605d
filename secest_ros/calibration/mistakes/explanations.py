"""Which ordinary mistake, if any, explains a sensor far better than chance would."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.mistakes.constant_turn import constant_turn
from secest_ros.calibration.mistakes.exchanged_axes import exchanged_axes
from secest_ros.calibration.mistakes.heading_convention import ORDINARY_TURN, heading_convention
from secest_ros.calibration.mistakes.moved_anchor import moved_anchor
from secest_ros.calibration.mistakes.suspect import Mend, Suspect, rounded
from secest_ros.calibration.mistakes.wrong_sign import wrong_sign
from secest_ros.calibration.mistakes.wrong_unit import wrong_unit

EXPLANATIONS: tuple[Callable[[Suspect], Iterator[Mend]], ...] = (
    wrong_sign,
    exchanged_axes,
    constant_turn,
    heading_convention,
    moved_anchor,
)
"""The simplest first. Each is tried as the sensor is, and again after each likely unit."""

GAIN = 4.0
"""A mend must cut the misfit by this factor."""
FOLLOWS = 5.0
"""And the state must move so many times the misfit that is left."""
ONE_NUMBER = 50.0
"""A level or a steady drift is one number, which must match to one part in so many."""
_AS_GOOD = 1.5
"""A simpler mend is preferred if its misfit is within this factor of the least."""
_MOST_JUDGED = 6
"""Mends for which a lag is searched, which takes most of the time."""
_FEW_DIGITS = 3
"""Of a fitted offset. The next calibration measures the rest."""


class Explanation(NamedTuple):
    """A mend that fits."""

    mend: Mend
    misfit: float
    """What it leaves, in the unit of the mended sensor."""
    in_motion: bool
    """Whether a motion confirms it. If not, only the level of the readings does."""


def ordinary_offset(suspect: Suspect) -> float:
    """Return how far `suspect` may be off throughout with no mistake that has an explanation."""
    if suspect.model.reads_distance:
        return 0.0
    return ORDINARY_TURN * float(suspect.periods.max()) or math.inf


def explain(suspect: Suspect) -> Explanation | None:
    """Return the simplest mend with which `suspect` fits its states, or None."""
    trials = [(mend, suspect.mended(mend.keys)) for mend in _mends(suspect)]
    trials = [(mend, trial) for mend, trial in trials if trial.compared]
    fits = _confirmed_by_motion(suspect, trials) or _confirmed_by_level(suspect, trials)
    if not fits:
        return None
    # As a share of the swing, since mends of a heading may differ in their unit.
    sizes = [fit.misfit / (float(suspect.mended(fit.mend.keys).periods.max()) or 1) for fit in fits]
    best, *rivals = (
        fit for fit, size in zip(fits, sizes, strict=True) if size <= _AS_GOOD * min(sizes)
    )
    if not best.mend.caveat and any(_differs(best.mend, rival.mend) for rival in rivals):
        caveat = 'Other values fit as well, because the state did not move in every direction.'
        return best._replace(mend=best.mend._replace(caveat=caveat))
    return best


def _differs(best: Mend, rival: Mend) -> bool:
    """A fitted turn that equals an exchange of axes is no rival to it, nor is a height."""
    same_height = best.keys.get('anchor', ())[2:] == rival.keys.get('anchor', ())[2:]
    return best.fitted == rival.fitted and same_height


def _mends(suspect: Suspect) -> Iterator[Mend]:
    units = list(wrong_unit(suspect))
    yield from units
    for explanation in EXPLANATIONS:
        yield from explanation(suspect)
    for unit in units * (not suspect.model.reads_distance):
        for explanation in EXPLANATIONS:
            for mend in explanation(suspect.mended(unit.keys)):
                symptom = f'{unit.symptom}, and to {mend.symptom}'
                yield mend._replace(symptom=symptom, keys={**unit.keys, **mend.keys})


def _confirmed_by_motion(suspect: Suspect, trials: list[tuple[Mend, Suspect]]) -> list[Explanation]:
    """Return the mends with which the sensor follows the motion, as it did not before."""
    rough = [
        trial.misfit(ordinary_offset(trial)) / (trial.swing or math.nan) for _, trial in trials
    ]
    # A lag may hide a good fit, but not one that is as far off as the state moves.
    ranks = np.argsort(np.maximum(rough, _AS_GOOD * np.nanmin([np.inf, *rough])), kind='stable')
    hopeful = sorted(index for index in ranks[:_MOST_JUDGED].tolist() if rough[index] < 1)
    before = suspect.least_misfit(ordinary_offset(suspect)) if hopeful else 0.0
    fits = []
    for mend, trial in (trials[index] for index in hopeful):
        after = trial.least_misfit(ordinary_offset(trial))
        unit = float(suspect.periods.max() / trial.periods.max()) if trial.periods.any() else 1.0
        follows = FOLLOWS * after < trial.bend or ONE_NUMBER * after < trial.swing
        if follows and GAIN * after * unit < before:
            fits.append(Explanation(_with_offset(mend, trial, after), after, True))
    return fits


def _confirmed_by_level(suspect: Suspect, trials: list[tuple[Mend, Suspect]]) -> list[Explanation]:
    """Return the mends that bring the readings to the right level, with nothing fitted."""
    before = suspect.misfit(0.0)
    return [
        Explanation(mend, after, False)
        for mend, trial in trials
        if not mend.fitted
        and ONE_NUMBER * (after := trial.misfit(0.0)) < min(trial.level, 2 * before)
    ]


def _with_offset(mend: Mend, trial: Suspect, misfit: float) -> Mend:
    """Add the offset that is left, if the sensor would be called faulty for it."""
    size = float(np.abs(trial.offset).max())
    if ordinary_offset(trial) < math.inf or size <= 2 * GAIN * misfit:
        return mend
    decimals = _FEW_DIGITS - 1 - math.floor(math.log10(min(size, ONE_NUMBER * misfit) or size))
    offset = rounded(trial.offset + trial.sensor.offset, decimals)
    return mend._replace(keys={**mend.keys, 'offset': offset})
