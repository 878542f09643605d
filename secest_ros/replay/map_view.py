"""A replay's position from above, with balls, headings and anchors."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Wedge

from secest_ros.arrays import Matrix
from secest_ros.replay.series import ESTIMATE, GREY, TRUTH, WATCHED, Series, short

_MARKS = 24
_NAMED_ANCHORS = 24


def draw_track(axes: Axes, series: Series) -> None:
    """Draw the first two components of the position in `series` on `axes`, to one scale."""
    plane = list(series.config.layout.position[:2])
    centers, truth = series.centers[:, plane], series.truth[:, plane]
    bounded = ~np.isnan(series.sizes['radius'])
    track = np.where(bounded[:, None], centers, np.nan)
    _draw_readings(axes, series, plane)
    axes.plot(*centers.T, color=ESTIMATE, linewidth=0.8, linestyle=':', zorder=4)
    axes.plot(*track.T, color=ESTIMATE, linewidth=1.2, zorder=4)
    axes.plot(*truth.T, color=TRUTH, linewidth=0.8, linestyle='--', zorder=5)
    axes.plot(*series.watched[:, plane].T, color=WATCHED, linewidth=1, zorder=3)
    anchors = _draw_anchors(axes, series)
    radius = float(np.nanmedian(series.sizes['radius'])) if bounded.any() else 0.0
    known = track if bounded.any() else centers
    width = _frame(axes, np.concatenate([known, truth]), anchors, radius)
    spans = np.flatnonzero(bounded)
    for span in spans[:: max(1, len(spans) // _MARKS)]:
        _draw_mark(axes, series, int(span), plane, width / 18)
    if spans.size:
        axes.plot(*centers[spans[0]], 'o', color=ESTIMATE, mfc='white', zorder=6)
    axes.set_xlabel(short(series.config.state[plane[0]]))
    axes.set_ylabel(short(series.config.state[plane[1]]))
    axes.set_title('from above; it starts at the ring', loc='left', fontsize='medium')


def _draw_readings(axes: Axes, series: Series, plane: list[int]) -> None:
    for sensor in series.config.sensors:
        placed = sensor.model_class.reads_axes and not sensor.h
        own = series.owners == sensor.name
        direct = [np.flatnonzero(own & (series.components == component)) for component in plane]
        rows = np.flatnonzero(own)[:2] if placed else [r[0] for r in direct if r.size]
        if len(rows) == 2:
            colour = series.colours.get(sensor.name, GREY)
            points = series.readings[:, rows].T
            axes.plot(*points, '.', color=colour, ms=2.5, mew=0, rasterized=True)


def _draw_anchors(axes: Axes, series: Series) -> Matrix:
    anchors = {s.name: s.anchor[:2] for s in series.config.sensors if s.anchor}
    for name, (x, y) in anchors.items():
        axes.plot(x, y, '^', color=series.colours.get(name, GREY), ms=8, zorder=6)
        if len(anchors) <= _NAMED_ANCHORS or name in series.colours:
            label = axes.annotate(short(name), (x, y), (0, 7), textcoords='offset points')
            label.set(horizontalalignment='center', fontsize='small')
    return np.array(list(anchors.values())).reshape(-1, 2)


def _draw_mark(axes: Axes, series: Series, span: int, plane: list[int], length: float) -> None:
    """Draw one span's ball, and its arc of headings as a fan."""
    x, y = series.centers[span, plane]
    radius = series.sizes['radius'][span]
    axes.add_artist(Circle((x, y), radius, color=ESTIMATE, alpha=0.12, linewidth=0))
    if (index := series.config.layout.heading) is None:
        return
    heading = series.centers[span, index]
    low, high = np.degrees([series.low[span, index], series.high[span, index]])
    if high - low < 360:
        axes.add_artist(Wedge((x, y), length, low, high, color=ESTIMATE, alpha=0.25, linewidth=0))
        tip = x + length * np.cos(heading), y + length * np.sin(heading)
        axes.plot([x, tip[0]], [y, tip[1]], color=ESTIMATE, linewidth=0.7)


def _frame(axes: Axes, path: Matrix, anchors: Matrix, radius: float) -> float:
    """Show the path and the anchors, wherever the liars are, and return the width."""
    points = np.concatenate([path[np.isfinite(path).all(axis=1)], anchors])
    if not points.size:
        points = np.zeros((1, 2))
    low, high = points.min(axis=0), points.max(axis=0)
    middle = (low + high) / 2
    half = max(0.58 * max(high - low) + radius, 3 * radius, 1e-9 * max(abs(middle))) or 1.0
    axes.set_xlim(middle[0] - half, middle[0] + half)
    axes.set_ylim(middle[1] - half, middle[1] + half)
    axes.set_aspect('equal')
    return float(2 * half)
