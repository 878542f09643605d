"""What the launch files share."""

from collections.abc import Mapping, Sequence
from typing import Any

from launch import Substitution
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from secest_ros.nodes.parameter_files import inherited_sim_time, watch_file


class _InheritedSimTime(Substitution):  # type: ignore[misc]
    def describe(self) -> str:
        return 'as a parent launch has set it, or else false'

    def perform(self, context: Any) -> str:
        parameters = context.launch_configurations.get('global_params', ())
        return str(inherited_sim_time(parameters, full_name(context, 'estimator'))).lower()


def common_arguments(config: str | None = None, use_sim_time: str = 'false') -> list[Any]:
    """Declare the arguments of every launch file, with `config` and `use_sim_time` as defaults.

    A default of 'false' gives way to a parent launch that sets the parameter use_sim_time.
    """
    sim_time = _InheritedSimTime() if use_sim_time == 'false' else use_sim_time
    declared = {
        'config': (config, 'A configuration file, or the name of a shipped one'),
        'namespace': ('', 'The namespace of the nodes, and of topics without a leading slash'),
        'use_sim_time': (sim_time, 'Take the time from /clock, as with a bag or a simulator'),
        'log_level': ('info', 'How much the nodes log: debug, info, warn, error or fatal'),
    }
    return [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in declared.items()
    ]


def argument(name: str, kind: type) -> Any:
    """Return the launch argument `name` as a parameter of the type `kind`.

    Without a type, a folder named 2024 would be passed as a number.
    """
    return ParameterValue(LaunchConfiguration(name), value_type=kind)


def shared_file(*parts: Any) -> Any:
    """Return the path of `parts` below the installed config folder. An absolute one stays."""
    return PathJoinSubstitution([FindPackageShare('secest_ros'), 'config', *parts])


def full_name(context: Any, name: str) -> str:
    """Return the name that the node `name` gets in the launch `context`, with its namespace."""
    given = context.launch_configurations
    namespace = prefix_namespace(given.get('ros_namespace'), given['namespace'])
    return str(make_namespace_absolute(prefix_namespace(namespace, name)))


def end_launch(event: Any, context: Any) -> list[Any]:
    """Return the actions that end the launch, with the exit code 1 if a process has failed.

    Use it as `on_exit`, which passes the process's exit `event` and the launch's `context`.
    """
    # A signal that ends a process during a shutdown is the launch's own.
    if event.returncode == 0 or (event.returncode < 0 and context.is_shutdown):
        return [Shutdown()]

    def fail(_: Any) -> None:
        # Launch has no other way to set its exit code.
        raise RuntimeError(
            f'{event.process_name} ended with exit code {event.returncode}. '
            'Its own message above gives the cause'
        )

    return [Shutdown(), OpaqueFunction(function=fail)]


def node(name: str, parameters: Mapping[str, Any] = {}, files: Sequence[Any] = ()) -> Any:
    """Return the launch action for the node `name`, such as 'estimator'.

    `parameters` and the parameter `files` override the launch argument config.
    """
    shared = {'config': argument('config', str), 'use_sim_time': argument('use_sim_time', bool)}
    return Node(
        package='secest_ros',
        executable=name,
        namespace=LaunchConfiguration('namespace'),
        parameters=[*files, {**shared, **parameters}],
        ros_arguments=['--log-level', LaunchConfiguration('log_level')],
        output='screen',
        on_exit=end_launch,
    )


def watching_estimator(context: Any, parameters: Mapping[str, Any] = {}) -> Any:
    """Return the launch action for an estimator that watches a filter.

    Args:
        context: The launch's, with the arguments watch and alert_limit. Either may be empty.
        parameters: As for `node`.

    Raises:
        SecestError: If the watch file is missing, or does not apply to the estimator.
    """
    given = context.launch_configurations
    path = given['watch'] or shared_file('robot_localization', 'watch.yaml').perform(context)
    limit = {'alert_limit': argument('alert_limit', float)} if given['alert_limit'] else {}
    files = [watch_file(path, full_name(context, 'estimator'))]
    return node('estimator', {**parameters, **limit}, files)
