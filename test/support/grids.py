"""Small nonlinear problems, and d on a grid of states by the definition alone."""

from dataclasses import dataclass, field

import numpy as np
from scipy.stats import chi2

from secest_ros import Heading, Linear, NonlinearEstimator, Position, Range, StateLayout

RISK = 1e-3


@dataclass
class Problem:
    """The state is `axes` numbers of position and then, if it `turns`, a heading.

    A sensor is ('range', anchor, mounts), ('position', mount), ('heading',) or ('linear', rows).
    """

    axes: int
    turns: bool
    sensors: list
    q: int
    deviation: float
    truth: np.ndarray
    limits: dict = field(default_factory=dict)
    y: list = field(default_factory=list)
    """Each sensor's values."""

    def read(self, sensor, states):
        kind, *details = sensor
        states = np.atleast_2d(states)
        place = np.zeros((len(states), 3))
        place[:, : self.axes] = states[:, : self.axes]
        angle = states[:, -1] * self.turns
        if kind == 'heading':
            return angle[:, None]
        if kind == 'linear':
            return states @ np.transpose(details[0])

        def mounted(mount):
            turned = complex(*mount[:2]) * np.exp(1j * angle)
            return place + np.column_stack([turned.real, turned.imag, 0 * angle + mount[2]])

        if kind == 'position':
            return mounted(details[0])[:, : self.axes]
        anchor, mounts = details
        return np.column_stack([np.linalg.norm(mounted(m) - anchor, axis=1) for m in mounts])

    def measure(self, rng, liars=(), pose=None):
        """Draw readings, in which the liars report `pose`."""
        self.y = [
            self.read(s, pose if i in liars else self.truth)[0] for i, s in enumerate(self.sensors)
        ]
        self.y = [y + self.deviation * rng.normal(size=len(y)) for y in self.y]
        return self

    def d(self, states):
        terms = []
        for sensor, y in zip(self.sensors, self.y, strict=True):
            if np.isfinite(y).all():
                error = y - self.read(sensor, states)
                if sensor[0] == 'heading':
                    error = (np.fmod(y, 2 * np.pi) - self.read(sensor, states) + np.pi) % (
                        2 * np.pi
                    ) - np.pi
                with np.errstate(over='ignore'):
                    terms.append(0.5 * ((error / self.deviation) ** 2).sum(axis=1))
        with np.errstate(over='ignore'):
            total = np.sort(terms, axis=0)[: max(len(terms) - self.q, 0)].sum(axis=0)
        low, high = self.limits.get('state_min', -np.inf), self.limits.get('state_max', np.inf)
        states = np.atleast_2d(states)
        return np.where(((states >= low) & (states <= high)).all(axis=1), total, np.inf)

    def floor(self):
        """½ Q_ν."""
        sizes = sorted(len(y) for y in self.y if np.isfinite(y).all())
        return 0.5 * chi2.isf(RISK, sum(sizes[self.q :]))

    def estimator(self, **options):
        layout = StateLayout(self.axes + self.turns, self.axes if self.turns else None)
        kinds = {
            'range': lambda anchor, mounts: Range(anchor, mounts, layout),
            'position': lambda mount: Position(mount, layout),
            'heading': lambda: Heading(layout),
            'linear': Linear,
        }
        models = [kinds[kind](*details) for kind, *details in self.sensors]
        options = {'intervals': True, **self.limits, **options}
        return NonlinearEstimator(models, self.deviation, self.q, **options)

    def estimate(self, **options):
        return self.estimator(**options).estimate(np.concatenate(self.y))


def grid(low, high, points):
    """Return about this many states, evenly between two corners."""
    count = round(points ** (1 / max(1, np.less(low, high).sum())))
    lines = [np.linspace(a, b, count if a < b else 1) for a, b in zip(low, high, strict=True)]
    return np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(lines))


def states_to_try(problem, result, points):
    """One grid over the whole room, and finer ones about the answer and the truth."""
    room = np.array([8.0] * problem.axes + [np.pi] * problem.turns)
    grids = [grid(-room, room, points)]
    if np.isfinite(result.radius):
        margin = 0.1 * (result.high - result.low)
        grids.append(grid(result.low - margin, result.high + margin, points))
    near = 6 * problem.deviation
    grids.append(grid(problem.truth - near, problem.truth + near, points / 4))
    states = np.concatenate(grids)
    if problem.turns and not problem.limits:
        return states
    low, high = problem.limits.get('state_min', -np.inf), problem.limits.get('state_max', np.inf)
    return states.clip(low, high)


def outside(problem, result, states):
    """Return which states the ball or an interval misses."""
    offsets = states - result.center
    if problem.turns:
        offsets[:, -1] = np.angle(np.exp(1j * offsets[:, -1]))
    distances = np.linalg.norm(offsets[:, : problem.axes or 1], axis=1)
    below, above = result.low - result.center, result.high - result.center
    slack = 1e-12 + 1e-15 * np.abs(result.center)
    beyond = ((offsets < below - slack) | (offsets > above + slack)).any(axis=1)
    return (distances > result.radius + 1e-12) | beyond


def ranges(anchors, mounts=((0, 0, 0),)):
    return [('range', np.append(anchor, 0)[:3], mounts) for anchor in anchors]


def _scattered(rng, count, axes):
    return rng.uniform(-4, 4, (count, axes))


def _arms(rng, count, length=0.6):
    return rng.uniform(-length, length, (count, 3))


KINDS = {
    'plane': lambda rng: (2, False, ranges(_scattered(rng, 6, 2)), 1),
    'fewest anchors': lambda rng: (2, False, ranges(_scattered(rng, 4, 2)), 1),
    'anchors in a line': lambda rng: (2, False, ranges([(x, 0.5 * x) for x in range(-3, 3)]), 1),
    'raised anchors': lambda rng: (2, False, ranges(_scattered(rng, 7, 3)), 2),
    'space': lambda rng: (3, False, ranges(_scattered(rng, 8, 3)), 2),
    'ceiling': lambda rng: (3, False, ranges(_scattered(rng, 6, 3) * [1, 1, 0.02] + [0, 0, 2]), 1),
    'tags': lambda rng: (2, True, ranges(_scattered(rng, 5, 2), _arms(rng, 2)), 1),
    'tags in space': lambda rng: (3, True, ranges(_scattered(rng, 6, 3), _arms(rng, 2)), 1),
    'antennas': lambda rng: (2, True, [('position', m) for m in _arms(rng, 3, 1.5)], 1),
    'antennas in space': lambda rng: (3, True, [('position', m) for m in _arms(rng, 4, 1.5)], 1),
    'compasses': lambda rng: (0, True, [('heading',)] * 5, 2),
    'oblique rows': lambda rng: (
        2,
        True,
        [('heading',)] * 2 + [('linear', [[*row, 0]]) for row in rng.normal(size=(4, 2))],
        1,
    ),
    'mixed': lambda rng: (
        2,
        True,
        [
            *ranges(_scattered(rng, 3, 2), _arms(rng, 1)),
            ('position', _arms(rng, 1)[0]),
            ('heading',),
            ('linear', [[2, 0, 0], [1, -1, 0]]),
        ],
        1,
    ),
}
TROUBLES = (
    'none',
    'near',
    'far',
    'on an anchor',
    'negative',
    'huge',
    'absent',
    'limits',
    'too many',
)


def draw(kind, trouble, seed):
    """Return a seeded problem of one of KINDS, with one of TROUBLES."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind), TROUBLES.index(trouble)])
    axes, turns, sensors, q = KINDS[kind](rng)
    truth = np.append(rng.uniform(-3, 3, axes), rng.choice([np.pi, rng.uniform(-3, 3)], int(turns)))
    problem = Problem(axes, turns, sensors, q, rng.choice([0.03, 0.1, 0.3, 0.7]), truth)
    if trouble == 'on an anchor' and sensors[0][0] == 'range':
        truth[:axes] = sensors[0][1][:axes]
    if trouble == 'limits':
        low, high = rng.choice([0, 0.1, 1, 2], (2, len(truth)))
        problem.limits = {'state_min': truth - low, 'state_max': truth + high}
    order = rng.permutation(len(sensors))
    liars = order[: {'near': q, 'far': q, 'too many': q + 1}.get(trouble, 0)]
    shift = rng.normal(size=len(truth)) * (4 * problem.deviation if trouble == 'near' else 2)
    problem.measure(rng, liars, truth + shift)
    for sensor in order[:q] if trouble in ('negative', 'huge') else ():
        sizes = [-0.01, -0.5, -7] if trouble == 'negative' else [1e300, -1e300, 1.7e308, 1e13]
        problem.y[sensor][:] = rng.choice(sizes)
    for sensor in order[: rng.integers(1, len(sensors))] if trouble == 'absent' else ():
        problem.y[sensor][0] = np.nan
    return problem
