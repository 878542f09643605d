"""Runs the estimator as a guard of a robot_localization filter that is already running."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration

from secest_ros.nodes.launching import argument, common_arguments, node, shared_file


def generate_launch_description():
    limit = {'alert_limit': argument('alert_limit', float)}
    return LaunchDescription(
        [
            *common_arguments(),
            DeclareLaunchArgument('alert_limit', description='The largest error that is safe'),
            DeclareLaunchArgument(
                'watch',
                default_value=shared_file('robot_localization', 'watch.yaml'),
                description='A parameter file that says where the filter publishes',
            ),
            node('estimator', limit, files=[LaunchConfiguration('watch')]),
        ]
    )
