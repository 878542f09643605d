"""The four figures of Ren, Mo, Chen and Johansson, recomputed, with the printed values beside."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from secest_ros.attack.strategy import Array
from secest_ros.estimation.baselines import least_squares
from secest_ros.estimation.linear.secure_estimator import SecureEstimator
from secest_ros.experiments.parallel import Progress, run_all
from secest_ros.experiments.plan import check_range
from secest_ros.experiments.rare import ESTIMATORS, five_sensors, worst_case_probability
from secest_ros.experiments.style import STYLES
from secest_ros.plotting import legend_below, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

H = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 2.0], [2.0, 1.0]])
NOISE = np.sqrt([1.0, 2.0, 2.0, 1.0])
READINGS = np.array([4.0, -4.0, 5.0, -5.0])
LEVELS = (5.0, 10.0, 18.0, 28.0)
"""One between each pair of residues, so that each panel has one more ellipse."""
DELTAS = (1.0, 1.5)
FEWEST_DRAWS, MOST_DRAWS = 100, 1_000_000

_PRINTED = 'printed in arXiv:1903.05698'
_BLUE = STYLES['secure'].color


class PaperFigure(NamedTuple):
    """One of the paper's figures, with its numbers as a table of `header` and `rows`."""

    figure: Figure
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


def printed() -> Any:
    """Return the numbers that the paper plots, as `printed.json` holds them."""
    return json.loads((files(__package__) / 'printed.json').read_text(encoding='utf-8'))


def warm_up(notify: Callable[[str], None] | None) -> None:
    """Compile what the figures need before the workers start, and tell `notify` first."""
    for estimator in (_four_sensors(1.0), five_sensors(1.0), five_sensors(1.0, 'trimmed_mean')):
        estimator.warm_up(notify)


def ellipses() -> PaperFigure:
    """Draw the set X at four levels, with its smallest ball."""
    figure = new_figure(8.0, 8.4)
    angles = np.linspace(0, math.tau, 200)
    circle = np.array([np.cos(angles), np.sin(angles)])
    fits = sorted(map(_fit_without, range(len(H))), key=lambda fit: fit[0])
    panels = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    for axes, level in zip(panels, LEVELS, strict=True):
        for index, (residue, left_out, center, root) in enumerate(fits):
            if residue < level:
                edge = center[:, None] + math.sqrt(2 * (level - residue)) * root @ circle
                label = f'without sensor {left_out + 1}: residue {residue:.5g}'
                label += f' (printed {printed()["residues"][index]:.5g})'
                axes.fill(*edge, color=f'C{index}', alpha=0.55, label=label)
        ball = _four_sensors(1.0).ball(READINGS, level)
        assert ball is not None
        axes.plot(*(ball.center[:, None] + ball.radius * circle), 'k--', label='smallest ball')
        axes.plot(*ball.center, 'k*', markersize=9, label='its centre, the estimate')
        axes.set_title(f'level φ = {level:g}, radius {ball.radius:.3f}', fontsize='medium')
        axes.set(aspect='equal', xlabel='$x_1$ (state units)', ylabel='$x_2$ (state units)')
        axes.label_outer()
        axes.grid(alpha=0.3)
    legend_below(figure, panels[-1].get_legend_handles_labels()[0], columns=2)
    rows = [(fit[1] + 1, fit[0], old) for fit, old in zip(fits, printed()['residues'], strict=True)]
    return PaperFigure(figure, ('sensor_left_out', 'residue', 'printed'), rows)


def radius_against_level() -> PaperFigure:
    """Draw the radius of X as the level rises. It jumps where a new ellipse appears outside."""
    estimator, paper = _four_sensors(1.0), printed()
    levels, old = np.array(paper['levels']), np.array(paper['radii'])
    balls = [estimator.ball(READINGS, level) for level in levels]
    radii = np.array([ball.radius if ball else math.nan for ball in balls])
    figure = new_figure(7.5, 5.6)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    top.plot(levels, old, color='0.75', linewidth=5, label=_PRINTED)
    top.plot(levels, radii, color=_BLUE, label='recomputed')
    for index, residue in enumerate(paper['residues']):
        top.axvline(residue, color='0.3', ls=':', label='' if index else 'an ellipse is born')
    top.set_ylabel('radius (state units)')
    top.legend(loc='lower right', framealpha=1.0)
    bottom.plot(levels, old - radii, '.', color='0.3')
    bottom.set(xlabel='level φ (no unit)', ylabel='printed minus\nrecomputed')
    rows = np.column_stack([levels, radii, old]).tolist()
    return PaperFigure(figure, ('level', 'radius', 'printed'), rows)


def error_against_bias() -> PaperFigure:
    """Draw the error on noise-free readings of (1, 1) as the fourth sensor's bias grows."""
    paper, truth = printed(), np.ones(2)
    tight, loose = _four_sensors(1.0), _four_sensors(3.0)
    curves: dict[str, tuple[str, str, Callable[[Array], Array]]] = {
        'delta_1': ('secest, δ = 1', _BLUE, lambda y: tight.estimate(y).center),
        'delta_3': ('secest, δ = 3', '#009E73', lambda y: loose.estimate(y).center),
        'least_squares': (*STYLES['least_squares'][:2], partial(least_squares, tight.model)),
    }
    figure = new_figure(7.5, 4.6)
    axes = figure.subplots()
    biases, rows = np.arange(301) / 20, []
    for name, (label, color, solve) in curves.items():
        errors = [math.dist(solve(H @ truth + [0, 0, 0, bias]), truth) for bias in biases]
        axes.plot(biases, errors, color=color, label=label)
        _mark_printed(axes, paper['biases'], paper['errors'][name], color)
        pairs = zip(paper['biases'], paper['errors'][name], strict=True)
        rows += [(name, bias, errors[20 * bias], old) for bias, old in pairs]
    _mark_printed(axes, [], [], 'k', _PRINTED)
    axes.set(xlabel='bias of sensor 4 (reading units)', ylabel='error (state units)')
    axes.legend(loc='upper left')
    axes.grid(alpha=0.3)
    return PaperFigure(figure, ('estimator', 'bias', 'error', 'printed'), rows)


def probability_against_time(
    draws: int, jobs: int | None, progress: Progress | None
) -> PaperFigure:
    """Draw the worst-case probability of an error above δ against the number of samples.

    Args:
        draws: The draws of importance sampling for each point.
        jobs: The number of worker processes; None for one per core.
        progress: Is told of each point that is done.
    """
    check_range('draws', [draws], FEWEST_DRAWS, MOST_DRAWS)
    paper = printed()
    counts = paper['samples']
    points = list(product(ESTIMATORS, counts, DELTAS))
    tasks = [partial(worst_case_probability, name, k, delta, draws) for name, k, delta in points]
    found = dict(zip(points, run_all(tasks, jobs, progress), strict=True))
    figure = new_figure(9.0, 5.0)
    rows = []
    for delta, axes in zip(DELTAS, figure.subplots(1, 2), strict=True):
        for name in ESTIMATORS:
            label, color, _ = STYLES['secure' if name == 'chebyshev' else name]
            ours = [found[name, count, delta] for count in counts]
            old = paper['probabilities'][f'delta_{delta:g}'][name]
            axes.plot(counts, [each.value for each in ours], '.-', color=color, label=label)
            _mark_printed(axes, counts, old, color)
            rows += [(name, delta, k, *p, o) for k, p, o in zip(counts, ours, old, strict=True)]
        _mark_printed(axes, [], [], 'k', _PRINTED)
        axes.set(yscale='log', xticks=counts, title=f'δ = {delta:g}', xlabel='time (samples)')
        axes.set_ylabel('worst-case probability of an error above δ')
        axes.legend(loc='lower left')
        axes.grid(alpha=0.3)
    header = ('estimator', 'delta', 'samples', 'probability', 'standard_error', 'lie', 'printed')
    return PaperFigure(figure, header, rows)


def _four_sensors(delta: float) -> SecureEstimator:
    return SecureEstimator(H, NOISE, 1, delta=delta)


def _fit_without(sensor: int) -> tuple[float, int, Array, Array]:
    """Return the other sensors' residue, `sensor`, their fit, and a root of its covariance."""
    h, y = np.delete(H / NOISE[:, None], sensor, axis=0), np.delete(READINGS / NOISE, sensor)
    center, squares, _, _ = np.linalg.lstsq(h, y, rcond=None)
    return float(squares[0]) / 2, sensor, center, np.linalg.inv(np.linalg.qr(h)[1])


def _mark_printed(
    axes: Axes, x: Sequence[float], y: Sequence[float], color: str, label: str = ''
) -> None:
    axes.plot(x, y, 'o', color=color, markerfacecolor='none', markersize=7, label=label)
