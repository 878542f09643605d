"""Streams that break a premise: the ball holds or is withheld, and a warning says why."""

import tracemalloc

import numpy as np
import pytest

from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND, Reading
from support.sensitivity import notices_faults
from support.streams import START, at, reading, rig, score

ALL = tuple('abcde')


def still(_):
    return 20.0


def plain(rng, noise, change=lambda index, sensor, value: value, truth=still):
    """Five sensors at 10 Hz, each of whose samples arrives at the tick."""

    def stream(index):
        time = (index + 1) / 10
        for sensor, value in enumerate(rng.normal(truth(time), noise, 5)):
            yield sensor, time, change(index, sensor, value)

    return stream


def driving(seconds):
    return 60 * np.array([np.cos(seconds / 5), np.sin(seconds / 5)])


def late(rng, delay, offset=0.0):
    """Three receivers at 12 m/s, whose clocks are `offset` ahead."""

    def stream(index):
        arrival = index / 10 + 0.01
        for sensor, values in enumerate(rng.normal(driving(arrival - delay), 0.02, (3, 2))):
            yield sensor, arrival, values, {'stamp': arrival - delay + offset}

    return stream


def car(settings=(), **sensors):
    limits = {'window': 2, 'max_speed': 13, 'max_acceleration': 3} | dict(settings)
    return rig(3, 2, {'noise_stddev': 0.02, 'bias_stddev': 0.01, **sensors}, **limits)


@pytest.mark.parametrize('keys', [{'time_source': 'stamp'}, {'latency': 0.2}])
@notices_faults()
def test_late_fixes_give_a_tight_radius_once_the_delay_is_known(rng, keys):
    result = score(car(**keys), late(rng, 0.2), driving, 200)
    assert (result.balls, result.misses, result.doubts) == (1, 0, {})
    assert result.radius < 0.8
    assert result.health[0].delay == pytest.approx(0.2)


@pytest.mark.parametrize('keys', [{}, {'latency': 0.05}])
@notices_faults()
def test_a_delay_that_the_rig_ignores_widens_the_ball(rng, keys):
    result = score(car(**keys), late(rng, 0.2), driving, 200)
    assert (result.balls, result.misses) == (1, 0)
    assert result.doubts['delay'].sensors == ALL[:3]
    assert 'time_source: stamp' in result.doubts['delay'].text


@pytest.mark.parametrize(
    ('offset', 'source', 'doubts'),
    [(-1, 'arrival_only', set()), (-3600, 'arrival', {'other clock'}), (3600, 'arrival', set())],
)
def test_stamps_of_another_clock_change_nothing(rng, offset, source, doubts):
    result = score(car(time_source=source), late(rng, 0.0, offset), driving, 50)
    expected = score(car(), late(np.random.default_rng(0), 0.0), driving, 50)
    assert (result.radii.tolist(), set(result.doubts)) == (expected.radii.tolist(), doubts)


@pytest.mark.parametrize(('offset', 'keys'), [(0.04, {}), (-0.04, {'clock_error': 0.04})])
@notices_faults(0.1)
def test_the_ball_holds_with_clocks_that_are_a_little_off(rng, offset, keys):
    result = score(car(time_source='stamp', **keys), late(rng, 0.0, offset), driving, 100)
    assert (result.balls, result.misses) == (1, 0)
    assert ('ahead' in result.doubts) == (offset > 0)


@pytest.mark.parametrize(
    ('stamp', 'reason', 'kind'),
    [
        (0, 'no stamp', 'no stamp'),
        (None, 'no stamp', 'no stamp'),
        (at(-2), 'older than the window', 'old'),
        (at(0.061), 'stamp in the future', 'ahead'),
    ],
)
def test_an_impossible_stamp_is_rejected_counted_and_explained(stamp, reason, kind):
    fusion = Fusion(car(time_source='stamp', clock_error=0.01))
    fusion.add(Reading(START, 1, (0.0, 0.0), stamp))
    assert fusion.health(START)[1].rejected == {reason: 1}
    assert [(doubt.kind, doubt.sensors) for doubt in fusion.doubts()] == [(kind, ('b',))]
    assert not fusion.doubts(START + 1)


@notices_faults()
def test_bursts_in_any_order_give_a_tight_radius(rng):
    def stream(index):
        for sensor in range(3):
            for taken in index / 10 + rng.permutation(10) / 100:
                yield sensor, index / 10 + 0.099, rng.normal(np.sin(taken), 0.005), {'stamp': taken}

    sensors = {'noise_stddev': 0.005, 'time_source': 'stamp'}
    config = rig(3, 1, sensors, window=1, max_speed=1, max_acceleration=1.2)
    result = score(config, stream, np.sin, 80)
    assert (result.balls, result.misses, result.doubts) == (1, 0, {})
    assert result.radius < 0.02


@pytest.mark.parametrize('limits', [{'max_speed': 6}, {'max_acceleration': 0.3}])
@notices_faults(0.001)
def test_motion_beyond_the_limits_widens_the_ball(rng, limits):
    result = score(car(limits, time_source='stamp'), late(rng, 0.2), driving, 200)
    assert np.isfinite(result.radii[10:]).all()
    assert max(result.missed, default=0) < 10  # The first second cannot show it yet.
    assert 'max_speed' in result.doubts['unsteady'].text


@pytest.mark.parametrize(('stamps', 'kind'), [('old', 'repeats'), ('new', 'held'), (None, 'held')])
@notices_faults()
def test_a_reading_that_is_sent_ten_times_counts_once(rng, stamps, kind):
    values = rng.normal(20, 1, (60, 5))

    def stream(index):
        claims = {'old': {'stamp': index // 10}, 'new': {'stamp': index / 10}, None: {}}[stamps]
        for sensor in range(5):
            yield sensor, index / 10, values[index // 10, sensor], claims

    result = score(rig(5, 1, {'noise_stddev': 1}, window=5), stream, still, 600)
    assert result.last.snapshot.counts.tolist() == [4] * 5
    assert result.doubts[kind].sensors == ALL
    assert result.balls == 1 and result.misses <= (0 if stamps == 'old' else 10)


@notices_faults()
def test_values_that_are_held_for_uneven_times_count_once(rng):
    values = np.array(
        [np.repeat(rng.normal(20, 1, 60), rng.integers(12, 37, 60))[:600] for _ in ALL]
    )

    def stream(index):
        return [(sensor, index / 10, values[sensor, index]) for sensor in range(5)]

    result = score(rig(5, 1, {'noise_stddev': 1}, timeout=1), stream, still, 600)
    assert max(result.missed, default=0) < 72  # The first two runs.
    assert np.isfinite(result.radii[72:]).all()
    assert (result.last.snapshot.counts < 30).all()


@pytest.mark.parametrize(('speed', 'frozen_for'), [(0.3, 2), (3.0, 8), (0.0, 8)])
@notices_faults()
def test_frozen_values_age_unless_the_robot_is_parked(rng, speed, frozen_for):
    values = rng.normal(speed * np.arange(1, 151)[:, None] / 10, 0.02, (150, 5))
    values[40 : 40 + 10 * frozen_for] = values[40]
    config = rig(5, 1, {'noise_stddev': 0.02, 'bias_stddev': 0.02}, window=1, max_speed=3.5)

    def stream(index):
        return [(sensor, (index + 1) / 10, values[index, sensor]) for sensor in range(5)]

    result = score(config, stream, lambda seconds: speed * seconds, 150)
    assert set(result.missed) <= {41, 42, 43}  # It takes a few equal readings to show.
    assert result.doubts['frozen'].sensors == ALL
    assert np.isfinite(result.radii[:40]).all() and np.isfinite(result.radii[125:]).all()
    assert speed or (result.radii[75:] < 0.1).all()


def test_a_tick_inside_a_burst_knows_that_its_first_sample_is_old():
    fusion = Fusion(rig(3, 1, {'noise_stddev': 1e-3}, window=0.2, max_speed=1))
    for turn in range(31):
        fusion.add(reading(0, turn // 10 / 4 + turn % 10 * 1e-5, turn / 40))
    assert fusion.snapshot(at(0.75)).drift[0] == pytest.approx(0.9 * (0.25 - 9e-5))


@notices_faults()
def test_bursts_without_stamps_are_not_taken_for_fresh(rng):
    def stream(index):
        for turn, taken in enumerate((index + 1) / 4 - np.arange(25)[::-1] / 100):
            for sensor, value in enumerate(rng.normal(taken, 0.02, 3)):
                yield sensor, (index + 1) / 4 - 1e-5 * (25 - turn), value

    config = rig(3, 1, {'noise_stddev': 0.02}, window=1, max_speed=1.1, max_acceleration=1)
    result = score(config, stream, lambda seconds: seconds, 60, period=0.25)
    assert set(result.missed) <= {0} and result.radius < 0.1
    assert 'time_source' in result.doubts['bursts'].text


@pytest.mark.parametrize('unit', [1, 3.6])
@pytest.mark.parametrize('given', [True, False])
@notices_faults()
def test_rounded_speeds_that_settle_are_neither_saturated_nor_frozen(rng, unit, given):
    def truth(seconds):
        return np.interp(seconds, [2, 10.3, 20, 30], [0, 50, 50, 0]) / unit

    sensors = {'noise_stddev': 0.02 / unit, 'resolution': 0.1 / unit * given}
    stream = plain(rng, 0.02 / unit, lambda _, __, value: round(value * unit, 1) / unit, truth)
    result = score(rig(5, 1, sensors, window=1, max_speed=7), stream, truth, 330)
    assert result.balls == 1 and set(result.doubts) <= (set() if given else {'steps'})
    assert result.misses == 0 and result.radius < 0.5


def test_an_end_of_the_range_is_known_in_a_float32():
    fusion = Fusion(rig(3, 1, {'noise_stddev': 1, 'valid_range': [-8.7266, 8.7266]}))
    for value in (np.float32(8.7266), np.float32(-8.7266), 8.72659):
        fusion.add(reading(0, 0, value))
    assert fusion.health(START)[0].rejected == {'outside valid_range': 2}


def test_two_sensors_that_relay_one_source_are_named(rng):
    def stream(index):
        for sensor, value in enumerate(rng.normal(20, 1, 4)[[0, 1, 2, 1, 3]]):
            yield sensor, index / 10, value

    result = score(rig(5, 1, {'noise_stddev': 1}, window=0.5), stream, still, 30)
    assert result.doubts['twins'].sensors == ('b', 'd')


def test_a_stamp_that_never_changes_is_named():
    fusion = Fusion(car())
    for index in range(20):
        fusion.add(reading(2, index / 10, [index, 0], {'stamp': 0}))
    assert [(doubt.kind, doubt.sensors) for doubt in fusion.doubts()] == [('stuck stamp', ('c',))]


@pytest.mark.parametrize('settings', [{}, {'max_speed': 0.5}, {'max_speed': 0.5, 'window': 0.03}])
@pytest.mark.parametrize('others', [1, 3])
@notices_faults()
def test_two_robots_on_every_topic(rng, settings, others):
    def stream(index):
        for turn in range(others + 1):
            for sensor, value in enumerate(rng.normal(20 + bool(turn), 0.02, 5)):
                time = index / 10 + 0.095 * (turn + 1) / (others + 1)
                yield sensor, time, value, {'frame': f'robot{bool(turn)}'}

    config = rig(5, 1, {'noise_stddev': 0.02, 'bias_stddev': 0.02}, **{'window': 1} | settings)
    result = score(config, stream, still, 100)
    assert result.balls > 0.9 and result.misses <= (5 if 'window' in settings else 0)
    assert result.doubts['unsteady'].sensors == result.doubts['frames'].sensors == ALL


@notices_faults()
def test_a_value_at_power_up_widens_the_ball_or_is_left_out():
    def run(glitch, **keys):
        def change(index, sensor, value):
            return glitch if index == 20 + 11 * sensor else value

        stream = plain(np.random.default_rng(0), 0.08, change)
        return score(rig(5, 1, {'noise_stddev': 0.08, **keys}), stream, still, 300)

    unguarded, guarded, clean = run(85), run(85, valid_range=[-55, 85]), run(np.nan)
    assert (unguarded.balls, unguarded.misses) == (1, 0)
    assert 'valid_range' in unguarded.doubts['unsteady'].text
    assert guarded.radii.tolist() == clean.radii.tolist()
    assert guarded.health[0].rejected == {'outside valid_range': 1}


@notices_faults()
def test_a_step_of_the_state_is_held_from_its_first_sample(rng):
    def truth(seconds):
        return 20.0 + 2 * (seconds > 10.05)

    config = rig(5, 1, {'noise_stddev': 0.1}, window=5)
    result = score(config, plain(rng, 0.1, truth=truth), truth, 200)
    assert (result.balls, result.misses) == (1, 0)
    assert result.radii[-1] < 0.05


@pytest.mark.parametrize('keys', [{'valid_range': [-4, 4]}, {}])
@notices_faults()
def test_there_is_no_ball_while_the_sensors_saturate(rng, keys):
    def truth(seconds):
        return 6 * np.sin(seconds / 10)

    config = rig(5, 1, {'noise_stddev': 0.01, **keys}, window=2, max_speed=0.6)
    stream = plain(rng, 0.01, lambda index, sensor, value: min(round(value, 4), 4.0), truth)
    result = score(config, stream, truth, 300)
    assert np.isinf(result.radii[77:240]).all() and np.isfinite(result.radii[245:]).all()
    assert result.misses <= (0 if keys else 3)  # It takes three equal readings to show.
    assert 'valid_range' in result.doubts['range' if keys else 'saturated'].text


@notices_faults(0.1)
def test_readings_that_an_end_of_the_range_cuts_in_half_are_not_trusted_to_average(rng):
    config = rig(5, 1, {'noise_stddev': 0.1, 'valid_range': [0, 20.05]})
    result = score(config, plain(rng, 0.1), still, 400)
    assert result.balls > 0.5 and result.misses == 0


@pytest.mark.parametrize('keys', [{'resolution': 0.5}, {}])
@notices_faults()
def test_coarse_steps_are_not_averaged_away(rng, keys):
    def truth(seconds):
        return 20.25 + 0.002 * min(seconds, 75)

    config = rig(5, 1, {'noise_stddev': 0.03, **keys}, window=10, max_speed=0.002)
    stream = plain(rng, 0.03, lambda index, sensor, value: round(2 * value) / 2, truth)
    result = score(config, stream, truth, 1000)
    assert result.misses <= (0 if keys else 5) and result.radius < 1
    assert ('steps' in result.doubts) == (not keys)


def test_a_glitch_that_recurs_is_no_step(rng):
    stream = plain(
        rng, 0, lambda index, sensor, value: 1e13 if index % 9 == 4 + 9 * sensor else value
    )
    result = score(rig(5, 1, {'noise_stddev': 0.1}, window=0.25), stream, still, 54)
    assert result.last.snapshot.measurements.variances == pytest.approx([0.01 / 3] * 5)


@pytest.mark.parametrize(('unit', 'doubts'), [('radians', ['degrees']), ('degrees', [])])
def test_compasses_average_across_north_and_degrees_are_not_taken_for_radians(unit, doubts):
    fusion = Fusion(rig(3, 1, {'model': 'heading', 'unit': unit, 'noise_stddev': 2}, heading='x'))
    for time, value in enumerate([358.0, 359.0, 3.0, 4.0]):
        fusion.add(reading(0, time, value))
    assert [doubt.kind for doubt in fusion.doubts()] == doubts
    assert doubts or fusion.snapshot(at(3)).means[0] == pytest.approx(1.0)


@pytest.mark.parametrize('settings', [{}, {'max_speed': 1, 'max_acceleration': 1}])
@pytest.mark.parametrize('window', [0.1, 3])
def test_neither_a_liar_nor_ordinary_noise_makes_a_rig_unsteady(rng, settings, window):
    def change(index, sensor, value):
        return 20 + 0.1 * rng.standard_t(8) if sensor else rng.normal(0, 1e3)

    config = rig(5, 1, {'noise_stddev': 0.1}, window=window, **settings)
    assert not score(config, plain(rng, 0, change), still, 600).doubts


def test_no_claim_of_a_liar_touches_another_sensor_or_grows_memory(rng):
    config = car({'window': 100}, time_source='stamp', use_covariance=True)
    attacked, calm = Fusion(config), Fusion(config)
    attacked.warm_up()
    honest, sizes = late(rng, 0.1), []
    tracemalloc.start()
    for index in range(30):
        for arguments in list(honest(index))[1:]:
            attacked.add(reading(*arguments))
            calm.add(reading(*arguments))
        now = at(index / 10 + 0.01)
        for turn in range(400):
            stamp = (
                now - int(rng.integers(SECOND)) if turn % 8 else int(rng.integers(-(2**62), 2**62))
            )
            claim = tuple(rng.choice([0, 1e-300, 1e308, np.inf, np.nan, -1], 2).tolist())
            attacked.add(Reading(now, 0, (1e300, float(turn)), stamp, claim, str(stamp)))
        tick, expected = attacked.tick(now), calm.snapshot(now)
        assert np.array_equal(
            np.array(tick.snapshot.measurements)[:, 2:], np.array(expected.measurements)[:, 2:]
        )
        assert (
            np.linalg.norm(tick.estimate.center - driving(index / 10 + 0.01))
            < tick.estimate.radius
            < 10
        )
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes) < 500_000  # The samples alone would take twice that.
