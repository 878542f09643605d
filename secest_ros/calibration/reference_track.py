"""The stage that fits the track against which errors and motion are measured."""

from secest_ros.calibration.faults import Screening
from secest_ros.calibration.lags import Alignment
from secest_ros.calibration.prepared_samples import Samples
from secest_ros.calibration.trajectory import Track, fine_track, true_track


def fit_track(samples: Samples, alignment: Alignment, screening: Screening) -> Track:
    """Return the state over time, and each row's offset from it.

    The state is the truth of `samples` if that is known. Otherwise it is the least-squares fit of
    the samples that `screening` kept, started from the rough track of `alignment`.
    """
    rough, values = alignment.track, alignment.track.grid.gather(screening.series)
    if not samples.has_truth:
        return fine_track(samples.rig, rough, values, screening.variances, samples.trimmed)
    return true_track(samples.rig, rough.grid, values, screening.variances, rough.states)
