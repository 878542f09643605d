"""Make a recording of simulated sensors and attacks, to try with `secest replay`.

The configuration's sections simulation and attack say what happens. If the name after --out ends in
.csv, the recording is a CSV file. Any other name gives a ROS 2 bag, which also holds stamps and
covariances. The same configuration always gives the same readings.
"""

import argparse
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from secest_ros.cli.options import add_set_option, config_from
from secest_ros.text import NamedWarning, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `secest simulate` to `parser`."""
    add = parser.add_argument
    add('config', metavar='CONFIG', help='a configuration file, or the name of a shipped one')
    add('--out', type=Path, required=True, metavar='PATH', help='a CSV file, or a folder for a bag')
    add('--truth', type=Path, metavar='CSV', help='also write the true state, for replay --truth')
    seconds = 'seconds to simulate (default: long enough for one lap and for every attack)'
    add('--duration', type=float, metavar='S', help=seconds)
    add('--honest', action='store_true', help='leave the attacks out; replay --attack can add them')
    add_set_option(parser)


def run(args: argparse.Namespace) -> int:
    """Write the recording, and any truth, that the parsed `args` ask for, and return 0."""
    from secest_ros.experiments import recorder
    from secest_ros.experiments.timeline import Timeline, scenario_duration
    from secest_ros.output import atomic_output, refuse_overwriting
    from secest_ros.progress import show_warnings, tell

    config = config_from(args)
    duration = scenario_duration(config, args.duration)
    refuse_overwriting([args.out, args.truth], [Path(config.source)])
    if args.honest:
        config = replace(config, attacks=())
    table, warnings = args.out.suffix.lower() == '.csv', list[NamedWarning]()
    if table:
        config, warnings = recorder.for_table(config)
    timeline = Timeline(config, duration)
    with ExitStack() as stack:
        if args.truth:
            recorder.write_truth(config, timeline, stack.enter_context(atomic_output(args.truth)))
        if table:
            recorder.write_table(config, timeline, stack.enter_context(atomic_output(args.out)))
        else:
            recorder.write_bag(config, timeline, args.out)
    show_warnings([*warnings, *timeline.simulator.warnings, *timeline.attacker.warnings])
    written = printable(str(args.out), 1000)
    tell(f'Wrote {duration:g} s of readings from {len(config.sensors)} sensors to {written}')
    return 0
