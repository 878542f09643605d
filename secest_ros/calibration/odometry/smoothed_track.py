"""The records that the smoother returns."""

from typing import NamedTuple

import numpy as np

from secest_ros.calibration.odometry.driven_path import DrivenPath, Places
from secest_ros.calibration.odometry.first_guess import states_of
from secest_ros.calibration.streams import Array, Indices
from secest_ros.model.sensors.layout import StateLayout


class Poses(NamedTuple):
    """A track: the `states` (nodes, components) of `layout` at `times`, and `path` in between."""

    times: Array
    states: Array
    layout: StateLayout
    path: DrivenPath

    @property
    def places(self) -> Places:
        """Where the robot is at each node."""
        x, y = self.layout.position[:2]
        return np.asarray(self.states[:, x] + 1j * self.states[:, y])

    @property
    def yaws(self) -> Array:
        """Its heading at each node, in radians."""
        return self.states[:, self.layout.heading]

    def neighbours(self, times: Array) -> list[tuple[Indices, Array, Places, Array]]:
        """Return for the nodes around `times`: index, weight, and the move and turn from there."""
        before, share = between(self.times, times)
        places, yaws = self.path.at(times)
        node_places, node_yaws = self.path.at(self.times)
        rotations = np.exp(1j * (self.yaws - node_yaws))
        return [
            (node, weight, (places - node_places[node]) * rotations[node], yaws - node_yaws[node])
            for node, weight in ((before, 1 - share), (before + 1, share))
        ]

    def at(self, times: Array, mount: complex = 0j) -> Array:
        """Return the states at `times`, moved to the point `mount` of the robot, in metres."""
        states = np.zeros((len(times), self.layout.size))
        for node, weight, move, turn in self.neighbours(times):
            move = move + mount * np.exp(1j * (self.yaws[node] + turn))
            carried = self.states[node] + states_of(self.layout, move, turn, np.zeros(1))
            states += weight[:, None] * carried
        return states


class Correction(NamedTuple):
    """What a sensor's configuration lacks. It reads (1 + `scale`) g(x) + `offset`."""

    lag: float
    """Seconds by which it follows the odometry."""
    lag_error: float
    """The standard error of that."""
    mount: complex
    """Metres forward, and metres to the left as the imaginary part."""
    scale: float
    offset: Array
    """By row of the sensor."""


class Smoothed(NamedTuple):
    """The result of a fit."""

    track: Poses
    draws: list[Poses]
    """Other tracks that fit. They also hold such errors of the odometry as no sensor could see."""
    corrections: list[Correction]
    """By sensor."""
    drift: Array
    drift_errors: Array
    """The odometry's errors of scale, scale of turns and rate of turn, and their deviations."""


def between(corners: Array, times: Array) -> tuple[Indices, Array]:
    """Return the index in `corners` before each of `times`, and the share to the next."""
    place = np.interp(times, corners, np.arange(len(corners)))
    before = np.minimum(place.astype(int), len(corners) - 2)
    return before, place - before
