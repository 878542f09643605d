"""Rigs of every shape that carry samples, with late, slow and lying sensors."""

import os

import numpy as np
import pytest

from secest_ros.config import parse_config
from secest_ros.fusion import Fusion
from secest_ros.model.motion import OdometryBounds
from secest_ros.reading import SECOND, Reading
from support.driving import START, drive, odometry_of

DT, STEPS = 0.02, 1200
BOUNDS = OdometryBounds(0.02, 0.01, 0.02, 0.003)


def random_rig(rng, axes, far):
    """Return a configuration with q = 1, and the names of the sensors that lie together."""
    receiver = {'model': 'position', 'noise_stddev': 0.05, 'bias_stddev': 0.03}
    kind, liars = rng.choice(['anchors', 'receivers', 'one group']), ['s0']
    if kind == 'anchors':
        places = rng.normal(0, 25, (axes + 3, axes)) + np.array([far, far, 0])[:axes]
        mounts = rng.normal(0, 0.4, (rng.integers(1, 3), axes)).tolist()
        anchor = {'model': 'range', 'noise_stddev': 0.2, 'bias_stddev': 0.05, 'mount': mounts}
        sensors = [anchor | {'anchor': place} for place in places.tolist()]
    else:
        sensors = [receiver | {'mount': rng.normal(0, 0.5, axes).tolist()} for _ in range(3)]
    if kind == 'one group':
        sensors = [each | {'fault_group': 'gnss', 'trust_after': 3.0} for each in sensors[:2]]
        liars = ['s0', 's1']
    if rng.random() < 0.5:
        compass = {'model': 'heading', 'unit': 'degrees', 'sense': 'clockwise', 'offset': 90.0}
        sensors.append(compass | {'noise_stddev': rng.choice([2.0, 30.0]), 'trusted': True})
    named = {f's{index}': each for index, each in enumerate(sensors)}
    for name in ['w0', 'w1'][: rng.integers(1, 3)]:
        trusted = bool(rng.random() < 0.5 or kind == 'one group')
        named[name] = {'model': 'odometry', 'trusted': trusted, **BOUNDS._asdict()}
    if kind != 'one group' and not named['w0']['trusted'] and rng.random() < 0.5:
        liars = ['w0']
    rig = {
        'state': ['yaw', *'xyz'[:axes]],
        'heading': 'yaw',
        'q': 1,
        'risk': 1e-4,
        'sensors': named,
    }
    rig |= {'window': rng.choice([0.0, 2.0, 15.0]), 'max_speed': 2.0, 'max_turn_rate': 0.6}
    return parse_config(rig | {'sensor_defaults': {'time_source': 'stamp'}}), liars


@pytest.mark.parametrize('seed', range(4 * int(os.environ.get('SECEST_FUZZ_ROUNDS', 1))))
def test_the_ball_and_the_arc_hold_and_only_liars_are_named(seed):
    rng = np.random.default_rng(seed)
    axes, far = 2 + (seed % 4 == 3), rng.choice([0.0, 5e6])
    config, liars = random_rig(rng, axes, far)
    pieces = np.repeat(np.arange(6), STEPS // 6)
    speeds, turn_rates = rng.choice([-2, 0, 1, 2, 2], 6), rng.choice([-0.6, 0, 0, 0.3], 6)
    poses = drive(speeds[pieces], turn_rates[pieces], DT, (far, far, rng.uniform(-3, 3)))
    states = np.column_stack([poses[:, 2], poses[:, :2], 0 * poses[:, 0]])[:, : axes + 1]
    arrivals = []
    for index, (sensor, model) in enumerate(
        zip(config.sensors, config.sensor_models(), strict=True)
    ):
        if model.is_odometry:
            values = odometry_of(poses, DT, BOUNDS, np.exp(7j * rng.random()), rng.choice([-1, 1]))
        else:
            values = model.read(states) + sensor.offset + rng.normal(0, sensor.bias_stddev)
            values += rng.normal(0, sensor.noise_stddev, values.shape)
        if sensor.name in liars:
            values[800:, 0] += 0.02 * np.arange(STEPS - 799) if model.is_odometry else 25.0
        every, late = rng.choice([1, 5, 10] if model.is_odometry else [2, 10, 35]), rng.integers(12)
        for step in range(rng.integers(every), STEPS, every):
            stamp, arrival = (START + round(at * DT * SECOND) for at in (step, step + late))
            arrivals.append(Reading(arrival, index, tuple(values[step].tolist()), stamp))
    fusion, pending = Fusion(config), sorted(arrivals, reverse=True)
    for step in range(23, STEPS, 23):
        now = START + round(step * DT * SECOND)
        while pending and pending[-1].time <= now:
            fusion.add(pending.pop())
        tick = fusion.tick(now)
        estimate = tick.estimate
        assert tick.failure is None and set(tick.suspects) <= set(liars)
        assert estimate.radius < np.inf or step * DT < 5
        if estimate.radius < np.inf:
            assert config.layout.distance(estimate.center, states[step]) <= estimate.radius
            turn = config.layout.difference(estimate.center, states[step])[0]
            assert abs(turn) <= (estimate.high[0] - estimate.low[0]) / 2
