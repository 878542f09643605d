"""Fault groups on linear rigs, against an enumeration written from the definitions."""

import pickle
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.stats import chi2

from secest_ros import SecestError, SecureEstimator
from secest_ros.estimation.linear.fallback_bound import FallbackBound
from secest_ros.estimation.linear.weight_limits import MOST_RATIO, limit_weights
from secest_ros.estimation.planning import Planner, tolerance
from secest_ros.model.measurements import Measurements
from secest_ros.model.rig import Model
from support.problems import forced, stop_the_clock

RISK = 1e-3


class Case(NamedTuple):
    rig: dict
    y: np.ndarray
    counts: np.ndarray
    drift: np.ndarray
    liars: np.ndarray
    gross: bool


def random_case(seed, n, spare=0, moving=True):
    """Groups of one to three sensors of one or two rows, all interleaved, with q groups lying."""
    rng = np.random.default_rng([seed, n])
    q = int(rng.integers(1, 3))
    size = 2 * q + n + spare + int(rng.integers(0, 2))
    labels = rng.permutation(np.repeat(np.arange(size), rng.integers(1, 4, size)))
    m = len(labels)
    owners = rng.permutation(np.repeat(np.arange(m), rng.integers(1, 3, m)))
    H, noise = rng.standard_normal((len(owners), n)), rng.uniform(0.5, 2, len(owners))
    counts = rng.integers(1, 30, m) * (rng.random(m) >= rng.choice([0, 0.15, 0.4, 0.7]))
    y = rng.standard_normal(len(H)) * noise * np.sqrt(1 / np.maximum(counts, 1)[owners] + 0.01)
    lie = rng.choice([0, 0.7, 2, 1e5])
    liars = np.isin(labels, rng.choice(size, q + (seed % 10 == 9), replace=False)) & (lie > 0)
    y += liars[owners] * (H @ rng.standard_normal(n)) * lie
    drift = rng.uniform(0, 0.05, m) * (moving and seed % 3 == 0)
    rig = {'H': H, 'noise_stddev': noise, 'q': q, 'groups': owners, 'bias_stddev': 0.1 * noise}
    return Case(rig | {'fault_groups': labels.tolist()}, y, counts, drift, liars, lie > 100)


class Slow:
    """Fits every way to leave q of the groups present out."""

    def __init__(self, case):
        rig, owners = case.rig, case.rig['groups']
        here = case.counts[owners] > 0
        H, self.q, self.n = rig['H'][here], rig['q'], rig['H'].shape[1]
        lag = np.linalg.norm(H, axis=1) * case.drift[owners][here]
        variances = rig['noise_stddev'][here] ** 2 / case.counts[owners][here]
        deviations = np.sqrt(variances + rig['bias_stddev'][here] ** 2 + lag**2)
        self.H, self.y = H / deviations[:, None], case.y[here] / deviations
        self.labels = np.array(rig['fault_groups'])[owners][here]
        sizes = np.unique(self.labels, return_counts=True)[1]
        self.degrees = sum(sorted(sizes)[self.q :])
        self.bounded = np.linalg.norm(lag / deviations)
        self.status = 'unbounded'
        if self.observes(self.q):
            self.status = 'ok' if self.observes(2 * self.q) else 'degraded'
            self.fits = [self.fit(rows) for rows in self.without(self.q)]
            self.lowest = min(residue for _, residue, _ in self.fits)
            floor = (np.sqrt(chi2.isf(RISK, self.degrees)) + self.bounded) ** 2 / 2
            self.level = max(floor, self.lowest + chi2.isf(RISK, self.n) / 2)
            self.status = 'inconsistent' if self.lowest > floor else self.status

    def without(self, count):
        present = np.unique(self.labels)
        return [~np.isin(self.labels, gone) for gone in combinations(present, count)]

    def observes(self, count):
        subsets = self.without(count)
        return subsets and all(
            rows.any() and np.linalg.matrix_rank(self.H[rows]) == self.n for rows in subsets
        )

    def fit(self, rows):
        center = np.linalg.lstsq(self.H[rows], self.y[rows], rcond=None)[0]
        residue = np.sum((self.y[rows] - self.H[rows] @ center) ** 2) / 2
        return center, residue, np.linalg.cholesky(np.linalg.inv(self.H[rows].T @ self.H[rows]))

    def ellipsoids(self, level):
        return [(c, np.sqrt(2 * (level - res)) * A) for c, res, A in self.fits if res <= level]

    def farthest(self, level, origin):
        """Return each ellipsoid's locally farthest points from `origin`, by steepest ascent."""
        points = []
        for center, axes in self.ellipsoids(level):
            turn = np.linalg.svd(axes)[2][:2]
            units = np.vstack([turn, -turn])
            for _ in range(60):
                units = (center - origin + units @ axes.T) @ axes
                units /= np.linalg.norm(units, axis=1, keepdims=True)
            points.append(center + units @ axes.T)
        return np.vstack(points)

    def check_ball(self, level, ball, least=True):
        offsets = (self.farthest(level, ball.center) - ball.center) / ball.radius
        reach = np.linalg.norm(offsets, axis=1)
        assert reach.max() <= 1 + 1e-7
        if least:
            # A ball is the least if its centre is a mean of the points that touch it.
            touching = offsets[reach > 0.995]
            system = np.vstack([touching.T, np.ones(len(touching))])
            assert len(touching) and nnls(system, np.eye(self.n + 1)[-1])[1] < 0.03


@pytest.mark.parametrize(
    ('search', 'n', 'count'),
    [
        ('exhaustive', 1, 60),
        ('exhaustive', 2, 100),
        ('sweep', 1, 40),
        ('boxes', 2, 15),
        ('guarded_boxes', 2, 10),
        ('tree', 3, 20),
        ('enumeration', 3, 20),
        ('low_rank', 3, 20),
    ],
)
def test_each_search_gives_what_the_definitions_say(search, n, count, monkeypatch):
    # Else a rig with absent groups is mostly small enough to be handed to `exhaustive`.
    monkeypatch.setattr('secest_ros.estimation.linear.subset_search._is_tiny', lambda *_: False)
    seen = set()
    for seed in range(count):
        case = random_case(seed, n, spare=2 * ('boxes' in search))
        slow, estimator = Slow(case), forced(search, case.rig, intervals=seed % 2 == 1)
        result = estimator.estimate(case.y, case.counts, drift=case.drift)
        seen.add(slow.status)
        assert result.status == slow.status, seed
        if result.radius == np.inf:
            continue
        assert result.level == pytest.approx(slow.level, rel=1e-6), seed
        slow.check_ball(slow.level, result)
        if estimator.intervals:
            ends = [(c, np.linalg.norm(A, axis=1)) for c, A in slow.ellipsoids(slow.level)]
            low, high = np.min([c - h for c, h in ends], 0), np.max([c + h for c, h in ends], 0)
            # The searches promise an interval that holds the extent, within a hundredth of it.
            excess = np.array([low - result.low, result.high - high]) / ((high - low) / 2)
            assert -1e-6 <= excess.min() <= excess.max() <= 0.01, seed
        lying = tuple(np.flatnonzero(case.liars & (case.counts > 0)))
        if seed % 10 != 9:
            assert set(result.suspects) <= set(lying), seed
            assert not (case.gross and slow.status == 'ok') or result.suspects == lying, seed
    assert {'ok'} < seen and (count < 100 or len(seen) == 4)


@pytest.mark.parametrize(('method', 'count'), [('chebyshev', 20), ('sdp', 2)])
def test_delta_gives_the_highest_level_within_it(method, count):
    cases = ((seed, random_case(seed, 2, moving=False)) for seed in range(200))
    chosen = list(islice((each for each in cases if Slow(each[1]).status == 'ok'), count))
    assert len(chosen) == count
    for seed, case in chosen:
        slow = Slow(case)
        delta = SecureEstimator(**case.rig).estimate(case.y, case.counts).radius
        estimator = SecureEstimator(**case.rig, delta=delta * 1.0001, method=method)
        result = estimator.estimate(case.y, case.counts)
        assert result.radius <= delta * 1.0001 and result.level >= slow.level * 0.999, seed
        assert result.risk == pytest.approx(chi2.sf(2 * result.level, slow.degrees)), seed
        slow.check_ball(result.level * (1 - 1e-9), result, least=False)


def test_ball_and_ellipsoids_leave_out_the_present_members_of_whole_groups():
    for seed in range(30):
        case = random_case(seed, 2, moving=False)
        slow, estimator = Slow(case), pickle.loads(pickle.dumps(SecureEstimator(**case.rig)))
        if slow.status == 'unbounded':
            assert estimator.ellipsoids(case.y, 10.0, case.counts) == []
            continue
        level, labels = slow.lowest + 9, np.array(case.rig['fault_groups'])
        slow.check_ball(level, estimator.ball(case.y, level, case.counts))
        for each in estimator.ellipsoids(case.y, level, case.counts):
            gone = np.unique(labels[list(each.left_out)])
            assert len(gone) == slow.q
            assert each.left_out == tuple(np.flatnonzero(np.isin(labels, gone) & (case.counts > 0)))
            assert each.center == pytest.approx(slow.fit(~np.isin(slow.labels, gone))[0], rel=1e-6)


@pytest.mark.parametrize('search', ['tree', 'boxes', 'enumeration'])
def test_a_ball_cut_short_holds_the_set(search, monkeypatch):
    stop_the_clock(monkeypatch)
    cut = 0
    for seed in range(20):
        case = random_case(seed, 2, spare=2)
        estimator = forced(search, case.rig, time_limit=0.5 + seed)
        result = estimator.estimate(case.y, case.counts, drift=case.drift)
        if result.radius < np.inf:
            slow = Slow(case)
            slow.check_ball(slow.level, result, least=False)
            cut += not result.exact
    assert cut


def test_the_bound_without_a_search_holds_with_members_missing():
    partial = 0
    for seed in range(40):
        case = random_case(seed, 2, moving=False)
        slow, solver = Slow(case), SecureEstimator(**case.rig)._started()
        if slow.status in ('ok', 'degraded'):
            tick = solver._builder.build(solver.means.measurements(case.y, case.counts, 0.0))
            bound = FallbackBound(solver._model)
            radius = bound.radius(tick.problem, tick.sensors, slow.level, np.zeros(2))
            assert np.linalg.norm(slow.farthest(slow.level, 0.0), axis=1).max() <= radius, seed
            partial += radius < np.inf and not case.counts.all()
    assert partial


def test_a_group_is_no_peer_of_its_own_members():
    model = Model(np.ones((4, 1)), 1.0, 1, fault_groups=['a', 'a', None, None])
    claimed = Measurements(np.zeros(4), np.array([1e-25, 1e-25, 1.0, 1.0]), np.zeros(4))
    limited = limit_weights(claimed, model, np.ones(4)).variances
    assert limited == pytest.approx([1 / MOST_RATIO, 1 / MOST_RATIO, 1, 1], rel=1e-9, abs=0)


def test_planning_counts_groups():
    model = Model(np.ones((7, 1)), 1.0, 1, fault_groups=[None, *'wwww', None, None])
    assert tolerance(model) == (1, (0, 1, 2, 3))
    # Without the wheels and one other sensor, two are left.
    strength = Planner(model, print).strength(1)
    assert strength.value == pytest.approx(1.0, rel=1e-5) and 1 in strength.left_out


@pytest.mark.parametrize(
    ('labels', 'options', 'message'),
    [
        ('aaabb', {}, 'any 2 fault groups removed, but it is not without fault groups a, b;'),
        ('aabcd', {'method': 'trimmed_mean'}, 'cannot leave out a fault group'),
        ('abc', {}, 'one entry for each of the 5 sensors'),
    ],
)
def test_refusals_speak_of_fault_groups(labels, options, message):
    with pytest.raises(SecestError, match=message):
        SecureEstimator(np.ones((5, 1)), 1.0, 1, fault_groups=list(labels), **options)
