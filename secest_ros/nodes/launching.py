"""What the launch files share."""

from collections.abc import Mapping
from typing import Any

from launch.actions import DeclareLaunchArgument, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue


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


def node(name: str, parameters: Mapping[str, Any] = {}) -> Any:
    """Return one of this package's nodes. When it ends, so does the launch."""
    shared = {'config': argument('config', str), 'use_sim_time': argument('use_sim_time', bool)}
    return Node(
        package='secest_ros',
        executable=name,
        namespace=LaunchConfiguration('namespace'),
        parameters=[{**shared, **parameters}],
        ros_arguments=['--log-level', LaunchConfiguration('log_level')],
        output='screen',
        on_exit=Shutdown(),
    )
