"""A heading in another unit, in the other sense, or from another zero."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from secest_ros.calibration.mistakes.suspect import Mend, Suspect

ORDINARY_TURN = 10 / 360
"""In full turns. A compass may be off by so much without any mistake."""
_NEAR_QUARTER = 3 / 360
"""In full turns. A zero so near a quarter turn is taken to be exactly there."""
_UNITS = ('radians', 1.0), ('degrees', 1.0), ('degrees', 0.1), ('degrees', 0.01)
"""With their scales: autopilots send tenths or hundredths of a degree."""


def heading_convention(suspect: Suspect) -> Iterator[Mend]:
    """Yield each `unit` and `sense` of a heading `suspect`, with the `offset` that fits it."""
    sensor = suspect.sensor
    if sensor.model != 'heading':
        return
    for (unit, factor), sense in product(_UNITS, ('counterclockwise', 'clockwise')):
        keys: dict[str, Any] = {'unit': unit, 'sense': sense, 'offset': (0.0,)}
        keys['scale'] = (sensor.scales[0] * factor,)
        trial = suspect.mended(keys)
        period = float(trial.periods[0])
        if not trial.compared:
            continue
        turn = float(trial.offset[0]) / period
        quarter = round(4 * turn) / 4
        turn = (
            quarter if abs(turn - quarter) < (_NEAR_QUARTER if quarter else ORDINARY_TURN) else turn
        )
        keys['offset'] = (round(turn * period, 4) + 0.0,)
        other_unit, other_sense = (unit, factor) != (sensor.unit, 1), sense != sensor.sense
        said = [f'read {unit}{f" times {1 / factor:g}" * (factor != 1)}'] * other_unit
        kind = 'degrees' if other_unit else 'sign' if other_sense else 'constant turn'
        if other_sense and sense == 'clockwise' and abs(turn - 1 / 4) < ORDINARY_TURN:
            kind = 'north-east-down'
            said.append('count clockwise from north, as a compass does, and not as REP 103 says')
        else:
            said += [f'count {sense}'] * other_sense
            if turn or not said:
                said.append(f'be turned by a constant {360 * turn:.0f}°')
        certain = other_unit and not other_sense and not turn
        yield Mend(kind, ' and to '.join(said), keys, fitted=True, certain=certain)
