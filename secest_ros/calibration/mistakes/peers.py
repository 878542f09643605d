"""Mistakes that show beside a truth, or beside another sensor of the whole state."""

from collections.abc import Iterator

import numpy as np

from secest_ros.calibration.mistakes.comparison import Account, Comparison
from secest_ros.calibration.mistakes.explanations import (
    FOLLOWS,
    ONE_NUMBER,
    explain,
    ordinary_offset,
)
from secest_ros.calibration.mistakes.heading_convention import unit_by_wrapping, unit_of
from secest_ros.calibration.mistakes.suspect import Mend, Suspect
from secest_ros.calibration.streams import Array

_MOST_REFERENCES = 4
"""Sensors that are taken to be right in turn, each unlike those before."""
_MOST_UNEXPLAINED = 12
"""After so many sensors that are at odds for no ordinary reason, the rest are not tried."""
_NOISE = 2.0
"""Deviations of one sample within which the runs of two sensors plainly agree."""
_WITNESSES = 3
"""Two sensors may match in one number by chance, and three hardly ever do."""


def among_peers(comparison: Comparison) -> list[Account]:
    """Return the accounts in which one or another sensor of `comparison` is right, likeliest first.

    Each fits the readings as well as the others, unless it is settled.
    """
    sensors, accounts = comparison.config.sensors, []
    waiting = sorted(range(len(sensors)), key=lambda index: not sensors[index].trusted)
    units = list(map(unit_by_wrapping, sensors, comparison.readings))
    for _ in range(_MOST_REFERENCES):
        if not waiting or len(sensors) < 2:
            break
        reference = waiting.pop(0)
        account = _beside(comparison, reference, units[reference])
        waiting = [index for index in waiting if sensors[index].name not in account.right]
        if account.mends:
            certain = all(mend.certain for mend in account.mends.values())
            if certain or sensors[reference].trusted:
                return [account._replace(settled=True)]
            accounts.append(account)
            # The unit of a heading is the same in every account, so it can now be a reference.
            for index, sensor in enumerate(sensors):
                if not units[index] and (unit := unit_of(sensor, account.mends.get(sensor.name))):
                    units[index], waiting = unit, list(dict.fromkeys([index, *waiting]))
        elif 2 * len(account.right) > len(sensors) and not comparison.config.heading:
            break  # Each other mend has an inverse, which this majority would have found.
    return sorted(accounts, key=lambda each: (len(each.unexplained), len(each.mends)))


def _beside(comparison: Comparison, reference: int, unit: Mend | None) -> Account:
    """Return the account in which the peer at `reference` is right, but perhaps for its `unit`."""
    sensor, readings = comparison.config.sensors[reference], comparison.readings[reference]
    noise = float(np.linalg.norm(readings.noise))
    account = _account(comparison, comparison.states_of(reference, unit), reference, noise)
    if unit and 2 * (len(account.right) + len(account.mends)) > len(comparison.readings):
        return account._replace(mends={sensor.name: unit, **account.mends})
    return account


def against_truth(comparison: Comparison, states: Array) -> list[Account]:
    """Return the account, if any, of the sensors of `comparison` beside the true `states`."""
    account = _account(comparison, states, None, np.inf)
    # The truth measures the zero of a heading, as it does any offset.
    mends = {n: m for n, m in account.mends.items() if m.kind != 'constant turn' or 'h' in m.keys}
    return [account._replace(mends=mends, settled=True)] if mends else []


def _account(comparison: Comparison, states: Array, reference: int | None, noise: float) -> Account:
    """Sort the sensors by how they fit `states`. Mends count only if they bring most together."""
    suspects = [each for each in _suspects(comparison, states, reference) if each.compared]
    at_odds = [each for each in suspects if not _plainly_agrees(each, noise)]
    found, misfits = {}, 0
    for each in at_odds:
        if _stands_out(each, noise) and (fit := explain(each)):
            found[each] = fit
        elif (misfits := misfits + 1) > _MOST_UNEXPLAINED:
            break
    right = [
        each for each in suspects if each not in found and (each not in at_odds or _near(each))
    ]
    names = [comparison.config.sensors[reference].name] if reference is not None else []
    names += [each.sensor.name for each in right]
    rest = tuple(each.sensor.name for each in at_odds if each not in found and each not in right)
    witnesses = 1 + len(found) + sum(map(_near, right)) if found else 0
    in_motion = all(fit.in_motion for fit in found.values())
    fewest = min(_WITNESSES, len(suspects) + 1) if in_motion else _WITNESSES
    # A level alone is weak evidence: beside a fault with no explanation, it may be another fault.
    if witnesses < fewest or 2 * witnesses <= len(suspects) + 1 or (rest and not in_motion):
        found = {}
    return Account(tuple(names), {each.sensor.name: fit.mend for each, fit in found.items()}, rest)


def _suspects(comparison: Comparison, states: Array, reference: int | None) -> Iterator[Suspect]:
    others = (index for index in range(len(comparison.readings)) if index != reference)
    return (comparison.suspect(index, states) for index in others)


def _plainly_agrees(suspect: Suspect, noise: float) -> bool:
    """Return whether no mend could fit much better, in the motion or in the level."""
    limit = _NOISE * min(noise, float(np.linalg.norm(suspect.readings.noise)))
    same_level = np.linalg.norm(suspect.offset) < max(limit, suspect.level / FOLLOWS)
    follows = suspect.misfit(ordinary_offset(suspect)) < limit
    return bool(follows and (same_level or suspect.swing > FOLLOWS * limit))


def _stands_out(suspect: Suspect, noise: float) -> bool:
    """Return whether the state moves or lies far enough beyond `noise` to confirm a mend."""
    least = noise / _NOISE**2 if noise < np.inf else 0.0
    return suspect.swing > FOLLOWS * least or suspect.level > ONE_NUMBER * least


def _near(suspect: Suspect) -> bool:
    """Return whether it fits as it is, about as well as a mended sensor must."""
    if ONE_NUMBER * suspect.misfit(0.0) < 2 * suspect.level:
        return True
    return FOLLOWS * suspect.least_misfit(ordinary_offset(suspect)) < 2 * suspect.swing
