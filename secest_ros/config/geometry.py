"""The keys that say what a sensor reads: `model`, `h`, `anchor`, `mount`, `unit` and `sense`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from secest_ros.config import values
from secest_ros.config.schema import Rows
from secest_ros.config.tree import Entry
from secest_ros.errors import SecestError
from secest_ros.model.geodesy import Triple, local_frame
from secest_ros.model.sensors.layout import StateLayout
from secest_ros.model.sensors.mounted import FARTHEST, Mounts

MODEL_KEYS = {
    'linear': ('h',),
    'range': ('anchor', 'mount'),
    'position': ('mount',),
    'heading': ('unit', 'sense'),
}
KEYS = ('model', 'h', 'anchor', 'mount', 'unit', 'sense')
PLACE_KEYS = ('latitude', 'longitude', 'altitude')

Origin = Callable[[str], Entry]
"""Returns the entry that a sensor's key came from."""

_coordinate = values.between(-FARTHEST, FARTHEST)


class Anchor(NamedTuple):
    numbers: tuple[float, ...]
    geodetic: bool = False


def converters(n: int) -> dict[str, Callable[[object], Any]]:
    """Return the conversion of each key, for a state of `n` components."""
    return {
        'model': values.one_of(MODEL_KEYS),
        'h': lambda value: _matrix(value, n),
        'anchor': _anchor,
        'mount': _points,
        'unit': values.one_of(('radians', 'degrees')),
        'sense': values.one_of(('counterclockwise', 'clockwise')),
    }


def position_rows(layout: StateLayout) -> Rows:
    """Return the rows of a sensor that measures the state itself, but for its heading."""
    n = layout.size
    return tuple((0.0,) * row + (1.0,) + (0.0,) * (n - row - 1) for row in layout.position)


def refuse_unused(entry: Entry, models: set[str]) -> None:
    """Refuse a key below `entry` that none of these models has."""
    for key in KEYS[1:]:
        if entry[key].given and not any(key in MODEL_KEYS[model] for model in models):
            owners = ' or '.join(model for model, keys in MODEL_KEYS.items() if key in keys)
            raise entry[key].error(
                f'belongs to model: {owners}, but the model is {" or ".join(sorted(models))}'
            )


def resolve(
    settings: dict[str, Any], origin: Origin, layout: StateLayout, datum: Triple | None
) -> tuple[int, dict[str, Any]]:
    """Return a sensor's number of rows, and the fields of `Sensor` that describe its model."""
    model = settings.get('model', 'linear')
    if model == 'linear':
        h = _linear_rows(settings.get('h'), origin, layout)
        return len(h), {'h': h}
    fields: dict[str, Any] = {'model': model, 'h': ()}
    if model == 'heading':
        if layout.heading is None:
            raise origin('model').error(
                'needs the key heading, naming the component of the state that is an angle'
            )
        return 1, fields | {key: settings[key] for key in MODEL_KEYS[model] if key in settings}
    axes = len(layout.position)
    if axes not in (2, 3):
        raise origin('model').error(
            f'{model} needs a position of 2 or 3 components, and the state has {axes} '
            'besides any that the key heading names'
        )
    width = axes
    if model == 'range':
        fields |= _place_anchor(settings.get('anchor'), origin('anchor'), axes, datum)
        width = len(fields['anchor'])
    mount = _mount(settings.get('mount'), origin('mount'), layout, width)
    if model == 'position' and len(mount) > 1:
        raise origin('mount').error('give one point; each antenna is a sensor of its own')
    return (axes if model == 'position' else len(mount) or 1), fields | {'mount': mount}


def _matrix(value: object, n: int) -> Rows:
    parts = values.list_of(lambda item: item)(value)
    if any(values.is_list(part) for part in parts):
        return values.list_of(values.vector(n))(parts)
    flat = values.list_of(values.real)(value)
    if not flat or len(flat) % n:
        raise SecestError(f'{len(flat)} numbers do not make rows of {n}, the size of the state')
    return _split(flat, n)


def _split(flat: tuple[float, ...], width: int) -> Rows:
    return tuple(flat[start : start + width] for start in range(0, len(flat), width))


def _linear_rows(h: Rows | None, origin: Origin, layout: StateLayout) -> Rows:
    h = h or position_rows(layout)
    if layout.heading is not None and (not h or any(row[layout.heading] for row in h)):
        raise origin('h' if h else 'model').error(
            'a linear sensor cannot read the heading, which wraps around; use model: heading'
        )
    return h


def _anchor(value: object) -> Anchor:
    if not isinstance(value, dict):
        numbers = values.list_of(_coordinate)(value)
        if len(numbers) not in (2, 3):
            raise SecestError(f'expected one point of 2 or 3 numbers, not {len(numbers)}')
        return Anchor(numbers)
    if set(value) not in (set(PLACE_KEYS), set(PLACE_KEYS[:2])):
        raise SecestError('expected [x, y], [x, y, z], or the keys latitude, longitude, altitude')
    return Anchor(values.place([value[key].value for key in PLACE_KEYS if key in value]), True)


def _place_anchor(
    anchor: Anchor | None, entry: Entry, axes: int, datum: Triple | None
) -> dict[str, Any]:
    if anchor is None:
        raise entry.error('missing; give the fixed point that the ranges are measured to')
    numbers = anchor.numbers
    if len(numbers) < axes:
        raise entry.error('needs a height too, as the position has 3 components')
    if not anchor.geodetic:
        return {'anchor': numbers}
    if datum is None:
        raise entry.error('needs the key datum: [latitude, longitude, altitude] of a place nearby')
    latitude, longitude, altitude = (*numbers, datum[2])[:3]
    local = local_frame(datum, axes).to_local(latitude, longitude, altitude)
    return {'anchor': local[: len(numbers)], 'anchor_place': numbers}


def are_places(anchors: list[Anchor], datum: Triple | None) -> bool:
    """Whether plain lists are latitudes and longitudes: as metres, all would be at one spot."""
    if datum is None or max(abs(datum[0]), abs(datum[1])) < 1:
        return False
    return all(
        abs(anchor.numbers[0] - datum[0]) < 0.5
        and abs((anchor.numbers[1] - datum[1] + 180) % 360 - 180) < 0.5
        and abs(anchor.numbers[1]) <= 180
        for anchor in anchors
    )


def _points(value: object) -> Rows:
    """Return a list of points, or a flat list as its one item."""
    parts = values.list_of(lambda item: item)(value)
    if not any(values.is_list(part) for part in parts):
        return (values.list_of(_coordinate)(value),)
    points = values.list_of(values.list_of(_coordinate))(parts)
    if {len(point) for point in points} not in ({2}, {3}):
        raise SecestError('expected points that all have 2 numbers, or all 3')
    return points


def _mount(points: Rows | None, entry: Entry, layout: StateLayout, width: int) -> Rows:
    if points is None:
        return ()
    if len(points[0]) not in (2, 3):
        # ROS parameters cannot nest, so several points may come as one list.
        if not points[0] or len(points[0]) % width:
            raise entry.error(f'{len(points[0])} number(s) do not make points of {width}')
        points = _split(points[0], width)
    if len(points) > 1 and len(points[0]) > width and any(point[2] for point in points):
        raise entry.error('these points have heights, so give the anchor one too')
    if len(points) > 1:
        points = tuple((*point, 0.0)[:width] for point in points)
    try:
        Mounts(points, layout)
    except SecestError as error:
        raise entry.error(str(error)) from None
    return points
