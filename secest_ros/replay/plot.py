"""The picture of a replay: readings and estimate, radius, suspects and status over time."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from secest_ros.arrays import Matrix, Vector
from secest_ros.fusion import format_seconds
from secest_ros.model.sensors.layout import wrapped
from secest_ros.plotting import legend_below, literal, new_figure
from secest_ros.replay.map_view import draw_track
from secest_ros.replay.series import ESTIMATE, GREY, TRUTH, WATCHED, Mask, Series, short
from secest_ros.replay.tally import percent
from secest_ros.replay.trace import Trace

_COMPONENTS = 4
_STATUSES = {'ok': '#b8dfc2', 'degraded': '#f0c24b', 'inconsistent': '#c0392b', 'unbounded': '#555'}
_ATTACKED, _ALERT = '#d9d9d9', '#e41a1c'
_TIME_UNITS = (('days', 86400), ('hours', 3600), ('minutes', 60), ('seconds', 1))
_SIZE_LINES: dict[str, tuple[str, float, float]] = {
    # Colour, width and opacity.
    'watched error': (WATCHED, 0.8, 0.45),
    'error': (TRUTH, 0.6, 0.7),
    'protection level': (WATCHED, 1.5, 1),
    'radius': (ESTIMATE, 1.5, 1),
}


def draw(trace: Trace, title: str) -> Figure:
    """Return the figure of a finished replay's `trace`, under `title`."""
    return _Plot(trace).figure(title)


class _Plot:
    def __init__(self, trace: Trace) -> None:
        self._trace, self._config, spans = trace, trace.config, trace.spans
        self._series = Series(trace)
        self._unit, size = next(u for u in _TIME_UNITS if spans[-1].stop >= 5 * u[1] or u[1] == 1)
        self._times = np.array([span.start for span in spans]) / size
        self._edges = np.append(self._times, max(spans[-1].stop / size, 1e-9) * 1.002)
        self._guarded = self._config.alert_limit is not None

    def figure(self, title: str) -> Figure:
        config, series = self._config, self._series
        shown = min(len(config.state), _COMPONENTS)
        # Beside a moving state's own swing, the differences between its readings do not show.
        apart = (series.components < 0) | bool(config.max_speed or config.max_turn_rate)
        heights = [2.8 if shown == 1 else 1.7] * shown + [1.7] * bool(apart.any())
        heights += [1.2 + 0.6 * (len(self._sizes()) > 1)]
        heights += [0.3 + 0.22 * (len(series.colours) + 1 + self._guarded)]
        tracked = config.position and len(config.layout.position) > 1
        figure = new_figure(16 if tracked else 10, sum(heights) + 1.4)
        grid = figure.add_gridspec(len(heights), 1 + tracked, height_ratios=heights)
        panels: list[Axes] = []
        for row in range(len(heights)):
            panels.append(figure.add_subplot(grid[row, -1], sharex=panels[0] if row else None))
            panels[-1].tick_params(labelbottom=row == len(heights) - 1)
        for component, axes in enumerate(panels[:shown]):
            self._draw_component(axes, component)
        if apart.any():
            self._draw_readings(panels[shown], series.residuals, apart)
            _limit(panels[shown], series.residuals[:, apart], np.zeros(1))
            panels[shown].set_ylabel('reading less\nits estimate')
        self._draw_sizes(panels[-2])
        self._draw_verdicts(panels[-1])
        if tracked:
            draw_track(figure.add_subplot(grid[:, 0]), series)
        origin = format_seconds(self._trace.replay.first_time)
        panels[-1].set_xlabel(f'{self._unit} since t = {origin} s')
        panels[-1].set_xlim(0, self._edges[-1])
        if shown < len(config.state):
            title += f' (the first {shown} of {len(config.state)} components)'
        figure.suptitle(literal(title))
        legend_below(figure, self._legend(), columns=8 if tracked else 5)
        return figure

    def _draw_component(self, axes: Axes, component: int) -> None:
        series, rows = self._series, self._series.components == component
        low, high = series.low[:, component], series.high[:, component]
        center, truth = series.centers[:, component], series.truth[:, component]
        guaranteed = np.where(np.isnan(low), np.nan, center)
        lines = [center, guaranteed, series.watched[:, component], truth]
        bands = [np.array([low, high])]
        if wraps := component == self._config.layout.heading:
            lines = [_broken_at_wraps(line) for line in lines]
            # An arc that passes one end of the panel comes in at the other.
            arcs = np.where(np.isnan(lines[0]), np.nan, bands[0])
            bands = [(arcs + turn * math.tau).clip(-math.pi, math.pi) for turn in (-1, 0, 1)]
        for below, above in bands:
            axes.fill_between(self._times, below, above, color=ESTIMATE, alpha=0.2, linewidth=0)
        self._draw_readings(axes, series.readings, rows)
        axes.plot(self._times, lines[0], color=ESTIMATE, linewidth=0.8, linestyle=':', zorder=4)
        axes.plot(self._times, lines[1], color=ESTIMATE, zorder=4)
        axes.plot(self._times, lines[2], color=WATCHED, linewidth=1, zorder=3)
        axes.plot(self._times, lines[3], color=TRUTH, linewidth=0.8, linestyle='--', zorder=5)
        estimates = np.concatenate([low, high, center, truth])
        _limit(axes, series.readings[:, rows], estimates.clip(-3.2, 3.2) if wraps else estimates)
        axes.set_ylabel(short(self._config.state[component]))

    def _draw_readings(self, axes: Axes, values: Matrix, rows: Mask) -> None:
        size = 2.5 if len(values) > 400 else 5
        for colour, owned in self._series.by_colour():
            points = values[:, rows & owned]
            times = np.repeat(self._times, points.shape[1])
            axes.plot(times, points.ravel(), '.', color=colour, ms=size, mew=0, rasterized=True)

    def _sizes(self) -> dict[str, Vector]:
        sizes = self._series.sizes
        return {k: sizes[k] for k in _SIZE_LINES if k == 'radius' or np.isfinite(sizes[k]).any()}

    def _draw_sizes(self, axes: Axes) -> None:
        sizes = self._sizes()
        for name, values in sizes.items():
            colour, width, alpha = _SIZE_LINES[name]
            axes.plot(self._times, values, color=colour, linewidth=width, alpha=alpha)
        axes.set_ylabel('radius' if len(sizes) == 1 else 'bounds and\nerrors')
        bounds = np.concatenate([sizes['radius'], sizes.get('protection level', [])])
        if self._config.alert_limit is not None:
            axes.axhline(self._config.alert_limit, color=_ALERT, linewidth=0.8, linestyle='--')
            bounds = np.append(bounds, self._config.alert_limit)
        bounds = bounds[(bounds > 0) & np.isfinite(bounds)]
        every = np.concatenate([bounds, *sizes.values()])
        top = every[every > 0].max(initial=0.0)
        if bounds.size and top > 20 * bounds.min():
            axes.set_yscale('log')
            # An error may pass as near to zero as it likes.
            axes.set_ylim(bounds.min() / (10 if len(sizes) > 1 else 1.3), 1.3 * top)
            axes.yaxis.set_major_locator(LogLocator(numticks=5))
            axes.yaxis.set_major_formatter(StrMethodFormatter('{x:g}'))
            axes.yaxis.set_minor_formatter(NullFormatter())
        else:
            axes.set_ylim(0, 1.1 * top or 1)

    def _draw_verdicts(self, axes: Axes) -> None:
        spans, colours, unlisted = self._trace.spans, self._series.colours, self._series.unlisted
        labels = ['status']
        for status, colour in _STATUSES.items():
            self._bars(axes, 0, [status in span.statuses for span in spans], colour, 0.8)
        if self._guarded:
            labels.append('not safe')
            self._bars(axes, 1, [span.unsafe for span in spans], _ALERT, 0.8)
        for row, (name, colour) in enumerate(colours.items(), len(labels)):
            labels.append(short(name))
            self._bars(axes, row, [name in span.attacked for span in spans], _ATTACKED, 0.9)
            self._bars(axes, row, [name in span.suspects for span in spans], colour, 0.5)
        axes.set_yticks(range(len(labels)), labels)
        axes.set_ylim(len(labels) - 0.4, -0.6)
        more = f' ({unlisted} rarer ones are not shown)' if unlisted else ''
        heading = f'status and suspects{more}' if colours else 'status; no suspects'
        axes.set_title(heading, loc='left', fontsize='medium')

    def _bars(self, axes: Axes, row: int, on: Sequence[bool], colour: str, height: float) -> None:
        changes = self._edges[np.flatnonzero(np.diff([0, *map(int, on), 0]))]
        bars = list(zip(changes[::2], changes[1::2] - changes[::2], strict=True))
        axes.broken_barh(bars, (row - height / 2, height), color=colour, linewidth=0.3)

    def _legend(self) -> list[Artist]:
        series, spans = self._series, self._trace.spans
        seen = set().union(*(span.statuses for span in spans))
        readings = 'readings (in colour if ever a suspect)' if series.colours else 'readings'
        band = 'interval' if self._config.intervals else 'within the radius'
        estimate = 'estimate, radius' if len(self._sizes()) > 1 else 'estimate'
        handles: list[Artist] = [
            Line2D([], [], color=ESTIMATE, label=estimate),
            Patch(color=ESTIMATE, alpha=0.2, linewidth=0, label=band),
            Line2D([], [], color=GREY, marker='.', linestyle='', label=readings),
        ]
        if np.isfinite(series.truth).any():
            handles.append(Line2D([], [], color=TRUTH, lw=0.8, linestyle='--', label='truth'))
        for name in reversed(self._sizes()):
            colour, width, alpha = _SIZE_LINES[name]
            label = f'watched, {name}' if name == 'protection level' else name
            if name != 'radius':
                handles.append(Line2D([], [], color=colour, lw=width, alpha=alpha, label=label))
        if self._guarded:
            handles.append(Line2D([], [], color=_ALERT, lw=0.8, ls='--', label='alert limit'))
        if 'inconsistent' in seen:
            handles.append(Line2D([], [], color=ESTIMATE, linestyle=':', label='no guarantee'))
        if any(span.attacked for span in spans):
            handles.append(Patch(color=_ATTACKED, label='under attack'))
        handles += [Patch(color=c, label=word) for word, c in _STATUSES.items() if word in seen]
        return handles


def _broken_at_wraps(angles: Vector) -> Vector:
    """Leave a gap, so that no line crosses the panel from π to -π."""
    angles = wrapped(angles)
    return np.where(np.abs(np.diff(angles, prepend=angles[0])) > math.pi, np.nan, angles)


def _limit(axes: Axes, readings: Matrix, estimates: Vector) -> None:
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
