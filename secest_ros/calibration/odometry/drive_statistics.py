"""The results of the stages that measure a drive, together."""

from typing import NamedTuple

from secest_ros.calibration.odometry.departures import Departures
from secest_ros.calibration.odometry.error_bounds import PathErrors
from secest_ros.calibration.odometry.smoother import Smoothed
from secest_ros.calibration.prepared_samples import Samples


class DriveStatistics(NamedTuple):
    """All that one stretch of a recording says about a rig with odometry."""

    samples: Samples
    """Those of the sensors that are no odometry, in their order."""
    departures: list[Departures]
    """By those sensors."""
    fits: list[Smoothed]
    path_errors: list[PathErrors]
    """By odometry. The sensors' corrections and errors are from the fit of the first."""
    odometry_lag: float
    """Seconds by which the first odometry's path, and so its track, follows the true time."""
    has_truth: bool
    """Whether a true trajectory took part in the fits."""

    @property
    def has_one_place(self) -> bool:
        """Whether one sensor alone says where the robot is."""
        return sum(not model.period for model in self.samples.rig.models) == 1

    @property
    def is_lone(self) -> bool:
        """Whether that is so, and no truth shows its offset."""
        return self.has_one_place and not self.has_truth
