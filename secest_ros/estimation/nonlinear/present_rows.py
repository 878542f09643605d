"""From one tick's measurements to the rows of the sensors present."""

from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Vector
from secest_ros.estimation.nonlinear.kernels.rows import Rows, whiten_rows
from secest_ros.estimation.nonlinear.nonlinear_model import NonlinearModel
from secest_ros.model.measurements import Measurements


class PresentRows(NamedTuple):
    """The rows of the sensors that are present on one tick, ready for the kernels."""

    rows: Rows
    sensors: Indices
    """The model's index of each sensor in `rows`."""
    bounded: float
    """B: the most that bounded errors add to the length of the whitened ones."""
    own_bounded: Vector
    """The same for each sensor's rows alone."""


def present_rows(model: NonlinearModel, measurements: Measurements) -> PresentRows:
    """Return the rows of `model` whose sensors are present in `measurements`, with weights."""
    lines, places = np.empty_like(model.table), np.empty((3, model.m + 1))
    measured = np.array(measurements)
    count, bounded = whiten_rows(model.table, model.row_starts, measured, lines, places)
    sensors, starts = places[0, :count].astype(np.int64), places[1, : count + 1].astype(np.int64)
    return PresentRows((lines[: starts[-1]], starts, model.q), sensors, bounded, places[2, :count])
