"""The rigs that the solver is measured on, and readings for them."""

import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from secest_ros.arrays import Matrix, Vector
from secest_ros.model.rig import Model

DATA_KINDS = ('noisy', 'ties', 'noise-free')


class Rig(NamedTuple):
    name: str
    target: float
    """The most that the median may take, as a multiple of `numpy.linalg.lstsq`."""
    calls: int
    arguments: Callable[[], dict[str, Any]]


def unit_rows(m: int, n: int, q: int) -> dict[str, Any]:
    H = np.random.default_rng(m).standard_normal((m, n))
    return {'H': H / np.linalg.norm(H, axis=1, keepdims=True), 'noise_stddev': 1.0, 'q': q}


def identical(m: int, n: int, q: int) -> dict[str, Any]:
    H, groups = np.tile(np.eye(n), (m, 1)), np.repeat(np.arange(m), n)
    return {'H': H, 'noise_stddev': 1.0, 'q': q, 'groups': groups}


def _paper() -> dict[str, Any]:
    H = [[1, 0], [0, 1], [1, 2], [2, 1]]
    return {'H': H, 'noise_stddev': np.sqrt([1, 2, 2, 1]), 'q': 1, 'delta': 1.0}


def _random_grid(buses: int, lines: int) -> Matrix:
    """Flows at both ends of each line and injections, for a tree with some lines added."""
    rng = np.random.default_rng(buses)
    incidence = np.zeros((lines, buses))
    for line in range(lines):
        bus = line + 1 if line < buses - 1 else rng.integers(1, buses)
        incidence[line, [bus, rng.integers(max(bus - 8, 0), bus)]] = 1, -1
    flows = incidence * np.exp(rng.normal(2.4, 0.8, (lines, 1)))
    return np.vstack([flows, -flows, incidence.T @ flows])[:, 1:]


def _grid(buses: int, lines: int, target: float, calls: int) -> Rig:
    path = Path(os.environ.get('SECEST_DATA', '.'), f'ieee{buses}.json')
    if path.is_file():
        name, H = f'IEEE {buses}', np.array(json.loads(path.read_text())['H'])
    else:
        name, H = f'Random grid like IEEE {buses}', _random_grid(buses, lines)
    name += ', {} x {}, q = 1'.format(*H.shape)
    return Rig(name, target, calls, lambda: {'H': H, 'noise_stddev': 0.01, 'q': 1})


def rigs() -> list[Rig]:
    return [
        Rig("The paper's example, with `delta`", 3.5, 3000, _paper),
        Rig('7 three-axis sensors, q = 2', 4, 3000, lambda: identical(7, 3, 2)),
        Rig('30 rows, n = 4, q = 3', 25, 600, lambda: unit_rows(30, 4, 3)),
        _grid(14, 20, 9, 600),
        _grid(118, 186, 4, 150),
        Rig('1000 scalar sensors, q = 300', 25, 600, lambda: identical(1000, 1, 300)),
        Rig('100 rows, n = 3, q = 20', 400, 210, lambda: unit_rows(100, 3, 20)),
        Rig('1000 three-axis sensors, q = 100', 350, 102, lambda: identical(1000, 3, 100)),
    ]


def hard_rigs() -> dict[str, dict[str, Any]]:
    """Rigs whose search a time limit can cut short."""
    return {
        **{rig.name: rig.arguments() for rig in rigs()[-2:]},
        '32 six-axis sensors, q = 6': identical(32, 6, 6),
        '40 six-axis sensors, q = 19': identical(40, 6, 19),
        '30 rows, n = 6, q = 11': unit_rows(30, 6, 11),
    }


def readings(model: Model, calls: int, kind: str) -> Iterator[tuple[Vector, Vector]]:
    """Yield fresh means and counts: in turn with no attack, a subtle one and a gross one.

    The liars agree on one false state, 3 or 10,000 deviations per sensor away, and send no noise.
    `ties` gives all sensors one count and rounds the noise to whole deviations.
    """
    rng = np.random.default_rng(0)
    for call in range(calls):
        state = rng.standard_normal(model.n)
        counts = rng.integers(10, 61, size=1 if kind == 'ties' else model.m) * np.ones(model.m)
        deviations = np.sqrt(model.variances(counts))
        noise = rng.standard_normal(len(deviations))
        noise = {'noisy': noise, 'ties': noise.round(), 'noise-free': 0.0}[kind]
        y = model.H @ state + deviations * noise
        if call % 3:
            lying = np.isin(model.groups, rng.choice(model.m, model.q, replace=False))
            lie = model.H @ rng.standard_normal(model.n)
            size = np.sqrt(np.sum((lie / deviations)[lying] ** 2) / model.q)
            y[lying] = (model.H @ state + lie * (3.0 if call % 3 == 1 else 1e4) / size)[lying]
        yield y, counts
