"""The sensors' linear model, checked once."""

from collections.abc import Hashable, Sequence, Sized
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.model.fault_groups import group_indices, group_names
from secest_ros.model.noise import mean_variance

# Keeps every square and product in the solver finite.
_SMALLEST, _LARGEST = 1e-25, 1e25
_FLOAT = np.dtype(np.float64)
MOST_STATES = 1000
MOST_ENTRIES = 2_000_000


def as_real(value: object) -> float:
    """Return a real `value` as a float, and anything else as NaN, which fails any range check."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    try:
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    except OverflowError:
        return np.nan


def as_reals(name: str, value: ArrayLike) -> Vector:
    """Return `value` as a new array of floats, NaN where masked. An error calls it `name`."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in 'fiubO':
            array = array.astype(np.float64, order='C')
            if isinstance(value, np.ma.MaskedArray):
                array[np.broadcast_to(value.mask, array.shape)] = np.nan
            return array
    except (TypeError, ValueError, OverflowError):
        pass
    raise SecestError(f'{name} must be a regular array of real numbers')


def as_vector(name: str, value: ArrayLike) -> Vector:
    """Do as `as_reals` with `name` and `value`, but do not copy an array that suits a kernel."""
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.flags.carray:
        return value
    return as_reals(name, value)


class Model:
    """The linear sensor model y = Hx + error, in which up to q sensors lie.

    Args:
        H: The measurement matrix, shape (rows, n).
        noise_stddev: The standard deviation of one sample's noise; one number, or one per row.
        q: How many sensors may lie, or how many fault groups.
        bias_stddev: That of the error that averaging does not remove; likewise.
        groups: The sensor that owns each row, counted from 0. By default each row is a sensor.
        names: The sensors' names in messages. By default their numbers.
        fault_groups: Per sensor, a label or None. Sensors with one label count once in q.

    Raises:
        SecestError: If an argument has a wrong shape or is out of range.
    """

    def __init__(
        self,
        H: ArrayLike,
        noise_stddev: ArrayLike,
        q: int,
        bias_stddev: ArrayLike = 0.0,
        groups: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        *,
        fault_groups: Sequence[Hashable] | None = None,
    ) -> None:
        self.H: Matrix = _matrix(H)
        rows, self.n = self.H.shape
        self.noise_stddev = _deviations('noise_stddev', noise_stddev, rows, _SMALLEST)
        self.bias_stddev = _deviations('bias_stddev', bias_stddev, rows, 0.0)
        self.groups = _groups(groups, rows)
        self.sizes: Indices = np.bincount(self.groups).astype(np.int64)
        """How many rows each sensor owns."""
        self.m = len(self.sizes)
        self.q = _count(q)
        given = range(self.m) if names is None else names
        if not isinstance(given, Sized) or len(given) != self.m:
            raise SecestError(f'names must list one name for each of the {self.m} sensors')
        self.names = tuple(map(str, given))
        self.fault_groups = group_indices(fault_groups, self.m)
        """Per sensor, the index of its fault group."""
        self.group_names = group_names(fault_groups, self.names)
        self.is_ungrouped = len(self.group_names) == self.m
        self.noun = 'sensor'
        """What messages call each of the m."""

    def by_group(self) -> 'Model':
        """Return the rig with each fault group as one sensor, or this rig if it has no groups."""
        if self.is_ungrouped:
            return self
        owners = self.fault_groups[self.groups]
        whole = Model(self.H, self.noise_stddev, self.q, self.bias_stddev, owners, self.group_names)
        whole.noun = 'fault group'
        return whole

    def row_order(self) -> Indices:
        """Return the rows' indices, sorted by fault group and then by sensor."""
        return np.lexsort((self.groups, self.fault_groups[self.groups])).astype(np.int64)

    def members(self, fault_groups: ArrayLike, among: Indices | None = None) -> tuple[int, ...]:
        """Return the sensors of these `fault_groups` in order; only those `among`, if given."""
        sensors = np.arange(self.m) if among is None else np.sort(among)
        return tuple(sensors[np.isin(self.fault_groups[sensors], fault_groups)].tolist())

    def variances(self, counts: ArrayLike = 1) -> Vector:
        """Return the variance of each row's mean after `counts` samples of each sensor."""
        samples = np.broadcast_to(as_reals('counts', counts), self.m)[self.groups]
        with np.errstate(divide='ignore'):
            return mean_variance(self.noise_stddev, self.bias_stddev, samples)

    def describe(self, sensors: Sequence[int]) -> str:
        """Name the `sensors` with these indices, for a message."""
        shown = ', '.join(self.names[sensor] for sensor in sensors[:12])
        more = f' and {len(sensors) - 12} more' if len(sensors) > 12 else ''
        return f'{self.noun}{"s" * (len(sensors) != 1)} {shown}{more}'


def _count(q: object) -> int:
    number = as_real(q)
    if not (number >= 0 and number.is_integer()):
        raise SecestError(f'q must be a whole number, 0 or more, not {q!r}')
    return int(number)


def _matrix(H: ArrayLike) -> Matrix:
    matrix = as_reals('H', H)
    if matrix.ndim != 2 or not matrix.size:
        raise SecestError(
            f'H must have one row per reading and one column per state, not shape {matrix.shape}'
        )
    if matrix.shape[1] > MOST_STATES or matrix.size > MOST_ENTRIES:
        raise SecestError(
            f'H has shape {matrix.shape}; the limit is {MOST_STATES} states '
            f'and {MOST_ENTRIES:,} entries'
        )
    sizes = np.abs(matrix).max(axis=1)
    wrong = np.flatnonzero(~((sizes == 0) | ((sizes >= _SMALLEST) & (sizes <= _LARGEST))))
    if len(wrong):
        raise SecestError(
            f'row {wrong[0]} of H has an entry of size {sizes[wrong[0]]:g}; '
            f'the largest in a row must be 0 or between {_SMALLEST:g} and {_LARGEST:g}'
        )
    return matrix


def _deviations(name: str, value: ArrayLike, rows: int, least: float) -> Vector:
    array = as_reals(name, value)
    if array.shape not in ((), (1,), (rows,)):
        raise SecestError(
            f'{name} must be one number or one per row of H ({rows}), not shape {array.shape}'
        )
    wrong = array[~((array >= least) & (array <= _LARGEST))]
    if len(wrong):
        sign = 'positive' if least else 'non-negative'
        raise SecestError(
            f'{name} must be {sign}, between {least:g} and {_LARGEST:g}, not {wrong[0]:g}'
        )
    return np.broadcast_to(array, rows).copy()


def _groups(groups: ArrayLike | None, rows: int) -> Indices:
    if groups is None:
        return np.arange(rows, dtype=np.int64)
    array = as_reals('groups', groups)
    if array.shape != (rows,):
        raise SecestError(
            f'groups must name a sensor for each of the {rows} rows of H, not shape {array.shape}'
        )
    used = np.unique(array)
    if not np.array_equal(used, np.arange(len(used))):
        raise SecestError('groups must number the sensors 0, 1, 2, ... and skip none')
    return array.astype(np.int64)
