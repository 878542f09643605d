"""Simulator, attacker and estimator together, on three GPS receivers with one spoofed."""

import fnmatch
import math
import signal
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
import yaml
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from support.graph import holds, upcoming

TRUTH = [12.0, 30.0, 1.5]
RIG = {
    'config': 'three_gps',
    'input_prefix': 'attacked',
    'rate': 20,
    'risk': 1e-9,
    'window': 0.3,
    'simulation.rate': 50,
    'attack.start': 0,
}


@pytest.fixture(scope='module')
def scene(shared_graph):
    nodes = {name: shared_graph.start(name, RIG) for name in ('estimator', 'attacker', 'simulator')}
    return SimpleNamespace(
        **nodes,
        graph=shared_graph,
        reports=shared_graph.reports(),
        confessions=shared_graph.reports('attacker'),
    )


def expect(scene, suspects, absent=()):
    """While an attack moves, two sensors have lies in their means, so wait for the ball too."""
    upcoming(
        scene.estimator,
        scene.reports,
        lambda report: (
            (report.suspects, report.absent) == (suspects, list(absent)) and holds(report, TRUTH)
        ),
        f'the suspects {suspects}',
    )


def change(scene, name, value):
    result = scene.graph.set('attacker', name, value)
    assert result.successful, result.reason


def test_the_ball_holds_the_truth_and_the_spoofed_receiver_is_named(scene):
    truth = scene.graph.listen(Float64MultiArray, 'simulator/truth')
    expect(scene, ['gps_left'])
    assert list(upcoming(scene.simulator, truth).data) == TRUTH
    confession = upcoming(scene.attacker, scene.confessions, lambda each: each.liars)
    assert (confession.status, confession.liars) == ('attacking', ['gps_left'])


def test_honest_messages_are_relayed_byte_for_byte_and_lies_keep_their_stamps(scene):
    heard = {
        topic: scene.graph.listen(NavSatFix, f'{topic}/fix', raw=True)
        for topic in ('gps_front', 'attacked/gps_front', 'gps_left', 'attacked/gps_left')
    }
    scene.attacker.until(lambda: set(heard['gps_front']) & set(heard['attacked/gps_front']))

    def by_stamp(topic):
        messages = [deserialize_message(data, NavSatFix) for data in heard[topic]]
        return {str(message.header.stamp): message for message in messages}

    stamps = scene.attacker.until(
        lambda: by_stamp('gps_left').keys() & by_stamp('attacked/gps_left')
    )
    honest, lie = (by_stamp(topic)[min(stamps)] for topic in ('gps_left', 'attacked/gps_left'))
    east = math.radians(lie.longitude - honest.longitude) * math.cos(math.radians(lie.latitude))
    assert east * 6.394e6 == pytest.approx(100, abs=0.1)


def test_the_attack_can_be_changed_while_it_runs(scene):
    change(scene, 'attack.sensors', ['gps_right'])
    expect(scene, ['gps_right'])
    change(scene, 'attack.kind', 'silence')
    expect(scene, [], absent=['gps_right'])
    change(scene, 'attack.count', 0)
    expect(scene, [])
    assert scene.graph.get('attacker', 'attack.sensors') is None

    change(scene, 'attacks.second.magnitude', 500)
    change(scene, 'attacks.second.sensors', ['gps_front'])
    expect(scene, ['gps_front'])
    assert scene.graph.get('attacker', 'attacks.second.kind') == 'bias'
    change(scene, 'attack.count', 3)
    scene.attacker.logged('but q is 1')
    change(scene, 'attack.count', 0)


@pytest.mark.parametrize(
    ('name', 'value', 'reason'),
    [
        ('attack.kind', 'baias', "'bias'"),
        ('attack.sensors', ['gps_lfet'], "'gps_left'"),
        ('attack.magnitude', 'much', 'attack.magnitude'),
        ('attack.magnitud', 1.0, "'magnitude'"),
        ('q', 0, 'read-only'),
        ('delta', 1.0, 'read-only'),
    ],
)
def test_a_bad_change_is_rejected_with_the_reason(scene, name, value, reason):
    before = scene.graph.get('attacker', name)
    result = scene.graph.set('attacker', name, value)
    assert not result.successful
    assert reason in result.reason
    assert scene.graph.get('attacker', name) == before


def test_rviz_is_set_up_for_topics_that_carry_markers(scene, repo):
    manager = yaml.safe_load((repo / 'config/attack_sim.rviz').read_text())['Visualization Manager']
    drawn = set()
    for display in manager['Displays']:
        if 'Topic' in display:
            heard = scene.graph.listen(MarkerArray, display['Topic']['Value'])
            message = upcoming(
                scene.estimator, heard, lambda x: {'ball', 'truth'} & {m.ns for m in x.markers}
            )
            drawn |= {(marker.ns, marker.header.frame_id) for marker in message.markers}
    frame = manager['Global Options']['Fixed Frame']
    assert {('ball', frame), ('truth', frame)} <= drawn


def granted(repo, enclave, action):
    """The patterns of names on which the shipped policy lets an enclave do this."""
    policy = ElementTree.parse(repo / 'config/three_gps.policy.xml')
    names = policy.findall(f'.//enclave[@path="/{enclave}"]//*[@{action}="ALLOW"]/*')
    return [name.text.replace('~', f'/{enclave}') for name in names]


def test_the_policy_grants_the_estimator_what_it_uses(scene, repo):
    node, namespace = scene.graph.node, f'/{scene.graph.namespace}'
    scene.estimator.until(lambda: ('estimator', namespace) in node.get_node_names_and_namespaces())
    for action, query, expected in [
        ('publish', node.get_publisher_names_and_types_by_node, '/estimator/fix'),
        ('subscribe', node.get_subscriber_names_and_types_by_node, '/gps_left/fix'),
        ('reply', node.get_service_names_and_types_by_node, '/estimator/reset'),
    ]:

        def found(query=query, expected=expected):
            names = [name.removeprefix(namespace) for name, _ in query('estimator', namespace)]
            names = [name.removeprefix('/attacked') for name in names]
            return expected in names and names

        used, patterns = scene.estimator.until(found), granted(repo, 'estimator', action)
        assert [x for x in used if not any(fnmatch.fnmatch(x, each) for each in patterns)] == []


@pytest.mark.parametrize('sensor', ['gps_front', 'gps_left', 'gps_right'])
def test_the_policy_lets_a_sensor_write_only_its_own_topic(repo, sensor):
    assert granted(repo, sensor, 'publish') == [f'/{sensor}/fix', '/parameter_events', '/rosout']
    assert granted(repo, sensor, 'request') == []


def test_signals_end_the_attacker_and_the_simulator_cleanly(scene):
    scene.attacker.ends_cleanly(signal.SIGINT, signal.SIGINT)
    scene.simulator.ends_cleanly(signal.SIGTERM)
    upcoming(scene.estimator, scene.reports, lambda report: report.status == 'unbounded')
