"""Messages that change their `frame_id`. Nothing is transformed, so positions may then be off."""

from secest_ros.checks.interface import Check, CheckedSensor, Sample, nanoseconds
from secest_ros.checks.warning_log import Notice
from secest_ros.config import catalog
from secest_ros.reading import SECOND

_CHANGES = 4
"""More changes of frame than this are no restart of a driver, but several publishers."""
_SETTLED, _FEWEST = SECOND, 3
"""A stay in the rig's frame that is shorter, or has fewer messages, may be a stray."""
_ALTERNATING = Notice(
    'frames',
    'the messages alternate between frames, so several publishers may share the topic. Set the '
    'key frame_id or select, or give each publisher a topic of its own',
)
_NEW_FRAME = Notice(
    'new frame',
    'the positions changed their frame, and no position is transformed between frames. If the '
    'sensor had settled in the configured frame_id, its positions in other frames are ignored. If '
    'not, they are used, and the radius may be too small. Make the sender keep to one frame, or '
    'set frame_id for the sensor to read only that frame',
)


class FrameCheck(Check):
    """Drops positions in other frames, once their sensor has settled in the rig's."""

    name = 'frames'
    reads_header = True

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        is_placed = any(map(catalog.is_position, source.sensor.fields))
        self._home = source.config.frame_id.lstrip('/') if is_placed else None
        self._frame, self._changes = '', 0
        self._is_settled = self._is_away = False
        self._first_away: int | None = None
        self._stay = 0, 0, 0
        """In the rig's frame: the times of its first and last message, and their number."""

    @classmethod
    def applies_to(cls, source: CheckedSensor) -> bool:
        # A frame that tells sensors apart says nothing of where their origins are.
        return not source.sensor.frame_id

    def inspect(self, sample: Sample) -> str | None:
        if sample.reading.frame != self._frame:
            self._change(sample.reading.frame, sample.arrival)
        if self._is_settled and self._is_away:
            self.source.warn(_NEW_FRAME, sample.arrival)
            return 'in another frame'
        if self._frame and self._home is not None and not self._is_settled:
            self._settle(sample.arrival)
        return None

    def _change(self, frame: str, time: int) -> None:
        is_placed = self._home is not None and bool(frame)
        if is_placed and self._frame and not self._is_settled:
            self.source.warn(_NEW_FRAME, time)
        self._is_away = is_placed and frame.lstrip('/') != self._home
        self._frame, self._changes = frame, self._changes + 1
        if self._changes > _CHANGES:
            self.source.warn(_ALTERNATING, time)

    def _settle(self, time: int) -> None:
        first, last, count = self._stay
        if self._is_away:
            self._first_away = time if self._first_away is None else self._first_away
            if time - last > _SETTLED:
                self._stay = 0, 0, 0
            return
        first = first if count else time
        self._stay = first, time, count + 1
        # The longer it has used another frame, the likelier that one is its own.
        before = 0 if self._first_away is None else first - self._first_away
        needed = max(_SETTLED, min(before, nanoseconds(self.source.config.recover_after)))
        self._is_settled = count + 1 >= _FEWEST and time - first >= needed
