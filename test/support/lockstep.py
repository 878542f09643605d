"""An estimator process on simulated time, which the test advances one tick at a time.

Nothing then depends on how fast the machine is.
"""

import json
import time

from rosgraph_msgs.msg import Clock

from secest_ros.reading import SECOND
from support.graph import upcoming

PERIOD = SECOND // 10
WINDOW_TICKS = 5
TIMING = {'rate': 10, 'window': 0.5, 'time_limit': 60, 'use_sim_time': True}


class Lockstep:
    """`honest` holds a message for each sensor, by name. Every other one is best-effort."""

    def __init__(self, graph, parameters, honest, *arguments):
        self.graph = graph
        self.honest = honest
        self.process = graph.start('estimator', parameters | TIMING, *arguments)
        self.reports = graph.reports()
        self.diagnostics = graph.diagnostics()
        self.now = 1000 * SECOND
        self._clock = graph.publisher(Clock, 'clock')
        self._publishers = {
            name: graph.publisher(type(message), f'sensors/{name}', reliable=index % 2)
            for index, (name, message) in enumerate(honest.items())
        }

    def connect(self, names=None):
        """Run until a tick has heard these sensors, by default all."""

        def connected():
            self._send_tick({}, 1)
            time.sleep(0.02)
            if names is None:
                return self.reports and not self.reports[-1].absent
            return all(any(name not in each.absent for each in self.reports) for name in names)

        self.process.until(connected, 'all sensors to be present')
        return self

    def tick(self, samples=2, **sent):
        """Run one period and return its report.

        A sensor that is named sends that message, or each of that list, in place of an honest one.
        A function is asked for these anew at every sample.
        """
        start = len(self.reports)
        self._send_tick(sent, samples)
        return self.process.until(
            lambda: next((each for each in self.reports[start:] if each.time == self.now), None),
            'the tick',
        )

    def window(self, **sent):
        """Run until the means hold nothing older, and return the last report."""
        return [self.tick(**sent) for _ in range(WINDOW_TICKS + 1)][-1]

    def diagnosis(self):
        """Return diagnostics that were gathered after the last tick."""
        return upcoming(
            self.process,
            self.diagnostics,
            lambda each: (
                each['estimator'].time > self.now
                and float(each['estimator'].radius) == self.reports[-1].radius
            ),
        )

    def rejected(self):
        return {
            name: json.loads(status.rejected_by_reason)
            for name, status in self.diagnosis().items()
            if name != 'estimator'
        }

    def _send_tick(self, sent, samples):
        for sample in range(samples):
            self._set_clock(self.now + PERIOD * (sample + 1) // (samples + 1))
            for name, messages in (self.honest | sent).items():
                messages = messages() if callable(messages) else messages
                for message in messages if isinstance(messages, list) else [messages]:
                    self._publishers[name].publish(message)
        self.now += PERIOD
        self._set_clock(self.now + 1)

    def _set_clock(self, now):
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(now, SECOND)
        self._clock.publish(message)
