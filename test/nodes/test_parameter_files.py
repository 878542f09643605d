"""The checks behind the launch files, and parameter files as ROS reads and writes them."""

import pytest
import rclpy
import yaml

from secest_ros import SecestError
from secest_ros.config import load_config
from secest_ros.config.shipped import shipped_configs
from secest_ros.nodes import parameter_files
from secest_ros.nodes.runtime.parameters import config_parameters, node_config
from support.configs import wrapped

WATCH = 'watch: {topic: filtered}'
NODE = '/robot/estimator'


@pytest.fixture
def written(tmp_path):
    def write(text, name='parameters.yaml'):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


def test_a_file_applies_exactly_where_ros_applies_it(shared_graph, written):
    names = ['/**', '**', '/*', '/*/*', '/**/estimator', '/robot/*', '/robot/**', '/*/estimator']
    names += ['estimator', '/estimator', NODE, NODE[1:], '/robot', '/other/**', '/robot/estim']
    text = ''.join(wrapped(f'key{i}: 1', f"'{name}'") for i, name in enumerate(names))
    path = written(text + '/robot/:\n  estimator:\n    ros__parameters: {nested: 1}\n')
    node = rclpy.create_node(
        'estimator',
        namespace='robot',
        context=shared_graph.node.context,
        cli_args=['--ros-args', '--params-file', path],
        automatically_declare_parameters_from_overrides=True,
    )
    given = {key for key in node.get_parameters_by_prefix('') if key.startswith(('key', 'nested'))}
    node.destroy_node()
    assert set(parameter_files.parameters_for(path, NODE)) == given
    assert 5 < len(given) < len(names)


def test_the_shipped_files_apply_in_any_namespace(repo):
    folder = repo / 'config/robot_localization'
    watch, ekf = str(folder / 'watch.yaml'), str(folder / 'ekf.yaml')
    assert parameter_files.watch_file(watch, NODE) == watch
    assert parameter_files.filter_file(ekf, '/a/b/ekf_filter_node') == ekf
    with pytest.raises(SecestError, match=r'ekf: .* has no input'):
        parameter_files.filter_file(watch, '/ekf_filter_node')


def test_the_shipped_filter_has_fresh_stamps_and_whole_covariances(repo):
    tree = yaml.safe_load((repo / 'config/robot_localization/ekf.yaml').read_text())
    given = tree['/**']['ros__parameters']
    assert given['predict_to_current_time'] is True
    for key in ('initial_estimate_covariance', 'process_noise_covariance'):
        # ROS refuses a list that mixes whole and real numbers.
        assert [type(x) for x in given[key]] == [float] * 15**2
        assert [i for i, x in enumerate(given[key]) if x] == list(range(0, 15**2, 16))


@pytest.mark.parametrize(
    ('text', 'expected'),
    [
        (wrapped(WATCH, 'estimator'), f'keyed to /estimator.*first line /..: or {NODE}:'),
        (wrapped('rate: 5') + wrapped(WATCH, '/other/estimator'), 'keyed to /other/estimator'),
        (wrapped('wacth: {topic: filtered}'), 'has no watch section'),
        (wrapped('watch:'), 'has no watch section'),
        (WATCH, 'below the lines'),
        ('', 'has no watch section'),
        ('watch: [', 'not valid YAML'),
    ],
)
def test_a_watch_file_that_would_watch_nothing_is_refused(written, text, expected):
    with pytest.raises(SecestError, match=expected):
        parameter_files.watch_file(written(text), NODE)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / 'wacth.yaml', tmp_path):
        with pytest.raises(SecestError, match=f'watch: there is no file {path}'):
            parameter_files.watch_file(str(path), NODE)


def test_the_node_itself_refuses_to_guard_without_the_watch_that_it_was_given(written):
    given = {'config': 'three_gps', 'alert_limit': 2.0}
    elsewhere = wrapped(WATCH, '/estimator')
    with pytest.raises(SecestError, match='keyed to /estimator'):
        node_config(given, NODE, ['--ros-args', '--params-file', written(elsewhere)])
    fleet = written(elsewhere + wrapped('rate: 5', NODE))
    assert node_config(given, NODE, ['--ros-args', '--params-file', fleet]).watch is None


def test_the_last_setting_of_a_parent_launch_gives_the_time_source(written):
    on, off = ('use_sim_time', True), ('use_sim_time', False)
    ours = written(wrapped('use_sim_time: true'))
    theirs = written(wrapped('use_sim_time: true', '/amcl'), 'amcl.yaml')
    for parameters in ([on], [off, ours], [on, ('rate', 5)], [('use_sim_time', 'True')]):
        assert parameter_files.inherited_sim_time(parameters, NODE)
    for parameters in ([], [on, off], [theirs], [ours, off]):
        assert not parameter_files.inherited_sim_time(parameters, NODE)


@pytest.mark.parametrize('name', shipped_configs())
def test_a_dump_of_the_parameters_is_the_same_rig(written, name):
    config, tree = load_config(name), {'config': 'moved_away.yaml', 'use_sim_time': False}
    for key, value in config_parameters(config).items():
        *parents, last = key.split('.')
        section = tree
        for parent in parents:
            section = section.setdefault(parent, {})
        section[last] = value
    text = yaml.dump({NODE: {'ros__parameters': tree}}, sort_keys=False)
    assert load_config(written(text)) == config
