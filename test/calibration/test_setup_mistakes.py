"""Mistakes in a set-up are named with the keys that mend them, and nothing else is."""

import importlib
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from secest_ros import SecestError
from secest_ros.calibration import calibrate
from secest_ros.calibration.inputs import Request, find_sensors, read_recording
from secest_ros.calibration.mistakes import check_setup
from secest_ros.calibration.true_state import add_true_state
from secest_ros.calibration.wrapping_angles import recognize_angles
from support.bags import write_csv

T = np.arange(300) / 10
WAVE = 2 * np.sin(T / 2) + np.sin(T / 5)
VECTOR = np.c_[np.sin(T / 2), 0.7 * np.cos(T / 3), 0.5 * np.sin(T / 1.3 + 1)]
YAW = T / 3 + np.sin(T / 2)
HALL = np.array([[0, 0], [12, 0], [12, 7], [0, 7], [6, -2], [6, 9.0]])
PATH = np.c_[6 + 4 * np.sin(T / 4), 3.5 + 2.5 * np.sin(T / 2.5)]
STILL = np.ones(len(T))


def wrapped(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi


@pytest.fixture
def record(tmp_path, rng):
    def record(columns, settings=None, noise=0.01):
        """Write the sensors' readings with noise, and return the arguments of `calibrate`."""
        names = [
            name if np.ndim(own) == 1 else f'{name}_{axis}'
            for name, own in columns.items()
            for axis in 'xyz'[: np.size(own) // len(T)]
        ]
        values = np.column_stack(list(columns.values()))
        values = values + rng.normal(0, 1, values.shape) * noise
        (tmp_path / 'rig.yaml').write_text(json.dumps(settings))
        rig = settings and str(tmp_path / 'rig.yaml')
        return write_csv(tmp_path / 'log.csv', T, values, names), rig

    return record


@pytest.fixture
def ranges(record):
    def ranges(true, given=HALL, change=lambda distances: distances, path=PATH):
        distances = change(np.linalg.norm(path[:, None] - true, axis=2))
        names = 'abcdef'[: len(true)]
        sensors = {
            n: {'model': 'range', 'anchor': list(a)}
            for n, a in zip(names, given.tolist(), strict=False)
        }
        settings = {'state': ['x', 'y'], 'q': 1, 'sensors': sensors}
        return record(dict(zip(names, distances.T, strict=True)), settings, 0.03)

    return ranges


def said(files, overrides=None, truth=None):
    """Return the notes of the stage, or its refusal; it must never change a key."""
    setup = find_sensors(Request(*files, overrides or {}, (), truth, 0.0, np.inf))
    inputs = add_true_state(recognize_angles(read_recording(setup)))
    try:
        checked = check_setup(inputs)
    except SecestError as error:
        return f'refused: {error}'
    assert checked.config == inputs.config
    return '\n'.join(checked.notes)


def answer(text, right=''):
    """Return the overrides that `text` offers, for the case that the sensor `right` is right."""
    if right:
        text = re.search(rf'(?m)^If [^:]*\b{right}\b[^:]* right:.*\n.*', text)[0]
    options = re.findall(r"--set ('[^']*'|\S+?(?=\.?(?:\s|$)))", text)
    pairs = (shlex.split(option)[0].split('=') for option in options)
    return {key: yaml.safe_load(value) for key, value in pairs}


TURNED = Rotation.from_euler('z', 30, degrees=True).apply(VECTOR)
LINEAR = {
    'opposite sign': (WAVE, -WAVE, {'scale': -1}),
    'opposite sign.': (WAVE + 5, 4 - WAVE, {'scale': -1, 'offset': -9}),
    'degrees for radians': (WAVE, np.degrees(WAVE), {'scale': np.pi / 180}),
    '1,000 times too much': (2 * STILL, 2000 * STILL, {'scale': 0.001}),
    'upside down': (VECTOR, VECTOR * [1, -1, -1], {'scale': [1, -1, -1]}),
    'to read x, z, -y': (
        VECTOR,
        VECTOR[:, [0, 2, 1]] * [1, 1, -1],
        {'h': [1, 0, 0, 0, 0, 1, 0, -1, 0]},
    ),
    'north-east-down': (
        VECTOR,
        VECTOR[:, [1, 0, 2]] * [1, 1, -1],
        {'h': [0, 1, 0, 1, 0, 0, 0, 0, -1]},
    ),
    'a constant 30°': (VECTOR, TURNED, {'h': [0.866, -0.5, 0, 0.5, 0.866, 0, 0, 0, 1]}),
    'radians, and to have the opposite sign': (WAVE, -np.degrees(WAVE), {'scale': -np.pi / 180}),
}


@pytest.mark.parametrize('words', LINEAR)
def test_a_majority_is_no_evidence_and_either_answer_mends_the_rig(record, words):
    right, wrong, keys = LINEAR[words]
    files = record({'a': wrong, 'b': wrong, 'c': right})
    text = said(files)
    assert text.startswith('refused') and 'Which is meant?' in text
    assert words in re.search('If c is right: a, b seem to .*', text)[0]
    expected = {f'sensors.{name}.{key}': value for name in 'ab' for key, value in keys.items()}
    offered = answer(text, 'c')
    assert offered.keys() == expected.keys()
    for key, value in expected.items():
        np.testing.assert_allclose(offered[key], value, rtol=2e-3, atol=0.01 * key.endswith('h'))
    assert said(files, offered) == said(files, answer(text, 'a')) == ''


@pytest.mark.parametrize(
    ('end', 'unit', 'yaw'),
    [('_yaw', 1, YAW), ('', 1, YAW), ('_yaw', 180 / np.pi, YAW), ('_yaw', 180 / np.pi, WAVE / 3)],
)
def test_two_conventions_of_a_heading_are_asked_about(record, end, unit, yaw):
    compass = (np.pi / 2 - yaw) % (2 * np.pi) * unit
    columns = {f'a{end}': compass, f'b{end}': compass, f'c{end}': wrapped(yaw)}
    files = record(columns, noise=0.01 * np.array([unit, unit, 1]))
    text = said(files)
    assert text.startswith('refused') and f'b{end} seem to count clockwise from north' in text
    keys = answer(text, f'c{end}')
    assert keys[f'sensors.a{end}.sense'] == 'clockwise' and f'sensors.c{end}.sense' not in keys
    assert keys[f'sensors.a{end}.offset'] == pytest.approx(np.pi / 2 * unit, abs=1e-4)
    assert said(files, keys) == ''


def test_the_answer_about_headings_gives_a_file_that_holds(record, scored):
    compass = wrapped(np.pi / 2 - YAW)
    path, _ = record({'a_yaw': compass, 'b_yaw': compass, 'c_yaw': wrapped(YAW)})
    with pytest.raises(SecestError, match='a majority is no evidence') as refusal:
        calibrate(path)
    config = calibrate(path, overrides=answer(str(refusal.value), 'c_yaw')).config
    with_ball, misses, radius = scored(path, config, lambda t: t / 3 + np.sin(t / 2))
    assert with_ball > 0.95 and not misses and radius < 0.2


@pytest.mark.parametrize(('wrong', 'yaw'), [('abc', YAW), ('ab', WAVE / 3), ('b', YAW)])
def test_the_unit_of_a_heading_needs_no_question(record, wrong, yaw):
    settings = {'state': ['yaw'], 'heading': 'yaw', 'q': 1}
    settings['sensors'] = {name: {'model': 'heading'} for name in 'abc'}
    columns = {n: np.degrees(wrapped(yaw)) if n in wrong else wrapped(yaw) for n in 'abc'}
    text = said(record(columns, settings))
    assert answer(text) == {f'sensors.{name}.unit': 'degrees' for name in wrong}
    assert 'Which is meant' not in text and text.startswith('refused') == (len(wrong) > 1)


def test_a_truth_or_a_trusted_sensor_says_which_side_is_right(record):
    files = record({'a': 200 * STILL, 'b': 200 * STILL, 'c': 2 * STILL})
    text = said(files, truth=[2])
    assert answer(text) == {'sensors.a.scale': 0.01, 'sensors.b.scale': 0.01}
    assert 'the radius would not cover' in text
    text = said(record({'a': WAVE, 'b': -WAVE, 'c': WAVE}), {'sensors.c.trusted': True})
    assert text.startswith('b seems to have the opposite sign')


def with_spikes_and_shared_errors(distances):
    distances = 1.04 * distances - 0.3
    for start in range(0, len(T) - 8, 25):
        distances[start : start + 8, start // 25 % 6] += 30 * np.exp(-np.arange(8) / 2)
    distances[::17, 1] = 0
    return distances


@pytest.mark.parametrize('change', [lambda own: own, with_spikes_and_shared_errors])
def test_a_moved_anchor_is_found(ranges, change):
    text = said(ranges(HALL + np.eye(6)[:, [2]] * [-0.7, -0.5], change=change))
    assert text.startswith('c seems to be mounted at (11.')
    np.testing.assert_allclose(answer(text)['sensors.c.anchor'], [11.3, 6.5], atol=0.1)


def test_exchanged_anchors_are_named_and_nothing_is_written(ranges):
    with pytest.raises(SecestError, match='e, f seem to have their anchors exchanged') as refusal:
        calibrate(*ranges(HALL[[0, 1, 2, 3, 5, 4]]))
    assert answer(str(refusal.value)) == {'sensors.e.anchor': [6, 9], 'sensors.f.anchor': [6, -2]}


def test_ranges_in_millimetres_are_named(ranges):
    text = said(ranges(HALL, change=lambda own: 1000 * own))
    assert answer(text) == {f'sensors.{name}.scale': 0.001 for name in 'abcdef'}


def test_a_liar_cannot_have_an_honest_anchor_blamed(ranges):
    # With d's mirror image, a, b and d agree on a mirrored path, on which c seems to have moved.
    text = said(ranges(np.r_[HALL[:3], [[0, -7]]], HALL[:4]))
    assert 'Which is meant?' in text and 'If a, b, c are right: d seems to be mounted' in text
    # Nor is f exchanged with a liar that sends the distances to f.
    assert list(answer(said(ranges(HALL[[0, 1, 2, 3, 5, 5]])))) == ['sensors.e.anchor']


@pytest.mark.parametrize(
    'change',
    [
        with_spikes_and_shared_errors,
        lambda own: 1.25 * own + 1,
        lambda own: own + np.eye(6)[2],
        lambda own: own + np.outer(T / 10, np.eye(6)[2]),
    ],
)
def test_shared_errors_and_lies_are_not_taken_for_a_moved_anchor(ranges, change):
    assert said(ranges(HALL, change=change)) == ''


@pytest.mark.parametrize(('count', 'seed'), [(4, 1), (5, 2), (6, 3)])
def test_reflections_are_not_taken_for_a_moved_anchor(ranges, count, seed):
    own = np.random.default_rng(seed)
    errors = own.normal(0.15, 0.1, count) + 0.1 * np.sin(PATH @ own.normal(0, 0.7, (2, count)))
    assert said(ranges(HALL[:count], HALL[:count], lambda distances: distances + errors)) == ''


def circle(times):
    return 5 * np.c_[np.cos(times / 2), np.sin(times / 2)]


def test_honest_and_plainly_faulty_sensors_are_left_alone(record, rng):
    def walk(*shape):
        return np.cumsum(rng.normal(0, 0.05, (len(T), *shape)), axis=0)

    tilted = Rotation.from_euler('z', 2, degrees=True).apply(VECTOR)
    rigs = {
        'late on a circle': (circle(T), circle(T), circle(T - 0.4)),
        'a mounting tolerance': (VECTOR, VECTOR, tilted),
        'an offset': (WAVE, WAVE, WAVE + 6),
        'stuck': (WAVE, WAVE, 0 * WAVE),
        'a sign from halfway': (WAVE, WAVE, np.where(T < 15, WAVE, -WAVE)),
        'parked receivers': (walk(2), walk(2), walk(2)),
        'barometers': tuple(1e3 + walk() for _ in range(3)),
        'offsets at rest': (18 * STILL, 18.6 * STILL, 17.5 * STILL),
    }
    found = {name: said(record(dict(zip('abc', own, strict=True)))) for name, own in rigs.items()}
    assert found == dict.fromkeys(rigs, '')


@pytest.mark.parametrize(
    'columns',
    [
        (np.sin(T), np.sin(T / 3 + 1), np.cos(T / 2)),
        (VECTOR, 3 * VECTOR[::-1], np.roll(VECTOR, 50, axis=0)),
    ],
)
def test_sensors_that_do_not_follow_each_other_are_refused(record, columns):
    text = said(record(dict(zip('abc', columns, strict=True))))
    assert 'a, b, c do not follow each other' in text and 'ranges' not in text


def test_ranges_of_a_parked_robot_are_not_taken_for_offsets(ranges):
    log, _ = ranges(HALL[:4], path=np.outer(STILL, [2, 1]))
    assert 'They look like ranges' in said((log, None))


def test_the_skeleton_for_ranges_calibrates_once_it_is_filled_in(ranges, tmp_path):
    log, _ = ranges(HALL[:4])
    skeleton = said((log, None)).partition('--config:\n')[2]
    (rig := tmp_path / 'skeleton.yaml').write_text(skeleton)
    with pytest.raises(SecestError, match='anchor'):
        calibrate(log, str(rig))
    for anchor in HALL[:4].tolist():
        skeleton = skeleton.replace('[X, Y]', str(anchor), 1)
    rig.write_text(skeleton)
    config = calibrate(log, str(rig)).config
    assert config.q == 1 and all(sensor.model == 'range' for sensor in config.sensors)
    np.testing.assert_allclose([s.noise_stddev for s in config.sensors], 0.03, rtol=0.4)


def test_a_set_up_of_the_benchmark_meets_its_targets(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / 'benchmarks')
    benchmark = importlib.import_module('calibration_mistakes')
    figures = benchmark.figures([benchmark.try_setup(3)])
    assert figures['named'] == 1
    assert benchmark.meets_targets(figures, 1e-3), figures
