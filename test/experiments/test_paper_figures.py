import csv
import json
from dataclasses import replace

import pytest
from scipy.stats import binom, norm

from secest_ros.cli.main import main
from secest_ros.experiments.rare import worst_case_probability
from support import broken


@pytest.fixture(scope='module')
def reference(repo):
    return json.loads((repo / 'test/reference/figures.json').read_text())


def test_the_command_gives_the_exact_values_beside_the_printed_ones(tmp_path, reference):
    assert main(['figures', '--out', str(tmp_path), '--draws', '100', '--jobs', '1']) == 0
    assert len(list(tmp_path.glob('*.png'))) == 4

    def column(name, key):
        rows = csv.DictReader((tmp_path / f'{name}.csv').read_text().splitlines())
        return [float(row[key]) for row in rows]

    radii, errors = reference['radius_against_level'], reference['error_against_bias']
    assert column('ellipses', 'residue') == pytest.approx(radii['printed_residues'], rel=1e-5)
    assert column('radius_against_level', 'radius') == pytest.approx(radii['exact'], rel=1e-4)
    assert column('radius_against_level', 'printed') == radii['printed']
    expected = errors['exact_delta_1'] + errors['exact_delta_3'] + errors['printed_least_squares']
    assert column('error_against_bias', 'error') == pytest.approx(expected, abs=1e-3)
    printed = reference['worst_case_probability']['printed'].values()
    expected = [value for curves in printed for curve in curves.values() for value in curve]
    assert sorted(column('probability_against_time', 'printed')) == sorted(expected)


@pytest.mark.parametrize('name', ['chebyshev', 'trimmed_mean'])
def test_the_rarest_probability_matches_the_reference(name, reference):
    expected = reference['worst_case_probability']['importance_sampled']['delta_1.5'][name][-1]
    found = worst_case_probability(name, 10, 1.5, 4000)
    assert found.value == pytest.approx(expected, rel=0.25, abs=0)


def test_a_centre_that_is_two_percent_off_fails_that_comparison(reference):
    curves = reference['worst_case_probability']['importance_sampled']['delta_1.5']
    with broken.changed_estimates(lambda each: replace(each, center=1.02 * each.center)):
        found = worst_case_probability('trimmed_mean', 10, 1.5, 500)
    assert found.value - 3 * found.standard_error > 1.25 * curves['trimmed_mean'][-1]


def test_the_lasso_has_the_tail_of_a_median():
    # With the liar far out, the median passes δ when two of the four honest means do.
    exact = binom.sf(1, 4, norm.sf(5**0.5))
    found = worst_case_probability('lasso', 5, 1.0, 2000)
    assert abs(found.value - exact) < min(3 * found.standard_error, 0.25 * exact)


def test_too_few_draws_are_refused(tmp_path, capsys):
    assert main(['figures', '--out', str(tmp_path / 'new'), '--draws', '0']) == 2
    assert 'draws: 0 is not from 100' in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
