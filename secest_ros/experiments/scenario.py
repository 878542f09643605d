"""The configured scenario over time, through the same attacker and means as the nodes use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from secest_ros.attack import Attacker, Simulator
from secest_ros.attack.strategy import Array
from secest_ros.attack.worst_case import OURS
from secest_ros.config import Config
from secest_ros.errors import SecestError
from secest_ros.estimation.baselines import rival
from secest_ros.experiments.style import STYLES, state_unit
from secest_ros.fusion import Fusion
from secest_ros.plotting import literal, new_figure
from secest_ros.reading import SECOND

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_READINGS = 2_000_000
_MOST_TICKS = 400
_MOST_SENSORS_DRAWN = 12
_LYING = 'lying'


class Moment(NamedTuple):
    """One tick of the scenario."""

    seconds: float
    truth: Array
    radius: float
    centers: dict[str, Array]
    """By estimator."""
    marked: dict[str, tuple[str, ...]]
    """The sensors that each estimator blames, and under `lying` those that deserve it."""


def scenario_duration(config: Config, wanted: float | None) -> float:
    """Check a duration. The default ends soon after the last attack begins or stops."""
    most = MOST_READINGS / (config.simulation.rate * len(config.sensors))
    if wanted is None:
        last = max((a.stop + 3 if a.stop else a.start + 7 for a in config.attacks), default=10.0)
        return min(last, most)
    if not 0 < wanted <= most:
        raise SecestError(f'duration: {wanted:g} is not above 0 and at most {most:g} seconds')
    return wanted


def play(config: Config, rivals: Sequence[str], duration: float) -> list[Moment]:
    """Simulate the rig and its attacks, and ask every estimator at each tick."""
    config = replace(config, time_limit=None)
    simulator, attacker, fusion = Simulator(config), Attacker(config), Fusion(config)
    solvers = {name: rival(name, fusion.estimator.model) for name in rivals}
    rate = config.simulation.rate
    steps = max(math.ceil(duration * rate), 2)
    stride = min(max(round(rate / config.rate), math.ceil(steps / _MOST_TICKS)), steps - 1)
    names, moments = config.sensor_names, []
    for step in range(steps + 1):
        seconds = step / rate
        now = round(seconds * SECOND)
        for reading in simulator.readings(now, seconds):
            for sent in attacker.corrupt(reading):
                fusion.add(sent)
        if step % stride == 0:
            tick = fusion.tick(now)
            centers = {OURS: tick.estimate.center}
            marked = {_LYING: attacker.liars(now), OURS: tick.suspects}
            # As in the trials, a flood gains no weight with a rival.
            counts = np.minimum(
                tick.snapshot.counts, max(float(np.median(tick.snapshot.counts)), 1)
            )
            for name, solve in solvers.items():
                centers[name], removed = solve(tick.snapshot.means, counts)
                if name == 'residual_removal':
                    marked[name] = tuple(names[index] for index in removed)
            truth = simulator.truth(seconds)
            moments.append(Moment(seconds, truth, tick.estimate.radius, centers, marked))
    return moments


def draw_scenario(config: Config, moments: list[Moment]) -> Figure:
    """Draw the component that the attack moves most, above who lies and who is blamed."""
    blamed = [name for moment in moments for names in moment.marked.values() for name in names]
    drawn = sorted(config.sensor_names, key=blamed.count, reverse=True)[:_MOST_SENSORS_DRAWN]
    sensors = [name for name in config.sensor_names if name in drawn]
    heights = [3.4, 0.35 + 0.17 * len(sensors)]
    figure = new_figure(9.6, sum(heights) + 0.5)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=heights)
    _draw_states(top, config, moments)
    _draw_blame(bottom, sensors, moments)
    for axes in (top, bottom):
        axes.legend(loc='upper left', bbox_to_anchor=(1.0, 1.0), frameon=False, fontsize=9.5)
        axes.spines[['top', 'right']].set_visible(False)
    bottom.set(xlabel='time (s)', xlim=(0, moments[-1].seconds))
    figure.align_ylabels()
    return figure


def _draw_states(axes: Axes, config: Config, moments: list[Moment]) -> None:
    times = [moment.seconds for moment in moments]
    truth = np.array([moment.truth for moment in moments])
    radius = np.array([moment.radius for moment in moments])
    bounded = np.isfinite(radius)
    # Garbage can take an estimate to where nothing else would show.
    far = 300 * (np.median(radius[bounded]) if bounded.any() else 1 + np.abs(truth).max())
    errors = {
        name: np.clip(np.array([moment.centers[name] for moment in moments]) - truth, -far, far)
        for name in moments[0].centers
    }
    axis = int(np.nansum(np.abs(list(errors.values())), axis=(0, 1)).argmax())
    axes.plot(times, truth[:, axis], 'k--', linewidth=1.1, label='truth', zorder=5)
    for name, error in errors.items():
        label, color, _ = STYLES[name]
        path = truth[:, axis] + error[:, axis]
        axes.plot(times, path, color=color, label=label, lw=1.8, zorder=4 if name == OURS else 3)
        if name == OURS:
            half = np.where(bounded, np.minimum(radius, far), np.nan)
            band = {'color': color, 'alpha': 0.22, 'linewidth': 0}
            axes.fill_between(times, path - half, path + half, label='its radius', **band)  # type: ignore[arg-type]
    if not bounded.all():
        shade = {'color': '0.9', 'transform': axes.get_xaxis_transform(), 'step': 'mid'}
        axes.fill_between(times, 0, 1, where=~bounded, label='no guarantee', **shade)  # type: ignore[arg-type]
    axes.set_ylabel(f'{literal(config.state[axis][:24])} ({state_unit(config)})')
    liars = max(len(moment.marked[_LYING]) for moment in moments)
    axes.set_title(f'{liars} of {len(config.sensors)} sensors lying', loc='left')


def _draw_blame(axes: Axes, sensors: list[str], moments: list[Moment]) -> None:
    width = moments[1].seconds - moments[0].seconds
    lanes = {
        _LYING: ('lying', '0.8', -0.45, 0.9),
        OURS: ('named by secest', STYLES[OURS].color, -0.3, 0.28),
        'residual_removal': (
            'dropped by\nresidual removal',
            STYLES['residual_removal'].color,
            0.02,
            0.28,
        ),
    }
    for key in moments[0].marked:
        label, color, edge, height = lanes[key]
        for row, sensor in enumerate(sensors):
            marked = [sensor in moment.marked[key] for moment in moments]
            runs = np.flatnonzero(np.diff([0, *marked, 0])).reshape(-1, 2)
            bars = [(moments[start].seconds, (stop - start) * width) for start, stop in runs]
            place = (row + edge, height)
            axes.broken_barh(bars, place, facecolor=color, label='' if row else label)
    axes.set_yticks(range(len(sensors)), [literal(name[:24]) for name in sensors], fontsize=8.5)
    axes.set(ylim=(len(sensors) - 0.4, -0.6), ylabel='sensor')
