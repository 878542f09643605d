"""A checked configuration, with every default resolved."""

import builtins
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from secest_ros.config.scenario import Attack, Simulation
from secest_ros.errors import SecestError
from secest_ros.model.fault_groups import group_indices, group_names
from secest_ros.model.motion import MotionLimits
from secest_ros.model.sensors.base import Keys, SensorModel
from secest_ros.model.sensors.known_models import MODELS
from secest_ros.model.sensors.layout import StateLayout
from secest_ros.model.values import Rows

if TYPE_CHECKING:
    from secest_ros.estimation.linear.secure_estimator import SecureEstimator
    from secest_ros.estimation.nonlinear.nonlinear_estimator import NonlinearEstimator

    Estimator = SecureEstimator | NonlinearEstimator

__all__ = ['ATTACKED_PREFIX', 'Attack', 'Config', 'Sensor', 'Simulation']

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
    h: Rows
    """This sensor's rows of H; empty unless its model is linear."""
    offset: tuple[float, ...]
    noise_stddev: tuple[float, ...]
    bias_stddev: tuple[float, ...]
    topic_given: bool = False
    type_given: bool = False
    """If not, the type that a recording holds on the topic may take its place."""
    fields_given: bool = False
    columns_given: bool = False
    time_source: str = 'arrival'
    latency: float = 0.0
    clock_error: float = 0.0
    use_covariance: bool = False
    valid_range: tuple[tuple[float, float], ...] | None = None
    """Per row, the ends at or beyond which a reading is no sample."""
    resolution: tuple[float, ...] | None = None
    """Per row, the step to which readings are rounded."""
    frame_id: str | None = None
    """If set, messages in any other frame are another sensor's."""
    qos: str = 'sensor_data'
    model: str = 'linear'
    anchor: tuple[float, ...] | None = None
    """In metres, also when it was given as a place."""
    anchor_place: tuple[float, ...] | None = None
    """The anchor's latitude, longitude and perhaps altitude, if it was given so."""
    mount: Rows = ()
    """Points on the robot; none stands for its origin."""
    unit: str = 'radians'
    """Of a heading's readings, and so of its offset, deviations, resolution and valid range."""
    sense: str = 'counterclockwise'
    options: Keys = field(default_factory=dict, hash=False)
    """The values of those keys of its model that have no field here."""
    fault_group: str | None = None
    """Sensors with the same name here fail together, and count once in q."""
    trusted: bool = False
    trust_after: float | None = None
    """Seconds after which a sample that was not contradicted counts as honest."""
    holds_at_rest: bool = False
    """Whether it sends equal values while the robot stands."""
    expected_rate: float | None = None
    expected_delay: float | None = None
    """Its usual samples per second, and their age on arrival in seconds. Only for planning."""
    scale: tuple[float, ...] | None = None
    """Per row, the factor from the number that is sent to the reading; None if all are 1."""
    select: Mapping[str, Any] | None = field(default=None, hash=False)
    """By field, the value that a message must have to be this sensor's, or a tuple of choices."""
    geodetic: bool = False
    """Whether it sends latitude, longitude and perhaps altitude, which are read as metres."""

    @property
    def rows(self) -> int:
        """How many numbers one reading holds."""
        return len(self.h or self.offset)

    @property
    def scales(self) -> tuple[float, ...]:
        """`scale`, with a 1 for each row if it is not set."""
        return self.scale or (1.0,) * self.rows

    @property
    def selected(self) -> dict[str, tuple[str, ...]]:
        """`select`, with each field's choices as text."""
        return {
            path: tuple(map(str, value if isinstance(value, tuple) else [value]))
            for path, value in (self.select or {}).items()
        }

    @property
    def model_class(self) -> builtins.type[SensorModel]:
        """The class that `model` names."""
        return MODELS.find(self.model)

    @property
    def model_keys(self) -> Keys:
        """The values of its model's own keys."""
        return {key: getattr(self, key) for key in self.model_class.sensor_fields} | self.options

    def sensor_model(self, layout: StateLayout) -> SensorModel:
        """Return what this sensor reads of a state with `layout`."""
        return self.model_class.from_keys(self.model_keys, layout)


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
    max_acceleration: float | None = None
    intervals: bool = False
    risk_period: float | None = None
    alert_limit: float | None = None
    watch: Sensor | None = None
    """Another estimator's output. It never enters the estimate."""
    base_frame_id: str = 'base_link'
    heading: str | None = None
    """The name of the component that is an angle."""
    max_turn_rate: float = 0.0
    state_min: tuple[float, ...] | None = None
    state_max: tuple[float, ...] | None = None
    """One limit per component; an infinite one is none."""
    recover_after: float = 60.0
    """Seconds after which a fault that was noticed is taken to be over; infinite for a reset."""
    publish_tf: bool = False
    checks: Mapping[str, bool] = field(default_factory=dict, hash=False)
    """By name, whether a check on the samples is on. One that is not listed is on."""

    @property
    def heading_index(self) -> int | None:
        """Where in the state the heading is."""
        return None if self.heading is None else self.state.index(self.heading)

    @property
    def layout(self) -> StateLayout:
        """Which components are the position, and which the heading."""
        return StateLayout(len(self.state), self.heading_index)

    @property
    def is_linear(self) -> bool:
        """Whether every sensor reads H x and may lie, of a state without a heading."""
        return self.heading is None and all(
            sensor.h and not sensor.trusted and sensor.trust_after is None
            for sensor in self.sensors
        )

    @property
    def odometries(self) -> tuple[int, ...]:
        """The indices of the sensors that are odometry."""
        return tuple(i for i, sensor in enumerate(self.sensors) if sensor.model_class.is_odometry)

    @property
    def carries_samples(self) -> bool:
        """Whether past samples are carried to the present, for odometry or for `trust_after`."""
        return bool(self.odometries) or any(s.trust_after is not None for s in self.sensors)

    @property
    def fault_groups(self) -> tuple[int, ...]:
        """Per sensor, the index of its fault group. A sensor that names none is a group alone."""
        return tuple(group_indices(self._group_labels, len(self.sensors)).tolist())

    @property
    def fault_group_names(self) -> tuple[str, ...]:
        """Each fault group's name, or that of its one sensor."""
        return group_names(self._group_labels, self.sensor_names)

    @property
    def _group_labels(self) -> list[str]:
        # So a sensor can join another one's group by giving that sensor's name.
        return [sensor.fault_group or sensor.name for sensor in self.sensors]

    @property
    def inputs(self) -> tuple[Sensor, ...]:
        """All that the estimator listens to: the sensors, and then `watch`."""
        return (*self.sensors, self.watch) if self.watch else self.sensors

    @property
    def tick_risk(self) -> float | None:
        """One tick's share of `risk`."""
        if self.risk is None or self.risk_period is None:
            return self.risk
        return self.risk / max(1, math.ceil(round(self.risk_period * self.rate, 9)))

    @property
    def motion_limits(self) -> MotionLimits:
        """How the state may move."""
        acceleration = math.inf if self.max_acceleration is None else self.max_acceleration
        return MotionLimits(self.max_speed, acceleration, self.max_turn_rate)

    @property
    def ball_components(self) -> tuple[int, ...]:
        """The components of the state that the radius is over."""
        return self.layout.ball

    def sensor_models(self) -> tuple[SensorModel, ...]:
        """Return what each sensor reads of the state."""
        layout = self.layout
        return tuple(sensor.sensor_model(layout) for sensor in self.sensors)

    @property
    def sensor_names(self) -> tuple[str, ...]:
        """The sensors' names, in the order that sensor indices refer to."""
        return tuple(sensor.name for sensor in self.sensors)

    def input_topic(self, sensor: Sensor) -> str:
        """Return the topic on which the estimator listens to `sensor`."""
        return sensor.topic if sensor == self.watch else _prefixed(self.input_prefix, sensor.topic)

    def attacked_topic(self, sensor: Sensor) -> str:
        """Return the topic on which the attacker publishes its copy of `sensor`."""
        return _prefixed(ATTACKED_PREFIX, sensor.topic)

    def estimator(self, time_limit: float | None = None) -> 'Estimator':
        """Build the estimator of this rig. `time_limit` applies unless one is configured."""
        if self.time_limit is not None:
            time_limit = None if math.isinf(self.time_limit) else self.time_limit
        common: dict[str, Any] = {
            'noise_stddev': [value for sensor in self.sensors for value in sensor.noise_stddev],
            'bias_stddev': [value for sensor in self.sensors for value in sensor.bias_stddev],
            'q': self.q,
            'risk': self.tick_risk,
            'time_limit': time_limit,
            'names': self.sensor_names,
            'intervals': self.intervals,
        }
        try:
            return self._linear(common) if self.is_linear else self._nonlinear(common)
        except SecestError as error:
            raise SecestError(f'{self.source}: {error}') from None

    def _linear(self, common: dict[str, Any]) -> 'SecureEstimator':
        from secest_ros.estimation.linear.secure_estimator import SecureEstimator

        return SecureEstimator(
            [row for sensor in self.sensors for row in sensor.h],
            groups=[index for index, sensor in enumerate(self.sensors) for _ in sensor.h],
            delta=self.delta,
            method=self.method,
            epsilon=self.epsilon,
            fault_groups=self._group_labels,
            **common,
        )

    def _nonlinear(self, common: dict[str, Any]) -> 'NonlinearEstimator':
        from secest_ros.estimation.nonlinear.nonlinear_estimator import NonlinearEstimator

        needs = 'linear sensors'
        if any(sensor.trusted or sensor.trust_after is not None for sensor in self.sensors):
            needs += ' without trusted or trust_after'
        if self.delta is not None:
            raise SecestError(
                f'delta needs {needs}, because only they can have a fixed radius. Remove delta; '
                'give risk, and alert_limit for the largest radius that you can accept'
            )
        if self.method != NonlinearEstimator.method:
            raise SecestError(
                f'method {self.method} needs {needs}; use chebyshev, which is the default'
            )
        return NonlinearEstimator(
            self.sensor_models(),
            state_min=self.state_min,
            state_max=self.state_max,
            fault_groups=self._group_labels,
            trusted=[sensor.trusted for sensor in self.sensors],
            trusted_later=[sensor.trust_after is not None for sensor in self.sensors],
            **common,
        )


def _prefixed(prefix: str, topic: str) -> str:
    return f'{prefix}/{topic.lstrip("/")}' if prefix else topic
