"""Runs the estimator, and a robot_localization filter that fuses its pose with odometry.

With alert_limit or watch, the same estimator also watches that filter.
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from secest_ros.nodes.launching import (
    argument,
    common_arguments,
    end_launch,
    full_name,
    node,
    shared_file,
    watching_estimator,
)
from secest_ros.nodes.parameter_files import filter_file

FILTER = 'ekf_filter_node'


def filter_and_estimator(context):
    given = context.launch_configurations
    watches = given['alert_limit'] or given['watch']
    feeding = {'position': True}
    return [
        # First: if it is not installed, launch aborts and abandons what it has started.
        Node(
            package='robot_localization',
            executable='ekf_node',
            name=FILTER,
            namespace=LaunchConfiguration('namespace'),
            parameters=[
                filter_file(given['ekf'], full_name(context, FILTER)),
                {'use_sim_time': argument('use_sim_time', bool)},
            ],
            output='screen',
            on_exit=end_launch,
        ),
        watching_estimator(context, feeding) if watches else node('estimator', feeding),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            *common_arguments(),
            DeclareLaunchArgument(
                'ekf',
                default_value=shared_file('robot_localization', 'ekf.yaml'),
                description='The parameter file of the robot_localization filter',
            ),
            DeclareLaunchArgument(
                'alert_limit',
                default_value='',
                description='Also watch the filter, and alert if its error may exceed this, in m',
            ),
            DeclareLaunchArgument(
                'watch',
                default_value='',
                description='Also watch the filter, on the topic that this parameter file names',
            ),
            OpaqueFunction(function=filter_and_estimator),
        ]
    )
