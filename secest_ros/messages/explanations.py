"""The words on fault groups and trust that the node and the replay share."""

import math
from collections.abc import Iterable

from secest_ros.checks.warning_log import sensor_noun
from secest_ros.config import Config
from secest_ros.fusion import Tick
from secest_ros.text import NamedWarning, listing, named


def named_fault_groups(config: Config) -> dict[str, str]:
    """Return the fault group of each sensor of `config` that is not just a group of its own."""
    joined = {sensor.fault_group for sensor in config.sensors}
    return {
        sensor.name: sensor.fault_group or sensor.name
        for sensor in config.sensors
        if sensor.fault_group or sensor.name in joined
    }


def with_fault_groups(config: Config, names: Iterable[str]) -> list[str]:
    """Return `names`, of sensors of `config`, each followed by its fault group if it has one."""
    groups = named_fault_groups(config)
    return [f'{name} (fault group {groups[name]})' if name in groups else name for name in names]


def weaker_premise(config: Config) -> NamedWarning | None:
    """Return what the radius of the rig `config` assumes for `trust_after`; None without it."""
    if not (names := [each.name for each in config.sensors if each.trust_after is not None]):
        return None
    return named(
        'weaker-premise',
        'with trust_after, the guarantee is weaker than with redundant sensors: '
        f'{sensor_noun(names)} {listing(names, 5)} must be correct at the start, and a slow drift '
        'or spoof may never be noticed, so the error can exceed the radius. Start at a place that '
        'you can check, or add independent sensors. secest check prints the slowest drift that '
        'is noticed',
    )


def is_coasting(tick: Tick) -> bool:
    """Return whether `tick` rests on dead reckoning from samples that are older than usual."""
    carried = tick.snapshot.carried
    return bool(carried and carried.is_coasting and math.isfinite(carried.dead_reckoning))


def awaited_trust(config: Config, tick: Tick) -> str | None:
    """Return why `tick` has no ball, if that is because the rig `config` trusts no sample yet."""
    if tick.estimate.status != 'unbounded' or tick.dead_reckoning != math.inf or tick.failure:
        return None
    waits = {
        sensor.name: sensor.trust_after
        for sensor in config.sensors
        if sensor.trust_after is not None and sensor.name not in tick.absent
    }
    if not waits:
        return None
    return (
        f'no sample of {sensor_noun(waits)} {listing(waits, 5)} is trusted yet. That takes '
        f'{min(waits.values()):g} s (trust_after) from the first sample. If samples have '
        f'contradicted dead reckoning, it takes another {config.recover_after:g} s (recover_after)'
    )
