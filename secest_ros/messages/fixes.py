"""A satellite fix as metres east, north and up of the datum."""

import math
from collections.abc import Sequence
from typing import Any

from secest_ros.config import Config, Sensor, catalog
from secest_ros.model.geodesy import LocalFrame, local_frame

TOO_FAR = 'too far from the datum'
NO_ALTITUDE = 'no altitude, far from the datum'

_LIKELY_HEIGHT = 4000.0
"""Metres that a vehicle on the ground may be above the datum."""


def rig_frame(config: Config) -> LocalFrame:
    """Return the frame of the rig's position. `config` must have a datum."""
    assert config.datum
    return local_frame(config.datum, len(config.ball_components))


class FixFields:
    """Reads and writes a NavSatFix as metres from the datum.

    Args:
        config: The rig, which must have a datum.
        sensor: The receiver. Its noise decides how far away a fix without an altitude is usable.
        fields: Some of `east`, `north` and `up`, one per row.
    """

    def __init__(self, config: Config, sensor: Sensor, fields: Sequence[str]) -> None:
        self._frame = rig_frame(config)
        self._axes = [catalog.ENU.index(field) for field in fields]
        # Along straight axes, east and north depend on an altitude that the fix may lack.
        borrows_height = len(config.ball_components) == 3 and 'up' not in fields
        self._most_tilt = min(sensor.noise_stddev) / _LIKELY_HEIGHT if borrows_height else math.inf

    def read(self, fix: Any) -> tuple[float, ...] | str:
        """Return metres per field, NaN where `fix` has none, or why it cannot be placed."""
        local = self._local(fix)
        if math.isfinite(local[0]) and not self._frame.covers(fix.latitude, fix.longitude):
            return TOO_FAR
        if not math.isfinite(fix.altitude) and math.isfinite(local[0]):
            local = local[0], local[1], math.nan
            if self._frame.tilt(fix.latitude, fix.longitude) > self._most_tilt:
                return NO_ALTITUDE
        return tuple(map(local.__getitem__, self._axes))

    def write(self, fix: Any, values: Sequence[float]) -> None:
        """Move `fix` to `values`, in metres per field. Along other axes it stays where it is."""
        local = list(self._local(fix))
        for axis, value in zip(self._axes, values, strict=True):
            local[axis] = value
        fix.latitude, fix.longitude, fix.altitude = self._frame.to_geodetic(local)

    def _local(self, fix: Any) -> tuple[float, float, float]:
        if not math.isfinite(fix.latitude + fix.longitude):
            return math.nan, math.nan, math.nan
        # A receiver without an altitude sends NaN, and still knows east and north.
        altitude = fix.altitude if math.isfinite(fix.altitude) else self._frame.datum[2]
        return self._frame.to_local(fix.latitude, fix.longitude, altitude)
