"""Runs the simulator, the attacker and the estimator as processes, cut off from any robot."""

import dataclasses
import os
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from secest_ros.config import Config, dump_config
from secest_ros.config.schema import ATTACKED_PREFIX
from secest_ros.demo.isolation import private_domain
from secest_ros.demo.node_processes import NodeProcesses
from secest_ros.demo.view import PlainView
from secest_ros.nodes.process import ros_context
from secest_ros.nodes.runtime.stop_signal import StopRequested, StopSignal
from secest_ros.text import errors_at, named

if TYPE_CHECKING:
    from secest_ros.demo.observer import Observer

PATIENCE = 60.0
"""Seconds for the nodes to start. A read-only installation may have to compile again."""
_PAUSE = 0.01
_QUIET = ('--log-level', 'error')


class DemoFailed(Exception):
    """A node ended or stayed silent, through no fault of the configuration."""


def run_demo(config: Config, duration: float, view: PlainView) -> None:
    """Simulate `config` for `duration` seconds, or until SIGINT or SIGTERM.

    Each tick, remark and line of a node's log goes to `view`.

    Raises:
        DemoFailed: A node ended or stayed silent.
    """
    with ExitStack() as stack:
        stop = StopSignal()
        stack.callback(stop.release)
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        # ROS will not start without a folder for its logs, and the home folder may be read-only.
        environment = {**stack.enter_context(private_domain()), 'ROS_LOG_DIR': folder}
        stack.callback(_set_environment, dict(os.environ))
        _set_environment(environment)
        path = Path(folder, 'demo.yaml')
        attacked = dataclasses.replace(config, input_prefix=ATTACKED_PREFIX)
        path.write_text(dump_config(attacked), encoding='utf-8')
        children = stack.enter_context(closing(NodeProcesses(str(path), environment)))
        stack.enter_context(ros_context(['demo', *children.ros_arguments]))
        with suppress(StopRequested):
            stop.wait_for(lambda: _prepare(config, view.say))
            domain = environment['ROS_DOMAIN_ID']
            view.say(f'Starting three ROS 2 nodes on loopback, in domain {domain}.')
            children.start('estimator', *_QUIET)
            children.start('attacker', *_QUIET)
            from secest_ros.demo.observer import Observer  # Only now is ROS known to be there.

            observer = Observer('demo', stop)
            with observer.started(children.ros_arguments):
                _watch(children, observer, duration, view)


def _set_environment(variables: Mapping[str, str]) -> None:
    os.environ.clear()
    os.environ.update(variables)


def _prepare(config: Config, say: Callable[[str], None]) -> None:
    """Refuse what a node would refuse, in the user's file's name, and fill the kernels' cache."""
    from secest_ros.attack import Attacker, Simulator
    from secest_ros.fusion import Fusion
    from secest_ros.messages import Codec, InstalledTypes

    types = InstalledTypes()
    for sensor in config.inputs:
        Codec(config, sensor, types)
    Fusion(config).warm_up(say)
    with errors_at(config.source):
        warnings = [*Attacker(config).warnings, *Simulator(config).warnings]
    if config.watch and not config.simulation.filter:
        text = (
            'the configuration has a section watch, but in the demo nothing publishes the watched '
            'estimate, so there is no protection level. To simulate a Kalman filter that does, add '
            '--set simulation.filter=true'
        )
        warnings.append(named('no-simulated-filter', text))
    for warning in warnings:
        say(f'Warning: {warning}')


def _watch(children: NodeProcesses, observer: 'Observer', duration: float, view: PlainView) -> None:
    patience = PATIENCE + 2 / observer.config.rate
    deadline = time.monotonic() + patience
    while not observer.stop.requested:
        ended = children.ended()
        for line in children.new_lines():
            view.say(line)
        for name, code in ended.items():
            raise DemoFailed(
                f'the {name} ended with exit code {code}. '
                + ('It was stopped by a signal' if code < 0 else 'Its log above gives the cause')
            )
        if time.monotonic() > deadline:
            raise DemoFailed(
                f'the nodes were silent for {patience:.0f} s. The computer may be overloaded, or a '
                'firewall may block UDP on the loopback interface'
            )
        for tick in observer.new_ticks():
            view.add(tick)
            deadline = time.monotonic() + patience
            if tick.seconds >= duration:
                return
        # Last of the three, because the attack's schedule starts with the first reading.
        if observer.ready and 'simulator' not in children.processes:
            children.start('simulator', *_QUIET)
        time.sleep(_PAUSE)
