"""Write a configuration with the errors, delays and motion measured in a recording.

Record a minute or more, with the fastest motion that the robot will make. Without --config, the
sensors are the largest group of columns or topics that measure one quantity. The result is tried on
the recording, and is not written if it fails there. Comparing sensors cannot reveal an error that
they all share, so give the true state with --truth if you know it.
"""

import argparse
import math
import os
import shlex
import sys
from contextlib import ExitStack
from pathlib import Path

from secest_ros.cli.options import add_set_option, overrides_from
from secest_ros.errors import SecestError
from secest_ros.text import listing, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments on `parser`."""
    add = parser.add_argument
    add('recording', type=Path, metavar='RECORDING', help='a bag, a CSV file or a folder of them')
    sensors = parser.add_mutually_exclusive_group()
    sensors.add_argument(
        '--config',
        help=('a configuration that describes the sensors; needed for ranges to anchors'),
    )
    sensors.add_argument(
        '--only',
        nargs='+',
        default=[],
        metavar='PATTERN',
        help=("look for sensors only among these topics or columns, as in --only '/range/*'"),
    )
    add('--out', type=Path, metavar='YAML', help='the file to write; by default, standard output')
    add(
        '--truth',
        nargs='+',
        metavar='X',
        help=(
            'the true state: a CSV file of it over time, or numbers if it is steady, as in 1.5 '
            "-2 or '[1.5, -2e-3]'. For GNSS receivers, give latitude, longitude and altitude, "
            'or metres from a datum that you set'
        ),
    )
    add(
        '--start',
        type=float,
        default=0.0,
        metavar='S',
        help='begin so many seconds after the first reading',
    )
    add(
        '--stop',
        type=float,
        default=math.inf,
        metavar='S',
        help='end so many seconds after the first reading',
    )
    add(
        '--trust-after',
        type=float,
        metavar='SECONDS',
        help=(
            'for a robot with one GNSS receiver: trust the odometry, and assume that a fix is '
            'correct once the odometry has not contradicted it for so long. Try 5. This is a '
            'weaker guarantee: slow spoofing goes unnoticed'
        ),
    )
    add_set_option(parser)


def run(args: argparse.Namespace) -> int:
    """Calibrate as `args` say, write the configuration, and return the exit status."""
    from secest_ros.calibration import calibrate
    from secest_ros.calibration.odometry.premise import NeedsTrustError
    from secest_ros.output import atomic_output, is_standard_output, refuse_overwriting
    from secest_ros.progress import show_warnings

    truth = _truth(args.truth) if args.truth else None
    sources = [args.recording, Path(args.config) if args.config else None]
    refuse_overwriting([args.out], [*sources, truth if isinstance(truth, Path) else None])
    to_file = args.out is not None and not is_standard_output(args.out)
    with ExitStack() as stack:
        draft = stack.enter_context(atomic_output(args.out)) if to_file else None
        try:
            result = calibrate(
                args.recording,
                args.config,
                overrides_from(args),
                only=args.only,
                truth=truth,
                start=args.start,
                stop=args.stop,
                trust_after=args.trust_after,
            )
        except NeedsTrustError as error:
            out = f' --out {shlex.quote(str(args.out))}' if args.out else ''
            raise SecestError(f'{error}{out}') from None
        if draft:
            draft.write_text(result.text, encoding='utf-8')
    show_warnings(result.warnings)
    if not to_file:
        sys.stdout.write(result.text)
        return 0
    config = result.config
    sensors = f'{len(config.sensors)} sensor(s) of {listing(config.state)}'
    print(f'wrote {printable(str(args.out))}: {sensors}; q = {config.q} of them may be faulty.')
    print(*result.summary, sep='\n')
    if not args.truth:
        print(
            'Agreement cannot reveal an error that all sensors share. If you know the true '
            'state, give it with --truth.'
        )
    return 0


def _truth(words: list[str]) -> list[float] | Path:
    """Take `1 2`, `1,2` and `[1, 2]` alike, or else the name of a file."""
    text = ' '.join(words)
    try:
        return [float(word) for word in text.strip('[]() ').replace(',', ' ').split()]
    except ValueError:
        if len(words) == 1 and os.path.exists(text):
            return Path(text)
        raise SecestError(
            f"--truth: '{printable(text)}' is not a list of numbers, nor a file"
        ) from None
