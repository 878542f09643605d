"""Watch the estimator keep the true state within its radius while simulated sensors lie.

It starts three real ROS 2 nodes: a simulator, an attacker and the estimator. Their messages stay on
this computer, in a DDS domain that nothing else uses, so they cannot reach a robot. The exit code
is 1 if no estimate arrived or a node ended early.
"""

import argparse

from secest_ros.cli.options import add_set_option, config_from
from secest_ros.errors import SecestError
from secest_ros.progress import tell

_USUAL_SECONDS = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `secest demo` to `parser`."""
    add = parser.add_argument
    rig = 'a configuration file, or the name of a shipped one (default: %(default)s)'
    add('config', nargs='?', default='seven_positions', metavar='CONFIG', help=rig)
    seconds = 'seconds to simulate (default: 10, or more with odometry); inf runs until Ctrl-C'
    add('--duration', type=float, metavar='S', help=seconds)
    add_set_option(parser)


def run(args: argparse.Namespace) -> int:
    """Run the demonstration that the parsed `args` ask for. Return 1 if it failed, or else 0."""
    from secest_ros.demo.run import DemoFailed, run_demo
    from secest_ros.demo.view import open_view

    if args.duration is not None and not args.duration > 0:
        raise SecestError(
            f'--duration: must be a positive number of seconds, not {args.duration:g}'
        )
    config = config_from(args)
    # Carried samples must first gather, so attacks on such a rig start late.
    starts = [attack.start for attack in config.attacks if config.carries_samples]
    duration = args.duration or _USUAL_SECONDS + max(starts, default=0.0)
    failure = None
    with open_view(config) as view:
        try:
            run_demo(config, duration, view)
        except DemoFailed as error:
            failure = str(error)
    if view.summary.estimates:
        print('', *view.summary.lines(config), sep='\n')
    else:
        failure = f'no estimate arrived: {failure}' if failure else 'no estimate arrived'
    if failure:
        tell(f'secest: {failure}')
    return 1 if failure else 0
