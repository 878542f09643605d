"""What is recorded of one estimator in one trial."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from secest_ros.attack import Scene
from secest_ros.attack.harm import OURS
from secest_ros.attack.strategy import Array
from secest_ros.config import Config
from secest_ros.estimation.results import Estimate
from secest_ros.fusion import Tick

OUTCOME = np.dtype(
    [('error', float), ('radius', float), ('risk', float), ('accused', bool), ('caught', bool)]
)
"""The error is infinite where there was no answer. Rivals have NaN for radius and risk."""
Outcomes = NDArray[np.void]

HEADING, WATCHED = 'heading', 'watched'
BOUNDS = {OURS: 'the ball', HEADING: "the heading's arc", WATCHED: 'the protection level'}
"""What the guarantee covers. Each is recorded like an estimator, with its bound as the radius."""


class Outcome(NamedTuple):
    """One row of `Outcomes`."""

    error: float
    radius: float = math.nan
    risk: float = math.nan
    accused: bool = False
    caught: bool = False


def judge(scene: Scene, center: Array, named: Sequence[int] = ()) -> Outcome:
    """Compare an estimate, and the sensors that it blames, with what the attacker knows."""
    assert scene.truth is not None
    error = scene.config.layout.distance(center, scene.truth)
    return Outcome(
        math.inf if math.isnan(error) else error,
        accused=not set(named) <= set(scene.liars),
        caught=bool(scene.liars) and set(named) >= set(scene.liars),
    )


def watched_state(config: Config, tick: Tick) -> Array:
    """Return the watched estimator's output as a state, with NaN for what it leaves out."""
    state = np.full(len(config.state), math.nan)
    state[list(config.ball_components)] = tick.watched
    return state


def judge_ours(scene: Scene, result: Estimate) -> dict[str, Outcome]:
    """Judge the ball, and the arc of a heading beside it."""
    ball = judge(scene, result.center, result.suspects)
    outcomes = {OURS: ball._replace(radius=result.radius, risk=result.risk)}
    layout = scene.config.layout
    if layout.heading is not None and layout.position and scene.config.intervals:
        assert scene.truth is not None
        error, half = math.inf, math.inf
        if result.low is not None and result.high is not None and math.isfinite(result.radius):
            middle = (result.low + result.high) / 2
            error = abs(layout.difference(middle, scene.truth)[layout.heading])
            half = (result.high - middle)[layout.heading]
        outcomes[HEADING] = Outcome(error, half, result.risk)
    return outcomes
