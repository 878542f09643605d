"""What the name of a column or topic says that it holds, and what to call its sensor."""

import re
from collections.abc import Sequence

from secest_ros.config.catalog import names_an_angle

ANGLE = 'an angle'
AXES = ('x', 'y', 'z', 'east', 'north', 'up')
HOUSEKEEPING = ('a voltage', 'a current', 'a charge', 'a signal strength')
LENGTHS = ('a position', 'a distance', 'a height')

_LONGEST_NAME = 100
"""Characters of a sensor's name, since a header may hold a whole sentence."""
_CLERICAL = {
    'a counter': r'index|idx|id|row|seq|sequence|nr|count|counter|sample|frame|record|rec|recno|'
    r'unnamed|line|tick|no',
    'a time': r'stamp|timestamp|n?secs?|nanosec|time|uptime|millis|micros|epoch|elapsed',
    'a setting': r'setpoint|target|limit|threshold|cmd|command|fov|serial|firmware|version',
    'a status': r'status|flags?|valid|quality|accuracy|[hvp]?dop|sats?|satellites|covariance|cov|'
    r'variance|std|stddev|stdev|sigma|service|type|mode',
}
_ALWAYS = {
    'the truth': r'((ground.?)?truth|true)([\W_].*)?|.*[\W_](ground.?)?truth([\W_].*)?',
    'a time': r'.*\bheader\W+stamp\b.*',
    'a setting': r'(.*[\W_])?((min|max)_(range|angle)|(range|angle)_(min|max)|'
    r'field_of_view|cmd_vel.*)',
    'a status': r'.*(covariance|/status/|/layout/).*',
    'part of a quaternion': r'(.*[\W_])?((orientation|rotation|quaternion|quat)[\W_]?|q_?)[wxyz]',
}
# The first that fits counts, so that linear_acceleration is no speed.
_QUANTITIES = {
    'a rate of turn': r'angular|gyro\w*|gyr|omega|yawrate|[gw][xyz]',
    'an acceleration': r'acc|accel\w*|a[xyz]',
    'a force': r'force|f[xyz]',
    'a torque': r'torque|t[xyz]',
    'a magnetic field': r'mag|magnetic|magnetometer|m[xyz]',
    'a speed': r'speed|spd|vel|velocity|linear|v[xyz]',
    'a temperature': r'temp|temps|temperature|tmp|ptemp',
    'a humidity': r'hum|humid|humidity|rh',
    'a pressure': r'pressure|press|pres',
    'a voltage': r'volts?|voltage|batt?|battv|vbatt?|vcc|vin|supply',
    'a current': r'amps?|current',
    'a charge': r'battery|soc|charge',
    'a signal strength': r'rssi|snr|lqi|linkquality',
    'a brightness': r'lux|illuminance',
    'a height': r'alt|altitude|height|elevation',
    'a distance': r'range|dist|distance',
    'a position': r'pos|position|point|translation|p[xyz]',
}
_UNITS = {
    'a temperature': r'°?[cfk]|deg ?[cf]',
    'a humidity': r'% ?rh',
    'a percentage': r'%',
    'a pressure': r'[hkm]?(pa|bar)|psi',
    'a voltage': r'm?v|volts?',
    'a current': r'm?a|amps?',
    'a signal strength': r'dbm?',
    'a brightness': r'lx|lux',
}
# Brackets also hold indices and places, as in range[0] and range (left).
_UNIT = re.compile(
    r'[kcmµμunh]?(m|g|pa|bar|v|hz|lx)|[mµμun][at]|in|ft|psi|rad|deg|rpm|pp[mb]|°?[cfk]|°|%.*|\S+/\S+|'
    r'volts?|deg ?[cf]|dbm?',
    re.IGNORECASE,
)
_BRACKETS = re.compile(r'\s*[(\[]([^()\[\]]*)[)\]]$')


def split_unit(name: str, unit: str) -> tuple[str, str]:
    """Return `name` without its unit, and the unit: its own, or else `unit`, or ''."""
    found = _BRACKETS.search(name)
    if found and _UNIT.fullmatch(found[1].strip()):
        return name[: found.start()], found[1].strip()
    unit = unit.strip('[]() ')
    return (name.removesuffix(f', {unit}'), unit) if _UNIT.fullmatch(unit) else (name, '')


def words(name: str) -> list[str]:
    """Return the words and numbers of `name` in lower case: batt, v and 2 for BattV_2."""
    spaced = re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', name)
    return re.findall(r'[^\W\d_]+|\d+', spaced.casefold())


def non_measurement(name: str) -> str:
    """Return what `name` stands for if that is no measurement, such as 'a counter'; else ''."""
    for what, pattern in _ALWAYS.items():
        if re.fullmatch(pattern, name, re.IGNORECASE):
            return what
    # Only the last word counts: line_voltage and target_distance are measurements.
    parts = words(name)
    last = [word for word in parts if not word.isdigit()][-1:]
    # Columns such as sample1 and count_2 are a row of sensors, and so is id_1 from a long file.
    in_a_row = len(parts) > 1 and last not in (['unnamed'], ['id'], ['seq'])
    in_a_row |= bool(re.fullmatch(r'id_\d+', name, re.IGNORECASE))
    for what, pattern in _CLERICAL.items():
        if last and re.fullmatch(pattern, last[0]) and not (what == 'a counter' and in_a_row):
            return what
    return ''


def quantity(name: str, unit: str) -> str:
    """Return what `name` or its `unit` says is measured, such as 'a speed'; else ''."""
    # In /battery/temperature, the field says more than the topic.
    for part in [*reversed(name.split('/')[1:]), name]:
        if names_an_angle(f'{part} {unit}') and not re.search('/(?!s)', part):
            return f'{ANGLE} of roll' if 'roll' in words(part) else ANGLE
        for what, pattern in _QUANTITIES.items():
            if any(re.fullmatch(pattern, word) for word in words(part)):
                return what
    return next((what for what, p in _UNITS.items() if re.fullmatch(p, unit, re.IGNORECASE)), '')


def sensor_names(labels: Sequence[str]) -> list[str]:
    """Return a unique key for each of `labels`: left and right for /a/left/x and /a/right/x."""
    parts = [label.strip('/').split('/') for label in labels]
    for end in (0, -1):
        while min(map(len, parts)) > 1 and len({each[end] for each in parts}) == 1:
            for each in parts:
                del each[end]
    names: dict[str, None] = {}
    for each in parts:
        name = re.sub(r'[^\w-]+', '_', '_'.join(each)).strip('_')[:_LONGEST_NAME] or 'sensor'
        while name in names:
            name += '_'
        names[name] = None
    return list(names)


def split_axis(name: str) -> tuple[str, str]:
    """Return `name` without the axis in it, and that axis; '' if it has none."""
    pattern = r'(?:(?<![A-Za-z])[agmvwpft]?([xyz]|east|north|up)|([XYZ]|East|North|Up))(?![a-z])'
    found = list(re.finditer(pattern, name))
    if not found:
        joined = re.fullmatch(r'(.*[A-Za-z])([xyz])', name)
        return (joined[1], joined[2]) if joined else (name, '')
    last = found[-1]
    stem = name[: last.start()].rstrip('_./ ') + name[last.end() :]
    return stem.strip('_. ') or last[0][: -len(last[1] or last[2])], (last[1] or last[2]).lower()
