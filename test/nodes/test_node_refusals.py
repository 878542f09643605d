"""A node that cannot run says why in one message, and exits with 2."""

import signal

import pytest
from diagnostic_msgs.msg import DiagnosticArray

from support.configs import wrapped

FIVE = 'state: ["x"]\nq: 1\nsensors: ["a", "b", "c", "d", "e"]\nsensor_defaults.noise_stddev: 1\n'
ONE_SEES_Y = {
    'state': ['x', 'y'],
    'q': 1,
    'sensor_defaults.noise_stddev': 0.1,
    **{f'sensors.{name}.h': [1, 0] for name in 'abcd'},
    'sensors.lonely.h': [0, 1],
}
SHIPPED = {'config': 'five_scalars'}
HEADING = {'sensors.s1.type': 'sensor_msgs/msg/Imu', 'sensors.s1.fields': ['orientation.z']}


def refusal(graph, name, parameters, *arguments):
    process = graph.start(name, parameters, *arguments)
    assert process.exit_code() == 2, process.log
    (line,) = [line for line in process.log.splitlines() if not line.startswith('[INFO]')]
    return line


@pytest.mark.parametrize(
    ('name', 'parameters', 'expected'),
    [
        ('estimator', {}, ['no configuration', 'config:=FILE']),
        ('estimator', SHIPPED | {'q': 1.5}, ['q:', '1.5']),
        ('estimator', SHIPPED | {'windw': 1}, ['windw', "'window'"]),
        ('estimator', SHIPPED | HEADING, ['sensors.s1', 'wraps around']),
        ('estimator', ONE_SEES_Y, ['lonely', 'largest workable q']),
        ('attacker', SHIPPED | {'attack.kind': 'baias'}, ['attack.kind', "'bias'"]),
        ('simulator', SHIPPED | {'sensor_defaults.type': 'no_msgs/msg/None'}, ['no_msgs']),
        (
            'simulator',
            SHIPPED | {'sensors.s2.topic': '/sonar-1/x'},
            ['sensors.s2.topic', 'sonar-1'],
        ),
        ('player', SHIPPED | {'recording': 'nowhere.csv'}, ['nowhere.csv']),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else '',
)
def test_bad_parameters_are_refused_by_name(shared_graph, name, parameters, expected):
    message = refusal(shared_graph, name, parameters)
    assert [text for text in expected if text not in message] == [], message


def test_a_file_keyed_to_another_node_is_refused_with_this_nodes_name(shared_graph, tmp_path):
    (path := tmp_path / 'rig.yaml').write_text(wrapped(FIVE, '/estimator'))
    message = refusal(shared_graph, 'estimator', {}, '--params-file', str(path))
    assert f'/{shared_graph.namespace}/estimator' in message
    assert 'keyed to another node or namespace' in message


def test_a_file_that_ros_cannot_parse_points_to_the_loader_that_can(shared_graph, tmp_path):
    (path := tmp_path / 'rig.yaml').write_text(wrapped(FIVE + 'sensor_defaults.h: [1, 0.5]'))
    process = shared_graph.start('estimator', {}, '--params-file', str(path))
    assert process.exit_code() == 2
    assert 'config:=FILE' in process.log
    assert 'Traceback' not in process.log


def test_two_sensors_that_a_remapping_puts_on_one_topic_are_refused(shared_graph):
    message = refusal(shared_graph, 'estimator', SHIPPED, '-r', 'sensors/s2:=sensors/s1')
    assert 'sensors.s2.topic' in message
    assert 'count twice' in message


def test_a_parameter_file_with_whole_numbers_runs(shared_graph, tmp_path):
    (path := tmp_path / 'rig.yaml').write_text(wrapped(FIVE + 'delta: 1\nrate: 20'))
    reports = shared_graph.reports()
    process = shared_graph.start('estimator', {}, '--params-file', str(path))
    process.until(lambda: reports)
    assert (reports[0].status, reports[0].absent) == ('unbounded', [*'abcde'])
    process.ends_cleanly(signal.SIGINT, signal.SIGTERM)


def test_a_second_estimator_of_the_same_name_draws_a_warning(graph):
    process = graph.start('estimator', SHIPPED)
    graph.publisher(DiagnosticArray, 'estimator/report')
    process.logged(f'2 nodes publish as /{graph.namespace}/estimator')
