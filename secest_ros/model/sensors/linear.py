"""A sensor that reads H x."""

from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.model import values
from secest_ros.model.motion import MotionLimits, RowMotion
from secest_ros.model.rig import as_reals
from secest_ros.model.sensors.base import BadKeyError, Converters, Keys, SearchRow, SensorModel
from secest_ros.model.sensors.layout import Space, StateLayout


class Linear(SensorModel):
    """Reads `h` @ x, with `h` of shape (rows, n)."""

    # Its conversion needs the size of the state.
    keys: ClassVar[Converters] = {'h': lambda value: value}
    sensor_fields = ('h',)
    is_linear = reads_axes = True

    def __init__(self, h: ArrayLike) -> None:
        self.h: Matrix = np.atleast_2d(as_reals('h', h))
        self.rows = len(self.h)
        self.layout = StateLayout(self.h.shape[-1])

    @classmethod
    def check_keys(cls, keys: Keys, space: Space) -> Keys:
        layout = space.layout
        try:
            h = _matrix(keys['h'], layout.size) if 'h' in keys else _position_rows(layout)
        except SecestError as error:
            raise BadKeyError('h', str(error)) from None
        if layout.heading is not None and (not h or any(row[layout.heading] for row in h)):
            raise BadKeyError(
                'h' if h else 'model',
                'a linear sensor cannot read the heading, which wraps around; use model: heading',
            )
        return {'h': h}

    @classmethod
    def from_keys(cls, keys: Keys, layout: StateLayout) -> SensorModel:
        return cls(keys['h'])

    @classmethod
    def written_keys(cls, keys: Keys, layout: StateLayout) -> Keys:
        return {} if keys['h'] == _position_rows(layout) else super().written_keys(keys, layout)

    def read(self, state: Vector) -> Vector:
        return np.asarray(state @ self.h.T)

    def jacobian(self, state: Vector) -> Matrix:
        return np.broadcast_to(self.h, (*np.shape(state)[:-1], *self.h.shape))

    def motion(self, limits: MotionLimits) -> RowMotion:
        return RowMotion(self.h, limits.speed, limits.acceleration)

    def search_rows(self, layout: StateLayout) -> list[SearchRow]:
        if layout.heading is not None and self.h[:, layout.heading].any():
            raise SecestError('is linear in the heading, which wraps around; use Heading')
        return [SearchRow('projection', row) for row in self.h[:, list(layout.position)]]


@lru_cache(1)
def _position_rows(layout: StateLayout) -> values.Rows:
    """Return the rows of a sensor that measures the state itself, but for its heading."""
    n = layout.size
    return tuple((0.0,) * row + (1.0,) + (0.0,) * (n - row - 1) for row in layout.position)


def _matrix(value: object, n: int) -> values.Rows:
    parts = values.list_of(lambda item: item)(value)
    if any(map(values.is_list, parts)):
        return values.list_of(values.vector(n))(parts)
    flat = values.list_of(values.real)(value)
    if not flat or len(flat) % n:
        raise SecestError(
            f'{len(flat)} numbers do not make rows of {n}, the size of the state; each row of h '
            'needs one number for each name in state'
        )
    return values.split(flat, n)
