"""From a rig's readings to one estimate per tick."""

from __future__ import annotations

import logging
from collections.abc import Callable
from itertools import compress
from math import inf, nan
from operator import not_
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from secest_ros.checks.check_list import RigChecks
from secest_ros.checks.jump import JumpCheck
from secest_ros.checks.warning_log import DataWarning, WarningLog
from secest_ros.config import Config
from secest_ros.estimation.results import Estimate, Status
from secest_ros.fusion.health import SensorHealth
from secest_ros.fusion.watch import Watch, Watched, protection_level, vouches
from secest_ros.libraries import import_failure
from secest_ros.model.measurements import Measurements
from secest_ros.reading import Reading, Rejection

if TYPE_CHECKING:
    from secest_ros.config.schema import Estimator
    from secest_ros.fusion.carrying import Carrying, OdometryInput
    from secest_ros.fusion.common_age import Earlier
    from secest_ros.odometry.hypotheses import Carried


class Snapshot(NamedTuple):
    """The sensors' summaries at one moment. It shares no memory with the buffers."""

    time: int
    """Nanoseconds."""
    means: NDArray[np.float64]
    """The weighted mean of each row, less its offset; NaN for an absent sensor."""
    counts: NDArray[np.int64]
    """Samples in each sensor's mean; 0 for an absent sensor."""
    drift: NDArray[np.float64]
    """Per sensor, how far the state may be from its weighted mean over those samples."""
    measurements: Measurements | None = None
    """The same means with all their errors, which is what the solver is given."""
    watched: Watched | None = None
    carried: Carried | None = None
    """With odometry or `trust_after`, the past samples as carried to this moment."""
    earlier: Earlier | None = None
    """If the samples share an age, the means for that moment, which are solved instead."""
    jump_check: JumpCheck | None = None
    """Remembers the balls since the last reset. Only `Fusion.solve` uses it."""


class Tick(NamedTuple):
    """The answer at one moment."""

    time: int
    """Nanoseconds."""
    estimate: Estimate
    suspects: tuple[str, ...]
    absent: tuple[str, ...]
    snapshot: Snapshot
    failure: str | None = None
    """Why the solver gave no answer, if it gave none."""
    watched: NDArray[np.float64] | None = None
    """With `watch`, that estimator's latest output; NaN if it is missing or stale."""
    protection_level: float | None = None
    """With `watch`, a bound on that output's error, at the ball's risk."""
    safe: bool | None = None
    """With `alert_limit`, whether the protection level, or else the radius, is within it."""
    dead_reckoning: float | None = None
    """With odometry or `trust_after`, the age in seconds of the newest sample of the place that
    no q liars could have made."""


class Fusion:
    """Keeps every sensor's samples and solves for the state on request.

    Only `solve` may run beside another call; a caller with threads holds one lock for the rest.

    Args:
        config: The rig.
        time_limit: Seconds that one solve may take. None sets no limit, so results repeat exactly.
    """

    def __init__(self, config: Config, time_limit: float | None = None) -> None:
        # These bring in Numba, which a node that only needs the schedule should not wait for.
        from secest_ros.fusion.common_age import CommonAge
        from secest_ros.fusion.sensor_buffer import SensorBuffer, summariser_of

        self.estimator = config.estimator(time_limit)
        self._config = config
        self._names = [sensor.name for sensor in config.sensors]
        self._log = WarningLog()
        self._buffers = [SensorBuffer(config, sensor, self._log) for sensor in config.sensors]
        self._watch = Watch(config, config.watch, self._log) if config.watch else None
        self._inputs: list[SensorBuffer | OdometryInput | Watch] = [*self._buffers]
        self._summariser = summariser_of(config)
        self._common_age = CommonAge(config, self._summariser)
        self._steps = [buffer.source.steps for buffer in self._buffers]
        self._deviation = JumpCheck.typical_deviation(config)
        self._start_checks()
        self._carrying: Carrying | None = None
        if config.carries_samples:
            from secest_ros.fusion import carrying

            parts = self._buffers, self._summariser, self._log
            self._carrying = carrying.Carrying(config, self.estimator, *parts)
            for index, odometry in self._carrying.inputs.items():
                self._inputs[index] = odometry
        self._inputs += filter(None, [self._watch])

    def warm_up(self, notify: Callable[[str], object] | None = None) -> None:
        """Load every kernel now rather than in the first tick.

        If any must be compiled, `notify` is first called with a text. By default that is logged.
        """
        from secest_ros import jit
        from secest_ros.model.summaries import KERNELS

        pending = [notify or logging.getLogger('secest_ros').warning]

        def notify_once(text: str) -> None:
            while pending:
                pending.pop()(text)

        self.estimator.warm_up(notify_once)
        jit.prepare((*KERNELS, *(self._carrying.kernels if self._carrying else ())), notify_once)

    def add(self, item: Reading | Rejection) -> None:
        """Take in one sensor's `item`. A rejection, or a reading that is no sample, is counted."""
        if isinstance(item, Reading) and type(item.values) is not tuple:
            item = item._replace(values=tuple(item.values))
        self._inputs[item.sensor].add(item)
        if self._carrying:
            self._carrying.after_arrival(item)

    def reset(self) -> None:
        """Clear the samples and the checks. The tallies of received and rejected messages go on."""
        for each in self._inputs:
            each.clear()
        if self._carrying:
            self._carrying.clear()
        self._start_checks()
        self._log.forget_times()

    def snapshot(self, now: int) -> Snapshot:
        """Summarise the samples at `now` nanoseconds."""
        self._checks.before_summaries(now)
        if (steps := [buffer.source.steps for buffer in self._buffers]) != self._steps:
            self._steps = steps
            self._summariser.set_resolutions(steps)
        histories = [buffer.samples(now) for buffer in self._buffers]
        summaries = self._summariser.summarise(histories, now)
        self._checks.after_summaries(summaries, now)
        measurements, counts, drift, _ = summaries
        watched = self._watch.at(now) if self._watch else None
        carried = self._carrying.snapshot(now, summaries) if self._carrying else None
        rest = watched, carried, self._common_age.earlier(histories, now), self._jump_check
        return Snapshot(now, measurements.values, counts, drift, measurements, *rest)

    def solve(self, snapshot: Snapshot) -> Tick:
        """Return the tick for a `snapshot`. A numerical failure gives one without a guarantee."""
        config, failure = self._config, None
        try:
            estimate = self._estimate(snapshot)
        except Exception as error:  # Each solver has errors of its own; none may end the run.
            failure = import_failure(error) or f'{type(error).__name__}: {error}'
            estimate = self._no_guarantee()
        suspects = tuple(map(self._names.__getitem__, estimate.suspects))
        absent = tuple(compress(self._names, map(not_, snapshot.counts.tolist())))
        tick = Tick(snapshot.time, estimate, suspects, absent, snapshot, failure)
        if carried := snapshot.carried:
            absent = tuple(name for name in absent if name not in carried.running)
            tick = tick._replace(absent=absent, dead_reckoning=carried.dead_reckoning)
        if not (config.watch or config.alert_limit):
            return tick
        watched = snapshot.watched
        if config.watch and not watched:
            watched = Watched(np.full(config.watch.rows, nan), inf)
        level = protection_level(config, estimate, watched)
        return tick._replace(
            watched=watched.state if watched else None,
            protection_level=level if watched else None,
            safe=level <= config.alert_limit if config.alert_limit else None,
        )

    def tick(self, now: int) -> Tick:
        """Estimate the state at `now` nanoseconds."""
        return self.solve(self.snapshot(now))

    def health(self, now: int) -> list[SensorHealth]:
        """Describe every sensor's traffic at `now` nanoseconds."""
        return [buffer.health(now) for buffer in self._inputs[: len(self._names)]]

    def watch_health(self, now: int) -> SensorHealth | None:
        """Describe the watched estimator's traffic at `now` nanoseconds; None without one."""
        return self._watch.health(now) if self._watch else None

    def warnings(self, since: int | None = None) -> list[DataWarning]:
        """Return the warnings about the data seen at or after `since` nanoseconds, or ever."""
        return self._log.warnings(since)

    doubts = warnings
    """The name of `warnings` in earlier releases."""

    def _start_checks(self) -> None:
        config = self._config
        self._checks = RigChecks([buffer.checks for buffer in self._buffers])
        is_on = config.checks.get(JumpCheck.name, True) and JumpCheck.speed_limit(config)
        # A solve that is still running keeps the old one, so a reset needs no lock against it.
        self._jump_check = JumpCheck(config, self._log, self._deviation) if is_on else None

    def _estimate(self, snapshot: Snapshot) -> Estimate:
        # A caller that makes or changes a snapshot gives only these three.
        estimator: Estimator = self.estimator
        if snapshot.measurements is None or snapshot.measurements.values is not snapshot.means:
            return estimator.estimate(snapshot.means, snapshot.counts, drift=snapshot.drift)
        if self._carrying and snapshot.carried:
            estimate = self._carrying.solver.estimate(snapshot.measurements, snapshot.carried)
        elif snapshot.earlier:
            estimate = snapshot.earlier.widened(estimator.solve(snapshot.earlier.measurements))
        else:
            estimate = estimator.solve(snapshot.measurements)
        if check := snapshot.jump_check:
            return check.judge(snapshot.time, estimate, vouches(self._config, estimate))
        return estimate

    def _no_guarantee(self) -> Estimate:
        n = len(self._config.state)
        low, high = (np.full(n, -inf), np.full(n, inf)) if self._config.intervals else (None, None)
        return Estimate(np.full(n, nan), inf, 1.0, nan, Status.UNBOUNDED, (), False, low, high)
