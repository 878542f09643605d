"""Latitude, longitude and altitude to metres east, north and up of a datum, and back."""

import math
from collections.abc import Sequence
from functools import lru_cache

Triple = tuple[float, float, float]

HEIGHT = 10_000.0
"""Metres above or below the datum at which a position without an altitude may be."""
REACH = 6_200_000.0
"""Metres of east and north at which a map ends. At the horizon it would fold back."""

# Beyond the Moon; much farther out, the inverse conversion overflows.
_FARTHEST = 1e9
# Higher up, the inverse conversion is off by micrometres and more, and needs a correction.
_EXACT_ALTITUDE = 1e5
# The ellipsoid's least radius of curvature, b²/a.
_CURVATURE_RADIUS = 6_335_439.0
# Degrees from the datum, which is about 5,500 km on the map and so within REACH.
_SURELY_COVERED = 60.0
_NOWHERE = (math.nan, math.nan, math.nan)


class LocalFrame:
    """Straight east, north and up axes (ENU), whose origin is at `datum`.

    The datum, like every *place* here, is a latitude and a longitude in degrees and an altitude in
    metres above the WGS 84 ellipsoid.
    """

    def __init__(self, datum: Triple) -> None:
        import pymap3d

        self.datum = datum
        self._map = pymap3d
        self._ellipsoid = pymap3d.Ellipsoid.from_name('wgs84')
        self._radii = float(self._ellipsoid.semimajor_axis), float(self._ellipsoid.semiminor_axis)
        # Converting the datum once makes each fix three times cheaper than geodetic2enu does.
        self._origin = self._ecef(*datum)
        self._axes = _axes(datum[0], datum[1])

    def to_local(self, latitude: float, longitude: float, altitude: float) -> Triple:
        """Return metres east, north and up of the place `latitude`, `longitude`, `altitude`."""
        x, y, z = self._ecef(latitude, longitude, altitude)
        x0, y0, z0 = self._origin
        return self._along_axes((x - x0, y - y0, z - z0))

    def to_geodetic(self, local: Sequence[float]) -> Triple:
        """Return the place of `local`, which is metres east, north and perhaps up.

        Without up, the place is at the datum's altitude. It is NaN if `local` is not finite.
        """
        if not all(map(math.isfinite, local)):
            return _NOWHERE
        east, north, *up = (max(-_FARTHEST, min(value, _FARTHEST)) for value in local)
        if not up:
            return self._level_place(east, north)
        wanted = east, north, up[0]
        place = self._place(*wanted)
        if abs(place[2]) < _EXACT_ALTITUDE:
            return place
        reached = self.to_local(*place)
        return self._place(*(2 * a - b for a, b in zip(wanted, reached, strict=True)))

    def covers(self, latitude: float, longitude: float) -> bool:
        """Return whether `to_local` tells `latitude`, `longitude` from all other places."""
        return True

    def tilt(self, latitude: float, longitude: float) -> float:
        """Return the sine of the angle from the datum's up to that at `latitude`, `longitude`."""
        return math.hypot(*self._vertical(latitude, longitude)[:2])

    def error_bounds(
        self, place: Triple, center: Sequence[float], radius: float, extents: Sequence[float]
    ) -> Triple:
        """Bound the error of `place` along its own east, north and up, in metres.

        `place` is that of `center`. The truth is within `radius` of it, and within `extents` along
        this frame's axes. Those turn against a place's own, near a pole by any angle.
        """
        if max(map(abs, center)) > _FARTHEST:
            return math.inf, math.inf, math.inf
        east, north, up = (
            min(radius, sum(abs(a) * b for a, b in zip(turned, extents, strict=True)))
            for turned in map(self._along_axes, _axes(place[0], place[1]))
        )
        return east, north, up

    def _level_place(self, east: float, north: float) -> Triple:
        """Return the place at the datum's altitude, or the nearest one within `REACH`."""
        distance = math.hypot(east, north)
        if distance > (edge := REACH - 1.0):
            east, north, distance = east * edge / distance, north * edge / distance, edge
        # The ground falls away below the plane, by 8 m at 10 km. Newton's method finds how far.
        up = math.sqrt(_CURVATURE_RADIUS**2 - distance**2) - _CURVATURE_RADIUS
        for _ in range(10):
            latitude, longitude, altitude = self._place(east, north, up)
            step = (self.datum[2] - altitude) / self._vertical(latitude, longitude)[2]
            if abs(step) * distance < 1e-7 * _CURVATURE_RADIUS:
                return latitude, longitude, self.datum[2]
            up += step
        return _NOWHERE

    def _vertical(self, latitude: float, longitude: float) -> Triple:
        return self._along_axes(_axes(latitude, longitude)[2])

    def _along_axes(self, vector: Triple) -> Triple:
        (x, y, z), ((ex, ey, ez), (nx, ny, nz), (ux, uy, uz)) = vector, self._axes
        return ex * x + ey * y + ez * z, nx * x + ny * y + nz * z, ux * x + uy * y + uz * z

    def _place(self, east: float, north: float, up: float) -> Triple:
        latitude, longitude, altitude = self._map.enu2geodetic(
            east, north, up, *self.datum, self._ellipsoid
        )
        return float(latitude), float(longitude), float(altitude)

    def _ecef(self, latitude: float, longitude: float, altitude: float) -> Triple:
        """Return Earth-centred coordinates. pymap3d takes five times as long for one place."""
        if math.isinf(latitude) or math.isinf(longitude):
            return _NOWHERE
        (a, b), phi, lam = self._radii, math.radians(latitude), math.radians(longitude)
        sin_phi, cos_phi = math.sin(phi), math.cos(phi)
        # The radius of curvature across the meridian. This abs is C's hypot, and rounds as NumPy's.
        normal = a * a / abs(complex(a * cos_phi, b * sin_phi))
        from_axis, z = (normal + altitude) * cos_phi, (normal * (b / a) ** 2 + altitude) * sin_phi
        return from_axis * math.cos(lam), from_axis * math.sin(lam), z


class MapFrame(LocalFrame):
    """For a state without a height: east and north are those of the place at the datum's altitude.

    Along straight axes they would grow with the altitude, by 16 m for 1 km at 100 km, and such a
    state could not be turned back into a place. Up is the altitude above the datum's.
    """

    def to_local(self, latitude: float, longitude: float, altitude: float) -> Triple:
        east, north, _ = super().to_local(latitude, longitude, self.datum[2])
        return east, north, altitude - self.datum[2]

    def to_geodetic(self, local: Sequence[float]) -> Triple:
        latitude, longitude, altitude = super().to_geodetic(local[:2])
        return latitude, longitude, altitude + sum(local[2:])

    def covers(self, latitude: float, longitude: float) -> bool:
        if abs(latitude - self.datum[0]) + abs(longitude - self.datum[1]) < _SURELY_COVERED:
            return True
        upright = self._vertical(latitude, longitude)[2]
        return upright > 0 and math.hypot(*self.to_local(latitude, longitude, 0.0)[:2]) <= REACH

    def error_bounds(
        self, place: Triple, center: Sequence[float], radius: float, extents: Sequence[float]
    ) -> Triple:
        """Also allows for the ground's slope against the map, and for any altitude within `HEIGHT`.

        The bounds are infinite if the ball reaches the edge of the map.
        """
        farthest = math.hypot(*center) + radius
        curvature_radius = _CURVATURE_RADIUS + min(self.datum[2], 0.0)
        if not farthest < min(REACH, curvature_radius):
            return math.inf, math.inf, math.inf
        # Under the ball, the ground is no steeper than on a sphere of the least radius.
        rise = radius * math.tan(math.asin(farthest / curvature_radius))
        chord = math.hypot(radius, rise)
        east, north, _ = super().error_bounds(place, center, chord, (*extents, rise))
        # The verticals through the two places diverge.
        spread = chord * HEIGHT / curvature_radius
        return east + spread, north + spread, max(HEIGHT, chord)


def _axes(latitude: float, longitude: float) -> tuple[Triple, Triple, Triple]:
    """Return a place's east, north and up in the Earth's own axes."""
    phi, lam = math.radians(latitude), math.radians(longitude)
    sin_phi, cos_phi, sin_lam, cos_lam = math.sin(phi), math.cos(phi), math.sin(lam), math.cos(lam)
    return (
        (-sin_lam, cos_lam, 0.0),
        (-sin_phi * cos_lam, -sin_phi * sin_lam, cos_phi),
        (cos_phi * cos_lam, cos_phi * sin_lam, sin_phi),
    )


@lru_cache(maxsize=8)
def local_frame(datum: Triple, dimensions: int = 3) -> LocalFrame:
    """Return the frame at `datum` of a position with 2 or 3 `dimensions`. All sensors share it."""
    return MapFrame(datum) if dimensions == 2 else LocalFrame(datum)
