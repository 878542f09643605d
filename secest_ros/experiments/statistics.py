"""From the outcomes of many trials to rates and errors with confidence intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from secest_ros.experiments.outcome import Outcomes, had_unnoticed_lie

_TAIL = 0.025
"""The chance on each side of a 95% confidence interval."""


class Rate(NamedTuple):
    """How often something happened: in `events` of `trials` trials."""

    events: int
    trials: int

    @classmethod
    def of(cls, happened: NDArray[np.bool_]) -> 'Rate':
        """Count the true entries of `happened`, which has one per trial."""
        return cls(int(np.count_nonzero(happened)), len(happened))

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
    unnoticed: Rate = Rate(0, 1)
    """Trials in which a lie raised no alarm within `trust_after`, which breaks its premise."""
    missed_unnoticed: Rate = Rate(0, 1)
    """Those of them that missed, as a share of all trials. They are in `missed` too."""

    @property
    def missed_within_premise(self) -> Rate:
        """The misses that the risk bounds."""
        return Rate(self.missed.events - self.missed_unnoticed.events, self.trials)


def most_events(trials: int, risk: float, significance: float) -> int:
    """Return the most events that a one-sided binomial test accepts.

    Args:
        trials: How many independent trials there are.
        risk: The chance of the event in one trial.
        significance: The greatest chance that so many trials give more events than the result.
    """
    return int(stats.binom.isf(significance, trials, risk))


def missed_within(outcomes: Outcomes, risk: float) -> Rate:
    """Return how many `outcomes` missed while stating at most `risk`: the event that it bounds.

    With `delta` a liar can steer the stated risk, so its mean does not bound the rate of misses.
    Nor does any risk bound a trial that broke the premise of `trust_after`.
    """
    # Written so that NaN counts as a miss.
    missed = ~(outcomes['error'] <= outcomes['radius']) & ~(outcomes['risk'] > risk)
    return Rate.of(missed & ~had_unnoticed_lie(outcomes))


def summarize(outcomes: Outcomes) -> TrialStatistics:
    """Return the errors and rates of one estimator's `outcomes`, which must not be empty."""
    errors, radii, trials = np.sort(outcomes['error']), outcomes['radius'], len(outcomes)
    outside = int(stats.binom.ppf(_TAIL, trials, 0.5))
    risks, unnoticed = outcomes['risk'][np.isfinite(radii)], had_unnoticed_lie(outcomes)
    return TrialStatistics(
        trials=trials,
        median_error=float(np.median(errors)),
        median_interval=(
            (float(errors[outside - 1]), float(errors[-outside])) if outside else (0.0, math.inf)
        ),
        worst_error=float(errors[-1]),
        accused=Rate.of(outcomes['accused']),
        caught=Rate.of(outcomes['caught']),
        missed=Rate.of(outcomes['error'] > radii),
        no_guarantee=Rate.of(np.isinf(radii)),
        median_radius=float(np.median(radii)),
        stated_risk=float(risks.mean()) if len(risks) else math.nan,
        unnoticed=Rate.of(unnoticed),
        missed_unnoticed=Rate.of(unnoticed & (outcomes['error'] > radii)),
    )
