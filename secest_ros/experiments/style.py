"""The name and look of each estimator, the same in every table and picture."""

from typing import NamedTuple

from secest_ros.config import Config
from secest_ros.config.radius_unit import unit_of


class Style(NamedTuple):
    """An estimator's `label`, with its `color` and `marker` as Matplotlib writes them.

    The colours are from Okabe and Ito's palette, which colour-blind readers can tell apart.
    """

    label: str
    color: str
    marker: str


STYLES = {
    'secure': Style('secest', '#0072B2', 'o'),
    'least_squares': Style('least squares', '#E69F00', 's'),
    'lasso': Style('LASSO', '#CC79A7', 'D'),
    'residual_removal': Style('residual removal', '#D55E00', '^'),
    'trimmed_mean': Style('trimmed mean', '#009E73', 'v'),
    'watched': Style('Kalman filter', '#6A3D9A', 'P'),
}


def state_unit(config: Config) -> str:
    """Return the unit of the state, as far as `config` tells it."""
    return unit_of(config) or 'state units'
