"""A turning robot and a watched filter, in the table, the summary and the picture."""

import csv
import json

import numpy as np
import pytest
from matplotlib.patches import Wedge

from secest_ros.cli.main import main
from secest_ros.config import parse_config
from secest_ros.recordings import open_recording
from secest_ros.replay import Replay
from secest_ros.replay.plot import draw
from secest_ros.replay.series import Series
from secest_ros.replay.trace import Trace
from secest_ros.replay.truth import Truth
from support.bags import five_settings, write_csv

TIMES = 1 + np.arange(40) / 10


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def traced(path, config, truth=None):
    with open_recording(path, config) as recording:
        replay = Replay(recording)
        trace = Trace(replay, truth)
        for tick in replay:
            trace.add(tick)
    return trace


def test_a_drifting_filter_raises_the_protection_level_until_it_is_not_safe(tmp_path, capsys):
    guard = {'watch': {'columns': ['ekf']}, 'alert_limit': 1.0, 'intervals': True}
    (tmp_path / 'rig.yaml').write_text(json.dumps(five_settings() | guard))
    ekf = 10 + np.arange(40) / 20
    values = np.c_[np.random.default_rng(0).normal(10, 0.1, (40, 5)), ekf]
    write_csv(tmp_path / 'run.csv', TIMES, values, [*'abcde', 'ekf'])
    write_csv(tmp_path / 'truth.csv', TIMES, [10] * 40, ['x'])
    arguments = ['replay', 'rig.yaml', 'run.csv', '--truth', 'truth.csv', '--out', 'out.csv']
    assert main([*arguments, '--plot', 'out.svg']) == 0
    with open('out.csv') as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[6:] == ['x_low', 'x_high', 'protection_level', 'safe', 'error']
    for row, watched in zip(rows, ekf, strict=True):
        level = float(row['protection_level'])
        assert level == pytest.approx(abs(watched - float(row['x'])) + float(row['radius']))
        assert row['safe'] == ('true' if level <= 1 else 'false')
        assert float(row['x_low']) <= 10 <= float(row['x_high'])
    safe = sum(row['safe'] == 'true' for row in rows)
    summary = capsys.readouterr().out
    assert 10 < safe < 20 and f'safe     {safe / 40:.1%} of the ticks' in summary
    assert 'exceeded 0 (0.0%) of 40' in summary
    assert 'not safe' in (tmp_path / 'out.svg').read_text()

    assert main([*arguments, '--set', 'watch.columns=[ukf]']) == 0
    assert 'no column is named ukf' in capsys.readouterr().err
    with open('out.csv') as file:
        assert {(r['protection_level'], r['safe']) for r in csv.DictReader(file)} == {
            ('inf', 'false')
        }


def test_the_picture_of_a_robot_among_anchors_has_them_its_track_and_its_heading(tmp_path):
    anchors = np.array([[-5, -5], [5, -5], [5, 5], [-5, 5], [0, 7]])
    mounts = np.array([[0.5, 0], [-0.5, 0]])
    yaw = 2.5 + TIMES / 4
    place = np.c_[2 * np.sin(yaw), -2 * np.cos(yaw)]
    tags = place[:, None] + mounts[:, :1] * np.c_[np.cos(yaw), np.sin(yaw)][:, None]
    ranges = np.linalg.norm(tags[:, None] - anchors[:, None], axis=-1).reshape(40, 10)
    ranges += np.random.default_rng(0).normal(0, 0.01, ranges.shape)
    ranges[:, :2] += 1
    sensors = {
        name: {'anchor': anchor, 'columns': [f'{name}0', f'{name}1']}
        for name, anchor in zip('abcde', anchors.tolist(), strict=True)
    }
    settings = {'state': ['x', 'y', 'yaw'], 'heading': 'yaw', 'q': 1, 'window': 0.05}
    defaults = {'model': 'range', 'mount': mounts.tolist(), 'noise_stddev': 0.01}
    motion = {'max_speed': 0.6, 'max_turn_rate': 0.3}
    config = parse_config(settings | motion | {'sensor_defaults': defaults, 'sensors': sensors})
    path = write_csv(tmp_path / 'run.csv', TIMES, ranges, [a + b for a in 'abcde' for b in '01'])
    truth = Truth(write_csv(tmp_path / 'truth.csv', TIMES, np.c_[place, yaw], config.state), config)
    trace = traced(path, config, truth)
    assert np.median(Series(trace).residuals, axis=0) == pytest.approx([1, 1] + [0] * 8, abs=0.02)
    *panels, track = draw(trace, 'run').axes
    assert [text.get_text() for text in track.texts] == list('abcde')
    assert any(
        np.allclose(line.get_xydata(), place) for line in track.lines if len(line.get_xdata()) == 40
    )
    fans = [patch for patch in track.patches if isinstance(patch, Wedge)]
    for fan, angle in zip(fans, np.degrees(yaw), strict=True):
        assert (angle - fan.theta1) % 360 <= fan.theta2 - fan.theta1 < 30
    # The heading passes π, and no line is drawn across the panel there.
    steps = [np.diff(line.get_ydata()) for line in panels[2].lines[-4:]]
    assert 0 < np.nanmax(np.abs(np.concatenate(steps))) < 0.2


def test_late_readings_are_drawn_against_the_estimate_of_their_own_time(tmp_path):
    motion = {'max_speed': 11, 'max_acceleration': 0.1, 'sensor_defaults.latency': 0.25}
    values = 10 * (TIMES[:, None] - 0.25) + np.random.default_rng(0).normal(0, 0.1, (40, 5))
    path = write_csv(tmp_path / 'run.csv', TIMES, values)
    residuals = Series(traced(path, parse_config(five_settings(), overrides=motion))).residuals
    assert abs(residuals[10:].mean()) < 0.1
