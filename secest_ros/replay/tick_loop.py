"""The loop from a recording's readings to ticks."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from secest_ros.config import Config
from secest_ros.fusion import ClockWatch, Fusion, Tick, format_seconds
from secest_ros.messages import tick_hints
from secest_ros.reading import Reading, Rejection
from secest_ros.recordings import Recording
from secest_ros.recordings.recording import Event
from secest_ros.text import NamedWarning, named

_READ_AHEAD = 512
"""Events. With fewer the replay is slower, and with more it is no faster."""
_HINT_STRIDE = 10
# Another reference for heights lasts, and a stray fix does not.
_LASTING_SHARE = 0.1


class Replay:
    """A run of the estimator over a recording. Iterate over it, once, for the ticks.

    Args:
        recording: An open recording. It is read a few hundred readings ahead of the ticks.
        attack: Whether to apply the configured attacks to the readings.
    """

    def __init__(self, recording: Recording, *, attack: bool = False) -> None:
        self.config = recording.config
        self.fusion = Fusion(_at_real_rate(recording))
        self.latest: dict[int, Reading] = {}
        """By sensor, the last reading since the previous tick, as the estimator received it."""
        self._recording = recording
        self._attacker = None
        if attack:
            from secest_ros.attack import Attacker

            self._attacker = Attacker(self.config)
        self._hints: dict[tuple[str, tuple[str, ...]], NamedWarning] = {}
        self._hinted: Counter[tuple[str, tuple[str, ...]]] = Counter()
        self.ticks = 0
        """How many ticks have been yielded."""
        self.first_time = self.time = self.elapsed = 0
        """Nanoseconds: the first and the latest tick's time, and the sum of the steps forward."""
        self._jumps = 0
        self._first_jump = 0

    @property
    def warnings(self) -> list[NamedWarning]:
        """What the user should know of the recording, the samples and the attacks so far."""
        warnings = self._recording.warnings + (self._attacker.warnings if self._attacker else [])
        watch = self.fusion.watch_health(self.time)
        if watch and not watch.received and self.config.simulation.filter and not self._attacker:
            text = (
                'the recording lacks the watched estimator, so the protection level is infinite; '
                'the simulated filter runs only with --attack. Add that option, or record the '
                'topic that watch names'
            )
            warnings.append(named('filter-not-recorded', text))
        if self._jumps:
            text = (
                f'the time steps back {self._jumps:,} time(s), first to '
                f'{format_seconds(self._first_jump)}; the means were cleared there, and the '
                'estimate started again. That is normal if several runs were joined, or a '
                'simulator restarted'
            )
            warnings.append(named('clock-jumped-back', text))
        least = _LASTING_SHARE * self.ticks / _HINT_STRIDE
        hints = [
            text
            for key, text in self._hints.items()
            if key[0] != 'altitude' or self._hinted[key] >= least
        ]
        return warnings + [each.text for each in self.fusion.warnings()] + hints

    def liars(self, time: int) -> tuple[str, ...]:
        """Return the names of the sensors under attack at `time` nanoseconds."""
        return self._attacker.liars(time) if self._attacker else ()

    def __iter__(self) -> Iterator[Tick]:
        fusion, attacker, clock = self.fusion, self._attacker, ClockWatch()
        for event in _read_ahead(self._recording.events()):
            time = event if isinstance(event, int) else event.time
            if clock.jumped_back(time):
                self._start_again(time)
            if isinstance(event, int):
                if attacker and (filtered := attacker.watched(time)):
                    fusion.add(filtered)
                tick = fusion.tick(time)
                if self.ticks % _HINT_STRIDE == 0:
                    for hint in tick_hints(self.config, tick):
                        self._hints[hint.kind, hint.sensors] = hint.text
                        self._hinted[hint.kind, hint.sensors] += 1
                if not self.ticks:
                    self.first_time = self.time = time
                self.elapsed += max(0, time - self.time)
                self.ticks, self.time = self.ticks + 1, time
                yield tick
                self.latest = {}
            elif isinstance(event, Rejection):
                fusion.add(event)
            else:
                for reading in attacker.corrupt(event) if attacker else (event,):
                    fusion.add(reading)
                    self.latest[reading.sensor] = reading

    def _start_again(self, time: int) -> None:
        if not self._jumps:
            self._first_jump = time
        self._jumps += 1
        self.fusion.reset()
        if self._attacker:
            self._attacker.restart()


def _read_ahead(events: Iterator[Event]) -> Iterator[Event]:
    """Read in batches, so that decoding and estimating each stay in the processor's caches."""
    while True:
        batch: list[Event] = []
        try:
            batch.extend(islice(events, _READ_AHEAD))
        except Exception:
            yield from batch  # The ticks before a fault in the recording are not lost.
            raise
        if not batch:
            return
        yield from batch


def _at_real_rate(recording: Recording) -> Config:
    """Let all ticks of a `risk_period` share the risk, also where they come faster than `rate`."""
    config = recording.config
    if config.risk_period is None:
        return config
    return replace(config, rate=max(config.rate, recording.tick_rate(config.risk_period)))
