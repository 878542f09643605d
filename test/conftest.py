import os
import signal
from pathlib import Path

import pytest

# Set before anything loads rclpy, and inherited by every process that a test starts.
os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
os.environ['ROS_PYTHON_CHECK_FIELDS'] = '1'
os.environ.pop('ROS_STATIC_PEERS', None)
if os.environ.get('ROS_DISTRO') == 'humble':
    os.environ['ROS_LOCALHOST_ONLY'] = '1'
# A background job ignores SIGINT, and `ros2 launch` would inherit that and never stop.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope='session')
def repo():
    return Path(__file__).resolve().parents[1]


@pytest.fixture(scope='session')
def data_dir():
    if not os.environ.get('SECEST_DATA'):
        pytest.skip('SECEST_DATA does not name the folder of public recordings')
    return Path(os.environ['SECEST_DATA'])
