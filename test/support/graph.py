"""The test's own end of a real DDS graph."""

import json
import math
import threading
from types import SimpleNamespace

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from secest_ros.reading import SECOND
from support.processes import Process, eventually, executable, ros_arguments

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_NUMBERS = ('radius', 'risk', 'protection_level')


class Graph:
    """One participant and one namespace, with the processes that were started in it."""

    def __init__(self, environment, namespace):
        self.environment = environment
        self.namespace = namespace
        self._context = rclpy.Context()
        rclpy.init(
            args=['--ros-args', '--disable-external-lib-logs'],
            context=self._context,
            domain_id=int(environment['ROS_DOMAIN_ID']),
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node(
            'tester', namespace=namespace, context=self._context, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes = []
        self._clients = {}
        self._closed = False
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.close()
        self._closed = True
        self._executor.wake()
        self._thread.join()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)

    def _spin(self):
        while not self._closed:
            self._executor.spin_once(timeout_sec=0.1)

    def run(self, command):
        self._processes.append(Process(command, self.environment))
        return self._processes[-1]

    def start(self, name, parameters, *arguments, command=None):
        """Start an installed node."""
        command = command or [executable(name)]
        return self.run([*command, *ros_arguments(self.namespace, parameters), *arguments])

    def publisher(self, kind, topic, reliable=True):
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        return self.node.create_publisher(kind, topic, QoSProfile(depth=100, reliability=policy))

    def latch(self, topic, message):
        """Publish one message, for subscribers that come later too."""
        self.node.create_publisher(type(message), topic, LATCHED).publish(message)

    def listen(self, kind, topic, convert=lambda message: message, raw=False, qos=1000):
        """Return a list that fills with the topic's messages."""
        heard = []
        self.node.create_subscription(
            kind, topic, lambda message: heard.append(convert(message)), qos, raw=raw
        )
        return heard

    def reports(self, node='estimator'):
        return self.listen(DiagnosticArray, f'{node}/report', parse_report)

    def diagnostics(self):
        return self.listen(DiagnosticArray, 'diagnostics', parse_diagnostics)

    def call(self, kind, name, **request):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
        client = self._clients[name]
        eventually(client.service_is_ready, name)
        # A reply is lost if the server has not yet discovered the client, so ask again.
        for _ in range(30):
            future, done = client.call_async(kind.Request(**request)), threading.Event()
            future.add_done_callback(lambda _, done=done: done.set())
            if done.wait(3):
                return future.result()
        raise AssertionError(f'{name} does not answer')

    def set(self, node, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, f'{node}/set_parameters', parameters=parameters).results[0]

    def get(self, node, name):
        values = self.call(GetParameters, f'{node}/get_parameters', names=[name]).values
        return parameter_value_to_python(values[0]) if values else None


def nanoseconds(stamp):
    return stamp.sec * SECOND + stamp.nanosec


def parse_report(message):
    status = message.status[0]
    values = {
        pair.key: float(pair.value) if pair.key in _NUMBERS else json.loads(pair.value)
        for pair in status.values
    }
    return SimpleNamespace(time=nanoseconds(message.header.stamp), status=status.message, **values)


def parse_diagnostics(message):
    """By sensor name; the estimator's own status is under 'estimator'."""
    return {
        status.name.rpartition(': ')[2].rpartition('/')[2]: SimpleNamespace(
            time=nanoseconds(message.header.stamp),
            level=ord(status.level),
            message=status.message,
            **{pair.key: pair.value for pair in status.values},
        )
        for status in message.status
    }


def holds(report, truth):
    """Whether a report gives a guarantee, and keeps it."""
    return math.isfinite(report.radius) and math.dist(report.center, truth) <= report.radius


def upcoming(process, heard, condition=lambda _: True, what='a message'):
    """Return the first message from now on that meets the condition."""
    start = len(heard)
    return process.until(lambda: next(filter(condition, heard[start:]), None), what)
