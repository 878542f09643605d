"""What a replay came to, gathered in bounded memory."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from secest_ros.config.radius_unit import unit_of, with_unit
from secest_ros.fusion import Tick, format_seconds
from secest_ros.messages import explanations
from secest_ros.messages.status_advice import status_warning
from secest_ros.reading import SECOND
from secest_ros.replay.score import Score
from secest_ros.replay.tally import Tally, percent
from secest_ros.replay.tick_loop import Replay
from secest_ros.text import listing, printable

_LABEL_WIDTH = 9
_RARE = 0.01
"""A status on no more than this share of the ticks, as at the start, gets no note."""


class _Cause(NamedTuple):
    """What tells apart the ticks that need different advice."""

    status: str
    awaits_trust: bool
    is_coasting: bool


class Summary:
    """Takes every tick of `replay`, and words the result, with that of `score` if given."""

    def __init__(self, replay: Replay, score: Score | None = None) -> None:
        self._replay = replay
        self._score = score
        self._statuses: Counter[str] = Counter()
        self._suspects: Counter[str] = Counter()
        self._absent: Counter[str] = Counter()
        self._attacked: Counter[str] = Counter()
        self._failures = 0
        self._failure = ''
        self._last_bounded: Tick | None = None
        self._radii, self._levels = Tally(), Tally()
        self._safe = 0
        self._coasting, self._longest_reckoning = 0, 0.0
        self._causes: Counter[_Cause] = Counter()
        self._examples: dict[_Cause, Tick] = {}

    def add(self, tick: Tick) -> None:
        """Count the `tick` that the replay has just yielded, and pass it on to the score."""
        self._statuses[tick.estimate.status.value] += 1
        liars = self._replay.liars(tick.time)
        if tick.suspects or tick.absent or liars:
            self._suspects.update(tick.suspects)
            self._absent.update(tick.absent)
            self._attacked.update(liars)
        if tick.failure:
            self._failures += 1
            self._failure = tick.failure
        elif tick.estimate.status != 'ok':
            self._add_cause(tick)
        if math.isfinite(tick.estimate.radius):
            self._last_bounded = tick
            self._radii.add(tick.estimate.radius)
        if tick.protection_level is not None and math.isfinite(tick.protection_level):
            self._levels.add(tick.protection_level)
        self._safe += bool(tick.safe)
        if tick.dead_reckoning is not None:
            self._add_dead_reckoning(tick, tick.dead_reckoning)
        if self._score:
            self._score.add(tick)

    def lines(self) -> list[str]:
        """Return the summary: rows of a label and figures, some with an indented explanation."""
        ticks = self._replay.ticks
        fusion, now = self._replay.fusion, self._replay.time
        health = fusion.health(now)
        sensors, received = len(health), sum(sensor.received for sensor in health)
        health += filter(None, [fusion.watch_health(now)])
        delays = [f'{each.name} {each.delay:.3g} s' for each in health if math.isfinite(each.delay)]
        rejected = [
            f'{sensor.name} {count:,} ({reason})'
            for sensor in health
            for reason, count in sensor.rejected.items()
        ]
        rows = {
            'read': f'{received:,} readings of {sensors} sensor{"s" * (sensors > 1)}, '
            f'over {self._replay.elapsed / SECOND:,.1f} s',
            'ticks': f'{ticks:,}: {self._shares(self._statuses)}',
            **self._ball_rows(),
            'reckoned': self._dead_reckoning(),
            **self._guard_rows(),
            **(self._score.rows() if self._score else {}),
            'delay': listing(delays),
            'attacked': self._shares(self._attacked),
            'suspects': self._suspect_shares() or 'none',
            'absent': self._shares(self._absent),
            'rejected': listing(rejected),
            'failed': f'{self._failures:,} tick(s): {self._failure}' if self._failures else '',
        }
        meanings, lines = self._meanings(), []
        for label, text in rows.items():
            if text:
                lines.append(label.ljust(_LABEL_WIDTH) + text)
                lines += [' ' * _LABEL_WIDTH + meanings[label]] if label in meanings else []
        lines += ['note'.ljust(_LABEL_WIDTH) + note for note in self._notes()]
        return [printable(line, 4000) for line in lines]

    def _meanings(self) -> dict[str, str]:
        config = self._replay.config
        meanings = {
            'ticks': 'A tick is one estimate. Its status is ok if it has an error bound and '
            'enough usable sensors.',
            'reckoned': 'Dead reckoning carries older samples of the position forward to the tick.',
            'watch': "The protection level bounds the watched filter's error.",
            'safe': f'On these, the {"protection level" if config.watch else "radius"} was within '
            'alert_limit.',
            'delay': "This is the median time from a message's stamp to its arrival.",
            'attacked': 'On this share of the ticks, --attack falsified the sensor.',
            'absent': 'On this share of the ticks, the sensor had no recent, usable reading.',
            'rejected': 'So many messages were left out, for the reason in brackets.',
            'failed': 'The solver failed on these, so they have no error bound.',
        }
        if self._last_bounded:
            unit = '' if unit_of(config) else ", in the state's own unit"
            if not (self._score and self._score.misses):
                meanings['radius'] = (
                    f'The true state should be within the radius of the estimate{unit}.'
                )
            meanings['last'] = (
                'This is the last estimate with a radius. The risk bounds the chance of a miss.'
            )
        if self._suspects:
            meanings['suspects'] = (
                'On this share of the ticks, the sensor was an outlier among the others.'
            )
        return meanings

    def _add_cause(self, tick: Tick) -> None:
        status = tick.estimate.status.value
        cause = _Cause(
            status,
            bool(explanations.awaited_trust(self._replay.config, tick)),
            status == 'degraded' and explanations.is_coasting(tick),
        )
        self._causes[cause] += 1
        # The note on dead reckoning gives its length, so keep the longest.
        kept = self._examples.get(cause)
        if not kept or (tick.dead_reckoning or 0) >= (kept.dead_reckoning or 0):
            self._examples[cause] = tick

    def _add_dead_reckoning(self, tick: Tick, seconds: float) -> None:
        if math.isfinite(seconds) and math.isfinite(tick.estimate.radius):
            self._coasting += explanations.is_coasting(tick)
            self._longest_reckoning = max(self._longest_reckoning, seconds)

    def _dead_reckoning(self) -> str:
        if not (self._replay.config.carries_samples and self._last_bounded):
            return ''
        return (
            f'dead reckoning for up to {self._longest_reckoning:,.1f} s; longer than usual on '
            f'{percent(self._coasting, self._replay.ticks)} of the ticks'
        )

    def _notes(self) -> Iterator[str]:
        ticks = self._replay.ticks
        for cause, count in self._causes.most_common():
            if count <= _RARE * ticks and not cause.awaits_trust:
                continue
            is_alone = count == self._statuses[cause.status]
            share = '' if is_alone else f' on {percent(count, ticks)} of the ticks'
            lead = f'{cause.status}{share} means that'
            if cause.is_coasting:
                lead += ' the estimate rests on older samples. The longest case was'
            if note := status_warning(self._replay.config, self._examples[cause], lead):
                yield note
        if premise := explanations.weaker_premise(self._replay.config):
            yield premise

    def _suspect_shares(self) -> str:
        names = explanations.with_fault_groups(self._replay.config, self._suspects)
        return self._shares(Counter(dict(zip(names, self._suspects.values(), strict=True))))

    def _ball_rows(self) -> dict[str, str]:
        if self._last_bounded is None:
            return {'radius': 'no tick had a guarantee'}
        config, last = self._replay.config, self._last_bounded.estimate
        decimals = min(12, max(0, 2 - math.floor(math.log10(last.radius or 1e-12))))
        state = zip(config.state, last.center, strict=True)
        center = listing((f'{name} = {value:.{decimals}f}' for name, value in state), 6)
        earlier = self._last_bounded.time != self._replay.time
        when = f', at t = {format_seconds(self._last_bounded.time)}' if earlier else ''
        return {
            'radius': with_unit(config, str(self._radii)),
            'last': f'{center}, within {with_unit(config, f"{last.radius:.3g}")} '
            f'at risk {last.risk:.2g}{when}',
        }

    def _guard_rows(self) -> dict[str, str]:
        config, ticks, rows = self._replay.config, self._replay.ticks, {}
        if config.watch:
            rows['watch'] = 'the protection level was infinite on every tick'
        if levels := self._levels.count:
            figures = with_unit(config, str(self._levels))
            rows['watch'] = f'protection level {figures}; finite on {percent(levels, ticks)}'
        if config.alert_limit is not None and ticks:
            share = percent(self._safe, ticks)
            rows['safe'] = with_unit(config, f'{share} of the ticks, within {config.alert_limit:g}')
        return rows

    def _shares(self, counts: Counter[str]) -> str:
        ticks = self._replay.ticks
        return listing((f'{k} {percent(count, ticks)}' for k, count in counts.most_common()), 10)
