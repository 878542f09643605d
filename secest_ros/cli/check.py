"""Say whether, and how well, a rig survives q lying sensors.

The worst-case figures are for a state that stands still, with every sensor present. A moving rig
also gets the radius to expect, and one with nonlinear sensors is judged at a state or a region.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from secest_ros.cli.options import add_set_option, overrides_from
from secest_ros.config import Config, load_config
from secest_ros.errors import SecestError
from secest_ros.progress import show_warnings, tell
from secest_ros.text import listing, printable

if TYPE_CHECKING:
    from secest_ros.arrays import Vector
    from secest_ros.estimation.planning import Planner
    from secest_ros.model.rig import Model

_COUNTS = (1, 10, 100, 1000, 10_000)
_RISKS = (1e-3, 1e-6, 1e-9)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `secest check` to `parser`."""
    add = parser.add_argument
    add('config', metavar='CONFIG', help='a file, or a shipped configuration')
    risk = 'a risk to plan for instead of the usual ones; may be repeated'
    add('--risk', type=float, action='append', help=risk)
    add('--rate', type=float, metavar='HZ', help='readings a second (default: simulation.rate)')
    add('--delay', type=float, metavar='S', help='their age on arrival (default: simulation.delay)')
    add('--at', type=float, nargs='+', metavar='X', help='the state, for nonlinear sensors')
    add_set_option(parser)


def run(args: argparse.Namespace) -> int:
    """Print the figures of the rig that the parsed `args` name, and return the exit code 0."""
    import numpy as np

    from secest_ros.cli import check_motion
    from secest_ros.experiments.expected_radius import ExpectedRadius, region

    for risk in args.risk or ():
        if not 1e-300 < risk < 1:
            raise SecestError(f'--risk must be between 0 and 1, not {risk:g}')
    options = {'rate': args.rate, 'delay': args.delay}
    stream = {f'simulation.{key}': value for key, value in options.items() if value is not None}
    config = load_config(args.config, overrides_from(args) | stream)
    if args.at is not None:
        _check_state(config, args.at)
    state = np.array(args.at or config.simulation.state)
    wanted = stream or config.max_speed or not config.is_linear
    expected = ExpectedRadius(config, tell) if wanted else None
    if expected and not config.is_linear:
        if args.at is None and (grid := region(config, state)):
            lines, state = check_motion.radius_over_region(config, expected, grid)
            print(*lines, sep='\n')
        else:
            hint = ' Give --at, or state_min and state_max, for others.' * (args.at is None)
            place = check_motion.describe_state(config, state)
            print(f'The figures are for the state {place}.{hint}')
    risks = args.risk or (_RISKS if config.tick_risk is None else (config.tick_risk,))
    for line in _worst_case(config, state, risks):
        print(line)
    if expected:
        print(*check_motion.radius_and_remedies(config, expected, state), sep='\n')
    show_warnings(_cautions(config))
    return 0


def _cautions(config: Config) -> Iterator[str]:
    from secest_ros.messages import BagTypes, Codec

    if config.heading and config.max_speed and not config.max_turn_rate:
        yield 'the robot may move but not turn; if it can, set max_turn_rate'
    # A table needs no message type, and a custom one is known only where it is installed.
    if sent := [each for each in config.inputs if each.type_given or each.topic_given]:
        from secest_ros.replay.bags import STORE

        types = BagTypes(STORE)
        try:
            for sensor in sent:
                if sensor.type in STORE.types:
                    Codec(config, sensor, types)
        except SecestError as error:
            yield f'a node would refuse this: {error}'


def _check_state(config: Config, numbers: Sequence[float]) -> None:
    n = len(config.state)
    if len(numbers) != n or not all(abs(number) <= 1e100 for number in numbers):
        raise SecestError(f'--at takes {n} finite number(s), for {listing(config.state)}')
    lows, highs = config.state_min or (-math.inf,) * n, config.state_max or (math.inf,) * n
    for name, number, low, high in zip(config.state, numbers, lows, highs, strict=True):
        if not low <= number <= high:
            raise SecestError(f'--at: {printable(name)} is not within state_min and state_max')


def _worst_case(config: Config, state: Vector, risks: Sequence[float]) -> Iterator[str]:
    from secest_ros.estimation.observability import Observability
    from secest_ros.estimation.planning import Planner
    from secest_ros.model.rig import Model

    model = config.estimator().model
    if not isinstance(model, Model):
        try:
            model = model.linearised(state)
            Observability(model).require()
        except SecestError as error:
            yield 'The status at this state is degraded: the radius is valid, but may be wide.'
            yield f'For the status ok, {error}.'
            return
    yield from _survival(config, model)
    try:
        planner = Planner(model, tell)
    except SecestError as error:
        yield f'No worst-case figures, since they leave out 2q sensors: {error}'
        return
    yield from _figures(config, model, planner, risks)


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
    headings = [f'risk {risk:.3g}' for risk in risks] + ([f'radius {delta:g}'] if delta else [])
    yield _row('samples', headings)
    for count in (*_COUNTS, MANY) if biased else _COUNTS:
        cells = [planner.worst_radius(count, risk) for risk in risks]
        cells += [max(planner.worst_risk(count, delta), 1e-300)] if delta else []
        yield _row('bias floor' if count == MANY else str(count), [f'{x:.3g}' for x in cells])
    if not biased:
        yield 'There is no floor without bias_stddev. Real sensors need it; see secest calibrate.'
    if config.max_speed or config.max_turn_rate:
        yield 'These are for a state at rest; motion adds to them.'
    if not config.is_linear:
        yield 'They take the sensors as linear at this state, and leave out mirror images.'
    if config.heading and config.layout.position:
        yield 'They are over the heading too, with a radian as one unit of length.'

    low, high = planner.exponent(delta or 1.0)
    unit = '' if delta else ' times the squared radius'
    ideal = ', were there no bias' if biased else ''
    yield f'\nError exponent per sample: between {low:.4g} and {high:.4g}{unit}{ideal}.'
    for risk in risks if delta else ():
        needed = planner.samples_needed(delta or 0.0, risk)
        answer = 'no number is sure to, given the bias' if needed is None else needed
        yield f'Samples of each sensor that reach risk {risk:g}: {answer}'


def _row(label: str, cells: Sequence[str]) -> str:
    return f'{label:>12}' + ''.join(f' {cell:>13}' for cell in cells)
