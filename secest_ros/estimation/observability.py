"""Which sensors the state cannot be observed without.

A *cut* is a set of sensors without which some direction of the state is unseen. A model is
k-observable when it has no cut of k sensors or fewer.
"""

from collections.abc import Iterator

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix
from secest_ros.errors import SecestError
from secest_ros.model.rig import Model

# A unit row that sees less than this of a direction is blind to it.
_BLIND = 1e-6
# In rough multiplications; a few seconds.
WORK_LIMIT = 3e9
_WORK_PER_STEP = 6e4


class TooHardError(SecestError):
    """The search for a cut reached its limit of work."""


class Observability:
    """Searches one model for cuts."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._rows = _balance(model.H)

    def cut(
        self, size: int, present: Flags | None = None, work: float = WORK_LIMIT
    ) -> list[int] | None:
        """Return a cut of at most `size` of the sensors present, or None if there is none."""
        if self._rows is None:
            return []
        model = self._model
        kept = slice(None) if present is None else present[model.groups]
        owners = model.groups[kept]
        # Sparse models, such as grids, mostly fail along one component. Trying that is cheap.
        sees = np.zeros((model.m, model.n), dtype=bool)
        np.logical_or.at(sees, owners, model.H[kept] != 0)
        fewest = np.flatnonzero(sees[:, sees.sum(axis=0).argmin()])
        if len(fewest) <= size:
            return [int(sensor) for sensor in fewest]
        found = _CutSearch(work).run(self._rows[kept], owners, size)
        return None if found is None else sorted(map(int, found))

    def cuts(self, q: int, work: float = WORK_LIMIT) -> Iterator[list[int]]:
        """Yield ever smaller cuts, each ruling out a lower q, until some q up to this one works."""
        while q >= 0 and (cut := self.cut(2 * q, work=work)) is not None:
            yield cut
            q = workable_q(cut)

    def require(self, work: float = WORK_LIMIT) -> None:
        """Refuse the model unless it is 2q-observable."""
        model = self._model
        cuts: list[list[int]] = []
        hedge = ''
        try:
            cuts.extend(self.cuts(model.q, work))
        except TooHardError:
            if not cuts:
                raise
            hedge = 'at most '
        if not cuts:
            return
        if not cuts[-1]:
            unseen = np.linalg.eigh(model.H.T @ model.H)[1][:, 0]
            raise SecestError(
                'the state is not observable even with every sensor: none sees the direction '
                f'{(unseen.round(3) + 0.0).tolist()}, so no q is workable'
            )
        raise SecestError(
            f'q = {model.q} needs the state to be observable with any {2 * model.q} sensors '
            f'removed, but it is not without {model.describe(cuts[-1])}; '
            f'the largest workable q is {hedge}{workable_q(cuts[-1])}'
        )


def workable_q(cut: list[int]) -> int:
    """Return the largest q that this cut does not rule out."""
    return (len(cut) - 1) // 2


def _unit_rows(rows: Matrix) -> Matrix:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(lengths > 0, lengths, 1.0))


def _balance(H: Matrix) -> Matrix | None:
    """Take the units of states and readings out of H. None if it lacks full column rank."""
    rows = _unit_rows(H)
    rows = _unit_rows(_unit_rows(rows.T).T)
    _, gains, directions = np.linalg.svd(rows, full_matrices=False)
    if len(gains) < H.shape[1] or gains[-1] <= 1e-9 * gains[0]:
        return None
    return _unit_rows(rows @ directions.T / gains)


class _CutSearch:
    """Each sensor either is in the cut or is blind to the unseen direction: branch on which."""

    def __init__(self, work: float) -> None:
        self._work = work

    def run(self, rows: Matrix, owners: Indices, size: int) -> list[int] | None:
        """`rows` are given on a basis of the directions that may still be unseen."""
        seeing = np.einsum('ij,ij->i', rows, rows) > _BLIND**2
        rows, owners = rows[seeing], owners[seeing]
        dimension = rows.shape[1]
        if dimension <= 2:
            cut = np.unique(owners) if dimension == 1 else _cut_in_plane(rows, owners)
            return list(cut) if len(cut) <= size else None
        removed: list[int] = []
        while True:
            self._spend(rows.size * (dimension + 10))
            if len(rows) < dimension:
                return removed
            basis, gains, _ = np.linalg.svd(rows, full_matrices=False)
            if gains[-1] <= _BLIND:
                return removed
            left = size - len(removed)
            leverage = np.bincount(owners, np.einsum('ij,ij->i', basis, basis))
            # A cut carries all that is known of some direction, so its leverages add up to 1.
            if np.sort(leverage)[::-1][:left].sum() < 1 - _BLIND:
                return None
            if left == 2 and dimension > 8 and np.bincount(owners).max() == 1:
                self._spend(len(rows) * rows.size / 10)
                pair = _critical_pair(basis)
                return None if pair is None else removed + list(owners[pair])
            sensor = int(leverage.argmax())
            own = owners == sensor
            _, own_gains, directions = np.linalg.svd(rows[own])
            unseen = directions[(own_gains > _BLIND).sum() :]
            rows, owners = rows[~own], owners[~own]
            if len(unseen) and (rest := self.run(rows @ unseen.T, owners, left)) is not None:
                return removed + rest
            removed.append(sensor)

    def _spend(self, work: float) -> None:
        self._work -= work + _WORK_PER_STEP
        if self._work < 0:
            raise TooHardError(
                f'checking that this model is observable takes over {WORK_LIMIT:.0e} operations, '
                'which is the limit; lower q or split the state'
            )


def _cut_in_plane(rows: Matrix, owners: Indices) -> Indices:
    """The smallest cut in two dimensions: all but the largest group of parallel sensors."""
    sensors, first, index = np.unique(owners, return_index=True, return_inverse=True)
    units = _unit_rows(rows)
    leading = units[first][index]
    across = np.abs(rows[:, 0] * leading[:, 1] - rows[:, 1] * leading[:, 0])
    narrow = np.flatnonzero(np.bincount(index, across > _BLIND) == 0)
    if not len(narrow):
        return sensors
    angles = np.arctan2(units[first[narrow], 1], units[first[narrow], 0]) % np.pi
    order = np.argsort(angles)
    ordered = angles[order]
    ends = np.searchsorted(np.concatenate([ordered, ordered + np.pi]), ordered + _BLIND)
    start = (ends - np.arange(len(ends))).argmax()
    return np.delete(sensors, narrow[order[np.arange(start, ends[start]) % len(order)]])


def _critical_pair(basis: Matrix) -> Indices | None:
    """One or two rows that form a cut, read from the covariance of the residuals."""
    spare = 1 - np.einsum('ij,ij->i', basis, basis)
    if spare.min() <= _BLIND**2:
        return np.array([spare.argmin()])
    for row in np.flatnonzero(spare < 0.5 + _BLIND):
        after = spare - (basis @ basis[row]) ** 2 / spare[row]
        after[row] = 1.0
        if after.min() <= _BLIND**2 / spare[row]:
            return np.array([row, after.argmin()])
    return None
