"""The interface of every sensor model."""

from abc import ABC, abstractmethod

from secest_ros.arrays import Matrix, Vector
from secest_ros.model.motion import MotionLimits, RowMotion
from secest_ros.model.sensors.layout import StateLayout, wrapped


class SensorModel(ABC):
    """One sensor's rows g(x), without noise or offset.

    A stack of states, with the components along its last axis, gives a stack of results.
    """

    rows: int
    layout: StateLayout
    period: float = 0.0
    """Readings that differ by this are the same, as angles are; 0 if they do not wrap."""
    reads_distance = False
    """Whether each row is a distance to the sensor's anchor."""

    @property
    def periods(self) -> tuple[float, ...]:
        """Per row, a whole turn in the row's unit if it is an angle, and otherwise 0."""
        return (self.period,) * self.rows

    @abstractmethod
    def read(self, state: Vector) -> Vector:
        """Return g(state), one number per row."""

    @abstractmethod
    def jacobian(self, state: Vector) -> Matrix:
        """Return the derivative of g at `state`: rows by components."""

    @abstractmethod
    def motion(self, limits: MotionLimits) -> RowMotion:
        """Bound how the rows change while the state keeps within `limits`."""

    def residual(self, values: Vector, state: Vector) -> Vector:
        """Return values - g(state), by the shorter way round where readings wrap."""
        if not self.period:
            return values - self.read(state)
        return wrapped(wrapped(values, self.period) - self.read(state), self.period)
