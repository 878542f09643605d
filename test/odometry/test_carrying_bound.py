"""The bound E on a carried sample's place, against paths whose errors are at their limits."""

import numpy as np
import pytest

from secest_ros.config import parse_config
from secest_ros.estimation.nonlinear.row_table import MARGIN, MOUNT, VECTOR
from secest_ros.model.motion import MotionLimits, OdometryBounds
from secest_ros.odometry import slots
from secest_ros.odometry.chain import OdometryChain
from secest_ros.reading import SECOND
from support.driving import drive, odometry_of, ticks_of

SPEED, TURN_RATE = 2.0, 1.0


def random_drive(rng, steps, dt):
    """Return bounds, and poses that stop, reverse and turn at the limits."""
    bounds = OdometryBounds(*(rng.uniform(0, [0.1, 0.05, 0.1, 0.02]) * (rng.random(4) < 0.7)))
    pieces = np.repeat(np.arange(10), steps // 10)
    speeds = rng.choice([-1, 0, 0.3, 1, 1], 10)[pieces] * SPEED
    turn_rates = rng.choice([-1, 0, 0, 0.2, 1], 10)[pieces] * TURN_RATE
    return bounds, drive(speeds, turn_rates, dt)


def seen_from_last(poses, index, mount):
    """Return where a mounted sensor was at a step, in the robot's last frame, as x + iy."""
    place = complex(*poses[index, :2]) + np.exp(1j * poses[index, 2]) * mount
    return (place - complex(*poses[-1, :2])) * np.exp(-1j * poses[-1, 2])


def carried(reported, dt, bounds, index, mount, skipped=()):
    """Return the product's place for that sample, as `seen_from_last` does, and its E."""
    chain = OdometryChain(bounds, MotionLimits(SPEED, turn_rate=TURN_RATE))
    for step, pose in enumerate(reported.tolist()):
        if step not in skipped:
            chain.add(time := round(step * dt * SECOND), time, 0.0, tuple(pose), 'odom')
    chain.advance(time)
    slot, settings = np.zeros((1, slots.COLUMNS)), np.zeros(slots.SETTINGS)
    slot[0, slots.TIME] = index * dt
    settings[[slots.MOUNT_X, slots.MOUNT_Y]] = mount.real, mount.imag
    settings[[slots.SPEED, slots.TURN_RATE]] = SPEED, TURN_RATE
    slots.place_slots(slot, chain.nodes, settings)
    x, y, yaw = chain.nodes[-1, 2:5]
    place = complex(slot[0, slots.X] - x, slot[0, slots.Y] - y) * np.exp(-1j * yaw)
    return place, slot[0, slots.ERROR]


def by_definition(reported, dt, bounds, index, mount):
    """Sum E one step at a time, as the manual defines it."""
    places, total = reported[:, 0] + 1j * reported[:, 1], 0.0
    sensor = places[index] + np.exp(1j * reported[index, 2]) * mount
    for step in range(index + 1, len(reported)):
        length = abs(places[step] - places[step - 1])
        turn = abs(reported[step, 2] - reported[step - 1, 2])
        slip = bounds.distance_error * length + bounds.speed_error * dt
        skew = bounds.turn_error * turn + bounds.turn_rate_error * dt
        lever = np.abs(places[step - 1 : step + 1] - sensor).max()
        total += slip / (1 - bounds.distance_error) + skew / (1 - bounds.turn_error) * lever
    return total


def worst_errors(rng, poses, dt, bounds, index, mount):
    """Yield odometries with every error at its bound: at random, and pushing one way."""
    steps = len(poses) - 1
    yield odometry_of(poses, dt, bounds, np.exp(7j * rng.random(steps)), rng.choice([-1, 1], steps))
    places = poses[1:, 0] + 1j * poses[1:, 1]
    sensor = complex(*poses[index, :2]) + np.exp(1j * poses[index, 2]) * mount
    for push in np.exp(1j * np.arange(8) * np.pi / 4):
        swing = np.sign((1j * (places - sensor) / push).real)
        yield odometry_of(poses, dt, bounds, push * np.exp(-1j * poses[1:, 2]), swing)


@pytest.mark.parametrize('dt', [0.004, 0.05, 0.2])
def test_the_bound_holds_on_extreme_paths_and_is_nearly_reached(dt):
    rng, reached = np.random.default_rng(round(dt * 1000)), []
    for _ in range(12):
        bounds, poses = random_drive(rng, 100, dt)
        index, mount = int(rng.integers(60)), complex(*rng.normal(size=2)) * rng.integers(2)
        for reported in worst_errors(rng, poses, dt, bounds, index, mount):
            reported[:, 0] += 100  # Near its origin, a step may pass for a reset.
            place, bound = carried(reported, dt, bounds, index, mount)
            error = abs(place - seen_from_last(poses, index, mount))
            assert error <= bound + 1e-9
            reached.append(error / (bound + 1e-9))
            if dt == 0.05:
                assert bound <= by_definition(reported, dt, bounds, index, mount) + 1e-9
    # So a bound that was a quarter too small would fail above.
    assert max(reached) > 0.75


@pytest.mark.parametrize('mishap', ['reset', 'gap', 'lost messages', 'glitch'])
def test_the_bound_holds_across_a_break(mishap):
    rng, dt = np.random.default_rng(1), 0.05
    for _ in range(40):
        bounds, poses = random_drive(rng, 100, dt)
        index, at = int(rng.integers(60)), int(rng.integers(20, 70))
        reported, skipped = odometry_of(poses, dt, bounds), ()
        if mishap == 'reset':
            moved = reported[at:] - reported[at]
            places = (moved[:, 0] + 1j * moved[:, 1]) * np.exp(-1j * reported[at, 2])
            reported[at:] = np.column_stack([places.real, places.imag, moved[:, 2]])
        elif mishap == 'glitch':
            reported[at] = 1e308, -1e308, 1e308
        else:
            skipped = range(at, at + (25 if mishap == 'gap' else 5))
        place, bound = carried(reported, dt, bounds, index, 0.5j, skipped)
        assert abs(place - seen_from_last(poses, index, 0.5j)) <= bound + 1e-9


@pytest.mark.parametrize('is_reset', [False, True])
def test_at_the_origin_a_reset_is_told_from_driving_through(is_reset):
    chain = OdometryChain(OdometryBounds(0.01), MotionLimits(SPEED, turn_rate=TURN_RATE))
    way = np.arange(-12, 12) * 0.05
    if is_reset:
        way[16:] -= way[16]
    times = np.arange(len(way)) * SECOND // 20
    breaks = [chain.add(t, t, 0.0, (x, 0.0, 0.0), '') for t, x in zip(times, way, strict=True)]
    assert list(filter(None, breaks)) == ['a reset'] * is_reset


def test_the_bound_holds_for_blocks_of_samples_that_were_merged_long_ago():
    rng, dt = np.random.default_rng(2), 0.05
    bounds = OdometryBounds(0.02, 0.0, 0.02, 0.002)
    receiver = {'model': 'position', 'mount': [1.0, 0.5], 'noise_stddev': 1e-9, 'trusted': True}
    wheels = {'model': 'odometry', 'trusted': True, **bounds._asdict()}
    config = parse_config(
        {'state': ['x', 'y', 'yaw'], 'heading': 'yaw', 'q': 0, 'window': 5.0}
        | {'max_speed': SPEED, 'max_turn_rate': TURN_RATE, 'sensors': {'a': receiver, 'w': wheels}}
    )
    poses = random_drive(rng, 1500, dt)[1]
    _, ticks = ticks_of(
        config,
        poses,
        dt,
        {'w': odometry_of(poses, dt, bounds)},
        change=lambda seconds, reading: (reading.sensor or seconds < 60) and reading,
        every=1,
        tick_every=50,
    )
    reached = []
    for seconds, tick, _ in ticks[1:]:
        x, y, yaw = poses[round(seconds / dt)]
        for line in tick.snapshot.carried.hypotheses[0].blocks[0].lines:
            place = complex(x, y) + np.exp(1j * yaw) * complex(*line[MOUNT : MOUNT + 2])
            error = abs(place - complex(*line[VECTOR : VECTOR + 2]))
            reached.append(error / (line[MARGIN] + 1e-8))
    assert 0.5 < max(reached) <= 1
