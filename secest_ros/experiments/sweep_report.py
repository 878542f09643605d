"""A sweep's results as a table of every case, and as a short report."""

from itertools import product
from pathlib import Path

from secest_ros.attack.worst_case import OURS
from secest_ros.experiments.outcome import BOUNDS
from secest_ros.experiments.plan import NO_ATTACK
from secest_ros.experiments.runner import THRESHOLDS, Results
from secest_ros.experiments.statistics import Rate, TrialStatistics, missed_within, summarize
from secest_ros.experiments.style import STYLES, state_unit
from secest_ros.experiments.tables import markdown, markdown_table, write_csv

_COLUMNS = (
    *('attack', 'size', 'liars', 'liar_count', 'samples', 'risk', 'estimator', 'trials'),
    *('median_error', 'median_error_low', 'median_error_high', 'worst_error'),
    *('accusation_rate', 'accusation_low', 'accusation_high', 'caught_rate'),
    *('miss_rate', 'miss_low', 'miss_high', 'stated_risk', 'median_radius', 'no_guarantee_rate'),
    *('motion', 'unnoticed_rate', 'unnoticed_miss_rate'),
)
# In deviations. A lie of this size can pass for noise.
_SMALL_LIE = 3
_MOTIONS = {
    'steady': 'at rest',
    'path': 'on the configured path',
    'limit': 'at the limits of motion',
}


def write_results(results: Results, path: Path) -> None:
    """Write `results` to a CSV file at `path`, with one row per case and estimator."""
    rows = []
    for case, outcomes in results.outcomes.items():
        for name, each in outcomes.items():
            s = summarize(each)
            row: list[object] = [case.attack, case.size, case.liars, case.count, case.samples]
            row += [case.risk, name, s.trials, s.median_error, *s.median_interval, s.worst_error]
            blame = [s.accused.value, *s.accused.interval, s.caught.value]
            row += blame if name in (OURS, 'residual_removal') else [None] * len(blame)
            if name in BOUNDS:
                row += [s.missed.value, *s.missed.interval, s.stated_risk, s.median_radius]
                row += [s.no_guarantee.value]
            row += [None] * (_COLUMNS.index('motion') - len(row)) + [case.motion]
            unnoticed = [s.unnoticed.value, s.missed_unnoticed.value]
            rows.append(row + (unnoticed if name in BOUNDS else [None, None]))
    write_csv(path, _COLUMNS, rows)


def verdict(results: Results) -> list[str]:
    """Return sentences that say whether the guarantee held in `results`, and how sure that is."""
    return _within_premises(results) + _unnoticed_lies(results)


def _unnoticed_lies(results: Results) -> list[str]:
    every = summarize(results.joined(OURS, results.outcomes))
    if not every.unnoticed.events:
        return []
    return [
        f'That leaves out {every.unnoticed.events:,} of the {every.trials:,} trials, in which a '
        'lie was too slow or too small to be noticed within trust_after. Nothing is promised '
        f'there, and the error exceeded the radius in {every.missed_unnoticed.events:,} of them.'
    ]


def _within_premises(results: Results) -> list[str]:
    if breaches := results.breaches():
        return [
            *(f'Above the risk: {breach}.' for breach in breaches),
            'That is more than chance explains, so the guarantee did not hold. If a warning says '
            'that the scenario is beyond the configured limits, mend that first. Otherwise report '
            'this as a bug, with the command and the configuration.',
        ]
    trials, accepted = results.sweep.trials, results.accepted_misses()
    if max(accepted.values()) >= trials:
        return ['The trials are too few to say whether the guarantee holds. Raise --trials.']
    covered = [case for case in results.outcomes if results.is_covered(case)]
    counts = ', '.join(f'{most:,} at a risk of {risk:g}' for risk, most in accepted.items())
    withheld = summarize(results.joined(OURS, covered)).no_guarantee
    return [
        'With at most q liars, the test passed. Misses (an error larger than its bound) and false '
        'accusations (an honest sensor named as a suspect) were within the risk, allowing for '
        f'chance, in every such case ({len(covered):,} of {len(results.outcomes):,} cases).',
        f'Misses that a case of {trials:,} trials may have and still pass: {counts}. More trials '
        'make the test stricter. '
        f'Trials that gave no radius, and so could not miss: {withheld.value:.1%}.',
    ]


def setting(samples: object, motion: object) -> str:
    """Return words for a number of `samples` and a `motion`, for a heading."""
    return f'after {samples:,} sample(s) of each sensor, {_MOTIONS[str(motion)]}'


def error_table(results: Results, samples: object, motion: object = None) -> str:
    """Return a Markdown table of the median and worst errors of `results`, at their first risk.

    It has the cases with this number of `samples` and this `motion`, by default the first.
    """
    motion = motion or results.values('motion')[0]
    where = {'samples': samples, 'risk': results.values('risk')[0], 'motion': motion}
    rows = [
        [str(attack)]
        + [_errors(results.summary(name, attack=attack, **where)) for name in results.estimators]
        for attack in results.values('attack')
    ]
    return markdown_table(
        ['attack', *(STYLES[name].label for name in results.estimators)],
        [row for row in rows if all(row)],
    )


def write_report(results: Results, path: Path) -> None:
    """Write the Markdown report of `results` to `path`. It shows the pictures of its folder."""
    config, sweep = results.config, results.sweep
    parts = [
        f'# Attacks on {markdown(Path(config.source).name)}',
        f'{len(config.sensors)} sensors measure a state of {len(config.state)} component(s), and '
        f'the estimator allows for q = {config.q} lying. A case is one attack with one choice of '
        f'size, liars, samples and motion. There were {len(results.outcomes):,} cases of '
        f'{sweep.trials:,} trials each, with seed {sweep.seed}. `results.csv` has every case.',
        *(f'**Warning:** {markdown(line)}' for line in results.warnings()),
        '## The guarantee',
        *map(markdown, verdict(results)),
        'In the table, misses, false accusations and trials without a radius are shares of all '
        'trials. Brackets hold 95% confidence intervals. The radius is in '
        f'{state_unit(config)}.',
        _guarantee_table(results),
        *_thresholds(results),
        '![Miss and false-accusation rates](guarantee.png)',
        '## Errors',
        f'Each cell is the median / worst distance from the truth in {state_unit(config)}, over '
        'all sizes of lie and choices of liars. The attack `worst_case` searches for the most '
        'harmful lie against each estimator in turn.',
    ]
    for motion, samples in product(results.values('motion'), results.values('samples')):
        heading = setting(samples, motion).capitalize()
        parts += [f'### {heading}', error_table(results, samples, motion)]
    if len(results.values('motion')) > 1:
        parts += [
            'The pictures, and the comparison with least squares, cover all motions together.'
        ]
    parts += ['![Errors by attack](errors.png)', '![Errors by size of lie](sizes.png)']
    parts += [*_price(results), '## The configured scenario', '![Over time](scenario.png)']
    path.write_text('\n\n'.join(parts) + '\n', encoding='utf-8')


def _guarantee_table(results: Results) -> str:
    rows, waits = [], any(sensor.trust_after for sensor in results.config.sensors)
    keys = ('risk', 'motion', 'attack')
    for values in product(*map(results.values, keys)):
        where = dict(zip(keys, values, strict=True))
        ball, *others = (results.summary(name, **where) for name in results.bounds)
        if ball:
            row = [str(where['attack']), f'{ball.stated_risk:.2g}', f'{ball.trials:,}']
            row += [_rate(ball.missed_within_premise), _rate(ball.accused)]
            row += [f'{ball.no_guarantee.value:.2g}']
            row += [str(where['motion']), f'{ball.median_radius:.3g}']
            row += [_rate(other.missed_within_premise) for other in others if other]
            unnoticed = [f'{ball.unnoticed.events:,}', f'{ball.missed_unnoticed.events:,}']
            rows.append(row + unnoticed * waits)
    header = ['attack', 'stated risk', 'trials', 'missed', 'falsely accused', 'no radius']
    header += ['motion', 'median radius']
    header += [f'{BOUNDS[name]} missed' for name in results.bounds[1:]]
    apart = ['trials with an unnoticed lie', 'further misses in those']
    return markdown_table(header + apart * waits, rows)


def _thresholds(results: Results) -> list[str]:
    if results.values('risk') != [None]:
        return []
    rows = []
    for attack in results.values('attack'):
        outcomes = results.joined(OURS, (c for c in results.outcomes if c.attack == attack))
        rates = [missed_within(outcomes, level) for level in THRESHOLDS]
        rows.append([str(attack), *map(_rate, rates)])
    return [
        'With `delta` the radius is fixed, and each trial states its own risk. A liar can steer '
        'that risk, so misses can be more common than the mean stated risk above. The guarantee is '
        'about the shares below. Each counts the trials that missed although they stated a risk of '
        "at most the column's, and should not exceed that risk:",
        markdown_table(['attack', *(f'risk up to {level:g}' for level in THRESHOLDS)], rows),
    ]


def _price(results: Results) -> list[str]:
    """Compare with least squares where it is at its best: under no lie, or a small one."""
    risk = results.values('risk')[0]
    lines = []
    for samples in results.values('samples'):
        cases = [c for c in results.outcomes if (c.risk, c.samples) == (risk, samples)]
        calm = [case for case in cases if case.attack == NO_ATTACK]
        small = [case for case in cases if case.size is not None and case.size <= _SMALL_LIE]
        ratios = []
        for chosen in (calm, small):
            ours, plain = results.pool(OURS, chosen), results.pool('least_squares', chosen)
            known = ours and plain and plain.median_error
            ratios.append(f'{ours.median_error / known:.2f}' if ours and known else '')
        lines.append([f'{samples:,}', *ratios])
    if not any(line[1] for line in lines):
        return []
    return [
        '## The price',
        'Least squares is the most accurate when nobody lies. The table gives the median error of '
        'secest as a multiple of that of least squares, so a figure above 1 is accuracy given up '
        'for safety. A lie is measured in standard deviations of the mean of its sensor.',
        markdown_table(['samples', 'no attack', f'lies of up to {_SMALL_LIE} deviations'], lines),
    ]


def _errors(summary: TrialStatistics | None) -> str:
    return f'{summary.median_error:.3g} / {summary.worst_error:.4g}' if summary else ''


def _rate(rate: Rate) -> str:
    low, high = rate.interval
    return f'{rate.value:.2g} ({low:.2g} to {high:.2g})'
