"""From a recording to a configuration with measured noise, bias and offsets."""

from secest_ros.calibration.calibrate import Calibration, calibrate

__all__ = ['Calibration', 'calibrate']
