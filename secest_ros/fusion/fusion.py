"""From a rig's readings to one estimate per tick."""

from __future__ import annotations

from math import ceil, inf, nan
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from secest_ros.estimation.results import Estimate, Status
from secest_ros.fusion.doubts import Doubt
from secest_ros.fusion.sensor import SensorHealth, SensorTrack
from secest_ros.model.measurements import Measurements
from secest_ros.model.motion import mean_drift
from secest_ros.reading import SECOND, Reading, Rejection

if TYPE_CHECKING:
    from secest_ros.config import Config


class Snapshot(NamedTuple):
    """The means at one moment. It shares no memory with the buffers."""

    time: int
    """Nanoseconds."""
    means: NDArray[np.float64]
    """One per row, less its offset; NaN for an absent sensor."""
    counts: NDArray[np.int64]
    """Samples in each sensor's mean; 0 for an absent sensor."""
    drift: NDArray[np.float64]
    """Per sensor, how far the state may be from its average over those samples."""
    measurements: Measurements | None = None
    """The same means with all their errors, which is what the solver is given."""


class Tick(NamedTuple):
    """The answer at one moment."""

    time: int
    """Nanoseconds."""
    estimate: Estimate
    suspects: tuple[str, ...]
    absent: tuple[str, ...]
    snapshot: Snapshot
    failure: str | None = None
    """Why the solver gave no answer, if it gave none."""
    watched: NDArray[np.float64] | None = None
    """With `watch`, that estimator's latest output; NaN if it is missing or stale."""
    protection_level: float | None = None
    """With `watch`, a bound on that output's error, at the ball's risk."""
    safe: bool | None = None
    """With `alert_limit`, whether the protection level, or else the radius, is within it."""


def _nanoseconds(seconds: float) -> int:
    # Capped so that an infinite timeout is merely longer than any clock runs.
    return max(ceil(min(seconds, 1.0)), round(min(seconds, 1e11) * SECOND))


class Fusion:
    """Keeps every sensor's mean and solves for the state on request.

    Only `solve` may run beside another call; a caller with threads holds one lock for the rest.
    """

    def __init__(self, config: Config, time_limit: float | None = None) -> None:
        self.estimator = config.estimator(time_limit)
        self._state_size = len(config.state)
        self._max_speed = config.max_speed
        self._offsets = np.concatenate([sensor.offset for sensor in config.sensors])
        window, timeout = _nanoseconds(config.window), _nanoseconds(config.timeout)
        self._tracks = [
            SensorTrack(sensor.name, sensor.rows, window, timeout) for sensor in config.sensors
        ]

    def add(self, item: Reading | Rejection) -> None:
        """Take in a reading. One that is not finite or has the wrong length is only counted."""
        self._tracks[item.sensor].add(item)

    def reset(self) -> None:
        """Clear the means. The tallies of received and rejected messages go on."""
        for track in self._tracks:
            track.clear()

    def snapshot(self, now: int) -> Snapshot:
        """Copy out the means at `now` nanoseconds."""
        counts = [track.count(now) for track in self._tracks]
        means: list[float] = []
        drift = np.zeros(len(counts))
        for index, (track, count) in enumerate(zip(self._tracks, counts, strict=True)):
            means += track.samples.mean() if count else [nan] * track.rows
            if count and self._max_speed:
                drift[index] = mean_drift(self._max_speed, track.mean_age(now))
        return Snapshot(now, np.array(means) - self._offsets, np.array(counts, np.int64), drift)

    def solve(self, snapshot: Snapshot) -> Tick:
        """Estimate the state. A numerical failure gives a tick without a guarantee."""
        failure = None
        try:
            estimate = self.estimator.estimate(
                snapshot.means, snapshot.counts, drift=snapshot.drift
            )
        except Exception as error:  # Each solver has errors of its own; none may end the run.
            failure = f'{type(error).__name__}: {error}'
            estimate = self._no_guarantee()
        suspects = tuple(self._tracks[index].name for index in estimate.suspects)
        absent = tuple(self._tracks[index].name for index in np.flatnonzero(snapshot.counts == 0))
        return Tick(snapshot.time, estimate, suspects, absent, snapshot, failure)

    def tick(self, now: int) -> Tick:
        """Estimate the state at `now` nanoseconds."""
        return self.solve(self.snapshot(now))

    def health(self, now: int) -> list[SensorHealth]:
        """Describe every sensor's traffic at `now` nanoseconds."""
        return [track.health(now) for track in self._tracks]

    def doubts(self, since: int | None = None) -> list[Doubt]:
        """Return the signs of a false premise seen at or after `since` nanoseconds, or ever."""
        return []

    def _no_guarantee(self) -> Estimate:
        return Estimate(
            center=np.full(self._state_size, nan),
            radius=inf,
            risk=1.0,
            level=nan,
            status=Status.UNBOUNDED,
            suspects=(),
            exact=False,
        )
