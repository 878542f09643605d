"""One sensor's readings out of messages, and into them."""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from secest_ros.config import Config, Sensor, catalog
from secest_ros.config.field_paths import path_ids
from secest_ros.config.shared_inputs import message_conditions
from secest_ros.errors import SecestError
from secest_ros.messages import outputs, poses, rules
from secest_ros.messages.access import Accessor, IdAbsentError, IdField, IdTwiceError, follow
from secest_ros.messages.conversion import NEGATIVE_RANGE, NO_RANGE, Conversion, range_floors
from secest_ros.messages.covariances import Covariances
from secest_ros.messages.fixes import FixFields
from secest_ros.messages.headings import NO_HEADING, AngleField, NoHeadingError
from secest_ros.messages.indexed_ids import IndexedIds
from secest_ros.messages.types import Field, MessageTypes
from secest_ros.reading import SECOND, Reading
from secest_ros.text import errors_at

FRAME_ID_LENGTH = 200
ID_ABSENT = 'without its id'
"""Why a message is no sample although nothing is wrong with it. It is not counted as dropped."""
ID_TWICE = 'id given twice'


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
        self._types, self._datum, self._sensor = types, config.datum, sensor
        given = sensor.fields if sensor.fields_given else None
        place = 'watch' if sensor == config.watch else f'sensors.{sensor.name}'
        with errors_at(f'{config.source}: {place}'):
            self._has_header = types.fields(self.type).get('header') == Field(outputs.HEADER)
            model = sensor.sensor_model(config.layout)
            self.fields = catalog.resolve_fields(
                self.type, given, model, bool(config.datum), geodetic=sensor.geodetic
            )
            self._open_fields(config, model.periods)
            _check_header_keys(sensor, self.type, self._has_header)
            with errors_at('select'):
                ids = {path: IdField(types, self.type, path) for path in sensor.selected}
                self._select = {
                    field: [field.parse(text) for text in sensor.selected[path]]
                    for path, field in ids.items()
                }
        self.only_frame = sensor.frame_id
        """If set, messages in any other frame are not this sensor's."""
        self.conditions = message_conditions(sensor)
        """What a message must hold to be this sensor's: that frame, and its `select`."""
        self.elements = {k: v for each in self._accessors for k, v in each.elements.items()}
        """The elements of arrays that it finds by their ids, as in `Accessor.elements`."""
        indexed = (IndexedIds(types, accessor) for accessor in self._accessors)
        self.indexed = [each for each in indexed if each.wants_example]
        """Those of its paths that index an array whose elements have ids."""
        self._getters = [accessor.get for accessor in self._accessors]
        whole_array = given is None and not sensor.select
        self._rule = rules.validity_rule(self.type, self.fields, whole_array, config.datum)
        self._frame_id = sensor.frame_id or config.frame_id
        self._is_position = self._has_header and any(map(catalog.is_position, self.fields))
        self._is_position &= not sensor.geodetic
        is_range = self.type == catalog.RANGE and self.fields == ('range',)
        self._range_floor = range_floors(sensor)[0] / abs(sensor.scales[0]) if is_range else None

    def read(self, message: Any) -> tuple[float, ...] | str:
        """Return one finite number per row, or the reason why `message` is not a sample."""
        if self._rule and (reason := self._rule(message)):
            return reason
        try:
            if self._fix:
                sent = self._fix.read(message)
            else:
                sent = tuple([float(get(message)) for get in self._getters])
        except IndexError:
            return rules.WRONG_LENGTH
        except NoHeadingError:
            return NO_HEADING
        except IdAbsentError:
            return ID_ABSENT
        except IdTwiceError:
            return ID_TWICE
        if isinstance(sent, str):
            return sent
        return NEGATIVE_RANGE if self._is_negative_range(message) else self._conversion.read(sent)

    def claims(self, message: Any) -> tuple[int | None, tuple[float, ...] | None, str]:
        """Return the stamp in nanoseconds, the variances and the frame that `message` claims."""
        variances = self._covariances.read(message)
        if variances and (scale := self._sensor.scale):
            variances = tuple(v * s * s for v, s in zip(variances, scale, strict=True))
        if not self._has_header:
            return None, variances, ''
        header = message.header
        stamp = header.stamp.sec * SECOND + header.stamp.nanosec
        return stamp, variances, header.frame_id[:FRAME_ID_LENGTH]

    def in_frame(self, message: Any) -> bool:
        """Return whether `message` is in this sensor's frame, if it has one."""
        # ROS 1 wrote frames with a leading slash.
        wanted = self.only_frame
        return wanted is None or bool(message.header.frame_id.lstrip('/') == wanted.lstrip('/'))

    def owns(self, message: Any) -> bool:
        """Return whether `message` has this sensor's frame and the values of its `select`."""
        for field, wanted in self._select.items():
            if field.read(message) not in wanted:
                return False
        return self.in_frame(message)

    def address(self, message: Any) -> None:
        """Give `message` this sensor's frame and the values of its `select`, if it lacks them."""
        if not self.in_frame(message):
            message.header.frame_id = self.only_frame
        for field, wanted in self._select.items():
            if field.read(message) not in wanted:
                field.set(message, wanted[0])

    def ids_in(self, message: Any) -> Iterator[tuple[str, Any]]:
        """Yield each field that names this sensor, with each value that `message` has there."""
        for field in self._select:
            yield field.path, field.read(message)
        for hops, finder in self.elements.values():
            with suppress(IndexError, IdAbsentError, IdTwiceError):
                for value in finder.ids(follow(message, hops)):
                    yield finder.wanted.field, value

    def write_claims(self, message: Any, reading: Reading) -> None:
        """Make `message` claim what `reading` does. What that leaves unsaid stays as it is."""
        stamp, variances, frame = self.claims(message)
        if reading.variances is not None and reading.variances != variances:
            pairs = zip(reading.variances, self._sensor.scales, strict=True)
            self._covariances.write(message, [v / s / s for v, s in pairs])
            if self.type == catalog.NAV_SAT_FIX:
                message.position_covariance_type = 2  # The diagonal is known.
        if stamp is not None and reading.stamp not in (None, stamp):
            message.header.stamp = outputs.header(self._types, reading.stamp or 0, '').stamp
        told_by_frame = 'header.frame_id' in self.conditions
        if stamp is not None and not told_by_frame and reading.frame not in ('', frame):
            message.header.frame_id = reading.frame

    def write(self, message: Any, values: Sequence[float]) -> None:
        """Make `message` read as `values`, or as near to them as its fields allow."""
        sent = self._conversion.sent(values)
        if self._fix:
            self._fix.write(message, sent)
            return
        for accessor, value in zip(self._accessors, sent, strict=True):
            accessor.set(message, value)
        is_dropped = self.type == catalog.RANGE and self._rule and self._rule(message)
        if (is_dropped or self._is_negative_range(message)) and math.isfinite(message.range):
            # A liar states its own limits, and would not let them give it away.
            limit = 'min_range' if message.range < message.min_range else 'max_range'
            setattr(message, limit, message.range)

    def erase(self, message: Any, kept: Collection[str] = ()) -> None:
        """Make `message` no sample of this sensor, but leave the `elements` named in `kept`."""
        if self.read(message) in (ID_ABSENT, ID_TWICE, NEGATIVE_RANGE):
            return
        for path, (hops, finder) in self.elements.items():
            if path not in kept:
                with suppress(IndexError, IdAbsentError, IdTwiceError):
                    finder.remove(follow(message, hops))
                return
        self.write(message, [math.nan] * len(self.fields))
        if self._sensor.model_class.reads_distance and self._accessors[0].type.startswith('int'):
            # A whole number cannot be NaN.
            self._accessors[0].set(message, NO_RANGE if self._sensor.scales[0] > 0 else math.inf)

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
        placed = self._is_position and 'header.frame_id' not in self.conditions
        return message.header.frame_id if placed else None

    def _open_fields(self, config: Config, periods: Sequence[float]) -> None:
        sensor, types, paths = self._sensor, self._types, self.fields
        is_fix = self.type == catalog.NAV_SAT_FIX and paths[0] in catalog.ENU and not any(periods)
        if is_fix and sensor.geodetic and sensor.scale:
            raise SecestError('a NavSatFix is in degrees as it is sent; set scale: 1')
        self._fix = FixFields(config, sensor, paths) if is_fix and config.datum else None
        taken = partial(_ids_on_topic, config, sensor)
        self._accessors = [
            AngleField(types, self.type, path, period, scale, taken)
            if period
            else Accessor(types, self.type, path, taken=taken)
            for path, period, scale in zip(paths, periods, sensor.scales, strict=True)
            if not self._fix
        ]
        order: Sequence[int] = ()
        if sensor.geodetic and not is_fix:
            order = catalog.place_order([each.steps[-1][0] for each in self._accessors])
            order = order or range(sensor.rows)
        self._conversion = Conversion(config, sensor, order)
        # One factor serves all rows, so the largest is the safe one.
        gain = max((each.gain for each in self._accessors), default=1.0)
        # Beside degrees, a variance has no unit that can be relied on.
        self._covariances = Covariances(types, self.type, () if order else paths, gain)

    def _is_negative_range(self, message: Any) -> bool:
        """Whether `message` is a clearly negative Range whose own limits do not allow that."""
        if self._range_floor is None or message.min_range < 0 or not math.isfinite(message.range):
            return False
        return bool(message.range < self._range_floor or message.range == NO_RANGE)


def _ids_on_topic(config: Config, sensor: Sensor) -> list[str]:
    paths = [path for each in config.inputs if each.topic == sensor.topic for path in each.fields]
    return [each.value for path in paths for each in path_ids(path)]


def _check_header_keys(sensor: Sensor, message_type: str, has_header: bool) -> None:
    needs = {'time_source: stamp': sensor.time_source == 'stamp', 'frame_id': sensor.frame_id}
    for key, wanted in needs.items():
        if wanted and not has_header:
            raise SecestError(
                f'{key} needs a message with a header, and {message_type} has none; remove that '
                'setting, or publish a stamped message type'
            )
