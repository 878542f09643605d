"""What the launch files share."""

from collections.abc import Mapping, Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare


def common_arguments(config: str | None = None, use_sim_time: str = 'false') -> list[Any]:
    """Declare the arguments of every launch file, with these defaults."""
    declared = {
        'config': (config, 'A configuration file, or the name of a shipped one'),
        'namespace': ('', 'Of the nodes, and of the topics without a leading slash'),
        'use_sim_time': (use_sim_time, 'Follow /clock'),
        'log_level': ('info', 'debug, info, warn, error or fatal'),
    }
    return [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in declared.items()
    ]


def argument(name: str, kind: type) -> Any:
    """Return a launch argument as a parameter of this type, so that `2024` can name a folder."""
    return ParameterValue(LaunchConfiguration(name), value_type=kind)


def shared_file(*parts: Any) -> Any:
    """Return the path of a file below the installed config folder. An absolute one stays."""
    return PathJoinSubstitution([FindPackageShare('secest_ros'), 'config', *parts])


def end_launch(event: Any, context: Any) -> list[Any]:
    """End the launch when a process has ended, with the exit code 1 if that failed."""
    # A signal that ends a process during a shutdown is the launch's own.
    if event.returncode == 0 or (event.returncode < 0 and context.is_shutdown):
        return [Shutdown()]

    def fail(_: Any) -> None:
        # Launch has no other way to set its exit code.
        raise RuntimeError(f'{event.process_name} ended with exit code {event.returncode}')

    return [Shutdown(), OpaqueFunction(function=fail)]


def node(name: str, parameters: Mapping[str, Any] = {}, files: Sequence[Any] = ()) -> Any:
    """Return one of this package's nodes. `parameters` and parameter `files` override `config`."""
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
