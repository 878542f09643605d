"""Runs the estimator as a guard of a robot_localization filter that is already running."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from secest_ros.nodes.launching import common_arguments, shared_file, watching_estimator


def generate_launch_description():
    return LaunchDescription(
        [
            *common_arguments(),
            DeclareLaunchArgument(
                'alert_limit', description="Alert if the filter's error may exceed this, in m"
            ),
            DeclareLaunchArgument(
                'watch',
                default_value=shared_file('robot_localization', 'watch.yaml'),
                description='A parameter file that says where the filter publishes',
            ),
            OpaqueFunction(function=lambda context: [watching_estimator(context)]),
        ]
    )
