"""Runs simulated sensors through the attacker into the estimator, and RViz on request."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from secest_ros.nodes.launching import common_arguments, node


def generate_launch_description():
    view = PathJoinSubstitution([FindPackageShare('secest_ros'), 'config', 'attack_sim.rviz'])
    return LaunchDescription(
        [
            *common_arguments(config='seven_positions'),
            DeclareLaunchArgument('rviz', default_value='false', description='Open RViz'),
            # First: if it is not installed, launch aborts and abandons what it has started.
            Node(
                package='rviz2',
                executable='rviz2',
                namespace=LaunchConfiguration('namespace'),
                arguments=['-d', view],
                parameters=[{'use_sim_time': LaunchConfiguration('use_sim_time')}],
                condition=IfCondition(LaunchConfiguration('rviz')),
            ),
            node('estimator', {'input_prefix': 'attacked'}),
            node('attacker'),
            node('simulator'),
        ]
    )
