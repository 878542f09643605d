"""Secure state estimation from redundant sensors of which some may lie."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from secest_ros.errors import SecestError
from secest_ros.moved import MovedModules

sys.meta_path.append(MovedModules())

__all__ = [
    'Ball',
    'Ellipsoid',
    'Estimate',
    'Heading',
    'Linear',
    'NonlinearEstimator',
    'Position',
    'Range',
    'SecestError',
    'SecureEstimator',
    'SensorModel',
    'StateLayout',
    'Status',
    'register_sensor_model',
]

if TYPE_CHECKING:
    from secest_ros.estimation.linear.secure_estimator import SecureEstimator
    from secest_ros.estimation.nonlinear.nonlinear_estimator import NonlinearEstimator
    from secest_ros.estimation.results import Ball, Ellipsoid, Estimate, Status
    from secest_ros.model.sensors.base import SensorModel
    from secest_ros.model.sensors.heading import Heading
    from secest_ros.model.sensors.known_models import register_sensor_model
    from secest_ros.model.sensors.layout import StateLayout
    from secest_ros.model.sensors.linear import Linear
    from secest_ros.model.sensors.position import Position
    from secest_ros.model.sensors.range import Range
else:
    _MODULES = {
        'SecureEstimator': 'estimation.linear.secure_estimator',
        'NonlinearEstimator': 'estimation.nonlinear.nonlinear_estimator',
        'SensorModel': 'model.sensors.base',
        'register_sensor_model': 'model.sensors.known_models',
        'StateLayout': 'model.sensors.layout',
        **dict.fromkeys(('Ball', 'Ellipsoid', 'Estimate', 'Status'), 'estimation.results'),
        **{n: f'model.sensors.{n.lower()}' for n in ('Heading', 'Linear', 'Position', 'Range')},
    }

    # Loaded on first use, so that a command is running by the time NumPy can fail to import.
    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
        return getattr(import_module(f'{__name__}.{_MODULES[name]}'), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
