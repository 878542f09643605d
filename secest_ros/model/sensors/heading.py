"""A sensor that reads the heading, as a compass does."""

import math
from typing import ClassVar

import numpy as np

from secest_ros.arrays import Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.model import values
from secest_ros.model.motion import MotionLimits, RowMotion
from secest_ros.model.sensors.base import Converters, Keys, SearchRow, SensorModel
from secest_ros.model.sensors.layout import Space, StateLayout, wrapped


class Heading(SensorModel):
    """Reads `gain` θ, up to whole turns. Without `layout`, θ is the whole state.

    The reading is in radians and counterclockwise, unless `degrees` or `clockwise` is set.
    """

    rows = 1
    keys: ClassVar[Converters] = {
        'sense': values.one_of(('counterclockwise', 'clockwise')),
        'unit': values.one_of(('radians', 'degrees')),
    }
    sensor_fields = tuple(keys)

    def __init__(
        self, layout: StateLayout | None = None, *, degrees: bool = False, clockwise: bool = False
    ) -> None:
        self.layout = layout or StateLayout(1, 0)
        if self.layout.heading is None:
            raise SecestError(
                'a heading sensor needs a state with a heading; pass a StateLayout whose heading '
                'is the index of the angle'
            )
        self._index = self.layout.heading
        self.period = 360.0 if degrees else math.tau
        self.gain = (-self.period if clockwise else self.period) / math.tau

    @classmethod
    def check_keys(cls, keys: Keys, space: Space) -> Keys:
        if space.layout.heading is None:
            raise SecestError(
                'needs the key heading, naming the component of the state that is an angle. Add a '
                'component such as yaw to state, and set heading: yaw'
            )
        return keys

    @classmethod
    def from_keys(cls, keys: Keys, layout: StateLayout) -> SensorModel:
        degrees, clockwise = keys.get('unit') == 'degrees', keys.get('sense') == 'clockwise'
        return cls(layout, degrees=degrees, clockwise=clockwise)

    @classmethod
    def written_keys(cls, keys: Keys, layout: StateLayout) -> Keys:
        return {key: value for key, value in keys.items() if value != 'counterclockwise'}

    def read(self, state: Vector) -> Vector:
        """The reading of `state` is within half a turn of zero."""
        return self.gain * wrapped(np.asarray(state)[..., None, self._index])

    def jacobian(self, state: Vector) -> Matrix:
        row = self.gain * np.eye(1, self.layout.size, self._index)
        return np.tile(row, (*np.shape(state)[:-1], 1, 1))

    def motion(self, limits: MotionLimits) -> RowMotion:
        return RowMotion(np.array([[abs(self.gain)]]), limits.turn_rate)

    def search_rows(self, layout: StateLayout) -> list[SearchRow]:
        return [SearchRow('angle', gain=self.gain)]

    def as_sent(self, values: Matrix) -> Matrix:
        """Wrap `values`; a compass in degrees counts from 0 to 360."""
        middle = 0.0 if self.period == math.tau else self.period / 2
        return middle + wrapped(values - middle, self.period)
