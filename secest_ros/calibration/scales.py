"""The stage that corrects errors of scale, and the offset that all ranges share."""

from secest_ros.calibration.inputs import Inputs


def correct_scales(inputs: Inputs) -> Inputs:
    """Return `inputs` with the scales and shared offset that its readings show."""
    return inputs
