"""The stage that fits one track to an odometry and to all other sensors, over the whole drive.

The odometry errs by a scale, a scale of turns, a rate of turn and a random walk. The first three
change slowly. A sensor errs by noise, an offset, and wander on several scales of time. The size
of each of these is fitted too.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from secest_ros.calibration.inputs import UserChoices
from secest_ros.calibration.odometry.driven_path import DrivenPath
from secest_ros.calibration.odometry.first_guess import guess_poses
from secest_ros.calibration.odometry.smoothed_track import Correction, Poses, Smoothed, between
from secest_ros.calibration.odometry.variance_fit import Rows, Terms, VarianceFit
from secest_ros.calibration.prepared_samples import FEWEST_READINGS, Samples, TooShortError
from secest_ros.calibration.streams import TINY, Array, Indices

_NODE_SPACING, _MOST_NODES = 0.5, 3000
"""Seconds between the poses that are solved for, and their number on a long recording."""
_MOST_SAMPLES = 8000
"""Of all sensors together, which bounds the time of a fit. The errors are measured on all."""
_STEPS = 10, 8, 5
"""Steps at first, after a lone receiver has got its blame, and after corrections are dropped."""
_WANDER_TIMES, _CORNERS = (2.0, 10.0, 50.0), 5
"""A sensor's wander is a sum of processes that last these seconds, each with so many corners."""
_FEWEST_IN_WANDER = 3
"""If it lasts for fewer samples than this, it cannot be told from noise."""
_BY_CHANCE = 1e-3
"""A correction is kept if one as large would be fitted so seldom where there is none."""
_USUAL_LAG, _USUAL_MOUNT, _USUAL_SCALE, _USUAL_OFFSET = 0.1, 1.0, 0.05, 3.0
"""Deviations before the recording is seen: seconds, metres, a share, and metres or radians."""
_USUAL_SPREAD = 0.2
"""Metres by which the offsets of sensors of one kind differ, until the fit shows more or less."""
_USUAL_DRIFT = 0.05, 0.1, 0.02
"""The same for the odometry's scale, its scale of turns, and its rate of turn in rad/s."""
_DRIFT_TIME, _CHANGING_SHARE = 15.0, 0.1
"""These also change with the ground: within such seconds, and at first by this share of that."""
_FIRST_WALK = 1e-3, 1e-4, 1e-3, 1e-4
"""Variances to start from: m² per metre and per second, and rad² per radian and per second."""
_UNKNOWN_STEP, _PINNED = 1e4, 1e-14
"""The variance of a step across a break, and that of a correction which is dropped."""


class _Unknowns(NamedTuple):
    """The indices that belong to one sensor, and the samples that are fitted."""

    times: Array
    values: Array
    lag: Indices
    mount: Indices
    scale: Indices
    shared_offset: Indices
    offset: Indices
    noise: int
    wander: list[tuple[Indices, Array]]
    """Corners (samples, rows), with their weights (samples,)."""


def smooth(samples: Samples, path: DrivenPath, choices: UserChoices, truth: int | None) -> Smoothed:
    """Fit a track to `samples` and `path`. Keys that `choices` fix get no correction.

    `truth` is the index of a sensor that has no error but noise and a lag, if there is one.

    Raises:
        TooShortError: Too few samples were taken while the odometry ran.
    """
    heard = np.concatenate([times[path.covers(times)] for times, _ in samples.series])
    if len(np.unique(heard)) < FEWEST_READINGS:
        raise TooShortError
    count = int(np.clip(np.ptp(heard) / _NODE_SPACING, 2, _MOST_NODES))
    nodes = np.linspace(heard.min(), heard.max(), count + 1)
    problem = _Problem(samples, path, nodes, choices, truth)
    problem.improve(_STEPS[0])
    problem.blame_lone_receiver()
    problem.improve(_STEPS[1])
    deviations = problem.drop_chance_corrections()
    problem.improve(_STEPS[2])
    fit, corrections = problem.fit, []
    for own in problem.sensors:
        lag, scale = (float(fit.values[each[0]]) for each in (own.lag, own.scale))
        mount, error = complex(*fit.values[own.mount]), deviations.get(own.lag[0], 0.0)
        offset = fit.values[own.offset] + fit.values[own.shared_offset]
        corrections.append(Correction(lag, error, mount, scale, offset))
    draws = [problem.poses(values) for values in fit.draws.T]
    errors = np.sqrt(np.diag(fit.covariance(problem.drift)))
    return Smoothed(
        problem.poses(fit.values), draws, corrections, fit.values[problem.drift], errors
    )


class _Problem:
    """The unknowns and the equations of one fit."""

    def __init__(
        self,
        samples: Samples,
        path: DrivenPath,
        nodes: Array,
        choices: UserChoices,
        truth: int | None,
    ) -> None:
        self._samples, self._path, self._nodes, self._truth = samples, path, nodes, truth
        self._locating = [i for i, model in enumerate(samples.rig.models) if not model.period]
        self._is_lone = len(self._locating) == 1
        self.fit = fit = VarianceFit()
        self._states = fit.unknowns(guess_poses(samples, path, nodes), nodes[:, None])
        self.drift = np.concatenate([self._constant(1, each)[0] for each in _USUAL_DRIFT])
        self._drift_terms: list[list[tuple[Indices, Array | float]]] = []
        self._changes: list[int] = []
        for steady, usual in zip(self.drift, _USUAL_DRIFT, strict=True):
            prior = fit.component((_CHANGING_SHARE * usual) ** 2, 1.0)
            self._changes.append(prior)
            changing = self._wander(nodes[1:], 1, (_DRIFT_TIME, _DRIFT_TIME / _CORNERS), prior)
            self._drift_terms.append([(steady, 1.0), *((at[:, 0], w) for at, w in changing)])
        self._walks = [fit.component(variance, 1.0) for variance in _FIRST_WALK]
        self._climb, self._unknown = (
            fit.component(_FIRST_WALK[0], 1.0),
            fit.component(_UNKNOWN_STEP),
        )
        self._optional: dict[tuple[str, int], tuple[Indices, int]] = {}
        self._spreads = [fit.component(_USUAL_SPREAD**2, weight) for weight in (0.0, 1.0)]
        """Of the offsets of positions, and of ranges."""
        self.sensors = [self._declare(index, choices) for index in range(len(samples.series))]

    def poses(self, values: Array) -> Poses:
        """Return the track in the `values` of all unknowns."""
        return Poses(self._nodes, values[self._states], self._samples.config.layout, self._path)

    def improve(self, steps: int) -> None:
        """Take so many `steps` towards the best fit."""
        for _ in range(steps):
            track = self.poses(self.fit.values)
            rows = [row for i in range(len(self.sensors)) for row in self._sensor_rows(i, track)]
            self.fit.step(self._odometry_rows(track) + rows)

    def blame_lone_receiver(self) -> None:
        """Move as much of the odometry's changing errors to a lone receiver as that admits to.

        Over seconds the two look alike. The receiver admits by its covariance or its `bias_stddev`.
        """
        samples, fit, locating = self._samples, self.fit, self._locating
        if not self._is_lone:
            return
        reported = np.median(samples.streams[locating[0]].reported_variances)
        admitted = max(reported, min(samples.config.sensors[locating[0]].bias_stddev) ** 2)
        if not admitted:
            return
        way, turned = np.ptp(self._path.totals(self._nodes)[:2], axis=1) / np.ptp(self._nodes)
        span = _WANDER_TIMES[1]
        swing = way * span**2 / 2
        # The variance of the place after that span, for a unit of each component.
        walks = way * span, span, turned * way**2 * span**3 / 3, way**2 * span**3 / 3
        changes = (way * span) ** 2, (turned * swing) ** 2, swing**2
        for component, gain in zip(self._walks + self._changes, walks + changes, strict=True):
            fit.lower(component, 2 * admitted / (gain + TINY))

    def drop_chance_corrections(self) -> dict[int, float]:
        """Set to zero the corrections that chance explains, and return each one's deviation.

        At one speed, a mount ahead looks like a lag. Mounts go first, so the lag then explains it.
        """
        optional = [own for _, own in sorted(self._optional.items())]
        indices = np.concatenate([np.zeros(0, int), *(own for own, _ in optional)])
        if not len(indices):
            return {}
        values, covariance, deviations = self.fit.values[indices], self.fit.covariance(indices), {}
        for unknowns, prior in optional:
            own = np.isin(indices, unknowns)
            inverse = np.linalg.inv(covariance[np.ix_(own, own)])
            deviations[int(unknowns[0])] = float(np.sqrt(np.diag(covariance)[own][0]))
            if values[own] @ inverse @ values[own] < chdtri(len(unknowns), _BY_CHANCE):
                gains = covariance[:, own] @ inverse
                values, covariance = (
                    values - gains @ values[own],
                    covariance - gains @ covariance[own],
                )
                self.fit.fix(prior, _PINNED)
        return deviations

    def _constant(self, size: int, deviation: float) -> tuple[Indices, int]:
        prior = self.fit.component(deviation**2 or _PINNED)
        return self.fit.unknowns(np.zeros(size), np.inf, prior), prior

    def _wander(
        self, times: Array, width: int, seconds: tuple[float, float], prior: int
    ) -> list[tuple[Indices, Array]]:
        """Return the corners of a new process around `times`, and their weights.

        `seconds` are how long it lasts, and how far apart its corners are.
        """
        lasting, spacing = seconds
        corners = np.arange(self._nodes[0], self._nodes[-1] + spacing, spacing)
        own = self.fit.process(corners, width, math.exp(-spacing / lasting), prior)
        before, share = between(corners, times)
        return [(own[before], 1 - share), (own[before + 1], share)]

    def _correction(self, key: tuple[str, int], size: int, deviation: float) -> Indices:
        """Return the unknowns under `key`, which sensors share. A `deviation` of 0 fixes them."""
        if not deviation:
            return self._constant(size, 0.0)[0]
        if key not in self._optional:
            self._optional[key] = self._constant(size, deviation)
        return self._optional[key][0]

    def _declare(self, index: int, choices: UserChoices) -> _Unknowns:
        samples, fit = self._samples, self.fit
        sensor, model = samples.config.sensors[index], samples.rig.models[index]
        times, values = samples.series[index]
        stride = 1 + len(times) * len(samples.series) // _MOST_SAMPLES
        kept = np.flatnonzero(self._path.covers(times))[::stride]
        times, values = times[kept], values[kept]
        # Ranges to several anchors come from one tag on the robot.
        device = -1 if model.reads_distance else index
        movable = 'mount' in model.keys and not sensor.mount and choices.allows('mount', sensor)
        movable = movable and index != self._truth
        scalable = model.reads_distance and not sensor.scale and choices.allows('scale', sensor)
        mount = self._correction(('1 mount', device), 2, _USUAL_MOUNT * movable)
        scale = self._correction(('2 scale', device), 1, _USUAL_SCALE * scalable)
        lag = self._correction(('4 lag', device), 1, _USUAL_LAG * choices.allows('latency', sensor))
        states, free = self.poses(fit.values).at(times), choices.allows('offset', sensor)
        shared = self._correction(
            ('3 offset', device), 1, _USUAL_OFFSET * free * model.reads_distance
        )
        if model.period:
            unit = model.period / math.tau
            offset = self._constant(model.rows, _USUAL_OFFSET * unit * free)[0]
            turns = np.exp(1j * model.residual(values, states) / unit)
            fit.values[offset] = np.angle(turns.sum()) * unit * free
        elif free and index != self._truth and not self._is_lone:
            offset = fit.unknowns(np.zeros(model.rows), np.inf, self._spreads[model.reads_distance])
        else:
            offset = self._constant(model.rows, 0.0)[0]
        residuals = model.residual(values - fit.values[offset], states)
        rough = samples.rough_noise[samples.rig.slices[index]].min()
        first = 4 * float(np.median(residuals**2)) + _PINNED if len(times) else rough
        wander = []
        # A lone receiver's slowest wander cannot be told from drift, and is left to the bounds.
        for lasting in (
            () if index == self._truth else _WANDER_TIMES[: -1 if self._is_lone else None]
        ):
            if _FEWEST_IN_WANDER * stride * samples.gaps[index] <= lasting:
                spacing = max(lasting / _CORNERS, stride * samples.gaps[index])
                prior = fit.component(first / len(_WANDER_TIMES), 0.0)
                wander += self._wander(times, model.rows, (lasting, spacing), prior)
        return _Unknowns(
            times, values, lag, mount, scale, shared, offset, fit.component(first, 0.0), wander
        )

    def _odometry_rows(self, track: Poses) -> list[Rows]:
        layout, values = track.layout, self.fit.values
        scale, turn_scale, turn_rate = (
            sum(values[at] * share for at, share in terms) for terms in self._drift_terms
        )
        x, y, yaw = (self._states[:, each] for each in (*layout.position[:2], layout.heading))
        places, yaws = self._path.at(self._nodes)
        way, turned, breaks = map(np.diff, self._path.totals(self._nodes))
        seconds, turns = np.diff(self._nodes), np.diff(yaws)
        steps = np.diff(places) * np.exp(1j * (track.yaws - yaws)[:-1])
        unknown = (self._unknown, 1.0 * (breaks > 0))
        slip: Terms = [(self._walks[0], way), (self._walks[1], seconds), unknown]
        skew: Terms = [(self._walks[2], turned), (self._walks[3], seconds), unknown]

        def by_drift(kind: int, amounts: Array) -> Terms:
            return [(at, -share * amounts) for at, share in self._drift_terms[kind]]

        rows, misfit = [], (1 + scale) * steps - np.diff(track.places)
        for axis, part in ((x, np.real), (y, np.imag)):
            slopes: Terms = [(axis[1:], 1.0), (axis[:-1], -1.0), *by_drift(0, part(steps))]
            slopes.append((yaw[:-1], -part(1j * (1 + scale) * steps)))
            rows.append(Rows(part(misfit), slopes, slip, 2.0))
        misturn = (1 + turn_scale) * turns + turn_rate * seconds - np.diff(track.yaws)
        slopes = [(yaw[1:], 1.0), (yaw[:-1], -1.0), *by_drift(1, turns), *by_drift(2, seconds)]
        rows.append(Rows(misturn, slopes, skew, 2.0))
        for height in layout.position[2:]:
            slopes = [(self._states[1:, height], 1.0), (self._states[:-1, height], -1.0)]
            rows.append(Rows(-np.diff(track.states[:, height]), slopes, [(self._climb, seconds)]))
        return rows

    def _sensor_rows(self, index: int, track: Poses) -> list[Rows]:
        own, model, values = self.sensors[index], self._samples.rig.models[index], self.fit.values
        layout, (x, y) = track.layout, track.layout.position[:2]
        times, mount = own.times - values[own.lag], complex(*values[own.mount])
        states, gain = track.at(times, mount), 1 + values[own.scale]
        errors = values[own.offset] + values[own.shared_offset]
        errors = errors + sum(values[at] * share[:, None] for at, share in own.wander)
        residuals = gain * model.residual((own.values - errors) / gain, states)
        exact, jacobians = model.read(states), gain * model.jacobian(states)
        facing, (velocity, turn_rate) = (
            np.exp(1j * states[:, layout.heading]),
            self._path.rates(times),
        )
        rows, neighbours = [], track.neighbours(times)
        for row, jacobian in enumerate(np.moveaxis(jacobians, 1, 0)):
            # The reading changes by the real part of this, times a displacement.
            pull = jacobian[:, x] - 1j * jacobian[:, y]
            # The fitted mount does not pull on the heading, or a long one would explain any noise.
            by_turn = jacobian[:, layout.heading]
            slopes: Terms = [
                (own.lag, -(pull * facing * velocity).real - by_turn * turn_rate),
                (own.mount[0], (pull * facing).real),
                (own.mount[1], (pull * facing * 1j).real),
                (own.scale, exact[:, row]),
                (own.shared_offset, 1.0),
                (own.offset[row], 1.0),
                *((corners[:, row], share) for corners, share in own.wander),
            ]
            for node, weight, move, _ in neighbours:
                slopes += [
                    (self._states[node, c], weight * jacobian[:, c]) for c in layout.position
                ]
                swing = by_turn + (pull * 1j * move).real
                slopes.append((self._states[node, layout.heading], weight * swing))
            rows.append(Rows(residuals[:, row], slopes, [(own.noise, 1.0)], 3.0))
        return rows
