"""From one tick's measurements to the terms of the sensors present."""

from collections.abc import Sequence

import numpy as np

from secest_ros.estimation.nonlinear.kernels.rows import whiten_rows
from secest_ros.estimation.nonlinear.nonlinear_model import NonlinearModel
from secest_ros.estimation.nonlinear.terms import Terms, joined_terms
from secest_ros.model.measurements import Measurements


def present_rows(
    model: NonlinearModel, measurements: Measurements
) -> tuple[Terms, Sequence[Sequence[int]]]:
    """Return the terms of `model` that `measurements` give, and the sensors in each term."""
    lines, places = np.empty_like(model.table), np.empty((3, model.m + 1))
    measured = np.array(measurements)
    if model.has_odometry:
        measured[0, model.is_odometry[model.groups]] = np.nan
    count, bounded = whiten_rows(model.table, model.row_starts, measured, lines, places)
    sensors, starts = places[0, :count].astype(np.int64), places[1, : count + 1].astype(np.int64)
    sizes, own = model.sizes[sensors], places[2, :count]
    if model.is_ungrouped or not count:
        rows = lines[: starts[-1]], starts, model.q
        return Terms(rows, tuple(sizes.tolist()), False, bounded, own), sensors[:, None].tolist()
    trusted = model.trusted[sensors]
    groups = model.fault_groups[sensors]
    members = [np.flatnonzero(trusted)] if trusted.any() else []
    members += [np.flatnonzero(~trusted & (groups == each)) for each in np.unique(groups[~trusted])]
    terms = joined_terms(
        [np.concatenate([lines[starts[i] : starts[i + 1]] for i in each]) for each in members],
        [int(sizes[each].sum()) for each in members],
        bool(trusted.any()),
        model.q,
    )
    own = np.array([np.linalg.norm(own[each]) for each in members])
    terms = terms._replace(bounded=bounded, own_bounded=own)
    return terms, [sensors[each].tolist() for each in members]
