"""Latitude, longitude and altitude to metres east, north and up of a datum, and back."""

import math
from collections.abc import Sequence
from functools import lru_cache

Triple = tuple[float, float, float]

# Beyond the Moon; much farther out, the inverse conversion overflows.
_FARTHEST = 1e9


class LocalFrame:
    """The plane that touches the WGS 84 ellipsoid below a datum."""

    def __init__(self, datum: Triple) -> None:
        import pymap3d

        self.datum = datum
        self._map = pymap3d
        self._ellipsoid = pymap3d.Ellipsoid.from_name('wgs84')
        # Converting the datum once makes each fix three times cheaper than geodetic2enu does.
        self._origin = self._ecef(*datum)
        self._axes = [
            tuple(map(float, pymap3d.enu2uvw(*axis, datum[0], datum[1])))
            for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
        ]

    def to_local(self, latitude: float, longitude: float, altitude: float) -> Triple:
        """Return east, north and up."""
        x, y, z = self._ecef(latitude, longitude, altitude)
        x0, y0, z0 = self._origin
        east, north, up = (u * (x - x0) + v * (y - y0) + w * (z - z0) for u, v, w in self._axes)
        return east, north, up

    def to_geodetic(self, local: Sequence[float]) -> Triple:
        """Return the place of east, north and up; without up, at the datum's altitude."""
        if not all(map(math.isfinite, local)):
            return math.nan, math.nan, math.nan
        east, north, *rest = (max(-_FARTHEST, min(value, _FARTHEST)) for value in local)
        place = self._place(east, north, rest[0] if rest else 0.0)
        if rest:
            return place
        # The ground falls away below the plane: by 8 m at 10 km.
        return self._place(east, north, self.datum[2] - place[2])

    def _place(self, east: float, north: float, up: float) -> Triple:
        latitude, longitude, altitude = self._map.enu2geodetic(
            east, north, up, *self.datum, self._ellipsoid
        )
        return float(latitude), float(longitude), float(altitude)

    def _ecef(self, latitude: float, longitude: float, altitude: float) -> Triple:
        x, y, z = self._map.geodetic2ecef(latitude, longitude, altitude, self._ellipsoid)
        return float(x), float(y), float(z)


@lru_cache(maxsize=8)
def local_frame(datum: Triple) -> LocalFrame:
    """Return the frame about `datum`, which all sensors and outputs share."""
    return LocalFrame(datum)
