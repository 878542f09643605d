"""The guarantee in motion, through the real Fusion."""

import math
from dataclasses import replace

import numpy as np
import pytest

from secest_ros.attack.registry import BUILT_IN
from secest_ros.config import load_config
from secest_ros.experiments import Sweep, run_sweep, scenario_plot, streamed
from secest_ros.experiments.extremes import extremes
from secest_ros.fusion import Fusion
from secest_ros.model.measurements import Measurements

RULES = [kind for kind in BUILT_IN if kind != 'worst_case']
# Where a lie is hardest to tell from noise, and at a risk that so few trials can show.
AT_THE_LIMIT = Sweep(RULES, [5], ['random'], [5], [0.1], (), trials=12, motions=['limit'])
CLAIMS = {'attack': None, 'sensor_defaults.use_covariance': True}


@pytest.mark.parametrize(
    'name', ['moving_car', 'watched_filter', 'eight_anchors', 'three_antennas']
)
def test_every_bound_holds_at_the_limits_of_motion_under_every_kind(name):
    config = load_config(name, CLAIMS)
    for sweep in (AT_THE_LIMIT, replace(AT_THE_LIMIT, kinds=['worst_case'], trials=2)):
        results = run_sweep(config, sweep, jobs=1)
        assert results.breaches() == results.warnings() == []
        assert len(results.bounds) == 1 + (name in ('watched_filter', 'three_antennas'))
        # An infinite radius never misses, so it must not be what passes the test.
        assert all(results.summary(bound).no_guarantee.value < 0.35 for bound in results.bounds)


class Forgetful(Fusion):
    """Allows nothing for motion."""

    def snapshot(self, now):
        true = super().snapshot(now)
        variances = self.estimator.model.variances(true.counts)
        measurements = Measurements(true.means, variances, 0 * variances)
        return true._replace(measurements=measurements)


class Trusting(Fusion):
    """Leaves out the filter's distance from the centre."""

    def solve(self, snapshot):
        tick = super().solve(snapshot)
        return tick._replace(protection_level=tick.estimate.radius)


@pytest.mark.parametrize(
    ('name', 'limits', 'fault', 'bound'),
    [
        ('moving_car', {'simulation.delay': 0.2}, Forgetful, 'the ball'),
        (
            'watched_filter',
            {'attacks.far': {'sensors': ['rtk'], 'kind': 'collude'}},
            Trusting,
            'the protection level',
        ),
        (
            'three_antennas',
            {'max_turn_rate': 6, 'simulation.delay': 0.05},
            Forgetful,
            "the heading's arc",
        ),
    ],
)
def test_a_bound_that_is_too_small_is_found_out(name, limits, fault, bound, monkeypatch):
    config = load_config(name, {'attack': None} | limits)
    sweep = replace(AT_THE_LIMIT, kinds=[], samples=[10], trials=20)
    assert run_sweep(config, sweep, jobs=1).breaches() == []
    monkeypatch.setattr(streamed, 'Fusion', fault)
    assert any(f'{bound} missed' in line for line in run_sweep(config, sweep, jobs=1).breaches())


def test_forged_claims_reach_the_estimator_and_break_nothing_at_rest():
    config = load_config('five_scalars', CLAIMS | {'sensor_defaults.time_source': 'stamp'})
    kinds = ['bias', 'false_stamp', 'wild_stamp', 'false_covariance', 'wild_covariance']
    sweep = replace(AT_THE_LIMIT, kinds=kinds, sizes=[30], risks=None, motions=['steady'])
    results = run_sweep(config, sweep, jobs=1)
    assert results.breaches() == []
    caught = [results.summary(attack=kind).caught.value for kind in ('bias', 'wild_covariance')]
    assert caught[0] == 1 > caught[1]


def test_extreme_paths_reach_the_limits_and_never_pass_them():
    config = load_config('three_antennas', {'max_acceleration': 3.0})
    step = 1e-3
    seconds = np.arange(-2000, 1) * step
    accelerations = set()
    for path in extremes(config, np.eye(3)):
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


@pytest.mark.parametrize('name', ['moving_car', 'eight_anchors', 'three_antennas'])
def test_a_shipped_robot_is_held_and_its_liars_are_named(name):
    config = load_config(name)
    moments = scenario_plot.play(config, ['least_squares'], 7.0)[5:]
    for each in moments:
        assert config.layout.distance(each.centers['secure'], each.truth) <= each.radius < 1
    last = moments[-1]
    assert last.marked['secure'] == last.marked['lying'] != ()
    assert config.layout.distance(last.centers['least_squares'], last.truth) > last.radius
