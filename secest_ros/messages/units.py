"""Units in the names of columns and fields, and whether a sensor's `scale` fits them."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from secest_ros.checks.warning_log import sensor_noun
from secest_ros.config import Config, Sensor
from secest_ros.text import NamedWarning, listing, named

_DEGREE = math.pi / 180
_UNITS = {
    'length': {
        'm|meters?|metres?': 1.0,
        'mm|millimeters?|millimetres?': 1e-3,
        'cm|centimeters?|centimetres?': 1e-2,
        'dm': 0.1,
        'km': 1e3,
        'ft|feet': 0.3048,
        'in|inch|inches': 0.0254,
    },
    'speed': {
        'm/s|mps': 1.0,
        'mm/s': 1e-3,
        'cm/s': 1e-2,
        'km/h|kmh|kph': 1 / 3.6,
        'mph': 0.44704,
        'kn|kt|knots': 1852 / 3600,
    },
    'angle': {
        'rad|radians?': 1.0,
        'mrad': 1e-3,
        'deg|degrees?|°': _DEGREE,
        'cdeg|centidegrees?': 1e-2 * _DEGREE,
        'dege5': 1e-5 * _DEGREE,
        '(deg)?e7|1e-7 ?(deg|°)': 1e-7 * _DEGREE,
    },
}
"""By kind and spelling, each unit in metres, metres a second or radians."""
_BRACKETED = re.compile(r'[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$')
_LAST_WORD = re.compile(r'(?:^|[\W_])([cmk]?m[/_][sh]|[^\W_]+|°)$')
# Outside brackets these are as likely to be a word or a sensor's label.
_AMBIGUOUS = ('in', 'dm', 'kn', 'kt', 'e7')
_TOLERANCE = 1.5
"""A calibrated scale is a few per cent off the unit's, and a mistaken unit by a factor."""
_USUAL_LENGTHS = (1.0, 1e-2, 1e-3, 0.3048, 0.0254)


class _Unit(NamedTuple):
    text: str
    kind: str
    size: float


class _Row(NamedTuple):
    sensor: Sensor
    row: int
    label: str
    unit: _Unit

    @property
    def size(self) -> float:
        """What a reading of 1 is after `scale`, in metres, metres a second or radians."""
        return self.unit.size / abs(self.sensor.scales[self.row])


def is_unit(word: str) -> bool:
    """Return whether `word` is a unit of length, speed or angle."""
    return _unit(f'[{word}]') is not None


def scale_warnings(
    config: Config, labels: Mapping[int, Sequence[str]], what: str, place: str = ''
) -> list[NamedWarning]:
    """Return a warning for each unit that the `scale` of some sensors contradicts.

    Args:
        config: The rig.
        labels: By position in `Config.inputs`, the name of what each row is read from.
        what: What these names belong to: 'column' or 'field'.
        place: What each warning begins with, such as the file and a colon.
    """
    wrong: dict[tuple[str, float, float], list[_Row]] = {}
    for row, size in _wanted_sizes(config, labels):
        if not _is_near(row.size, size):
            scale = row.sensor.scales[row.row]
            wanted = math.copysign(row.unit.size / size, scale)
            wrong.setdefault((row.unit.text, scale, wanted), []).append(row)
    warnings = []
    for (unit, scale, wanted), rows in wrong.items():
        names = dict.fromkeys(row.sensor.name for row in rows)
        first, others = rows[0].label, len({row.label for row in rows}) - 1
        subject = f"'{first}' and {others} more are" if others else f"'{first}' is"
        warnings.append(
            named(
                'unit-mismatch',
                f'{place}the {what} {subject} named as {unit}, which does not fit a scale of '
                f'{scale:g} for {sensor_noun(names)} {listing(names, 8)}. Set scale: '
                f'{wanted:.9g}{" for that row" * (rows[0].sensor.rows > 1)}, unless the name is '
                'wrong. Until then, the readings are used in the wrong unit',
            )
        )
    return warnings


def _wanted_sizes(
    config: Config, labels: Mapping[int, Sequence[str]]
) -> Iterator[tuple[_Row, float]]:
    """Yield each row whose label has a unit, with the size of the unit that the rig wants there."""
    free: dict[tuple[object, str], list[_Row]] = {}
    for index, names in labels.items():
        sensor = config.inputs[index]
        units = [None if name == sensor.name and name.isalnum() else _unit(name) for name in names]
        if not any(units):
            continue
        kind, periods = sensor.model_class, sensor.sensor_model(config.layout).periods
        for at, (name, unit) in enumerate(zip(names, units, strict=True)):
            if unit is None:
                continue
            row = _Row(sensor, at, name, unit)
            if periods[at] or (sensor.geodetic and unit.kind == 'angle'):
                if unit.kind == 'angle':
                    yield row, math.tau / (periods[at] or 360.0)
            elif sensor.h and not math.isclose(math.hypot(*sensor.h[at]), 1.0, rel_tol=0.1):
                continue  # Its h converts the unit.
            elif kind.locates or kind.is_odometry or sensor.geodetic or config.position:
                if unit.kind == 'length':
                    yield row, 1.0
            elif sensor.h:
                free.setdefault((tuple(map(bool, sensor.h[at])), unit.kind), []).append(row)
    # A linear rig may be in any unit, as long as its sensors agree. Most of them decide.
    for (_, quantity), rows in free.items():
        sizes = _USUAL_LENGTHS if quantity == 'length' else _UNITS[quantity].values()
        votes = Counter({size: sum(_is_near(row.size, size) for row in rows) for size in sizes})
        votes.update(row.size for row in rows if row.size not in votes and not row.sensor.scale)
        yield from ((row, votes.most_common(1)[0][0]) for row in rows)


def _is_near(size: float, other: float) -> bool:
    return 1 / _TOLERANCE < size / other < _TOLERANCE


def _unit(label: str) -> _Unit | None:
    bracketed = _BRACKETED.search(label)
    found = bracketed or _LAST_WORD.search(re.sub(r'(?<=[a-z])(?=[A-Z][a-z])', ' ', label))
    text = found[1].replace('_', '/') if found else ''
    if not bracketed and (text.lower() in _AMBIGUOUS or text == 'M'):
        return None
    for kind, units in _UNITS.items():
        for spellings, size in units.items():
            if re.fullmatch(spellings, text, re.IGNORECASE):
                return _Unit(text, kind, size)
    return None
