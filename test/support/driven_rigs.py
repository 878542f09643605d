"""Recordings of robots with odometry, and a quick score of a configuration on them."""

import json
import math

import numpy as np

from secest_ros.fusion import Fusion
from secest_ros.model.motion import OdometryBounds
from secest_ros.reading import SECOND, Reading
from secest_ros.recordings import open_recording
from support.bags import START, TYPES, write_bag, write_csv
from support.driving import drive, odometry_of

DT = 0.1
DRIFT = OdometryBounds(distance_error=0.02, turn_error=0.03, turn_rate_error=0.004)
ANCHORS = {'a': [-35, -30], 'b': [33, -35], 'c': [35, 28], 'd': [-25, 35]}


def wander(seconds):
    """Return the times and the poses of a robot that changes its speed and turns to both sides."""
    t = np.arange(round(seconds / DT) + 1) * DT
    return t, drive(1.2 + 0.6 * np.sin(t[1:] / 3), 0.35 * np.sin(t[1:] / 5), DT, (3, -2, 2.0))


def wheels(poses, bounds=DRIFT):
    return odometry_of(poses, DT, bounds)


def fixes(poses, rng, noise=0.03, mount=0j, every=2):
    """Return the places of an antenna, with NaN on the steps without a fix."""
    places = poses[:, 0] + 1j * poses[:, 1] + mount * np.exp(1j * poses[:, 2])
    values = np.c_[places.real, places.imag] + rng.normal(0, noise, (len(poses), 2))
    values[np.arange(len(poses)) % every > 0] = np.nan
    return values


def ranges(poses, rng, scale=1.0):
    """Return the distances to `ANCHORS`, which are ranged in turn and once a second each."""
    columns = {}
    for index, (name, anchor) in enumerate(ANCHORS.items()):
        exact = scale * np.hypot(*(poses[:, :2] - anchor).T)
        values = exact + rng.normal(0, 0.1) + rng.normal(0, 0.55, len(poses))
        columns[name] = np.where(np.arange(len(poses)) % 10 == 2 * index, values, np.nan)[:, None]
    return columns


def table(path, t, **sensors):
    """Write one column for a sensor of one number, or else its columns x, y and yaw."""
    names = [
        name + end
        for name, values in sensors.items()
        for end in (['_x', '_y', '_yaw'][: values.shape[1]] if values.shape[1] > 1 else [''])
    ]
    return write_csv(path, t, np.hstack(list(sensors.values())), names)


def rig(path, sensors, **keys):
    settings = {'state': ['x', 'y', 'yaw'], 'heading': 'yaw', 'q': 1, 'sensors': sensors} | keys
    path.write_text(json.dumps(settings))
    return str(path)


def bag(path, t, topics):
    """Write {topic: (frame, values)}. The frame 'gps' makes fixes, and any other an Odometry."""
    messages = []
    for topic, (frame, rows) in topics.items():
        for seconds, row in zip(t, rows.tolist(), strict=True):
            if math.isnan(row[0]):
                continue
            time = START + round(seconds * SECOND)
            if frame == 'gps':
                message = TYPES.new('sensor_msgs/msg/NavSatFix')
                message.latitude, message.longitude = 45 + row[1] / 111_132, 9 + row[0] / 78_847
                message.position_covariance = np.eye(3).ravel() * 0.2**2
                message.position_covariance_type = 2
            else:
                message = TYPES.new('nav_msgs/msg/Odometry', child_frame_id='chassis')
                pose, yaw = message.pose.pose, (*row, 0.0)[2]
                pose.position.x, pose.position.y = row[:2]
                pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
            message.header.frame_id = frame
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(time, SECOND)
            messages.append((time, topic, message))
    return write_bag(path, sorted(messages, key=lambda each: each[0]))


def replayed(path, config, times, change=lambda seconds, reading: reading):
    """Return the ticks at `times`, in seconds after the first reading. `change` may lie."""
    fusion, ticks, first = Fusion(config), [], None
    with open_recording(path, config) as recording:
        for item in recording:
            first = item.time if first is None else first
            seconds = (item.time - first) / SECOND
            fusion.add(change(seconds, item) if isinstance(item, Reading) else item)
            if seconds >= times[len(ticks)]:
                ticks.append(fusion.tick(item.time))
            if len(ticks) == len(times):
                break
    return ticks


def radii_if_held(path, config, poses, times):
    """Return the radii at `times`, having checked that each tick holds the truth in peace."""
    ticks = replayed(path, config, times)
    for tick, seconds in zip(ticks, times, strict=True):
        error = config.layout.distance(tick.estimate.center, poses[math.ceil(seconds / DT - 1e-6)])
        assert error <= tick.estimate.radius < math.inf and not tick.suspects, seconds
    return np.array([tick.estimate.radius for tick in ticks])
