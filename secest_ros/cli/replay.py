"""Run a bag or CSV recording through the estimator, offline.

It prints a summary: how often there was an error bound (the radius), how wide that was, and which
sensors disagreed with the others. ROS is not needed.

A tick is one estimate. A bag gets ticks at the configured rate, and a CSV file one for each row.
The same input always gives the same output, and a file is written only if the run succeeds.
"""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

from secest_ros.cli.options import add_set_option, config_from
from secest_ros.errors import SecestError
from secest_ros.output import is_standard_output, refuse_overwriting
from secest_ros.progress import show_progress, show_warnings, tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `secest replay` to `parser`."""
    add = parser.add_argument
    add('config', metavar='CONFIG', help='a configuration file, or the name of a shipped one')
    add('recording', type=Path, metavar='RECORDING', help='a bag, or a CSV file or folder')
    add(
        '--out',
        type=Path,
        metavar='CSV',
        help='write each estimate as a row of this file; - means standard output',
    )
    add('--out-bag', type=Path, metavar='FOLDER', help="write the estimator's topics as a bag")
    add(
        '--storage',
        choices=('mcap', 'sqlite3'),
        default='mcap',
        help='the format of --out-bag (default: mcap); Humble needs sqlite3 or its mcap plugin',
    )
    add('--plot', type=Path, metavar='PNG', help='draw the run, as .png, .svg or .pdf')
    add(
        '--truth',
        type=Path,
        metavar='CSV',
        help='compare the estimates with the ground truth in this file',
    )
    add('--attack', action='store_true', help='apply the configured attacks to the readings')
    add(
        '--use-sim-time',
        action=argparse.BooleanOptionalAction,
        help='take the times of a bag from its /clock topic (default: yes, if it has one and the '
        'configuration uses stamps or max_acceleration)',
    )
    add_set_option(parser)


def run(args: argparse.Namespace) -> int:
    """Replay the recording that the parsed `args` name, write the outputs, and return 0."""
    from secest_ros.recordings import open_recording
    from secest_ros.replay import Replay
    from secest_ros.replay.score import Score
    from secest_ros.replay.summary import Summary
    from secest_ros.replay.truth import Truth
    from secest_ros.replay.writers import Sink, bag_writer, csv_writer, plot_writer

    config = config_from(args)
    if args.attack and not config.attacks:
        raise SecestError(
            f'{config.source}: --attack needs an attack section, which says what lies to add, and '
            'this configuration has none. Add one, or try '
            '--set attack.kind=bias --set attack.magnitude=5'
        )
    inputs = [args.recording, Path(config.source), args.truth]
    refuse_overwriting([args.out, args.out_bag, args.plot], inputs)
    truth = Truth(args.truth, config) if args.truth else None
    score = Score(config, truth) if truth else None
    with ExitStack() as stack:
        enter = stack.enter_context
        recording = enter(open_recording(args.recording, config, use_sim_time=args.use_sim_time))
        replay = Replay(recording, attack=args.attack)
        summary = Summary(replay, score)
        sinks: list[Sink] = [summary.add]
        if args.out:
            sinks.append(enter(csv_writer(args.out, replay.config, truth)))
        if args.out_bag:
            sinks.append(enter(bag_writer(args.out_bag, replay.config, args.storage)))
        # Opened last, so that it is drawn before any other output replaces its older self.
        if args.plot:
            title = args.recording.absolute().name
            sinks.append(enter(plot_writer(args.plot, replay, title, truth)))
        replay.fusion.warm_up(tell)
        for tick in show_progress(replay, recording, quiet=is_standard_output(args.out)):
            for sink in sinks:
                sink(tick)
    show_warnings(replay.warnings + (score.warnings if score else []))
    print(*summary.lines(), sep='\n', file=sys.stderr if is_standard_output(args.out) else None)
    return 0
