"""One estimate on a nonlinear rig: the level, the ball, the status and the suspects."""

from functools import lru_cache
from itertools import chain, compress
from math import inf, pi
from time import monotonic

import numpy as np

from secest_ros.arrays import Vector
from secest_ros.estimation.nonlinear import box_cover, row_table
from secest_ros.estimation.nonlinear.box_cover import Cover
from secest_ros.estimation.nonlinear.kernels.redundancy import observes
from secest_ros.estimation.nonlinear.kernels.rows import Rows, whiten_rows
from secest_ros.estimation.nonlinear.nonlinear_model import NonlinearModel
from secest_ros.estimation.nonlinear.present_rows import present_rows
from secest_ros.estimation.nonlinear.terms import bound_states
from secest_ros.estimation.results import Estimate, Status, without_ball
from secest_ros.model.measurements import Measurements

KERNELS = (whiten_rows, observes, *box_cover.KERNELS)

TOLERANCES = (1e-4, 1e-4, 2e-3, 8e-3, 8e-3)
"""By the number of free components, the share by which a bound may exceed the tightest."""


class NonlinearSolver:
    """The part of `NonlinearEstimator` that needs kernels. It keeps nothing between calls.

    `model` is the rig. `risk`, `time_limit` (seconds) and `intervals` are the estimator's
    arguments.
    """

    def __init__(
        self, model: NonlinearModel, risk: float, time_limit: float | None, intervals: bool
    ) -> None:
        self._model, self._risk, self._intervals = model, risk, intervals
        self._time_limit = inf if time_limit is None else time_limit
        self._slots = np.array(row_table.slots(model.layout))
        self._limits = model.limits()
        self._arc = None
        lever = model.table[:, row_table.ARM].max()
        if model.has_odometry and not (lever or row_table.ANGLE in model.table[:, row_table.KIND]):
            # Only motion shows this rig's heading, so there is nothing to search along that axis.
            self._arc = self._limits[:, row_table.TURN].copy()
            self._limits[:, row_table.TURN] = 0.0
        self._free = self._limits[0] < self._limits[1]
        self._tolerance = TOLERANCES[int(self._free.sum())]
        # A turn counts by how far it moves the outermost mount.
        self._scales = self._free / np.array([1, 1, 1, lever or 1.0])
        self._mirror = lru_cache(maxsize=256)(self._mirror_plane)

    def estimate(self, measurements: Measurements) -> Estimate:
        """Return the estimate from `measurements`, whose shapes have been checked."""
        deadline = monotonic() + self._time_limit
        model, risk = self._model, self._risk
        terms, members = present_rows(model, measurements)
        if not terms.degrees or not terms.bounded < 1e50:
            return without_ball(model.n, True, self._intervals)
        # The heading's estimate is the middle of its arc, so that is always needed.
        has_arc = model.layout.heading is not None and self._arc is None
        accuracy = self._tolerance, has_arc or self._intervals
        n = model.n - (self._arc is not None)
        cover, best, level, exact, faulty = bound_states(
            terms, self._limits, risk, n, accuracy, deadline
        )
        if best is not None:
            return without_ball(model.n, exact, self._intervals, best[self._slots], level)
        if cover is None:
            return without_ball(model.n, exact, self._intervals)
        status = self._status(terms.rows, tuple(chain.from_iterable(members)), cover)
        if self._arc is not None:
            low, high = self._arc if self._arc[1] < inf else (-pi, pi)
            cover.low[row_table.TURN], cover.high[row_table.TURN] = low, high
            cover.center[row_table.TURN] = 0.5 * (low + high)
        half_arc = 0.5 * float(cover.high[row_table.TURN] - cover.low[row_table.TURN])
        return Estimate(
            center=cover.center[self._slots],
            radius=cover.radius if model.layout.position else half_arc,
            risk=risk,
            level=level,
            status=status,
            suspects=tuple(sorted(chain.from_iterable(compress(members, faulty)))),
            exact=exact,
            low=cover.low[self._slots] if self._intervals else None,
            high=cover.high[self._slots] if self._intervals else None,
        )

    def _status(self, rows: Rows, sensors: tuple[int, ...], cover: Cover) -> Status:
        if mirror := self._mirror(sensors):
            # Between mirror images the Jacobian is singular, but the centre is only near there.
            point, normal = mirror
            if abs((cover.center[:3] - point) @ normal) <= 0.1 * cover.radius:
                return Status.DEGRADED
        sees = observes(rows[0], rows[1], 2 * self._model.q, cover.center, self._scales)
        return Status.OK if sees else Status.DEGRADED

    def _mirror_plane(self, sensors: tuple[int, ...]) -> tuple[Vector, Vector] | None:
        """Return a point and the normal of a plane through all anchors, if all rows are ranges."""
        lines = self._model.table[np.isin(self._model.groups, sensors)]
        free = self._free[:3]
        if (lines[:, row_table.KIND] != row_table.DISTANCE).any() or lines[:, row_table.ARM].any():
            return None
        if not free.any():
            return None
        anchors = (
            lines[:, row_table.VECTOR : row_table.MOUNT] - lines[:, row_table.MOUNT : row_table.ARM]
        )
        offsets = (anchors - anchors[0])[:, free]
        squares, directions = np.linalg.eigh(offsets.T @ offsets)
        normal = np.zeros(3)
        normal[free] = directions[:, 0]
        return (anchors[0], normal) if squares[0] <= 1e-12 * squares[-1] else None
