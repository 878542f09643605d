"""Five scalar sensors, q = 1, truth 10, noise 0.1."""

import math

import numpy as np
import pytest
from scipy.stats import chi2

from secest_ros.attack import Attacker, Simulator
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND, Reading, Rejection
from support.bags import NAMES, five_config
from support.sensitivity import notices_faults

STEP = SECOND // 50


def feed(fusion, first, rounds, sends=lambda index, sensor, honest: [honest], noise=0.1):
    """Yield a tick after each round, in which a sensor sends what `sends` returns."""
    rng = np.random.default_rng(first)
    for index in range(first, first + rounds):
        for sensor, honest in enumerate(rng.normal(10.0, noise, 5).tolist()):
            for value in sends(index, sensor, honest):
                fusion.add(Reading(index * STEP, sensor, (value,)))
        yield fusion.tick(index * STEP)


def holds(tick, truth=10.0):
    return np.linalg.norm(tick.estimate.center - truth) <= tick.estimate.radius < math.inf


def holds_despite(liar, ticks):
    """The guarantee itself: only a one-in-a-thousand draw of the honest noise excuses a tick."""
    excused = []
    for tick in ticks:
        squares = (tick.snapshot.means - 10.0).clip(-99, 99) ** 2 * tick.snapshot.counts / 0.1**2
        unlucky = np.delete(squares, liar).sum() > chi2.isf(1e-3, 4)
        excused.append(unlucky)
        if not unlucky and not (holds(tick) and tick.estimate.radius < 1):
            return False
    return np.mean(excused) < 0.1  # Windows overlap, so one such draw lasts for several ticks.


@notices_faults()
def test_a_sensor_that_never_publishes_or_stops_is_absent():
    def sends(index, sensor, honest):
        return [] if sensor == 0 or (sensor == 1 and index > 10) else [honest]

    ticks = list(feed(Fusion(five_config()), 0, 100, sends))
    assert (ticks[59].absent, ticks[60].absent) == (('a',), ('a', 'b'))
    assert all(map(holds, ticks))


@notices_faults()
def test_when_all_stop_the_guarantee_ends_at_the_timeout_and_returns_with_them():
    fusion = Fusion(five_config({'window': 0, 'timeout': 2.0}))
    *_, last = feed(fusion, 0, 10)
    assert holds(fusion.tick(last.time + 2 * SECOND))
    silent = fusion.tick(last.time + 2 * SECOND + 1)
    assert (silent.estimate.status, silent.estimate.radius) == ('unbounded', math.inf)
    assert silent.absent == NAMES
    assert holds(next(feed(fusion, 500, 1)))


def test_what_is_no_sample_is_counted_by_reason_and_keeps_no_sensor_present():
    fusion = Fusion(five_config())
    for values in [(math.nan,), (-math.inf,), (1.0, 2.0), ()]:
        fusion.add(Reading(0, 0, values))
    fusion.add(Rejection(0, 0, 'no fix'))
    health = fusion.health(0)[0]
    assert health.rejected == {'not finite': 2, 'wrong length': 2, 'no fix': 1}
    assert (health.present, health.received, health.age) == (False, 5, math.inf)


def test_health_gives_rate_age_and_count():
    fusion = Fusion(five_config())
    *_, last = feed(fusion, 0, 120)
    assert fusion.health(last.time)[0].rate == pytest.approx(50.0)
    later = fusion.health(last.time + SECOND // 2)[0]
    assert (later.age, later.count) == (0.5, 25)


@pytest.mark.parametrize('lie', [1e13, -1.7e308, 1.7e308])
@notices_faults()
def test_huge_values_decide_nothing_and_the_sensor_recovers(lie):
    def sends(index, sensor, honest):
        return [lie if sensor == 2 and index < 20 else honest]

    ticks = list(feed(Fusion(five_config()), 0, 80, sends))
    *_, clean = feed(Fusion(five_config()), 0, 80)
    assert holds_despite(2, ticks)
    assert (ticks[68].suspects, ticks[69].suspects) == (('c',), ())
    assert ticks[-1].snapshot.means.tolist() == clean.snapshot.means.tolist()


@pytest.mark.parametrize('window', [0, 1.0])
@pytest.mark.parametrize('slope', [1e-4, 1e-3, 1e-2, 1.0])
@notices_faults()
def test_a_ramp_never_pulls_the_truth_out_of_the_ball(slope, window):
    def sends(index, sensor, honest):
        return [honest + (sensor == 0) * 0.1 * slope * index]

    assert holds_despite(0, feed(Fusion(five_config({'window': window})), 0, 300, sends))


@pytest.mark.parametrize('lie', [0.02, 0.05, 5.0])
@notices_faults()
def test_a_sensor_a_hundred_times_faster_gains_no_influence(lie):
    def sends(index, sensor, honest):
        return [10.0 + lie] * 100 if sensor == 0 else [honest]

    ticks = list(feed(Fusion(five_config()), 0, 75, sends))
    assert holds_despite(0, ticks)
    assert ticks[-1].estimate.radius < 0.1


@notices_faults(0.02)
def test_the_estimate_follows_a_step_of_all_five():
    ticks = list(feed(Fusion(five_config()), 0, 120, lambda i, _, y: [y + 2 * (i >= 60)]))
    assert holds(ticks[59], 10.0)
    assert holds(ticks[-1], 12.0)
    assert all(tick.estimate.status == 'ok' for tick in ticks)


@pytest.mark.parametrize('window', [0.02, 0.1, 1.0])
@notices_faults(0.02)
def test_noise_three_times_the_configured_one_widens_the_ball_or_withholds_it(window):
    fusion = Fusion(five_config({'window': window}))
    ticks = list(feed(fusion, 0, 500, noise=0.3))[32:]
    assert all(holds(tick) or tick.estimate.status == 'inconsistent' for tick in ticks)
    assert 'secest calibrate' in fusion.doubts()[0].text


def test_a_reset_clears_the_means_and_keeps_the_tallies():
    fusion = Fusion(five_config({'window': 0}))
    list(feed(fusion, 1000, 10, lambda *_: [50.0]))
    fusion.reset()
    assert fusion.tick(0).absent == NAMES
    assert holds(next(feed(fusion, 0, 1)))
    assert fusion.health(0)[0].received == 11


def test_offsets_are_subtracted_and_drift_is_speed_times_mean_age():
    fusion = Fusion(five_config({'max_speed': 0.002, 'sensors.a.offset': 1.5}))
    fusion.add(Reading(0, 0, (4.0,)))
    fusion.add(Reading(SECOND // 2, 0, (5.0,)))
    snapshot = fusion.snapshot(3 * SECOND // 4)
    assert (snapshot.means[0], snapshot.counts[0]) == (3.0, 2)
    assert snapshot.drift.tolist() == [0.001, 0, 0, 0, 0]


def test_a_sample_from_after_the_tick_does_not_cancel_the_age_of_an_old_one():
    fusion = Fusion(five_config({'max_speed': 1.0, 'window': 0}))
    fusion.add(Reading(0, 0, (1.0,)))
    fusion.add(Reading(2 * SECOND, 0, (1.0,)))
    assert fusion.snapshot(SECOND).drift[0] >= 1.0


def test_a_failure_of_the_solver_costs_one_tick():
    fusion = Fusion(five_config())
    good = next(feed(fusion, 0, 1)).snapshot
    failed = fusion.solve(good._replace(means=good.means[:2]))
    assert failed.failure
    assert (failed.estimate.status, failed.estimate.radius) == ('unbounded', math.inf)
    assert holds(fusion.solve(good))


def moving_misses(max_speed, period):
    """Return the share of ticks that miss a state that moves at 1 per second, and the doubts."""
    config = five_config(
        {
            'state': ['x', 'y'],
            'risk': 0.01,
            'window': 0.2,
            'max_speed': max_speed,
            'simulation': {'state': [5, 5], 'velocity': [0.6, 0.8], 'period': period},
            'sensor_defaults.noise_stddev': 0.03,
            'attack': {'kind': 'collude', 'magnitude': 0.1, 'direction': [-0.6, -0.8]},
        }
    )
    fusion, simulator, attacker = Fusion(config), Simulator(config), Attacker(config)
    held = []
    for index in range(2000):
        seconds = index * STEP / SECOND
        for honest in simulator.readings(index * STEP, seconds):
            for reading in attacker.corrupt(honest):
                fusion.add(reading)
        if index % 5 == 0:
            held.append(holds(fusion.tick(index * STEP), simulator.truth(seconds)))
    return 1 - np.mean(held), [doubt.kind for doubt in fusion.doubts()]


@pytest.mark.parametrize('period', [0.0, 8.0])
@notices_faults()
def test_the_ball_holds_a_moving_state_with_max_speed_and_is_widened_without(period):
    misses, doubts = moving_misses(1.0, period)
    assert misses <= 0.01 and not doubts
    misses, doubts = moving_misses(0.0, period)
    assert misses < 0.1 and doubts == ['unsteady']
