"""Conversions from what a file, a ROS parameter or a caller gave to what a key needs.

A converter takes the `value` as it was given, and returns what its docstring names. It raises a
`SecestError` that says what was expected; the caller adds the file, the line and the key.
"""

import math
import numbers
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import TypeVar

from secest_ros.errors import SecestError
from secest_ros.model import limits
from secest_ros.text import printable, suggestion

T = TypeVar('T')
Rows = tuple[tuple[float, ...], ...]

_BOOLEANS = dict.fromkeys(('true', 'yes', 'on'), True) | dict.fromkeys(
    ('false', 'no', 'off'), False
)
_DECIMAL_COMMA = re.compile(r'-?\d+,\d+')
# ROS 1 bags also hold names such as /uwb/0/range. A node refuses those itself.
_TOPIC = re.compile(r'(/\w|[A-Za-z_])\w*(/\w+)*', re.ASCII)


class Plain(str):
    """A scalar without quotes, which may stand for a number or a boolean."""

    __slots__ = ()


def describe(value: object) -> str:
    """Show `value` briefly in a message."""
    if isinstance(value, str):
        return f"'{printable(value, 60)}'"
    if isinstance(value, Mapping):
        return 'a mapping'
    if isinstance(value, Collection):
        return 'a list'
    if isinstance(value, int) and value.bit_length() > 200:
        return 'so large a number'
    return printable(str(value), 60)


def fold(key: object) -> str:
    """Spell `key` as the schema does, so that `Noise Stddev` is `noise_stddev`."""
    return re.sub(r'[\s-]+', '_', str(key).strip().casefold())


def number(value: object) -> float:
    """Return `value` as a real number, infinities included."""
    result = math.nan
    with suppress(ValueError, OverflowError):
        if isinstance(value, str):
            result = float(value.replace('\N{MINUS SIGN}', '-').lower().replace('.inf', 'inf'))
        elif isinstance(value, numbers.Real) and not isinstance(value, bool):
            result = float(value)
    if math.isnan(result):
        comma = isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value)
        hint = '; write decimals with a point, and lists in square brackets' if comma else ''
        raise SecestError(f'expected a number, not {describe(value)}{hint}')
    return result


def between(low: float, high: float) -> Callable[[object], float]:
    """A number from `low` to `high`."""

    def convert(value: object) -> float:
        result = number(value)
        if result <= 0 < low:
            raise SecestError(f'must be above 0, not {result:g}')
        if not low <= result <= high:
            bound = f'at least {low:g}' if result < low else f'at most {high:g}'
            raise SecestError(f'must be {bound}, not {result:g}')
        return result

    return convert


real = between(-limits.MAGNITUDE, limits.MAGNITUDE)
positive = between(1 / limits.MAGNITUDE, limits.MAGNITUDE)
non_negative = between(0, limits.MAGNITUDE)
seconds = between(0, limits.SECONDS)
rate = between(1 / limits.SECONDS, limits.RATE)


def risk(value: object) -> float:
    """Return `value` as a small probability. A large one is likely a confidence, by mistake."""
    result = number(value)
    if not 1e-300 <= result <= 0.5:
        raise SecestError(
            f'must be from 1e-300 to 0.5, not {result:g}; it is the chance of a miss, '
            'so 99.9% confidence is 0.001'
        )
    return result


def whole(value: object) -> int:
    """Return `value` as a whole number that is not negative and fits a ROS parameter."""
    rounded = number(value)
    if rounded < 0 or not rounded.is_integer():
        raise SecestError(f'expected a whole number, 0 or more, not {describe(value)}')
    result = int(rounded)
    # A long seed has more digits than a float keeps.
    with suppress(ValueError):
        result = int(str(value))
    if result >= 2**63:
        raise SecestError(f'must be below 2^63, not {describe(value)}')
    return result


def boolean(value: object) -> bool:
    """Return `value` as true or false."""
    if isinstance(value, bool):
        return value
    if isinstance(value, str) and fold(value) in _BOOLEANS:
        return _BOOLEANS[fold(value)]
    raise SecestError(f'expected true or false, not {describe(value)}')


def text(value: object) -> str:
    """Return `value` as one line, possibly empty, without spaces or curly quotes around it."""
    if isinstance(value, bool):
        raise SecestError('this name was read as a boolean; put it in quotes')
    if not isinstance(value, str) and not (isinstance(value, int) and abs(value) < 2**63):
        raise SecestError(f'expected text, not {describe(value)}')
    result = str(value).strip()
    if isinstance(value, Plain) and result[:1] + result[-1:] in ('“”', '‘’', '„“'):
        result = result[1:-1].strip()
    if len(result) > limits.NAME:
        raise SecestError(f'longer than the limit of {limits.NAME} characters')
    if not result.isprintable():
        raise SecestError(
            f'{describe(result)} holds a character that cannot be printed; type the text again'
        )
    return result


def name(value: object) -> str:
    """Return `value` as text that is not empty."""
    if result := text(value):
        return result
    raise SecestError('a name cannot be empty')


def topic(value: object) -> str:
    """Return `value` as a ROS topic name that means the same to every node in a namespace."""
    result = name(value)
    if not _TOPIC.fullmatch(result):
        raise SecestError(
            f'{describe(result)} is not a topic name: use letters, digits and underscores '
            'between slashes, with no digit first'
        )
    return result


def recorded_topic(value: object) -> str:
    """Return `value` as a topic as a recording may name it. A node refuses what ROS would."""
    result = name(value)
    return topic(result) if re.search(r'[\s~{}]|^/*$', result) else result


def one_of(choices: Collection[str]) -> Callable[[object], str]:
    """One of `choices`, in any letter case."""

    def convert(value: object) -> str:
        word = fold(name(value))
        if word not in choices:
            raise SecestError(f'{describe(value)} is unknown; {suggestion(word, choices)}')
        return word

    return convert


def is_list(value: object) -> bool:
    """Return whether `value` is a list, a tuple or an array."""
    return isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping)


def list_of(convert: Callable[[object], T]) -> Callable[[object], tuple[T, ...]]:
    """A list of what `convert` takes, for which a single item may stand."""

    def convert_all(value: object) -> tuple[T, ...]:
        if isinstance(value, Plain) and ',' in value and not _DECIMAL_COMMA.fullmatch(value):
            raise SecestError(f'put the list {describe(value)} in square brackets')
        if not is_list(value):
            return (convert(value),)
        assert isinstance(value, Collection)
        result: list[T] = []
        try:
            for item in value:
                result.append(convert(item))
        except SecestError as error:
            raise SecestError(f'item {len(result) + 1}: {error}') from None
        return tuple(result)

    return convert_all


def split(flat: tuple[float, ...], width: int) -> Rows:
    """Return the numbers of `flat` in rows of `width`."""
    return tuple(flat[start : start + width] for start in range(0, len(flat), width))


def distinct_names(value: object) -> tuple[str, ...]:
    """Return `value` as a list of names without repeats."""
    names = list_of(name)(value)
    seen = set()
    for each in names:
        if each in seen:
            raise SecestError(f'{describe(each)} is listed twice; each name may appear only once')
        seen.add(each)
    return names


def known_name(typed: str, names: Collection[str]) -> str | None:
    """The one of `names` that `typed` spells, in any letter case that leaves no doubt."""
    if typed in names:
        return typed
    matches = [each for each in names if each.casefold() == typed.casefold()]
    return matches[0] if len(matches) == 1 else None


def vector(size: int) -> Callable[[object], tuple[float, ...]]:
    """One number for each of the state's `size` components."""

    def convert(value: object) -> tuple[float, ...]:
        result = list_of(real)(value)
        if len(result) != size:
            raise SecestError(
                f'expected {size} numbers as the state has, not {len(result)}; give one for each '
                'name in state'
            )
        return result

    return convert


def place(value: object) -> tuple[float, ...]:
    """Return `value` as latitude and longitude in degrees, and perhaps an altitude in metres."""
    result = list_of(real)(value)
    bounds = {'latitude': 90, 'longitude': 180, 'altitude': 1e6}
    for (what, bound), given in zip(bounds.items(), result, strict=False):
        if abs(given) > bound:
            raise SecestError(
                f'the {what} must be within ±{bound:g}, not {given:g}; give decimal degrees with '
                'the latitude first, and the altitude in metres'
            )
    return result


def untyped(value: object) -> object:
    """A value or list without a schema, as the numbers, booleans or text that it looks like."""
    return list(list_of(_scalar)(value)) if is_list(value) else _scalar(value)


def _scalar(value: object) -> object:
    if isinstance(value, Plain):
        if value.lower() in ('true', 'false'):
            return boolean(value)
        for convert in (int, number):
            with suppress(ValueError):
                return convert(value)
    if isinstance(value, str):
        return text(value)
    return value if isinstance(value, int) else number(value)
