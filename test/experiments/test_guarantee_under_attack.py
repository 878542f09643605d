from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from secest_ros.attack.registry import BUILT_IN
from secest_ros.attack.strategy import overrides
from secest_ros.config import load_config
from secest_ros.experiments import Sweep, run_sweep, scenario_plot
from secest_ros.experiments.statistics import most_events
from secest_ros.experiments.sweep_report import verdict
from support import broken

RISKS = (0.1, 0.01, 0.001)
# Those that forge claims go through Fusion, and are tried with the moving states.
PLAIN = [k for k in BUILT_IN if k != 'worst_case' and not overrides(BUILT_IN[k], 'forge_claims')]


def sweep_of(*kinds):
    trials = 8 if 'worst_case' in kinds else 25
    return Sweep(kinds, [3, 1000], ['random'], [1, 100], RISKS, (), trials=trials)


def failures(sweep):
    """Yield all that speaks against the guarantee. The warnings include too few trials."""
    whole = run_sweep(load_config('paper_example', {'attack': None}), sweep, jobs=1)
    for kind in sweep.kinds:
        # Each kind is judged as a sweep of its own, in which a smaller excess shows.
        cases = [case for case in whole.outcomes if case.attack.split('/')[0] in ('none', kind)]
        results = replace(whole, outcomes={case: whole.outcomes[case] for case in cases})
        yield from results.breaches() + results.warnings()
        # An infinite radius never misses, so it must not be what passes the test.
        if results.summary(attack=kind).no_guarantee.value > 0.25:
            yield f'{kind}: no guarantee'


@pytest.mark.parametrize('kinds', [PLAIN, ['worst_case']], ids=['plain', 'worst_case'])
def test_misses_and_false_accusations_stay_within_the_risk(kinds):
    assert list(failures(sweep_of(*kinds))) == []
    assert list(failures(replace(sweep_of(*kinds), samples=[10_000], sizes=[3], trials=5))) == []


@pytest.mark.parametrize(
    ('kind', 'fault', 'sign'),
    [
        ('bias', lambda: broken.small_radius(0.5), 'the ball missed'),
        ('worst_case', lambda: broken.small_radius(0.7), 'the ball missed'),
        ('collude', broken.ignoring_liars, 'no guarantee'),
        ('noise', lambda: broken.changed_estimates(lambda e: replace(e, suspects=(0,))), 'named'),
    ],
)
def test_a_broken_estimator_fails_those_trials(kind, fault, sign):
    with fault():
        assert any(sign in line for line in failures(replace(sweep_of(kind), samples=[1])))


def all_missing(kinds, trials, **recorded):
    sweep = Sweep(kinds, [3], ['random'], [1], [0.1], (), trials=trials)
    results = run_sweep(load_config('five_scalars', {'attack': None}), sweep, jobs=1)
    for outcomes in results.outcomes.values():
        for field, value in (recorded or {'error': 1e9}).items():
            outcomes['secure'][field] = value
    return results


def test_cases_too_small_to_fail_alone_fail_together():
    assert all_missing(['worst_case'], 2).breaches() == [
        'all cases: the ball missed in 8 of 8 trials at a risk of 0.1'
    ]


def test_too_few_trials_give_no_verdict_and_the_number_that_would():
    results = all_missing([], 2)
    assert results.breaches() == []
    assert 'too few' in verdict(results)[0] and 'use 4 trials or more' in results.warnings()[0]
    assert all_missing([], 3).warnings()
    enough = all_missing([], 4)
    assert enough.warnings() == [] and 'in 4 of 4 trials' in verdict(enough)[0]


@pytest.mark.parametrize('recorded', [{'radius': np.nan}, {'error': 1e9, 'risk': 1.0}])
def test_no_miss_is_excused_by_a_nan_or_by_stating_a_higher_risk(recorded):
    assert 'missed in 10 of 10' in all_missing([], 10, **recorded).breaches()[0]


def test_a_pass_says_how_much_it_shows():
    said = verdict(all_missing([], 20, radius=np.inf))[1]
    assert 'still pass: 8 at a risk of 0.1' in said and 'could not miss: 100.0%' in said


@pytest.mark.parametrize(('trials', 'risk'), [(1, 0.5), (6, 0.1), (100, 1e-3), (10**6, 1e-9)])
@pytest.mark.parametrize('significance', [2e-4, 3e-9])
def test_the_accepted_count_is_the_least_with_so_small_a_tail(trials, risk, significance):
    most = most_events(trials, risk, significance)
    assert binom.sf(most, trials, risk) <= significance < binom.sf(most - 1, trials, risk)


def test_with_delta_a_miss_at_a_small_stated_risk_is_that_rare():
    sweep = Sweep(['worst_case'], liars=['weakest'], samples=[20], rivals=(), trials=15)
    results = run_sweep(load_config('paper_example'), sweep, jobs=1)
    assert results.summary(attack='worst_case/miss').missed.events > 0
    assert results.breaches() == []
    for outcomes in results.outcomes.values():
        outcomes['secure']['risk'] /= 1000
    assert any('worst_case/miss: the ball missed' in line for line in results.breaches())


def test_a_radius_that_is_too_small_is_noticed():
    sweep = Sweep(['bias'], [1], ['random'], [1], [0.01], (), trials=50)
    results = run_sweep(load_config('five_scalars'), sweep, jobs=1)
    for outcomes in results.outcomes.values():
        outcomes['secure']['radius'] /= 5
        outcomes['secure']['accused'][:10] = True
    found = '\n'.join(results.breaches())
    assert 'bias, size 1, random liars, 1 samples: the ball missed' in found
    assert 'an honest sensor was named in 10 of 50 trials at a risk of 0.01' in found


def test_too_many_liars_are_warned_of_and_can_make_the_ball_miss():
    sweep = Sweep(['collude'], [100], ['random'], [1], rivals=(), count=5, trials=10)
    results = run_sweep(load_config('five_scalars'), sweep, jobs=1)
    assert results.summary(attack='collude').missed.value == 1
    assert results.breaches() == []
    assert 'q is 1, but the number of liars reaches 5' in results.warnings()[0]


def test_collusion_captures_residual_removal_and_not_the_ball():
    sweep = Sweep(['collude'], [1000], ['configured'], [1], trials=30)
    results = run_sweep(load_config('collusion'), sweep, jobs=1)
    ours, removal = (results.summary(n, attack='collude') for n in ('secure', 'residual_removal'))
    assert removal.median_error > 500
    assert removal.accused.value > 0.9
    assert ours.worst_error < 5
    assert (ours.missed.events, ours.accused.events, ours.caught.value) == (0, 0, 1)


def test_the_collusion_scenario_over_time_holds_a_moving_truth():
    moments = scenario_plot.play(load_config('collusion'), ['residual_removal'], 7.0)
    for moment in moments:
        assert np.linalg.norm(moment.centers['secure'] - moment.truth) <= moment.radius < np.inf
    last = moments[-1]
    assert last.marked['secure'] == last.marked['lying'] == ('r2', 'r7')
    assert np.linalg.norm(last.centers['residual_removal'] - last.truth) > 15


def test_the_grid_names_its_falsified_meter():
    last = scenario_plot.play(load_config('ieee14'), ['least_squares'], 6.0)[-1]
    assert last.marked['secure'] == ('flow_7_8_br14',)
    errors = {name: np.linalg.norm(center - last.truth) for name, center in last.centers.items()}
    assert errors['secure'] < last.radius < errors['least_squares']
