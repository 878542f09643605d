"""The life of a node's process: start ROS, run the node, and end with the right exit code."""

import os
import pkgutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, NoReturn

from secest_ros.errors import SecestError
from secest_ros.libraries import explaining_imports
from secest_ros.nodes.runtime.stop_signal import StopRequested, StopSignal

if TYPE_CHECKING:
    from secest_ros.nodes.runtime.rig_node import RigNode


NODES: dict[str, Callable[[], 'type[RigNode]']] = {
    name: partial(pkgutil.resolve_name, f'secest_ros.nodes.{name}_node:{name.title()}Node')
    for name in ('estimator', 'attacker', 'simulator', 'player')
}
"""Each imports its node when called, so that a process loads only its own, and after ROS.

The estimator is `EstimatorNode` in estimator_node.py, and the others are named likewise.
"""


def main(name: str, arguments: Sequence[str]) -> NoReturn:
    """Run the node `name`, a key of `NODES`, with the ROS command line `arguments`.

    The process exits with 0 on SIGINT or SIGTERM, and with 2 on bad input.
    """
    stop = StopSignal()
    code = 0
    try:
        with explaining_imports():
            _run(name, arguments, stop)
    except StopRequested:
        pass
    except (SecestError, OSError) as error:
        print(f'{name}: error: {error}', file=sys.stderr)
        code = 2
    sys.stdout.flush()
    sys.stderr.flush()
    # An ordinary exit restores the default signal handlers, so a second Ctrl-C would kill the
    # process, and it unloads libraries under a compilation that may still be running.
    os._exit(code)


def _run(name: str, arguments: Sequence[str], stop: StopSignal) -> None:
    if name not in NODES:
        raise SecestError(f'no node is named {name!r}; choose from {", ".join(NODES)}')
    # A thread that wants the interpreter waits this long for a busy one; the default is 5 ms.
    sys.setswitchinterval(0.0005)
    with ros_context([name, *arguments]):
        node = NODES[name]()(name, stop)
        with node.started(arguments):
            node.run()


@contextmanager
def ros_context(arguments: Sequence[str]) -> Iterator[None]:
    """Start ROS with the command line `arguments`, and shut it down after the block.

    Its own signal handlers are left out, because their shutdown races with running code.
    """
    with explaining_imports():
        import rclpy
        from rclpy.signals import SignalHandlerOptions
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        hint = ''
        if '--params-file' in arguments:
            hint = (
                ' --params-file accepts only part of YAML. Pass the file as -p config:=FILE '
                'instead, which accepts more and explains its errors.'
            )
        raise SecestError(f'ROS cannot start: {" ".join(str(error).split())}.{hint}') from error
    try:
        yield
    finally:
        rclpy.try_shutdown()
