"""Runs the estimator, and a robot_localization filter that fuses its pose with odometry."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from secest_ros.nodes.launching import argument, common_arguments, end_launch, node, shared_file


def generate_launch_description():
    return LaunchDescription(
        [
            *common_arguments(),
            DeclareLaunchArgument(
                'ekf',
                default_value=shared_file('robot_localization', 'ekf.yaml'),
                description="The filter's parameter file",
            ),
            # First: if it is not installed, launch aborts and abandons what it has started.
            Node(
                package='robot_localization',
                executable='ekf_node',
                name='ekf_filter_node',
                namespace=LaunchConfiguration('namespace'),
                parameters=[
                    LaunchConfiguration('ekf'),
                    {'use_sim_time': argument('use_sim_time', bool)},
                ],
                output='screen',
                on_exit=end_launch,
            ),
            node('estimator', {'position': True}),
        ]
    )
