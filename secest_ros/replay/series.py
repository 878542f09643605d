"""A trace as the arrays and colours that the panels of its picture share."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from secest_ros.arrays import Matrix
from secest_ros.model.sensors.base import SearchRow, SensorModel
from secest_ros.model.sensors.layout import StateLayout, wrapped
from secest_ros.plotting import literal
from secest_ros.replay.trace import SIZES, Trace

Mask = NDArray[np.bool_]

ESTIMATE, TRUTH, WATCHED, GREY = '#0b4f8a', '#111111', '#7b3294', '#9a9a9a'
_COLOURS = ('#d55e00', '#cc79a7', '#e69f00', '#009e73', '#8c564b', '#9467bd', '#bcbd22', '#17becf')


class Series:
    """The numbers of `trace`. Each array has one row per span."""

    def __init__(self, trace: Trace) -> None:
        self.config, self.spans = trace.config, trace.spans
        self.centers, self.truth, self.watched, self.low, self.high, self.residuals = (
            np.array([getattr(span, name) for span in self.spans])
            for name in ('center', 'truth', 'watched', 'low', 'high', 'residuals')
        )
        self.sizes = dict(zip(SIZES, np.array([s.sizes for s in self.spans]).T, strict=True))
        sensors, layout = self.config.sensors, self.config.layout
        self.owners = np.array([sensor.name for sensor in sensors for _ in range(sensor.rows)])
        self._models = self.config.sensor_models()
        self.components = np.array([c for m in self._models for c in _components(m, layout)])
        """Per row, the component that it reads directly, or -1."""
        self.readings = self._in_units_of_state(np.array([s.readings for s in self.spans]))
        marked = Counter(name for s in self.spans for name in sorted(s.suspects | s.attacked))
        self.unlisted = max(0, len(marked) - len(_COLOURS))
        self.colours = dict(zip((name for name, _ in marked.most_common()), _COLOURS, strict=False))
        """Of the sensors that were most often suspected or attacked."""

    def by_colour(self) -> Iterator[tuple[str, Mask]]:
        """Yield each colour with its rows, the unsuspected first."""
        yield GREY, ~np.isin(self.owners, list(self.colours))
        for name, colour in self.colours.items():
            yield colour, self.owners == name

    def _in_units_of_state(self, readings: Matrix) -> Matrix:
        for sensor, model in zip(self.config.sensors, self._models, strict=True):
            if model.period:
                gain = model.search_rows(self.config.layout)[0].gain
                rows = self.owners == sensor.name
                readings[:, rows] = wrapped(readings[:, rows] / gain)
                self.residuals[:, rows] /= gain
        return readings


def short(name: str) -> str:
    """Return a user's `name` as a label that leaves room for the panels."""
    return literal(name if len(name) <= 24 else f'{name[:11]}…{name[-12:]}')


def _components(model: SensorModel, layout: StateLayout) -> Iterator[int]:
    for kind, vector, mount, _ in model.search_rows(layout) or [SearchRow('distance')] * model.rows:
        axes = np.flatnonzero(np.asarray(vector)[: len(layout.position)])
        along_axis = len(axes) == 1 == np.asarray(vector).sum()
        if kind == 'angle' and layout.heading is not None:
            yield layout.heading
        elif kind == 'projection' and along_axis and not np.count_nonzero(mount):
            yield layout.position[axes[0]]
        else:
            yield -1
