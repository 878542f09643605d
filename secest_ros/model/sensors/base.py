"""The interface of every sensor model. docs/sensor-models.md shows how to add one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from inspect import signature
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.model.motion import MotionLimits, RowMotion
from secest_ros.model.sensors.layout import Space, StateLayout, wrapped

Keys = dict[str, Any]
"""A sensor's values for its model's own keys. Those that were not given are left out."""
Converters = Mapping[str, Callable[[object], Any]]
"""Per key, a function that returns the value to keep, or raises a `SecestError`."""


class BadKeyError(SecestError):
    """The value of `key` is wrong, for `cause`. The loader adds the file and the line."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class SearchRow(NamedTuple):
    """One row in a form that the nonlinear search can bound.

    With s = p + R(θ) `mount`, a projection reads `vector` · s, a distance reads ‖s - `vector`‖,
    and an angle reads `gain` · θ. `vector` and `mount` have up to 3 numbers; the rest are 0.
    """

    kind: Literal['projection', 'distance', 'angle']
    vector: ArrayLike = ()
    mount: ArrayLike = ()
    gain: float = 0.0


class SensorModel(ABC):
    """One sensor's rows g(x), without noise or offset, and how a configuration describes them.

    A stack of states, with the n components along its last axis, gives a stack of results.
    """

    rows: int
    layout: StateLayout
    period: float = 0.0
    """Readings that differ by this are the same, as angles are; 0 if they do not wrap."""

    keys: ClassVar[Converters] = {}
    """The model's own configuration keys."""
    sensor_fields: ClassVar[Collection[str]] = ()
    """Those that are kept in the field of `Sensor` of that name. Others go to its `options`."""
    shared_defaults: ClassVar[Collection[str] | None] = None
    """The keys that it takes from `sensor_defaults` of another model; None takes all."""
    needs_noise = True
    """If not, a missing `noise_stddev` is 0."""
    default_type = ''
    """The message type if none is given; empty for a Float64, or an array of them."""
    default_fields: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """By message type, the path of each row, in place of the type's usual fields."""
    column_words: ClassVar[Collection[str]] = ()
    """What a logger calls the reading of one row, as in the column `<name>_range`."""
    row_meaning = ''
    """What there is one row for, in messages that say 'one per ...'."""
    is_linear = False
    """Whether it reads H x, with the rows of H in the key `h`."""
    is_odometry = False
    """Whether it only tells how the robot has moved. It then has no rows in the search."""
    locates = False
    """Whether it makes sense only if the state is a place."""
    reads_axes = False
    """Whether as many rows as the position has axes are coordinates along those axes."""
    reads_distance = False
    """Whether each row is a distance to the sensor's anchor."""

    @classmethod
    def compare_keys(cls, sensors: Sequence[Keys], space: Space) -> None:
        """Amend the keys of this model's `sensors` in `space`, where only all show the intent."""
        return

    @classmethod
    def check_keys(cls, keys: Keys, space: Space) -> Keys:
        """Return the converted `keys` as they are kept, or raise `BadKeyError`, given `space`."""
        return keys

    @classmethod
    def from_keys(cls, keys: Keys, layout: StateLayout) -> 'SensorModel':
        """Return the model of checked `keys` and `layout`, by default as keyword arguments."""
        given = {key: value for key, value in keys.items() if value != ()} | {'layout': layout}
        for key, parameter in signature(cls).parameters.items():
            if key in cls.keys and key not in given and parameter.default is parameter.empty:
                raise BadKeyError(key, "missing; this sensor's model needs it")
        return cls(**given)

    @classmethod
    def written_keys(cls, keys: Keys, layout: StateLayout) -> Keys:
        """Return checked `keys` as a file holds them, for a state with `layout`.

        ROS parameters cannot nest, so a list of lists of numbers becomes one list.
        """
        return {key: _flat(value) for key, value in keys.items() if value not in (None, ())}

    def column_suffixes(self, axes: Sequence[str]) -> Sequence[object]:
        """Return how the columns of several rows end, given the names of the position's `axes`."""
        return axes if self.reads_axes and self.rows == len(axes) else range(self.rows)

    @property
    def periods(self) -> tuple[float, ...]:
        """Per row, a whole turn in the row's unit if it is an angle, and otherwise 0."""
        return (self.period,) * self.rows

    @abstractmethod
    def read(self, state: Vector) -> Vector:
        """Return g(`state`), of shape (..., rows) in the sensor's unit, for shape (..., n)."""

    @abstractmethod
    def jacobian(self, state: Vector) -> Matrix:
        """Return the derivative of g at `state`, of shape (..., rows, n)."""

    @abstractmethod
    def motion(self, limits: MotionLimits) -> RowMotion:
        """Bound how the rows change while the state keeps within `limits`."""

    def search_rows(self, layout: StateLayout) -> list[SearchRow]:
        """Return the rows of `read` for a state with `layout`; none if they have no such form."""
        return []

    def as_sent(self, values: Matrix) -> Matrix:
        """Return simulated `values`, of shape (samples, rows), as the sensor would send them."""
        return self._nearest_zero(values)

    def residual(self, values: Vector, state: Vector) -> Vector:
        """Return `values` - g(`state`), by the shorter way round where readings wrap."""
        return self._nearest_zero(self._nearest_zero(values) - self.read(state))

    def _nearest_zero(self, values: Vector) -> Vector:
        if self.period or not any(periods := self.periods):
            return wrapped(values, self.period) if self.period else values
        return np.where(periods, wrapped(values, np.where(periods, periods, 1.0)), values)


def _flat(value: object) -> object:
    nested = isinstance(value, tuple) and isinstance(value[0], tuple)
    return np.asarray(value, dtype=float).ravel().tolist() if nested else value
