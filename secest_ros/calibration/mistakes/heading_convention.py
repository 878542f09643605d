"""A heading in another unit, in the other sense, or from another zero."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from secest_ros.calibration.mistakes.suspect import Mend, Readings, Suspect
from secest_ros.calibration.value_patterns import wrap_period
from secest_ros.config import Sensor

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
        other_unit, other_sense = _other_unit(sensor, unit, factor), sense != sensor.sense
        said = [other_unit.symptom] if other_unit else []
        kind = 'degrees' if other_unit else 'sign' if other_sense else 'constant turn'
        if other_sense and sense == 'clockwise' and abs(turn - 1 / 4) < ORDINARY_TURN:
            kind = 'north-east-down'
            said.append('count clockwise from north, as a compass does, and not as REP 103 says')
        else:
            said += [f'count {sense}'] * other_sense
            if turn or not said:
                said.append(f'be turned by a constant {360 * turn:.0f}°')
        certain = bool(other_unit) and not other_sense and not turn
        exactly_north = kind == 'north-east-down' and turn == 1 / 4
        yield Mend(kind, ' and to '.join(said), keys, fitted=not exactly_north, certain=certain)


def unit_by_wrapping(sensor: Sensor, readings: Readings) -> Mend | None:
    """Return the `unit` of a heading `sensor`, if its `readings` wrap around as another does."""
    period = wrap_period([readings.values[:, 0]]) if sensor.model == 'heading' else 0.0
    unit = 'degrees' if period == 360 else 'radians'
    return _other_unit(sensor, unit, 1.0) if period else None


def unit_of(sensor: Sensor, mend: Mend | None) -> Mend | None:
    """Return the part of `mend` that changes the unit of a heading `sensor`, if any does."""
    if mend is None or 'unit' not in mend.keys:
        return None
    factor = mend.keys.get('scale', sensor.scales)[0] / sensor.scales[0]
    return _other_unit(sensor, mend.keys['unit'], factor)


def _other_unit(sensor: Sensor, unit: str, factor: float) -> Mend | None:
    if (unit, factor) == (sensor.unit, 1):
        return None
    symptom = f'read {unit}{f" times {1 / factor:g}" * (factor != 1)}'
    keys = {'unit': unit, 'scale': (sensor.scales[0] * factor,)}
    return Mend('degrees', symptom, keys, certain=True)
