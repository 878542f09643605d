"""Balls that the speed limit cannot join."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from secest_ros.fusion import Fusion
from support.streams import at, reading, rig


def feed(fusion, shift, seconds, first=0, speed=5.0, period=0.2):
    """Yield the snapshots of three receivers that are all off by `shift(time)`."""
    rng = np.random.default_rng(0)
    for index in range(round(first / period), round(seconds / period)):
        time = index * period
        for sensor in range(3):
            fusion.add(reading(sensor, time, rng.normal([speed * time, shift(time)], 0.3)))
        yield fusion.snapshot(at(time))


def car(**settings):
    limits = {'window': 1, 'max_speed': 8, 'alert_limit': 1e4, 'intervals': True}
    return Fusion(rig(3, 2, {'noise_stddev': 0.3}, **limits | settings))


def withheld(fusion, shift, seconds, **options):
    """Return the seconds of the ticks that are inconsistent."""
    ticks = [fusion.solve(each) for each in feed(fusion, shift, seconds, **options)]
    lost = [tick for tick in ticks if tick.estimate.status == 'inconsistent']
    assert all(tick.estimate.radius == math.inf and tick.safe is False for tick in lost)
    assert all(np.isinf(tick.estimate.high).all() for tick in lost)
    return [(tick.time - at(0)) / 1e9 for tick in lost]


def texts(fusion, seconds):
    return {each.kind: each.text for each in fusion.warnings(at(seconds))}


@pytest.mark.parametrize(('size', 'window'), [(30, 1), (300, 1), (100, 5)])
def test_a_jump_is_remembered_even_once_the_robot_could_have_got_there(size, window):
    fusion = car(window=window)
    lost = withheld(fusion, lambda time: size * (time >= 5), 50)
    assert 5 <= lost[0] <= 5.2 + window and len(lost) == round((50 - lost[0]) / 0.2)
    assert 'recover_after' in texts(fusion, 49)['jump']


@pytest.mark.parametrize(
    ('end', 'settings', 'over', 'cause'),
    [(12, {}, 12, 'come back'), (99, {'recover_after': 4}, 9, 'recover_after has passed')],
)
def test_it_ends_with_a_jump_back_or_with_recover_after_and_stays_in_the_warnings(
    end, settings, over, cause
):
    fusion = car(**settings)
    lost = withheld(fusion, lambda time: 300 * (5 <= time < end), 20)
    assert over - 0.3 <= lost[-1] <= over + 1.2
    assert (
        cause in texts(fusion, 19)['jump'] and 'There is no radius' not in texts(fusion, 0)['jump']
    )


def test_a_second_jump_to_a_place_out_of_reach_does_not_end_it():
    assert withheld(car(), lambda time: 300 * (time >= 3) - 900 * (time >= 6), 12)[-1] > 11.7


def test_a_reset_ends_it_even_if_an_older_snapshot_is_solved_afterwards():
    fusion = car(recover_after=math.inf)
    old = list(feed(fusion, lambda time: 300 * (time >= 3), 6))
    with ThreadPoolExecutor(1) as solver:
        late = solver.map(fusion.solve, old)
        fusion.reset()
        assert list(late)[-1].estimate.status == 'inconsistent'
    assert not withheld(fusion, lambda _: 300, 9, first=6) and not texts(fusion, 6.1)


@pytest.mark.parametrize(('speed', 'warned'), [(8, False), (12, True), (20, True)])
def test_a_robot_that_is_somewhat_too_fast_is_only_warned(speed, warned):
    fusion = car()
    assert not withheld(fusion, lambda _: 0, 10, speed=speed)
    assert ('too fast' in texts(fusion, 0)) == warned


def test_misses_at_a_high_risk_are_no_jumps():
    fusion = car(risk=0.3, max_speed=1e-3, window=0.1)
    withheld(fusion, lambda _: 0, 100, speed=0)
    assert not {'jump', 'too fast'} & set(texts(fusion, 0))


def test_the_check_can_be_turned_off():
    assert not withheld(car(checks={'jump': False}), lambda time: 300 * (time >= 3), 6)


@pytest.mark.parametrize('jump', [0.0, 2.0])
def test_a_heading_may_pass_half_a_turn_but_not_jump(jump):
    sensors = {'model': 'heading', 'noise_stddev': 0.01}
    fusion = Fusion(rig(3, 1, sensors, heading='x', max_turn_rate=0.3, window=0.3))
    for index, noises in enumerate(np.random.default_rng(0).normal(0, 0.01, (40, 3))):
        for sensor, noise in enumerate(noises):
            angle = math.remainder(3 + index / 40 + jump * (index > 20) + noise, math.tau)
            fusion.add(reading(sensor, index / 10, angle))
        tick = fusion.tick(at(index / 10))
    assert (tick.estimate.status == 'inconsistent') == bool(jump)
    assert not jump or 'max_turn_rate' in texts(fusion, 0)['jump']
