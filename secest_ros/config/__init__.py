"""The one configuration that serves every node and command."""

from secest_ros.config.loader import load_config, parse_config
from secest_ros.config.schema import Attack, Config, Sensor, Simulation
from secest_ros.config.shipped import shipped_config
from secest_ros.config.writer import dump_config
from secest_ros.model import limits, values

__all__ = [
    'Attack',
    'Config',
    'Sensor',
    'Simulation',
    'dump_config',
    'limits',
    'load_config',
    'parse_config',
    'shipped_config',
    'values',
]
