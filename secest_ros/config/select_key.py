"""A sensor's key `select`."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from secest_ros.config.field_paths import canonical_path
from secest_ros.errors import SecestError
from secest_ros.model import values
from secest_ros.text import errors_at

_DECIMAL = re.compile(r'0|-?[1-9]\d{0,17}', re.ASCII)


def parse_select(value: object) -> dict[str, Any]:
    """Return the section `value` as `Sensor.select`, in a form that ROS parameters can hold."""
    if not isinstance(value, Mapping):
        raise SecestError(
            f'expected fields with their values, as in {{id: 3}}, not {values.describe(value)}'
        )
    selected: dict[str, Any] = {}
    for key, given in _leaves(value, ''):
        if '=' in key:
            raise SecestError(
                f'{key}: put an id in brackets into fields, not into select, as in fields: '
                '["echoes[id=3].mm"]'
            )
        if (path := canonical_path(key)) in selected:
            raise SecestError(
                f'{path} is given twice; to accept several values, list them, as in [3, 4]'
            )
        with errors_at(path):
            texts = () if given is None else values.list_of(_text)(given)
            if not texts:
                raise SecestError('missing; give the value that a message must have there')
        # Only the message's type can tell whether 007 is a number, so it stays text.
        choices = tuple(map(int, texts)) if all(map(_DECIMAL.fullmatch, texts)) else texts
        selected[path] = choices if len(choices) > 1 else choices[0]
    return selected


def _leaves(section: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, object]]:
    """A key with dots has become nested sections, as it does among ROS parameters."""
    for key, entry in section.items():
        if isinstance(entry.value, Mapping) and entry.value:
            yield from _leaves(entry.value, f'{prefix}{key}.')
        else:
            yield prefix + key, entry.value


def _text(value: object) -> str:
    if isinstance(value, bool | float):
        return str(value).lower()
    return str(value) if isinstance(value, int) and abs(value) < 2**64 else values.text(value)
