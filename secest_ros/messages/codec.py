"""One sensor's readings out of messages, and into them."""

import math
from collections.abc import Sequence
from typing import Any

from secest_ros.config import Config, Sensor, catalog
from secest_ros.errors import SecestError
from secest_ros.messages import outputs, rules
from secest_ros.messages.access import Accessor
from secest_ros.messages.types import Field, MessageTypes
from secest_ros.model.geodesy import LocalFrame, local_frame


class Codec:
    """Reads and writes one sensor's fields in live and recorded messages alike.

    `message_type` stands in for the configured type, as when a recording holds another.
    A type or a path that does not exist is refused here, so that no message raises later.
    """

    def __init__(
        self, config: Config, sensor: Sensor, types: MessageTypes, message_type: str | None = None
    ) -> None:
        self.type = message_type or sensor.type
        given = sensor.fields if sensor.fields_given else None
        try:
            header = types.fields(self.type).get('header')
            self.fields = catalog.resolve_fields(
                self.type, given, sensor.rows, config.datum is not None
            )
            self._frame: LocalFrame | None = None
            self._accessors: list[Accessor] = []
            if config.datum and self.type == catalog.NAV_SAT_FIX and self.fields[0] in catalog.ENU:
                self._frame = local_frame(config.datum)
            else:
                self._accessors = [Accessor(types, self.type, path) for path in self.fields]
        except SecestError as error:
            raise SecestError(f'{config.source}: sensors.{sensor.name}: {error}') from None
        self._types = types
        self._getters = [accessor.get for accessor in self._accessors]
        self._rule = rules.validity_rule(self.type, self.fields, whole_array=given is None)
        self._frame_id = config.frame_id
        self._has_header = header == Field(outputs.HEADER)
        self._is_position = self._has_header and any(map(catalog.is_position, self.fields))

    def read(self, message: Any) -> tuple[float, ...] | str:
        """Return one finite number per row, or the reason why the message is not a sample."""
        if self._rule and (reason := self._rule(message)):
            return reason
        if self._frame:
            values = self._read_fix(message, self._frame)
        else:
            try:
                values = tuple([float(get(message)) for get in self._getters])
            except IndexError:
                return rules.WRONG_LENGTH
        return values if all(map(math.isfinite, values)) else rules.NOT_FINITE

    def write(self, message: Any, values: Sequence[float]) -> None:
        """Make the message read as `values`, or as near to them as its fields allow."""
        if self._frame:
            self._write_fix(message, values, self._frame)
            return
        for accessor, value in zip(self._accessors, values, strict=True):
            accessor.set(message, value)
        if self.type == catalog.RANGE and self._rule and self._rule(message):
            # A liar states its own limits, and would not let them give it away.
            limit = 'min_range' if message.range < message.min_range else 'max_range'
            if math.isfinite(message.range):
                setattr(message, limit, message.range)

    def fill(self, message: Any, time: int) -> None:
        """Make a blank message a valid one of `time` nanoseconds, ready for `write`."""
        if self._has_header:
            message.header = outputs.header(self._types, time, self._frame_id)
        if self.type == catalog.NAV_SAT_FIX:
            message.status = outputs.fix_status(self._types)
        if self._frame:
            message.latitude, message.longitude, message.altitude = self._frame.datum
        if self.type == catalog.RANGE:
            message.max_range = math.inf

    def frame_id(self, message: Any) -> str | None:
        """Return the frame in which a position claims to be; None for any other reading."""
        return message.header.frame_id if self._is_position else None

    def _read_fix(self, message: Any, frame: LocalFrame) -> tuple[float, ...]:
        local = _local(message, frame)
        if not math.isfinite(message.altitude):
            local['up'] = math.nan
        return tuple([local[field] for field in self.fields])

    def _write_fix(self, message: Any, values: Sequence[float], frame: LocalFrame) -> None:
        local = _local(message, frame) | dict(zip(self.fields, values, strict=True))
        place = frame.to_geodetic(list(local.values()))
        message.latitude, message.longitude, message.altitude = place


def _local(fix: Any, frame: LocalFrame) -> dict[str, float]:
    if not math.isfinite(fix.latitude + fix.longitude):
        return dict.fromkeys(catalog.ENU, math.nan)
    # A receiver without an altitude sends NaN, and still knows east and north.
    altitude = fix.altitude if math.isfinite(fix.altitude) else frame.datum[2]
    return dict(
        zip(catalog.ENU, frame.to_local(fix.latitude, fix.longitude, altitude), strict=True)
    )
