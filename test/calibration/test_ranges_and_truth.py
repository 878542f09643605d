"""What ranges share, codes and blocked paths, fault groups, and a trajectory as the truth."""

import json

import numpy as np
import pytest

from secest_ros import SecestError
from secest_ros.calibration import calibrate
from secest_ros.calibration.value_patterns import no_range_codes
from support.bags import write_csv

T = np.arange(300) / 10
HALL = np.array([[0, 0], [12, 0], [12, 7], [0, 7], [6, -2], [6, 9]], float)


def path(t):
    """A figure of eight with a top speed of 1.28 m/s."""
    return np.stack([6 + 4 * np.sin(t / 4), 3.5 + 2 * np.sin(t / 2.5)], axis=-1)


def ranges(rng, anchors=HALL, places=None):
    places = path(T) if places is None else places
    exact = np.linalg.norm(places[:, None] - anchors, axis=2)
    return exact + rng.normal(0, 0.03, exact.shape)


def calibrated(tmp_path, values, anchors=HALL, truth=None, own=(), **settings):
    sensors = {f'a{i}': {'model': 'range', 'anchor': a} for i, a in enumerate(anchors.tolist())}
    for name, keys in dict(own).items():
        sensors[name] |= keys
    rig = {'state': ['x', 'y'], 'q': 1, 'window': 0.3, 'sensors': sensors, **settings}
    (tmp_path / 'rig.yaml').write_text(json.dumps(rig))
    log = write_csv(tmp_path / 'run.csv', T, values, sensors)
    return log, calibrate(log, str(tmp_path / 'rig.yaml'), truth=truth)


def column(config, key):
    return np.ravel([getattr(sensor, key) for sensor in config.sensors])


def said(result, words):
    return any(words in warning for warning in result.warnings)


def true_file(tmp_path, times=T, states=path, names='xy'):
    return write_csv(tmp_path / 'truth.csv', times, states(times), names)


@pytest.mark.parametrize(('factor', 'offset'), [(1, -0.3), (1.05, 0), (0.93, 0.4)])
def test_the_shared_scale_and_offset_are_found(tmp_path, rng, scored, factor, offset):
    log, result = calibrated(tmp_path, ranges(rng) * factor + offset)
    config = result.config
    np.testing.assert_allclose(column(config, 'scales'), 1 / factor, atol=0.004 * (factor != 1))
    np.testing.assert_allclose(column(config, 'offset'), offset / factor, atol=0.03)
    assert not column(config, 'latency').any() and not said(result, 'recording is too short')
    share, misses, radius = scored(log, config, path)
    assert (share, misses) == (1, 0) and radius < 0.2


def test_one_anchor_cannot_set_the_scale_of_all(tmp_path, rng):
    _, result = calibrated(tmp_path, ranges(rng) * [1.04, 1, 1, 1, 1, 1])
    assert (column(result.config, 'scales') == 1).all()


def test_a_path_far_outside_the_anchors_is_said_not_to_show_an_offset(tmp_path, rng):
    anchors = HALL / 6 + [20, 3]
    _, result = calibrated(tmp_path, ranges(rng, anchors) + 0.3, anchors)
    assert said(result, 'do not show whether all ranges share an error of scale or an offset')


def test_a_given_valid_range_still_excludes_its_code_after_scaling(tmp_path, rng):
    values = np.where(rng.random((300, 6)) < 0.1, 33.3, ranges(rng) * 1.06)
    _, result = calibrated(tmp_path, values, sensor_defaults={'valid_range': [0, 33.3]})
    sensor = result.config.sensors[0]
    assert 33.29 * sensor.scales[0] < sensor.valid_range[0][1] < 33.3 * sensor.scales[0] < 32


@pytest.mark.parametrize(('code', 'ends'), [(0, (0, np.inf)), (16, (-np.inf, 16))])
def test_a_code_for_no_range_is_left_out_by_the_file(tmp_path, rng, scored, code, ends):
    log, result = calibrated(tmp_path, np.where(rng.random((300, 6)) < 0.1, code, ranges(rng)))
    assert {sensor.valid_range for sensor in result.config.sensors} == {(ends,)}
    _, misses, radius = scored(log, result.config, path)
    assert misses == 0 and radius < 0.3


def test_the_ends_of_honest_rounded_ranges_are_no_codes(rng):
    for places in (path(T), path(0 * T), path(np.minimum(T, 6))):
        assert no_range_codes(ranges(rng, places=places).round(1).T) == (-np.inf, np.inf)


def test_spikes_raise_no_limit_even_where_two_overlap(tmp_path, rng):
    values = ranges(rng, HALL[:4])
    for start, anchor in [(30, 3), (80, 3), (82, 2), (150, 3), (200, 1), (250, 0)]:
        values[start:, anchor] += 30 * 0.7 ** np.arange(300 - start)
    _, result = calibrated(tmp_path, values, HALL[:4], max_speed=1.5)
    assert result.config.max_speed == 1.5 and not said(result, 'faulty')
    assert column(result.config, 'bias_stddev').max() < 0.12


def test_a_limit_that_all_anchors_disprove_is_still_raised(tmp_path, rng):
    _, result = calibrated(tmp_path, ranges(rng, HALL[:4]), HALL[:4], max_speed=0.9)
    assert 1.7 <= result.config.max_speed <= 2.1


def test_paths_that_are_blocked_in_turn_are_neither_speed_nor_bias(tmp_path, rng, scored):
    values = ranges(rng)
    for turn, start in enumerate(range(0, 300, 15)):
        values[start : start + 12, turn % 6] += 0.3 + rng.exponential(1.5)
    log, result = calibrated(tmp_path, values)
    assert 1.7 <= result.config.max_speed <= 2.1 and not said(result, 'faulty')
    assert not said(result, '[paths-blocked]')
    _, misses, radius = scored(log, result.config, path)
    assert misses == 0 and radius < 0.3


def two_blocked(rng):
    values = ranges(rng)
    values[100:125, :2] += 1.0
    return values


def test_more_blocked_paths_than_q_are_covered(tmp_path, rng, scored):
    log, result = calibrated(tmp_path, two_blocked(rng))
    assert column(result.config, 'bias_stddev').min() > 0.2
    assert said(result, 'bias_stddev is raised to cover most of that')
    assert scored(log, result.config, path)[:2] == (1, 0)


@pytest.mark.parametrize(('metres', 'samples', 'share'), [(0.25, 5, '1.7%'), (1.0, 1, '0.3%')])
def test_more_blocked_paths_than_q_draw_a_warning_however_brief(
    tmp_path, rng, metres, samples, share
):
    values = ranges(rng)
    values[100 : 100 + samples, :2] += metres
    _, result = calibrated(tmp_path, values)
    (warning,) = [each for each in result.warnings if each.endswith('[paths-blocked]')]
    assert f'more than q = 1 anchors are far off at once for {share}' in warning


def test_anchors_of_one_fault_group_count_once(tmp_path, rng):
    wall = {name: {'fault_group': 'wall'} for name in ('a0', 'a1')}
    _, result = calibrated(tmp_path, two_blocked(rng), own=wall)
    assert column(result.config, 'bias_stddev').max() < 0.05
    assert not said(result, '[paths-blocked]')


def test_the_errors_of_a_trusted_anchor_are_all_covered(tmp_path, rng, scored):
    values = ranges(rng)
    values[100:125, 0] += 1.0
    log, result = calibrated(tmp_path, values, own={'a0': {'trusted': True}})
    assert result.config.sensors[0].bias_stddev[0] > 0.25
    assert scored(log, result.config, path)[:2] == (1, 0)


def test_a_trajectory_shows_what_no_geometry_does(tmp_path, rng, scored):
    anchors = HALL / 6 + [20, 3]
    values = 1.03 * ranges(rng, anchors, path(T - 0.15)) + 0.3
    log, result = calibrated(tmp_path, values, anchors, true_file(tmp_path), window=0.5)
    np.testing.assert_allclose(column(result.config, 'scales'), 1 / 1.03, atol=0.002)
    np.testing.assert_allclose(column(result.config, 'offset'), 0.3 / 1.03, atol=0.03)
    np.testing.assert_allclose(column(result.config, 'latency'), 0.15, atol=0.015)
    assert scored(log, result.config, path)[1] == 0


def speed(t):
    return (10 + 4 * np.sin(t / 2))[:, None]


def test_a_trajectory_shows_what_linear_sensors_share(tmp_path, rng, scored):
    values = speed(T - 0.2) * [1.03, 1.05, 1] + 0.5 + rng.normal(0, 0.02, (300, 3))
    log = write_csv(tmp_path / 'run.csv', T, values, 'abc')
    times = np.arange(-20, 1600) / 50
    states = speed(times)
    states[700] += 3  # Motion capture loses its marker for a frame.
    truth = write_csv(tmp_path / 'truth.csv', times, states, ['speed'])
    config = calibrate(log, truth=str(truth), start=2).config
    np.testing.assert_allclose(column(config, 'scales'), [1 / 1.03, 1 / 1.05, 1], atol=0.002)
    np.testing.assert_allclose(column(config, 'latency'), 0.2, atol=0.01)
    assert 2.9 <= config.max_speed <= 3.3
    _, misses, radius = scored(log, config, speed)
    # A sample that is 0.2 s old may be 0.6 off at that limit.
    assert misses == 0 and radius < 0.8


def test_a_truth_of_another_time_is_refused_and_a_partial_one_is_named(tmp_path, rng):
    with pytest.raises(SecestError, match=r'covers too few.*from 100.0 to 129.9 s'):
        calibrated(tmp_path, ranges(rng), truth=true_file(tmp_path, T + 100))
    with pytest.raises(SecestError, match='there is no file'):
        calibrated(tmp_path, ranges(rng), truth=tmp_path / 'none.csv')
    _, result = calibrated(tmp_path, ranges(rng), truth=true_file(tmp_path, T[:150]))
    assert said(result, 'covers only 50%')
    assert column(result.config, 'bias_stddev').max() < 0.03


def test_a_truth_with_one_row_a_second_makes_up_no_scale(tmp_path, rng):
    _, result = calibrated(tmp_path, ranges(rng), truth=true_file(tmp_path, np.arange(-2.0, 33)))
    assert (column(result.config, 'scales') == 1).all()
    np.testing.assert_allclose(column(result.config, 'offset'), 0, atol=0.01)
