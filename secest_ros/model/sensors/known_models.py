"""Sensor models by the name that the key `model` gives."""

from secest_ros.model.plugins import Registry
from secest_ros.model.sensors.base import SensorModel
from secest_ros.model.sensors.heading import Heading
from secest_ros.model.sensors.linear import Linear
from secest_ros.model.sensors.odometry import Odometry
from secest_ros.model.sensors.position import Position
from secest_ros.model.sensors.range import Range

MODELS: Registry[SensorModel] = Registry(
    'sensor model',
    SensorModel,
    {
        'linear': Linear,
        'range': Range,
        'position': Position,
        'heading': Heading,
        'odometry': Odometry,
    },
    'SECEST_SENSOR_MODELS',
    'secest_ros.sensor_models',
)


def register_sensor_model(name: str, model: type[SensorModel]) -> None:
    """Make `model`, a subclass of `SensorModel`, usable by `name` in this process."""
    MODELS.register(name, model)
