"""Fault-tolerant sensor fusion with an error bound.

secest fuses redundant sensors, of which some may be faulty or spoofed. Each estimate comes with a
radius: the true state is within that distance, except with a small chance that you choose.
"""

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from secest_ros.errors import SecestError
from secest_ros.libraries import explaining_imports
from secest_ros.output import cleanup_on_termination
from secest_ros.text import printable

COMMANDS = ('demo', 'check', 'calibrate', 'replay', 'simulate', 'experiment', 'figures')
"""Modules of this package. Each has a docstring, `add_arguments(parser)` and `run(args)`."""

_FIRST_STEPS = """From a bag of your own sensors to a tested configuration:
  secest calibrate my_bag --out robot.yaml
  secest check robot.yaml
  secest replay robot.yaml my_bag --plot run.png

"secest COMMAND --help" explains one command. A warning ends with its name in [brackets]. Search
the manual for that name to find its causes and remedies."""

BAD_INPUT = 2
# What a shell reports for a process that SIGINT or SIGPIPE ended.
INTERRUPTED = 130
BROKEN_PIPE = 141
# At the default of 700, importing Numba and SciPy spends 0.2 s collecting garbage.
_OBJECTS_PER_COLLECTION = 50_000


class _Version(argparse.Action):
    """Looks the version up only when asked, since that searches every installed package."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import PackageNotFoundError, version

        try:
            print('secest', version('secest_ros'))
        except PackageNotFoundError:
            print('secest (not installed)')
        parser.exit()


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """Return the parser of the command line, with the commands in `names`."""
    parser = argparse.ArgumentParser(
        prog='secest',
        description=__doc__,
        epilog=_FIRST_STEPS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument('--version', action=_Version, nargs=0, help='show the version and exit')
    commands = parser.add_subparsers(dest='command', metavar='COMMAND', required=True)
    for name in names:
        module = importlib.import_module(f'secest_ros.cli.{name}')
        description = module.__doc__ or ''
        command = commands.add_parser(
            name,
            help=description.partition('\n')[0],
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, by default the process's own, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A sensor's name must not end a run on a terminal that cannot show it.
        sys.stdout.reconfigure(errors='backslashreplace')
    # Ubuntu's matplotlib hides the 3-D axes of a later one, and no plot here has such axes.
    warnings.filterwarnings('ignore', 'Unable to import Axes3D')
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # Spares the last collection, of all that the libraries hold.
    try:
        with cleanup_on_termination(), explaining_imports():
            return _run(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        return BROKEN_PIPE
    except (SecestError, OSError) as error:
        print(f'secest: {_describe(error)}', file=sys.stderr)
        return BAD_INPUT
    finally:
        gc.set_threshold(*thresholds)


def _run(argv: Sequence[str]) -> int:
    # A command need not wait for the others' imports.
    names = argv[:1] if argv and argv[0] in COMMANDS else COMMANDS
    parser = build_parser(names)
    if not argv:
        parser.exit(BAD_INPUT, parser.format_help())
    try:
        args = parser.parse_args(argv)
        return int(args.run(args))
    finally:
        _flush()


def _flush() -> None:
    try:
        print(end='', flush=True)
    except OSError:
        # Python flushes once more on exit, and would complain again then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _describe(error: Exception) -> str:
    named = isinstance(error, OSError) and error.filename and f'{error.filename}: {error.strerror}'
    return '\n'.join(printable(line, 4000) for line in (named or str(error)).split('\n'))
