"""What a rig can promise before any reading arrives, under the worst attack."""

from collections.abc import Callable
from functools import cache
from math import ceil, inf, sqrt
from time import monotonic
from typing import NamedTuple

import numpy as np

from secest_ros import jit
from secest_ros.arrays import Vector
from secest_ros.estimation.levels import degrees_of_freedom, level_rule, risk_at
from secest_ros.estimation.linear import subset_search
from secest_ros.estimation.linear.enclosure_search import EnclosureSearch, kernels_for
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.observability import Observability, TooHardError, workable_q
from secest_ros.model.noise import mean_variance
from secest_ros.model.rig import Model

MANY = 10**12
"""A sample count at which only bias is left."""
_SECONDS_PER_SEARCH = 10.0


class Strength(NamedTuple):
    """How well the rig sees its weakest direction with the worst 2q sensors left out."""

    value: float
    """ū: the least ½ Σ (Hx)²/v over unit vectors x. Never too large."""
    left_out: tuple[int, ...]
    """Indices of sensors, or of fault groups if the rig has any."""
    direction: Vector
    exact: bool


class Tolerance(NamedTuple):
    """The largest workable q."""

    q: int
    cut: tuple[int, ...]
    """Sensors, or fault groups, without which the state is unobservable. Empty if not found."""


def tolerance(model: Model) -> Tolerance:
    """Return the largest q with which `model` works, given that it works with its own q."""
    observability = Observability(model)
    # Raising q a step at a time keeps a proven answer in hand, should a step be too hard.
    proven, cut = model.q, list(range(len(model.group_names)))
    try:
        while proven < workable_q(cut):
            trial = min(2 * proven + 1, (proven + workable_q(cut) + 1) // 2)
            smaller = observability.cut(2 * trial)
            proven, cut = (trial, cut) if smaller is None else (proven, smaller)
        while (smaller := observability.cut(len(cut) - 1)) is not None:
            cut = smaller
    except TooHardError:
        pass
    return Tolerance(proven, tuple(cut) if proven == workable_q(cut) else ())


class Planner:
    """Bounds that hold whatever the liars send, while all sensors are present and the state still.

    Two points of X(φ) share all but 2q sensors, so by Jung's theorem its radius is at most
    sqrt(2n/(n+1) · φ/ū).

    `model` is the linear rig, and `notify` is told if kernels have to be compiled. Radii and
    `delta` are in the state's units.
    """

    def __init__(self, model: Model, notify: Callable[[str], object]) -> None:
        self._model = model = model.by_group()
        self._search = subset_search.load(subset_search.choose(model, 2 * model.q))
        jit.prepare(kernels_for(self._search, model.n), notify, model.n)
        self._degrees = degrees_of_freedom(model.sizes, model.q)
        self._jung = 2 * model.n / (model.n + 1)
        self._strength_at = cache(self._measure)

    def strength(self, count: float, bias: bool = True) -> Strength:
        """Return ū after `count` samples of every sensor. Without `bias`, only noise counts."""
        model = self._model
        variances = mean_variance(model.noise_stddev, model.bias_stddev * bias, np.array(count))
        # Variances that differ by one factor share one search, if rounding is kept out of the key.
        shape = np.exp(np.log(variances / variances.max()).round(9))
        unit = self._strength_at(shape.tobytes())
        return unit._replace(value=unit.value / float(variances.max()))

    def worst_radius(self, count: float, risk: float) -> float:
        """Bound the radius at this `risk`, after `count` samples of every sensor.

        Liars can raise Υ, and the level with it, up to ½Q_ν.
        """
        rule = level_rule(risk, self._degrees, self._model.n)
        level = rule.level(rule.ceiling)
        value = self.strength(count).value
        return sqrt(self._jung * level / value) if value else inf

    def worst_risk(self, count: float, delta: float) -> float:
        """Bound the risk at which the radius is at most `delta`, after `count` samples of each."""
        return risk_at(self.strength(count).value * delta**2 / self._jung, self._degrees)

    def exponent(self, delta: float) -> tuple[float, float]:
        """Bound the best rate per sample at which the risk at radius `delta` can fall.

        Return a lower and an upper bound, for a rig without bias.
        """
        most = self.strength(1, bias=False).value * delta**2
        return most / self._jung, most

    def samples_needed(self, delta: float, risk: float) -> int | None:
        """Return how many samples per sensor surely give the radius `delta` at this `risk`.

        Return None if bias prevents it.
        """
        if self.worst_risk(MANY, delta) > risk:
            return None
        low, high = 0, MANY
        # A count beyond a thousand is wanted only to a thousandth.
        while high - low > max(1, low // 1000):
            middle = min(ceil(sqrt((low + 0.5) * high)), high - 1)
            low, high = (middle, high) if self.worst_risk(middle, delta) > risk else (low, middle)
        return high

    def _measure(self, variances: bytes) -> Strength:
        """With all readings 0 and 2q sensors left out, X(1) has the radius 1/sqrt(ū)."""
        model = self._model
        problem = Problem.of_zero_readings(
            model.H, np.frombuffer(variances), model.groups, 2 * model.q
        )
        found = EnclosureSearch(self._search(problem), monotonic() + _SECONDS_PER_SEARCH)
        ball = found.enclose(1.0)
        widest = found.working.ellipsoids(1.0, 1)[0]
        direction = widest.axes[:, 0] / np.linalg.norm(widest.axes[:, 0])
        direction *= np.sign(direction[np.abs(direction).argmax()])
        return Strength(ball.radius**-2, widest.left_out, direction, ball.exact)
