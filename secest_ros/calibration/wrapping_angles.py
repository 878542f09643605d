"""The stage that notices readings which wrap around, as an angle does."""

from dataclasses import replace

from secest_ros.calibration.discovery import as_headings
from secest_ros.calibration.inputs import Inputs
from secest_ros.calibration.streams import Array
from secest_ros.calibration.value_patterns import wrap_period
from secest_ros.errors import SecestError


def recognize_angles(inputs: Inputs) -> Inputs:
    """Return `inputs`, with discovered sensors made compasses if their readings wrap around.

    Raises:
        SecestError: Linear sensors wrap, but the user described them or they have several axes.
    """
    rows: dict[tuple[float, ...], list[Array]] = {}
    for sensor, stream in zip(inputs.config.sensors, inputs.recorded.streams, strict=True):
        for row, values in zip(sensor.h, stream.values.T, strict=False):
            rows.setdefault(row, []).append(values)
    period = max((wrap_period(each) for each in rows.values() if len(each) > 1), default=0.0)
    if not period:
        return inputs
    if not inputs.discovered or len(inputs.config.state) > 1:
        raise SecestError(
            f'{inputs.request.path}: the readings wrap around at {period:.4g}, as an angle does, '
            'but the sensors are described as linear. In --config, give them model: heading, and '
            'name that component of the state with the key heading'
        )
    discovered = as_headings(inputs.discovered, period)
    return replace(inputs, config=inputs.request.parse(discovered), discovered=discovered)
