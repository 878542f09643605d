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
from support.graph import holds, upcoming
from support.processes import install_prefix

pytest.importorskip('launch_ros', reason='launch_ros is not installed')


def launch(graph, name, **arguments):
    prefixes = [str(install_prefix()), os.environ.get('AMENT_PREFIX_PATH', sys.prefix)]
    graph.environment = graph.environment | {'AMENT_PREFIX_PATH': os.pathsep.join(prefixes)}
    ros2 = shutil.which('ros2') or f'{sys.prefix}/bin/ros2'
    given = [f'{key}:={value}' for key, value in arguments.items()]
    command = [ros2, 'launch', '--noninteractive', 'secest_ros', name]
    return graph.run([*command, f'namespace:={graph.namespace}', *given])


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
