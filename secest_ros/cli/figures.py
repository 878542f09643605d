"""Recompute the four figures of the paper, with its printed values beside ours.

The paper is Ren, Mo, Chen and Johansson, arXiv:1903.05698. Each figure is written as a picture and
as a CSV file of its numbers.
"""

import argparse
from pathlib import Path

from secest_ros.progress import progress_display, tell
from secest_ros.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `secest figures` to `parser`."""
    add = parser.add_argument
    add('--out', type=Path, required=True, metavar='DIR', help='the folder to write into')
    add(
        '--format',
        choices=('png', 'svg', 'pdf'),
        default='png',
        help="the pictures' format (default: png)",
    )
    add(
        '--draws',
        type=int,
        default=8000,
        metavar='N',
        help='random trials for each probability; more are slower and more precise (default: 8000)',
    )
    add('--jobs', type=int, metavar='N', help='worker processes (default: one per core)')


def run(args: argparse.Namespace) -> int:
    """Write the figures as the parsed `args` ask, print the probabilities, and return 0."""
    from secest_ros.experiments import paper
    from secest_ros.experiments.tables import markdown_table, write_csv
    from secest_ros.output import atomic_output
    from secest_ros.plotting import save_figure

    with atomic_output(args.out, folder=True) as out:
        paper.warm_up(tell)
        with progress_display('importance sampling') as progress:
            rare = paper.probability_against_time(args.draws, args.jobs, progress)
        for name, (figure, header, rows) in {
            'ellipses': paper.ellipses(),
            'radius_against_level': paper.radius_against_level(),
            'error_against_bias': paper.error_against_bias(),
            'probability_against_time': rare,
        }.items():
            save_figure(figure, out / f'{name}.{args.format}')
            write_csv(out / f'{name}.csv', header, rows)
    cells = [[row[0], *(f'{number:.3g}' for number in row[1:])] for row in rare.rows]
    print(markdown_table(rare.header, cells))
    print(f'The figures and their numbers are in {printable(str(args.out), 1000)}')
    return 0
