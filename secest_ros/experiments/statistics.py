"""From the outcomes of many trials to rates and errors with confidence intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from secest_ros.experiments.outcome import Outcomes

_TAIL = 0.025


class Rate(NamedTuple):
    """How often something happened."""

    events: int
    trials: int

    @property
    def value(self) -> float:
        """The share of the trials."""
        return self.events / self.trials

    @property
    def interval(self) -> tuple[float, float]:
        """The exact (Clopper-Pearson) 95% confidence interval."""
        others = self.trials - self.events
        low = stats.beta.ppf(_TAIL, self.events, others + 1) if self.events else 0.0
        high = stats.beta.isf(_TAIL, self.events + 1, others) if others else 1.0
        return float(low), float(high)

    def chance_at(self, risk: float) -> float:
        """Return the probability of this many events or more, if each trial has this risk."""
        return float(stats.binom.sf(self.events - 1, self.trials, risk))


class TrialStatistics(NamedTuple):
    """One estimator's record. Errors are distances from the true state."""

    trials: int
    median_error: float
    median_interval: tuple[float, float]
    """95%, from order statistics, so whatever the distribution."""
    worst_error: float
    """Infinite if some trial had no answer."""
    accused: Rate
    """Trials in which some honest sensor was named or removed."""
    caught: Rate
    """Trials in which every liar was."""
    missed: Rate
    """Trials in which the truth was outside the radius. Rivals state no radius."""
    no_guarantee: Rate
    """Trials with an infinite radius, which cannot miss."""
    median_radius: float
    stated_risk: float
    """The mean over the trials with a finite radius; it varies only with `delta`."""


def missed_within(outcomes: Outcomes, risk: float) -> Rate:
    """Count the trials that missed while stating at most `risk`: the event that `risk` bounds.

    With `delta` a liar can steer the stated risk, so its mean does not bound the rate of misses.
    """
    missed = (outcomes['error'] > outcomes['radius']) & (outcomes['risk'] <= risk)
    return Rate(int(np.count_nonzero(missed)), len(outcomes))


def summarize(outcomes: Outcomes) -> TrialStatistics:
    """Condense one estimator's outcomes."""
    errors, radii, trials = np.sort(outcomes['error']), outcomes['radius'], len(outcomes)
    outside = int(stats.binom.ppf(_TAIL, trials, 0.5))
    risks = outcomes['risk'][np.isfinite(radii)]

    def rate(happened: ArrayLike) -> Rate:
        return Rate(int(np.count_nonzero(happened)), trials)

    return TrialStatistics(
        trials=trials,
        median_error=float(np.median(errors)),
        median_interval=(
            (float(errors[outside - 1]), float(errors[-outside])) if outside else (0.0, math.inf)
        ),
        worst_error=float(errors[-1]),
        accused=rate(outcomes['accused']),
        caught=rate(outcomes['caught']),
        missed=rate(outcomes['error'] > radii),
        no_guarantee=rate(np.isinf(radii)),
        median_radius=float(np.median(radii)),
        stated_risk=float(risks.mean()) if len(risks) else math.nan,
    )
