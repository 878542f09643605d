"""Say whether, and how well, a rig survives q lying sensors.

All figures are for the worst attack, with every sensor present and a state that stands still.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from secest_ros.cli.options import add_set_option, config_from
from secest_ros.errors import SecestError
from secest_ros.text import listing, printable

if TYPE_CHECKING:
    from secest_ros.config import Config
    from secest_ros.estimation.planning import Planner
    from secest_ros.model.rig import Model

_COUNTS = (1, 10, 100, 1000, 10_000)
_RISKS = (1e-3, 1e-6, 1e-9)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('config', metavar='CONFIG', help='a file, or a shipped configuration')
    parser.add_argument(
        '--risk',
        type=float,
        action='append',
        help='a risk to plan for instead of the usual ones; may be repeated',
    )
    add_set_option(parser)


def run(args: argparse.Namespace) -> int:
    from secest_ros.estimation.planning import Planner

    for risk in args.risk or ():
        if not 1e-300 < risk < 1:
            raise SecestError(f'--risk must be between 0 and 1, not {risk:g}')
    config = config_from(args)
    model = config.estimator().model
    print(*_survival(config, model), sep='\n')
    try:
        planner = Planner(model, lambda text: print(text, file=sys.stderr))
    except SecestError as error:
        print(f'No worst-case figures, since they leave out 2q sensors: {error}')
        return 0
    risks = args.risk or (_RISKS if config.risk is None else (config.risk,))
    for line in _figures(config, model, planner, risks):
        print(line)
    return 0


def _names(config: Config, sensors: Sequence[int]) -> str:
    return listing(config.sensor_names[sensor] for sensor in sensors)


def _survival(config: Config, model: Model) -> Iterator[str]:
    from secest_ros.estimation.planning import tolerance

    yield (
        f'{printable(config.source)}: this rig survives q = {model.q} '
        f'(sensors: {model.m}, rows: {len(model.H)}, state components: {model.n}).'
    )
    largest = tolerance(model)
    if not largest.cut:
        yield f'Largest workable q: at least {largest.q}; checking more would take too long.'
        return
    cut = f'all {model.m} sensors' if len(largest.cut) == model.m else _names(config, largest.cut)
    yield f'Largest workable q: {largest.q}. Losing {cut} would leave the state unobservable.'


def _figures(
    config: Config, model: Model, planner: Planner, risks: Sequence[float]
) -> Iterator[str]:
    from secest_ros.estimation.planning import MANY

    strength = planner.strength(1)
    direction = ' '.join(
        f'{strength.direction[index]:+.2f} {printable(config.state[index])}'
        for index in sorted(abs(strength.direction).argsort()[-4:])
        if abs(strength.direction[index]) >= 0.005
    )
    without = f'all but {_names(config, strength.left_out)}' if model.q else 'all'
    yield f'Weakest set of sensors: {without}; they see {direction} least.'
    if not strength.exact:
        yield 'The search for it was cut short, so the figures below are valid but pessimistic.'

    biased = bool(model.bias_stddev.any())
    delta = config.delta
    yield '\nWorst-case radius' + (f', and worst-case risk of radius {delta:g}' if delta else '')
    headings = [f'risk {risk:g}' for risk in risks] + ([f'radius {delta:g}'] if delta else [])
    yield _row('samples', headings)
    for count in (*_COUNTS, MANY) if biased else _COUNTS:
        cells = [planner.worst_radius(count, risk) for risk in risks]
        cells += [max(planner.worst_risk(count, delta), 1e-300)] if delta else []
        yield _row('bias floor' if count == MANY else str(count), [f'{x:.3g}' for x in cells])
    if not biased:
        yield 'There is no floor without bias_stddev. Real sensors need it; see secest calibrate.'
    if config.max_speed:
        yield 'max_speed adds to these, by more the older the samples are.'

    low, high = planner.exponent(delta or 1.0)
    unit = '' if delta else ' times the squared radius'
    ideal = ', were there no bias' if biased else ''
    yield f'\nError exponent per sample: between {low:.4g} and {high:.4g}{unit}{ideal}.'
    for risk in risks if delta else ():
        needed = planner.samples_needed(delta or 0.0, risk)
        answer = 'no number is sure to, given the bias' if needed is None else needed
        yield f'Samples of each sensor that reach risk {risk:g}: {answer}'


def _row(label: str, cells: Sequence[str]) -> str:
    return f'{label:>12}' + ''.join(f'{cell:>14}' for cell in cells)
