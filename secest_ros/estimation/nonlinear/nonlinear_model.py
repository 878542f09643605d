"""A rig of any sensor models, checked once."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Flags, Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.estimation.nonlinear import row_table
from secest_ros.estimation.observability import Observability
from secest_ros.model.fault_groups import group_indices, group_names, sensor_flags
from secest_ros.model.motion import MotionLimits
from secest_ros.model.rig import Model, as_reals
from secest_ros.model.sensors.base import SensorModel
from secest_ros.model.sensors.layout import StateLayout
from secest_ros.model.sensors.mounted import FARTHEST


class NonlinearModel:
    """y = g(x) + noise, where each of `sensors` owns its rows in turn and up to q of them lie.

    `noise_stddev`, `bias_stddev`, `names`, `fault_groups` and `trusted` are as for
    `NonlinearEstimator`, and `region` is its `state_min` and `state_max`.
    A state has shape (n,), in metres and radians, and each row is in its sensor's unit.
    """

    def __init__(
        self,
        sensors: Sequence[SensorModel],
        noise_stddev: ArrayLike,
        q: int,
        bias_stddev: ArrayLike = 0.0,
        names: Sequence[str] | None = None,
        region: tuple[ArrayLike | None, ArrayLike | None] = (None, None),
        *,
        fault_groups: Sequence[Hashable] | None = None,
        trusted: Sequence[bool] | None = None,
    ) -> None:
        self.layout = _layout(sensors)
        self.sensors = tuple(sensors)
        self.table = row_table.row_table(self.sensors, self.layout)
        self.state_min, self.state_max = _region(self.layout, *region)
        """Infinite where there is no limit."""
        groups = np.repeat(np.arange(len(sensors)), [sensor.rows for sensor in sensors])
        shape = len(groups), self.layout.size
        self.is_odometry: Flags = np.array([sensor.is_odometry for sensor in sensors])
        self.has_odometry = bool(self.is_odometry.any())
        noise = as_reals('noise_stddev', noise_stddev)
        if noise.shape == groups.shape:
            noise[self.is_odometry[groups]] = 1.0  # Never used, but a deviation must be positive.
        errors = Model(np.ones(shape), noise, q, bias_stddev, groups, names)
        self.m, self.n, self.q, self.names = errors.m, errors.n, errors.q, errors.names
        self.groups, self.sizes = errors.groups, errors.sizes
        self.row_starts = np.append(0, self.sizes.cumsum()).astype(np.int64)
        self.noise_stddev, self.bias_stddev = errors.noise_stddev, errors.bias_stddev
        self.variances, self.describe = errors.variances, errors.describe
        self.fault_groups = group_indices(fault_groups, self.m)
        """Per sensor, the index of its fault group."""
        self.group_names = group_names(fault_groups, self.names)
        self.trusted = sensor_flags('trusted', trusted, self.m)
        self.is_ungrouped = len(self.group_names) == self.m and not self.trusted.any()
        """Whether each sensor is a term of its own that may be left out."""

    def read(self, state: ArrayLike) -> Vector:
        """Return g(`state`), one number per row."""
        point = self._state(state)
        return np.concatenate([sensor.read(point) for sensor in self.sensors])

    def jacobian(self, state: ArrayLike) -> Matrix:
        """Return the derivative of g at `state`: rows by components."""
        point = self._state(state)
        return np.concatenate([sensor.jacobian(point) for sensor in self.sensors])

    def residuals(self, y: ArrayLike, state: ArrayLike) -> Vector:
        """Return `y` - g(`state`), with headings by the shorter way round."""
        point, parts = self._state(state), np.split(as_reals('y', y), self.row_starts[1:-1])
        pairs = zip(self.sensors, parts, strict=True)
        return np.concatenate([sensor.residual(part, point) for sensor, part in pairs])

    def linearised(self, state: ArrayLike) -> Model:
        """Return the linear model of small displacements from `state`."""
        return self._with_rows(self.jacobian(state))

    def row_speeds(self, limits: MotionLimits) -> Vector:
        """Bound each row's change per second, of shape (rows,), under `limits`."""
        motions = [sensor.motion(limits) for sensor in self.sensors]
        return np.concatenate([np.linalg.norm(each.gains, axis=1) * each.speed for each in motions])

    def limits(self) -> Matrix:
        """Return the low and the high end of a point (x, y, z, θ); infinite for a free θ."""
        limits = np.zeros((2, 4))
        limits[:, row_table.slots(self.layout)] = self.state_min, self.state_max
        limits[:, : row_table.TURN] = limits[:, : row_table.TURN].clip(-FARTHEST, FARTHEST)
        if not limits[1, row_table.TURN] - limits[0, row_table.TURN] < math.tau:
            limits[:, row_table.TURN] = -math.inf, math.inf
        return limits

    def anchor_spread(self) -> tuple[Vector, float]:
        """Return the anchors' mean and how far they spread; 0 and 1 if there are none."""
        rows = self.table[self.table[:, row_table.KIND] == row_table.DISTANCE]
        anchors = rows[:, row_table.VECTOR : row_table.MOUNT] if len(rows) else np.zeros((1, 3))
        return anchors.mean(axis=0), float(np.ptp(anchors, axis=0).max()) or 1.0

    def require_observable(self, trusted: Flags | None = None) -> None:
        """Refuse a rig on which a liar could take the ball anywhere, or could hide the heading.

        The ball's components must be seen with any 2q fault groups removed, given the heading, and
        the heading with any q removed. Three antennas with q = 1 pass, though a liar can widen
        their ball by turning the robot about one of them. With odometry, motion shows the heading.
        The Jacobian has its greatest rank almost everywhere, so a few arbitrary states decide.

        `trusted` (m,) marks further sensors that are never removed.
        """
        fixed = self.trusted if trusted is None else self.trusted | trusted
        free, heading = self.state_min < self.state_max, self.layout.heading
        ball = [j for j in self.layout.ball if free[j]]
        errors = []
        for state in self._arbitrary_states():
            jacobian = self.jacobian(state)
            try:
                if ball:
                    self._require_ball(jacobian[:, ball], fixed)
                if heading is not None and free[heading] and not self.has_odometry:
                    self._require_heading(jacobian[:, free], fixed)
                return
            except SecestError as error:
                errors.append(error)
        raise errors[0]

    def survives_liars(self, present: Flags, trusted: Flags, q: int) -> bool:
        """Return whether the sensors `present` (m,) see the ball's components without any liar.

        That is without any 2 `q` fault groups. The sensors that are `trusted` (m,) always stay.
        """
        ball = [j for j in self.layout.ball if self.state_min[j] < self.state_max[j]]
        if not ball:
            return True
        jacobian = self.jacobian(self._arbitrary_states()[0])[:, ball]
        terms = self._by_group(jacobian * present[self.groups, None], trusted)
        return Observability(terms).cut(2 * q) is None

    def _by_group(self, jacobian: Matrix, trusted: Flags) -> Model:
        """Return a linear model with a sensor per fault group, and 2q + 1 for the trusted rows."""
        measures, fixed = ~self.is_odometry[self.groups], trusted[self.groups]
        used, groups = np.unique(
            self.fault_groups[self.groups][measures & ~fixed], return_inverse=True
        )
        rows, names = [jacobian[measures & ~fixed]], [self.group_names[each] for each in used]
        for _ in range(2 * self.q + 1 if (measures & fixed).any() else 0):
            rows.append(jacobian[measures & fixed])
            groups = np.append(groups, [len(names)] * len(rows[-1]))
            names.append('the trusted ones')
        stacked = np.concatenate(rows)
        return Model(
            np.where(np.abs(stacked) < 1e-25, 0.0, stacked), 1.0, self.q, 0.0, groups, names
        )

    def _with_rows(self, rows: Matrix) -> Model:
        rows = np.where(np.abs(rows) < 1e-25, 0.0, rows)
        return Model(rows, self.noise_stddev, self.q, self.bias_stddev, self.groups, self.names)

    def _state(self, state: ArrayLike) -> Vector:
        point = as_reals('state', state)
        if point.shape != (self.n,):
            raise SecestError(f'the state must have {self.n} numbers, not shape {point.shape}')
        return point

    def _arbitrary_states(self) -> Matrix:
        middle, spread = self.anchor_spread()
        points = np.random.default_rng(0).uniform(0.1, 0.5, (2, 4))
        points[:, : row_table.TURN] = middle + spread * points[:, : row_table.TURN]
        return np.asarray(points[:, row_table.slots(self.layout)])

    def _require_ball(self, jacobian: Matrix, trusted: Flags) -> None:
        if self.is_odometry.all():
            raise SecestError(
                'odometry alone cannot say where the robot is. Add a sensor that can, such as a '
                'satellite receiver or ranges to anchors'
            )
        terms = self._by_group(jacobian, trusted)
        needed = 2 * self.q + jacobian.shape[1]
        kinds = self.table[~self.is_odometry[self.groups], row_table.KIND]
        if (kinds == row_table.DISTANCE).all() and len(kinds) == terms.m < needed:
            raise SecestError(
                f'too few anchors: with q = {self.q}, {jacobian.shape[1]} components need at least '
                f'{needed}, and one more to tell mirror images apart, but there are {terms.m}'
            )
        try:
            Observability(terms).require()
        except SecestError as error:
            if not self.has_odometry or terms.m > 2 * self.q:
                raise
            raise SecestError(
                f'{error}. Odometry cannot outvote a sensor that may have lied from the start. '
                'If you accept the weaker premise that a sample is honest unless it is '
                'contradicted within some seconds, give that sensor trust_after: 5. A slow drift '
                'then goes unnoticed; secest check says how slow'
            ) from None

    def _require_heading(self, jacobian: Matrix, trusted: Flags) -> None:
        terms = self._by_group(jacobian, trusted)
        cut = Observability(terms).cut(self.q)
        if cut is not None:
            without = f' without {terms.describe(cut)}, which may lie' if cut else ''
            raise SecestError(
                f'nothing sees the heading{without}; that takes a sensor with model: heading, '
                'odometry, or mounts at two or more places on the robot'
            )


def _layout(sensors: Sequence[SensorModel]) -> StateLayout:
    if not (isinstance(sensors, Sequence) and sensors) or not all(
        isinstance(sensor, SensorModel) for sensor in sensors
    ):
        raise SecestError('sensors must be a list of Range, Position, Heading or Linear')
    layout = next((each for each in sensors if not each.is_linear), sensors[0]).layout
    if len(layout.position) > 3:
        raise SecestError('the state may have a position of at most 3 components, and a heading')
    for index, sensor in enumerate(sensors):
        if sensor.layout != (StateLayout(layout.size) if sensor.is_linear else layout):
            raise SecestError(
                f'sensor {index} is for {sensor.layout} and another for {layout}; '
                'give them all the same layout'
            )
        if sensor.is_linear:  # Refuses numbers that are not finite, or too large.
            Model(sensor.jacobian(np.zeros(layout.size)), 1.0, 0)
    return layout


def _region(
    layout: StateLayout, state_min: ArrayLike | None, state_max: ArrayLike | None
) -> tuple[Vector, Vector]:
    ends = []
    for name, given, none in (('state_min', state_min, -np.inf), ('state_max', state_max, np.inf)):
        end = np.full(layout.size, none) if given is None else as_reals(name, given)
        if end.shape != (layout.size,) or not (np.sign(none) * end >= -FARTHEST).all():
            raise SecestError(
                f'{name} must have {layout.size} numbers within ±{FARTHEST:g}, '
                f'or {none} for no limit'
            )
        ends.append(end)
    low, high = ends
    if (low > high).any():
        raise SecestError('state_min must not be above state_max')
    if layout.heading is not None:
        angles = np.array([low[layout.heading], high[layout.heading]])
        if (np.abs(angles[np.isfinite(angles)]) > 2 * math.tau).any():
            raise SecestError('the limits of the heading must be in radians, within two turns of 0')
    return low, high
