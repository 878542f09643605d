"""The messages that the estimator publishes, or that a replay writes to a bag."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from secest_ros.config import catalog
from secest_ros.messages.types import MessageTypes
from secest_ros.model.geodesy import local_frame
from secest_ros.reading import SECOND

if TYPE_CHECKING:
    from secest_ros.config import Config
    from secest_ros.fusion import Tick

HEADER = 'std_msgs/msg/Header'
_REPORT = 'diagnostic_msgs/msg/DiagnosticArray'
_POSE = 'geometry_msgs/msg/PoseWithCovarianceStamped'

LEVELS = {'ok': 0, 'degraded': 1, 'inconsistent': 2, 'unbounded': 2}
"""The diagnostic level of each status: OK, WARN or ERROR."""

UNKNOWN_VARIANCE = 1e6
"""Of the parts of a pose that the state does not hold."""

MAX_POSE_RISK = 0.05
"""With `delta` the risk starts near 1, and a pose has no field in which to say so."""


def output_types(config: Config) -> dict[str, str]:
    """Return the type of each of the estimator's topics, by its name below the node's."""
    topics = {
        'estimate': catalog.FLOAT64_ARRAY,
        'radius': catalog.FLOAT64,
        'risk': catalog.FLOAT64,
        'report': _REPORT,
    }
    if config.position:
        topics['pose'] = _POSE
    if config.position and config.datum and len(config.state) > 1:
        topics['fix'] = catalog.NAV_SAT_FIX
    return topics


def tick_messages(config: Config, tick: Tick, types: MessageTypes) -> dict[str, Any]:
    """Return one tick's messages by topic, without those that it must withhold."""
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
    # While the ball holds the truth, no direction has a larger squared error than this. A smaller
    # variance would take the error for Gaussian, but a liar can hold it near the radius.
    variance = radius * radius
    likely = config.delta is None or estimate.risk <= MAX_POSE_RISK
    if config.position and located and math.isfinite(variance) and likely:
        messages['pose'] = _pose(config, tick.time, center, variance, types)
        if 'fix' in output_types(config):
            messages['fix'] = _fix(config, tick.time, center, variance, types)
    return messages


def header(types: MessageTypes, time: int, frame_id: str) -> Any:
    """Return a header of `time` nanoseconds, or of the nearest time that a stamp can hold."""
    sec, nanosec = divmod(max(-(2**31) * SECOND, min(int(time), 2**31 * SECOND - 1)), SECOND)
    stamp = types.new('builtin_interfaces/msg/Time', sec=sec, nanosec=nanosec)
    return types.new(HEADER, stamp=stamp, frame_id=frame_id)


def fix_status(types: MessageTypes) -> Any:
    """Return the status of a plain, valid satellite fix."""
    return types.new('sensor_msgs/msg/NavSatStatus', status=0, service=1)


def diagnostic_status(
    types: MessageTypes, level: int, name: str, message: str, values: Mapping[str, str]
) -> Any:
    """Return a diagnostic status with these keys and values."""
    pairs = [types.new('diagnostic_msgs/msg/KeyValue', key=k, value=v) for k, v in values.items()]
    return types.new(
        'diagnostic_msgs/msg/DiagnosticStatus',
        level=level,
        name=name,
        message=message,
        values=pairs,
    )


def _report(config: Config, tick: Tick, types: MessageTypes) -> Any:
    estimate = tick.estimate
    word = next(word for word in LEVELS if estimate.status == word)
    values = {
        # JSON has no NaN.
        'center': json.dumps([float(x) if math.isfinite(x) else None for x in estimate.center]),
        'radius': repr(float(estimate.radius)),
        'risk': repr(float(estimate.risk)),
        'suspects': json.dumps(tick.suspects),
        'absent': json.dumps(tick.absent),
        'exact': json.dumps(bool(estimate.exact)),
    }
    status = diagnostic_status(types, LEVELS[word], 'estimate', word, values)
    return types.new(_REPORT, header=header(types, tick.time, config.frame_id), status=[status])


def _diagonal(variance: float, known: int, size: int) -> list[float]:
    matrix = [0.0] * size**2
    matrix[:: size + 1] = [variance] * known + [max(variance, UNKNOWN_VARIANCE)] * (size - known)
    return matrix


def _pose(
    config: Config, time: int, center: Sequence[float], variance: float, types: MessageTypes
) -> Any:
    point = types.new('geometry_msgs/msg/Point', **dict(zip('xyz', center, strict=False)))
    pose = types.new(
        'geometry_msgs/msg/PoseWithCovariance',
        pose=types.new('geometry_msgs/msg/Pose', position=point),
        covariance=_diagonal(variance, len(center), 6),
    )
    return types.new(_POSE, header=header(types, time, config.frame_id), pose=pose)


def _fix(
    config: Config, time: int, center: Sequence[float], variance: float, types: MessageTypes
) -> Any:
    assert config.datum
    latitude, longitude, altitude = local_frame(config.datum).to_geodetic(center)
    return types.new(
        catalog.NAV_SAT_FIX,
        header=header(types, time, config.frame_id),
        status=fix_status(types),
        latitude=latitude,
        longitude=longitude,
        altitude=altitude if len(center) == 3 else math.nan,
        position_covariance=_diagonal(variance, len(center), 3),
        position_covariance_type=1,  # Approximated.
    )
