"""Secure state estimation from redundant sensors of which some may lie."""

from importlib import import_module
from typing import TYPE_CHECKING

from secest_ros.errors import SecestError

__all__ = ['Ball', 'Ellipsoid', 'Estimate', 'SecestError', 'SecureEstimator', 'Status']

if TYPE_CHECKING:
    from secest_ros.estimation.estimator import SecureEstimator
    from secest_ros.estimation.results import Ball, Ellipsoid, Estimate, Status
else:
    # Loaded on first use, so that a command is running by the time NumPy can fail to import.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
        module = 'estimator' if name == 'SecureEstimator' else 'results'
        return getattr(import_module(f'{__name__}.estimation.{module}'), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
