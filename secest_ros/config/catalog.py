"""What is known of the usual message types: which fields to read, and which never to."""

import difflib
import re
from collections.abc import Sequence
from itertools import zip_longest

from secest_ros.config.field_paths import parse_path
from secest_ros.errors import SecestError
from secest_ros.model.sensors.base import SensorModel
from secest_ros.text import printable

FLOAT64 = 'std_msgs/msg/Float64'
FLOAT64_ARRAY = 'std_msgs/msg/Float64MultiArray'
RANGE = 'sensor_msgs/msg/Range'
IMU = 'sensor_msgs/msg/Imu'
NAV_SAT_FIX = 'sensor_msgs/msg/NavSatFix'

IMU_PARTS = ('angular_velocity', 'linear_acceleration')
ENU = ('east', 'north', 'up')
"""The fields that a NavSatFix gains: metres from the datum."""
NEEDS_DATUM = (
    'needs the key datum: [latitude, longitude, altitude] of a place nearby. '
    'The origin is never taken from a sensor, which might lie'
)
PLACE_WORDS = (
    {'lat', 'latitude'},
    {'lon', 'long', 'lng', 'longitude'},
    {'alt', 'altitude', 'height', 'ele', 'elevation'},
)
_DEGREES_OF_FIX = ('latitude', 'longitude', 'altitude')

_NUMBERS = ('Float32', 'Float64', *(f'{u}Int{n}' for u in ('', 'U') for n in (8, 16, 32, 64)))
ARRAYS = frozenset(f'std_msgs/msg/{name}MultiArray' for name in _NUMBERS)


def _xyz(prefix: str) -> tuple[str, ...]:
    return tuple(prefix + axis for axis in 'xyz')


POSITIONS = {
    'geometry_msgs/msg/Point': _xyz(''),
    'geometry_msgs/msg/Point32': _xyz(''),
    'geometry_msgs/msg/PointStamped': _xyz('point.'),
    'geometry_msgs/msg/Pose': _xyz('position.'),
    'geometry_msgs/msg/PoseStamped': _xyz('pose.position.'),
    'geometry_msgs/msg/PoseWithCovariance': _xyz('pose.position.'),
    'geometry_msgs/msg/PoseWithCovarianceStamped': _xyz('pose.pose.position.'),
    'nav_msgs/msg/Odometry': _xyz('pose.pose.position.'),
    NAV_SAT_FIX: ENU,
}
QUATERNION = 'geometry_msgs/msg/Quaternion'
HEADINGS = {
    **{
        name: fields[0].replace('position.x', 'orientation')
        for name, fields in POSITIONS.items()
        if fields[0].endswith('position.x')
    },
    IMU: 'orientation',
    'geometry_msgs/msg/QuaternionStamped': 'quaternion',
    'geometry_msgs/msg/Transform': 'rotation',
    'geometry_msgs/msg/TransformStamped': 'transform.rotation',
    'geometry_msgs/msg/Pose2D': 'theta',
}
"""Where each type holds a heading. That of a quaternion is its yaw."""
DEFAULT_FIELDS = {
    **{f'std_msgs/msg/{name}': ('data',) for name in _NUMBERS},
    RANGE: ('range',),
    'sensor_msgs/msg/Temperature': ('temperature',),
    'sensor_msgs/msg/FluidPressure': ('fluid_pressure',),
    'sensor_msgs/msg/RelativeHumidity': ('relative_humidity',),
    'sensor_msgs/msg/Illuminance': ('illuminance',),
    IMU: _xyz('angular_velocity.'),
    'sensor_msgs/msg/MagneticField': _xyz('magnetic_field.'),
    'geometry_msgs/msg/Vector3': _xyz(''),
    'geometry_msgs/msg/Vector3Stamped': _xyz('vector.'),
    'geometry_msgs/msg/Twist': _xyz('linear.'),
    'geometry_msgs/msg/TwistStamped': _xyz('twist.linear.'),
    'geometry_msgs/msg/TwistWithCovariance': _xyz('twist.linear.'),
    'geometry_msgs/msg/TwistWithCovarianceStamped': _xyz('twist.twist.linear.'),
    **POSITIONS,
}

_TYPE = re.compile(r'([A-Za-z]\w*)(?:/msg/|/|\.msg\.|::msg::)([A-Za-z]\w*)', re.ASCII)
_KNOWN = {name.lower(): name for name in (*DEFAULT_FIELDS, *ARRAYS, *HEADINGS)}
_SHORT = {key.rpartition('/')[2]: name for key, name in _KNOWN.items()}
_ANGLE = re.compile(
    r'(\w+_)?(orientation|rotation|quaternion|heading|yaw|roll|theta|bearing|azimuth|course)'
    r'(_(angle|deg|degrees|rad|radians))?',
    re.IGNORECASE,
)
_RATE = re.compile('rate|velocit|accel|speed', re.IGNORECASE)
_PER_SECOND = re.compile(r'(deg\w*|rad\w*|°) ?(/|_per_|_)s', re.IGNORECASE)
_RATE_WORD = re.compile(r'\w*(rates?|speed|velocity)|vel|acc|accel\w*|gyro?\w*|dot|dps|rpm')
_ANGLE_WORDS = frozenset(('yaw', 'heading', 'hdg', 'azimuth', 'orientation', 'quaternion', 'quat'))
_ANGLE_ENDINGS = ('angle', 'deg', 'degrees', 'rad', 'radians', 'data')
_DEGREES = re.compile(r'(?<![a-z])deg(s|rees?)?(?![a-z])|°', re.IGNORECASE)
_POSITION = re.compile(r'\b(position|point|translation)\.[xyz]$')
WRAPS_AROUND = (
    'is an orientation or heading, which wraps around: the mean of 359 and 1 degrees is not 180, '
    'so a linear sensor cannot read it. Give its sensor model: heading, and name the angle '
    'with the key heading'
)
_QUATERNION_PART = re.compile(r'(^|\.)(orientation|rotation|quaternion)\.[xyzw]$')


def type_name(text: str) -> str:
    """Spell the message type `text` as `package/msg/Name`."""
    if text.lower() in _SHORT:
        return _SHORT[text.lower()]
    found = _TYPE.fullmatch(text)
    if not found:
        raise SecestError(
            f"'{printable(text)}' is not a message type such as {RANGE}; write it as "
            'package/msg/Name, as ros2 topic info shows it'
        )
    name = f'{found[1]}/msg/{found[2]}'
    return _KNOWN.get(name.lower(), name)


def default_type(model: SensorModel, fields: tuple[str, ...] | None) -> str:
    """Return the message type of a sensor that names none, from its `model` and `fields`."""
    indexed = fields and fields[0].startswith('data[')
    return model.default_type or (FLOAT64_ARRAY if model.rows > 1 or indexed else FLOAT64)


def is_position(field: str) -> bool:
    """Whether `field` names a coordinate, which means nothing without its message's frame."""
    return bool(_POSITION.search(field))


def names_an_angle(label: str) -> bool:
    """Whether `label`, a column or topic, names an angle that wraps, as `imu2Yaw [deg]` does."""
    words = re.findall(r'[^\W\d_]+', re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', label).casefold())
    if _PER_SECOND.search(label) or any(map(_RATE_WORD.fullmatch, words)):
        return False
    words = [word for word in words if len(word) > 1 and word not in _ANGLE_ENDINGS]
    # Words with other meanings count only at the end: bearing_temperature is no angle.
    return any(_ANGLE_WORDS.intersection(words)) or any(map(_ANGLE.fullmatch, words[-1:]))


def names_degrees(label: str) -> bool:
    """Whether `label`, a field, column or topic, names degrees, as `headingDeg` does."""
    return bool(_DEGREES.search(re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', label)))


def place_order(names: Sequence[str]) -> list[int]:
    """Return where latitude, longitude and any third are in `names`, if they name a place."""
    spaced = (re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', name).casefold() for name in names)
    words = [{word.rstrip('0123456789') for word in re.findall(r'[^\W_]+', n)} for n in spaced]
    found = [[i for i, own in enumerate(words) if own & each] for each in PLACE_WORDS[:2]]
    if any(len(each) != 1 for each in found) or found[0] == found[1]:
        return []
    order = [found[0][0], found[1][0]]
    return order + [i for i in range(len(names)) if i not in order]


def resolve_fields(
    message_type: str,
    given: tuple[str, ...] | None,
    model: SensorModel,
    has_datum: bool,
    *,
    geodetic: bool = False,
) -> tuple[str, ...]:
    """Return one path in `message_type` for each row of `model`.

    They are those `given`, or else the model's own for this type, or else the type's usual ones.
    A fix is refused unless the rig `has_datum`. If the sensor is `geodetic`, a fix's degrees stand
    for its east, north and up.
    """
    rows, periods = model.rows, model.periods
    given = model.default_fields.get(message_type) if given is None else given
    if geodetic and message_type == NAV_SAT_FIX and set(given or ()) == set(_DEGREES_OF_FIX[:rows]):
        given = None
    if rows == 1 and periods[0]:
        return (_heading_field(message_type, given),)
    if 'Quaternion' in message_type:
        raise SecestError(f'{printable(message_type)} {WRAPS_AROUND}')
    if message_type in ARRAYS and given in (None, ('data',)):
        return tuple(f'data[{index}]' for index in range(rows))
    fields = list(_usual_fields(message_type, periods.count(0)) if given is None else given)
    for row, period in enumerate(periods):
        if period and given is None:
            fields.insert(row, _heading_field(message_type, None))
    for field, period in zip_longest(fields, periods[: len(fields)]):
        names = [name for name, _ in parse_path(field)]
        if period:
            _heading_field(message_type, (field,))
        elif any(map(_ANGLE.fullmatch, names)) and not any(map(_RATE.search, names)):
            raise SecestError(f'{field} {WRAPS_AROUND}')
    if len(fields) != rows:
        origin = f'{message_type} has' if given is None else 'there are'
        if not model.is_linear:
            each = model.row_meaning or 'row'
            raise SecestError(
                f'{origin} {len(fields)} field(s), but this sensor needs {rows}; in fields, give '
                f'one per {each}: {rows}'
            )
        raise SecestError(
            f'{origin} {len(fields)} field(s) for {rows} row(s) of h. Without h, a sensor '
            'measures every component of the state. List one path for each measured value in '
            'fields, or set h to the components that it measures'
        )
    if message_type == NAV_SAT_FIX:
        _check_geodetic(fields, has_datum)
    return tuple(fields)


def _heading_field(message_type: str, given: tuple[str, ...] | None) -> str:
    if message_type == QUATERNION:
        raise SecestError(
            'a bare Quaternion is not read as a heading; publish a QuaternionStamped instead'
        )
    if message_type in ARRAYS and given in (None, ('data',)):
        return 'data[0]'
    if given is None and message_type in HEADINGS:
        return HEADINGS[message_type]
    if given is None and DEFAULT_FIELDS.get(message_type) != ('data',):
        raise SecestError(
            f'{printable(message_type)} has no usual heading; give its path in fields, as in '
            'fields: ["pose.orientation"]'
        )
    field, *others = given or ('data',)
    if others or _QUATERNION_PART.search(field):
        raise SecestError(
            'a heading is one field: a number, or a whole quaternion such as orientation'
        )
    return field


def _usual_fields(message_type: str, rows: int) -> tuple[str, ...]:
    if message_type not in DEFAULT_FIELDS:
        near = difflib.get_close_matches(message_type, _KNOWN.values(), n=1, cutoff=0.9)
        raise SecestError(
            f'{printable(message_type)} has no default fields, so it is unknown what to read; in '
            'fields, give one path per row (measured value)'
            + (f", or did you mean '{near[0]}'?" if near else '')
        )
    # Two numbers of a position are its place on the ground. For other types that is a guess.
    planar = rows == 2 and message_type in POSITIONS
    return DEFAULT_FIELDS[message_type][: 2 if planar else None]


def _check_geodetic(fields: list[str], has_datum: bool) -> None:
    if {'latitude', 'longitude'} & set(fields):
        raise SecestError(
            'degrees are not distances, and longitude wraps around; leave fields out, or read '
            'east, north and up, which are metres from the datum'
        )
    if set(ENU) & set(fields) and set(fields) - set(ENU):
        raise SecestError(
            'east, north and up cannot be mixed with other fields; read those with a sensor of '
            'their own'
        )
    if set(ENU) & set(fields) and not has_datum:
        raise SecestError(f'a NavSatFix {NEEDS_DATUM}')
