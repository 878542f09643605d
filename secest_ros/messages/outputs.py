"""The messages that the estimator publishes, or that a replay writes to a bag."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from secest_ros.config import Config, catalog
from secest_ros.estimation.results import Estimate
from secest_ros.fusion import Tick
from secest_ros.fusion.watch import MAX_TRUSTED_RISK
from secest_ros.messages import poses
from secest_ros.messages.explanations import named_fault_groups
from secest_ros.messages.types import MessageTypes
from secest_ros.reading import SECOND

HEADER = 'std_msgs/msg/Header'
_REPORT = 'diagnostic_msgs/msg/DiagnosticArray'
_STATUS = 'diagnostic_msgs/msg/DiagnosticStatus'
_BOOL = 'std_msgs/msg/Bool'

LEVELS = {'ok': 0, 'degraded': 1, 'inconsistent': 2, 'unbounded': 2}
"""The diagnostic level of each status: OK, WARN or ERROR."""


def output_types(config: Config) -> dict[str, str]:
    """Return the type of each topic that `config` gives the estimator, by its relative name."""
    topics = {
        'estimate': catalog.FLOAT64_ARRAY,
        'radius': catalog.FLOAT64,
        'risk': catalog.FLOAT64,
        'report': _REPORT,
    }
    if config.position or config.heading:
        topics['pose'] = poses.POSE
    if _has_fix(config):
        topics['fix'] = catalog.NAV_SAT_FIX
    if config.watch:
        topics['protection_level'] = catalog.FLOAT64
    if config.alert_limit is not None:
        topics['safe'] = _BOOL
    return topics


def tick_messages(config: Config, tick: Tick, types: MessageTypes) -> dict[str, Any]:
    """Return one tick's messages by topic, without those that it must withhold.

    Args:
        config: The rig, which decides the topics and their frames.
        tick: What to publish.
        types: Builds the messages, for rclpy or for a bag.
    """
    estimate = tick.estimate
    center = [float(value) for value in estimate.center]
    radius = float(estimate.radius)
    located = all(map(math.isfinite, center))
    messages = {}
    if located and estimate.status != 'unbounded':
        messages['estimate'] = types.new(catalog.FLOAT64_ARRAY, data=center)
    messages['radius'] = types.new(catalog.FLOAT64, data=radius)
    messages['risk'] = types.new(catalog.FLOAT64, data=float(estimate.risk))
    messages['report'] = _report(config, tick, types)
    if has_guarantee(config, estimate):
        if config.position or config.heading:
            in_world = header(types, tick.time, config.frame_id)
            messages['pose'] = poses.pose_message(config, estimate, in_world, types)
        if _has_fix(config):
            # A fix's frame is the point on the vehicle that it describes.
            on_vehicle = header(types, tick.time, config.base_frame_id)
            if fix := poses.fix_message(config, estimate, on_vehicle, types):
                messages['fix'] = fix
    if config.watch:
        messages['protection_level'] = types.new(catalog.FLOAT64, data=_protection_level(tick))
    if config.alert_limit is not None:
        messages['safe'] = types.new(_BOOL, data=bool(tick.safe))
    return messages


def has_guarantee(config: Config, estimate: Estimate) -> bool:
    """Return whether `estimate`, of the rig `config`, may go out as a pose, fix or transform."""
    radius = float(estimate.radius)
    likely = config.delta is None or estimate.risk <= MAX_TRUSTED_RISK
    return likely and math.isfinite(radius * radius) and all(map(math.isfinite, estimate.center))


def fault_values(config: Config, tick: Tick) -> dict[str, str]:
    """Return the report's entries on dead reckoning and the fault groups of `config` at `tick`."""
    values = {}
    if tick.dead_reckoning is not None:
        values['dead_reckoning'] = json.dumps(float(tick.dead_reckoning))
    if groups := named_fault_groups(config):
        suspects = dict.fromkeys(groups.get(name, name) for name in tick.suspects)
        values['suspect_groups'] = json.dumps(list(suspects))
    return values


def guard_values(config: Config, tick: Tick) -> dict[str, str]:
    """Return the report's entries on the watch, alert and risk period of `config` at `tick`."""
    values = {}
    if config.watch:
        values['protection_level'] = repr(_protection_level(tick))
    if config.alert_limit is not None:
        values['safe'] = json.dumps(bool(tick.safe))
    if config.risk_period is not None:
        values['risk_period'] = repr(float(config.risk_period))
        values['risk_per_period'] = json.dumps(config.risk)
    return values


def header(types: MessageTypes, time: int, frame_id: str) -> Any:
    """Return a header in `frame_id`, built by `types`, stamped `time` nanoseconds.

    A time that a stamp cannot hold is clipped.
    """
    sec, nanosec = divmod(max(-(2**31) * SECOND, min(int(time), 2**31 * SECOND - 1)), SECOND)
    stamp = types.new('builtin_interfaces/msg/Time', sec=sec, nanosec=nanosec)
    return types.new(HEADER, stamp=stamp, frame_id=frame_id)


def diagnostic_status(
    types: MessageTypes, level: int, name: str, message: str, values: Mapping[str, str]
) -> Any:
    """Return a DiagnosticStatus.

    Args:
        types: Builds the message, for rclpy or for a bag.
        level: 0 for OK, 1 for WARN or 2 for ERROR.
        name: What the status is about.
        message: Its summary.
        values: Its details, as texts by key.
    """
    pairs = [types.new('diagnostic_msgs/msg/KeyValue', key=k, value=v) for k, v in values.items()]
    return types.new(_STATUS, level=level, name=name, message=message, values=pairs)


def diagnostic_array(types: MessageTypes, time: int, frame_id: str, statuses: list[Any]) -> Any:
    """Return a DiagnosticArray of `statuses`. `types`, `time` and `frame_id` are as in `header`."""
    return types.new(_REPORT, header=header(types, time, frame_id), status=statuses)


def _report(config: Config, tick: Tick, types: MessageTypes) -> Any:
    estimate = tick.estimate
    word = next(word for word in LEVELS if estimate.status == word)
    values = {
        'center': _json_list(estimate.center),
        'radius': repr(float(estimate.radius)),
        'risk': repr(float(estimate.risk)),
        'suspects': json.dumps(tick.suspects),
        'absent': json.dumps(tick.absent),
        'exact': json.dumps(bool(estimate.exact)),
    }
    if config.intervals:
        for key, ends in (('low', estimate.low), ('high', estimate.high)):
            values[key] = _json_list([math.nan] * len(config.state) if ends is None else ends)
    if config.watch:
        missing = [math.nan] * config.watch.rows
        values['watched'] = _json_list(missing if tick.watched is None else tick.watched)
    values |= guard_values(config, tick) | fault_values(config, tick)
    status = diagnostic_status(types, LEVELS[word], 'estimate', word, values)
    return diagnostic_array(types, tick.time, config.frame_id, [status])


def _json_list(numbers: Iterable[float]) -> str:
    # JSON has neither NaN nor infinity.
    return json.dumps([float(x) if math.isfinite(x) else None for x in numbers])


def _protection_level(tick: Tick) -> float:
    return math.inf if tick.protection_level is None else float(tick.protection_level)


def _has_fix(config: Config) -> bool:
    return bool(config.position and config.datum and len(config.ball_components) > 1)
