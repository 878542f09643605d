import csv
import math
from functools import partial

import numpy as np
import pytest
from joblib import parallel_config
from joblib.parallel import ThreadingBackend

from secest_ros.attack import Strategy, register_strategy, registry
from secest_ros.cli.main import main
from secest_ros.config import load_config
from secest_ros.experiments import Sweep, run_sweep
from secest_ros.experiments.parallel import run_all
from secest_ros.experiments.statistics import Rate, summarize
from secest_ros.experiments.tables import markdown, write_csv
from secest_ros.experiments.trial import OUTCOME, mean_of


def test_the_command_writes_its_table_plots_and_report(tmp_path, capsys):
    name = '$x^$[x](y)|<i>'
    options = '--kinds collude garbage --sizes 100 --samples 4 --trials 6 --jobs 1 --duration 1'
    scenario = ['--set', f'attacks={{"{name}": {{sensors: [s3]}}}}']
    code = main(['experiment', 'five_scalars', '--out', str(tmp_path), *options.split(), *scenario])
    assert code == 0
    assert 'within the risk' in capsys.readouterr().out
    report = (tmp_path / 'report.md').read_text()
    assert r'configured/\$x^\$\[x\](y)\|\<i\>' in report
    for picture in ('errors.png', 'sizes.png', 'guarantee.png', 'scenario.png'):
        assert f']({picture})' in report
        assert (tmp_path / picture).read_bytes().startswith(b'\x89PNG')
    rows = csv.DictReader((tmp_path / 'results.csv').read_text().splitlines())
    rows = {r['estimator']: r for r in rows if (r['attack'], r['liars']) == ('collude', 'random')}
    # One of five means is off by 100 deviations of 0.1 / 2.
    assert float(rows['least_squares']['median_error']) == pytest.approx(1.0, abs=0.05)
    assert float(rows['secure']['worst_error']) < 0.1
    assert (rows['secure']['caught_rate'], rows['lasso']['miss_rate']) == ('1', '')


@pytest.mark.parametrize('kind', ['bias', 'ramp', 'collude', 'replay'])
def test_size_is_the_shift_of_the_liars_mean_in_its_deviations(kind):
    sweep = Sweep([kind], [1000], ['random'], [25], rivals=['least_squares'], trials=3)
    results = run_sweep(load_config('five_scalars'), sweep, jobs=1)
    error = results.summary('least_squares', attack=kind).median_error
    assert error == pytest.approx(1000 * 0.1 / 5 / 5, rel=0.01)


def test_workers_change_no_number_and_run_a_strategy_registered_here(monkeypatch):
    class Jitter(Strategy):
        def lie(self, sensor, seconds, values):
            return values + self.scene.magnitude * self.scene.rng.random()

    monkeypatch.setattr(registry._KINDS, 'loaded', dict(registry.BUILT_IN))
    register_strategy('jitter', Jitter)
    config = load_config('five_scalars', {'attack': None})

    def numbers(jobs, seed):
        sweep = Sweep(['jitter'], [10], ['random'], [2], trials=60, seed=seed)
        outcomes = run_sweep(config, sweep, jobs=jobs).outcomes.values()
        return [each.tobytes() for case in outcomes for each in case.values()]

    assert numbers(1, 0) == numbers(2, 0) != numbers(1, 1)


@pytest.mark.parametrize(
    ('options', 'message'),
    [
        ('--kinds colude', "kinds: 'colude' is unknown; did you mean 'collude'"),
        ('--rivals laso', "did you mean 'lasso'"),
        ('--samples 0', 'samples: 0 is not from 1 to 100,000'),
        ('--sizes nan', 'sizes: nan'),
        ('--risks 1', 'risks: 1.0 is not a probability'),
        ('--count 6', 'count: 6 is not from 1 to 5'),
        ('--trials 1000000', 'limit of 20,000,000 trials'),
        ('--seed -1', 'seed: -1'),
        ('--jobs 0', 'jobs: 0'),
        ('--duration 1e9', 'duration: 1e+09'),
        ('--set attack.kind=nope', 'attack.kind'),
        ('--liars configured --set attack=null', 'has no attack'),
    ],
)
def test_a_bad_option_is_named_and_leaves_earlier_results(options, message, tmp_path, capsys):
    (tmp_path / 'results.csv').write_text('earlier')
    assert main(['experiment', 'five_scalars', '--out', str(tmp_path), *options.split()]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ['earlier']


def test_a_backend_that_cannot_stream_results_still_gives_them_in_order():
    class Batch(ThreadingBackend):
        supports_return_generator = False

    told = []
    with parallel_config(backend=Batch()):
        results = run_all([partial(abs, -i) for i in range(5)], 2, lambda *done: told.append(done))
    assert (results, told[-1]) == ([0, 1, 2, 3, 4], (5, 5))


def test_intervals_match_the_tables():
    assert Rate(0, 100).interval == pytest.approx((0, 1 - 0.025**0.01))
    assert Rate(5, 20).interval == pytest.approx((0.0866, 0.4910), abs=1e-4)
    outcomes = np.array([(error, 98.0, 0.1, False, False) for error in range(1, 101)], OUTCOME)
    summary = summarize(outcomes)
    assert (summary.median_error, summary.median_interval) == (50.5, (40, 61))
    assert summary.missed == Rate(2, 100)
    assert summarize(outcomes[:5]).median_interval == (0, math.inf)


def test_a_trials_mean_drops_what_the_estimator_drops_and_cannot_overflow():
    top = np.finfo(float).max
    mean, count = mean_of(np.array([[top, 1.0]] * 7 + [[np.nan, 5.0], [0.0, np.inf]]))
    assert (mean, count) == (pytest.approx([top, 1.0]), 7)


def test_text_stays_text_in_tables(tmp_path):
    write_csv(tmp_path / 'a.csv', ['name', 'value'], [['=1+1', -2.0]])
    assert (tmp_path / 'a.csv').read_text().splitlines()[1] == "'=1+1,-2"
    assert markdown('worst_case _a_ *b*') == r'worst_case \_a\_ \*b\*'
