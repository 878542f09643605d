"""The search for a few sensors without which some direction of the state is unseen."""

from collections.abc import Generator

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrices, Matrix

Steps = Generator[float, None, 'list[int] | None']
"""Yields the work of each step, in rough multiplications, before it. Returns the cut, or None."""

# A unit row that sees less than this of a direction is blind to it.
_BLIND = 1e-6
_WORK_PER_STEP = 6e4
# Scalar sensors are searched side by side up to this many rows and dimensions, in such batches.
_MOST_ROWS, _MOST_DIMENSIONS, _BATCH = 64, 6, 256


def unit_rows(rows: Matrix) -> Matrix:
    """Return `rows` (any number by n) scaled to length 1. A row of zeros stays as it is."""
    lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
    return np.asarray(rows / np.where(lengths > 0, lengths, 1.0))


def find_cut(rows: Matrix, owners: Indices, size: int) -> Steps:
    """Search for at most `size` sensors without which some direction is unseen.

    Each sensor either is in the cut or is blind to that direction, and the search branches on
    which. `rows` (rows by dimension) are given on a basis of the directions that may still be
    unseen, and `owners` (rows,) has each row's sensor.
    """
    seeing = np.einsum('ij,ij->i', rows, rows) > _BLIND**2
    rows, owners = rows[seeing], owners[seeing]
    dimension = rows.shape[1]
    if dimension <= 2:
        cut = np.unique(owners) if dimension == 1 else _cut_in_plane(rows, owners)
        return list(cut) if len(cut) <= size else None
    removed: list[int] = []
    while True:
        yield rows.size * (dimension + 10) + _WORK_PER_STEP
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
        sizes = np.bincount(owners)
        if left == 2 and dimension > 8 and sizes.max() == 1:
            yield len(rows) * rows.size / 10
            pair = _critical_pair(basis)
            return None if pair is None else removed + list(owners[pair])
        # With half the sensors to go, leverage prunes nothing.
        crowded = dimension <= _MOST_DIMENSIONS and 2 * left > np.count_nonzero(sizes)
        if crowded and sizes.max() == 1 and len(rows) <= _MOST_ROWS:
            gone = yield from _side_by_side(rows[None], np.zeros((1, len(rows)), bool), left)
            return None if gone is None else removed + list(owners[gone])
        sensor = int((leverage + dimension * sizes * crowded).argmax())
        own = owners == sensor
        _, own_gains, directions = np.linalg.svd(rows[own])
        unseen = directions[(own_gains > _BLIND).sum() :]
        rows, owners = rows[~own], owners[~own]
        rest = (yield from find_cut(rows @ unseen.T, owners, left)) if len(unseen) else None
        if rest is not None:
            return removed + rest
        removed.append(sensor)


def _side_by_side(rows: Matrices, gone: Flags, size: int) -> Generator[float, None, 'Flags | None']:
    """The same search for scalar sensors, on many branches at once. Return the rows of the cut.

    `rows` is branches by sensors by dimension, and `gone` marks each branch's cut so far.
    """
    yield 10 * rows.size + _WORK_PER_STEP
    count, dimension = rows.shape[1:]
    seeing = (np.einsum('bij,bij->bi', rows, rows) > _BLIND**2) & ~gone
    left = size - gone.sum(axis=1)
    before = seeing.cumsum(axis=1) - seeing
    # Any dimension - 1 rows are blind to some direction.
    for branch in np.flatnonzero(seeing.sum(axis=1) - left < dimension):
        return np.asarray(gone[branch] | (seeing[branch] & (before[branch] < left[branch])))
    if dimension == 2:
        with np.errstate(divide='ignore', invalid='ignore'):
            angles = np.where(seeing, np.arctan(rows[..., 1] / rows[..., 0]), np.nan)
        ordered = np.sort(np.hstack([angles, angles + np.pi]), axis=1)
        lasts = np.arange(count) + (seeing.sum(axis=1) - left - 1)[:, None]
        close = np.take_along_axis(ordered, lasts, axis=1) - ordered[:, :count] < _BLIND
        for branch, first in zip(*close.nonzero(), strict=True):
            apart = (angles[branch] - ordered[branch, first] + _BLIND / 2) % np.pi > 2 * _BLIND
            return np.asarray(gone[branch] | (seeing[branch] & apart))
        return None
    # The first row that is blind, after all those before it have gone.
    branches, firsts = (seeing & (before <= left[:, None])).nonzero()
    for at in range(0, len(branches), _BATCH):
        branch, first = branches[at : at + _BATCH], firsts[at : at + _BATCH]
        mirror = unit_rows(rows[branch, first])
        mirror[:, 0] += np.copysign(1.0, mirror[:, 0])
        reflection = mirror[:, :, None] * (mirror[:, None, 1:] / np.abs(mirror[:, None, :1]))
        parts = rows[branch] @ (np.eye(dimension)[:, 1:] - reflection)
        earlier = seeing[branch] & (np.arange(count) < first[:, None])
        cut = yield from _side_by_side(parts, gone[branch] | earlier, size)
        if cut is not None:
            return cut
    return None


def _cut_in_plane(rows: Matrix, owners: Indices) -> Indices:
    """The smallest cut in two dimensions: all but the largest group of parallel sensors."""
    sensors, first, index = np.unique(owners, return_index=True, return_inverse=True)
    units = unit_rows(rows)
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
