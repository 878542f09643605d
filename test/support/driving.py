"""Drives with exact poses, odometry that errs up to its bounds, and sensors along the way."""

import math

import numpy as np

from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND, Reading

START = 1_700_000_000 * SECOND


def drive(speeds, turn_rates, dt, start=(0.0, 0.0, 0.0)):
    """Return the poses (steps + 1, 3) of a robot that turns and then moves on each step."""
    yaws = start[2] + np.append(0.0, np.cumsum(np.multiply(turn_rates, dt)))
    steps = np.multiply(speeds, dt) * np.exp(1j * yaws[1:])
    places = complex(*start[:2]) + np.append(0.0, np.cumsum(steps))
    return np.column_stack([places.real, places.imag, yaws])


def odometry_of(poses, dt, bounds, slip=1.0, skew=1.0):
    """Return an odometry's poses, with each step's errors at a share of their bounds.

    `slip` is complex: 1 makes each step longer, and 1j moves it to the left. Both may be arrays.
    """
    steps = np.diff(poses[:, 0] + 1j * poses[:, 1]) * np.exp(-1j * poses[1:, 2])
    turns = np.diff(poses[:, 2])
    steps = steps + slip * (bounds.distance_error * np.abs(steps) + bounds.speed_error * dt)
    turns = turns + skew * (bounds.turn_error * np.abs(turns) + bounds.turn_rate_error * dt)
    return drive(steps / dt, turns / dt, dt)


def mowing(speed, seconds, dt, lane=50.0, turn_radius=4.0):
    """Return poses to and fro on a field 70 m across, shifting by a lane at each end."""
    along = np.arange(round(seconds / dt)) * dt * speed
    leg = lane + math.pi * turn_radius
    side = np.array([1, -1, 1, -1, 1, 1, -1, 1, -1, -1])[(along // leg).astype(int) % 10]
    turn_rates = np.where(along % leg > lane, side * speed / turn_radius, 0.0)
    return drive(np.full(len(along), speed), turn_rates, dt, (-lane / 2, -20.0, 0.0))


def readings_of(config, poses, dt, odometries, every=2, seed=0):
    """Yield each step's index and readings. `odometries` maps a sensor's name to its poses.

    Each other sensor reads on one step in `every`, and they take turns.
    """
    rng = np.random.default_rng(seed)
    exact = [model.read(poses[:, -len(config.state) :]) for model in config.sensor_models()]
    biases = [rng.normal(0, sensor.bias_stddev) for sensor in config.sensors]
    for step in range(len(poses)):
        time, readings = START + round(step * dt * SECOND), []
        for index, sensor in enumerate(config.sensors):
            if sensor.name in odometries:
                values = odometries[sensor.name][step]
            elif (step + index * every // len(exact)) % every == 0:
                values = exact[index][step] + biases[index] + rng.normal(0, sensor.noise_stddev)
            else:
                continue
            readings.append(Reading(time, index, tuple(values.tolist())))
        yield step, readings


def ticks_of(config, poses, dt, odometries, *, change=None, tick_every=4, **sensing):
    """Return the fusion, and (seconds, tick, error) per tick. `change` may lie, or drop."""
    fusion, ticks = Fusion(config), []
    for step, readings in readings_of(config, poses, dt, odometries, **sensing):
        for reading in readings:
            if changed := (change(step * dt, reading) if change else reading):
                fusion.add(changed)
        if step % tick_every == 0:
            tick = fusion.tick(START + round(step * dt * SECOND))
            assert tick.failure is None, tick.failure
            truth = poses[step, -len(config.state) :]
            ticks.append((step * dt, tick, config.layout.distance(tick.estimate.center, truth)))
    return fusion, ticks
