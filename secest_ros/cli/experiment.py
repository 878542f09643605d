"""Test the error bound under simulated faults and attacks, and compare other estimators.

It runs many random trials of every combination of the listed values, and of each attack in the
configuration. It then says whether the radius held at its risk, and writes a report with pictures.
No ROS is needed. The same seed gives the same numbers with any number of jobs, and on a cluster.
With odometry or trust_after a trial is a whole drive, so the defaults are smaller: 10 trials of
three sizes.
"""

import argparse
from dataclasses import fields, replace
from pathlib import Path

from secest_ros.cli.options import add_set_option, config_from
from secest_ros.progress import progress_display, show_warnings, tell
from secest_ros.text import printable

_SIZES = "sizes of lie, in standard deviations of the liar's mean (default: 1 3 10 100 1000)"
_LIARS = (
    'which sensors lie: random, weakest (those that are hardest to do without) or configured '
    "(those of the configuration's first attack) (default: random weakest)"
)
_MOTIONS = (
    'how the true state moves: steady (at rest), path (as simulated) or limit (as fast as the '
    'configuration allows) (default: all that apply)'
)
_RIVALS = (
    'estimators to compare with: least_squares, lasso, residual_removal; with no name, none '
    '(default: all)'
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `secest experiment` to `parser`."""
    add = parser.add_argument
    add('config', metavar='CONFIG', help='a configuration file, or the name of a shipped one')
    add('--out', type=Path, required=True, metavar='DIR', help='folder to write the report to')
    kinds = 'kinds of attack to try, such as bias, ramp, collude or worst_case; with no name, only '
    add('--kinds', nargs='*', metavar='KIND', help=kinds + 'the configured attacks (default: all)')
    for option, kind, text in (
        ('--sizes', float, _SIZES),
        ('--liars', str, _LIARS),
        ('--samples', int, 'how many samples each sensor has sent in a trial (default: 1 100)'),
        ('--motions', str, _MOTIONS),
        ('--risks', float, 'allowed chances of a miss (default: the configured risk or delta)'),
    ):
        add(option, type=kind, nargs='+', help=text)
    add('--rivals', nargs='*', help=_RIVALS)
    add('--count', type=int, metavar='N', help='how many sensors or fault groups lie (default: q)')
    add('--trials', type=int, metavar='N', help='trials of each combination (default: 100)')
    add('--seed', type=int, metavar='N', help='seed of the random numbers (default: 0)')
    add('--jobs', type=int, metavar='N', help='worker processes (default: one per core)')
    add('--scheduler', metavar='ADDRESS', help='run the trials on the Dask cluster at this address')
    add('--duration', type=float, metavar='S', help='seconds shown in scenario.png')
    add_set_option(parser)


def run(args: argparse.Namespace) -> int:
    """Run the sweep that the parsed `args` ask for, write and print its results, and return 0."""
    from secest_ros.experiments import Sweep, plots, run_sweep, scenario_plot, sweep_report
    from secest_ros.experiments.plan import motions_of, usual_sweep
    from secest_ros.experiments.style import state_unit
    from secest_ros.output import atomic_output
    from secest_ros.plotting import save_figure

    config = config_from(args)
    given = {field.name: getattr(args, field.name) for field in fields(Sweep)}
    usual = usual_sweep(config) if config.carries_samples else Sweep(motions=motions_of(config))
    sweep = replace(usual, **{key: value for key, value in given.items() if value is not None})
    duration = scenario_plot.scenario_duration(config, args.duration)
    with atomic_output(args.out, folder=True) as out:
        with progress_display('trials') as progress:
            results = run_sweep(
                config,
                sweep,
                jobs=args.jobs,
                progress=progress,
                notify=tell,
                scheduler=args.scheduler,
            )
        sweep_report.write_results(results, out / 'results.csv')
        sweep_report.write_report(results, out / 'report.md')
        save_figure(plots.errors_by_attack(results), out / 'errors.png')
        save_figure(plots.errors_by_size(results), out / 'sizes.png')
        save_figure(plots.guarantee(results), out / 'guarantee.png')
        moments = scenario_plot.play(config, sweep.rivals, duration)
        save_figure(scenario_plot.draw_scenario(config, moments), out / 'scenario.png')
    for motion in results.values('motion'):
        # A moving state is best judged with the window full.
        samples = sweep.samples[0] if motion == 'steady' else max(sweep.samples)
        setting = sweep_report.setting(samples, motion)
        print(f'Median / worst error in {state_unit(config)}, {setting}:')
        print(sweep_report.error_table(results, samples, motion))
    show_warnings(results.warnings())
    print(*sweep_report.verdict(results), sep='\n')
    print(f'The report is {printable(str(args.out / "report.md"), 1000)}')
    return 0
