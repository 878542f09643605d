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


def place(config: Config, state: Array) -> str:
    """Name a state by its components."""
    pairs = zip(config.state, state.round(9) + 0.0, strict=True)
    return ', '.join(f'{printable(name)} = {value:.4g}' for name, value in pairs)


def survey(config: Config, outlook: ExpectedRadius, grid: list[Array]) -> tuple[list[str], Array]:
    """Describe the radius over a grid of states, and return the worst of them too."""
    estimates = [outlook.at(state) for state in grid]
    radii = np.array([estimate.radius for estimate in estimates])
    worst = grid[int(radii.argmax())]
    lines = [
        f'Radius to expect at {len(grid)} places from state_min to state_max: least '
        f'{radii.min():.3g}, median {np.median(radii):.3g}, most {radii.max():.3g}.',
        f'It is widest at {place(config, worst)}, which the rest is about.',
    ]
    if weak := sum(estimate.status is not Status.OK for estimate in estimates):
        lines.insert(1, f'At {weak} of them the status is not ok.')
    return lines, worst


def expectation(config: Config, outlook: ExpectedRadius, state: Array) -> Iterator[str]:
    """Give the radius to expect, and what limits it."""
    simulation, typical = config.simulation, outlook.at(state)
    late = max(simulation.delay, *(sensor.latency for sensor in config.sensors))
    stream = f'{simulation.rate:g} readings a second, '
    stream += f'up to {late:g} s late' if late else 'with no delay'
    stream += f', in bursts of {simulation.burst}' if simulation.burst > 1 else ''
    moving = ' in motion' if config.max_speed or config.max_turn_rate else ''
    yield f'\nRadius to expect{moving}, from {stream}: {_size(config, typical)}'
    if not math.isfinite(typical.radius):
        yield 'No ball can be given. Readings older than window or timeout do not count.'
    elif moving:
        fresh, stale = (outlook.at(state, phase).radius for phase in (0.0, 1.0))
        yield f'It is {fresh:.3g} as readings arrive, and {stale:.3g} just before the next.'
    if config.delta is not None:
        yield f'Its risk is {typical.risk:.3g}.'
        return
    remedies = [pair for pair in outlook.remedies(state) if pair[1] < _WORTHWHILE * typical.radius]
    if remedies:
        yield 'What limits it, by the radius after one change:'
        yield from (f'{radius:>12.3g}  {name}' for name, radius in remedies)


def _size(config: Config, estimate: Estimate) -> str:
    text, heading = f'{estimate.radius:.3g}', config.heading_index
    low, high = estimate.low, estimate.high
    if heading is not None and config.layout.position and low is not None and high is not None:
        text += f', and the heading within {(high[heading] - low[heading]) / 2:.3g} rad'
    return text + ('' if estimate.status is Status.OK else f' ({estimate.status.value})')
