"""The results of the stages that measure a drive, together."""

from typing import NamedTuple

import numpy as np

from secest_ros.calibration.odometry.departures import Departures
from secest_ros.calibration.odometry.error_bounds import PathErrors
from secest_ros.calibration.odometry.smoothed_track import Smoothed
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

    def glitch_chance(self, window: float) -> float:
        """Return the chance that over q sensors have a far-off sample within `window` seconds."""
        config, by_count = self.samples.config, np.ones(1)
        chances = dict.fromkeys(config.fault_groups, 0.0)
        for each, gap, group in zip(
            self.departures, self.samples.gaps, config.fault_groups, strict=True
        ):
            if each.fault_share:
                clean = 0.0 if each.is_faulty else (1 - each.fault_share) ** (window / gap)
                chances[group] = 1 - (1 - chances[group]) * clean
        for chance in chances.values():
            by_count = np.convolve(by_count, [1 - chance, chance])
        return float(by_count[config.q + 1 :].sum())

    @property
    def has_one_place(self) -> bool:
        """Whether one sensor alone says where the robot is."""
        return sum(not model.period for model in self.samples.rig.models) == 1

    @property
    def is_lone(self) -> bool:
        """Whether that is so, and no truth shows its offset."""
        return self.has_one_place and not self.has_truth
