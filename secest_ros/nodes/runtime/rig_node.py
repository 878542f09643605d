"""What the four nodes share: a configuration from parameters, and one loop on one thread."""

import gc
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

from rcl_interfaces.msg import ParameterDescriptor, ParameterType
from rclpy.node import Node

from secest_ros.errors import SecestError
from secest_ros.messages import InstalledTypes
from secest_ros.nodes.runtime.parameters import config_parameters, node_config, plain_value
from secest_ros.nodes.runtime.stop_signal import StopSignal
from secest_ros.nodes.runtime.throttled_log import ThrottledLog
from secest_ros.text import NamedWarning, named, printable

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor


def polled(_: Any) -> None:
    """Stand in as the callback of a subscription that no executor is to serve."""


class RigNode(Node):  # type: ignore[misc]
    """A node that runs `step` in a loop, and serves requests and callbacks between the steps.

    `name` is its default name in ROS, and `stop` tells it when to end.
    """

    OWN_PARAMETERS: ClassVar[Mapping[str, Any]] = {}
    """Parameters that are not keys of the configuration, with their defaults."""
    CHANGEABLE: ClassVar[tuple[str, ...]] = ()
    """Prefixes of the parameters that may be set while the node runs."""

    def __init__(self, name: str, stop: StopSignal) -> None:
        super().__init__(name, allow_undeclared_parameters=bool(self.CHANGEABLE))
        # rclpy's own, to /clock: serving it would cost a turn of the loop for each message.
        self._unserved = tuple(super().subscriptions)
        self.stop = stop
        self.types = InstalledTypes()
        self.throttled_log = ThrottledLog(lambda text: self.get_logger().warning(text))

    @contextmanager
    def started(self, arguments: Sequence[str]) -> Iterator[None]:
        """Configure and start the node, and take it down again after the block, whatever happens.

        `arguments` is the command line, which helps to explain a missing configuration.
        """
        try:
            self._configure(arguments)
            self.start()
            yield
        finally:
            self.close()
            # Or the middleware's shared memory would stay behind, and peers would not be told.
            self.destroy_node()

    def _configure(self, arguments: Sequence[str]) -> None:
        self.simulated = self.get_parameter('use_sim_time').value
        if not isinstance(self.simulated, bool):
            raise SecestError(f'use_sim_time: expected true or false, not {self.simulated!r}')
        fixed = ParameterDescriptor(read_only=True, type=ParameterType.PARAMETER_BOOL)
        self.set_descriptor('use_sim_time', fixed)

        # The public way to these, automatic declaration, raises on an empty list.
        given = {key: plain_value(value) for key, value in self._parameter_overrides.items()}
        self.own = {key: given.pop(key, value) for key, value in self.OWN_PARAMETERS.items()}
        self.config = node_config(given, self.get_fully_qualified_name(), arguments)
        self.declare({'config': given.get('config', '')} | config_parameters(self.config))

    def declare(self, values: Mapping[str, Any]) -> None:
        """Show `values` as parameters by name, read-only unless they are `CHANGEABLE`."""
        for name, value in values.items():
            fixed = not name.startswith(self.CHANGEABLE)
            descriptor = ParameterDescriptor(read_only=fixed, dynamic_typing=not fixed)
            self.declare_parameter(name, value, descriptor, ignore_override=True)

    def warn(self, warnings: Iterable[NamedWarning]) -> None:
        """Log each of `warnings`. Those that a sensor can provoke belong in `throttled_log`."""
        for warning in warnings:
            self.get_logger().warning(warning)

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that an executor is to serve: all but the polled ones and rclpy's clock."""
        own = (each for each in super().subscriptions if each not in self._unserved)
        return (each for each in own if each.callback is not polled)

    def start(self) -> None:
        """Do the slow part of starting, and create the topics."""
        raise NotImplementedError

    def step(self) -> float | None:
        """Do what is due. Return the seconds until the next step, or None when all is done."""
        raise NotImplementedError

    def close(self) -> None:
        """End the node's threads and release its files."""

    def run(self) -> None:
        """Step until a signal comes or the work is done."""
        executor = Executor()
        executor.add_node(self)
        # Or the collector would walk through every imported module in the middle of some tick.
        gc.freeze()
        while not self.stop.requested and (pause := self.step()) is not None:
            try:
                executor.spin_once(timeout_sec=max(pause, 0.0))
            except Exception as error:  # Anyone may send a request, and rclpy lets it raise.
                text = (
                    f'a request failed with {printable(repr(error))}, and was ignored. Another '
                    "program probably sent a malformed call to one of this node's services. The "
                    'node goes on running'
                )
                self.throttled_log.warn('request', named('request-failed', text))
