"""Columns of latitude, longitude and altitude, read as a NavSatFix is."""

import math
from collections.abc import Sequence
from types import SimpleNamespace

from secest_ros.config import Config, Sensor, catalog
from secest_ros.messages.fixes import FixFields
from secest_ros.messages.rules import validity_rule


class PlaceColumns:
    """Converts the columns of `sensor` about the datum of `config`.

    `order` says where latitude, longitude (both in degrees) and any altitude are among them.
    """

    def __init__(self, config: Config, sensor: Sensor, order: Sequence[int]) -> None:
        fields = tuple(catalog.ENU[: len(order)])
        self._order = order
        self._fields = FixFields(config, sensor, fields)
        self._rule = validity_rule(catalog.NAV_SAT_FIX, fields, False, config.datum)

    def read(self, values: Sequence[float]) -> tuple[float, ...] | str:
        """Return metres east, north and up of the datum, or why `values` are no sample."""
        latitude, longitude, altitude = [*(values[i] for i in self._order), math.nan][:3]
        fix = SimpleNamespace(latitude=latitude, longitude=longitude, altitude=altitude)
        fix.status = SimpleNamespace(status=0)
        return (self._rule and self._rule(fix)) or self._fields.read(fix)
