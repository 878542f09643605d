"""The variances that a message claims for the numbers that a sensor reads from it."""

import math
import re
from collections.abc import Sequence
from functools import reduce
from operator import attrgetter
from typing import Any, NamedTuple

from secest_ros.config import catalog
from secest_ros.messages.types import Field, MessageTypes

_AXES = {'x': 0, 'y': 1, 'z': 2}
# A pattern of field paths, the matrix beside such a field, and the place of its x in the matrix.
_MATRICES = (
    (r'(.*\.)?pose\.position', 'covariance', 0),
    (r'(.*\.)?pose\.orientation', 'covariance', 3),
    (r'(.*\.)?(?:twist|accel)\.linear', 'covariance', 0),
    (r'(.*\.)?(?:twist|accel)\.angular', 'covariance', 3),
    *(
        (rf'(.*\.)?{part}', f'{part}_covariance', 0)
        for part in (*catalog.IMU_PARTS, 'orientation', 'magnetic_field')
    ),
)
_SCALARS = ('range', 'temperature', 'fluid_pressure', 'relative_humidity', 'illuminance')
_FLOAT32_MAX = 3.4e38
_UNKNOWN = 0
"""The `position_covariance_type` of a fix whose matrix means nothing."""


class _Source(NamedTuple):
    """A variance, or a square matrix of them, and which rows of the sensor it speaks of."""

    parents: tuple[str, ...]
    name: str
    field: Field
    places: list[tuple[int, int]]
    """Each row, with its index in the matrix."""


class Covariances:
    """Finds a type's variances once, and then reads and writes them in its messages.

    Args:
        types: Where the type's definition comes from.
        message_type: As `package/msg/Name`.
        fields: The path of each row of the sensor.
        gain: A reading is this many times what the message holds.
    """

    def __init__(
        self, types: MessageTypes, message_type: str, fields: Sequence[str], gain: float = 1.0
    ) -> None:
        self._types, self._rows, self._scale = types, len(fields), gain * gain
        self._is_fix = message_type == catalog.NAV_SAT_FIX
        sources: dict[str, _Source] = {}
        for row, path in enumerate(fields):
            for where, index in _candidates(message_type, path):
                *parents, name = where.split('.')
                field = _find(types, message_type, where)
                if field and field.type.startswith('float') and index < _size(field):
                    source = sources.setdefault(where, _Source(tuple(parents), name, field, []))
                    source.places.append((row, index))
        self._sources = [(each, _size(each.field), attrgetter(at)) for at, each in sources.items()]

    def read(self, message: Any) -> tuple[float, ...] | None:
        """Return the variance that `message` reports for each row, or 0; None if it has none.

        Rows are treated as independent, so each variance is multiplied by the sum of the sizes of
        its row's correlations. By Gershgorin's theorem that covers the whole matrix.
        """
        if self._is_fix and message.position_covariance_type == _UNKNOWN:
            return None
        variances = [0.0] * self._rows
        for (_, _, field, places), size, get in self._sources:
            matrix = get(message).tolist() if field.is_array else [float(get(message))]
            for row, index in places:
                own = matrix[index * (size + 1)]
                if not own > 0:
                    continue
                total = 1.0
                for _, other in places:
                    if other != index and (joint := matrix[index * size + other]):
                        scale = math.sqrt(own) * math.sqrt(max(matrix[other * (size + 1)], 0.0))
                        total += abs(joint) / scale if abs(joint) < scale else 1.0
                variances[row] = own * total * self._scale
        return tuple(variances) if any(variances) else None

    def write(self, message: Any, variances: Sequence[float]) -> None:
        """Put `variances`, one per row, into `message`, as far as it has fields for them."""
        for (parents, name, field, places), size, _ in self._sources:
            owner = reduce(getattr, parents, message)
            matrix = getattr(owner, name).tolist() if field.is_array else [0.0]
            for row, index in places:
                for _, other in places:
                    matrix[index * size + other] = 0.0
                most = _FLOAT32_MAX if field.type == 'float32' else math.inf
                # A negative one would mark an Imu's field as absent.
                matrix[index * (size + 1)] = (
                    min(variances[row] / self._scale, most) if variances[row] > 0 else 0.0
                )
            stored = matrix if field.is_array else matrix[0]
            setattr(owner, name, self._types.stored(field, stored))


def _size(field: Field) -> int:
    return math.isqrt(field.capacity * field.is_fixed) if field.is_array else 1


def _candidates(message_type: str, path: str) -> list[tuple[str, int]]:
    """Return where a field's variance would be, by the conventions of the usual types."""
    if message_type == catalog.NAV_SAT_FIX and path in (*catalog.ENU, 'altitude'):
        return [('position_covariance', catalog.ENU.index(path.replace('altitude', 'up')))]
    parent, dot, last = path.rpartition('.')
    if last in _SCALARS:
        return [(f'{parent}{dot}variance', 0)]
    # An orientation is read as a whole, for its angle about z.
    vector, axis = (path, 2) if last == 'orientation' else (parent, _AXES.get(last))
    return [
        (f'{found[1] or ""}{name}', first + axis)
        for pattern, name, first in _MATRICES
        if axis is not None and (found := re.fullmatch(pattern, vector))
    ]


def _find(types: MessageTypes, message_type: str, path: str) -> Field | None:
    field: Field | None = Field(message_type)
    for name in path.split('.'):
        if field is None or field.is_array or '/' not in field.type:
            return None
        field = types.fields(field.type).get(name)
    return field
