"""Plays a bag or a CSV file into the estimator on simulated time, through the attacker if asked."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction
from launch.conditions import IfCondition, UnlessCondition
from launch.substitutions import LaunchConfiguration

from secest_ros.nodes.launching import argument, common_arguments, node


def generate_launch_description():
    attack = LaunchConfiguration('attack')
    playing = {
        'recording': argument('recording', str),
        'speed': argument('speed', float),
        'loop': argument('loop', bool),
    }

    def chain(prefix):
        inputs = {'input_prefix': prefix}
        return [node('estimator', inputs), node('player', inputs | playing)]

    return LaunchDescription(
        [
            *common_arguments(use_sim_time='true'),
            DeclareLaunchArgument('recording', description='The bag or the CSV file to play'),
            DeclareLaunchArgument(
                'attack',
                default_value='false',
                description='Apply the configured attacks to the readings',
            ),
            DeclareLaunchArgument(
                'speed', default_value='1.0', description='How fast to play; 2.0 is twice real time'
            ),
            DeclareLaunchArgument(
                'loop', default_value='false', description='Start again at the end'
            ),
            GroupAction(chain(''), condition=UnlessCondition(attack)),
            GroupAction([node('attacker'), *chain('attacked')], condition=IfCondition(attack)),
        ]
    )
