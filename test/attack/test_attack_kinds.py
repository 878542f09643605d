import math

import numpy as np
import pytest

from secest_ros import SecestError
from secest_ros.attack import Attacker, Simulator
from secest_ros.attack.registry import BUILT_IN
from secest_ros.config import load_config
from secest_ros.reading import SECOND, Reading
from support.attacks import five_under, liar_track, relay


def untouched(reading, sent):
    return sent == [reading] and sent[0].claims == reading.claims


@pytest.mark.parametrize('kind', BUILT_IN)
def test_only_the_liar_is_touched_only_on_schedule_and_repeatably(kind):
    config = five_under({'kind': kind, 'start': 0.2, 'stop': 0.4})
    pairs = list(relay(config, 0.6))
    changed = [reading for reading, sent in pairs if not untouched(reading, sent)]
    assert {reading.sensor for reading in changed} == {2}
    assert all(0.2 * SECOND <= reading.time < 0.4 * SECOND for reading in changed)
    assert len(changed) >= 9
    assert repr(pairs) == repr(list(relay(config, 0.6)))


def test_bias_adds_its_magnitude():
    times, honest, sent = liar_track(five_under({'kind': 'bias', 'magnitude': -2}), 2)
    assert sent - honest == pytest.approx(-2.0 * (times >= 1))


def test_ramp_grows_from_its_start():
    times, honest, sent = liar_track(five_under({'kind': 'ramp', 'magnitude': 3}), 2)
    assert sent - honest == pytest.approx(3 * np.maximum(times - 1, 0))


def test_noise_has_the_magnitude_as_its_deviation_and_follows_its_seed():
    _, honest, sent = liar_track(five_under({'kind': 'noise', 'magnitude': 4, 'start': 0}), 10)
    assert np.std(sent - honest) == pytest.approx(4, rel=0.1)
    other = liar_track(five_under({'kind': 'noise', 'magnitude': 4, 'start': 0, 'seed': 1}), 1)[2]
    assert not np.isin(other, sent).any()


def test_colluders_agree_on_one_false_state():
    config = load_config('collusion', {'attacks.jump.direction': [3, 0, 4]})
    shifts = {r.sensor: sent[0].values[0] - r.values[0] for r, sent in relay(config, 3.1)}
    false_step = np.array([9.0, 0.0, 12.0])
    for liar in (1, 6):
        assert shifts[liar] == pytest.approx(config.sensors[liar].h[0] @ false_step)


def test_stuck_repeats_the_last_honest_sample():
    times, honest, sent = liar_track(five_under({'kind': 'stuck'}), 2)
    assert set(sent[times >= 1]) == {honest[times < 1][-1]}


def test_replay_sends_the_samples_of_a_delay_ago():
    times, honest, sent = liar_track(five_under({'kind': 'replay', 'options.delay': 0.49}), 2)
    assert sent[times >= 1].tolist() == honest[25:75].tolist()


@pytest.mark.parametrize(('attack', 'count'), [('silence', 0), ('flood', 100)])
def test_silence_and_flood_change_the_number_of_samples(attack, count):
    pairs = relay(five_under({'kind': attack, 'start': 0}), 0.1)
    assert {len(sent) for reading, sent in pairs if reading.sensor == 2} == {count}


def test_floods_on_one_sensor_do_not_multiply_without_bound():
    flood = {'sensors': ['s1'], 'kind': 'flood', 'options': {'copies': 10_000}}
    config = load_config('five_scalars', {'attacks': dict.fromkeys('abc', flood)})
    assert len(Attacker(config).corrupt(Reading(0, 0, (1.0,)))) == 10_000


def test_garbage_holds_nan_infinities_and_extremes():
    sent = liar_track(five_under({'kind': 'garbage', 'start': 0}), 4)[2]
    assert np.isnan(sent).any()
    assert {math.inf, -math.inf, 1e300, -np.finfo(float).max} <= set(sent)


@pytest.mark.parametrize(
    ('attack', 'message'),
    [
        ({'kind': 'colude'}, r"five_scalars.yaml: attack.kind: .*did you mean 'collude'"),
        ({'kind': 'os.system'}, 'the choices are bias, ramp'),
        ({'kind': 'replay', 'options.dealy': 1}, r"attack.options: .*did you mean 'delay'"),
        ({'kind': 'flood', 'options.copies': 1e9}, r'attack.options.copies: .* 1 to 10,000'),
        ({'kind': 'worst_case', 'options.goal': 'mis'}, r"options.goal: .*did you mean 'miss'"),
    ],
)
def test_a_wrong_attack_is_refused_by_its_key(attack, message):
    with pytest.raises(SecestError, match=message):
        Attacker(five_under(attack))


def test_simulated_sensors_follow_the_model_and_a_moving_truth():
    settings = {'simulation.velocity': [2.0], 'sensors.s1.offset': 7.0}
    simulator = Simulator(load_config('five_scalars', settings))
    values = np.array([[r.values[0] for r in simulator.readings(0, 3.0)] for _ in range(1000)])
    assert values.mean(axis=0) == pytest.approx([23, 16, 16, 16, 16], abs=0.015)
    assert values.std(axis=0) == pytest.approx([0.1] * 5, rel=0.1)


def test_a_swinging_truth_returns_and_peaks_at_its_velocity():
    settings = {'simulation.velocity': [2.0], 'simulation.period': 4.0}
    simulator = Simulator(load_config('five_scalars', settings))
    path = np.array([simulator.truth(step / 100)[0] for step in range(401)])
    assert path[-1] == pytest.approx(path[0])
    assert np.abs(np.diff(path)).max() * 100 == pytest.approx(2.0, rel=1e-3)


def test_a_lasting_bias_survives_averaging():
    config = load_config('five_scalars', {'sensor_defaults.bias_stddev': 3.0})
    simulators = [Simulator(config, np.random.default_rng(seed)) for seed in range(100)]
    means = [block.mean() for each in simulators for block in each.samples(np.zeros(1), 100)]
    assert np.std(means) == pytest.approx(3.0, rel=0.1)
