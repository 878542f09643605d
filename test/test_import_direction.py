"""Imports run one way, also those inside functions and under TYPE_CHECKING."""

import ast
from pathlib import Path

import pytest

import secest_ros

PACKAGE = Path(secest_ros.__file__).parent
ORDER = [
    'moved',
    *('errors', 'text', 'reading', 'arrays', 'libraries', 'jit', 'output', 'plotting', 'progress'),
    *(
        'model',
        'estimation',
        'config',
        'checks',
        'odometry',
        'fusion',
        'messages',
        'recordings',
        'attack',
        'replay',
    ),
    *('calibration', 'experiments', 'nodes', 'demo', 'cli', '__init__', '__main__'),
]
ROS = {'rclpy', 'launch', 'launch_ros'}


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, 'imports are absolute'
            yield from (f'{node.module}.{alias.name}' for alias in node.names)


def offences(layer, source):
    for name in imports(source):
        top, second, *_ = [*name.split('.'), '__init__']
        if top == 'secest_ros':
            if ORDER.index(second if second in ORDER else '__init__') > ORDER.index(layer):
                yield name
        elif (top in ROS or top.endswith('_msgs')) and layer not in ('nodes', 'demo'):
            yield name


def test_every_module_imports_only_from_earlier_layers():
    found = {}
    for path in PACKAGE.rglob('*.py'):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix('.py')
        assert layer in ORDER, f'give {layer} its place in ORDER'
        if names := list(offences(layer, path.read_text('utf-8'))):
            found[str(path.relative_to(PACKAGE))] = names
    assert not found


@pytest.mark.parametrize(
    'source',
    [
        'import secest_ros.messages.codec',
        'from secest_ros import SecureEstimator',
        'if TYPE_CHECKING:\n    from secest_ros import fusion',
        'def late():\n    import rclpy',
        'from std_msgs.msg import Bool',
    ],
)
def test_the_check_sees_every_way_to_import(source):
    assert list(offences('config', source))
