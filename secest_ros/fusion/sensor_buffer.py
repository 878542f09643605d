"""One sensor's samples, and whether the sensor is present."""

from secest_ros.checks.check_list import OF_SENSORS, CheckList
from secest_ros.checks.interface import CheckedSensor, nanoseconds
from secest_ros.checks.warning_log import WarningLog
from secest_ros.config import Config, Sensor
from secest_ros.fusion.health import SensorHealth, Traffic
from secest_ros.model.history import COUNT, MOST_SLOTS, History
from secest_ros.model.summaries import SensorErrors, Summariser
from secest_ros.reading import Reading, Rejection

_RUNNING_SLOTS = 64
"""Where every sample has the same weight for ever, their times need not be kept apart."""


def summariser_of(config: Config) -> Summariser:
    """Return a summariser with the configured errors and fault groups of the rig `config`."""
    errors = [
        SensorErrors(
            sensor.noise_stddev,
            sensor.bias_stddev,
            sensor.resolution or (0.0,) * sensor.rows,
            sensor.offset,
            model.motion(config.motion_limits),
            model.period,
        )
        for sensor, model in zip(config.sensors, config.sensor_models(), strict=True)
    ]
    return Summariser(
        errors,
        config.q,
        fault_groups=config.fault_groups,
        trusted=[sensor.trusted for sensor in config.sensors],
        widens=config.checks.get('unsteady', True),
    )


class SensorBuffer:
    """Keeps those of one sensor's readings that its checks let pass. Times are nanoseconds.

    Args:
        config: The rig, for its window, timeout, checks and limits of motion.
        sensor: One of the rig's sensors.
        log: Where warnings go.
    """

    def __init__(self, config: Config, sensor: Sensor, log: WarningLog) -> None:
        self.name = sensor.name
        model = sensor.sensor_model(config.layout)
        moves = model.motion(config.motion_limits).speed
        most = MOST_SLOTS if config.window or moves else _RUNNING_SLOTS
        self._history = History(sensor.rows, nanoseconds(config.window), model.period, most)
        self._timeout = nanoseconds(config.timeout)
        self._traffic = Traffic()
        oldest = config.window or config.timeout
        self.source = CheckedSensor(config, sensor, log, oldest, self._history)
        self.checks = CheckList(self.source, OF_SENSORS)

    def clear(self) -> None:
        """Forget the samples, their times and all that the checks found, and keep the tallies."""
        self._traffic.clear()
        self.checks.clear()

    def add(self, item: Reading | Rejection) -> None:
        """Keep `item` if it is a sample, or else count why it is none."""
        traffic, history, arrival = self._traffic, self._history, item.time
        traffic.arrive(arrival)
        sample, reason = self.checks.screen(item)
        if reason:
            traffic.rejected[reason] += 1
        elif sample:
            if sample.earlier_time_error:
                history.widen_newest_time_error(sample.earlier_time_error)
            history.add(sample.time, sample.time_error, sample.values, sample.claims, arrival)
        is_alive = sample and (not reason or sample.shows_life)
        if is_alive and (traffic.latest is None or arrival > traffic.latest):
            traffic.latest = arrival

    def samples(self, now: int) -> History | None:
        """Return the samples in the window at `now`, or None if the sensor is absent."""
        latest = self._traffic.latest
        if latest is None or now - latest > self._timeout or self.source.withheld_by:
            return None
        return self._history if self._history.expire(now) else None

    def health(self, now: int) -> SensorHealth:
        """Describe the sensor at `now`."""
        history = self.samples(now)
        count = int(history.slots[:, COUNT].sum()) if history else 0
        return self._traffic.health(self.name, now, count, self.source.delay)
