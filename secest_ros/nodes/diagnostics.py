"""What the estimator says of itself and its sensors, on /diagnostics and in its log."""

import json
import math
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from secest_ros.config import Config
from secest_ros.fusion import DataWarning, SensorHealth, Tick
from secest_ros.messages import MessageTypes, explanations, outputs
from secest_ros.messages.status_advice import status_warning
from secest_ros.nodes import node_warnings
from secest_ros.nodes.tick_log import TickSummary
from secest_ros.nodes.transport.publishers import SEVERAL, SILENCE, WRONG_TYPE, PublisherStatus
from secest_ros.reading import SECOND
from secest_ros.text import NamedWarning

OK, WARN, ERROR = range(3)
MOST_WARNINGS = 3
"""Warnings about the data in the message of one status."""
_DISCOVERY_SECONDS = 5.0
"""Sensors need up to this long to be discovered, so their absence is not logged sooner."""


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
    tf_conflict: NamedWarning | None = None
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

    def warnings(self, state: NodeState) -> dict[Hashable, NamedWarning]:
        """Return the log lines that `state` calls for, by subject. Call it once for each state."""
        if self._first is None:
            self._first = state.now
        tick = state.ticks.last
        patience = min(self._config.timeout, _DISCOVERY_SECONDS) * SECOND
        settled = tick is not None and abs(tick.time - (self._first or 0)) >= patience
        found: dict[Hashable, NamedWarning] = {
            (kind, each.topic.name): text
            for each in state.publishers
            for kind, text in each.faults.items()
            if settled or kind != SILENCE
        }
        found.update(self._graph_warnings(state))
        if state.clock_stopped:
            found['clock stopped'] = node_warnings.clock_stopped(state.clock_stopped)
        if tick and self._first is not None:
            found |= self._tick_warnings(tick, settled)
            # A late filter may be unsafe on every other tick, and never on the last of a second.
            worst = state.ticks.unsafe or tick
            if settled and (alert := node_warnings.alert(self._config, worst)):
                is_late = bool(node_warnings.age_to_blame(self._config, worst))
                found['alert', node_warnings.guarded_bound(worst) == math.inf, is_late] = alert
        found |= {(warning.kind, warning.sensors): warning.text for warning in state.data_warnings}
        skipped = state.ticks.figures['skipped_ticks']
        if skipped > self._skipped:
            found['skipped'] = node_warnings.skipped_ticks(self._config, skipped)
        self._skipped = skipped
        for index, sensor in enumerate(state.sensors):
            rejected = sum(sensor.rejected.values())
            if rejected > self._rejected[index]:
                found['rejected', index] = node_warnings.dropped_messages(sensor)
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

    def _tick_warnings(self, tick: Tick, settled: bool) -> dict[Hashable, NamedWarning]:
        config, status = self._config, str(tick.estimate.status)
        found: dict[Hashable, NamedWarning] = {}
        # The node logs a failure as it happens.
        is_due = status == 'inconsistent' or (settled and not tick.failure)
        if is_due and (warning := status_warning(config, tick)):
            found[status, explanations.is_coasting(tick), tick.dead_reckoning == math.inf] = warning
        if settled and tick.absent:
            found['absent', len(tick.absent)] = node_warnings.absent(config, tick.absent)
        if tick.suspects:
            found['suspects', len(tick.suspects)] = node_warnings.suspects(config, tick.suspects)
        if settled and (withheld := node_warnings.withheld_transform(config, tick)):
            found['no transform'] = withheld
        return found

    def _estimator_status(self, state: NodeState) -> Any:
        tick = state.ticks.last
        values = {key: f'{value:.10g}' for key, value in state.ticks.figures.items()}
        if tick is None:
            waiting = 'waiting for /clock' if state.now is None else 'waiting for the first tick'
            stopped = state.clock_stopped
            text = node_warnings.clock_stopped(stopped) if stopped else waiting
            return self._status(WARN, self._name, text, values)
        status = str(tick.estimate.status)
        findings = [(outputs.LEVELS[status], status_warning(self._config, tick) or status)]
        findings += self._concerns(state, tick)
        level, text = max(level for level, _ in findings), _joined([text for _, text in findings])
        if state.clock_stopped:
            level, text = max(level, WARN), node_warnings.clock_stopped(state.clock_stopped, status)
        elif state.ticks.stalled:
            level, text = ERROR, node_warnings.stalled(status)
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
        if alert := node_warnings.alert(self._config, tick):
            yield ERROR if tick.safe is False else WARN, alert
        if withheld := node_warnings.withheld_transform(self._config, tick):
            yield WARN, withheld
        for _, text in self._graph_warnings(state):
            yield WARN, text
        if crowded := [x.topic.resolved_name for x in state.publishers if SEVERAL in x.faults]:
            yield WARN, node_warnings.several_publishers(crowded)
        for warning in state.data_warnings[:MOST_WARNINGS]:
            yield WARN, warning.text

    def _graph_warnings(self, state: NodeState) -> Iterator[tuple[str, NamedWarning]]:
        """Yield what is wrong with the frames and the other nodes, each with its subject."""
        if frames := self._frame_warning(state):
            yield 'frames', frames
        if state.tf_conflict:
            yield 'tf conflict', state.tf_conflict
        if state.estimators > 1:
            yield 'twin', node_warnings.several_estimators(state.estimators, f'/{self._name}')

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
            notes.append(node_warnings.ODOMETRY_ABSENT)
        level = WARN if notes or verdict != 'ok' else OK
        level = ERROR if WRONG_TYPE in publishers.faults else level
        text = f'{verdict}: {_joined(notes)}' if notes else verdict
        return self._status(level, f'{self._name}: {sensor.name}', text, values)

    def _frame_warning(self, state: NodeState) -> NamedWarning | None:
        users: dict[str, list[str]] = {}
        for index, frame in state.frames.items():
            sensor = state.sensors[index]
            # An odometry has a frame of its own by right.
            if sensor.present and sensor.name not in self._odometries:
                users.setdefault(frame, []).append(sensor.name)
        return node_warnings.wrong_frames(self._config, users)


def _joined(texts: Sequence[str]) -> str:
    return '; '.join(text.removesuffix('.') for text in texts)
