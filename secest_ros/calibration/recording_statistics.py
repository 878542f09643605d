"""The results of the measuring stages, together."""

from typing import NamedTuple

from secest_ros.calibration.faults import Screening
from secest_ros.calibration.lags import Latencies
from secest_ros.calibration.motion_limits import Motion
from secest_ros.calibration.prepared_samples import Samples
from secest_ros.calibration.sensor_errors import SensorErrors
from secest_ros.calibration.trajectory import Track


class RecordingStatistics(NamedTuple):
    """All that one stretch of a recording says about a rig, before any setting is chosen."""

    samples: Samples
    screening: Screening
    track: Track
    errors: SensorErrors
    motion: Motion
    latencies: Latencies
