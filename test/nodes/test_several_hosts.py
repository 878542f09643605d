"""Sensors, attacker and estimator on four hosts, while cables are cut and nodes are killed."""

import json
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

from support.graph import holds
from support.hosts import Network, why_no_namespaces
from support.processes import executable, ros_arguments

NEAR, FAR = ['a', 'b'], ['c', 'd', 'liar']
RIG = {
    'state': ['x'],
    'q': 1,
    'risk': 1e-9,
    'rate': 20,
    'window': 0.3,
    'input_prefix': 'attacked',
    'sensors': NEAR + FAR,
    'sensor_defaults.noise_stddev': 0.1,
    'simulation.state': [10],
}
NODES = {
    'near': ('simulator', {'sensors': NEAR, 'q': 0}),
    'far': ('simulator', {'sensors': FAR, 'simulation.seed': 1}),
    'relay': ('attacker', {'attack.sensors': ['liar'], 'attack.magnitude': 5}),
    'robot': ('estimator', {}),
}
LISTENER = """
import json, rclpy
from diagnostic_msgs.msg import DiagnosticArray

def show(message):
    values = {pair.key: pair.value.replace('inf', 'Infinity') for pair in message.status[0].values}
    values = {key: json.loads(text) for key, text in values.items()}
    print(json.dumps(values | {'status': message.status[0].message}), flush=True)

rclpy.init()
node = rclpy.create_node('listener')
node.create_subscription(DiagnosticArray, '/rig/estimator/report', show, 100)
rclpy.spin(node)
"""


def test_the_status_follows_what_is_present_and_recovers_without_help(ros_environment):
    if reason := why_no_namespaces():
        pytest.skip(reason)
    with closing(Network(ros_environment)) as network:
        network.build(*NODES)

        def start(host):
            name, changes = NODES[host]
            return network.run(host, [executable(name), *ros_arguments('rig', RIG | changes)])

        def reports():
            lines = [line for line in listener.log.split('\n')[:-1] if line.startswith('{')]
            return [SimpleNamespace(**json.loads(line)) for line in lines]

        def expect(status, absent):
            first, wanted = len(reports()), (status, absent, [] if 'liar' in absent else ['liar'])
            running['robot'].until(
                lambda: any((x.status, x.absent, x.suspects) == wanted for x in reports()[first:]),
                wanted,
            )

        def kill(host):
            running[host].popen.kill()
            running[host].exit_code()

        running = {host: start(host) for host in NODES}
        listener = network.run('robot', [sys.executable, '-c', LISTENER])
        expect('ok', [])

        network.cut('far')
        expect('degraded', FAR)
        network.cut('relay')
        expect('unbounded', NEAR + FAR)
        network.restore('relay')
        network.restore('far')
        expect('ok', [])

        kill('near')
        expect('ok', NEAR)
        kill('relay')
        expect('unbounded', NEAR + FAR)
        running |= {host: start(host) for host in ('near', 'relay')}
        expect('ok', [])

        kill('robot')
        running['robot'] = start('robot')
        running['robot'].logged('fusing')
        expect('ok', [])

        guaranteed = [report for report in reports() if report.status in ('ok', 'degraded')]
        assert all(holds(report, [10]) for report in guaranteed)
