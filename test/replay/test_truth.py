import csv
import json
import math

import numpy as np
import pytest

from secest_ros import SecestError
from secest_ros.cli.main import main
from secest_ros.config import parse_config
from secest_ros.estimation.results import Estimate, Status
from secest_ros.fusion import Tick
from secest_ros.reading import SECOND
from secest_ros.replay.score import Score
from secest_ros.replay.truth import Truth
from support.bags import five_config, five_settings, write_csv

MOUNTS = {'a': {'mount': [1, 0]}, 'b': {'mount': [-1, 1]}, 'c': {'mount': [-1, -1]}}
ROVER = {
    'state': ['x', 'y', 'yaw'],
    'heading': 'yaw',
    'q': 0,
    'sensor_defaults': {'model': 'position', 'noise_stddev': 0.02},
    'sensors': MOUNTS,
}


@pytest.fixture
def truth(tmp_path):
    def truth(text, config=None):
        (tmp_path / 'truth.csv').write_text(text)
        return Truth(tmp_path / 'truth.csv', config or five_config())

    return truth


def tick(center, radius, low=None, high=None, **more):
    ends = {'low': np.array(low), 'high': np.array(high)} if low else {}
    estimate = Estimate(np.array(center, float), radius, 0.001, 1.0, Status.OK, (), True, **ends)
    return Tick(0, estimate, (), (), None, **more)


def test_the_truth_is_interpolated_only_between_near_rows(truth):
    known = truth('t,x\n0,0\n1,2\n2,\n3,8\n4,8\n5,8\n20,9\n')
    found = [known.at(round(t * SECOND)) for t in (-0.1, 0, 0.25, 2, 10, 20, 20.1)]
    assert [None if x is None else x[0] for x in found] == [None, 0, 0.5, 5, None, 9, None]


def test_a_heading_is_interpolated_the_shorter_way(truth):
    known = truth('t,yaw,y,x\n0,3.1,0,0\n1,-3.1,2,4\n', parse_config(ROVER))
    assert known.at(SECOND // 2) == pytest.approx([2, 1, math.pi])
    known = truth('t,yaw [deg],y,x\n0,90,0,0\n', parse_config(ROVER))
    assert known.at(0)[2] == pytest.approx(math.pi / 2)


def test_other_names_are_taken_in_order_and_a_place_is_converted(truth):
    assert "reading the column 'd' as the true x" in truth('t,d\n0,1\n').warnings[0]
    config = five_config({'state': ['east', 'north'], 'datum': [47, 9, 450]})
    north = truth('t,lon,lat\n0,9,47.001\n', config).at(0)
    assert north == pytest.approx([0, 111.18], abs=0.01)


@pytest.mark.parametrize(
    ('text', 'cause'),
    [
        ('t,u,v\n0,1,2\n', 'needs a column named x'),
        ('t,x\n0,1\n1,1\n2,1\n3,1\n0.5,1\n', 'line 6: the time steps back'),
        ('t,x\n0,nan\n', 'no row holds'),
    ],
)
def test_a_truth_that_cannot_be_used_is_refused(truth, text, cause):
    with pytest.raises(SecestError, match=f'truth.csv.*{cause}'):
        truth(text)


def test_the_ball_is_scored_over_the_position_and_the_arc_across_the_wrap(truth):
    config = parse_config(ROVER)
    score = Score(config, truth('t,x,y,yaw\n0,0,0,-3.1\n', config))
    score.add(tick([3, 4, 3.1], 5.1, [-1, -1, 3.0], [5, 5, 3.2]))
    score.add(tick([3, 4, 3.0], 4.9, [1, -1, 2.9], [5, 5, 3.1]))
    score.add(tick([3, 4, 0], math.inf))
    assert (score.scored, score.errors.count, score.errors.largest) == (3, 2, 5)
    assert (score.misses, score.interval_misses, score.arc_misses) == (1, 1, 1)
    assert '66.7% of those have a ball' in score.rows()['truth']


def test_the_watched_error_is_held_against_the_protection_level(truth):
    config = five_config({'watch': {'columns': ['ekf']}, 'alert_limit': 2.5})
    score = Score(config, truth('t,x\n0,10\n'))
    for watched, level in [(12, 2.1), (13, 2.1), (13, 4), (math.nan, math.inf)]:
        guard = {'watched': np.array([watched]), 'protection_level': level, 'safe': level < 2.5}
        score.add(tick([10], 1, **guard))
    assert (score.levels, score.exceeded, score.falsely_safe) == (3, 1, 1)


def test_the_command_s_score_is_that_of_its_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'rig.yaml').write_text(json.dumps(five_settings()))
    times = np.arange(100) / 10
    write_csv(tmp_path / 'run.csv', times, np.random.default_rng(0).normal(10, 0.1, (100, 5)))
    write_csv(tmp_path / 'truth.csv', times[20:], np.repeat([10, 12], [60, 20]), ['x'])
    arguments = ['replay', 'rig.yaml', 'run.csv', '--truth', 'truth.csv']
    assert main([*arguments, '--out', 'out.csv', '--plot', 'out.png']) == 0
    summary = capsys.readouterr().out
    assert 'known on 80 of 100 ticks; 100.0% of those have a ball' in summary
    assert 'misses   20 (25.0%) of 80 balls' in summary
    assert 'within the radius' not in summary
    with open('out.csv') as file:
        rows = list(csv.DictReader(file))
    assert [float(row['error']) for row in rows[80:]] == [12 - float(r['x']) for r in rows[80:]]
    assert rows[0]['error'] == 'nan'
    assert main([*arguments, '--out', 'truth.csv']) == 2
    write_csv(tmp_path / 'truth.csv', times + 1000, times, ['x'])
    assert main(arguments) == 0
    assert 'both need the same clock' in capsys.readouterr().err
    write_csv(tmp_path / 'truth.csv', times, 0 * times + 70, ['x'])
    assert main(arguments) == 0
    assert "every estimate is about 60 (in the state's unit) from" in capsys.readouterr().err
