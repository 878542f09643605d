"""What the estimator says of itself and its sensors, on /diagnostics and in its log."""

import json
import threading
from collections.abc import Hashable, Mapping
from statistics import median
from typing import Any, NamedTuple

from secest_ros.config import Config
from secest_ros.fusion import SensorHealth, Tick
from secest_ros.messages import MessageTypes, outputs
from secest_ros.reading import SECOND
from secest_ros.text import listing, printable

OK, WARN, ERROR = range(3)

_ADVICE = {
    'degraded': 'so few sensors are present that a liar can widen the radius at will',
    'inconsistent': (
        'the sensors disagree more than q liars explain. Either more lie, the state moved faster '
        'than max_speed, or the noise is larger than configured: measure it with secest calibrate'
    ),
    'unbounded': 'too few sensors are present for any guarantee',
}


class TickSummary(NamedTuple):
    """The last tick, and the figures of those before it."""

    last: Tick | None
    figures: dict[str, float]
    stalled: bool
    """Whether every tick since the previous summary was skipped."""


class TickLog:
    """Counts ticks on the solving thread, for another thread to read."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last: Tick | None = None
        self._counts = dict.fromkeys(('ticks', 'inexact_ticks', 'failed_ticks'), 0)
        self._times: list[tuple[float, float]] = []
        self._skipped = 0

    def add(self, tick: Tick, solve_time: float, delay: float) -> None:
        """Note a published tick. `delay` runs from when it was due; both are seconds."""
        with self._lock:
            self._last = tick
            self._counts['ticks'] += 1
            self._counts['inexact_ticks'] += not tick.estimate.exact and not tick.failure
            self._counts['failed_ticks'] += bool(tick.failure)
            self._times.append((solve_time, delay))

    def summary(self, skipped: int) -> TickSummary:
        """Return the counts since the start, and the times since the last call."""
        with self._lock:
            times, self._times = self._times, []
            last, figures = self._last, dict[str, float](self._counts, skipped_ticks=skipped)
        if times:
            solves, delays = zip(*times, strict=True)
            figures['solve_time_median'] = median(solves)
            figures['solve_time_max'] = max(solves)
            figures['tick_delay_max'] = max(delays)
        stalled, self._skipped = not times and skipped > self._skipped, skipped
        return TickSummary(last, figures, stalled)


class Survey(NamedTuple):
    """A copy of the node's state."""

    now: int | None
    """None while simulated time has not begun."""
    sensors: list[SensorHealth]
    frames: dict[int, str]
    """The frame in which each sensor last gave a position."""
    ticks: TickSummary


class Diagnostics:
    """Words one survey after another. `wrong_types` holds a text by sensor position."""

    def __init__(self, config: Config, node_name: str, types: MessageTypes) -> None:
        self._config = config
        self._name = node_name.lstrip('/')
        self._types = types
        self._first: int | None = None
        self._skipped = 0.0
        self._rejected = [0] * len(config.sensors)

    def warnings(self, survey: Survey, wrong_types: Mapping[int, str]) -> dict[Hashable, str]:
        """Return what deserves a log line, by subject."""
        found: dict[Hashable, str] = {
            ('type', self._config.sensors[index].topic): text for index, text in wrong_types.items()
        }
        if frames := self._frame_warning(survey):
            found['frames'] = frames
        if self._first is None:
            self._first = survey.now
        tick = survey.ticks.last
        if tick and self._first is not None:
            # Sensors need a moment to be discovered.
            settled = abs(tick.time - self._first) >= min(self._config.timeout, 5.0) * SECOND
            status = str(tick.estimate.status)
            if status == 'inconsistent' or (settled and status in _ADVICE and not tick.failure):
                found[status] = f'{status}: {_ADVICE[status]}'
            if settled and tick.absent:
                found['absent', len(tick.absent)] = f'absent: {listing(tick.absent)}'
            if tick.suspects:
                found['suspects', len(tick.suspects)] = f'suspects: {listing(tick.suspects)}'
        skipped = survey.ticks.figures['skipped_ticks']
        if skipped > self._skipped:
            found['skipped'] = f'late ticks are being skipped, {skipped} so far'
        self._skipped = skipped
        for index, sensor in enumerate(survey.sensors):
            rejected = sum(sensor.rejected.values())
            if rejected > self._rejected[index]:
                reasons = ', '.join(sensor.rejected)
                found['rejected', index] = f'dropping messages of {sensor.name}: {reasons}'
            self._rejected[index] = rejected
        return found

    def message(self, survey: Survey, wrong_types: Mapping[int, str]) -> Any:
        """Return the estimator's status, followed by one for each sensor."""
        suspects = set(survey.ticks.last.suspects if survey.ticks.last else ())
        statuses = [self._estimator_status(survey)] + [
            self._sensor_status(sensor, sensor.name in suspects, wrong_types.get(index))
            for index, sensor in enumerate(survey.sensors)
        ]
        header = outputs.header(self._types, survey.now or 0, '')
        return self._types.new(
            'diagnostic_msgs/msg/DiagnosticArray', header=header, status=statuses
        )

    def _estimator_status(self, survey: Survey) -> Any:
        tick = survey.ticks.last
        values = {key: f'{value:.10g}' for key, value in survey.ticks.figures.items()}
        if tick is None:
            waiting = 'waiting for /clock' if survey.now is None else 'waiting for the first tick'
            return self._status(WARN, self._name, waiting, values)
        status = str(tick.estimate.status)
        level = outputs.LEVELS[status]
        advice = printable(tick.failure) if tick.failure else _ADVICE.get(status)
        text = f'{status}: {advice}' if advice else status
        if frames := self._frame_warning(survey):
            level, text = max(level, WARN), f'{text}; {frames}'
        if survey.ticks.stalled:
            level, text = ERROR, f'stalled: no tick for a second; the last was {status}'
        values['radius'] = repr(float(tick.estimate.radius))
        values['risk'] = repr(float(tick.estimate.risk))
        return self._status(level, self._name, text, values)

    def _sensor_status(self, sensor: SensorHealth, suspect: bool, wrong_type: str | None) -> Any:
        verdict = 'absent' if not sensor.present else 'suspect' if suspect else 'ok'
        values = {
            'verdict': verdict,
            'rate': f'{sensor.rate:.4g}',
            'age': f'{sensor.age:.4g}',
            'samples': str(sensor.count),
            'received': str(sensor.received),
            'rejected': str(sum(sensor.rejected.values())),
            'rejected_by_reason': json.dumps(sensor.rejected),
        }
        name = f'{self._name}: {sensor.name}'
        if wrong_type:
            return self._status(ERROR, name, f'{verdict}: {wrong_type}', values)
        return self._status(OK if verdict == 'ok' else WARN, name, verdict, values)

    def _status(self, level: int, name: str, text: str, values: Mapping[str, str]) -> Any:
        return outputs.diagnostic_status(self._types, level, name, text, values)

    def _frame_warning(self, survey: Survey) -> str | None:
        users: dict[str, list[str]] = {}
        for index, frame in survey.frames.items():
            if survey.sensors[index].present:
                users.setdefault(frame, []).append(survey.sensors[index].name)
        frames = '; '.join(
            f"'{printable(frame, 80)}' ({listing(names, 5)})"
            for frame, names in sorted(users.items())[:10]
        )
        if len(users) > 1:
            return f'positions come in different frames, and none is transformed: {frames}'
        if users and self._config.position and self._config.frame_id not in users:
            return (
                f"positions come in the frame {frames}, but frame_id is '{self._config.frame_id}'"
            )
        return None
