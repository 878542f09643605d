"""From a node's ROS parameters to its configuration, and back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from secest_ros.config import Config, load_config, parse_config
from secest_ros.config.writer import config_mapping
from secest_ros.errors import SecestError
from secest_ros.nodes.parameter_files import refuse_ignored_watch
from secest_ros.text import printable


def node_config(given: Mapping[str, Any], node_name: str, arguments: Sequence[str]) -> Config:
    """Return the file that the parameter `config` names, if any, with the others on top.

    Args:
        given: The node's parameters by dotted name.
        node_name: The node's full name, for errors.
        arguments: The command line, which shows whether a parameter file was meant to apply.
    """
    config = _loaded(given, node_name, arguments)
    if config.alert_limit is not None and config.watch is None:
        refuse_ignored_watch(arguments, node_name)
    return config


def _loaded(given: Mapping[str, Any], node_name: str, arguments: Sequence[str]) -> Config:
    settings = dict(given)
    path = settings.pop('config', '')
    if not isinstance(path, str):
        raise SecestError(f'config: expected the path of a file, not {printable(str(path))}')
    if path:
        return load_config(path, settings)
    if any(key.partition('.')[0] in ('state', 'sensors') for key in settings):
        return parse_config(settings, f'parameters of {node_name}')
    if '--params-file' in arguments:
        raise SecestError(
            f'the parameter file gave this node, {node_name}, no state and no sensors. It is '
            'probably keyed to another node or namespace, which ROS ignores silently: make its '
            f'first line /**: or {node_name}:'
        )
    raise SecestError(
        f'{node_name} has no configuration, so it does not know its sensors. Add '
        '--ros-args -p config:=FILE, or --ros-args --params-file FILE. "secest calibrate" '
        'writes such a file from a bag'
    )


def config_parameters(config: Config) -> dict[str, Any]:
    """Return the settings of `config` by dotted name, as far as ROS parameters can hold them."""
    return dict(_flattened(config_mapping(config) | {'timeout': config.timeout}, ''))


def _flattened(section: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in section.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f'{prefix}{key}.')
        elif _is_scalar(value):
            yield f'{prefix}{key}', value
        elif isinstance(value, list | tuple) and _is_uniform(value):
            yield f'{prefix}{key}', list(value)


def _is_scalar(value: object) -> bool:
    return isinstance(value, float | str) or (isinstance(value, int) and abs(value) < 2**63)


def _is_uniform(items: Sequence[object]) -> bool:
    return all(map(_is_scalar, items)) and len(set(map(type, items))) == 1


def plain_value(parameter: Any) -> Any:
    """Return the value of an rclpy `parameter` in the form that the loader takes."""
    value = parameter.value
    # ROS reads [] as no value, which the loader would replace with a default.
    if value is None:
        return []
    return value.tolist() if hasattr(value, 'tolist') else value
