"""What a check is given, and what it may do. All times are nanoseconds unless noted."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from math import ceil, nan
from operator import add
from statistics import median
from typing import TYPE_CHECKING, Any, ClassVar

from secest_ros.checks.warning_log import Notice, WarningLog
from secest_ros.config import Config, Sensor
from secest_ros.reading import SECOND, Reading, Rejection

if TYPE_CHECKING:
    from secest_ros.checks.odometer import Odometer
    from secest_ros.model.history import History
    from secest_ros.model.summaries import Summaries

Values = tuple[float, ...]
REPEATED_VALUE = 'repeated value'
"""The reason for dropping a copy, whichever check saw it."""
_DELAYS = 63


def nanoseconds(seconds: float) -> int:
    """Return a span of `seconds` in nanoseconds. An infinite one outlasts any clock."""
    return max(ceil(min(seconds, 1.0)), round(min(seconds, 1e11) * SECOND))


class Sample:
    """A finite `reading` of the right length, on its way through the checks, which amend it."""

    __slots__ = (
        'arrival',
        'claims',
        'earlier_time_error',
        'reading',
        'shows_life',
        'time',
        'time_error',
        'values',
    )

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.values = reading.values
        self.arrival = self.time = reading.time
        """`time` is when it was taken."""
        self.time_error = 0.0
        """A bound on the error of `time`, in seconds."""
        self.earlier_time_error = 0.0
        """One on that of the sample before, which only this one has shown."""
        self.claims: list[float] | None = None
        """Per row, the standard deviation of a lasting error beyond the configured ones."""
        self.shows_life = False
        """Whether it keeps its sensor present even if it is dropped."""

    def add_lasting_error(self, deviations: Sequence[float]) -> None:
        """Add an error that averaging does not remove, with these `deviations`, one per row."""
        self.claims = list(map(add, self.claims, deviations) if self.claims else deviations)


class CheckedSensor:
    """One input of a rig, as its checks see it.

    Args:
        config: The rig.
        sensor: One of its sensors, or its `watch`.
        log: Where warnings go.
        oldest: The age on arrival, in seconds, from which a sample is dropped.
        history: The samples that were kept, if any are.
    """

    def __init__(
        self,
        config: Config,
        sensor: Sensor,
        log: WarningLog,
        oldest: float,
        history: History | None = None,
    ) -> None:
        self.config, self.sensor, self.log, self.history = config, sensor, log, history
        self.oldest, self._timeout = nanoseconds(oldest), nanoseconds(config.timeout)
        self.group = sensor.fault_group or sensor.name
        self.is_watched = sensor is config.watch
        self.index = self.first_row = 0
        """Its place among the rig's sensors, and that of its first row among their rows."""
        self.odometers: Sequence[Odometer] = ()
        """What the rig's odometries say of its motion."""
        self.delays: deque[int] = deque(maxlen=_DELAYS)
        """From stamp to arrival, of the latest messages."""
        if history is not None:
            model = sensor.sensor_model(config.layout)
            self.motion, self.period = model.motion(config.motion_limits), model.period
            self.gains: list[float] = ((self.motion.gains**2).sum(axis=1) ** 0.5).tolist()
            """Per row, the most that it changes for a displacement of 1."""
        self.clear()

    def clear(self) -> None:
        """Forget all that the checks have found."""
        self.steps: Values = self.sensor.resolution or (0.0,) * self.sensor.rows
        """Per row, the step to which readings are taken to be rounded."""
        self.withheld_by: set[str] = set()
        """The checks that make the sensor absent."""
        self.compares_stamps = self.sensor.time_source == 'arrival'
        """Whether stamps that were not asked for are held against the arrival."""
        self.heard: int | None = None
        """When the last reading arrived, whether it was kept or not."""
        self.newest: Sample | None = None
        """The last one that was kept."""
        self.forget_samples()

    @property
    def delay(self) -> float:
        """The median of the latest seconds from a stamp to its arrival; NaN without stamps."""
        return median(self.delays) / SECOND if self.delays else nan

    def is_sending(self, now: int) -> bool:
        """Return whether a reading has arrived within the timeout before `now`."""
        return self.heard is not None and now - self.heard <= self._timeout

    def forget_samples(self, newest: int | None = None) -> None:
        """Drop so many of the `newest` samples that were kept, or all."""
        if self.history is not None and newest is None:
            self.history.clear()
        elif self.history is not None and newest:
            self.history.drop_newest(newest)

    def warn(self, notice: Notice, time: int, *figures: float) -> None:
        """Record that `notice` applies to this sensor at `time`, with its text's `figures`."""
        self.log.note(notice, self.sensor.name, time, *figures)


def outnumber_liars(inputs: Iterable[CheckedSensor], spare: int = 0) -> bool:
    """Return whether more than `spare` of the fault groups of `inputs` must be honest.

    Only then may what each has shown of itself change anything for the rig.
    """
    trusted, others, q = set[str](), set[str](), 0
    for each in inputs:
        (trusted if each.sensor.trusted else others).add(each.group)
        q = each.config.q
    return len(trusted) + max(len(others - trusted) - q, 0) > spare


class Check:
    """Looks for one fault in one `source`. A subclass overrides only the methods that it needs.

    A reset makes a new check, so that no state outlives it.
    """

    name: ClassVar[str] = ''
    """The key under `checks` that turns it off. Without one, it only applies configured keys."""
    reads_header: ClassVar[bool] = False
    """Whether it has nothing to do until a reading has a stamp, a frame or variances."""
    pause: ClassVar[int] = 0
    """The least time between calls of `review`, for a check that only warns there."""

    def __init__(self, source: CheckedSensor) -> None:
        self.source = source

    @classmethod
    def applies_to(cls, source: CheckedSensor) -> bool:
        """Return whether `source` can have this fault at all."""
        return True

    def inspect(self, sample: Sample) -> str | None:
        """Look at the next `sample`, and perhaps amend it. Return a reason to drop it, or None."""
        return None

    def inspect_rejection(self, rejection: Rejection) -> None:
        """Look at a message that gave a `rejection` in place of a reading."""

    @classmethod
    def compare(cls, checks: Sequence[Any], now: int) -> None:
        """Compare all sensors' `checks` of this class, before the tick at `now`."""

    @classmethod
    def review(cls, checks: Sequence[Any], summaries: Summaries, now: int) -> None:
        """Warn of what the `summaries` at `now` show. `checks` are all sensors' of this class."""
