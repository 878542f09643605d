"""What a ROS parameter file gives to a node.

ROS ignores a file that is keyed to another node, and launch ignores one that is missing. A guard
would then watch nothing and call it safe, so the launch files and the estimator check first.
"""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from secest_ros.config.yaml_reader import read_yaml
from secest_ros.errors import SecestError
from secest_ros.model import limits
from secest_ros.text import listing, printable, read_text

Parameters = dict[str, object]

_WATCH = re.compile(r'watch(\..+)?')
_FILTER_INPUT = re.compile('(odom|pose|twist|imu)0')


def existing_file(argument: str, path: str) -> str:
    """Return the absolute form of `path`, or refuse the launch `argument` that gave it."""
    absolute = os.path.abspath(os.path.expanduser(path))
    if not os.path.isfile(absolute):
        raise SecestError(
            f'{argument}: there is no file {printable(absolute, 1000)}. Give {argument}:= the full '
            'path of the file'
        )
    return absolute


def watch_file(path: str, node: str) -> str:
    """Return `path` made absolute, if it tells the estimator named `node` in full what to watch."""
    return _checked_file('watch', path, node, _WATCH, 'watch section')


def filter_file(path: str, node: str) -> str:
    """Return `path` made absolute, if it gives the filter named `node` in full any input."""
    return _checked_file('ekf', path, node, _FILTER_INPUT, 'input, such as pose0 or odom0')


def refuse_ignored_watch(arguments: Sequence[str], node: str) -> None:
    """Raise SecestError if a parameter file has a `watch` that was probably meant for this node.

    Args:
        arguments: The command line of an estimator that got no `watch`.
        node: Its full name.
    """
    for flag, path in pairwise(arguments):
        try:
            sections = _read_sections(path) if flag == '--params-file' else []
        except SecestError:
            continue  # ROS has read it, and it may be another program's.
        watching = [name for name, keys in sections if any(map(_WATCH.fullmatch, keys))]
        # A file that names this node too is one for several robots.
        if watching and node not in dict(sections):
            raise SecestError(_keyed_elsewhere(path, node, 'watch section', watching))


def inherited_sim_time(global_parameters: Sequence[object], node: str) -> bool:
    """Return whether a parent launch has set use_sim_time.

    Args:
        global_parameters: As launch_ros keeps them: (name, value) pairs and paths of files.
        node: The full name of the node to which the files are to apply.
    """
    given: Parameters = {}
    for each in global_parameters:
        given |= dict([each]) if isinstance(each, tuple) else parameters_for(str(each), node)
    return str(given.get('use_sim_time')).lower() in ('true', 'yes', 'on')


def parameters_for(path: str, node: str) -> Parameters:
    """Return what the file at `path` gives to the node with the full name `node`, by top key."""
    sections = [keys for name, keys in _read_sections(path) if _matches(name, node)]
    return {key: value for keys in sections for key, value in keys.items()}


def _checked_file(argument: str, path: str, node: str, needed: re.Pattern[str], what: str) -> str:
    path = existing_file(argument, path)
    having = [
        name
        for name, keys in _read_sections(path)
        if any(needed.fullmatch(key) and value for key, value in keys.items())
    ]
    if any(_matches(name, node) for name in having):
        return path
    if having:
        raise SecestError(f'{argument}: {_keyed_elsewhere(path, node, what, having)}')
    raise SecestError(
        f'{argument}: {printable(path, 1000)} has no {what}, below the lines /**: and '
        f'ros__parameters:. Start from a copy of config/robot_localization/{argument}.yaml'
    )


def _keyed_elsewhere(path: str, node: str, what: str, names: Sequence[str]) -> str:
    return (
        f'{printable(path, 1000)} gives the node {node} no {what}. It is keyed to '
        f'{listing(names, 5)}, and ROS ignores that silently. Make its first line /**: or {node}:'
    )


def _read_sections(path: str) -> list[tuple[str, Parameters]]:
    return list(_sections(read_yaml(read_text(path, limits.CHARACTERS), printable(path, 1000)), ''))


def _sections(tree: object, node: str) -> Iterator[tuple[str, Parameters]]:
    for key, value in tree.items() if isinstance(tree, Mapping) else ():
        if key != 'ros__parameters':
            yield from _sections(value, f'{node}/{key.strip("/")}'.rstrip('/'))
        elif node and isinstance(value, Mapping):
            yield node, dict(value)


def _matches(name: str, node: str) -> bool:
    """Apply the wildcards of ROS: * stands for one part of a name, and ** for any number."""
    wildcards = {'*': r'/\w+', '**': r'(/\w+)*'}
    parts = (wildcards.get(part, re.escape(f'/{part}')) for part in name.split('/')[1:])
    return bool(re.fullmatch(''.join(parts), node))
