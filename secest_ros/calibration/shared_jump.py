"""Finding a jump that all sensors make together, which would otherwise pass for fast motion."""

from typing import NamedTuple

import numpy as np

from secest_ros.calibration.recording_statistics import RecordingStatistics

_SMEAR = 2
"""Moments on each side over which interpolation and unequal delays may spread a jump."""
_AROUND = 10
"""Moments on each side of that which show the ordinary motion and noise."""
_STANDS_OUT = 20.0
"""A jump is so many times the largest step around it. No vehicle starts and stops that fast."""


class Jump(NamedTuple):
    """A lasting step of the state."""

    time: float
    """Seconds after the first reading."""
    size: float
    """In the unit of the radius."""


def find_shared_jump(stats: RecordingStatistics) -> Jump | None:
    """Return the largest step of the track in `stats`, if it lasts and no motion leads up to it."""
    track, axes = stats.track, list(stats.samples.config.layout.position)
    if stats.samples.has_truth or not stats.motion.speed.seen:
        return None
    places, times = track.states[track.known][:, axes], track.grid.times[track.known]
    # The state may move any distance during a gap.
    is_next = np.round(np.diff(times) / track.grid.step) <= 1
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
    at = int(np.argmax(steps * is_next))
    before, after = at - _SMEAR, at + 1 + _SMEAR
    if before < 1 or after >= len(steps) or not is_next[before:after].all():
        return None
    around = np.r_[steps[max(0, before - _AROUND) : before], steps[after : after + _AROUND]]
    rounding = np.max(stats.errors.coarse_step)
    size = float(np.linalg.norm(places[after] - places[before]))
    is_jump = size > _STANDS_OUT * max(
        around.max(), rounding, np.sqrt(np.median(stats.errors.noise))
    )
    return Jump(float(times[at + 1]), size) if is_jump else None
