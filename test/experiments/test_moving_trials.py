"""The guarantee in motion, through the real Fusion."""

import math
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from secest_ros.attack.registry import BUILT_IN
from secest_ros.config import load_config
from secest_ros.experiments import Sweep, run_sweep, scenario_plot, streamed
from secest_ros.experiments.extremes import extreme_paths
from secest_ros.experiments.outcome import BOUNDS
from secest_ros.fusion import Fusion
from support import broken

RULES = [kind for kind in BUILT_IN if kind != 'worst_case']
# Where a lie is hardest to tell from noise, and at a risk that so few trials can show.
AT_THE_LIMIT = Sweep(RULES, [5], ['random'], [5], [0.1], (), trials=12, motions=['limit'])
CLAIMS = {'attack': None, 'sensor_defaults.use_covariance': True}


def failures(results):
    """Return all that speaks against the guarantee. The warnings include too few trials."""
    # An infinite radius never misses, so it must not be what passes the test.
    withheld = [b for b in results.bounds if results.summary(b).no_guarantee.value > 0.15]
    return results.breaches() + results.warnings() + [f'{b}: no guarantee' for b in withheld]


@pytest.mark.parametrize(
    'name', ['moving_car', 'watched_filter', 'eight_anchors', 'three_antennas']
)
def test_every_bound_holds_at_the_limits_of_motion_under_every_kind(name):
    config = load_config(name, CLAIMS)
    for sweep in (AT_THE_LIMIT, replace(AT_THE_LIMIT, kinds=['worst_case'], trials=5)):
        results = run_sweep(config, sweep, jobs=1)
        assert failures(results) == []
        assert len(results.bounds) == 1 + (name in ('watched_filter', 'three_antennas'))
        # These very trials would have shown each bound to be wrong, had it been narrower.
        for bound in results.bounds:
            for outcomes in results.outcomes.values():
                outcomes[bound]['radius'] /= 4 if bound == 'secure' else 10
            assert any(f'{BOUNDS[bound]} missed' in line for line in failures(results))


@pytest.mark.parametrize('name', ['moving_car', 'eight_anchors'])
def test_an_estimator_that_ignores_liars_is_found_out(name):
    with broken.ignoring_liars():
        sweep = replace(AT_THE_LIMIT, kinds=['collude'])
        results = run_sweep(load_config(name, CLAIMS), sweep, jobs=1)
    assert 'secure: no guarantee' in failures(results)


class Trusting(Fusion):
    """Leaves out the filter's distance from the centre."""

    def solve(self, snapshot):
        tick = super().solve(snapshot)
        return tick._replace(protection_level=tick.estimate.radius)


@contextmanager
def trusting_the_filter():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streamed, 'Fusion', Trusting)
        yield


@pytest.mark.parametrize(
    ('name', 'limits', 'fault', 'bound'),
    [
        ('moving_car', {'simulation.delay': 0.2}, broken.ignoring_motion, 'the ball'),
        (
            'watched_filter',
            {'attacks.far': {'sensors': ['rtk'], 'kind': 'collude'}},
            trusting_the_filter,
            'the protection level',
        ),
        (
            'three_antennas',
            {'max_turn_rate': 6, 'simulation.delay': 0.05},
            broken.ignoring_motion,
            "the heading's arc",
        ),
    ],
)
def test_a_bound_that_is_too_small_is_found_out(name, limits, fault, bound):
    config = load_config(name, {'attack': None} | limits)
    sweep = replace(AT_THE_LIMIT, kinds=[], samples=[10], trials=20)
    assert run_sweep(config, sweep, jobs=1).breaches() == []
    with fault():
        found = run_sweep(config, sweep, jobs=1).breaches()
    assert any(f'{bound} missed' in line for line in found)


def test_forged_claims_reach_the_estimator_and_break_nothing_at_rest():
    config = load_config('five_scalars', CLAIMS | {'sensor_defaults.time_source': 'stamp'})
    kinds = ['bias', 'false_stamp', 'wild_stamp', 'false_covariance', 'wild_covariance']
    sweep = replace(AT_THE_LIMIT, kinds=kinds, sizes=[30], risks=None, motions=['steady'])
    results = run_sweep(config, sweep, jobs=1)
    assert results.breaches() == results.warnings() == []
    caught = [results.summary(attack=kind).caught.value for kind in ('bias', 'wild_covariance')]
    assert caught[0] == 1 > caught[1]


def test_extreme_paths_reach_the_limits_and_never_pass_them():
    config = load_config('three_antennas', {'max_acceleration': 3.0})
    step = 1e-3
    seconds = np.arange(-2000, 1) * step
    accelerations = set()
    for path in extreme_paths(config, np.eye(3)):
        states = path(seconds)
        assert states[-1] == pytest.approx(config.simulation.state)
        speeds = np.linalg.norm(np.diff(states[:, :2], axis=0), axis=1) / step
        assert speeds.max() == pytest.approx(1.2) == pytest.approx(speeds[-1], abs=2e-3)
        assert np.abs(np.diff(states[:, 2])) / step == pytest.approx(0.4)
        bends = np.linalg.norm(np.diff(states[:, :2], 2, axis=0), axis=1) / step**2
        accelerations.add(round(bends.max(), 5))
    assert accelerations == {0.0, 3.0}


def test_a_slow_spoof_drags_the_filter_away_and_the_alert_comes_first():
    moments = scenario_plot.play(load_config('watched_filter'), [], 16.0)[5:]
    errors = np.array([math.dist(each.centers['watched'], each.truth) for each in moments])
    levels = np.array([each.protection_level for each in moments])
    safe = np.array([each.safe for each in moments])
    # It has followed the whole of the spoof, 0.15 m/s for 13 s.
    assert errors[-1] == pytest.approx(1.95, abs=0.1)
    assert (errors <= levels).all() and (levels < errors + 0.9).all()
    assert safe[:25].all() and not safe[errors > 0.9].any()


def held(config, moments):
    return [config.layout.distance(m.centers['secure'], m.truth) <= m.radius < 1 for m in moments]


def test_a_scenario_shows_a_radius_that_is_too_small():
    config = load_config('moving_car')
    with broken.small_radius(0.2):
        assert not all(held(config, scenario_plot.play(config, [], 2.0)[5:]))


@pytest.mark.parametrize('name', ['moving_car', 'eight_anchors', 'three_antennas'])
def test_a_shipped_robot_is_held_and_its_liars_are_named(name):
    config = load_config(name)
    moments = scenario_plot.play(config, ['least_squares'], 7.0)[5:]
    assert all(held(config, moments))
    last = moments[-1]
    assert last.marked['secure'] == last.marked['lying'] != ()
    assert config.layout.distance(last.centers['least_squares'], last.truth) > last.radius
