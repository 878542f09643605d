"""What the estimator says of itself and its sensors, on /diagnostics and in its log."""

import json
import math
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from secest_ros.config import Config
from secest_ros.fusion import DataWarning, SensorHealth, Tick
from secest_ros.messages import MessageTypes, explanations, outputs
from secest_ros.messages.transforms import why_no_transform
from secest_ros.nodes.tick_log import TickSummary
from secest_ros.nodes.transport.publishers import SEVERAL, SILENCE, WRONG_TYPE, PublisherStatus
from secest_ros.reading import SECOND
from secest_ros.text import listing, printable

OK, WARN, ERROR = range(3)
MOST_WARNINGS = 3
"""Warnings about the data in the message of one status."""
_DISCOVERY_SECONDS = 5.0
"""Sensors need up to this long to be discovered, so their absence is not logged sooner."""

_ADVICE = {
    'degraded': 'so few sensors are present that a liar can widen the radius at will',
    'inconsistent': (
        'the sensors disagree more than q liars explain. Either more lie, the state moved faster '
        'than max_speed, or the noise is larger than configured: measure it with secest calibrate'
    ),
    'unbounded': 'too few sensors are present for any guarantee',
}
_ALL_PRESENT = (
    'the radius holds and no sensor is absent, but the rig has too few to keep a liar from '
    'widening it'
)
_NO_ODOMETRY = (
    'only max_speed and max_turn_rate bound the motion without it, so the radius can grow quickly'
)


class NodeState(NamedTuple):
    """A copy of the estimator node's state, for the thread that writes the diagnostics."""

    now: int | None
    """None while simulated time has not begun."""
    sensors: list[SensorHealth]
    """One for each of `Config.inputs`."""
    frames: dict[int, str]
    """The frame in which each sensor last gave a position."""
    ticks: TickSummary
    data_warnings: list[DataWarning]
    clock_stopped: float
    """Seconds of real time since /clock stopped; 0 while it runs."""
    publishers: Sequence[PublisherStatus] = ()
    estimators: int = 1
    """How many nodes publish this one's report."""
    tf_conflict: str | None = None
    """The warning of another node that places the same frame."""


class Diagnostics:
    """Turns each `NodeState` into log lines and a message, and remembers what has changed.

    Args:
        config: The rig.
        node_name: The node's full name, which starts the name of each status.
        types: Makes the messages.
    """

    def __init__(self, config: Config, node_name: str, types: MessageTypes) -> None:
        self._config = config
        self._name = node_name.lstrip('/')
        self._types = types
        self._status = partial(outputs.diagnostic_status, types)
        self._first: int | None = None
        self._groups = explanations.named_fault_groups(config)
        self._odometries = {config.sensor_names[index] for index in config.odometries}
        self._skipped = 0.0
        self._rejected = [0] * len(config.inputs)

    def warnings(self, state: NodeState) -> dict[Hashable, str]:
        """Return the log lines that `state` calls for, by subject. Call it once for each state."""
        if self._first is None:
            self._first = state.now
        tick = state.ticks.last
        patience = min(self._config.timeout, _DISCOVERY_SECONDS) * SECOND
        settled = tick is not None and abs(tick.time - (self._first or 0)) >= patience
        found: dict[Hashable, str] = {
            (kind, each.topic.name): text
            for each in state.publishers
            for kind, text in each.faults.items()
            if settled or kind != SILENCE
        }
        found.update(self._graph_warnings(state))
        if state.clock_stopped:
            found['clock stopped'] = _stopped(state)
        if tick and self._first is not None:
            found |= self._tick_warnings(tick, settled)
            # A late filter may be unsafe on every other tick, and never on the last of a second.
            worst = state.ticks.unsafe or tick
            if settled and (alert := self._alert(worst)):
                is_late = bool(_age_to_blame(self._config, worst))
                found['alert', _bound(worst) == math.inf, is_late] = alert
        found |= {(warning.kind, warning.sensors): warning.text for warning in state.data_warnings}
        skipped = state.ticks.figures['skipped_ticks']
        if skipped > self._skipped:
            found['skipped'] = f'late ticks are being skipped, {skipped} so far'
        self._skipped = skipped
        for index, sensor in enumerate(state.sensors):
            rejected = sum(sensor.rejected.values())
            if rejected > self._rejected[index]:
                reasons = ', '.join(sensor.rejected)
                found['rejected', index] = f'dropping messages of {sensor.name}: {reasons}'
            self._rejected[index] = rejected
        return found

    def message(self, state: NodeState) -> Any:
        """Return `state` as a DiagnosticArray: the estimator's status, then one for each input."""
        suspects = set(state.ticks.last.suspects if state.ticks.last else ())
        publishers = {index: each for each in state.publishers for index in each.topic.codecs}
        warnings: dict[str, list[str]] = {}
        for warning in state.data_warnings:
            for name in warning.sensors:
                warnings.setdefault(name, []).append(warning.text)
        statuses = [self._estimator_status(state)] + [
            self._sensor_status(
                sensor, sensor.name in suspects, publishers[index], warnings.get(sensor.name, [])
            )
            for index, sensor in enumerate(state.sensors)
        ]
        return outputs.diagnostic_array(self._types, state.now or 0, '', statuses)

    def _tick_warnings(self, tick: Tick, settled: bool) -> dict[Hashable, str]:
        found: dict[Hashable, str] = {}
        status = str(tick.estimate.status)
        if status == 'inconsistent' or (settled and status in _ADVICE and not tick.failure):
            subject = status, explanations.is_coasting(tick), tick.dead_reckoning == math.inf
            found[subject] = f'{status}: {_advice(self._config, tick)}'
        if settled and tick.absent:
            found['absent', len(tick.absent)] = f'absent: {listing(tick.absent)}'
        if tick.suspects:
            suspects = explanations.with_fault_groups(self._config, tick.suspects)
            found['suspects', len(tick.suspects)] = f'suspects: {listing(suspects)}'
        if settled and (withheld := self._withheld_transform(tick)):
            found['no transform'] = withheld
        return found

    def _estimator_status(self, state: NodeState) -> Any:
        tick = state.ticks.last
        values = {key: f'{value:.10g}' for key, value in state.ticks.figures.items()}
        if tick is None:
            waiting = 'waiting for /clock' if state.now is None else 'waiting for the first tick'
            text = _stopped(state) if state.clock_stopped else waiting
            return self._status(WARN, self._name, text, values)
        status = str(tick.estimate.status)
        advice = printable(tick.failure) if tick.failure else _advice(self._config, tick)
        findings = [(outputs.LEVELS[status], f'{status}: {advice}' if advice else status)]
        findings += self._concerns(state, tick)
        level, text = max(level for level, _ in findings), _joined([text for _, text in findings])
        if state.clock_stopped:
            level, text = max(level, WARN), f'{_stopped(state)}; the last was {status}'
        elif state.ticks.stalled:
            level, text = ERROR, f'stalled: no tick for a second; the last was {status}'
        values['radius'] = repr(float(tick.estimate.radius))
        values['risk'] = repr(float(tick.estimate.risk))
        values |= outputs.guard_values(self._config, tick)
        if self._config.alert_limit is not None:
            values['alert_limit'] = repr(float(self._config.alert_limit))
        values |= outputs.fault_values(self._config, tick)
        if premise := explanations.weaker_premise(self._config):
            values['premise'] = premise
        return self._status(level, self._name, text, values)

    def _concerns(self, state: NodeState, tick: Tick) -> Iterator[tuple[int, str]]:
        if alert := self._alert(tick):
            yield ERROR if tick.safe is False else WARN, alert
        if withheld := self._withheld_transform(tick):
            yield WARN, withheld
        for _, text in self._graph_warnings(state):
            yield WARN, text
        if crowded := [x.topic.resolved_name for x in state.publishers if SEVERAL in x.faults]:
            yield WARN, f'several publishers on {listing(crowded, 5)}'
        for warning in state.data_warnings[:MOST_WARNINGS]:
            yield WARN, warning.text

    def _graph_warnings(self, state: NodeState) -> Iterator[tuple[str, str]]:
        """Yield what is wrong with the frames and the other nodes, each with its subject."""
        if frames := self._frame_warning(state):
            yield 'frames', frames
        if state.tf_conflict:
            yield 'tf conflict', state.tf_conflict
        if state.estimators > 1:
            text = (
                f'{state.estimators} nodes publish as /{self._name}, so their outputs are mixed. '
                'Stop one, or give it another namespace. To feed and watch a filter with one '
                'node, give alert_limit to feed_ekf_launch.py'
            )
            yield 'twin', text

    def _withheld_transform(self, tick: Tick) -> str | None:
        """Say why there is no transform, where the status does not already explain it."""
        config = self._config
        if not (config.publish_tf and outputs.has_guarantee(config, tick.estimate)):
            return None
        reason = why_no_transform(config, tick)
        return reason and f'no transform is published, because {reason}'

    def _alert(self, tick: Tick) -> str | None:
        """Say why it is not safe to go on, or why the watched estimator has no protection level."""
        limit, watch = self._config.alert_limit, self._config.watch
        prefix = 'not safe' if limit is not None else 'no protection level'
        if watch and (tick.watched is None or not all(map(math.isfinite, tick.watched))):
            return f'{prefix}: the estimator on {printable(watch.topic)} is silent or stale'
        if limit is None or tick.safe:
            return None
        name, bound = 'protection level' if watch else 'radius', _bound(tick)
        if not limit < bound < math.inf:
            return f'{prefix}: there is no guarantee'
        text = f'{prefix}: the {name}, {bound:.3g}, exceeds alert_limit, {limit:g}'
        if not (watch and (age := _age_to_blame(self._config, tick))):
            return text
        return (
            f'{text}. The message on {printable(watch.topic)} is up to {age:.2g} s old, and the '
            'motion in that time is enough to explain this. Make the filter publish more often, '
            'and in robot_localization set predict_to_current_time: true'
        )

    def _sensor_status(
        self,
        sensor: SensorHealth,
        suspect: bool,
        publishers: PublisherStatus,
        warnings: Sequence[str],
    ) -> Any:
        verdict = 'absent' if not sensor.present else 'suspect' if suspect else 'ok'
        values = {
            'verdict': verdict,
            'rate': f'{sensor.rate:.4g}',
            'age': f'{sensor.age:.4g}',
            'samples': str(sensor.count),
            'received': str(sensor.received),
            'rejected': str(sum(sensor.rejected.values())),
            'rejected_by_reason': json.dumps(sensor.rejected),
            'delay': f'{sensor.delay:.4g}',
            'publishers': str(publishers.number),
        }
        notes = [*publishers.faults.values(), *warnings[:MOST_WARNINGS]]
        if group := self._groups.get(sensor.name):
            values['fault_group'] = group
            if verdict == 'suspect':
                notes.insert(0, f'it is in the fault group {group}')
        if sensor.name in self._odometries and not sensor.present:
            notes.append(_NO_ODOMETRY)
        level = WARN if notes or verdict != 'ok' else OK
        level = ERROR if WRONG_TYPE in publishers.faults else level
        text = f'{verdict}: {_joined(notes)}' if notes else verdict
        return self._status(level, f'{self._name}: {sensor.name}', text, values)

    def _frame_warning(self, state: NodeState) -> str | None:
        users: dict[str, list[str]] = {}
        for index, frame in state.frames.items():
            sensor = state.sensors[index]
            # An odometry has a frame of its own by right.
            if sensor.present and sensor.name not in self._odometries:
                users.setdefault(frame, []).append(sensor.name)
        frames = '; '.join(
            f"'{printable(frame, 80)}' ({listing(names, 5)})"
            for frame, names in sorted(users.items())[:10]
        )
        if len(users) > 1:
            return f'positions come in different frames, and none is transformed: {frames}'
        own = self._config.frame_id
        if users and self._config.position and own not in users:
            return f"positions come in the frame {frames}, but frame_id is '{own}'"
        return None


def _advice(config: Config, tick: Tick) -> str | None:
    status = str(tick.estimate.status)
    if awaited := explanations.awaited_trust(config, tick):
        return awaited
    if explanations.is_coasting(tick) and status == 'degraded':
        return (
            f'dead-reckoning for {tick.dead_reckoning:.1f} s without a usable sample of the '
            'position, so the radius grows'
        )
    if status == 'degraded' and config.delta and tick.estimate.radius > config.delta:
        return 'the radius holds, but exceeds delta'
    return _ALL_PRESENT if status == 'degraded' and not tick.absent else _ADVICE.get(status)


def _age_to_blame(config: Config, tick: Tick) -> float | None:
    """Return the watched message's age in seconds, if a fresh one could have been safe."""
    watched, limit = tick.snapshot.watched, config.alert_limit
    if not (watched and limit and 0 < watched.moved < math.inf):
        return None
    # The age counts twice: the message lags behind the centre, and the level allows for motion.
    if max(_bound(tick) - 2 * watched.moved, tick.estimate.radius) > limit:
        return None
    return watched.moved / (config.max_speed if config.layout.position else config.max_turn_rate)


def _bound(tick: Tick) -> float:
    """Return what `alert_limit` is compared with."""
    return float(tick.estimate.radius if tick.protection_level is None else tick.protection_level)


def _stopped(state: NodeState) -> str:
    return f'/clock has stopped for {state.clock_stopped:.0f} s, so there are no ticks'


def _joined(texts: Sequence[str]) -> str:
    return '; '.join(text.removesuffix('.') for text in texts)
