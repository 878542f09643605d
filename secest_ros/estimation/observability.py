"""Which sensors the state cannot be observed without.

A *cut* is a set of sensors without which some direction of the state is unseen. A model is
k-observable when it has no cut of k sensors or fewer. On a rig with fault groups, a cut is a set
of whole groups, given by their indices.
"""

from collections.abc import Iterator

import numpy as np

from secest_ros.arrays import Flags, Matrix
from secest_ros.errors import SecestError
from secest_ros.estimation.critical_sets import Steps, find_cut, unit_rows
from secest_ros.model.rig import Model

# In rough multiplications; a few seconds.
WORK_LIMIT = 3e9


class TooHardError(SecestError):
    """The search for a cut reached its limit of work."""


class Observability:
    """Searches the linear rig `model` for cuts."""

    def __init__(self, model: Model) -> None:
        self._model, self._owners = model, model.fault_groups[model.groups]
        self._rows = _balance(model.H)
        self._sees = model.H != 0

    def cut(
        self, size: int, present: Flags | None = None, work: float = WORK_LIMIT
    ) -> list[int] | None:
        """Return a cut of at most `size` sensors, or None if there is none.

        `present` (m,) marks the sensors to use; by default all. After about `work` multiplications
        the search gives up with `TooHardError`.
        """
        steps = self.steps(size, present, work)
        try:
            while True:
                next(steps)
        except StopIteration as stop:
            found: list[int] | None = stop.value
            return found

    def steps(self, size: int, present: Flags | None, work: float) -> Steps:
        """The search of `cut` for `size`, `present` and `work`, which can pause between steps."""
        if self._rows is None:
            return []
        model = self._model
        kept = slice(None) if present is None else present[model.groups]
        owners = self._owners[kept]
        # Sparse models, such as grids, mostly fail along one component. Trying that is cheap.
        sees = np.zeros((len(model.group_names), model.n), dtype=bool)
        rows, columns = self._sees[kept].nonzero()
        sees[owners[rows], columns] = True
        fewest = np.flatnonzero(sees[:, sees.sum(axis=0).argmin()])
        if len(fewest) <= size:
            return [int(sensor) for sensor in fewest]
        search = find_cut(self._rows[kept], owners, size)
        try:
            while (step := next(search)) <= work:
                work -= step
                yield step
        except StopIteration as stop:
            return None if stop.value is None else sorted(map(int, stop.value))
        raise TooHardError(
            'there are too many ways in which sensors could fail: checking that the rest still '
            f'measure the whole state takes over {WORK_LIMIT:.0e} operations, which is the limit. '
            'You can lower q or split the state between several estimators'
        )

    def cuts(self, q: int, work: float = WORK_LIMIT) -> Iterator[list[int]]:
        """Yield ever smaller cuts, each ruling out a lower q, until some q up to `q` works.

        `work` is the limit of each search, as in `cut`.
        """
        while q >= 0 and (cut := self.cut(2 * q, work=work)) is not None:
            yield cut
            q = workable_q(cut)

    def require(self, work: float = WORK_LIMIT) -> None:
        """Raise `SecestError` unless the model is 2q-observable. `work` is as in `cut`."""
        model = self._model.by_group()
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
                f'{(unseen.round(3) + 0.0).tolist()}, so no q is workable. That list has one '
                'number for each component of the state. Add sensors that measure this direction, '
                'or remove a component that nothing measures'
            )
        raise SecestError(
            f'q = {model.q} is more than these sensors allow. To outvote the liars, the '
            f'state must be observable (fully measured) with any {2 * model.q} {model.noun}s '
            f'removed, but it is not without {model.describe(cuts[-1])}; the largest workable q '
            f'is {hedge}{workable_q(cuts[-1])}. Lower q, or add sensors that measure what those do'
        )


def workable_q(cut: list[int]) -> int:
    """Return the largest q that `cut`, a list of sensors, does not rule out."""
    return (len(cut) - 1) // 2


def _balance(H: Matrix) -> Matrix | None:
    """Take the units of states and readings out of H. None if it lacks full column rank."""
    rows = unit_rows(H)
    rows = unit_rows(unit_rows(rows.T).T)
    _, gains, directions = np.linalg.svd(rows, full_matrices=False)
    if len(gains) < H.shape[1] or gains[-1] <= 1e-9 * gains[0]:
        return None
    return unit_rows(rows @ directions.T / gains)
