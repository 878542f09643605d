"""The ball and the arc against d on a dense grid, with d written from its definition."""

import numpy as np
import pytest
from scipy.stats import chi2

from secest_ros import Heading, NonlinearEstimator, Position, Range, StateLayout
from secest_ros.config import parse_config
from secest_ros.estimation.nonlinear import row_table as table
from secest_ros.model.motion import OdometryBounds
from support.driving import drive, odometry_of, ticks_of

BOUNDS = OdometryBounds(0.03, 0.01, 0.02, 0.004, 0.02)
WHEELS = {'model': 'odometry', **BOUNDS._asdict()}
TRUSTED_WHEELS = WHEELS | {'trusted': True}
RECEIVER = {'model': 'position', 'noise_stddev': 0.1, 'bias_stddev': 0.05}
ANCHORS = {
    name: {'model': 'range', 'anchor': anchor, 'noise_stddev': 0.4, 'bias_stddev': 0.05}
    for name, anchor in zip('abcde', ([-9, -8], [24, -6], [20, 21], [-4, 17], [9, 3]), strict=True)
}
COMPASS = {'model': 'heading', 'noise_stddev': 0.03, 'bias_stddev': 0.02, 'trusted': True}
RIGS = {
    'one receiver': {
        'a': RECEIVER | {'trust_after': 3.0, 'mount': [0.5, 0.2]},
        'w': TRUSTED_WHEELS,
    },
    'and a compass': {'a': RECEIVER | {'trust_after': 3.0}, 'c': COMPASS, 'w': TRUSTED_WHEELS},
    'anchors': ANCHORS | {'w': TRUSTED_WHEELS},
    'wheels that may lie': ANCHORS | {'w': WHEELS},
    'a group of anchors': ANCHORS
    | {name: ANCHORS[name] | {'fault_group': 'east'} for name in 'bc'}
    | {'w': TRUSTED_WHEELS},
}


def grid_around(center, reach, turn, size=45):
    sides = [
        center[j] + width * np.linspace(-1, 1, size) for j, width in enumerate([reach] * 2 + [turn])
    ]
    return np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 3)


def squared_excess(lines, states):
    """Return a block's squared residual beyond E, at each state."""
    places = states[:, 0] + 1j * states[:, 1]
    least = most = 0.0
    for line in lines:
        mount, anchor = (complex(*line[at : at + 2]) for at in (table.MOUNT, table.VECTOR))
        distance = np.abs(places + np.exp(1j * states[:, 2]) * mount - anchor)
        least = least + line[table.SHARE] * distance
        most = most + line[table.SHARE] * np.sqrt(distance**2 + line[table.SPREAD])
    if line[table.KIND] == table.ANGLE:
        beyond = np.abs(np.angle(np.exp(1j * (states[:, 2] - line[table.VALUE]))))
    else:
        beyond = np.maximum(least - line[table.VALUE], line[table.VALUE] - most)
    return np.maximum(beyond - line[table.MARGIN], 0) ** 2


def fits(config, hypothesis, states, risk):
    """Return which states are in one hypothesis's set."""
    groups = {config.fault_groups[b.channel.sensor] for b in hypothesis.blocks if not b.is_trusted}
    terms, sizes = {}, {}
    for blocks in hypothesis.blocks:
        if not blocks.is_trusted and len(groups) <= hypothesis.q:
            continue
        term = 'trusted' if blocks.is_trusted else config.fault_groups[blocks.channel.sensor]
        ends = np.flatnonzero(blocks.lines[:, table.CONTINUES] == 0) + 1
        for start, stop in zip([0, *ends], ends, strict=False):
            noise, lasting = blocks.variances[start]
            excess = squared_excess(blocks.lines[start:stop], states)
            terms[term] = terms.get(term, 0) + 0.5 * excess / (noise + len(ends) * lasting)
            sizes[term] = sizes.get(term, 0) + len(blocks.channel.rows)
    d, degrees = terms.pop('trusted', 0), sizes.pop('trusted', 0)
    if terms:
        d = d + np.sort(list(terms.values()), axis=0)[: len(terms) - hypothesis.q].sum(axis=0)
        degrees += sum(sorted(sizes.values())[hypothesis.q :])
    return d <= 0.5 * chi2.isf(risk * hypothesis.risk_share, degrees)


@pytest.mark.parametrize('lie', [0.0, 2.5])
@pytest.mark.parametrize('rig', RIGS)
def test_the_ball_and_the_arc_hold_every_state_that_fits_and_little_more(rig, lie):
    config = parse_config(
        {'state': ['x', 'y', 'yaw'], 'heading': 'yaw', 'q': 1, 'window': 10.0}
        | {'max_speed': 6.0, 'max_turn_rate': 0.5, 'sensors': RIGS[rig]}
    )
    poses = drive(np.full(120, 1.8), 0.3 * np.sin(np.arange(120) / 25), 0.1)

    def change(seconds, reading):
        if reading.sensor == 0 and seconds > 10.5:
            return reading._replace(values=tuple(value + lie for value in reading.values))
        return reading

    odometry = {'w': odometry_of(poses, 0.1, BOUNDS, 0.7j, -0.7)}
    tick = ticks_of(config, poses, 0.1, odometry, change=change, every=10, tick_every=120)[1][-1][1]
    estimate, arc = tick.estimate, (tick.estimate.high[2] - tick.estimate.low[2]) / 2
    states = grid_around(estimate.center, 1.25 * estimate.radius, min(1.25 * arc, np.pi))
    risk = config.risk if rig == 'one receiver' else config.risk / 2
    inside = np.any([fits(config, h, states, risk) for h in tick.snapshot.carried.hypotheses], 0)
    apart = config.layout.difference(states[inside], estimate.center)
    assert 0.85 * estimate.radius < np.hypot(*apart.T[:2]).max() <= estimate.radius
    assert np.abs(apart[:, 2]).max() <= arc
    assert np.all(estimate.low[:2] <= states[inside, :2])
    assert np.all(states[inside, :2] <= estimate.high[:2])


@pytest.mark.parametrize('seed', range(6))
def test_groups_and_trusted_sensors_without_odometry_match_a_grid(seed):
    rng, layout = np.random.default_rng(seed), StateLayout(3, 2)
    sensors = [Range(anchor['anchor'], layout=layout) for anchor in ANCHORS.values()]
    sensors += [Position([0.5, 0.0]), Heading(layout)]
    labels, trusted = ['x', 'x', None, None, 'x', None, None], [False] * 6 + [True]
    estimator = NonlinearEstimator(sensors, 0.1, 1, fault_groups=labels, trusted=trusted)
    truth = np.array([4.0, 8.0, 1.0])
    y = estimator.model.read(truth) + rng.normal(0, 0.1, 8)
    y[[0, 1, 4]] += [0.0, 0.4, 30.0][seed % 3]
    y[1] = np.nan if seed > 2 else y[1]
    estimate = estimator.estimate(y)
    states = grid_around(estimate.center, 1.25 * estimate.radius, 0.6)
    terms = [
        np.nansum(0.5 * (sensor.residual(part, states) / 0.1) ** 2, axis=1)
        for sensor, part in zip(sensors, np.split(y, [1, 2, 3, 4, 5, 7]), strict=True)
    ]
    may_lie = np.sort([terms[0] + terms[1] + terms[4], terms[2], terms[3], terms[5]], axis=0)
    assert estimate.level >= 0.5 * chi2.isf(1e-3, np.isfinite(y).sum() - 1) * (1 - 1e-12)
    inside = terms[6] + may_lie[:3].sum(axis=0) <= estimate.level
    farthest = np.hypot(*(states[inside] - estimate.center).T[:2]).max()
    assert 0.85 * estimate.radius < farthest <= estimate.radius
    if seed % 3 == 2:
        assert estimate.suspects == ((0, 4) if seed > 2 else (0, 1, 4))
