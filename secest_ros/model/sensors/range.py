"""A sensor that reads distances to a fixed point."""

import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.model import values
from secest_ros.model.geodesy import local_frame
from secest_ros.model.motion import MotionLimits, RowMotion
from secest_ros.model.sensors import mounted
from secest_ros.model.sensors.base import BadKeyError, Converters, Keys, SearchRow, SensorModel
from secest_ros.model.sensors.layout import Space, StateLayout

_PLACE_KEYS = ('latitude', 'longitude', 'altitude')
# Anchors this many degrees from the datum or less would, as metres, all be at one spot.
_NEAR_DATUM = 0.5


class _Anchor(NamedTuple):
    numbers: tuple[float, ...]
    geodetic: bool = False


def _anchor(value: object) -> _Anchor:
    if not isinstance(value, dict):
        numbers = mounted.coordinates(value)
        if len(numbers) not in (2, 3):
            raise SecestError(f'expected one point of 2 or 3 numbers, not {len(numbers)}')
        return _Anchor(numbers)
    if set(value) not in (set(_PLACE_KEYS), set(_PLACE_KEYS[:2])):
        raise SecestError('expected [x, y], [x, y, z], or the keys latitude, longitude, altitude')
    return _Anchor(values.place([value[key].value for key in _PLACE_KEYS if key in value]), True)


class Range(SensorModel):
    """Reads ‖p + R(θ) m - anchor‖, with one row for each point m of `mount`.

    Without `layout`, the state is a position with as many components as `anchor`. With a planar
    one, a third number of `anchor` or `mount` is its height above the plane. All are in metres.
    """

    keys: ClassVar[Converters] = {'anchor': _anchor, 'mount': mounted.mount_points}
    sensor_fields = ('anchor', 'anchor_place', 'mount')
    column_words = ('range', 'distance', 'dist')
    row_meaning = 'mount'
    locates = reads_distance = True

    def __init__(
        self, anchor: ArrayLike, mount: ArrayLike | None = None, layout: StateLayout | None = None
    ) -> None:
        anchors = mounted.as_points('anchor', anchor)
        if len(anchors) != 1:
            raise SecestError('anchor must be one point; each anchor is a sensor of its own')
        self.anchor: Vector = anchors[0]
        self.layout = layout or StateLayout(int(np.size(anchor)))
        self.mounts = mounted.Mounts(mount, self.layout)
        if np.size(anchor) < self.mounts.axes:
            raise SecestError('anchor needs 3 numbers, as the position has')
        self.rows = len(self.mounts.points)

    @classmethod
    def compare_keys(cls, sensors: Sequence[Keys], space: Space) -> None:
        """Take the anchors of `sensors` for degrees, if all are next to the datum of `space`."""
        datum, anchored = space.datum, [keys for keys in sensors if 'anchor' in keys]
        if datum is None or max(abs(datum[0]), abs(datum[1])) < 2 * _NEAR_DATUM:
            return
        if all(
            abs(latitude - datum[0]) < _NEAR_DATUM
            and abs((longitude - datum[1] + 180) % 360 - 180) < _NEAR_DATUM
            and abs(longitude) <= 180
            for latitude, longitude, *_ in (keys['anchor'].numbers for keys in anchored)
        ):
            for keys in anchored:
                keys['anchor'] = keys['anchor']._replace(geodetic=True)

    @classmethod
    def check_keys(cls, keys: Keys, space: Space) -> Keys:
        axes, datum = mounted.position_axes('range', space.layout), space.datum
        if 'anchor' not in keys:
            raise BadKeyError(
                'anchor',
                'missing; give the fixed point that the ranges are measured to, in metres, as '
                'in anchor: [3.0, 4.5]',
            )
        numbers, geodetic = keys['anchor']
        if len(numbers) < axes:
            raise BadKeyError(
                'anchor',
                'needs a height too, as the position has 3 components; write anchor: [x, y, z]',
            )
        checked = {'anchor': numbers}
        if geodetic:
            if datum is None:
                raise BadKeyError(
                    'anchor',
                    'is given in degrees, so it needs the key datum: [latitude, longitude, '
                    'altitude] of a place nearby',
                )
            local = local_frame(datum, axes).to_local(*(*numbers, datum[2])[:3])
            checked = {'anchor': local[: len(numbers)], 'anchor_place': numbers}
        return checked | {'mount': mounted.checked_mount(keys, space.layout, len(numbers))}

    @classmethod
    def from_keys(cls, keys: Keys, layout: StateLayout) -> SensorModel:
        return cls(keys['anchor'] or (), keys['mount'] or None, layout)

    @classmethod
    def written_keys(cls, keys: Keys, layout: StateLayout) -> Keys:
        place = dict(zip(_PLACE_KEYS, keys['anchor_place'] or (), strict=False))
        anchor = place or [float(number) for number in keys['anchor']]
        return super().written_keys({'anchor': anchor, 'mount': keys['mount']}, layout)

    def read(self, state: Vector) -> Vector:
        return np.asarray(np.hypot.reduce(self.mounts.places(state) - self.anchor, axis=-1))

    def jacobian(self, state: Vector) -> Matrix:
        """With `state` on the anchor there is no derivative, and the row is zero."""
        arrows = self.mounts.places(state) - self.anchor
        lengths = np.hypot.reduce(arrows, axis=-1, keepdims=True)
        units = arrows / np.where(lengths > 0, lengths, 1.0)
        return np.asarray(np.einsum('...i,...ic->...c', units, self.mounts.derivatives(state)))

    def motion(self, limits: MotionLimits) -> RowMotion:
        speeds = self.mounts.speeds(limits)
        speed = float(speeds.max())
        gains = speeds / speed if speed else np.ones(self.rows)
        # A distance r bends by up to speed²/r, and only a difference in height keeps r from 0.
        planar = self.mounts.axes == 2
        nearest = float(np.abs(self.mounts.points[:, 2] - self.anchor[2]).min()) if planar else 0.0
        bending = speed * speed / nearest if nearest else math.inf
        return RowMotion(gains[:, None], speed, self.mounts.acceleration(limits) + bending)

    def search_rows(self, layout: StateLayout) -> list[SearchRow]:
        return [SearchRow('distance', self.anchor, point) for point in self.mounts.points]
