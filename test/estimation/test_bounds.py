"""Each inequality of docs/solver.md, against plain NumPy.

The routines run as Python here. The other tests of the searches run them compiled.
"""

import sys
from itertools import combinations

import numba
import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from secest_ros.estimation.linear.kernels import farthest_point, quadratics, selection, simd
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search import sweep
from secest_ros.estimation.linear.subset_search.boxes import box as boxes
from secest_ros.estimation.linear.subset_search.boxes import exclusion, extent, relaxation
from secest_ros.estimation.linear.subset_search.enumeration import Enumeration
from secest_ros.estimation.linear.subset_search.low_rank import LowRank
from secest_ros.estimation.linear.subset_search.tree import factor, kept_bound, leverage_bound
from secest_ros.estimation.linear.subset_search.tree.frontier import KEPT, LEFT_OUT, OPEN

pytestmark = pytest.mark.filterwarnings('ignore::RuntimeWarning')


@pytest.fixture(autouse=True)
def uncompiled(monkeypatch):
    for name, module in list(sys.modules.items()):
        for key, value in list(vars(module).items()) * name.startswith('secest_ros.estimation'):
            if isinstance(value, Dispatcher):
                monkeypatch.setattr(module, key, value.py_func)


def sample(seed, m=9, n=3, q=2):
    """Return a generator, and a problem with sensors of one or two rows and unequal weights."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 2 + seed % 2, m)
    rows = rng.standard_normal((sizes.sum(), n + 1))
    rows[:, :n] *= 10 ** rng.uniform(-0.3, 0.3, (len(rows), 1))
    return rng, Problem(rows, np.append(0, sizes.cumsum()), q)


def squares(problem, points):
    """2t of each sensor at each point."""
    errors = points @ problem.rows[:, :-1].T - problem.rows[:, -1]
    return np.add.reduceat(errors**2, problem.starts[:-1], axis=1)


def twice_d(problem, points):
    return np.sort(squares(problem, points))[:, : problem.m - problem.q].sum(axis=1)


def value(packed, points):
    lifted = np.column_stack([points, -np.ones(len(points))])
    j, k = np.tril_indices(lifted.shape[1])
    return (lifted[:, j] * lifted[:, k] * (2 - (j == k))) @ packed


def rim(problem, left_out, level):
    """Points all over the surface of a subset's ellipsoid, or none."""
    rows = problem.rows[problem.kept_rows(list(left_out))]
    center = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0]
    room = 2 * level - np.sum((rows[:, :-1] @ center - rows[:, -1]) ** 2)
    _, gains, axes = np.linalg.svd(rows[:, :-1])
    units = np.random.default_rng(0).standard_normal((4000 * (room >= 0), problem.n))
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    return center + np.sqrt(abs(room)) * (units / gains) @ axes


def reach(region, points):
    offsets = points - region.center
    if len(region.normals):
        return np.abs(offsets @ region.normals.T).max(axis=1)
    return np.linalg.norm(offsets, axis=1)


def some_region(rng, n, box):
    return Region(0.3 * rng.standard_normal(n), rng.standard_normal((n * box, n)))


def some_box(rng, n):
    """Return a box, and points in it with its corners among them."""
    box = boxes.Box.empty(n)
    box.middle[:], box.half[:] = rng.standard_normal(n), 10 ** rng.uniform(-2, 0.5) * rng.random(n)
    boxes.set_factors((0,) * n, box)
    return box, box.middle + box.half * rng.uniform(-2, 2, (500, n)).clip(-1, 1)


@pytest.mark.parametrize('count', [1, 7, 32, 33, 200])
def test_the_lowest_few_are_those_of_a_sort(count):
    rng, spare = np.random.default_rng(count), np.empty((3, simd.padded(count)))
    for values in rng.standard_normal(count), rng.integers(3, size=count) * 1.0:
        for keep in {1, (count + 1) // 2, count}:
            marks = np.empty(count)
            assert selection.mark_lowest(values, keep, spare, marks) == np.sort(values)[keep - 1]
            assert sorted(values[marks == 1]) == sorted(values)[:keep]


def test_compiled_lanes_do_what_their_numpy_bodies_say():
    from secest_ros.estimation.linear.kernels.simd import (
        highest,
        if_below,
        load,
        places,
        root,
        store,
    )

    def mix(source, target):
        first, second = load(source, 1), load(source, 4)
        store(target, 2, if_below(first, second, root(abs(first)) / 3, 1 - second * places(5)))
        return simd.total(first + simd.spread(2.0)), highest(second)

    source, targets = np.random.default_rng(0).standard_normal(12), np.zeros((2, 11))
    assert numba.njit(mix)(source, targets[0]) == pytest.approx(mix(source, targets[1]))
    assert targets[0] == pytest.approx(targets[1])


@pytest.mark.parametrize('seed', range(6))
def test_the_farthest_point_is_on_the_ellipsoid_and_none_is_farther(seed):
    rng = np.random.default_rng(seed)
    deviations = np.sort(rng.random(3))[::-1] if seed else np.ones(3)
    axes = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    # Odd seeds put the point on the plane of symmetry.
    offset, direction = rng.standard_normal(3) * [1 - seed % 2, 0.1, 0.1] @ axes, np.empty(3)
    bound = farthest_point.farthest(offset, 2.0, deviations, axes, np.empty((3, 3)), direction)
    units = rng.standard_normal((4000, 3))
    points = offset + 2 * (units / np.linalg.norm(units, axis=1)[:, None] * deviations) @ axes
    assert np.linalg.norm(points, axis=1).max() <= bound
    assert np.linalg.norm(axes @ direction / deviations) == pytest.approx(1)
    assert np.linalg.norm(offset + 2 * direction) == pytest.approx(bound)


def test_a_packed_quadratic_stays_below_the_true_one_where_digits_cancel():
    rng, problem = sample(1)
    state = 1e7 * rng.standard_normal(3)
    problem.rows[:, -1] += problem.rows[:, :-1] @ state
    points = state + rng.standard_normal((200, 3))
    packed = value(quadratics.pack(problem)[:, : problem.m], points)
    assert (packed <= squares(problem, points)).all()
    assert (packed >= squares(problem, points) - 1e-12 * (state @ state) * 30).all()


@pytest.mark.parametrize('box', [False, True])
@pytest.mark.parametrize('seed', range(4))
def test_an_ellipsoid_leaves_a_region_just_when_its_rim_does(seed, box):
    rng, problem = sample(seed)
    region, packed = some_region(rng, 3, box), quadratics.pack(problem).sum(axis=1)
    radius, work = reach(region, rim(problem, (), 15.0)).max(), np.empty((5, 3))
    assert quadratics.leaves_region(packed, 15.0, region, radius, work)
    assert not quadratics.leaves_region(packed, 15.0, region, 1.01 * radius, work)


@pytest.mark.parametrize('seed', range(4))
def test_a_sweep_stops_at_the_first_point_of_the_set(seed):
    _, problem = sample(seed, n=1)
    side = sweep.Side(problem.rows, problem.starts, 7, 8.0, 1.0, np.empty(9))
    position, arrived = sweep.sweep(side, -50.0, 50.0, 100)
    passed = twice_d(problem, np.linspace(-50, position, 5000)[:, None])
    assert arrived and passed[:-1].min() > 16 and passed[-1] == pytest.approx(16)


@pytest.mark.parametrize('table', [Enumeration, LowRank])
@pytest.mark.parametrize('seed', range(2))
def test_a_line_of_a_table_gives_a_ball_around_its_subset(seed, table):
    _, problem = sample(seed)
    proof = table(problem)
    basis = np.eye(3) if proof._algebra.basis is None else proof._algebra.basis
    assert proof.table.tolist() == [list(each) for each in combinations(range(9), 2)]
    for left_out, center, residue, deviation in zip(
        proof.table, proof.lines.centers.T, *proof.lines[1:], strict=False
    ):
        if residue < np.inf:
            offsets = rim(problem, left_out, 15.0) - proof.working.origin - center @ basis
            widest = np.linalg.norm(offsets, axis=1).max()
            assert widest <= deviation * np.sqrt(2 * (15 - residue)) <= 4 * widest


@pytest.mark.parametrize('seed', range(4))
def test_the_least_gain_is_a_fair_share_of_the_true_one(seed):
    rng, problem = sample(seed)
    problem.rows[:, -1] = 0
    points = rng.uniform(-1, 1, (20_000, 3))
    least = np.sqrt(twice_d(problem, points / np.abs(points).max(axis=1)[:, None]).min())
    assert 0.25 * least <= extent.least_gain(problem, 7, np.inf) <= least


@pytest.mark.parametrize('seed', range(30))
def test_the_relaxation_lies_below_d_and_decides_sensors_rightly(seed):
    rng, problem = sample(seed, m=12, q=4)
    if seed % 6 == 0:
        problem.rows[:6] = problem.rows[0]
    sensors = relaxation.Sensors.of(quadratics.pack(problem), quadratics.deflation_for(problem))
    (box, points), bound, size = some_box(rng, 3), np.zeros(10), (0, 0, 0)
    relaxation.relax(size, sensors, (0, 8, 12), box, bound)
    assert (value(bound, points) <= twice_d(problem, points)).all()
    if box.half.max() < 0.03:
        assert value(bound, points) == pytest.approx(twice_d(problem, points), rel=0.05)
    differences = value(sensors.terms[:, :12] - sensors.pivot[:, None], points)
    assert (sensors.lows[:12] <= differences).all() and (differences <= sensors.highs[:12]).all()
    kept = np.zeros(10)
    start, _, stop = relaxation.decide(size, sensors, (0, 8, 12), kept)
    undecided = np.sort(squares(problem, points)[:, sensors.labels[start:stop]])
    total = value(kept, points) + undecided[:, : 8 - start].sum(axis=1)
    assert total == pytest.approx(twice_d(problem, points))


@pytest.mark.parametrize('faces', [False, True])
def test_a_box_is_excluded_only_if_the_bound_is_positive_outside(faces):
    rng, size, parabolas = np.random.default_rng(0), (0, 0, 0), exclusion.Parabolas.empty(3)
    helped = 0
    for _ in range(200):
        (box, points), region = some_box(rng, 3), some_region(rng, 3, faces)
        bound = np.eye(4)[np.tril_indices(4)] + 0.2 * rng.standard_normal(10)
        values, radius = value(bound, points), np.quantile(reach(region, points), rng.random())
        assert reach(region, points).max() <= exclusion.box_reach(size, box, region, 1.0) + 1e-12
        # `relax` lowers a bound by its rounding, and here the test must.
        least = values[reach(region, points) > radius].min(initial=np.inf) + 1e-12
        middle = exclusion.separate(size, bound, box, parabolas)
        if least < np.inf:
            assert not exclusion.excludes(size, parabolas, middle - least, box, region, radius)
        helped += exclusion.excludes(size, parabolas, middle - values.min(), box, region, radius)
    # Only the multiplier can exclude a box on which the bound comes down to 0.
    assert helped > 10


def node(seed, box, kept, r=2):
    """Return a task, a node's choices with one sensor left out, and the node's true reach."""
    rng, problem = sample(seed, m=24, q=r + 1)
    region, choices = some_region(rng, 3, box), np.full(24, OPEN)
    choices[:kept], choices[-1], level = KEPT, LEFT_OUT, len(problem.rows) * 1.0
    points = [
        rim(problem, (*gone, 23), level)[:: r**3] for gone in combinations(range(kept, 23), r)
    ]
    columns = np.pad(problem.rows.T, ((0, 0), (0, simd.LANES)))
    task = factor.TreeTask(columns, problem.starts, level, region, 1e-3)
    return problem, task, choices, reach(region, np.vstack(points)).max()


@pytest.mark.parametrize('box', [False, True])
@pytest.mark.parametrize('seed', range(3))
def test_the_kept_sensors_bound_a_node_and_rule_out_those_that_cannot_fit(seed, box):
    problem, task, _, true = node(seed, box, kept=15)
    kept = factor.Factor.empty(len(problem.rows), 3)
    misfit = sum(kept_bound.keep_sensor(task, kept, sensor) for sensor in range(15))
    room = kept_bound.room_left(task, kept, misfit)
    alone = reach(task.region, rim(problem, range(15, 24), task.level)).max()
    assert true <= alone <= kept_bound.kept_reach(task, kept, room, np.empty(24)) <= 1.3 * alone
    verdicts = set()
    for lie in range(20):
        row = problem.starts[23]
        task.columns[3, row] = problem.rows[row, 3] = lie
        kept_bound.kept_reach(task, kept, room, np.empty(24))
        refused = kept_bound.cannot_join(task, kept, room, 23)
        verdicts.add((refused, bool(len(rim(problem, range(15, 23), task.level)))))
    assert (True, True) not in verdicts and (True, False) in verdicts


@pytest.mark.parametrize('box', [False, True])
@pytest.mark.parametrize('r', [1, 2])
@pytest.mark.parametrize('seed', range(4))
def test_leverage_bounds_a_node_and_closely_for_one_sensor(seed, r, box):
    problem, task, choices, true = node(seed, box, 10, r)
    task, work = task._replace(radius=true), leverage_bound.Leverage.empty(problem)
    leverage_bound.add_up(task, choices, quadratics.deflation_for(problem), work)
    assert leverage_bound.set_faces(task, choices, r, 0, work) == 1
    bound = leverage_bound.leverage_reach(task, r, work, np.empty(24))
    assert true <= bound < (1.2 * true if r == 1 else np.inf)
