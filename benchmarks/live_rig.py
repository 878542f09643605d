"""An estimator process with honest sensors around it, for the live benchmarks. Linux only."""

import json
import math
import os
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from secest_ros.attack import Attacker, Simulator
from secest_ros.config import dump_config
from secest_ros.demo.isolation import private_domain
from secest_ros.demo.node_processes import NodeProcesses
from secest_ros.nodes.process import ros_context
from secest_ros.reading import SECOND

SENSOR_RATE = 50


def live_rig(config, truth, senders, sensor_rate=SENSOR_RATE):
    """Open a `Rig` whose estimator hears all `senders`: a false offset, or 0, by sensor name.

    `truth` is a state, or a function that gives it for a time in nanoseconds.
    """
    return _started(config, lambda children: Rig(config, truth, senders, children, sensor_rate))


def live_scenario(config):
    """As `live_rig`, with the simulated sensors and the attacks of `config`."""
    return _started(config, lambda children: ScenarioRig(config, children))


@contextmanager
def _started(config, make_rig):
    with ExitStack() as stack:
        environment = stack.enter_context(private_domain())
        os.environ.clear()
        os.environ.update(environment)
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), 'rig.yaml')
        path.write_text(dump_config(config), encoding='utf-8')
        children = stack.enter_context(closing(NodeProcesses(str(path), environment)))
        children.start('estimator')
        stack.enter_context(ros_context([]))
        rig = make_rig(children)
        rig.connect()
        yield rig


class Rig:
    """Publishes the sensors evenly spread over their period, and notes every tick."""

    def __init__(self, config, truth, senders, children, sensor_rate):
        import rclpy
        from diagnostic_msgs.msg import DiagnosticArray

        from secest_ros.messages import Codec, InstalledTypes
        from secest_ros.nodes.transport.subscription import PolledSubscription

        self.children = children
        self._config, self._rate = config, sensor_rate
        self._truth = truth if callable(truth) else lambda _: truth
        self._pid = children.processes['estimator'].pid
        self._node = node = rclpy.create_node('benchmark')
        self._reports = PolledSubscription(node, DiagnosticArray, 'estimator/report')
        # Not a PolledSubscription, which refuses a message with this many parts.
        self._diagnostics = node.create_subscription(DiagnosticArray, '/diagnostics', print, 1)
        types = InstalledTypes()
        self._sensors = {
            sensor.name: (
                node.create_publisher(types.message_class(sensor.type), sensor.topic, 10),
                types.new(sensor.type),
                Codec(config, sensor, types),
                senders[sensor.name],
                sensor.noise_stddev,
            )
            for sensor in config.sensors
            if sensor.name in senders
        }
        self._rng = np.random.default_rng(0)
        self.sent = 0
        self._ticks = []

    def connect(self):
        """Publish until every sender is heard, then start counting."""
        for _ in range(100):
            self.run(1.0)
            if self._ticks and all(self.received().values()):
                break
        else:
            raise SystemExit('\n'.join(['the estimator hears nothing', *self.children.new_lines()]))
        self._received_before = sum(self.received().values())
        self.sent = 0
        self.run(self._config.window)
        self._ticks = []
        self._machine_before = _machine_times()

    def run(self, seconds):
        """Publish for this long."""
        sensors = list(self._sensors.values())
        began, step = time.monotonic(), 1 / self._rate / len(sensors)
        for index in range(round(seconds * self._rate) * len(sensors)):
            if (early := began + index * step - time.monotonic()) > 0:
                time.sleep(max(early, 0.001))
            publisher, message, codec, lie, noise = sensors[index % len(sensors)]
            now = time.time_ns()
            errors = lie + self._rng.standard_normal(len(noise)) * noise
            codec.write(message, (errors + self._truth(now)).tolist())
            if hasattr(message, 'header'):
                message.header.stamp.sec, message.header.stamp.nanosec = divmod(now, SECOND)
            publisher.publish(message)
            self.sent += 1
            if index % len(sensors) == 0:
                self._note_ticks()

    def _note_ticks(self):
        while taken := self._reports.take():
            stamp = taken.message.header.stamp
            due = stamp.sec * SECOND + stamp.nanosec
            values = {pair.key: pair.value for pair in taken.message.status[0].values}
            radius = float(values['radius'])
            held = radius < math.inf and (
                self._config.layout.distance(json.loads(values['center']), self._truth(due))
                <= radius
            )
            self._ticks.append((due, taken.received - due, held, radius))

    def statuses(self):
        """Return diagnostics that are newer than everything sent, by name."""
        newer = time.time_ns() + SECOND // 5
        for _ in range(1000):
            time.sleep(0.02)
            while self._reports.take():
                pass
            taken = self._diagnostics.handle.take_message(self._diagnostics.msg_type, False)
            if taken and taken[0].header.stamp.sec * SECOND + taken[0].header.stamp.nanosec > newer:
                return {
                    status.name.rpartition(': ')[2]: {x.key: x.value for x in status.values}
                    for status in taken[0].status
                }
        raise SystemExit('no diagnostics came')

    def received(self):
        """Return how many messages the estimator has had from each sender."""
        statuses = self.statuses()
        return {name: int(statuses[name]['received']) for name in self._sensors}

    def processor_seconds(self):
        """Of the estimator, in all its threads."""
        fields = Path(f'/proc/{self._pid}/stat').read_text().rpartition(')')[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf('SC_CLK_TCK')

    def megabytes(self):
        """The estimator's resident memory."""
        pages = int(Path(f'/proc/{self._pid}/statm').read_text().split()[1])
        return pages * os.sysconf('SC_PAGE_SIZE') / 1e6

    def print_results(self):
        """Print what became of the ticks and of the samples."""
        due, delays, held, radii = map(np.array, zip(*self._ticks, strict=True))
        rate = self._config.rate
        expected = round((due[-1] - due[0]) / SECOND * rate) + 1
        lost = self.sent - (sum(self.received().values()) - self._received_before)
        median, tail, worst = np.percentile(delays / 1e6, [50, 99, 100])
        print(f'tick rate      {rate * len(due) / expected:.2f} Hz of {rate:g}')
        print(f'lost ticks     {expected - len(due)} of {expected}')
        print(f'tick delay     median {median:.1f} ms, p99 {tail:.1f} ms, worst {worst:.1f} ms')
        print(f'late ticks     {np.sum(delays > SECOND / rate)} by more than a period')
        print(f'lost samples   {lost} of {self.sent} ({lost / self.sent:.3%})')
        print(f'truth in ball  {held.sum()} of {len(held)} ticks')
        print(f'radius         median {np.median(radii):.3g}')
        # A virtual machine that is not running makes ticks late, whatever the node does.
        spent = _machine_times() - self._machine_before
        print(
            f'machine        {spent[3] / spent.sum():.0%} idle, {spent[7] / spent.sum():.0%} stolen'
        )


class ScenarioRig(Rig):
    """Publishes what the simulator and the attacker of `config` make, on one unbroken schedule."""

    def __init__(self, config, children):
        self._simulator, self._attacker = Simulator(config), Attacker(config)
        senders = dict.fromkeys(config.sensor_names, 0)
        super().__init__(config, self._state_at, senders, children, config.simulation.rate)
        self._origin = time.time_ns()

    def _state_at(self, now):
        return self._simulator.truth((now - self._origin) / SECOND)

    def connect(self):
        """Wait for the estimator to subscribe, so that it hears the scenario from its start."""
        for _ in range(1000):
            self._note_ticks()
            publishers = (sensor[0] for sensor in self._sensors.values())
            if self._ticks and all(each.get_subscription_count() for each in publishers):
                break
            time.sleep(0.1)
        else:
            raise SystemExit('\n'.join(['the estimator is silent', *self.children.new_lines()]))
        self._origin, self._received_before = time.time_ns(), 0
        self.run(max(sensor.trust_after or 0.0 for sensor in self._config.sensors) + 1.0)
        self._ticks = []
        self._machine_before = _machine_times()

    def run(self, seconds):
        sensors, began = list(self._sensors.values()), time.monotonic()
        for index in range(round(seconds * self._rate)):
            time.sleep(max(began + index / self._rate - time.monotonic(), 0.001))
            now = time.time_ns()
            for true in self._simulator.readings(now, (now - self._origin) / SECOND):
                publisher, message, codec, *_ = sensors[true.sensor]
                for reading in self._attacker.corrupt(true):
                    codec.fill(message, now)
                    codec.write(message, reading.values)
                    publisher.publish(message)
                    self.sent += 1
            self._note_ticks()


def _machine_times():
    return np.array(Path('/proc/stat').read_text().split()[1:9], dtype=int)
