"""The words of the estimator node's warnings. `diagnostics` decides when each is shown."""

import math
from collections.abc import Mapping, Sequence

from secest_ros.config import Config
from secest_ros.config.radius_unit import with_unit
from secest_ros.fusion import SensorHealth, Tick
from secest_ros.messages import explanations, outputs
from secest_ros.messages.transforms import why_no_transform
from secest_ros.text import NamedWarning, listing, named, printable

ODOMETRY_ABSENT = named(
    'odometry-absent',
    'only max_speed and max_turn_rate bound the motion without this odometry, so the radius can '
    'grow quickly. Check that its driver is running',
)
CLOCK_JUMPED_BACK = named(
    'clock-jumped-back',
    'The clock jumped back, so the means were cleared and the estimate starts again. That is '
    'normal when a bag loops or a simulator restarts. Otherwise look for two publishers of '
    '/clock, or for a step of the system clock',
)


def absent(config: Config, names: Sequence[str]) -> NamedWarning:
    """Return the warning that the sensors of `config` with these `names` have no samples."""
    first = next(sensor for sensor in config.sensors if sensor.name == names[0])
    return named(
        'absent',
        f'absent: {listing(names)}. No recent reading is usable, so the estimate is made without '
        f'{"it" if len(names) == 1 else "them"}. Most often the driver is not running or the topic '
        f'has another name: look for {printable(config.input_topic(first))} in ros2 topic list. '
        'If a sensor sends rarely, raise timeout and window',
    )


def suspects(config: Config, names: Sequence[str]) -> NamedWarning:
    """Return the warning that the sensors of `config` with these `names` disagree with the rest."""
    return named(
        'suspects',
        f'suspects: {listing(explanations.with_fault_groups(config, names))}. These readings are '
        'outliers: they differ from the other sensors by more than noise explains. The radius '
        'allows for that. Look for multipath, a fault or spoofing. If a good sensor is named, its '
        'offset or noise is configured wrongly: measure them with secest calibrate',
    )


def dropped_messages(sensor: SensorHealth) -> NamedWarning:
    """Return the warning that messages of `sensor` were rejected, with the count of each reason."""
    counts = ', '.join(f'{reason} ({count:,} so far)' for reason, count in sensor.rejected.items())
    return named(
        'dropped-messages',
        f'dropping messages of {sensor.name}: {counts}. They are left out of the estimate, and a '
        'few do no harm. If the count keeps rising, see what the driver sends with ros2 topic echo',
    )


def skipped_ticks(config: Config, count: float) -> NamedWarning:
    """Return the warning that `count` ticks at the rate of `config` were never published."""
    return named(
        'ticks-skipped',
        f'late ticks are being skipped, {count} so far, so estimates come less often than rate '
        f'({config.rate:g} Hz). Those that come are valid. Most often the processor is too busy: '
        'lower rate or time_limit. With use_sim_time, publish /clock several times faster '
        'than rate',
    )


def stalled(last_status: str) -> NamedWarning:
    """Return the warning that no tick has ended for a second, after one with `last_status`."""
    return named(
        'stalled',
        f'stalled: no estimate for a second; the last was {last_status}. The solver has not '
        'finished, so that estimate is out of date. Check the load on the processor, and lower '
        'time_limit',
    )


def clock_stopped(seconds: float, last_status: str = '') -> NamedWarning:
    """Return the warning that /clock has stood still for `seconds`, after `last_status` if any."""
    last = f'; the last was {last_status}' if last_status else ''
    return named(
        'clock-stopped',
        f'/clock has stopped for {seconds:.0f} s, so there are no estimates{last}. The bag or the '
        'simulator has probably ended or is paused. On a real robot, set use_sim_time to false',
    )


def several_publishers(topics: Sequence[str]) -> NamedWarning:
    """Return the warning that these `topics` have more publishers than sensors."""
    return named(
        'several-publishers',
        f'There are several publishers on {listing(topics, 5)}, so their messages are mixed as one '
        "sensor's. Give each its own topic; the sensor's status names the nodes",
    )


def several_estimators(count: int, node_name: str) -> NamedWarning:
    """Return the warning that `count` nodes have the full name `node_name`."""
    return named(
        'several-estimators',
        f'{count} nodes publish as {node_name}, so their outputs are mixed. Stop one, or give it '
        'another namespace. To feed and watch a filter with one node, give alert_limit to '
        'feed_ekf_launch.py',
    )


def wrong_frames(config: Config, users: Mapping[str, Sequence[str]]) -> NamedWarning | None:
    """Return a warning unless `users`, the sensors' names by frame, use the frame of `config`."""
    frames = '; '.join(
        f"'{printable(frame, 80)}' ({listing(names, 5)})"
        for frame, names in sorted(users.items())[:10]
    )
    if len(users) > 1:
        return named(
            'mixed-frames',
            f'The positions come in different frames: {frames}. None is transformed, so the '
            'sensors will disagree unless these frames have one origin and the same axes. Make '
            'every sensor publish in one frame',
        )
    if users and config.position and config.frame_id not in users:
        return named(
            'wrong-frame-id',
            f"The positions come in the frame {frames}, but frame_id is '{config.frame_id}'. "
            'Nothing is transformed, so the outputs carry the wrong name. Set frame_id to the '
            "sensors' frame",
        )
    return None


def withheld_transform(config: Config, tick: Tick) -> NamedWarning | None:
    """Say why `config` gives no transform at `tick`, unless the status already explains that."""
    if not (config.publish_tf and outputs.has_guarantee(config, tick.estimate)):
        return None
    if reason := why_no_transform(config, tick):
        return named('no-transform', f'no transform is published on /tf, because {reason}')
    return None


def alert(config: Config, tick: Tick) -> NamedWarning | None:
    """Say why `tick` is not safe, or why the filter that `config` watches has no error bound."""
    limit, watch = config.alert_limit, config.watch
    prefix = 'not safe' if limit is not None else 'no protection level'
    if watch and (tick.watched is None or not all(map(math.isfinite, tick.watched))):
        return named(
            'filter-silent',
            f'{prefix}: the estimator on {printable(watch.topic)} is silent or stale, so its error '
            'cannot be bounded. Check that this filter is running, and that watch.topic and '
            'watch.type match what it publishes',
        )
    if limit is None or tick.safe:
        return None
    name, bound = 'protection level' if watch else 'radius', guarded_bound(tick)
    if not limit < bound < math.inf:
        return named(
            'no-guarantee',
            f'{prefix}: there is no guarantee at present, so the error may be of any size. '
            "Stop the robot. The estimator's status gives the cause",
        )
    seen = (
        f'{prefix}: the {name}, {with_unit(config, f"{bound:.3g}")}, exceeds alert_limit, '
        f'{with_unit(config, f"{limit:g}")}'
    )
    if watch and (age := age_to_blame(config, tick)):
        return named(
            'filter-late',
            f'{seen}. The message on {printable(watch.topic)} is up to {age:.2g} s old, and the '
            'motion in that time is enough to explain this. In robot_localization, set '
            'predict_to_current_time: true, unless it is set. Otherwise the filter publishes too '
            'rarely, or its messages arrive late: raise its rate, and check the load',
        )
    if watch and tick.estimate.radius <= limit:
        return named(
            'filter-too-far',
            f'{seen}. The filter on {printable(watch.topic)} is too far from the estimate, so do '
            'not steer by it. If this is so from the start, check that it uses the same origin '
            'and axes. Otherwise a faulty or spoofed sensor may have dragged it away',
        )
    return named(
        'radius-above-limit',
        f'{seen}. The sensors cannot place the robot that closely now. Just after the start this '
        'is normal: wait for more samples before you drive. Later, slow down or stop. If it lasts '
        'with every sensor present, secest check says what would make the radius smaller',
    )


def age_to_blame(config: Config, tick: Tick) -> float | None:
    """Return the watched message's age at `tick` in s, if a fresh one could be safe in `config`."""
    watched, limit = tick.snapshot.watched, config.alert_limit
    if not (watched and limit and 0 < watched.moved < math.inf):
        return None
    # The age counts twice: the message lags behind the centre, and the level allows for motion.
    if max(guarded_bound(tick) - 2 * watched.moved, tick.estimate.radius) > limit:
        return None
    return watched.moved / (config.max_speed if config.layout.position else config.max_turn_rate)


def guarded_bound(tick: Tick) -> float:
    """Return the bound of `tick` that `alert_limit` is compared with."""
    return float(tick.estimate.radius if tick.protection_level is None else tick.protection_level)
