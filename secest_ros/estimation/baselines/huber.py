"""The LASSO of the paper, which fits the state and a sparse attack together."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.estimation.baselines.linear_fits import Rows, screen, whiten
from secest_ros.model.rig import Model

HUBER_PENALTY = 2 * 1.345
"""Keeps 95% of the efficiency of least squares when nobody lies."""

_CLIP = 30.0
# In deviations. No honest reading is this large and still shows its noise in a float.
_LARGEST = 1e15


class Lasso:
    """Minimises ‖y - Hx - a‖² + penalty ‖a‖₁ over x and a, with each row in its own deviations.

    This is Huber's estimator with its knee at half the penalty, and tends to least absolute
    deviations as the penalty falls. The solver is kept for as long as the weights stay the same.

    Args:
        model: The linear rig.
        penalty: The weight of the attack's size, per deviation.
    """

    def __init__(self, model: Model, penalty: float = HUBER_PENALTY) -> None:
        if not 0 < penalty < np.inf:
            raise SecestError(f'the penalty must be a positive number, not {penalty}')
        self._model, self._knee = model, penalty / 2
        self._h: Matrix = np.empty((0, 0))
        self._to_state = self._h
        self._solver: Any = None

    def __call__(self, y: ArrayLike, counts: ArrayLike = 1) -> Vector:
        """Return the state, or NaN if the present sensors do not determine it."""
        rows = whiten(self._model, y, counts)
        rows = rows._replace(y=np.clip(rows.y, -_LARGEST, _LARGEST))
        center = rows.fit()
        if not np.isfinite(center).all():
            return center
        if not np.array_equal(rows.h, self._h):
            self._set_up(rows.h)
        if np.abs(rows.y - rows.h @ center).max() > _CLIP**2:
            center = screen(rows, 1e-3).center  # only a start, to save rounds
        return self._descend(rows, center)

    def _descend(self, rows: Rows, center: Vector) -> Vector:
        """Solve on clipped residuals, since a huge lie would swamp the solver's tolerance.

        Past the knee only a residual's sign counts, so the answer is exact if every clipped one
        stays past it. If not, it is a step the right way, and a coarser unit gives longer steps.
        """
        clip, unit, growth = _CLIP * max(self._knee, 1.0), 1.0, 10.0
        for _ in range(200):
            residual = (rows.y - rows.h @ center) / unit
            clipped = np.clip(residual, -clip, clip)
            step = self._solve(clipped)
            center = center + unit * step
            left = (clipped - rows.h @ step) * np.sign(clipped)
            if (left[clipped != residual] <= self._knee + 1e-3 * clip).any():
                unit *= growth
            elif unit > 1:
                unit, growth = unit / 10, 1.0
            else:
                break
        return center

    def _set_up(self, h: Matrix) -> None:
        """Set up the dual: minimise ½ knee ‖w‖² - rᵀw with Hᵀw = 0 and each |w| at most 1."""
        import osqp
        from scipy import sparse

        count, n = h.shape
        basis, triangle = np.linalg.qr(h)
        self._h, self._to_state = h, np.linalg.inv(triangle)
        bound = np.concatenate([np.zeros(n), np.ones(count)])
        self._solver = osqp.OSQP()
        self._solver.setup(
            sparse.csc_matrix(self._knee * np.eye(count)),
            np.zeros(count),
            sparse.csc_matrix(np.vstack([basis.T, np.eye(count)])),
            -bound,
            bound,
            verbose=False,
            eps_abs=1e-7,
            eps_rel=1e-7,
            max_iter=20_000,
            adaptive_rho_interval=50,  # by iterations, since by time it would not be repeatable
        )

    def _solve(self, residual: Vector) -> Vector:
        self._solver.update(q=-residual)
        # The state is the multiplier of Hᵀw = 0.
        multipliers = self._solver.solve(raise_error=False).y
        return np.asarray(self._to_state @ multipliers[: len(self._to_state)], dtype=float)


def lasso(
    model: Model, y: ArrayLike, counts: ArrayLike = 1, penalty: float = HUBER_PENALTY
) -> Vector:
    """Return the state (n,) that `Lasso` finds for `model` with this `penalty`.

    `y` (rows,) holds each row's mean, and `counts` the samples in it: one number, or one per
    sensor.
    """
    return Lasso(model, penalty)(y, counts)
