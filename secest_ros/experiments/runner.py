"""Runs a sweep, and answers questions about its results."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from secest_ros.attack import Attacker, Simulator
from secest_ros.attack.worst_case import OURS
from secest_ros.config import Config
from secest_ros.errors import SecestError
from secest_ros.experiments.cluster import run_on_cluster
from secest_ros.experiments.outcome import BOUNDS, Outcomes
from secest_ros.experiments.parallel import Progress, run_all
from secest_ros.experiments.plan import Case, Sweep, plan_cases
from secest_ros.experiments.statistics import Rate, TrialStatistics, missed_within, summarize
from secest_ros.experiments.trial import run_trials
from secest_ros.fusion import Fusion

ACCUSATION_RISK_WITH_DELTA = 1e-3
THRESHOLDS = (0.1, 0.01, 0.001)
"""With `delta`, the stated risks at which the guarantee is tested."""
SIGNIFICANCE = 1e-3
"""The chance that a whole sweep of a sound estimator reports some breach."""

# Fixed, since the LASSO starts each trial of a batch from the one before.
_BATCH = 50


@dataclass(frozen=True)
class Results:
    """Every trial's outcome, by case and estimator."""

    config: Config
    sweep: Sweep
    outcomes: dict[Case, dict[str, Outcomes]]

    @property
    def estimators(self) -> list[str]:
        """Their names, this package's first."""
        return [OURS, *dict.fromkeys(self.sweep.rivals)]

    @property
    def bounds(self) -> list[str]:
        """The names under which the ball, and any arc and protection level, are recorded."""
        return [name for name in BOUNDS if name in next(iter(self.outcomes.values()))]

    def values(self, key: str, **match: object) -> list[object]:
        """Return the values that one field takes in the matching cases, in the order run."""
        return list(dict.fromkeys(getattr(case, key) for case in self._cases(match)))

    def summary(self, estimator: str = OURS, /, **match: object) -> TrialStatistics | None:
        """Pool the cases whose fields match, such as `attack='collude', samples=1`."""
        return self.pool(estimator, self._cases(match))

    def pool(self, estimator: str, cases: Iterable[Case]) -> TrialStatistics | None:
        """Pool these cases. None if the estimator ran in none of them."""
        parts = [self.outcomes[case].get(estimator) for case in cases]
        present = [part for part in parts if part is not None]
        return summarize(np.concatenate(present)) if present else None

    def warnings(self) -> list[str]:
        """Say where the sweep goes beyond what the estimator promises."""
        most = max(case.count for case in self.outcomes)
        moving = Simulator(self.config).warnings if set(self.sweep.motions) - {'steady'} else []
        if most <= self.config.q:
            return moving
        return [
            f'q is {self.config.q}, but the number of liars reaches {most}: '
            'in those cases the radius guarantees nothing',
            *moving,
        ]

    def breaches(self) -> list[str]:
        """Describe each rate, with at most q liars, that is above its risk beyond sampling error.

        Each case is tested, and each attack's cases together, which shows a smaller excess.
        """
        groups: dict[tuple[str, float | None], list[Case]] = {}
        for case in self.outcomes:
            if case.count <= self.config.q:
                size = '' if case.size is None else f', size {case.size:g}'
                alone = f'{case.attack}{size}, {case.liars or "no"} liars, {case.samples} samples'
                alone += '' if case.motion == 'steady' else f', motion {case.motion}'
                groups[alone, case.risk] = [case]
                groups.setdefault((case.attack, case.risk), []).append(case)
        tests = []
        for (label, risk), cases in groups.items():
            ours = np.concatenate([self.outcomes[case][OURS] for case in cases])
            for name, level in product(self.bounds, [risk] if risk else THRESHOLDS):
                bounded = np.concatenate([self.outcomes[case][name] for case in cases])
                missed = missed_within(bounded, level)
                tests.append((f'{label}: {BOUNDS[name]} missed', missed, level))
            accused = Rate(int(ours['accused'].sum()), len(ours))
            allowed = risk or ACCUSATION_RISK_WITH_DELTA
            tests.append((f'{label}: an honest sensor was named', accused, allowed))
        return [
            f'{what} in {rate.events} of {rate.trials} trials at a risk of {allowed:g}'
            for what, rate, allowed in tests
            if rate.events and rate.chance_at(allowed) < SIGNIFICANCE / len(tests)
        ]

    def _cases(self, match: dict[str, object]) -> list[Case]:
        return [
            case
            for case in self.outcomes
            if all(getattr(case, key) == value for key, value in match.items())
        ]


def run_sweep(
    config: Config,
    sweep: Sweep | None = None,
    *,
    jobs: int | None = None,
    progress: Progress | None = None,
    notify: Callable[[str], None] | None = None,
    scheduler: str | None = None,
) -> Results:
    """Run every case. The same seed gives the same numbers with any number of `jobs`.

    `notify` is told if the solver has to be compiled first. `scheduler` is the address of a Dask
    cluster to run on instead of this machine.
    """
    if scheduler is not None and jobs is not None:
        raise SecestError('jobs: counts workers on this machine, so it cannot go with scheduler')
    sweep = sweep or Sweep()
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
    every = range(sweep.trials)
    batches = [(case, every[i : i + _BATCH]) for case in cases for i in every[::_BATCH]]
    tasks = [
        partial(run_trials, *rigs[case.risk], sweep.rivals, case, sweep.seed, trials)
        for case, trials in batches
    ]
    if scheduler is None:
        done = run_all(tasks, jobs, progress)
    else:
        done = run_on_cluster(tasks, scheduler, progress, notify)
    parts: dict[Case, list[dict[str, Outcomes]]] = {}
    for (case, _), outcomes in zip(batches, done, strict=True):
        parts.setdefault(case, []).append(outcomes)
    joined = {
        case: {name: np.concatenate([part[name] for part in each]) for name in each[0]}
        for case, each in parts.items()
    }
    return Results(config, sweep, joined)
