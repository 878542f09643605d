"""Say what radius a rig will give, and how many of its sensors may fail.

No recording is needed. The radius to expect is typical of honest sensors. The worst-case figures
hold whatever q sensors send, for a state at rest with every sensor present.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from secest_ros.cli.options import add_set_option, overrides_from
from secest_ros.config import Config, load_config
from secest_ros.errors import SecestError
from secest_ros.progress import show_warnings
from secest_ros.text import NamedWarning, listing, named, printable

_RISKS = (1e-3, 1e-6, 1e-9)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `secest check` to `parser`."""
    add = parser.add_argument
    add('config', metavar='CONFIG', help='a file, or a shipped configuration')
    risk = 'a risk for the worst-case table, instead of the usual ones; may be repeated'
    add('--risk', type=float, action='append', help=risk)
    rate = "each sensor's readings a second (default: its expected_rate, or simulation.rate)"
    add('--rate', type=float, metavar='HZ', help=rate)
    delay = 'their age on arrival (default: its expected_delay, or simulation.delay)'
    add('--delay', type=float, metavar='S', help=delay)
    add('--at', type=float, nargs='+', metavar='X', help='the state, for nonlinear sensors')
    speed = 'how fast a robot with odometry or trust_after drives (default: half of max_speed)'
    add('--speed', type=float, metavar='M/S', help=speed)
    add('--theory', action='store_true', help="also print the paper's quantities, such as ū")
    add_set_option(parser)


def run(args: argparse.Namespace) -> int:
    """Print the figures of the rig that the parsed `args` name, and return the exit code 0."""
    import numpy as np

    from secest_ros.cli import check_faults, check_motion
    from secest_ros.cli.check_wording import lines_of

    for risk in args.risk or ():
        if not 1e-300 < risk < 1:
            raise SecestError(f'--risk must be between 0 and 1, not {risk:g}')
    config = _load(args)
    if args.at is not None:
        _check_state(config, args.at)
    if args.speed is not None and not config.carries_samples:
        raise SecestError(
            '--speed is for a rig with odometry or trust_after. The radius of this one depends '
            'only on the limit of speed: use --set max_speed=...'
        )
    at = None if args.at is None else np.array(args.at)
    if config.carries_samples:
        radius, state = lines_of(check_motion.drive_sections(config, at, args.speed)), at
    else:
        is_tabular = args.rate is None and _is_for_a_table(config)
        radius, state = check_motion.radius_report(config, at, is_tabular)
    risks = args.risk or (_RISKS if config.tick_risk is None else (config.tick_risk,))
    for line in chain(radius, lines_of(check_faults.sections(config, state, risks, args.theory))):
        print(line, flush=True)
    show_warnings(_cautions(config))
    return 0


def _load(args: argparse.Namespace) -> Config:
    """Load the rig, with `--rate` and `--delay` for every sensor but odometry."""
    config = load_config(args.config, overrides_from(args))
    options = {'rate': args.rate, 'delay': args.delay}
    given = {key: value for key, value in options.items() if value is not None}
    if not given:
        return config
    # The loader checks their ranges.
    load_config(args.config, overrides_from(args) | {f'simulation.{k}': given[k] for k in given})
    expected = {f'expected_{key}': value for key, value in given.items()}
    sensors = [
        sensor if sensor.model_class.is_odometry else replace(sensor, **expected)
        for sensor in config.sensors
    ]
    return replace(config, sensors=tuple(sensors))


def _is_for_a_table(config: Config) -> bool:
    """Say whether the rig was calibrated on a table: it has measured rates, and no topics."""
    return all(
        each.expected_rate and not (each.topic_given or each.type_given) for each in config.sensors
    )


def _cautions(config: Config) -> Iterator[NamedWarning]:
    from secest_ros.messages import BagTypes, Codec

    if config.heading and config.max_speed and not config.max_turn_rate:
        yield named(
            'no-turn-rate',
            'max_speed lets the robot move, but without max_turn_rate it is taken never to turn. '
            'If it does turn, the radius does not hold: set max_turn_rate, in rad/s',
        )
    # A table needs no message type, and a custom one is known only where it is installed.
    if sent := [each for each in config.inputs if each.type_given or each.topic_given]:
        from secest_ros.replay.bags import STORE

        types = BagTypes(STORE)
        try:
            for sensor in sent:
                if sensor.type in STORE.types:
                    Codec(config, sensor, types)
        except SecestError as error:
            yield named('node-would-refuse', f'a node would refuse this: {error}')


def _check_state(config: Config, numbers: Sequence[float]) -> None:
    n = len(config.state)
    if len(numbers) != n or not all(abs(number) <= 1e100 for number in numbers):
        raise SecestError(f'--at takes {n} finite number(s), for {listing(config.state)}')
    lows, highs = config.state_min or (-math.inf,) * n, config.state_max or (math.inf,) * n
    for name, number, low, high in zip(config.state, numbers, lows, highs, strict=True):
        if not low <= number <= high:
            raise SecestError(f'--at: {printable(name)} is not within state_min and state_max')
