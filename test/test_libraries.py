"""Libraries that are missing, broken or old."""

import os
import re
import subprocess
import sys

import pytest
from matplotlib.lines import Line2D

from secest_ros.libraries import DISTRIBUTIONS, explaining_imports
from secest_ros.plotting import legend_below, new_figure
from support.processes import executable

TRACER = "raise AttributeError(\"module 'coverage.types' has no attribute 'Tracer'\")"
ABI = "raise ValueError('numpy.dtype size changed, may indicate binary incompatibility')"


def run_beside(tmp_path, modules, *command):
    """Run a command with these modules in front of the installed ones."""
    for name, text in modules.items():
        (tmp_path / f'{name}.py').write_text(text)
    (tmp_path / 'run.csv').write_text('t,s1,s2,s3,s4,s5\n0,1,1,1,1,1\n1,1,1,1,1,1\n')
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get('PYTHONPATH')]))
    run = subprocess.run(
        command,
        cwd=tmp_path,
        env={**os.environ, 'PYTHONPATH': path},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert run.returncode == 2, run.stderr
    assert 'Traceback' not in run.stderr
    return run.stderr


@pytest.mark.parametrize(
    ('modules', 'options', 'expected'),
    [
        ({'numba': TRACER}, [], "numba cannot be imported (AttributeError: module 'coverage"),
        ({'numpy': ABI}, [], 'numpy cannot be imported (ValueError: numpy.dtype size changed'),
        ({'scipy': ABI}, [], 'scipy cannot be imported (ValueError'),
        ({'yaml': 'def ('}, [], 'PyYAML cannot be imported (SyntaxError'),
        ({'kiwisolver': ABI}, ['--plot', 'run.png'], 'matplotlib cannot be imported (ValueError'),
    ],
)
def test_a_command_names_the_broken_library_and_the_remedy(tmp_path, modules, options, expected):
    command = [sys.executable, '-m', 'secest_ros', 'replay', 'five_scalars', 'run.csv', *options]
    message = run_beside(tmp_path, modules, *command)
    assert f'secest: the library {expected}' in message
    assert '-r requirements.txt' in message


@pytest.mark.parametrize(
    ('library', 'remedy'),
    [('numba', '-r requirements.txt'), ('numpy', '-r requirements.txt'), ('rclpy', 'Source a ROS')],
)
def test_a_node_names_the_broken_library_and_the_remedy(tmp_path, library, remedy):
    command = [executable('estimator'), '--ros-args', '-p', 'config:=five_scalars']
    message = run_beside(tmp_path, {library: ABI}, *command)
    assert f'{library} cannot be imported (ValueError' in message
    assert remedy in message


def test_a_missing_library_is_named_as_pip_knows_it(tmp_path):
    script = (
        "import sys; sys.modules['yaml'] = None; from secest_ros.cli.main import main; "
        "sys.exit(main(['check', 'five_scalars']))"
    )
    assert 'PyYAML is not installed' in run_beside(tmp_path, {}, sys.executable, '-c', script)


def test_a_library_that_only_a_worker_imports_is_named(tmp_path):
    script = (
        'import sys; from secest_ros.experiments.parallel import run_all\n'
        "try: run_all([lambda: __import__('osqp')], 2, None)\n"
        'except ValueError as error: print(error, file=sys.stderr); sys.exit(2)'
    )
    message = run_beside(tmp_path, {'osqp': ABI}, sys.executable, '-c', script)
    assert 'osqp cannot be imported' in message


def test_an_error_in_a_call_is_not_blamed_on_the_import():
    import yaml

    with pytest.raises(yaml.YAMLError), explaining_imports():
        yaml.safe_load('[')


def test_every_lower_bound_is_the_version_that_make_oldest_runs(repo):
    bounds = re.findall(r'^(\w\S*)>=(\S+)$', (repo / 'requirements.txt').read_text(), re.MULTILINE)
    pins = re.findall(r'^(\w\S*)==(\S+)$', (repo / 'oldest.txt').read_text(), re.MULTILINE)
    assert set(bounds) <= set(pins)
    assert {name for name, _ in bounds} == {*DISTRIBUTIONS.values(), 'coverage'}


@pytest.mark.parametrize('entries', [1, 12])
def test_the_legend_lies_between_the_panels_and_the_edge(entries):
    figure = new_figure(6, 4)
    axes = figure.subplots()
    axes.set_xlabel('time')
    title = figure.suptitle('title')
    legend_below(figure, [Line2D([], [], label=f'line {i}') for i in range(entries)], columns=3)
    figure.draw_without_rendering()
    legend, panel = figure.legends[0].get_window_extent(), axes.get_tightbbox()
    assert 0 <= legend.y0 < legend.y1 <= panel.y0 < legend.y1 + 20
    assert panel.y1 <= title.get_window_extent().y0
    assert title.get_window_extent().y1 <= figure.bbox.y1
