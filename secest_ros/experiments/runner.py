"""Runs a sweep, and answers questions about its results."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product

import numpy as np

from secest_ros.attack import Attacker, Simulator
from secest_ros.attack.attacker import choose_liars
from secest_ros.attack.kinds import Silence
from secest_ros.attack.worst_case import OURS
from secest_ros.config import Config
from secest_ros.errors import SecestError
from secest_ros.experiments import statistics
from secest_ros.experiments.cluster import run_on_cluster
from secest_ros.experiments.outcome import BOUNDS, Outcomes, had_unnoticed_lie
from secest_ros.experiments.parallel import Progress, run_all
from secest_ros.experiments.plan import Case, Sweep, plan_cases, usual_sweep
from secest_ros.experiments.statistics import Rate, TrialStatistics, missed_within, most_events
from secest_ros.experiments.trial import run_trials
from secest_ros.fusion import Fusion
from secest_ros.text import NamedWarning, named

ACCUSATION_RISK_WITH_DELTA = 1e-3
"""The chance of naming an honest sensor that the estimator allows itself with `delta`."""
THRESHOLDS = (0.1, 0.01, 0.001)
"""With `delta`, the stated risks at which the guarantee is tested."""
SIGNIFICANCE = 1e-3
"""The chance that a whole sweep of a sound estimator reports some breach."""

# Fixed, since the LASSO starts each trial of a batch from the one before.
_BATCH = 50


@dataclass(frozen=True)
class Results:
    """The outcome of every trial of `sweep` on the rig `config`.

    `outcomes[case][estimator]` is an array with one record per trial. Its fields are `error`,
    `radius`, `risk`, `accused` and `caught`, and on a rig that carries samples `unnoticed`.
    """

    config: Config
    sweep: Sweep
    outcomes: dict[Case, dict[str, Outcomes]]

    @property
    def estimators(self) -> list[str]:
        """The estimators' names, this package's first."""
        return [OURS, *dict.fromkeys(self.sweep.rivals)]

    @property
    def bounds(self) -> list[str]:
        """The names under which the ball, and any arc and protection level, are recorded."""
        return [name for name in BOUNDS if name in next(iter(self.outcomes.values()))]

    def values(self, key: str, **match: object) -> list[object]:
        """Return the values of the field `key`, in the order run, in the cases that `match`."""
        return list(dict.fromkeys(getattr(case, key) for case in self._cases(match)))

    def summary(self, estimator: str = OURS, /, **match: object) -> TrialStatistics | None:
        """Pool the trials of `estimator` in the cases that `match`, as `pool` does.

        `match` gives values of a case's fields, such as `attack='collude', samples=1`.
        """
        return self.pool(estimator, self._cases(match))

    def pool(self, estimator: str, cases: Iterable[Case]) -> TrialStatistics | None:
        """Return the statistics of `estimator` over `cases`; None if it ran in none of them."""
        present = [case for case in cases if estimator in self.outcomes[case]]
        return statistics.summarize(self.joined(estimator, present)) if present else None

    def joined(self, estimator: str, cases: Iterable[Case]) -> Outcomes:
        """Return the outcomes of `estimator` in all trials of `cases`, as one array."""
        return np.concatenate([self.outcomes[case][estimator] for case in cases])

    def is_covered(self, case: Case) -> bool:
        """Return whether `case` has at most q liars, and no lie of a trusted sensor."""
        return case.count <= self.config.q and not self._has_trusted_liar(case)

    def warnings(self) -> list[NamedWarning]:
        """Say where the sweep goes beyond what the estimator promises, or is too small to test."""
        found = Simulator(self.config).warnings if set(self.sweep.motions) - {'steady'} else []
        if (most := max(case.count for case in self.outcomes)) > self.config.q:
            text = (
                f'q is {self.config.q}, but the number of liars reaches {most}: in those cases the '
                'radius guarantees nothing, so the verdict leaves them out. To test the guarantee, '
                'lower --count, attack fewer sensors in the configuration, or raise q'
            )
            found.insert(0, named('sweep-beyond-q', text))
        if any(map(self._has_trusted_liar, self.outcomes)):
            text = (
                'a trusted sensor lies in some cases: there the radius guarantees nothing, so the '
                'verdict leaves them out. To test the guarantee, attack other sensors in the '
                'configuration, or set trusted: false for that sensor'
            )
            found.insert(0, named('sweep-trusted-liar', text))
        risk, accepted = max(self.accepted_misses().items())
        if accepted >= self.sweep.trials:
            needed = math.ceil(math.log(self._significance(), risk))
            text = (
                f'with {self.sweep.trials:,} trial(s), a case at a risk of {risk:g} passes even if '
                f'every trial misses; use {needed:,} trials or more (--trials) to test the '
                'guarantee'
            )
            found.append(named('too-few-trials', text))
        return found

    def accepted_misses(self) -> dict[float, int]:
        """Return, for each risk tested, the most misses in one case that are not a breach."""
        risks = dict.fromkeys(risk for case in self.outcomes for risk in _tested_risks(case.risk))
        significance = self._significance()
        return {risk: most_events(self.sweep.trials, risk, significance) for risk in risks}

    def breaches(self) -> list[str]:
        """Describe each rate, with at most q liars, that is above its risk beyond sampling error.

        The tests are of each case, of each attack's cases together, and of all cases together.
        More trials show a smaller excess. `warnings` says when they are too few for a case to fail.
        """
        significance = self._significance()
        return [
            f'{what} in {rate.events} of {rate.trials} trials at a risk of {risk:g}'
            for what, rate, risk in self._rates()
            if rate.events and rate.events > most_events(rate.trials, risk, significance)
        ]

    def _has_trusted_liar(self, case: Case) -> bool:
        if case.liars != 'configured' or case.strategy is Silence:
            return False
        liars = choose_liars(self.config, case.scenario or self.config.attacks[0])
        return any(self.config.sensors[liar].trusted for liar in liars)

    def _significance(self) -> float:
        """Share the chance of a false alarm equally among the tests (Bonferroni)."""
        return SIGNIFICANCE / sum(1 for _ in self._rates())

    def _rates(self) -> Iterator[tuple[str, Rate, float]]:
        """Yield what each test counts, the count, and the risk that bounds it."""
        groups: dict[tuple[str, float | None], list[Case]] = {}
        for case in self.outcomes:
            if self.is_covered(case):
                size = '' if case.size is None else f', size {case.size:g}'
                alone = f'{case.attack}{size}, {case.liars or "no"} liars, {case.samples} samples'
                alone += '' if case.motion == 'steady' else f', motion {case.motion}'
                for label in (alone, case.attack, 'all cases'):
                    groups.setdefault((label, case.risk), []).append(case)
        for (label, risk), cases in groups.items():
            for name, level in product(self.bounds, _tested_risks(risk)):
                # Only with `delta` may a trial state a risk of its own.
                missed = missed_within(self.joined(name, cases), 1.0 if risk else level)
                yield f'{label}: {BOUNDS[name]} missed', missed, level
            ours = self.joined(OURS, cases)
            accused = Rate.of(ours['accused'] & ~had_unnoticed_lie(ours))
            yield (
                f'{label}: an honest sensor was named',
                accused,
                risk or ACCUSATION_RISK_WITH_DELTA,
            )

    def _cases(self, match: dict[str, object]) -> list[Case]:
        return [c for c in self.outcomes if all(getattr(c, key) == match[key] for key in match)]


def _tested_risks(risk: float | None) -> tuple[float, ...]:
    return (risk,) if risk else THRESHOLDS


def run_sweep(
    config: Config,
    sweep: Sweep | None = None,
    *,
    jobs: int | None = None,
    progress: Progress | None = None,
    notify: Callable[[str], None] | None = None,
    scheduler: str | None = None,
) -> Results:
    """Run every case. The same seed gives the same numbers with any number of jobs.

    Args:
        config: The rig.
        sweep: The attacks and other values to try. By default `Sweep()`, or less on a rig
            that carries samples.
        jobs: The number of worker processes; None for one per core.
        progress: Is told how many batches of trials are done, and how many there are.
        notify: Is told if the solver has to be compiled first, or the cluster has no workers.
        scheduler: The address of a Dask cluster to run on instead of this machine.

    Raises:
        SecestError: The sweep, a configured attack or the path is invalid, or the cluster fails.
    """
    if scheduler is not None and jobs is not None:
        raise SecestError(
            'jobs: counts workers on this machine, so it cannot go with scheduler. Leave out one '
            'of the two'
        )
    sweep = sweep or usual_sweep(config)
    # A deadline would make the numbers depend on the machine. A trial is one tick.
    config = replace(config, time_limit=None, risk=config.tick_risk, risk_period=None)
    fusion = Fusion(config)
    # Before the workers start, so that they load the kernels rather than each compiling them.
    fusion.warm_up(notify)
    # These refuse a bad configured attack or path, and name its key.
    Attacker(config)
    Simulator(config)
    cases = plan_cases(config, sweep)
    rigs = {config.risk: (config, fusion.estimator)}
    for risk in {case.risk for case in cases}.difference(rigs):
        rig = replace(config, risk=risk, delta=None)
        rigs[risk] = rig, rig.estimator()
    batches = [range(i, min(i + _BATCH, sweep.trials)) for i in range(0, sweep.trials, _BATCH)]
    tasks = [
        partial(run_trials, *rigs[case.risk], sweep.rivals, case, sweep.seed, trials)
        for case, trials in product(cases, batches)
    ]
    if scheduler is None:
        done = iter(run_all(tasks, jobs, progress))
    else:
        done = iter(run_on_cluster(tasks, scheduler, progress, notify))
    outcomes = {}
    for case in cases:
        parts = list(islice(done, len(batches)))
        outcomes[case] = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Results(config, sweep, outcomes)
