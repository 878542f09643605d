import csv
import io
import json
import math
import os
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from secest_ros.cli.main import main
from secest_ros.reading import SECOND
from secest_ros.recordings import open_recording
from secest_ros.replay import Replay, trace
from secest_ros.replay.plot import draw
from support.bags import (
    NAMES,
    START,
    five_config,
    five_readings,
    five_settings,
    float_messages,
    write_bag,
    write_csv,
)
from support.sensitivity import notices_faults

ATTACK = ('--attack', '--set', 'attack={sensors: [b], magnitude: 5, start: 2}')


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'rig.yaml').write_text(json.dumps(five_settings()))


@pytest.fixture
def bag(tmp_path):
    write_bag(tmp_path / 'run', float_messages(five_readings(200)))
    return 'run'


def replay(*arguments):
    return main(['replay', 'rig.yaml', *map(str, arguments)])


def table(path):
    with open(path, newline='', encoding='utf-8') as file:
        return list(csv.DictReader(file))


def honest(rows, noise=0.1):
    return np.random.default_rng(0).normal(10, noise, (rows, 5))


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob('*') if path.is_file()}


@notices_faults()
def test_an_attacked_bag_ticks_at_the_rate_holds_the_truth_and_names_the_liar(bag, capsys):
    assert replay(bag, '--out', 'out.csv', *ATTACK) == 0
    rows = table('out.csv')
    assert list(rows[0]) == ['t', 'x', 'radius', 'risk', 'status', 'suspects']
    assert [row['t'] for row in rows] == [f'{1_700_000_000 + i / 10:.1f}' for i in range(41)]
    assert all(abs(float(row['x']) - 10) <= float(row['radius']) < 1 for row in rows[1:])
    assert [row['suspects'] for row in rows[:20] + rows[22:]] == [''] * 20 + ['b'] * 19
    summary = capsys.readouterr().out
    assert '1,000 readings of 5 sensors, over 4.0 s' in summary
    assert 'attacked b 51.2%' in summary


def test_a_configured_attack_applies_only_when_asked_for(bag):
    assert replay(bag, '--out', 'out.csv', *ATTACK[1:]) == 0
    assert {row['suspects'] for row in table('out.csv')} == {''}


def test_the_same_bag_twice_gives_the_same_bytes(bag, tmp_path):
    arguments = (bag, '--out', 'o.csv', '--out-bag', 'o', '--plot', 'o.svg', *ATTACK)
    assert replay(*arguments) == 0
    first = files(tmp_path)
    assert {'o.csv', 'o.svg', 'estimates_0.mcap'} <= {path.name for path in first}
    assert replay(*arguments) == 0
    assert files(tmp_path) == first


def test_the_output_bag_holds_the_same_ticks_as_the_table(bag, tmp_path):
    assert replay(bag, '--out', 'out.csv', '--out-bag', 'out', '--set', 'position=true') == 0
    topics = {}
    with AnyReader([tmp_path / 'out']) as reader:
        for connection, time, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            topics.setdefault(connection.topic.removeprefix('/estimator/'), {})[time] = message
    assert set(topics) == {'estimate', 'radius', 'risk', 'report', 'pose'}
    assert [m.data for m in topics['radius'].values()] == [
        float(row['radius']) for row in table('out.csv')
    ]
    assert topics['estimate'][START + 4 * SECOND].data[0] == float(table('out.csv')[-1]['x'])


def test_a_csv_ticks_once_per_row_and_can_go_to_standard_output(tmp_path, capsys):
    values = honest(3)
    values[2] = math.nan
    assert replay(write_csv(tmp_path / 'run.csv', [0, 0.001, 7.5], values), '--out', '-') == 0
    output = capsys.readouterr()
    rows = list(csv.DictReader(io.StringIO(output.out)))
    assert [row['t'] for row in rows] == ['0.0', '0.001', '7.5']
    assert [rows[2][key] for key in ('x', 'radius', 'status')] == ['nan', 'inf', 'unbounded']
    assert 'ok 66.7%, unbounded 33.3%' in output.err


def test_time_that_steps_back_clears_the_means_once(tmp_path, capsys):
    values = honest(20) + np.repeat([0, 5], 10)[:, None]
    write_csv(tmp_path / 'run.csv', np.tile(np.arange(10) / 100, 2), values)
    assert replay('run.csv', '--out', 'out.csv') == 0
    row = table('out.csv')[10]
    assert abs(float(row['x']) - 15) <= float(row['radius']) < 1
    assert capsys.readouterr().err.count('steps back 1 time(s)') == 1


def test_too_much_noise_draws_a_hint_to_calibrate(tmp_path, capsys):
    assert replay(write_csv(tmp_path / 'run.csv', np.arange(100) * 1.5, honest(100, 0.3))) == 0
    assert 'secest calibrate' in capsys.readouterr().out


def test_a_run_that_fails_halfway_changes_no_output(bag, tmp_path, capsys):
    outputs = ('--out', 'o.csv', '--out-bag', 'o', '--plot', 'o.png')
    assert replay(bag, *outputs[:4]) == 0
    (tmp_path / 'o.png').write_text('an older plot')
    path = write_csv(tmp_path / 'run.csv', np.arange(50) / 50, honest(50))
    path.write_text(path.read_text() + '1.0,"10,125",1,1,1,1\n')
    before, entries = files(tmp_path), sorted(tmp_path.rglob('*'))
    assert replay('run.csv', *outputs) == 2
    assert 'run.csv, line 52' in capsys.readouterr().err
    assert (files(tmp_path), sorted(tmp_path.rglob('*'))) == (before, entries)


@pytest.mark.parametrize(
    ('arguments', 'cause'),
    [
        (('--out', 'rig.yaml'), 'would write over or into the input'),
        (('--out-bag', 'run'), 'would write over or into the input'),
        (('--out-bag', '.'), 'holds other files'),
        (('--out', 'out.mcap'), 'use --out-bag'),
        (('--out', 'out.csv', '--plot', 'plot.doc'), 'a plot must be named'),
        (('--attack',), 'needs an attack section'),
    ],
)
def test_a_bad_request_is_refused_and_writes_nothing(bag, capsys, arguments, cause):
    assert replay(bag, *arguments) == 2
    assert cause in capsys.readouterr().err
    assert sorted(os.listdir()) == ['rig.yaml', 'run']


def test_names_stay_text_in_the_table_and_the_plot(tmp_path):
    names = ['=$\\bad{$', *NAMES[1:]]
    settings = five_settings() | {'state': ['radius'], 'sensors': names}
    (tmp_path / 'rig.yaml').write_text(json.dumps(settings))
    values = honest(10)
    values[:, 0] = [1.7e308, -1.7e308] * 4 + [1e308, 1e308]
    write_csv(tmp_path / '$\\bad{$.csv', np.arange(10) / 5, values, names)
    assert replay('$\\bad{$.csv', '--out', 'out.csv', '--plot', 'out.png') == 0
    last = table('out.csv')[-1]
    assert last['suspects'] == "'" + names[0]
    assert abs(float(last['state_radius']) - 10) <= float(last['radius'])
    assert (tmp_path / 'out.png').read_bytes().startswith(b'\x89PNG')


def test_thinning_a_long_run_hides_no_event_from_the_plot(tmp_path, monkeypatch):
    monkeypatch.setattr(trace, '_SPANS', 16)
    values = honest(300)
    values[101, 3] = 1e300
    values[203] += np.arange(5)
    path = write_csv(tmp_path / 'run.csv', np.arange(300) * 2, values)
    with open_recording(path, five_config()) as recording:
        run = Replay(recording)
        kept = trace.Trace(run)
        for tick in run:
            kept.add(tick)
    assert 8 <= len(kept.spans) <= 16
    figure = draw(kept, 'run')
    readings, _, verdicts = figure.axes
    assert [label.get_text() for label in verdicts.get_yticklabels()][:2] == ['status', 'd']
    assert 'inconsistent' in [text.get_text() for text in figure.legends[0].get_texts()]
    assert 5 < readings.get_ylim()[0] < 10 < readings.get_ylim()[1] < 15


def test_a_bag_whose_file_has_no_number_is_still_replaced(bag, tmp_path):
    out = tmp_path / 'out'
    assert replay(bag, '--out-bag', out) == 0
    (out / 'estimates_0.mcap').rename(out / 'estimates.mcap')
    assert replay(bag, '--out-bag', out) == 0
    assert sorted(os.listdir(out)) == ['estimates_0.mcap', 'metadata.yaml']


def test_an_sqlite3_bag_has_what_humble_s_reader_asks_for_and_replaces_an_mcap_bag(bag, tmp_path):
    out = tmp_path / 'run #2?' / 'out'
    assert replay(bag, '--out-bag', out) == 0
    assert replay(bag, '--out-bag', out, '--storage', 'sqlite3') == 0
    assert sorted(os.listdir(out)) == ['estimates_0.db3', 'metadata.yaml']
    info = yaml.safe_load((out / 'metadata.yaml').read_text())['rosbag2_bagfile_information']
    assert info['storage_identifier'] == 'sqlite3'
    assert info['relative_file_paths'] == [info['files'][0]['path']] == ['estimates_0.db3']
    assert (info['compression_format'], info['compression_mode']) == ('', '')
    topics = [each['topic_metadata'] for each in info['topics_with_message_count']]
    assert {topic['offered_qos_profiles'] for topic in topics} == {''}
    with closing(sqlite3.connect(out / 'estimates_0.db3')) as database:
        rows = database.execute(
            'SELECT data, timestamp, type, serialization_format, offered_qos_profiles FROM messages'
            " JOIN topics ON topic_id = topics.id WHERE name = '/estimator/radius'"
        ).fetchall()
    assert len(rows) == 41
    data, *rest = rows[-1]
    assert rest == [START + 4 * SECOND, 'std_msgs/msg/Float64', 'cdr', '']
    assert 0 < get_typestore(Stores.ROS2_HUMBLE).deserialize_cdr(data, rest[1]).data < 1


@pytest.mark.parametrize(
    ('times', 'period', 'ticks'),
    [
        (np.arange(100) / 100, 60, 6000),
        (np.arange(100) / 2, 60, 600),
        (np.r_[np.arange(50), 50 + np.arange(50) / 1000], 1, 50),
    ],
)
def test_rows_that_come_faster_than_the_rate_share_the_risk(tmp_path, times, period, ticks):
    write_csv(tmp_path / 'run.csv', times, honest(100))
    assert replay('run.csv', '--out', 'out.csv', '--set', f'risk_period={period}') == 0
    assert float(table('out.csv')[-1]['risk']) == pytest.approx(0.001 / ticks, rel=1e-4)
