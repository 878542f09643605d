"""A checked configuration, with every default resolved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from secest_ros.errors import SecestError

if TYPE_CHECKING:
    from secest_ros.estimation.estimator import SecureEstimator

ATTACKED_PREFIX = 'attacked'


@dataclass(frozen=True)
class Sensor:
    """One source of readings, which lies or tells the truth as a whole."""

    name: str
    topic: str
    type: str
    """The message type, as `package/msg/Name`."""
    fields: tuple[str, ...]
    """Where in the message each row is read."""
    columns: tuple[str, ...]
    """Where in a CSV recording each row is read."""
    h: tuple[tuple[float, ...], ...]
    """This sensor's rows of H."""
    offset: tuple[float, ...]
    noise_stddev: tuple[float, ...]
    bias_stddev: tuple[float, ...]
    topic_given: bool = False
    type_given: bool = False
    """If not, the type that a recording holds on the topic may take its place."""
    fields_given: bool = False
    columns_given: bool = False

    @property
    def rows(self) -> int:
        """How many numbers one reading holds."""
        return len(self.h)


@dataclass(frozen=True)
class Simulation:
    """The true state that simulated sensors observe."""

    state: tuple[float, ...]
    velocity: tuple[float, ...]
    """Per component, in its units per second."""
    period: float = 0.0
    """Seconds of one swing to and fro, with `velocity` as its peak; 0 for a straight line."""
    rate: float = 50.0
    """Readings per second of each sensor."""
    seed: int = 0


@dataclass(frozen=True)
class Attack:
    """Who lies, how and when."""

    name: str = 'attack'
    sensors: tuple[str, ...] = ()
    count: int | None = None
    """How many liars the seed chooses; None when `sensors` names them."""
    kind: str = 'bias'
    magnitude: float = 1.0
    direction: tuple[float, ...] | None = None
    """In state space; not normalised, and never zero."""
    start: float = 0.0
    """Seconds after the first reading."""
    stop: float | None = None
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    """Further settings, which the kind interprets."""


@dataclass(frozen=True)
class Config:
    """A rig and how to run it. Times are in seconds; exactly one of `risk` and `delta` is set."""

    state: tuple[str, ...]
    q: int
    risk: float | None
    delta: float | None
    method: str
    epsilon: float
    time_limit: float | None
    """None leaves the choice to the caller; infinity asks for no limit."""
    rate: float
    window: float
    timeout: float
    max_speed: float
    frame_id: str
    input_prefix: str
    position: bool
    datum: tuple[float, float, float] | None
    """Latitude and longitude in degrees, and metres above the WGS 84 ellipsoid."""
    sensors: tuple[Sensor, ...]
    simulation: Simulation
    attacks: tuple[Attack, ...]
    source: str = field(default='configuration', compare=False)
    """Where this came from, for messages."""

    @property
    def sensor_names(self) -> tuple[str, ...]:
        """The sensors' names, in the order that sensor indices refer to."""
        return tuple(sensor.name for sensor in self.sensors)

    def input_topic(self, sensor: Sensor) -> str:
        """Return the topic on which the estimator listens to `sensor`."""
        return _prefixed(self.input_prefix, sensor.topic)

    def attacked_topic(self, sensor: Sensor) -> str:
        """Return the topic on which the attacker publishes its copy of `sensor`."""
        return _prefixed(ATTACKED_PREFIX, sensor.topic)

    def estimator(self, time_limit: float | None = None) -> 'SecureEstimator':
        """Build the estimator of this rig. `time_limit` applies unless one is configured."""
        from secest_ros.estimation.estimator import SecureEstimator

        if self.time_limit is not None:
            time_limit = None if math.isinf(self.time_limit) else self.time_limit
        try:
            return SecureEstimator(
                [row for sensor in self.sensors for row in sensor.h],
                [value for sensor in self.sensors for value in sensor.noise_stddev],
                self.q,
                bias_stddev=[value for sensor in self.sensors for value in sensor.bias_stddev],
                groups=[index for index, sensor in enumerate(self.sensors) for _ in sensor.h],
                risk=self.risk,
                delta=self.delta,
                method=self.method,
                epsilon=self.epsilon,
                time_limit=time_limit,
                names=self.sensor_names,
            )
        except SecestError as error:
            raise SecestError(f'{self.source}: {error}') from None


def _prefixed(prefix: str, topic: str) -> str:
    return f'{prefix}/{topic.lstrip("/")}' if prefix else topic
