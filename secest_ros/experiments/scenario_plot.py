"""The picture of a scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from secest_ros.attack.harm import OURS
from secest_ros.attack.strategy import Array
from secest_ros.config import Config
from secest_ros.experiments.outcome import WATCHED
from secest_ros.experiments.playback import LYING, Moment, play
from secest_ros.experiments.style import STYLES, state_unit
from secest_ros.experiments.timeline import scenario_duration
from secest_ros.plotting import legend_below, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ['Moment', 'draw_scenario', 'play', 'scenario_duration']

_MOST_SENSORS_DRAWN = 12
# An error is drawn up to this many typical radii, or garbage would flatten every other line.
_MOST_RADII = 300
_ALARM = '#B2182B'


def draw_scenario(config: Config, moments: list[Moment]) -> Figure:
    """Draw the estimates of `moments`, which `play` gave for `config`, and who lies and is blamed.

    A lap is seen from above.
    """
    blamed = [name for moment in moments for names in moment.marked.values() for name in names]
    drawn = sorted(config.sensor_names, key=blamed.count, reverse=True)[:_MOST_SENSORS_DRAWN]
    sensors = [name for name in config.sensor_names if name in drawn]
    if config.simulation.path != 'line':
        return _lap_figure(config, sensors, moments)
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


def _lap_figure(config: Config, sensors: list[str], moments: list[Moment]) -> Figure:
    figure = new_figure(10.4, 4.7)
    ratios = {'width_ratios': [1.3, 1], 'height_ratios': [2.0, 0.2 + 0.14 * len(sensors)]}
    grid = figure.add_gridspec(2, 2, **ratios)
    track, errors = figure.add_subplot(grid[:, 0]), figure.add_subplot(grid[0, 1])
    blame = figure.add_subplot(grid[1, 1], sharex=errors)
    _draw_track(track, config, moments)
    _draw_errors(errors, config, moments)
    _draw_blame(blame, sensors, moments)
    errors.tick_params(labelbottom=False)
    blame.set(xlabel='time (s)', xlim=(0, moments[-1].seconds))
    handles = []
    for axes in figure.axes:
        axes.spines[['top', 'right']].set_visible(False)
        handles += axes.get_legend_handles_labels()[0]
    legend_below(figure, handles, columns=6)
    return figure


def _draw_track(axes: Axes, config: Config, moments: list[Moment]) -> None:
    plane = list(config.layout.position[:2])
    truth = np.array([moment.truth for moment in moments])[:, plane]
    # Garbage can take an estimate to where nothing else would show.
    far = 2 * np.ptp(truth, axis=0).max()
    for name in moments[0].centers:
        label, color, _ = STYLES[name]
        centers = np.array([moment.centers[name] for moment in moments])[:, plane]
        path = truth + np.clip(centers - truth, -far, far)
        width, order = (3.0, 4) if name == OURS else (1.4, 3)
        axes.plot(*path.T, color=color, label=label, lw=width, zorder=order)
    axes.plot(*truth.T, 'k--', linewidth=0.9, label='truth', zorder=5)
    liars = {name for moment in moments for name in moment.marked[LYING]}
    for sensor in config.sensors:
        if sensor.anchor:
            spot = sensor.anchor[0], sensor.anchor[1]
            color = _ALARM if sensor.name in liars else '0.35'
            axes.plot(*spot, '^', color=color, markersize=8)
            name = literal(sensor.name[:24]) + ' lies' * (sensor.name in liars)
            axes.annotate(name, spot, (0, 7), textcoords='offset points', color=color, ha='center')
    x, y = (f'{literal(config.state[axis][:24])} ({state_unit(config)})' for axis in plane)
    axes.set(xlabel=x, ylabel=y)
    axes.margins(0.07)
    axes.set_aspect('equal', adjustable='datalim')
    _title(axes, config, moments)


def _draw_errors(axes: Axes, config: Config, moments: list[Moment]) -> None:
    times = [moment.seconds for moment in moments]
    radius = np.array([moment.radius for moment in moments])
    far = _far(radius, np.array([moment.truth for moment in moments]))
    for name in moments[0].centers:
        errors = [config.layout.distance(moment.centers[name], moment.truth) for moment in moments]
        order = 4 if name == OURS else 3
        axes.plot(times, np.minimum(errors, far), color=STYLES[name].color, lw=1.2, zorder=order)
    shown, color = _capped(radius, far), STYLES[OURS].color
    axes.fill_between(times, shown, color=color, alpha=0.22, lw=0, label="secest's radius")
    if WATCHED in moments[0].centers:
        levels = _capped(np.array([moment.protection_level for moment in moments], float), far)
        axes.plot(times, levels, '--', color=STYLES[WATCHED].color, label='protection level')
    if config.alert_limit is not None:
        axes.axhline(config.alert_limit, color=_ALARM, linewidth=0.9, label='alert limit')
        unsafe = [not moment.safe for moment in moments]
        shade = {'color': _ALARM, 'alpha': 0.08, 'lw': 0, 'transform': axes.get_xaxis_transform()}
        axes.fill_between(times, 0, 1, where=unsafe, label='not safe', **shade)  # type: ignore[arg-type]
    axes.set(ylabel=f'error ({state_unit(config)})', ylim=(0, None))


def _capped(bounds: Array, far: float) -> Array:
    return np.where(np.isfinite(bounds), np.minimum(bounds, far), np.nan)


def _far(radius: Array, truth: Array) -> float:
    """Return where to cut off an error that garbage takes to where nothing else would show."""
    bounded = radius[np.isfinite(radius)]
    return float(_MOST_RADII * (np.median(bounded) if len(bounded) else 1 + np.abs(truth).max()))


def _title(axes: Axes, config: Config, moments: list[Moment]) -> None:
    liars = max(len(moment.marked[LYING]) for moment in moments)
    axes.set_title(f'{liars} of {len(config.sensors)} sensors lying', loc='left')


def _draw_states(axes: Axes, config: Config, moments: list[Moment]) -> None:
    """Draw the component that the attack moves most."""
    times = [moment.seconds for moment in moments]
    truth = np.array([moment.truth for moment in moments])
    radius = np.array([moment.radius for moment in moments])
    bounded = np.isfinite(radius)
    far, ball = _far(radius, truth), list(config.ball_components)
    centers = {name: [moment.centers[name] for moment in moments] for name in moments[0].centers}
    errors = {
        name: np.clip(config.layout.difference(each, truth), -far, far)
        for name, each in centers.items()
    }
    axis = ball[np.nansum(np.abs(list(errors.values())), axis=(0, 1))[ball].argmax()]
    axes.plot(times, truth[:, axis], 'k--', linewidth=1.1, label='truth', zorder=5)
    for name, error in errors.items():
        label, color, _ = STYLES[name]
        path = truth[:, axis] + error[:, axis]
        axes.plot(times, path, color=color, label=label, lw=1.8, zorder=4 if name == OURS else 3)
        if name == OURS:
            half, band = _capped(radius, far), {'color': color, 'alpha': 0.22, 'linewidth': 0}
            axes.fill_between(times, path - half, path + half, label='its radius', **band)  # type: ignore[arg-type]
    if not bounded.all():
        shade = {'color': '0.9', 'transform': axes.get_xaxis_transform(), 'step': 'mid'}
        axes.fill_between(times, 0, 1, where=~bounded, label='no guarantee', **shade)  # type: ignore[arg-type]
    axes.set_ylabel(f'{literal(config.state[axis][:24])} ({state_unit(config)})')
    _title(axes, config, moments)


def _draw_blame(axes: Axes, sensors: list[str], moments: list[Moment]) -> None:
    width = moments[1].seconds - moments[0].seconds
    removal = STYLES['residual_removal'].color
    lanes = {
        LYING: ('lying', '0.8', -0.45, 0.9),
        OURS: ('named by secest', STYLES[OURS].color, -0.3, 0.28),
        'residual_removal': ('dropped by\nresidual removal', removal, 0.02, 0.28),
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
