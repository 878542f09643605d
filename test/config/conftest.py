import pytest

from secest_ros.config import load_config


@pytest.fixture
def load(tmp_path):
    """Loads text or bytes as the file rig.yaml."""

    def load(content, overrides={}, **options):  # noqa: B006
        path = tmp_path / 'rig.yaml'
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path, overrides, **options)

    return load
