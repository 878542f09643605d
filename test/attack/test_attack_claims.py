import math

import numpy as np
import pytest

from secest_ros import SecestError
from secest_ros.attack import Attacker
from secest_ros.reading import SECOND, Reading
from support.attacks import five_under, relay

TRUE = Reading(9 * SECOND, 2, (10.0,), 8 * SECOND, (0.04,), 'mast')
WATCH = {'watch.topic': 'filtered'}


def sent(attack, times=1):
    attacker = Attacker(five_under({'start': 0} | attack))
    return [lie for _ in range(times) for lie in attacker.corrupt(TRUE)]


@pytest.mark.parametrize('kind', ['bias', 'collude', 'stuck', 'replay', 'garbage', 'worst_case'])
def test_a_lie_about_values_keeps_the_claims(kind):
    assert [lie.claims for lie in sent({'kind': kind})] == [TRUE.claims]


def test_no_copy_of_a_flood_is_a_repeat():
    stamps = [lie.stamp for lie in sent({'kind': 'flood'})]
    assert stamps == list(range(TRUE.stamp, TRUE.stamp + 100))


@pytest.mark.parametrize(('magnitude', 'stamp'), [(0.5, 7.5), (-2, 10), (1e300, -(2**31))])
def test_a_false_stamp_moves_nothing_else(magnitude, stamp):
    [lie] = sent({'kind': 'false_stamp', 'magnitude': magnitude})
    assert (lie, lie.claims) == (TRUE, (stamp * SECOND, (0.04,), 'mast'))


def test_wild_stamps_are_zero_far_off_and_shuffled():
    lies = sent({'kind': 'wild_stamp'}, 100)
    stamps = {lie.stamp / SECOND for lie in lies}
    assert {0, 2**31 - 1, -(2**31), 9.04} < stamps
    assert sum(6 < stamp < 8 for stamp in stamps) > 10
    assert {(lie.time, lie.values) for lie in lies} == {(TRUE.time, (15.0,))}


def test_lies_about_the_covariance_come_with_a_bias():
    [lie] = sent({'kind': 'false_covariance', 'options.variance': 7})
    assert (lie.values, lie.claims) == ((15.0,), (TRUE.stamp, (7.0,), 'mast'))
    wild = [lie.variances[0] for lie in sent({'kind': 'wild_covariance'}, 100)]
    assert {0, -1, 25, math.inf} < set(wild)
    assert np.isnan(wild).any()


def test_the_watched_estimators_readings_pass_unless_the_simulated_filter_replaces_them():
    reading = Reading(0, 5, (1.0,), 5)
    attacker = Attacker(five_under({'start': 0}, **WATCH))
    assert [each.claims for each in attacker.corrupt(reading)] == [reading.claims]
    assert attacker.watched(0) is None
    assert Attacker(five_under({}, **WATCH, **{'simulation.filter': True})).corrupt(reading) == []
    with pytest.raises(SecestError, match=r'simulation\.filter: needs a section watch'):
        Attacker(five_under({}, **{'simulation.filter': True}))


@pytest.mark.parametrize('kind', ['bias', 'garbage'])
def test_the_filter_follows_a_moving_state_and_its_gate_stops_a_gross_lie(kind):
    keys = {'simulation.filter': True, 'simulation.velocity': [2.0], 'watch.offset': 100.0}
    config = five_under({'kind': kind}, **WATCH, **keys)
    attacker = Attacker(config)
    assert attacker.watched(0) is None
    list(relay(config, 2.0, attacker))
    output = attacker.watched(2 * SECOND)
    assert (output.sensor, output.values) == (5, pytest.approx([114.0], abs=0.08))
