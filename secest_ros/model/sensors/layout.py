"""Which components of the state are a position, and which is a heading."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Vector
from secest_ros.errors import SecestError


def wrapped(angle: ArrayLike, period: float | Vector = math.tau) -> Vector:
    """Return the equivalents of `angle` that are nearest to zero; `period` is a whole turn."""
    # The remainder is exact, so neither a small angle nor a huge one loses digits.
    rest = np.fmod(np.asarray(angle, dtype=np.float64), period)
    return np.asarray(rest - period * np.round(rest / period))


@dataclass(frozen=True)
class StateLayout:
    """A state of `size` components. The one at index `heading` is an angle, in radians.

    The others, in their order, are the position. The heading turns the first towards the second.
    """

    size: int
    heading: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.size, int | np.integer) or self.size < 1:
            raise SecestError(f'the size of the state must be 1 or more, not {self.size!r}')
        if self.heading is not None and not (
            isinstance(self.heading, int | np.integer) and 0 <= self.heading < self.size
        ):
            raise SecestError(
                f'heading must be an index into the state, from 0 to {self.size - 1}, '
                f'not {self.heading!r}'
            )

    @property
    def position(self) -> tuple[int, ...]:
        """The indices of the position's components."""
        return tuple(index for index in range(self.size) if index != self.heading)

    @property
    def ball(self) -> tuple[int, ...]:
        """The components that a radius is over: the position, or else the heading."""
        return self.position or (0,)

    def difference(self, state: ArrayLike, other: ArrayLike) -> Vector:
        """Return `state` - `other` along the last axis, the heading by the shorter way round."""
        result = np.asarray(np.subtract(state, other, dtype=np.float64))
        if self.heading is not None:
            with np.errstate(invalid='ignore'):
                result[..., self.heading] = wrapped(result[..., self.heading])
        return result

    def distance(self, state: ArrayLike, other: ArrayLike) -> float:
        """Return the distance from `state` to `other` that a radius bounds."""
        return math.hypot(*self.difference(state, other)[list(self.ball)])


class Space(NamedTuple):
    """What a configuration says of the state that its sensors observe."""

    state: tuple[str, ...]
    """The names of the components."""
    layout: StateLayout
    datum: tuple[float, float, float] | None
    """The origin's latitude and longitude in degrees, and its altitude in metres."""
    errors_known: bool = True
    """False while a rig is read for calibration, which has yet to measure the sensors' errors."""
