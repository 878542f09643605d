"""Which poses in a recording are odometry, and not positions in the map's frame."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from secest_ros.calibration.discovery import names
from secest_ros.calibration.discovery.choice import Signal
from secest_ros.calibration.discovery.found import Settings
from secest_ros.calibration.streams import Array
from secest_ros.calibration.timestamps import robust_noise_variance

_DRIFTING = re.compile(r'odo\w*|wheels?|encoders?|vio|vo|dr|reckoning')
_FILTERED = {'filtered', 'fused', 'ekf', 'ukf', 'global', 'gps', 'gnss', 'combined'}
_FIXED_FRAMES = {'map', 'world', 'earth', 'utm', 'enu', 'ned'}
"""REP 105 keeps `map` and `earth` for frames that do not drift; the others are as usual."""
_POSE_COLUMN = re.compile(r'(.+?)[_./ ](x|y|yaw|theta|heading)', re.IGNORECASE)
_PLANE = (('x', 'y'), ('east', 'north'))
_FEWEST_POSES = 10
"""Fewer show neither noise nor drift."""
_SMOOTHER = 3.0
"""Odometry adds up steps, so it jitters at least so many times less than a position sensor."""
_DRIFTED = 5.0
"""It has drifted if its distance from those sensors changes by so many times their jitter."""
_PARTS = 4
"""That distance is compared between so many parts of the time, each by its median."""


class Track(NamedTuple):
    """The start of a topic or a set of columns that holds a place."""

    label: str
    frame: str
    times: Array
    places: Array
    """Shape (samples, 2), in metres."""
    has_yaw: bool


def sounds_like_odometry(track: Track) -> bool:
    """Return whether the frame of `track`, or without one its label, is named as odometry is."""
    return any(map(_DRIFTING.fullmatch, names.words(track.frame or track.label)))


def sounds_filtered(label: str) -> bool:
    """Return whether `label` is named as a filter's output is, which may hold other sensors."""
    return not _FILTERED.isdisjoint(names.words(label))


def drifts(track: Track, others: Sequence[Track]) -> bool:
    """Return whether `track` is odometry, by its frame, its name, or how it parts from `others`."""
    frame = set(names.words(track.frame))
    if not track.has_yaw or frame & _FIXED_FRAMES or len(track.times) < _FEWEST_POSES:
        return False
    peers = [each for each in others if each.frame == track.frame and len(each.times) > 2]
    if track.frame and not peers:
        return True
    if not track.frame and sounds_like_odometry(track):
        return True
    rougher = [peer for peer in peers if _SMOOTHER * _jitter(track) < _jitter(peer)]
    return bool(rougher) and all(_parts_from(track, peer) for peer in rougher)


def _jitter(track: Track) -> float:
    return float(np.sqrt(robust_noise_variance(track.times, track.places).sum()))


def _parts_from(track: Track, peer: Track) -> bool:
    shared = (track.times[0] <= peer.times) & (peer.times <= track.times[-1])
    if shared.sum() < _PARTS:
        return False
    path = np.interp(peer.times[shared], track.times, track.places @ [1, 1j])
    parts = np.array_split(path - peer.places[shared] @ [1, 1j], _PARTS)
    apart = np.array([complex(np.median(part.real), np.median(part.imag)) for part in parts])
    return bool(np.abs(apart - apart[0]).max() > _DRIFTED * _jitter(peer))


def names_a_yaw(label: str) -> bool:
    """Return whether the column `label` may be the yaw of a pose."""
    found = _POSE_COLUMN.fullmatch(names.split_unit(label, '')[0])
    return bool(found and len(found[2]) > 1)


def odometry_columns(signals: Sequence[Signal]) -> dict[str, Settings]:
    """Return, by name, the settings of each odometry among the columns `signals`."""
    stems: dict[str, dict[str, Signal]] = {}
    for signal in signals:
        if (found := _POSE_COLUMN.fullmatch(signal.name)) and not names.non_measurement(
            signal.name
        ):
            part = found[2].lower()
            stems.setdefault(found[1], {}).setdefault(part if len(part) == 1 else 'yaw', signal)
    tracks = [
        Track(
            stem,
            '',
            own['x'].times,
            np.column_stack([own['x'].values, own['y'].values]),
            'yaw' in own,
        )
        for stem, own in stems.items()
        if {'x', 'y'} <= set(own) and np.array_equal(own['x'].times, own['y'].times)
    ]
    found_in_table = {}
    for track in tracks:
        if drifts(track, [each for each in tracks if each is not track]):
            own = stems[track.label]
            sensor: Settings = {'columns': [own[part].label for part in ('x', 'y', 'yaw')]}
            if own['yaw'].unit.casefold() in ('deg', '°'):
                sensor['scale'] = [1.0, 1.0, np.pi / 180]
            found_in_table[track.label] = sensor
    return found_in_table


def is_place(settings: Mapping[str, Any]) -> bool:
    """Return whether the discovered `settings` are those of a position in a plane or in space."""
    return tuple(settings['state'][:2]) in _PLANE


def with_odometry(settings: Mapping[str, Any], odometries: Mapping[str, Settings]) -> Settings:
    """Return the `settings` of position sensors as a planar rig with these `odometries`."""
    sensors = {}
    for name, sensor in settings['sensors'].items():
        sensors[name] = sensor | {'model': 'position'}
        if 'columns' in sensor:
            sensors[name]['columns'] = sensor['columns'][:2]
    for name, sensor in zip(names.sensor_names(list(odometries)), odometries.values(), strict=True):
        while name in sensors:
            name += '_'
        sensors[name] = sensor | {'model': 'odometry'}
    state = [*settings['state'][:2], 'yaw']
    return {**settings, 'state': state, 'heading': 'yaw', 'sensors': sensors}
