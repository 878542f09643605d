"""One sensor's readings out of messages, and into them."""

import math
from collections.abc import Sequence
from operator import mul, truediv
from typing import Any

from secest_ros.config import Config, Sensor, catalog
from secest_ros.errors import SecestError
from secest_ros.messages import outputs, poses, rules
from secest_ros.messages.access import Accessor
from secest_ros.messages.covariances import Covariances
from secest_ros.messages.fixes import FixFields
from secest_ros.messages.headings import NO_HEADING, AngleField, NoHeadingError
from secest_ros.messages.types import Field, MessageTypes
from secest_ros.reading import SECOND, Reading
from secest_ros.text import errors_at

FRAME_ID_LENGTH = 200


class Codec:
    """Reads and writes the fields of a `sensor` of `config`, in live and recorded messages alike.

    `types` are the message classes in use. Readings are in the sensor's own unit, after `scale`.
    `message_type` stands in for the configured type, as when a recording holds another.
    A type or a path that does not exist is refused here, so that no message raises later.
    """

    def __init__(
        self, config: Config, sensor: Sensor, types: MessageTypes, message_type: str | None = None
    ) -> None:
        self.type = message_type or sensor.type
        given = sensor.fields if sensor.fields_given else None
        place = 'watch' if sensor == config.watch else f'sensors.{sensor.name}'
        with errors_at(f'{config.source}: {place}'):
            header = types.fields(self.type).get('header')
            model = sensor.sensor_model(config.layout)
            self.fields = catalog.resolve_fields(self.type, given, model, bool(config.datum))
            self._fix: FixFields | None = None
            self._accessors: list[Accessor] = []
            in_metres = self.type == catalog.NAV_SAT_FIX and self.fields[0] in catalog.ENU
            if config.datum and in_metres and not any(model.periods):
                self._fix = FixFields(config, sensor, self.fields)
            else:
                self._accessors = [
                    AngleField(types, self.type, path, period, scale)
                    if period
                    else Accessor(types, self.type, path)
                    for path, period, scale in zip(
                        self.fields, model.periods, sensor.scales, strict=True
                    )
                ]
            # One factor serves all rows, so the largest is the safe one.
            gain = max((each.gain for each in self._accessors), default=1.0)
            self._has_header = header == Field(outputs.HEADER)
            _check_header_keys(sensor, self.type, self._has_header)
            self._covariances = Covariances(types, self.type, self.fields, gain)
        self.only_frame = sensor.frame_id
        """If set, messages in any other frame are not this sensor's."""
        self._types, self._datum, self._scale = types, config.datum, sensor.scale
        self._getters = [accessor.get for accessor in self._accessors]
        self._rule = rules.validity_rule(self.type, self.fields, given is None, config.datum)
        self._frame_id = sensor.frame_id or config.frame_id
        self._is_position = self._has_header and any(map(catalog.is_position, self.fields))

    def read(self, message: Any) -> tuple[float, ...] | str:
        """Return one finite number per row, or the reason why `message` is not a sample."""
        if self._rule and (reason := self._rule(message)):
            return reason
        try:
            if self._fix:
                values = self._fix.read(message)
            else:
                values = tuple([float(get(message)) for get in self._getters])
        except IndexError:
            return rules.WRONG_LENGTH
        except NoHeadingError:
            return NO_HEADING
        if isinstance(values, str):
            return values
        if self._scale:
            values = tuple(map(mul, values, self._scale))
        return values if all(map(math.isfinite, values)) else rules.NOT_FINITE

    def claims(self, message: Any) -> tuple[int | None, tuple[float, ...] | None, str]:
        """Return the stamp in nanoseconds, the variances and the frame that `message` claims."""
        variances = self._covariances.read(message)
        if variances and self._scale:
            variances = tuple(v * s * s for v, s in zip(variances, self._scale, strict=True))
        if not self._has_header:
            return None, variances, ''
        header = message.header
        stamp = header.stamp.sec * SECOND + header.stamp.nanosec
        return stamp, variances, header.frame_id[:FRAME_ID_LENGTH]

    def owns(self, message: Any) -> bool:
        """Return whether `message` is in this sensor's frame, if it has one."""
        # ROS 1 wrote frames with a leading slash.
        wanted = self.only_frame
        return wanted is None or bool(message.header.frame_id.lstrip('/') == wanted.lstrip('/'))

    def write_claims(self, message: Any, reading: Reading) -> None:
        """Make `message` claim what `reading` does. What that leaves unsaid stays as it is."""
        stamp, variances, frame = self.claims(message)
        if reading.variances is not None and reading.variances != variances:
            self._covariances.write(message, self._unscaled(self._unscaled(reading.variances)))
            if self.type == catalog.NAV_SAT_FIX:
                message.position_covariance_type = 2  # The diagonal is known.
        if stamp is not None and reading.stamp not in (None, stamp):
            message.header.stamp = outputs.header(self._types, reading.stamp or 0, '').stamp
        if stamp is not None and not self.only_frame and reading.frame not in ('', frame):
            message.header.frame_id = reading.frame

    def write(self, message: Any, values: Sequence[float]) -> None:
        """Make `message` read as `values`, or as near to them as its fields allow."""
        values = self._unscaled(values)
        if self._fix:
            self._fix.write(message, values)
            return
        for accessor, value in zip(self._accessors, values, strict=True):
            accessor.set(message, value)
        if self.type == catalog.RANGE and self._rule and self._rule(message):
            # A liar states its own limits, and would not let them give it away.
            limit = 'min_range' if message.range < message.min_range else 'max_range'
            if math.isfinite(message.range):
                setattr(message, limit, message.range)

    def fill(self, message: Any, time: int) -> None:
        """Make a blank `message` a valid one of `time` nanoseconds, ready for `write`."""
        if self._has_header:
            message.header = outputs.header(self._types, time, self._frame_id)
        if self.type == catalog.NAV_SAT_FIX:
            message.status = poses.fix_status(self._types)
        if self._fix and self._datum:
            message.latitude, message.longitude, message.altitude = self._datum
        if self.type == catalog.RANGE:
            message.max_range = math.inf

    def frame_id(self, message: Any) -> str | None:
        """Return the frame that a position in `message` claims; None for any other reading."""
        # A frame that tells sensors apart is no evidence of where their origins are.
        return message.header.frame_id if self._is_position and not self.only_frame else None

    def _unscaled(self, values: Sequence[float]) -> Sequence[float]:
        return tuple(map(truediv, values, self._scale)) if self._scale else values


def _check_header_keys(sensor: Sensor, message_type: str, has_header: bool) -> None:
    needs = {'time_source: stamp': sensor.time_source == 'stamp', 'frame_id': sensor.frame_id}
    for key, wanted in needs.items():
        if wanted and not has_header:
            raise SecestError(f'{key} needs a message with a header, and {message_type} has none')
