"""Estimators in common use, to compare with. None of them bounds its error under attack.

Each takes a model, the means of its rows and the sensors' sample counts, as `estimate` does.
"""

from secest_ros.estimation.baselines.huber import Lasso, lasso
from secest_ros.estimation.baselines.linear_fits import least_squares, residual_removal
from secest_ros.estimation.baselines.nonlinear_fits import NonlinearFit
from secest_ros.estimation.baselines.rivals import RIVALS, rival

__all__ = ['RIVALS', 'Lasso', 'NonlinearFit', 'lasso', 'least_squares', 'residual_removal', 'rival']
