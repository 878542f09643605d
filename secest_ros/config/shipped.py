"""Finding the example configurations that are installed with the package."""

import sys
from pathlib import Path

from secest_ros.errors import SecestError
from secest_ros.text import printable, suggestion


def shipped_configs() -> dict[str, Path]:
    """Return the shipped configurations by name."""
    here = Path(__file__).absolute()
    checkout = here.resolve().parents[2]
    folders = [checkout / 'config'] if (checkout / 'resource' / 'secest_ros').is_file() else []
    # pip and colcon both put share/ under a prefix that also holds this file, at varying depth.
    folders += [prefix / 'share/secest_ros/config' for prefix in (*here.parents, Path(sys.prefix))]
    for folder in folders:
        if found := sorted(folder.glob('*.yaml')):
            return {path.stem: path for path in found}
    return {}


def shipped_config(name: str) -> Path:
    """Return the path of the shipped configuration `name`, such as `three_gps`."""
    shipped = shipped_configs()
    stem = name.removesuffix('.yaml')
    if stem not in shipped:
        raise SecestError(
            f'{printable(name)}: no such file, nor a shipped configuration; '
            + suggestion(stem, shipped)
        )
    return shipped[stem]
