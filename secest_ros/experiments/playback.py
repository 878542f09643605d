"""The configured scenario over time, through the same attacker and means as the nodes use."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from secest_ros.attack.harm import OURS
from secest_ros.attack.strategy import Array
from secest_ros.config import Config
from secest_ros.estimation.baselines import rival
from secest_ros.experiments.outcome import WATCHED, watched_state
from secest_ros.experiments.timeline import Timeline
from secest_ros.fusion import Fusion

# A picture shows no more than this.
_MOST_TICKS = 400
LYING = 'lying'


class Moment(NamedTuple):
    """One tick of the scenario, `seconds` after its start. States have shape (n,).

    `radius`, `protection_level` and `safe` are those of the `Tick`.
    """

    seconds: float
    truth: Array
    radius: float
    centers: dict[str, Array]
    """By estimator."""
    marked: dict[str, tuple[str, ...]]
    """The sensors that each estimator blames, and under `lying` those that deserve it."""
    protection_level: float | None = None
    safe: bool | None = None


def play(config: Config, rivals: Sequence[str], duration: float) -> list[Moment]:
    """Simulate a rig and its attacks, and return every estimator's answer at each tick.

    Args:
        config: The rig, with its simulation and attacks.
        rivals: The names of the estimators to run beside this package's.
        duration: Seconds to play. Of a long run, about 400 ticks are returned.
    """
    config = replace(config, time_limit=None)
    timeline, fusion = Timeline(config, duration), Fusion(config)
    solvers = {name: rival(name, fusion.estimator.model) for name in rivals}
    steps, per_tick = timeline.steps, round(config.simulation.rate / config.rate)
    stride = min(max(per_tick, math.ceil(steps / _MOST_TICKS)), steps - 1)
    # An alarm is raised only on a tick, so a rig that needs one skips none.
    waits = any(sensor.trust_after for sensor in config.sensors)
    names, moments = config.sensor_names, []
    for index, (now, seconds, readings) in enumerate(timeline):
        for reading in readings:
            fusion.add(reading)
        if index % stride:
            if waits and index % max(per_tick, 1) == 0:
                fusion.tick(now)
            continue
        tick = fusion.tick(now)
        centers = {OURS: tick.estimate.center}
        marked = {LYING: timeline.attacker.liars(now), OURS: tick.suspects}
        # As in the trials, a flood gains no weight with a rival.
        counts = np.minimum(tick.snapshot.counts, max(float(np.median(tick.snapshot.counts)), 1))
        for name, solve in solvers.items():
            centers[name], removed = solve(tick.snapshot.means, counts)
            if name == 'residual_removal':
                marked[name] = tuple(names[sensor] for sensor in removed)
        if config.simulation.filter:
            centers[WATCHED] = watched_state(config, tick)
        truth, bounds = timeline.simulator.truth(seconds), (tick.protection_level, tick.safe)
        moments.append(Moment(seconds, truth, tick.estimate.radius, centers, marked, *bounds))
    return moments
