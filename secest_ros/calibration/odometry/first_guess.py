"""The stage that lays short pieces of an odometry's path over the other sensors' samples."""

import numpy as np

from secest_ros.calibration.odometry.driven_path import DrivenPath, Places
from secest_ros.calibration.prepared_samples import Samples
from secest_ros.calibration.streams import TINY, Array
from secest_ros.model.sensors.layout import StateLayout, wrapped

_PIECE_SECONDS, _PIECE_SAMPLES = 5.0, 6
"""A piece lasts so long, and holds so many samples of a sensor: little drift, and yet a heading."""
_MOST_PIECES = 400
"""Bounds the time that a long recording takes."""
_ROTATIONS = np.linspace(-np.pi, np.pi, 24, endpoint=False)
"""Those tried on each piece. The smoother finds the rest of the way from any of them."""
_STEPS = 10
"""Gauss-Newton steps, enough to get from the middle of the anchors to their edge."""
_TURN_COST = 4.0
"""Per squared radian between two pieces' rotations. It decides only where the robot stands."""
_RIDGE = 1e-3
"""The share of the normal matrix that damps a step in a direction which the rows hardly see."""


def states_of(layout: StateLayout, places: Places, yaws: Array, heights: Array) -> Array:
    """Return states (..., components) of `layout` from `places`, `yaws` and `heights` (...)."""
    states = np.empty((*places.shape, layout.size))
    states[..., layout.heading] = yaws
    for component, values in zip(
        layout.position, (places.real, places.imag, heights), strict=False
    ):
        states[..., component] = values
    return states


def guess_poses(samples: Samples, path: DrivenPath, nodes: Array) -> Array:
    """Return a rough state (nodes, components) at the times `nodes`, from `samples` and `path`."""
    layout, models = samples.config.layout, samples.rig.models
    used = [
        i for i, model in enumerate(models) if not model.period and len(samples.series[i].times)
    ]
    seconds = nodes[-1] - nodes[0]
    span = max(_PIECE_SECONDS, _PIECE_SAMPLES * np.nanmedian(samples.gaps[used]))
    count = int(np.clip(seconds / span, 1, _MOST_PIECES))
    middles = nodes[0] + (np.arange(count) + 0.5) * seconds / count
    wanted = middles[:, None] + np.linspace(-0.5, 0.5, _PIECE_SAMPLES) * span
    turns, origins = np.exp(1j * _ROTATIONS)[:, None, None], path.at(middles)[0]
    pieces = []
    for index in used:
        times, values = samples.series[index]
        nearest = np.interp(wanted, times, np.arange(len(times))).round().astype(int)
        places, yaws = path.at(times[nearest])
        shape = states_of(
            layout, turns * (places - origins[:, None]), yaws + np.angle(turns), np.zeros(1)
        )
        is_near = (np.abs(times[nearest] - wanted) < span / 2) & path.covers(times[nearest])
        pieces.append((index, shape, values[nearest], is_near))
    shifts, costs = _fit_shifts(samples, pieces)
    heard = np.flatnonzero(
        np.sum([near.any(axis=1) for *_, near in pieces], axis=0) > len(used) // 2
    )
    heard = heard if len(heard) else np.arange(count)
    best = _smoothest(costs[:, heard])
    shifts, middles, origins = shifts[best, heard], middles[heard], origins[heard]
    rotations = np.unwrap(_ROTATIONS[best])
    places, yaws = path.at(nodes)
    between = np.interp(nodes, middles, np.arange(len(heard)))
    states = np.zeros((len(nodes), layout.size))
    for piece, share in ((np.floor(between), 1 - between % 1), (np.ceil(between), between % 1)):
        own = piece.astype(int)
        carried = np.exp(1j * rotations[own]) * (places - origins[own])
        states += share[:, None] * (
            shifts[own] + states_of(layout, carried, yaws + rotations[own], np.zeros(1))
        )
    return states


def _fit_shifts(
    samples: Samples, pieces: list[tuple[int, Array, Array, np.ndarray]]
) -> tuple[Array, Array]:
    """Return, by rotation and piece, the shift that fits best and the cost of its residuals."""
    layout, models = samples.config.layout, samples.rig.models
    axes = list(layout.position)
    shifts = np.zeros((*pieces[0][1].shape[:2], layout.size))
    if anchors := [
        sensor.anchor[: len(axes)] for sensor in samples.config.sensors if sensor.anchor
    ]:
        shifts[..., axes] = np.mean(anchors, axis=0)
    if len(axes) > 2 and samples.rig.mirror:
        shifts[..., axes] += samples.rig.mirror.normal
    for _ in range(_STEPS):
        residuals, jacobians, present = [], [], []
        for index, shape, values, is_near in pieces:
            states = shape + shifts[:, :, None]
            residuals.append(models[index].residual(values, states).reshape(*shifts.shape[:2], -1))
            jacobian = models[index].jacobian(states)[..., axes]
            jacobians.append(jacobian.reshape(*shifts.shape[:2], -1, len(axes)))
            present.append(np.repeat(is_near, models[index].rows, axis=1))
        residual, jacobian = np.concatenate(residuals, 2), np.concatenate(jacobians, 2)
        sizes = np.where(np.hstack(present), np.abs(residual), np.nan)
        scale = np.nan_to_num(np.nanmedian(sizes, axis=2, keepdims=True)) + np.sqrt(TINY)
        weighted = jacobian * np.nan_to_num(1 / (1 + (sizes / (2 * scale)) ** 2))[..., None]
        normal = np.einsum('rpia,rpib->rpab', weighted, jacobian)
        ridge = _RIDGE * np.trace(normal, axis1=2, axis2=3)[..., None, None] + TINY
        pull = np.einsum('rpia,rpi->rpa', weighted, residual)[..., None]
        shifts[..., axes] += np.linalg.solve(normal + ridge * np.eye(len(axes)), pull)[..., 0]
    usual = np.median(scale.min(axis=0))
    return shifts, np.nansum(np.log1p((sizes / (2 * usual)) ** 2), axis=2)


def _smoothest(costs: Array) -> np.ndarray:
    """Return for each piece a rotation's index, with the least sum of `costs` and of changes."""
    change = _TURN_COST * wrapped(_ROTATIONS[:, None] - _ROTATIONS) ** 2
    total, origins = costs[:, 0], []
    for cost in costs.T[1:]:
        origins.append(np.argmin(total + change, axis=1))
        total = cost + np.min(total + change, axis=1)
    best = [int(np.argmin(total))]
    for origin in reversed(origins):
        best.append(int(origin[best[-1]]))
    return np.array(best[::-1])
