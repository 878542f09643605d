"""What make says on a machine that the ROS wheels are not built for."""

import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ('target', 'function', 'answer', 'expected'),
    [
        ('demo', 'machine', 'aarch64', 'this is Linux on aarch64'),
        ('test', 'system', 'Darwin', 'this is Darwin on'),
        ('demo', 'python_version_tuple', ('3', '14', '0'), 'this is CPython 3.14'),
        ('test', 'libc_ver', ('glibc', '2.17'), 'need glibc 2.28'),
    ],
)
def test_make_gives_the_route_that_works_before_it_installs_anything(
    repo, tmp_path, target, function, answer, expected
):
    (tmp_path / 'sitecustomize.py').write_text(
        "import platform\nplatform.machine = lambda: 'x86_64'\n"
        f'platform.{function} = lambda: {answer!r}\n'
    )
    python = f'env PYTHONPATH={tmp_path} {sys.executable}'
    run = subprocess.run(
        ['make', '-C', repo, target, f'PYTHON={python}', f'VENV={tmp_path}/venv'],
        env={**os.environ, 'MAKEFLAGS': ''},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert run.returncode != 0
    assert expected in run.stderr
    assert 'On a ROS machine' in run.stderr
    assert not (tmp_path / 'venv').exists()
