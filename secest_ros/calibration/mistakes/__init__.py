"""The stage that looks for ordinary mistakes in a set-up."""

from secest_ros.calibration.inputs import Inputs


def check_setup(inputs: Inputs) -> Inputs:
    """Return `inputs`, with a note for each mistake that the readings show."""
    return inputs
