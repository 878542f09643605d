"""`Model` under the name by which programs that call the rival estimators know it."""

from secest_ros.model.rig import Model

__all__ = ['Model']
