"""What is recorded of one estimator in one trial."""

import math
from collections.abc import Sequence
from dataclasses import replace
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
DRIVE_OUTCOME = np.dtype([*OUTCOME.descr, ('unnoticed', bool)])
"""The same on a rig that carries samples."""
Outcomes = NDArray[np.void]

HEADING, WATCHED = 'heading', 'watched'
BOUNDS = {OURS: 'the ball', HEADING: "the heading's arc", WATCHED: 'the protection level'}
"""What the guarantee covers. Each is recorded like an estimator, with its bound as the radius."""


class Outcome(NamedTuple):
    """One row of `Outcomes`. The error and the radius are in the state's units.

    `accused` says that an honest sensor was named, and `caught` that every liar was. `unnoticed`
    says that a lie raised no alarm within `trust_after`, which breaks that key's premise.
    """

    error: float
    radius: float = math.nan
    risk: float = math.nan
    accused: bool = False
    caught: bool = False
    unnoticed: bool = False


def had_unnoticed_lie(outcomes: Outcomes) -> NDArray[np.bool_]:
    """Return, for each of `outcomes`, whether its trial broke the premise of `trust_after`."""
    is_drive = outcomes.dtype == DRIVE_OUTCOME
    return outcomes['unnoticed'] if is_drive else np.zeros(len(outcomes), dtype=bool)


def score_center(scene: Scene, center: Array, named: Sequence[int] = ()) -> Outcome:
    """Return the outcome of an estimate, without a radius.

    Args:
        scene: Has the true state and the liars.
        center: The estimate, with shape (n,). NaN gives an infinite error.
        named: The indices of the sensors that the estimator blames.
    """
    assert scene.truth is not None
    error = scene.config.layout.distance(center, scene.truth)
    return Outcome(
        math.inf if math.isnan(error) else error,
        accused=not set(named) <= set(scene.liars),
        caught=bool(scene.liars) and set(named) >= set(scene.liars),
    )


def watched_state(config: Config, tick: Tick) -> Array:
    """Return the watched estimator's output in `tick` as a state of `config`, of shape (n,).

    Components that the output leaves out are NaN.
    """
    state = np.full(len(config.state), math.nan)
    state[list(config.ball_components)] = tick.watched
    return state


def score_bounds(scene: Scene, result: Estimate) -> dict[str, Outcome]:
    """Return the outcomes of the ball of `result`, and of any heading's arc, in `scene`."""
    ball = score_center(scene, result.center, result.suspects)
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


def score_tick(scene: Scene, tick: Tick, seconds: float) -> dict[str, Outcome]:
    """Return the outcomes of every bound of `tick` in `scene`.

    A watched filter gave its output `seconds` into the scene's path.
    """
    config, outcomes = scene.config, score_bounds(scene, tick.estimate)
    if config.simulation.filter:
        assert tick.protection_level is not None
        # The level is to hold both for the state now, and for that of which the output speaks.
        assert scene.path is not None and config.watch is not None
        then = replace(scene, truth=scene.path(np.array([seconds - config.watch.latency]))[0])
        error = max(score_center(each, watched_state(config, tick)).error for each in (scene, then))
        outcomes[WATCHED] = Outcome(error, tick.protection_level, tick.estimate.risk)
    return outcomes
