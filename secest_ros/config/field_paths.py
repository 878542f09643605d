"""Field paths, such as `pose.pose.position.x`, `data[2]` or `echoes[id=3].mm`."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from secest_ros.errors import SecestError
from secest_ros.text import printable

MAX_INDEX = 99_999


class ById(NamedTuple):
    """The element of an array whose `field` holds `value`, which is kept as it was written."""

    field: str
    value: str

    def __str__(self) -> str:
        quote = '' if _BARE_ID.fullmatch(self.value) else "'" if '"' in self.value else '"'
        return f'{self.field}={quote}{self.value}{quote}'


Step = tuple[str, int | ById | None]
"""The name of a field and, if it is an array, which of its elements is meant."""

_BARE_ID = re.compile(r"""[^\s"'\[\]=]([^"'\[\]=]*[^\s"'\[\]=])?""")
# A name starts with a letter, as in ROS, which also keeps Python's own attributes out of reach.
_STEP = re.compile(
    rf"""\s*(?P<name>[A-Za-z]\w*)\s*
    (?:\[\s*(?:
        (?P<index>\d{{1,5}})
        | (?P<field>[A-Za-z](?:[\w./]|\[\d+\])*)\s*==?\s*
          (?:"(?P<double>[^"]+)"|'(?P<single>[^']+)'|(?P<bare>{_BARE_ID.pattern}))
    )\s*\]\s*)?
    (?:[./](?!\Z)|\Z)""",
    re.ASCII | re.VERBOSE,
)
_WHOLE = re.compile(r'(?P<decimal>[+-]?\d{1,30})(\.0*)?|0[xX](?P<hex>[\da-fA-F]{1,30})', re.ASCII)


def parse_path(path: str) -> tuple[Step, ...]:
    """Split `path` into its steps. Slashes may stand for dots, as in rqt_plot.

    Names are put in lower case, the only case that ROS 2 allows a field. An id keeps its case.
    """
    steps: list[Step] = []
    start = 0
    while start < len(path) or not steps:
        if not (found := _STEP.match(path, start)):
            raise SecestError(
                f"'{printable(path)}' is not a field path such as pose.position.x or data[2], "
                f'with indices from 0 to {MAX_INDEX}, or echoes[id=3].mm'
            )
        at: int | ById | None = int(found['index']) if found['index'] else None
        if found['field']:
            value = found['double'] or found['single'] or found['bare']
            at = ById(canonical_path(found['field']), value)
        steps.append((found['name'].lower(), at))
        start = found.end()
    return tuple(steps)


def spell_path(steps: Iterable[Step]) -> str:
    """Return the path that has these `steps`."""
    return '.'.join(name if at is None else f'{name}[{at}]' for name, at in steps)


def canonical_path(path: str) -> str:
    """Spell `path` in one way only, so that two paths to one field compare equal."""
    return spell_path(parse_path(path))


def path_ids(path: str) -> list[ById]:
    """Return the ids that `path` names, the outermost first."""
    return [at for _, at in parse_path(path) if isinstance(at, ById)] if '=' in path else []


def plain_id(text: str) -> int | str:
    """Return the id `text` in a form that is equal for its spellings, as 26, 0x1A and 26.0 are."""
    text = text.strip()
    if found := _WHOLE.fullmatch(text):
        return int(found['hex'], 16) if found['hex'] else int(found['decimal'])
    # ROS 1 wrote frames with a leading slash.
    return {'true': 1, 'false': 0}.get(text.lower(), text.lstrip('/'))
