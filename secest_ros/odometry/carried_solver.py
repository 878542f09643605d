"""One estimate from carried samples: the union over the odometries, and the alarms."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import chain, compress
from math import inf, nan
from time import monotonic
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Matrix, Vector
from secest_ros.config import Config
from secest_ros.estimation.nonlinear import row_table
from secest_ros.estimation.nonlinear.box_cover import Cover
from secest_ros.estimation.nonlinear.nonlinear_estimator import NonlinearEstimator
from secest_ros.estimation.nonlinear.nonlinear_solver import NonlinearSolver
from secest_ros.estimation.nonlinear.terms import bound_states, is_refuted
from secest_ros.estimation.results import Estimate, Status, without_ball
from secest_ros.model.measurements import Measurements
from secest_ros.odometry import covers
from secest_ros.odometry.archive import Blocks
from secest_ros.odometry.hypotheses import Carried, Contradiction, Hypothesis, terms_of

FALSE_ALARM = 1e-7
"""The chance per tick that honest samples are taken for a contradiction. It is far below any usual
risk, because a false alarm costs `recover_after` seconds of dead reckoning."""
TOLERANCE = 0.02
"""The share by which a bound may exceed the tightest. E is itself far less exact than that."""

_LEAST_RISK = 1e-300
_PRESENT_SHARE = 0.5
"""Of the risk, for the ball from the present samples alone, on a rig that can have one."""
_PRESENT_TIME_SHARE = 0.3
"""The same of the time limit. That search has fewer rows, and no long lever arms."""


class _Answer(NamedTuple):
    """What one way of estimating shows."""

    status: Status
    cover: Cover | None = None
    best_fit: Vector | None = None
    """If it is inconsistent: the point (x, y, z, θ) that fits best."""
    level: float = nan
    suspects: frozenset[int] = frozenset()
    exact: bool = True


class CarriedSolver:
    """Solves the ticks of the rig `config`, with the risk and time limit of its `estimator`."""

    def __init__(self, config: Config, estimator: NonlinearEstimator) -> None:
        self._model = model = estimator.model
        self._groups = config.fault_groups
        self._intervals, self._total_risk = estimator.intervals, estimator.risk
        self._time_limit = estimator.time_limit or inf
        self._slots, self._limits = np.array(row_table.slots(model.layout)), model.limits()
        self._waits = [sensor.trust_after is not None for sensor in config.sensors]
        measures = ~model.is_odometry
        may_lie = set(model.fault_groups[measures & ~model.trusted])
        share = _PRESENT_SHARE if len(may_lie) > model.q or model.trusted[measures].any() else 0.0
        self._risk = estimator.risk * (1 - share)
        self._present = None
        if share:
            limit = _PRESENT_TIME_SHARE * self._time_limit
            self._present = NonlinearSolver(model, estimator.risk * share, limit, True)
        self._survives = lru_cache(maxsize=256)(self._survives_liars)

    def estimate(self, measurements: Measurements, carried: Carried) -> Estimate:
        """Return the tighter of the estimates from the present `measurements` and from `carried`.

        Contradictions are reported to `carried`.
        """
        deadline = monotonic() + self._time_limit
        alarmed = self._alarms(carried, deadline)
        answers = [self._from_present(measurements)] if self._present else []
        answers.append(self._from_carried(carried, deadline))
        suspects = tuple(sorted(alarmed.union(*(answer.suspects for answer in answers))))
        exact, level = all(answer.exact for answer in answers), answers[-1].level
        found = [answer.cover for answer in answers if answer.cover]
        cover = covers.tighter(*found) if len(found) == 2 else next(iter(found), None)
        fits = [answer.best_fit for answer in answers if answer.best_fit is not None]
        if found and not cover:
            fits.append(found[0].center)
        if fits or not cover:
            best = fits[0][self._slots] if fits else None
            empty = without_ball(
                self._model.n, exact, self._intervals, best, level if fits else nan
            )
            return replace(empty, suspects=tuple(sorted(alarmed)))
        is_ok = any(answer.status == Status.OK for answer in answers)
        return Estimate(
            center=cover.center[self._slots],
            radius=cover.radius if self._model.layout.position else covers.half_arc(cover),
            risk=self._total_risk,
            level=level if answers[-1].cover else answers[0].level,
            status=Status.OK if is_ok else Status.DEGRADED,
            suspects=suspects,
            exact=exact,
            low=cover.low[self._slots] if self._intervals else None,
            high=cover.high[self._slots] if self._intervals else None,
        )

    def _from_present(self, measurements: Measurements) -> _Answer:
        assert self._present
        found = self._present.estimate(measurements)
        points: Matrix = np.zeros((3, row_table.TURN + 1))
        points[:, self._slots] = found.center, found.low, found.high
        answer = _Answer(found.status, None, None, found.level, frozenset(found.suspects))
        if found.status == Status.INCONSISTENT:
            answer = answer._replace(best_fit=points[0])
        elif found.radius < inf:
            radius = found.radius if self._model.layout.position else 0.0
            answer = answer._replace(
                cover=Cover(points[0], radius, points[1], points[2], found.exact)
            )
        return answer._replace(exact=found.exact)

    def _from_carried(self, carried: Carried, deadline: float) -> _Answer:
        """Enclose the union of the sets. One hypothesis is right, so the risk is not divided."""
        answers, lying = [], set[int]()
        for index, hypothesis in enumerate(carried.hypotheses):
            now = monotonic()
            own = now + (deadline - now) / (len(carried.hypotheses) - index)
            answer = self._under(hypothesis, own)
            if answer.status == Status.UNBOUNDED:
                return answer
            # A sensor is a suspect only if it lies under every hypothesis that fits.
            answers.append(answer._replace(suspects=answer.suspects | lying))
            if hypothesis.odometry is not None:
                group = self._groups[hypothesis.odometry]
                lying |= {i for i, each in enumerate(self._groups) if each == group}
                lying -= set(np.flatnonzero(self._model.trusted).tolist())
        fitting = [answer for answer in answers if answer.cover]
        if not fitting:
            return answers[0]._replace(suspects=frozenset())
        is_ok = not carried.is_coasting and all(each.status == Status.OK for each in fitting)
        return _Answer(
            Status.OK if is_ok else Status.DEGRADED,
            reduce(covers.union, [answer.cover for answer in fitting if answer.cover]),
            None,
            fitting[0].level,
            frozenset.intersection(*(answer.suspects for answer in fitting)),
            len(fitting) == 1 and all(answer.exact for answer in answers),
        )

    def _under(self, hypothesis: Hypothesis, deadline: float) -> _Answer:
        blocks = self._needed(hypothesis.blocks, hypothesis.q)
        if not (found := terms_of(blocks, self._groups, hypothesis.q)):
            return _Answer(Status.UNBOUNDED)
        terms, members = found
        risk = max(self._risk * hypothesis.risk_share, _LEAST_RISK)
        has_arc = self._model.layout.heading is not None
        accuracy = TOLERANCE, has_arc or self._intervals
        cover, best, level, exact, faulty = bound_states(
            terms, self._limits, risk, self._model.n, accuracy, deadline
        )
        if cover is None:
            status = Status.UNBOUNDED if best is None else Status.INCONSISTENT
            return _Answer(status, None, best, level, exact=exact)
        pattern = frozenset((each.channel.sensor, each.is_trusted) for each in blocks)
        status = Status.OK if self._survives(pattern, hypothesis.q) else Status.DEGRADED
        suspects = frozenset(chain.from_iterable(compress(members, faulty)))
        moved = hypothesis.moved if self._model.layout.position else 0.0
        cover = covers.widened(cover, moved, hypothesis.turned)
        return _Answer(status, cover, None, level, suspects, exact)

    def _needed(self, blocks: Sequence[Blocks], q: int) -> Sequence[Blocks]:
        """Drop new samples that would be left out anyway, as they only dilute the trusted ones."""
        if len({self._groups[each.channel.sensor] for each in blocks if not each.is_trusted}) > q:
            return blocks
        return [each for each in blocks if each.is_trusted or not self._waits[each.channel.sensor]]

    def _alarms(self, carried: Carried, deadline: float) -> frozenset[int]:
        """Hold new samples against the trusted ones, and return the sensors that surely lie."""
        sensors = {each.channel.sensor for guess in carried.hypotheses for each in guess.blocks}
        groups = {self._groups[sensor] for sensor in sensors if self._waits[sensor]}
        alarmed = set[int]()
        for group in sorted(groups):
            refuted = self._refutations(carried.hypotheses, group, deadline)
            # If the odometry may be the liar instead, the group is not named. Nor is it trusted.
            if not next(refuted):
                continue
            surely = all(refuted)
            of_trusted = surely and all(self._refutations(carried.hypotheses, None, deadline))
            carried.contradictions.append(Contradiction(carried.time, group, of_trusted))
            alarmed |= {sensor for sensor in sensors if surely and self._groups[sensor] == group}
        return frozenset(each for each in alarmed if not self._model.trusted[each])

    def _refutations(
        self, hypotheses: Sequence[Hypothesis], group: int | None, deadline: float
    ) -> Iterator[bool]:
        """Yield, per hypothesis, whether `group` cannot be honest. None tests trusted rows."""
        lies = False
        for hypothesis in hypotheses:
            blocks = [
                each._replace(is_trusted=True)
                if self._groups[each.channel.sensor] == group
                else each
                for each in hypothesis.blocks
                if each.is_trusted or group is not None
            ]
            found = terms_of(self._needed(blocks, hypothesis.q), self._groups, hypothesis.q)
            yield lies or bool(found and is_refuted(found[0], self._limits, FALSE_ALARM, deadline))
            lies |= hypothesis.odometry is not None and self._groups[hypothesis.odometry] == group

    def _survives_liars(self, pattern: frozenset[tuple[int, bool]], q: int) -> bool:
        present, trusted = np.zeros((2, self._model.m), dtype=bool)
        for sensor, is_trusted in pattern:
            present[sensor] = True
            trusted[sensor] |= is_trusted
        return self._model.survives_liars(present, trusted, q)
