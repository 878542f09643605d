"""The part of `secest check` on the radius to expect: in motion, at places, and with odometry."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from secest_ros.arrays import Vector
from secest_ros.cli.check_wording import (
    Section,
    counted,
    describe_state,
    how_often,
    length,
    lines_of,
    number,
    span,
)
from secest_ros.config import Config
from secest_ros.config.radius_unit import unit_of
from secest_ros.estimation.results import Estimate, Status
from secest_ros.experiments.expected_radius import ExpectedRadius, region
from secest_ros.fusion.trial_drive import (
    DriveFigures,
    DriveTooLongError,
    expected_timing,
    trial_drive,
)
from secest_ros.model.history import MOST_SLOTS
from secest_ros.progress import tell
from secest_ros.text import listing

# A change that leaves more of the radius than this is not worth a line.
_WORTHWHILE = 0.97
# Each change takes a solve. A rig whose solve takes more seconds than this gets none.
_QUICK = 0.5
_HALFWAY = 0.5


def radius_report(
    config: Config, at: Vector | None, is_tabular: bool
) -> tuple[Iterator[str], Vector]:
    """Return the lines on the radius of `config`, and the state that they are for.

    `at` (n,) is the state that the user asked for, if any. With `is_tabular` the ticks fall as
    readings arrive, as in the replay of a table, and otherwise halfway between them.
    """
    expected, phase = ExpectedRadius(config, tell), 0.0 if is_tabular else _HALFWAY
    state = np.array(config.simulation.state) if at is None else at
    if config.is_linear:
        places: list[str] = []
    elif at is None and (grid := region(config, state)):
        places, state = radius_over_region(config, expected, grid, phase=phase)
    else:
        hint = ' For other places, give --at, or set state_min and state_max.' * (at is None)
        places = [f'The figures are for the state {describe_state(config, state)}.{hint}']
    return radius_and_remedies(config, expected, state, phase=phase, places=places), state


def radius_and_remedies(
    config: Config,
    expected: ExpectedRadius,
    state: Vector,
    *,
    phase: float = _HALFWAY,
    places: Sequence[str] = (),
) -> Iterator[str]:
    """Return lines on the `expected` radius of `config` at `state` (n,), and on what limits it.

    `phase` is as in `ExpectedRadius.at`, and `places` are sentences on why that state was chosen.
    """
    start = time.process_time()
    typical = expected.at(state, phase)
    is_quick = time.process_time() - start < _QUICK
    lines = [*_meaning(config, typical), *places, *_assumptions(config)]
    if typical.radius == math.inf and typical.exact:
        lines.append(
            'Most likely, the readings are too old when a tick comes, and do not count. Raise '
            f'window (now {config.window:g} s) or timeout (now {config.timeout:g} s).'
        )
    elif config.max_speed or config.max_turn_rate:
        lines += _between_readings(config, expected, state, phase)
    sections = [Section(_headline(config, typical), lines)]
    if config.delta is None and is_quick:
        rows = [
            f' {length(config, radius):>12}  {name}'
            for name, radius in expected.remedies(state, phase)
            if radius < _WORTHWHILE * typical.radius
        ]
        if rows:
            lead = 'The first line helps most. Each is the radius after one change:'
            sections.append(Section('What would make it smaller', [lead, *rows]))
    return lines_of(sections)


def drive_sections(config: Config, at: Vector | None, speed: float | None) -> list[Section]:
    """Return the sections on the radius of `config`, a rig with odometry or `trust_after`.

    The drive is around the state `at` (n,) at this `speed` in m/s. None takes the usual ones.
    """
    try:
        drive = trial_drive(config, speed=speed, state=at, notify=tell)
    except DriveTooLongError as error:
        return [Section('Radius to expect: not known', [f'There are no figures: {error}.'])]
    path = 'in a straight line' if config.layout.position else 'on the spot'
    if drive.circle < math.inf:
        path = f'in a circle of radius {length(config, drive.circle)}'
    lines = [
        *_meaning(config, drive.estimate),
        f'The figures come from a simulated drive at {_speed(config, drive.speed)}, {path}. '
        'Use --speed for another speed.',
        *_assumptions(config),
    ]
    sections = [Section(_headline(config, drive.estimate), lines)]
    if drive.radius < math.inf:
        what = 'only the odometry is left' if config.odometries else 'all sensors fall silent'
        lead = f'If {what}, as in a tunnel, the radius grows while the robot drives on:'
        rows = [f' {length(config, radius):>12}  after {age:g} s' for age, radius in drive.outages]
        sections.append(Section('In an outage', [lead, *rows]))
    if any(sensor.trust_after is not None for sensor in config.sensors):
        sections.append(Section('The premise is weaker', list(_premise(config, drive))))
    return sections


def _premise(config: Config, drive: DriveFigures) -> Iterator[str]:
    waiting = [sensor for sensor in config.sensors if sensor.trust_after is not None]
    wait = span([sensor.trust_after or 0.0 for sensor in waiting])
    yield (
        f'With trust_after, a sample of {listing(sensor.name for sensor in waiting)} counts as '
        f'honest once nothing has contradicted it for {wait} s. That is weaker than the usual '
        'guarantee: a lie from the start, or a slow drift, may never be noticed. The ball then '
        'follows the lie, and the true state leaves it without any warning.'
    )
    if drive.slowest_drift == math.inf:
        yield 'On this drive, no drift was noticed at any speed. Do not rely on the alarm.'
    elif drive.slowest_drift is not None:
        speed = _speed(config, drive.slowest_drift)
        if drive.drift_unit == 'rad/s':
            speed = f'{number(drive.slowest_drift)} rad/s'
        yield f'Slowest drift that is noticed: {speed}.'
        yield (
            'That is for a steady drift in the worst direction. One that builds up gradually can '
            'get faster unnoticed. A longer trust_after notices slower drifts, and widens the ball.'
        )


def radius_over_region(
    config: Config, expected: ExpectedRadius, grid: list[Vector], *, phase: float = _HALFWAY
) -> tuple[list[str], Vector]:
    """Return sentences on the `expected` radius of `config`, and the state where it is widest.

    `grid` lists the states (n,) to try, and `phase` is as in `ExpectedRadius.at`.
    """
    estimates = [expected.at(place, phase) for place in grid]
    radii = np.array([estimate.radius for estimate in estimates])
    worst = grid[int(radii.argmax())]
    text = (
        f'The radius depends on the place. All figures are for the worst of {len(grid)} places '
        f'from state_min to state_max, which is {describe_state(config, worst)}. The best place '
        f'has {length(config, radii.min())}, and the median is '
        f'{length(config, float(np.median(radii)))}.'
    )
    if weak := sum(estimate.status is not Status.OK for estimate in estimates):
        text += f' At {weak} of them the status is not ok.'
    return [text], worst


def _headline(config: Config, estimate: Estimate) -> str:
    text, heading = length(config, estimate.radius), config.heading_index
    low, high = estimate.low, estimate.high
    has_arc = config.layout.position and estimate.radius < math.inf
    if has_arc and heading is not None and low is not None and high is not None:
        text += f', and the heading within {number((high[heading] - low[heading]) / 2)} rad'
    return f'Radius to expect: {text}'


def _meaning(config: Config, estimate: Estimate) -> Iterator[str]:
    if estimate.radius == math.inf:
        yield f'The status would be {estimate.status}: the estimate comes with no guarantee.'
        if not estimate.exact:
            yield 'The search ran out of time. A longer time_limit may give a ball.'
        return
    names = listing((config.state[index] for index in config.ball_components), 6)
    unit = '' if unit_of(config) else " The radius is in the state's own unit."
    misses = how_often(max(estimate.risk, 1e-300))
    yield f'The true state ({names}) is within this distance of the estimate, {misses}.{unit}'
    if estimate.status is not Status.OK:
        reason = 'a lying sensor can widen it at will'
        if config.delta is not None and estimate.radius > config.delta:
            reason = 'it is above delta'
        yield f'The status would be {estimate.status}: the radius is valid, but {reason}.'


def _assumptions(config: Config) -> Iterator[str]:
    rates, delays = expected_timing(config)
    late = f'up to {number(max(delays))} s late' if any(delays) else 'with no delay'
    burst = config.simulation.burst
    bursts = f', in bursts of {burst}' if burst > 1 and not config.carries_samples else ''
    text = f'It is typical of honest sensors that send {span(rates)} readings a second, '
    text += f'{late}{bursts}.'
    if config.max_speed and not config.carries_samples:
        text += f' The state may move at up to {_speed(config, config.max_speed)}.'
    if not (config.window or config.max_speed or config.max_turn_rate):
        text += f' There is no window, so it is given after {counted(MOST_SLOTS, "sample")}.'
    yield text
    if guessed := [sensor.name for sensor in config.sensors if sensor.expected_rate is None]:
        which = '' if len(guessed) == len(config.sensors) else f' of {listing(guessed, 6)}'
        remedy = "set each sensor's expected_rate and expected_delay"
        remedy += '' if config.odometries else ', or give --rate and --delay'
        yield f'The rate{which} is assumed, from simulation.rate. For your own sensors, {remedy}.'
    if any(sensor.use_covariance for sensor in config.sensors):
        yield 'It is wider while sensors with use_covariance report more error than is configured.'


def _between_readings(
    config: Config, expected: ExpectedRadius, state: Vector, phase: float
) -> Iterator[str]:
    fresh, halfway, stale = (
        length(config, expected.at(state, each).radius) for each in (0.0, _HALFWAY, 1.0)
    )
    if not phase:
        yield (
            'That is as readings arrive, which is when the replay of a table ticks. A node ticks '
            f'at any time, and has {halfway} halfway to the next reading and {stale} just before.'
        )
    elif fresh != stale:
        yield f'It is {fresh} as readings arrive, and {stale} just before the next ones do.'


def _speed(config: Config, speed: float) -> str:
    unit = unit_of(config)
    return f'{number(speed)} {unit}/s' if unit else f'{number(speed)} per second'
