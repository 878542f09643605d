"""From a parameter file's sections and the overrides to one tree of settings."""

from collections.abc import Iterator, Mapping
from typing import Any

from secest_ros.config.tree import Entry, build_tree, describe, fold
from secest_ros.errors import SecestError
from secest_ros.model import limits, values
from secest_ros.text import printable, suggestion

_WRAPPER = 'ros__parameters'
_NODES = ('estimator', 'attacker', 'simulator', 'player')
# Every ROS node has these, so a parameter file may hold them. They mean nothing to the loader.
_ROS_KEYS = ('use_sim_time', 'start_type_description_service', 'qos_overrides')
# Of each pair only one may be set, so overriding one withdraws the other.
_RIVALS = {'risk': 'delta', 'delta': 'risk'}
_ATTACK_RIVALS = {'sensors': 'count', 'count': 'sensors'}

Settings = Mapping[Any, object]


def settings_tree(document: object, overrides: Settings, source: str) -> Entry:
    """Return the settings of `document`, a whole file or its bare keys, with `overrides` on top.

    `source` names the file in messages.
    """
    if not isinstance(document, Mapping):
        found = 'it is empty' if document is None else f'it holds {describe(document)}'
        raise SecestError(f'{source}: expected the keys state, q and sensors, but {found}')
    first, *others = _layers(document, source)
    for layer in others:
        _overlay(first, layer)
    changes = _layer(overrides, f'{source}, override')
    _match_sensors(first['sensors'], changes['sensors'])
    _overlay(first, changes)
    return first


def _layers(document: Settings, source: str) -> list[Entry]:
    """Return the sections that are meant for this package, the wildcard ones first."""
    if not _is_wrapped(document, 0):
        return [_layer(document, source)]
    sections = list(_sections(document, '', source))
    if len(sections) == 1:
        return [_layer(sections[0][1], source)]
    general = [_layer(body, source) for node, body in sections if node.endswith('*')]
    named = [_layer(body, source) for node, body in sections if _is_ours(node, body)]
    _refuse_conflicts(named)
    return general + named or [_layer({}, source)]


def _is_wrapped(value: object, depth: int) -> bool:
    if not isinstance(value, Mapping) or depth >= limits.NESTING:
        return False
    return any(fold(key) == _WRAPPER or _is_wrapped(item, depth + 1) for key, item in value.items())


def _sections(mapping: Settings, node: str, source: str) -> Iterator[tuple[str, Settings]]:
    for key, value in mapping.items():
        if fold(key) == _WRAPPER and isinstance(value, Mapping | None):
            yield node, value or {}
        elif isinstance(value, Mapping) and _is_wrapped(value, node.count('/')):
            yield from _sections(value, f'{node}/{str(key).strip("/")}', source)
        else:
            stray = next(iter(build_tree({key: None}, source).children.values()))
            raise stray.error(f'must be indented below {_WRAPPER}')


def _is_ours(node: str, body: Settings) -> bool:
    keys = {fold(key).partition('.')[0] for key in body}
    is_named = not node.endswith('*')
    return is_named and (node.rpartition('/')[2] in _NODES or {'state', 'sensors'} <= keys)


def _refuse_conflicts(layers: list[Entry]) -> None:
    seen: dict[str, Entry] = {}
    for layer in layers:
        for key, entry in layer.children.items():
            first = seen.setdefault(key, entry)
            if first is not entry and _content(first) != _content(entry):
                raise entry.error(
                    f"differs from another node's in {first.place}. All nodes in a file must "
                    'share one sensor set-up; make the values equal, or use two files'
                )


def _content(entry: Entry) -> object:
    if isinstance(entry.value, dict):
        return {key: _content(child) for key, child in entry.children.items()}
    return entry.value


def _layer(mapping: Settings, source: str) -> Entry:
    root = build_tree(mapping, source)
    for key in root.children:
        # A wrapper line with a slip in it would otherwise be reported as a strange key.
        if key.startswith('/') or key in _NODES:
            raise root[key].error(f'expected {_WRAPPER}, with two underscores, indented below it')
    for key in _ROS_KEYS:
        root.children.pop(key, None)
    # `ros2 param dump` writes the whole rig, and beside it the name of the file that it came from.
    if root['state'].given and root['sensors'].given:
        root.children.pop('config', None)
    sensors = root['sensors']
    if values.is_list(sensors.value):
        names = sensors.require(_listed_sensors, '')
        sensors.value = {name: Entry(sensors.place, ('sensors', name), {}) for name in names}
    return root


def _listed_sensors(value: object) -> tuple[str, ...]:
    if isinstance(value, list | tuple) and any(isinstance(item, Mapping) for item in value):
        raise SecestError(
            "ROS cannot read a list of mappings; remove the dashes, and make each sensor's name a "
            'key with its settings below it'
        )
    return values.distinct_names(value)


def _match_sensors(known: Entry, changes: Entry) -> None:
    """Refuse an override that would add a sensor by mistyping the name of another."""
    if not known.children:
        return
    for name, change in list(changes.children.items()):
        spelt = values.known_name(name, known.children)
        if spelt and spelt not in changes.children:
            changes.children[spelt] = changes.children.pop(name)
        elif spelt != name and not (change['topic'].given or change['columns'].given):
            raise change.error(
                f"no sensor is named '{printable(name)}'; {suggestion(name, known.children)} "
                '(to add one, give its topic or columns)'
            )


def _overlay(base: Entry, top: Entry) -> None:
    is_attack = base.path == ('attack',) or (len(base.path) == 2 and base.path[0] == 'attacks')
    rivals = _ATTACK_RIVALS if is_attack else {} if base.path else _RIVALS
    for key, rival in rivals.items():
        if top[key].given:
            base.children.pop(rival, None)
    for key, entry in top.children.items():
        if not entry.given and key in base.children:
            del base.children[key]
        elif isinstance(entry.value, dict) and isinstance(base[key].value, dict):
            _overlay(base[key], entry)
        else:
            base.children[key] = entry
