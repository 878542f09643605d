"""Pictures of a sweep's results."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from secest_ros.experiments.runner import ACCUSATION_RISK_WITH_DELTA, Results
from secest_ros.experiments.style import STYLES, state_unit
from secest_ros.plotting import legend_below, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 5
# Errors are drawn up to this multiple of the error under no attack. Garbage drags least squares
# a hundred decades out, which would flatten everything else.
_MOST_ERROR_RATIO = 1e5


def errors_by_attack(results: Results) -> Figure:
    """Draw each estimator's median and worst error in `results` under each attack."""
    where = {'risk': results.values('risk')[0]}
    last = results.estimators[-1]
    attacks = [a for a in results.values('attack') if results.summary(last, attack=a, **where)]
    figure, panels = _panel_per_count(results, 1.6 + 0.45 * len(attacks))
    for samples, axes in panels.items():
        calm = results.summary(samples=samples, attack=attacks[0], **where)
        edge = _MOST_ERROR_RATIO * (calm.median_error if calm else 1.0)
        for place, name in enumerate(results.estimators):
            label, color, marker = STYLES[name]
            for row, attack in enumerate(attacks):
                if s := results.summary(name, samples=samples, attack=attack, **where):
                    y = row + 0.19 * (place - (len(results.estimators) - 1) / 2)
                    median, worst = min(s.median_error, edge), min(s.worst_error, edge)
                    axes.plot([median, worst], [y, y], color=color, linewidth=1.2)
                    axes.plot(worst, y, '>' if worst == edge else '|', color=color, markersize=5)
                    axes.plot(median, y, marker, color=color, ms=4.5, label='' if row else label)
        axes.set(xscale='log', xlabel=f'error ({state_unit(results.config)})')
        _name_rows(axes, attacks)
    _legend(figure, 'From the median error to the worst; an arrow goes on past the edge')
    return figure


def errors_by_size(results: Results) -> Figure:
    """Draw each estimator's median and worst error in `results` against the size of the lie."""
    risk = results.values('risk')[0]
    sizes = sorted(size for size in results.values('size') if isinstance(size, float))
    figure, panels = _panel_per_count(results, 4.2)
    for samples, axes in panels.items():
        for name in results.estimators:
            label, color, marker = STYLES[name]
            found = [results.summary(name, samples=samples, risk=risk, size=s) for s in sizes]
            worst = [s.worst_error for s in found if s]
            axes.plot(sizes, worst, color=color, marker=marker, markersize=5, label=label)
            axes.plot(sizes, [s.median_error for s in found if s], '--', color=color)
        if sizes:
            axes.set(xscale='log', yscale='log')
        else:
            axes.text(
                0.5, 0.5, 'no kind with a size was run', ha='center', transform=axes.transAxes
            )
        axes.set_xlabel('size of the lie (deviations of the mean)')
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel(f'error ({state_unit(results.config)})')
    _legend(figure, 'Worst error (solid) and median error (dashed) over all kinds of attack')
    return figure


def guarantee(results: Results) -> Figure:
    """Draw the rates of misses and false accusations in `results` beside the stated risk."""
    attacks, risks = results.values('attack'), results.values('risk')
    figure = new_figure(9.0, 1.7 + (0.18 + 0.12 * len(risks)) * len(attacks))
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    least, note = 1.0, 'with the lies that were not noticed within trust_after'
    for place, risk in enumerate(risks):
        color = f'C{place}'
        for row, attack in enumerate(attacks):
            s = results.summary(attack=attack, risk=risk)
            assert s is not None
            y = row + 0.8 * ((place + 0.5) / len(risks) - 0.5)
            blame = risk or ACCUSATION_RISK_WITH_DELTA
            label = f'risk {risk:g}' if risk else f'delta {results.config.delta:g}'
            missed = s.missed_within_premise
            if s.missed_unnoticed.events:
                left.plot(s.missed.value, y, 'x', color='#B2182B', label=note)
                note = ''
            for axes, rate, allowed in ((left, missed, s.stated_risk), (right, s.accused, blame)):
                axes.plot(rate.interval, [y, y], color=color, linewidth=1.2)
                axes.plot(rate.value, y, 'o', color=color, ms=4, label='' if row else label)
                axes.plot([allowed] * 2, [y - 0.4 / len(risks), y + 0.4 / len(risks)], 'k-')
            least = min(least, 1 / s.trials)
    for axes, what in ((left, 'the truth outside the ball'), (right, 'a false accusation')):
        # Linear near zero, where most of the rates are.
        linear = 10 ** math.floor(math.log10(least))
        axes.set_xscale('symlog', linthresh=linear, linscale=0.7)
        axes.set(xlim=(-0.2 * linear, 1.0), xlabel=f'share of trials with {what}')
        _name_rows(axes, attacks)
    bar = 'the mean stated risk' if risks == [None] else 'the stated risk'
    _legend(figure, f'Measured rates with 95% intervals; a black bar is {bar}')
    return figure


def _panel_per_count(results: Results, height: float) -> tuple[Figure, dict[int, Axes]]:
    counts = sorted(set(results.sweep.samples))
    picks = np.linspace(0, len(counts) - 1, min(len(counts), _MOST_PANELS)).round().astype(int)
    figure = new_figure(max(7.5, 1.5 + 3.3 * len(picks)), height)
    panels = figure.subplots(1, len(picks), sharey=True, squeeze=False)[0]
    for pick, axes in zip(picks, panels, strict=True):
        axes.set_title(f'samples per mean: {counts[pick]:,}', fontsize='medium')
    return figure, {counts[pick]: axes for pick, axes in zip(picks, panels, strict=True)}


def _name_rows(axes: Axes, names: list[object]) -> None:
    axes.set_yticks(range(len(names)), [literal(str(name)[:32]) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color='0.95', zorder=0)
    axes.grid(axis='x', alpha=0.3)


def _legend(figure: Figure, title: str) -> None:
    figure.suptitle(title)
    legend_below(figure, figure.axes[0].get_legend_handles_labels()[0], columns=4)
