"""Runs the estimator on sensors that something else publishes."""

from launch import LaunchDescription

from secest_ros.nodes.launching import common_arguments, node


def generate_launch_description():
    return LaunchDescription([*common_arguments(), node('estimator')])
