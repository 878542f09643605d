"""The installed launch files, run by `ros2 launch`."""

import os
import shutil
import signal
import sys

import numpy as np
import pytest
from nav_msgs.msg import Odometry

from secest_ros.config import dump_config
from support.bags import five_config, write_csv
from support.configs import wrapped
from support.graph import holds, upcoming
from support.processes import install_prefix

pytest.importorskip('launch_ros', reason='launch_ros is not installed')


def ros2_launch(graph, *arguments):
    prefixes = [str(install_prefix()), os.environ.get('AMENT_PREFIX_PATH', sys.prefix)]
    graph.environment = graph.environment | {'AMENT_PREFIX_PATH': os.pathsep.join(prefixes)}
    ros2 = shutil.which('ros2') or f'{sys.prefix}/bin/ros2'
    return graph.run([ros2, 'launch', '--noninteractive', *arguments])


def launch(graph, name, **arguments):
    given = [f'{key}:={value}' for key, value in arguments.items()]
    return ros2_launch(graph, 'secest_ros', name, f'namespace:={graph.namespace}', *given)


def test_the_estimator_alone(graph):
    reports = graph.reports()
    process = launch(graph, 'estimator_launch.py', config='five_scalars', log_level='error')
    assert upcoming(process, reports).status == 'unbounded'
    process.ends_cleanly(signal.SIGINT)
    assert 'fusing' not in process.log


def test_a_node_that_fails_ends_the_others_and_fails_the_launch(graph, tmp_path):
    process = launch(graph, 'replay_launch.py', config='five_scalars', recording=tmp_path / 'none')
    assert process.exit_code() == 1
    assert 'ended with exit code 2' in process.log
    assert len(process.lines_with('finished cleanly')) == 1


def test_a_filter_is_watched_on_its_usual_topic(graph):
    reports = graph.reports()
    process = launch(graph, 'watch_ekf_launch.py', config='three_gps', alert_limit=2)
    assert upcoming(process, reports).safe is False
    publisher = graph.publisher(Odometry, 'odometry/filtered')
    process.until(publisher.get_subscription_count)
    process.ends_cleanly(signal.SIGINT)


def test_the_simulated_attack(graph):
    reports = graph.reports()
    process = launch(graph, 'attack_sim_launch.py')
    upcoming(process, reports, lambda report: report.suspects == ['camera_left', 'uwb_rear'])
    upcoming(process, reports, lambda report: holds(report, [2.0, -1.0, 0.5]))
    process.ends_cleanly(signal.SIGINT)
    assert len(process.lines_with('finished cleanly')) == 3


@pytest.fixture
def replay(tmp_path):
    recording = write_csv(tmp_path / 'a run.csv', np.arange(50) / 50, np.full((50, 5), 10.0))
    config = five_config({'attack.sensors': ['b'], 'attack.magnitude': 5})
    (path := tmp_path / 'rig.yaml').write_text(dump_config(config))
    return {'config': path, 'recording': recording}


def test_a_replay_ends_with_its_recording(graph, replay):
    process = launch(graph, 'replay_launch.py', **replay, speed=2)
    process.ends_cleanly()
    assert len(process.lines_with('finished cleanly')) == 2


def test_a_replay_through_the_attacker(graph, replay):
    reports = graph.reports()
    process = launch(graph, 'replay_launch.py', **replay, attack='true', loop='true')
    assert holds(upcoming(process, reports, lambda report: report.suspects == ['b']), [10.0])
    process.ends_cleanly(signal.SIGINT)


@pytest.mark.parametrize(
    ('name', 'given', 'expected'),
    [
        ('watch_ekf_launch.py', {'alert_limit': 2, 'watch': 'none.yaml'}, 'watch: there is no'),
        ('watch_ekf_launch.py', {'alert_limit': 2, 'watch': 'root.yaml'}, 'keyed to /estimator'),
        ('feed_ekf_launch.py', {'watch': 'root.yaml'}, 'keyed to /estimator'),
        ('feed_ekf_launch.py', {'ekf': 'none.yaml'}, 'ekf: there is no file'),
        ('feed_ekf_launch.py', {'ekf': 'root.yaml'}, 'keyed to /ekf_filter_node'),
        ('attack_sim_launch.py', {'rviz': 'true', 'view': 'none.rviz'}, 'view: there is no'),
    ],
)
def test_a_file_that_is_missing_or_does_not_apply_starts_nothing(
    graph, tmp_path, monkeypatch, name, given, expected
):
    monkeypatch.chdir(tmp_path)
    text = wrapped('watch.topic: filtered', 'estimator') + wrapped('odom0: odom', 'ekf_filter_node')
    (tmp_path / 'root.yaml').write_text(text)
    process = launch(graph, name, config='three_gps', **given)
    assert process.exit_code() == 1
    assert expected in process.log and 'process started' not in process.log


def test_one_estimator_feeds_and_watches_a_filter(graph):
    from ament_index_python import get_packages_with_prefixes

    if 'robot_localization' not in get_packages_with_prefixes():
        pytest.skip('robot_localization is not installed')
    reports = graph.reports()
    process = launch(graph, 'feed_ekf_launch.py', config='moving_car', alert_limit=2)
    assert upcoming(process, reports).protection_level == np.inf
    process.until(lambda: graph.node.count_subscribers(f'/{graph.namespace}/estimator/pose'))
    process.until(lambda: graph.node.count_subscribers(f'/{graph.namespace}/odometry/filtered'))
    process.ends_cleanly(signal.SIGINT)
    assert len(process.lines_with('process started')) == 2


PARENT = """
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace, SetParameter

def generate_launch_description():
    included = IncludeLaunchDescription({file!r}, launch_arguments={arguments!r})
    parameter = SetParameter('use_sim_time', True)
    return LaunchDescription([PushRosNamespace({namespace!r}), parameter, included])
"""


def test_a_parent_launch_gives_its_namespace_and_its_time_source(graph, tmp_path):
    watch = tmp_path / 'watch.yaml'
    section = 'watch: {topic: filtered, type: nav_msgs/msg/Odometry}'
    watch.write_text(wrapped(section, f'/{graph.namespace}/estimator'))
    file = str(install_prefix() / 'share/secest_ros/launch/watch_ekf_launch.py')
    arguments = [('config', 'three_gps'), ('alert_limit', '2'), ('watch', str(watch))]
    parent = tmp_path / 'parent_launch.py'
    parent.write_text(PARENT.format(file=file, arguments=arguments, namespace=graph.namespace))
    process = ros2_launch(graph, str(parent))
    process.logged('fusing')
    assert graph.get('estimator', 'use_sim_time') is True
    assert graph.get('estimator', 'watch.topic') == 'filtered'
    process.ends_cleanly(signal.SIGINT)
