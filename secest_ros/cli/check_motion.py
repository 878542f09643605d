"""The lines of `secest check` on a moving state, and on places."""

import math
from collections.abc import Iterator

import numpy as np

from secest_ros.attack.strategy import Array
from secest_ros.config import Config
from secest_ros.estimation.results import Estimate, Status
from secest_ros.experiments.expected_radius import ExpectedRadius
from secest_ros.text import printable

# A change that leaves more of the radius than this is not worth a line.
_WORTHWHILE = 0.97


def describe_state(config: Config, state: Array) -> str:
    """Return `state`, of shape (n,), as text such as "x = 1, y = 2", in the names of `config`."""
    pairs = zip(config.state, state.round(9) + 0.0, strict=True)
    return ', '.join(f'{printable(name)} = {value:.4g}' for name, value in pairs)


def radius_over_region(
    config: Config, expected: ExpectedRadius, grid: list[Array]
) -> tuple[list[str], Array]:
    """Return lines about the `expected` radius of `config`, and the state where it is widest.

    `grid` lists the states to try, each of shape (n,).
    """
    estimates = [expected.at(state) for state in grid]
    radii = np.array([estimate.radius for estimate in estimates])
    worst = grid[int(radii.argmax())]
    lines = [
        f'Radius to expect at {len(grid)} places from state_min to state_max: least '
        f'{radii.min():.3g}, median {np.median(radii):.3g}, most {radii.max():.3g}.',
        f'It is widest at {describe_state(config, worst)}, which the rest is about.',
    ]
    if weak := sum(estimate.status is not Status.OK for estimate in estimates):
        lines.insert(1, f'At {weak} of them the status is not ok.')
    return lines, worst


def radius_and_remedies(config: Config, expected: ExpectedRadius, state: Array) -> Iterator[str]:
    """Yield lines on the `expected` radius of `config` at `state`, (n,), and on what limits it."""
    simulation, typical = config.simulation, expected.at(state)
    late = max(simulation.delay, *(sensor.latency for sensor in config.sensors))
    stream = f'{simulation.rate:g} readings a second, '
    stream += f'up to {late:g} s late' if late else 'with no delay'
    stream += f', in bursts of {simulation.burst}' if simulation.burst > 1 else ''
    moving = ' in motion' if config.max_speed or config.max_turn_rate else ''
    yield f'\nRadius to expect{moving}, from {stream}: {_size(config, typical)}'
    if not math.isfinite(typical.radius):
        yield 'No ball can be given. Readings older than window or timeout do not count.'
    elif moving:
        fresh, stale = (expected.at(state, phase).radius for phase in (0.0, 1.0))
        yield f'It is {fresh:.3g} as readings arrive, and {stale:.3g} just before the next.'
    if config.delta is not None:
        yield f'Its risk is {typical.risk:.3g}.'
        return
    remedies = [pair for pair in expected.remedies(state) if pair[1] < _WORTHWHILE * typical.radius]
    if remedies:
        yield 'What limits it, by the radius after one change:'
        yield from (f'{radius:>12.3g}  {name}' for name, radius in remedies)


def _size(config: Config, estimate: Estimate) -> str:
    text, heading = f'{estimate.radius:.3g}', config.heading_index
    low, high = estimate.low, estimate.high
    if heading is not None and config.layout.position and low is not None and high is not None:
        text += f', and the heading within {(high[heading] - low[heading]) / 2:.3g} rad'
    return text + ('' if estimate.status is Status.OK else f' ({estimate.status.value})')
