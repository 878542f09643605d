"""Ids, scales, degrees and odometry through the live estimator, the player and the attacker."""

import itertools
import math

import numpy as np
import pymap3d
import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState, JoyFeedback, JoyFeedbackArray
from std_msgs.msg import Int32MultiArray

from secest_ros.messages.headings import yaw_of
from support.graph import holds
from support.lockstep import Lockstep

DATUM = [47.0, 9.0, 450.0]
TRUTH = [3.0, 4.0]
ANCHORS = {'a': [0.0, 0.0], 'b': [12.0, 0.0], 'c': [12.0, 7.0], 'd': [0.0, 7.0], 'e': [6.0, -2.0]}
SOURCES = {
    'a': ('array', 'JoyFeedbackArray', 'array[id=1].intensity'),
    'b': ('array', 'JoyFeedbackArray', 'array[id=2].intensity'),
    'c': ('list', 'JointState', 'position[name=C]'),
    'd': ('single', 'JoyFeedback', 'intensity'),
    'e': ('single', 'JoyFeedback', 'intensity'),
}
RIG = {
    'state': ['x', 'y'],
    'q': 1,
    'datum': DATUM,
    'sensor_defaults.noise_stddev': 0.03,
    **{
        f'sensors.{name}.{key}': value
        for name, (topic, kind, path) in SOURCES.items()
        for key, value in {
            'model': 'range',
            'anchor': ANCHORS[name],
            'scale': 0.001,
            'topic': f'sensors/{topic}',
            'type': f'sensor_msgs/msg/{kind}',
            'fields': [path],
        }.items()
    },
    'sensors.d.select.id': 4,
    'sensors.e.select.id': 5,
    'sensors.gps.type': 'std_msgs/msg/Int32MultiArray',
    'sensors.gps.scale': 1e-7,
    'sensors.gps.geodetic': True,
}
MM = {name: 1000 * math.dist(TRUTH, anchor) for name, anchor in ANCHORS.items()}


def feedbacks(*pairs):
    return [JoyFeedback(id=number, intensity=value) for number, value in pairs]


def test_the_estimator_follows_the_ids(graph):
    array = feedbacks((9, 1.0), (2, MM['b']), (1, MM['a']))
    orders = itertools.cycle([array, array[::-1], array[:1]])
    place = pymap3d.enu2geodetic(*TRUTH, 0, *DATUM)[:2]
    honest = {
        'array': JoyFeedbackArray(array=array),
        'list': JointState(name=['X', 'C'], position=[1.0, MM['c']]),
        'single': feedbacks((4, MM['d']))[0],
        'gps': Int32MultiArray(data=[round(each * 1e7) for each in place]),
    }
    by_index = {'h': [1.0, 0.0], 'topic': 'sensors/list', 'type': 'sensor_msgs/msg/JointState'}
    by_index |= {'fields': ['effort[1]']}
    rig = Lockstep(graph, RIG | {f'sensors.f.{k}': v for k, v in by_index.items()}, honest)
    honest['list'].effort = [0.0, TRUTH[0]]
    honest['single'] = feedbacks((4, MM['d']), (77, 1.0), (5, MM['e']))
    report = rig.connect().window(array=lambda: JoyFeedbackArray(array=next(orders)))
    assert holds(report, TRUTH)
    assert (report.radius < 0.5, report.absent, report.suspects) == (True, [], [])
    assert not any(rig.rejected().values())
    rig.process.logged('f: "effort[name=C]"')
    assert rig.window(single=feedbacks((4, -1.0), (5, MM['e']))).absent == ['d']
    assert list(rig.rejected()['d']) == ['negative range']


def test_they_pass_the_player_and_the_attacker(graph, tmp_path):
    header = 't,a,b,c,d,e,gps_x,gps_y,wheels_x,wheels_y,wheels_yaw\n'
    rows = (f'{5 + i / 20},1000,2000,3000,4000,5000,470001000,90001000,1,2,3\n' for i in range(5))
    (path := tmp_path / 'log.csv').write_text(header + ''.join(rows))
    rig = RIG | {
        'state': ['x', 'y', 'yaw'],
        'heading': 'yaw',
        'sensors.wheels.model': 'odometry',
        'sensors.wheels.speed_error': 0.1,
        'attacks.moved.sensors': ['b', 'c', 'e', 'gps', 'wheels'],
        'attacks.moved.kind': 'bias',
        'attacks.moved.magnitude': 0.5,
        'attacks.quiet.sensors': ['a'],
        'attacks.quiet.kind': 'silence',
    }
    listeners = {
        'array': (JoyFeedbackArray, lambda m: [(each.id, each.intensity) for each in m.array]),
        'list': (JointState, lambda m: list(zip(m.name, m.position, strict=True))),
        'single': (JoyFeedback, lambda m: (m.id, m.intensity)),
        'gps': (Int32MultiArray, lambda m: list(m.data)),
        'wheels': (Odometry, lambda m: m.pose.pose),
    }
    played, attacked = (
        {
            name: graph.listen(kind, f'{prefix}/{name}', see)
            for name, (kind, see) in listeners.items()
        }
        for prefix in ('sensors', 'attacked/sensors')
    )
    attacker = graph.start('attacker', rig | {'use_sim_time': True})
    graph.start('player', rig | {'recording': path, 'loop': True, 'wait': 0})
    attacker.until(lambda: all(len(each) >= 6 for each in [*played.values(), *attacked.values()]))
    assert played['array'][-1] == [(1, 1000.0), (2, 2000.0)]
    assert played['gps'][-1] == [470001000, 90001000]
    assert yaw_of(played['wheels'][-1].orientation) == pytest.approx(3.0)
    assert attacked['array'][-1] == [(2, 2500.0)]
    assert attacked['list'][-1] == [('C', 3500.0)]
    assert set(attacked['single'][:]) == {(4, 4000.0), (5, 5500.0)}
    honest, moved = (np.array([*np.multiply(x['gps'][-1], 1e-7), 450]) for x in (played, attacked))
    assert pymap3d.geodetic2enu(*moved, *honest) == pytest.approx((0.5, 0.5, 0), abs=0.01)
    pose = attacked['wheels'][-1]
    assert (pose.position.x, yaw_of(pose.orientation)) == pytest.approx((1.5, 3.5 - math.tau))
