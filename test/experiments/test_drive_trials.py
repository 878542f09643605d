"""The guarantee on rigs that carry samples, with odometry errors at their bounds."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from secest_ros.attack.registry import BUILT_IN
from secest_ros.config import load_config
from secest_ros.experiments import Sweep, run_sweep, scenario_plot, sweep_report
from secest_ros.experiments.drives import TrustLog
from secest_ros.model.motion import OdometryBounds
from secest_ros.odometry import dead_reckoning
from secest_ros.reading import SECOND, Reading

# Few poses and little noise: the trials are quick, and odometry's errors make most of the radius.
WORST = {'simulation.odometry_errors': 'worst', 'simulation.rate': 4.0, 'rate': 1.0}
RIGS = {
    'rover': WORST | {'attacks': None},
    'slow_beacons': WORST
    | {'attack': None, 'sensor_defaults.noise_stddev': 0.05, 'sensor_defaults.bias_stddev': 0.0},
}
SWEEP = Sweep(list(BUILT_IN), [100], ['random'], [32], [0.1], (), trials=1, motions=['path'])


def sweep(name, changes=(), **values):
    return run_sweep(
        load_config(name, RIGS[name] | dict(changes)), replace(SWEEP, **values), jobs=1
    )


@pytest.mark.parametrize('name', RIGS)
def test_the_ball_and_the_arc_hold_under_every_kind(name):
    results = sweep(name)
    assert results.breaches() == []
    for bound in results.bounds:
        summary = results.summary(bound)
        assert summary.missed_within_premise.value <= 0.1
        # Neither a withheld ball nor a broken premise may be what passes the test.
        assert summary.no_guarantee.value < 0.1 and summary.unnoticed.value < 0.35


@pytest.mark.parametrize('name', RIGS)
def test_an_estimator_that_allows_a_fifth_of_the_odometry_errors_is_found_out(name, monkeypatch):
    def fifth(**bounds):
        return OdometryBounds(**{key: value / 5 for key, value in bounds.items()})

    monkeypatch.setattr(dead_reckoning, 'OdometryBounds', fifth)
    assert sweep(name, kinds=['collude'], trials=8).summary().missed_within_premise.value > 0.1


def test_odometry_that_may_lie_can_slip_or_do_its_worst():
    changes = {'sensors.wheels.trusted': False, 'attack': {'sensors': ['wheels']}}
    kinds = ['slip', 'worst_case']
    results = sweep('slow_beacons', changes, kinds=kinds, liars=['configured'], trials=1)
    assert results.summary().missed.events == results.summary().no_guarantee.events == 0
    assert results.summary(attack='slip').caught.events == 1


def test_a_slow_drift_is_reported_apart_with_its_misses(tmp_path):
    drift = {'sensors': ['gnss'], 'kind': 'ramp', 'magnitude': 0.03, 'direction': [1, 0, 0]}
    changes = {'attack': drift, 'simulation.odometry_errors': 'plausible'}
    results = sweep('rover', changes, kinds=[], samples=[200], trials=3)
    assert results.breaches() == []
    assert sweep_report.verdict(results)[-1] == (
        'That leaves out 3 of the 6 trials, in which a lie was too slow or too small to be noticed '
        'within trust_after. Nothing is promised there, and the error exceeded the radius in 3 of '
        'them.'
    )
    sweep_report.write_results(results, tmp_path / 'results.csv')
    row = list(csv.DictReader((tmp_path / 'results.csv').read_text().splitlines()))[2]
    assert [row[key] for key in ('miss_rate', 'unnoticed_rate', 'unnoticed_miss_rate')] == ['1'] * 3


@pytest.mark.parametrize(
    ('alarm', 'now', 'unnoticed'),
    [
        (None, 104, False),
        (None, 105, True),
        (105, 200, False),
        (106, 200, True),
        (40, 200, False),
        (39, 200, True),
    ],
)
def test_a_lie_breaks_the_premise_unless_an_alarm_is_near_it(alarm, now, unnoticed):
    log, true = TrustLog(load_config('rover')), Reading(100 * SECOND, 0, (1.0, 2.0))
    log.note_sent(true._replace(time=0), [true._replace(time=0)])
    log.note_sent(true, [true._replace(values=(1.0, 2.1))])
    if alarm:
        log.note_suspects(alarm * SECOND, [0])
    assert log.has_unnoticed_lie(now * SECOND) == unnoticed


def test_a_lie_of_trusted_odometry_is_warned_of_and_not_judged():
    slip = {'attack': {'sensors': ['wheels'], 'kind': 'slip'}}
    results = sweep('rover', slip, kinds=[], trials=1)
    assert [results.is_covered(case) for case in results.outcomes] == [True, False]
    assert 'a trusted sensor lies' in results.warnings()[0]


@pytest.mark.parametrize(
    ('name', 'liar', 'radius'), [('rover', 'gnss', 2), ('slow_beacons', 'b2', 5)]
)
def test_a_shipped_scenario_is_held_and_its_liar_is_named(name, liar, radius):
    config = load_config(name, {'rate': 2.0})
    moments = [m for m in scenario_plot.play(config, ['least_squares'], 30.0) if m.seconds > 6]
    assert all(config.layout.distance(m.centers['secure'], m.truth) <= m.radius for m in moments)
    assert np.median([m.radius for m in moments]) < radius
    assert moments[-1].marked['secure'] == (liar,)
    assert config.layout.distance(moments[-1].centers['least_squares'], moments[-1].truth) > radius
