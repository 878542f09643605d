"""The one thing that messages, recordings, simulations and attacks pass to each other."""

from typing import Any, NamedTuple

SECOND = 1_000_000_000
"""Times are whole nanoseconds, as in ROS, so that live and offline runs round alike."""

FIX_AT_ZERO = 'fix at zero'
"""The reason of a `Rejection` for a fix at exactly 0° N, 0° E."""
OTHER_FRAME = 'in no configured frame'
"""That for a message on a shared topic that is no sensor's."""


class _Sample(NamedTuple):
    time: int
    """When it was received, in nanoseconds. Never the sender's own stamp."""
    sensor: int
    """The position in `Config.inputs`: a sensor's, or after those the watched estimator's."""
    values: tuple[float, ...]
    """One per row of the sensor, before its offset is subtracted."""


class Reading(_Sample):
    """One sample of one sensor, and what its sender claims about it.

    It unpacks and compares as (time, sensor, values), which programs rely on.
    """

    stamp: int | None = None
    """The sender's own time, in nanoseconds; None if the message has none."""
    variances: tuple[float, ...] | None = None
    """Per row, the variance that the sender claims; None if it claims none."""
    frame: str = ''
    """The sender's `frame_id`."""

    def __new__(
        cls,
        time: int,
        sensor: int,
        values: tuple[float, ...],
        stamp: int | None = None,
        variances: tuple[float, ...] | None = None,
        frame: str = '',
    ) -> 'Reading':
        self = tuple.__new__(cls, (time, sensor, values))
        if stamp is not None or variances is not None or frame:
            self.stamp, self.variances, self.frame = stamp, variances, frame
        return self

    @property
    def claims(self) -> tuple[int | None, tuple[float, ...] | None, str]:
        """The stamp, the variances and the frame."""
        return self.stamp, self.variances, self.frame

    def _replace(self, **changes: Any) -> 'Reading':
        return Reading(**self._asdict() | vars(self) | changes)


class Rejection(NamedTuple):
    """A message or cell that arrived for a sensor and is not a sample."""

    time: int
    sensor: int
    reason: str
    """One of a small fixed set of phrases, so that counting by reason takes bounded memory."""
