"""Field paths, such as `pose.pose.position.x` or `data[2]`."""

import re

from secest_ros.errors import SecestError
from secest_ros.text import printable

Step = tuple[str, int | None]
"""The name of a field and, if it is an array, an index into it."""

MAX_INDEX = 99_999

# A name starts with a letter, as in ROS, which also keeps Python's own attributes out of reach.
_STEP = re.compile(r'\s*([A-Za-z]\w*)\s*(?:\[\s*(\d{1,5})\s*\]\s*)?', re.ASCII)


def parse_path(path: str) -> tuple[Step, ...]:
    """Split `path` into its steps. Slashes may stand for dots, as in rqt_plot.

    Names are put in lower case, the only case that ROS 2 allows a field.
    """
    steps = []
    for part in re.split('[./]', path):
        found = _STEP.fullmatch(part)
        if not found:
            raise SecestError(
                f"'{printable(path)}' is not a field path such as pose.position.x or data[2], "
                f'with indices from 0 to {MAX_INDEX}'
            )
        steps.append((found[1].lower(), None if found[2] is None else int(found[2])))
    return tuple(steps)


def canonical_path(path: str) -> str:
    """Spell `path` in one way only, so that two paths to one field compare equal."""
    return '.'.join(name if at is None else f'{name}[{at}]' for name, at in parse_path(path))
