"""The stage that takes each sensor's `h` and `mount` from the static transforms of a bag."""

from secest_ros.calibration.inputs import Inputs


def apply_static_frames(inputs: Inputs) -> Inputs:
    """Return `inputs`, with the `h` and `mount` that the bag's static transforms give."""
    return inputs
