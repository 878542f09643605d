"""Runs simulated sensors through the attacker into the estimator, and RViz on request."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from secest_ros.nodes.launching import argument, common_arguments, node, shared_file
from secest_ros.nodes.parameter_files import existing_file


def rviz(context):
    view = shared_file(LaunchConfiguration('view')).perform(context)
    return [
        Node(
            package='rviz2',
            executable='rviz2',
            namespace=LaunchConfiguration('namespace'),
            arguments=['-d', existing_file('view', view)],
            parameters=[{'use_sim_time': argument('use_sim_time', bool)}],
        )
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            *common_arguments(config='seven_positions'),
            DeclareLaunchArgument('rviz', default_value='false', description='Open RViz'),
            DeclareLaunchArgument(
                'view',
                default_value='attack_sim.rviz',
                description='The RViz file to open; from_above.rviz suits a moving robot',
            ),
            # First: if it is not installed, launch aborts and abandons what it has started.
            OpaqueFunction(function=rviz, condition=IfCondition(LaunchConfiguration('rviz'))),
            node('estimator', {'input_prefix': 'attacked'}),
            node('attacker'),
            node('simulator'),
        ]
    )
