"""What a message's own covariance does to the ball, with `use_covariance` and without."""

import numpy as np
import pytest

from secest_ros.fusion import Fusion
from support.sensitivity import notices_faults
from support.streams import START, reading, rig, score


def still(_):
    return 20.0


@pytest.mark.parametrize('used', [True, False])
@notices_faults()
def test_receivers_that_lose_their_corrections_and_say_so(rng, used):
    def stream(index):
        lost = index >= 50
        for sensor, value in enumerate(rng.normal(20 + 0.02 * (index - 50) * lost, 0.02, 3)):
            yield sensor, index / 10, value, {'variances': (1.0 if lost else 0.0004,)}

    config = rig(3, 1, {'noise_stddev': 0.02, 'use_covariance': used}, window=1)
    result = score(config, stream, still, 100)
    assert (result.balls, result.misses) == (1, 0)
    assert result.radii[49] < 0.05 and result.radii[-1] > 2
    if used:
        assert result.doubts == {}
    else:
        assert list(result.doubts) == ['risen covariance']
        assert 'use_covariance: true' in result.doubts['risen covariance'].text


@pytest.mark.parametrize(('since', 'claiming'), [(0, 3), (50, 1)])
def test_without_the_key_a_constant_claim_or_a_liar_s_rise_only_warns(since, claiming):
    values = np.random.default_rng(0).normal(20, 0.02, (100, 3))

    def run(high):
        def stream(index):
            for sensor, value in enumerate(values[index]):
                claim = high if index >= since and sensor < claiming else 0.0004
                yield sensor, index / 10, value, {'variances': (claim,)}

        return score(rig(3, 1, {'noise_stddev': 0.02}, window=1), stream, still, 100)

    result = run(1.0)
    assert result.radii.tolist() == run(0.0004).radii.tolist()
    assert list(result.doubts) == ['covariance']
    assert 'use_covariance: true' in result.doubts['covariance'].text


@pytest.mark.parametrize('limits', [{}, {'max_speed': 1, 'max_acceleration': 1}])
@notices_faults()
def test_a_jump_that_comes_with_the_risen_claims_is_held_from_its_first_tick(rng, limits):
    def stream(index):
        for sensor in range(3):
            lost = index >= (30, 50, 50)[sensor]
            claims = {'variances': (4.0 if lost else 0.0004,)}
            yield sensor, index / 10, rng.normal(20 + 1.5 * lost, 0.02), claims

    result = score(rig(3, 1, {'noise_stddev': 0.02}, window=1, **limits), stream, still, 70)
    assert (result.balls, result.misses) == (1, 0)


@pytest.mark.parametrize('claim', [0.0, 1e-12, 1.0, -1.0, np.nan])
def test_a_claim_within_the_configured_variance_changes_nothing(claim):
    fusion = Fusion(rig(3, 1, {'noise_stddev': 1, 'use_covariance': True}))
    fusion.add(reading(0, 0, 5, {'variances': (claim,)}))
    assert fusion.snapshot(START).measurements.variances[0] == 1
