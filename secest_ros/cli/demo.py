"""Watch real ROS 2 nodes hold the true state while sensors lie.

Runs the simulator, the attacker and the estimator as separate processes. Their traffic stays on
loopback, in a DDS domain that nothing else uses. Exits with 1 if no estimate arrived.
"""

import argparse

from secest_ros.cli.options import add_set_option, config_from
from secest_ros.errors import SecestError
from secest_ros.progress import tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `secest demo` to `parser`."""
    add = parser.add_argument
    rig = 'a file, or the name of a shipped configuration (default: %(default)s)'
    add('config', nargs='?', default='seven_positions', metavar='CONFIG', help=rig)
    seconds = 'seconds to simulate (default: 10); inf runs until Ctrl-C'
    add('--duration', type=float, default=10.0, metavar='S', help=seconds)
    add_set_option(parser)


def run(args: argparse.Namespace) -> int:
    """Run the demonstration that the parsed `args` ask for. Return 1 if it failed, or else 0."""
    from secest_ros.demo.run import DemoFailed, run_demo
    from secest_ros.demo.view import open_view

    if not args.duration > 0:
        raise SecestError(
            f'--duration: must be a positive number of seconds, not {args.duration:g}'
        )
    config = config_from(args)
    failure = None
    with open_view(config) as view:
        try:
            run_demo(config, args.duration, view)
        except DemoFailed as error:
            failure = str(error)
    if view.summary.estimates:
        print('', *view.summary.lines(config.q), sep='\n')
    else:
        failure = f'no estimate arrived: {failure}' if failure else 'no estimate arrived'
    if failure:
        tell(f'secest: {failure}')
    return 1 if failure else 0
