"""The rival estimators by name, behind one signature."""

from collections.abc import Callable
from functools import partial

from numpy.typing import ArrayLike

from secest_ros.errors import SecestError
from secest_ros.estimation.baselines.huber import Lasso
from secest_ros.estimation.baselines.linear_fits import Screened, least_squares, residual_removal
from secest_ros.estimation.baselines.nonlinear_fits import NonlinearFit
from secest_ros.estimation.nonlinear.nonlinear_model import NonlinearModel
from secest_ros.model.rig import Model

RIVALS = ('least_squares', 'lasso', 'residual_removal')


def rival(name: str, model: Model | NonlinearModel) -> Callable[[ArrayLike, ArrayLike], Screened]:
    """Return the estimator called `name`, one of `RIVALS`, for the rig `model`.

    It is a function from the means (rows,) and the sample counts to the state (n,) and the sensors
    that were removed.
    """
    if name not in RIVALS:
        raise SecestError(f'{name!r} is not one of {", ".join(RIVALS)}')
    if isinstance(model, NonlinearModel):
        fit = NonlinearFit(model)
        if name == 'residual_removal':
            return fit.residual_removal
        return fit.huber if name == 'lasso' else fit.least_squares
    if name == 'residual_removal':
        return partial(residual_removal, model)
    solve = Lasso(model) if name == 'lasso' else partial(least_squares, model)
    return lambda y, counts: Screened(solve(y, counts), ())
