import math
from itertools import product

import numpy as np
import pytest

from secest_ros.attack import Scene, Simulator
from secest_ros.attack.strategy import tell_lie
from secest_ros.attack.worst_case import WorstCase
from secest_ros.config import load_config
from secest_ros.estimation.baselines import residual_removal
from secest_ros.experiments.timeline import Timeline
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND
from support.attacks import five_under, relay


def most_harmful(config, estimator, liars, means, seed=0, **options):
    """Return the one-sample means with the liars' replaced."""
    truth = np.array(config.simulation.state)
    rng = np.random.default_rng(seed)
    attack = WorstCase(Scene(config, liars, 0.0, rng, None, options, truth, estimator))
    blocks, now = np.array(means, dtype=float).reshape(-1, 1, 1), np.zeros(1)
    for sensor, block in enumerate(blocks):
        attack.watch(sensor, now, block)
    for liar in liars:
        blocks[liar] = tell_lie(attack, liar, now, blocks[liar])
    return blocks.ravel()


@pytest.mark.parametrize('settings', [{}, {'delta': 3.0}, {'delta': None, 'risk': 0.01}])
def test_the_search_matches_a_fine_scan_of_one_liars_values(settings):
    config = load_config('paper_example', settings)
    estimator, truth = config.estimator(), np.ones(2)

    def error(means):
        result = estimator.estimate(means)
        return math.dist(result.center, truth) if math.isfinite(result.radius) else 0.0

    shares, timid = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        means = np.ravel(Simulator(config, rng).samples(truth, 1))
        scan = max(error([*means[:3], value]) for value in np.linspace(-27, 33, 600))
        shares.append(error(most_harmful(config, estimator, (3,), means, seed)) / scan)
        small = most_harmful(config, estimator, (3,), means, seed, reach=1)
        timid.append(error(small) / scan)
    assert min(shares) > 0.9
    assert np.mean(shares) > 0.98
    # A search of small lies alone fails that. With `delta`, it sets its own reach.
    assert config.delta or np.mean(timid) < 0.9


def test_with_delta_a_liar_holds_the_error_at_half_of_it_whatever_the_noise():
    noise = {f'sensors.s{i + 1}.noise_stddev': 1e-4 * w**0.5 for i, w in enumerate([1, 2, 2, 1])}
    config = load_config('paper_example', noise)
    estimator = config.estimator()
    means = most_harmful(config, estimator, (3,), [1, 1, 3, 3])
    assert 0.5 <= math.dist(estimator.estimate(means).center, [1, 1]) <= 1.0


def test_aimed_at_residual_removal_it_finds_a_lie_that_captures_it():
    config = load_config('collusion', {'max_speed': 0})
    estimator = config.estimator()
    means = most_harmful(config, estimator, (1, 6), np.zeros(9), target='residual_removal')
    assert math.hypot(*residual_removal(estimator.model, means).center) > 500
    assert math.hypot(*estimator.estimate(means).center) < 1e-3


def test_it_makes_the_ball_miss_once_there_are_too_many_liars():
    config = load_config('five_scalars')
    estimator = config.estimator()
    means = most_harmful(config, estimator, (0, 1, 2, 3), [10] * 5, goal='miss')
    result = estimator.estimate(means)
    assert abs(result.center[0] - 10) > 100 * result.radius
    means = most_harmful(config, estimator, (0, 1, 2, 3), [10] * 5, goal='blame')
    assert estimator.estimate(means).suspects == (4,)


@pytest.mark.parametrize('window', [0.0, 0.5])
def test_in_a_stream_it_does_more_harm_than_any_steady_bias(window):
    def typical_error(attack):
        config = five_under(attack | {'start': 0.5}, window=window, **{'sensors.s3.offset': 4.0})
        fusion, errors = Fusion(config), []
        for reading, sent in relay(config, 3.0):
            for each in sent:
                fusion.add(each)
            if reading.sensor == 4 and reading.time > SECOND and reading.time % (SECOND // 10) == 0:
                errors.append(abs(fusion.tick(reading.time).estimate.center[0] - 10))
        return np.median(errors)

    biases = (-0.1, -0.06, -0.03, 0.03, 0.06, 0.1)
    steady = max(typical_error({'magnitude': bias}) for bias in biases)
    assert typical_error({'kind': 'worst_case'}) > steady


def drive(config, seconds):
    """Yield each step of the scenario, and a Fusion that has heard it."""
    fusion = Fusion(config)
    for step in Timeline(config, seconds):
        for reading in step.readings:
            fusion.add(reading)
        yield step, fusion


def test_on_weighted_summaries_the_search_matches_a_scan_of_the_liars_shifts():
    config = load_config('moving_car', {'attack': None})
    *_, (step, fusion) = drive(config, 1.0)
    snapshot, truth = fusion.snapshot(step.time), Simulator(config).truth(step.seconds)

    def error(shift):
        values = snapshot.means + np.concatenate([[0, 0], shift, [0, 0]])
        result = fusion.estimator.solve(snapshot.measurements._replace(values=values))
        return math.dist(result.center, truth) if math.isfinite(result.radius) else 0.0

    scan = max(map(error, product(np.linspace(-0.4, 0.4, 25), repeat=2)))
    rng = np.random.default_rng(0)
    scene = Scene(
        config, (1,), 0.0, rng, truth=truth, estimator=fusion.estimator, snapshot=snapshot
    )
    [shift] = tell_lie(WorstCase(scene), 1, np.zeros(1), np.zeros((1, 2)))
    assert error(shift) > 0.95 * scan > 2 * error([0, 0])


def test_on_a_moving_stream_it_does_more_harm_than_any_steady_collusion():
    def typical_error(**attack):
        keys = {
            'attacks': None,
            'attack': {'sensors': ['r2', 'r7']} | attack,
            'simulation.rate': 20,
        }
        config = load_config('collusion', keys)
        truth = Simulator(config).truth
        ticks = [(fusion.tick(step.time), step.seconds) for step, fusion in drive(config, 3.0)]
        return np.median([math.dist(tick.estimate.center, truth(t)) for tick, t in ticks[10::2]])

    steady = max(typical_error(kind='collude', magnitude=size) for size in (-4, -2, 1, 2, 4))
    assert typical_error(kind='worst_case') > steady
