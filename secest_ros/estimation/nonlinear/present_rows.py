"""From one tick's measurements to the rows of the sensors present."""

from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.estimation.nonlinear.kernels.rows import Rows, pose
from secest_ros.estimation.nonlinear.nonlinear_model import NonlinearModel


class PosedRows(NamedTuple):
    rows: Rows
    sensors: Indices
    """The model's index of each sensor in `rows`."""
    bounded: float
    """B: the most that bounded errors add to the length of the whitened ones."""
    own_bounded: Vector
    """The same for each sensor's rows alone."""


def pose_rows(model: NonlinearModel, measured: Matrix) -> PosedRows:
    """`measured` holds each row's value, variance and bounded error."""
    lines, places = np.empty_like(model.table), np.empty((3, model.m + 1))
    count, bounded = pose(model.table, model.row_starts, measured, lines, places)
    sensors, starts = places[0, :count].astype(np.int64), places[1, : count + 1].astype(np.int64)
    return PosedRows((lines[: starts[-1]], starts, model.q), sensors, bounded, places[2, :count])
