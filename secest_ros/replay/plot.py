"""The picture of a replay: readings and estimate, radius, suspects and status over time."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from numpy.typing import NDArray

from secest_ros.fusion import format_seconds
from secest_ros.plotting import legend_below, literal, new_figure
from secest_ros.replay.tally import percent
from secest_ros.replay.trace import Trace

Array = NDArray[np.float64]

_COMPONENTS = 4
_COLOURS = ('#d55e00', '#cc79a7', '#e69f00', '#009e73', '#8c564b', '#9467bd', '#bcbd22', '#17becf')
_STATUSES = {'ok': '#b8dfc2', 'degraded': '#f0c24b', 'inconsistent': '#c0392b', 'unbounded': '#555'}
_BLUE, _GREY, _ATTACKED = '#0b4f8a', '#9a9a9a', '#d9d9d9'
_TIME_UNITS = (('days', 86400), ('hours', 3600), ('minutes', 60), ('seconds', 1))


def draw(trace: Trace, title: str) -> Figure:
    """Return the figure of a finished replay."""
    return _Plot(trace).figure(title)


class _Plot:
    def __init__(self, trace: Trace) -> None:
        self._trace, self._config, spans = trace, trace.config, trace.spans
        self._unit, size = next(u for u in _TIME_UNITS if spans[-1].stop >= 5 * u[1] or u[1] == 1)
        self._times = np.array([span.start for span in spans]) / size
        self._edges = np.append(self._times, max(spans[-1].stop / size, 1e-9) * 1.002)
        self._centers = np.array([span.center for span in spans])
        self._readings = np.array([span.readings for span in spans])
        self._low = np.array([span.low for span in spans])
        self._high = np.array([span.high for span in spans])
        self._h = np.array([row for sensor in self._config.sensors for row in sensor.h])
        self._owners = np.array([s.name for s in self._config.sensors for _ in s.h])
        marked = Counter(name for span in spans for name in sorted(span.suspects | span.attacked))
        self._unlisted = max(0, len(marked) - len(_COLOURS))
        names = (name for name, _ in marked.most_common())
        self._colours = dict(zip(names, _COLOURS, strict=False))

    def figure(self, title: str) -> Figure:
        shown = min(len(self._config.state), _COMPONENTS)
        direct = ((self._h != 0).sum(axis=1) == 1) & (self._h.max(axis=1) == 1)
        heights = [2.8 if shown == 1 else 1.7] * shown + [1.7] * (not direct.all())
        heights += [1.2, 0.3 + 0.22 * (len(self._colours) + 1)]
        figure = new_figure(10, sum(heights) + 1.4)
        panels = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
        for component, axes in enumerate(panels[:shown]):
            self._draw_component(axes, component, direct & (self._h[:, component] == 1))
        if not direct.all():
            residuals = self._readings - self._centers @ self._h.T
            self._draw_readings(panels[shown], residuals, ~direct)
            _limit(panels[shown], residuals[:, ~direct], np.zeros(1))
            panels[shown].set_ylabel('reading less\nits estimate')
        self._draw_radius(panels[-2])
        self._draw_verdicts(panels[-1])
        origin = format_seconds(self._trace.first_time)
        panels[-1].set_xlabel(f'{self._unit} since t = {origin} s')
        panels[-1].set_xlim(0, self._edges[-1])
        if shown < len(self._config.state):
            title += f' (the first {shown} of {len(self._config.state)} components)'
        figure.suptitle(literal(title))
        legend_below(figure, self._legend(), columns=5)
        return figure

    def _draw_component(self, axes: Axes, component: int, rows: NDArray[np.bool_]) -> None:
        low, high = self._low[:, component], self._high[:, component]
        axes.fill_between(self._times, low, high, color=_BLUE, alpha=0.2, linewidth=0)
        self._draw_readings(axes, self._readings, rows)
        center = self._centers[:, component]
        axes.plot(self._times, center, color=_BLUE, linewidth=0.8, linestyle=':', zorder=4)
        axes.plot(self._times, np.where(np.isnan(low), np.nan, center), color=_BLUE, zorder=4)
        _limit(axes, self._readings[:, rows], np.concatenate([low, high, center]))
        axes.set_ylabel(_short(self._config.state[component]))

    def _draw_readings(self, axes: Axes, values: Array, rows: NDArray[np.bool_]) -> None:
        groups = [(_GREY, ~np.isin(self._owners, list(self._colours)))]
        groups += [(colour, self._owners == name) for name, colour in self._colours.items()]
        size = 2.5 if len(values) > 400 else 5
        for colour, owned in groups:
            points = values[:, rows & owned]
            times = np.repeat(self._times, points.shape[1])
            axes.plot(times, points.ravel(), '.', color=colour, ms=size, mew=0, rasterized=True)

    def _draw_radius(self, axes: Axes) -> None:
        radii = np.array([span.radius for span in self._trace.spans])
        axes.plot(self._times, radii, color=_BLUE)
        axes.set_ylabel('radius')
        finite = radii[radii > 0]
        if finite.size and finite.max() > 20 * finite.min():
            axes.set_yscale('log')
            axes.yaxis.set_major_locator(LogLocator(numticks=5))
            axes.yaxis.set_major_formatter(StrMethodFormatter('{x:g}'))
            axes.yaxis.set_minor_formatter(NullFormatter())
        else:
            axes.set_ylim(0, 1.1 * finite.max() if finite.size else 1)

    def _draw_verdicts(self, axes: Axes) -> None:
        spans = self._trace.spans
        for status, colour in _STATUSES.items():
            self._bars(axes, 0, [status in span.statuses for span in spans], colour, 0.8)
        for row, (name, colour) in enumerate(self._colours.items(), 1):
            self._bars(axes, row, [name in span.attacked for span in spans], _ATTACKED, 0.9)
            self._bars(axes, row, [name in span.suspects for span in spans], colour, 0.5)
        axes.set_yticks(range(len(self._colours) + 1), ['status', *map(_short, self._colours)])
        axes.set_ylim(len(self._colours) + 0.6, -0.6)
        more = f' ({self._unlisted} rarer ones are not shown)' if self._unlisted else ''
        heading = f'status and suspects{more}' if self._colours else 'status; no suspects'
        axes.set_title(heading, loc='left', fontsize='medium')

    def _bars(self, axes: Axes, row: int, on: Sequence[bool], colour: str, height: float) -> None:
        changes = self._edges[np.flatnonzero(np.diff([0, *map(int, on), 0]))]
        bars = list(zip(changes[::2], changes[1::2] - changes[::2], strict=True))
        axes.broken_barh(bars, (row - height / 2, height), color=colour, linewidth=0.3)

    def _legend(self) -> list[Artist]:
        spans = self._trace.spans
        seen = set().union(*(span.statuses for span in spans))
        readings = 'readings (suspects in colour)' if self._colours else 'readings'
        handles: list[Artist] = [
            Line2D([], [], color=_BLUE, label='estimate'),
            Patch(color=_BLUE, alpha=0.2, linewidth=0, label='within the radius'),
            Line2D([], [], color=_GREY, marker='.', linestyle='', label=readings),
        ]
        if 'inconsistent' in seen:
            handles.append(Line2D([], [], color=_BLUE, linestyle=':', label='no guarantee'))
        if any(span.attacked for span in spans):
            handles.append(Patch(color=_ATTACKED, label='under attack'))
        return handles + [
            Patch(color=c, label=word) for word, c in _STATUSES.items() if word in seen
        ]


def _short(name: str) -> str:
    return literal(name if len(name) <= 24 else f'{name[:11]}…{name[-12:]}')


def _limit(axes: Axes, readings: Array, estimates: Array) -> None:
    """Show the liars too, unless they are so far off that the estimate would shrink to a line."""
    readings, estimates = readings[np.isfinite(readings)], estimates[np.isfinite(estimates)]
    parts = [(estimates, (0.5, 99.5)), (readings, (30, 70))]
    core = [end for values, ends in parts if values.size for end in np.percentile(values, ends)]
    if not core:
        return
    low, high = min(core), max(core)
    reach = 25 * (high - low)
    near = readings[(readings > low - reach) & (readings < high + reach)]
    low, high = near.min(initial=low), near.max(initial=high)
    margin = max(0.06 * (high - low), 1e-12 * abs(high)) or 1.0
    axes.set_ylim(low - margin, high + margin)
    if hidden := np.count_nonzero((readings < low) | (readings > high)):
        note = f'{percent(int(hidden), readings.size)} of the readings are off the scale'
        axes.set_title(note, loc='right', fontsize='small')
