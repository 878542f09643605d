"""One estimate on a nonlinear rig: the level, the ball, the status and the suspects."""

from functools import lru_cache
from math import inf
from time import monotonic
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from secest_ros.arrays import Indices, Vector
from secest_ros.estimation.levels import degrees_of_freedom, level_at, level_rule
from secest_ros.estimation.nonlinear import box_cover, row_table
from secest_ros.estimation.nonlinear.box_cover import BoxCoverSearch, Cover
from secest_ros.estimation.nonlinear.kernels.redundancy import observes
from secest_ros.estimation.nonlinear.kernels.rows import Rows, whiten_rows
from secest_ros.estimation.nonlinear.nonlinear_model import NonlinearModel
from secest_ros.estimation.nonlinear.present_rows import present_rows
from secest_ros.estimation.results import Estimate, Status, without_ball
from secest_ros.model.measurements import Measurements
from secest_ros.model.sensors.layout import wrapped
from secest_ros.model.sensors.mounted import FARTHEST

KERNELS = (whiten_rows, observes, *box_cover.KERNELS)

TOLERANCES = (1e-4, 1e-4, 2e-3, 8e-3, 8e-3)
"""By the number of free components, the share by which a bound may exceed the tightest."""
# The cover misses with this much less than the risk, which is left for naming an honest sensor.
_SUSPICION_SHARE = 0.01
# Υ is sought to within this share of the level's margin, which barely moves the radius.
_FIT_GAP = 0.005


class Presence(NamedTuple):
    """What follows from which sensors are present."""

    degrees: int
    limits: Vector
    """Per sensor, the whitened residual beyond which it is a suspect."""
    mirror: tuple[Vector, Vector] | None
    """A point and the normal of a plane that holds all anchors, if there are only ranges."""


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
        self._free = self._limits[0] < self._limits[1]
        self._tolerance = TOLERANCES[int(self._free.sum())]
        # A turn counts by how far it moves the outermost mount.
        self._scales = self._free / np.array([1, 1, 1, model.table[:, row_table.ARM].max() or 1.0])
        self._presence = lru_cache(maxsize=256)(self._assess)

    def estimate(self, measurements: Measurements) -> Estimate:
        """Return the estimate from `measurements`, whose shapes have been checked."""
        deadline = monotonic() + self._time_limit
        model, risk = self._model, self._risk
        rows, sensors, bounded, own_bounded = present_rows(model, measurements)
        if len(sensors) <= model.q or not bounded < 1e50:
            return without_ball(model.n, True, self._intervals)
        presence = self._presence(sensors.tobytes())
        rule = level_rule(risk, presence.degrees, model.n, bounded)
        found = BoxCoverSearch(rows, self._limits.copy(), deadline)
        settled = found.minimise(rule.ceiling, rule.good_fit, _FIT_GAP * rule.margin)
        level = rule.level(found.lowest)
        if not found.lowest <= rule.ceiling * (1 + 1e-9):
            best = np.append(found.best[:3], wrapped(found.best[row_table.TURN]))
            return without_ball(model.n, settled, self._intervals, best[self._slots], level)
        widened = max(level, level_at(risk * (1 - _SUSPICION_SHARE), presence.degrees, bounded))
        turns_only = not model.layout.position
        # The heading's estimate is the middle of its arc, so that is always needed.
        intervals = self._intervals or model.layout.heading is not None
        cover = found.cover(widened, self._tolerance, intervals)
        if not cover.radius < 0.1 * FARTHEST:
            return without_ball(model.n, monotonic() <= deadline, self._intervals)
        faulty = found.faulty_sensors(0.5 * (presence.limits + own_bounded) ** 2)
        half_arc = 0.5 * float(cover.high[row_table.TURN] - cover.low[row_table.TURN])
        return Estimate(
            center=cover.center[self._slots],
            radius=half_arc if turns_only else cover.radius,
            risk=risk,
            level=level,
            status=self._status(rows, presence, cover),
            suspects=tuple(sensors[faulty].tolist()),
            exact=settled and cover.exact,
            low=cover.low[self._slots] if self._intervals else None,
            high=cover.high[self._slots] if self._intervals else None,
        )

    def _status(self, rows: Rows, presence: Presence, cover: Cover) -> Status:
        if presence.mirror:
            # Between mirror images the Jacobian is singular, but the centre is only near there.
            point, normal = presence.mirror
            if abs((cover.center[:3] - point) @ normal) <= 0.1 * cover.radius:
                return Status.DEGRADED
        sees = observes(rows[0], rows[1], 2 * rows[2], cover.center, self._scales)
        return Status.OK if sees else Status.DEGRADED

    def _assess(self, key: bytes) -> Presence:
        sensors: Indices = np.frombuffer(key, dtype=np.int64)
        sizes = self._model.sizes[sensors]
        limits = np.sqrt(chdtri(sizes, _SUSPICION_SHARE * self._risk / len(sizes)))
        return Presence(degrees_of_freedom(sizes, self._model.q), limits, self._mirror(sensors))

    def _mirror(self, sensors: Indices) -> tuple[Vector, Vector] | None:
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
