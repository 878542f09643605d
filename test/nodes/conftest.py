import importlib.util

import pytest

from secest_ros.demo.isolation import private_domain

if importlib.util.find_spec('rclpy') is None:
    collect_ignore_glob = ['test_*.py']


@pytest.fixture(scope='session')
def ros_environment(tmp_path_factory):
    with private_domain() as environment:
        yield environment | {'ROS_LOG_DIR': str(tmp_path_factory.mktemp('ros_log'))}


@pytest.fixture(scope='module')
def shared_graph(ros_environment, request):
    """For processes that the tests of one file share."""
    from support.graph import Graph

    with Graph(ros_environment, request.module.__name__.rpartition('.')[2]) as graph:
        yield graph


@pytest.fixture
def graph(ros_environment, request):
    from support.graph import Graph

    with Graph(ros_environment, request.node.originalname) as graph:
        yield graph
