"""What holds for all checks: their names, their way out, and whose evidence counts."""

import importlib.util
import math
import re
from pathlib import Path

import numpy as np
import pytest

from secest_ros import SecestError
from secest_ros.checks import equal_runs
from secest_ros.checks.check_list import OF_SENSORS
from secest_ros.checks.copied_sensors import recorded_copies
from secest_ros.checks.jump import JumpCheck
from secest_ros.config import dump_config, load_config
from secest_ros.config.loader import CHECK_NAMES
from secest_ros.fusion import Fusion
from support.streams import at, reading, rig, score

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope='module')
def benchmark():
    spec = importlib.util.spec_from_file_location('seeded_rigs', ROOT / 'benchmarks/checks.py')
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def harm_done(benchmark, seeds):
    results = (benchmark.examine(seed) for seed in seeds)
    return [found for is_apart, found, _ in results if not is_apart and any(found.values())]


def test_the_checks_do_no_harm_to_the_first_seeded_rigs(benchmark):
    assert not harm_done(benchmark, range(2 * len(benchmark.LIES)))


def test_the_seeded_rigs_notice_a_check_that_takes_stops_for_hangs(benchmark, monkeypatch):
    monkeypatch.setattr(equal_runs.EqualRun, 'is_stop', False)
    assert any(harm_done(benchmark, [seed]) for seed in range(29, 100))


def test_every_check_has_a_key_an_entry_in_the_manual():
    names = sorted(filter(None, (kind.name for kind in (*OF_SENSORS, JumpCheck))))
    checks = (ROOT / 'docs/checks.md').read_text('utf-8').partition('\n## Warnings')[0]
    headings = re.findall(r'^### (\w+)$', checks, re.M)
    assert names == sorted(CHECK_NAMES) == sorted(headings)


def test_the_key_survives_a_file(tmp_path):
    config = rig(3, 1, {'noise_stddev': 1}, checks={'frozen': False, 'stuck': True})
    (path := tmp_path / 'rig.yaml').write_text(dump_config(config))
    assert load_config(path) == config and config.checks['frozen'] is False
    assert load_config(path, {'checks.jump': False}).checks['jump'] is False


@pytest.mark.parametrize(
    ('checks', 'cause'),
    [({'frozn': False}, 'frozen'), ({'held': 3}, 'checks.held'), (False, 'true or false')],
)
def test_a_wrong_key_is_refused(checks, cause):
    with pytest.raises(SecestError, match=cause):
        rig(3, 1, {'noise_stddev': 1}, checks=checks)


def test_after_a_reset_the_ticks_are_those_of_a_new_estimator(benchmark):
    for seed, lie in enumerate(benchmark.LIES):
        drawn, rng = benchmark.draw_rig(seed), np.random.default_rng(seed)
        sensors = range(len(drawn.values))
        used, new = Fusion(drawn.config), Fusion(drawn.config)
        for each in sorted(r for i in sensors for r in benchmark.readings_of(drawn, i, lie, rng)):
            used.add(each)
        used.tick(each.time)
        used.reset()
        honest = sorted(r for i in sensors for r in benchmark.readings_of(drawn, i, '', rng))[:40]
        for each in honest:
            used.add(each)
            new.add(each)
        ours, theirs = (np.array(one.snapshot(each.time).measurements) for one in (used, new))
        assert np.array_equal(ours, theirs, equal_nan=True), lie


@pytest.mark.parametrize(
    ('keys', 'noisy', 'settings', 'widened'),
    [
        ({}, 2, {}, True),
        ({}, 2, {'checks': {'unsteady': False}}, False),
        ({'fault_group': 'front'}, 2, {}, False),
        ({'fault_group': 'front'}, 3, {}, True),
        ({'trusted': True}, 1, {}, True),
    ],
)
def test_unsteady_sensors_count_by_fault_group_and_a_trusted_one_suffices(
    keys, noisy, settings, widened
):
    sensors = {name: keys if name in 'ab' else {} for name in 'abcde'}
    fusion = Fusion(rig(5, 1, {'noise_stddev': 0.1}, sensors=sensors, window=5, **settings))
    for index, sensor in np.ndindex(40, 5):
        noise = np.random.default_rng([index, sensor]).normal(0, 1 if sensor < noisy else 0.1)
        fusion.add(reading(sensor, index / 10, noise))
    assert (fusion.snapshot(at(4)).measurements.variances[0] > 0.1) == widened


@pytest.mark.parametrize('group', [None, 'b'])
def test_a_copy_is_named_with_its_original_unless_they_are_one_fault_group(group):
    values = np.random.default_rng(0).normal(20, 1, (30, 4))[:, [0, 0, 1, 2, 3]]
    sensors = {name: {'fault_group': group} if name == 'a' else {} for name in 'abcde'}
    config = rig(5, 1, {'noise_stddev': 1}, sensors=sensors, window=0.5)
    result = score(
        config, lambda i: zip(range(5), [i / 10] * 5, values[i], strict=True), lambda _: 20, 30
    )
    assert recorded_copies(config, list(values.T[..., None])) == ([] if group else [['a', 'b']])
    assert list(result.doubts) == ([] if group else ['twins'])
    assert group or result.doubts['twins'].sensors == ('a', 'b')
    assert group or 'remove none' in result.doubts['twins'].text


@pytest.mark.parametrize('strays', [[0], [20], range(20, 35)])
def test_strays_in_the_rig_s_frame_do_not_drop_a_sensor(strays):
    fusion = Fusion(rig(3, 2, {'noise_stddev': 1, 'type': 'PointStamped'}))
    for index in range(50):
        frame = 'map' if index in strays else 'world'
        fusion.add(reading(0, index / 10, [index, 0], {'frame': frame}))
    assert fusion.health(at(5))[0].rejected == {}


def test_a_reset_lets_a_sensor_start_in_another_frame():
    fusion = Fusion(rig(3, 2, {'noise_stddev': 1, 'type': 'PointStamped'}))
    for index in range(30):
        if index == 25:
            fusion.reset()
        fusion.add(reading(0, index / 10, [index, 0], {'frame': 'map' if index < 20 else 'world'}))
    assert fusion.health(at(3))[0].rejected == {'in another frame': 5}


@pytest.mark.parametrize(
    ('age', 'source'), [(4.9, 'arrival'), (60, 'arrival'), (60, 'arrival_only')]
)
def test_a_watched_output_with_old_stamps_is_not_safe_however_old(age, source):
    watch = {'topic': '/filter', 'type': 'Odometry', 'time_source': source}
    fusion = Fusion(rig(3, 2, {'noise_stddev': 0.1}, window=1, alert_limit=10, watch=watch))
    for sensor in range(4):
        fusion.add(reading(sensor, 0, [0, 0], {'stamp': -age * (sensor == 3)}))
    assert fusion.tick(at(0)).safe == (source == 'arrival_only')
    assert any('arrival_only' in each.text for each in fusion.warnings()) == (source == 'arrival')


def test_risen_covariances_are_ignored_again_after_recover_after():
    fusion, variances = Fusion(rig(3, 1, {'noise_stddev': 0.1}, window=0.5, recover_after=2)), []
    for index, values in enumerate(np.random.default_rng(0).normal(0, 0.1, (60, 3))):
        for sensor, value in enumerate(values):
            is_high = index >= 10 and (sensor == 0 or index < 20)
            fusion.add(reading(sensor, index / 10, value, {'variances': (4 if is_high else 0.01,)}))
        variances.append(fusion.snapshot(at(index / 10)).measurements.variances[0])
    assert min(variances[10:39]) > 4 and max(variances[45:]) < 0.01


@pytest.mark.parametrize('size', [5e-324, 1e-200, 1e200, 1.7e308])
def test_extreme_values_that_freeze_raise_nothing(size):
    fusion = Fusion(rig(3, 2, {'noise_stddev': 0.1}, window=1, max_speed=1, max_acceleration=1))
    values = size * np.random.default_rng(0).uniform(-1, 1, (30, 2))
    with np.errstate(all='raise', under='ignore'):
        for index, sensor in np.ndindex(90, 3):
            held = min(index, 29) if index < 50 else index // 5
            fusion.add(reading(sensor, index / 10 * (sensor > 0), values[held]))
            assert not math.isnan(fusion.snapshot(at(index / 10)).drift.sum())
