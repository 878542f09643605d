import os

import pytest

from secest_ros.config import load_config, parse_config


@pytest.fixture
def load(tmp_path):
    """Loads text or bytes as the file rig.yaml."""

    def load(content, overrides={}, **options):  # noqa: B006
        path = tmp_path / 'rig.yaml'
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path, overrides, **options)

    return load


@pytest.fixture(scope='module')
def through_ros():
    """Reads a file with the parser behind --params-file."""
    rclpy = pytest.importorskip('rclpy')
    context = rclpy.Context()
    rclpy.init(context=context, domain_id=1 + os.getpid() % 100)

    def read(path):
        node = rclpy.create_node(
            'estimator',
            context=context,
            cli_args=['--ros-args', '--params-file', str(path)],
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=False,
            enable_rosout=False,
        )
        parameters = node.get_parameters_by_prefix('')
        node.destroy_node()
        return parse_config({name: parameter.value for name, parameter in parameters.items()})

    yield read
    rclpy.shutdown(context=context)
