"""What a replay came to, gathered in bounded memory."""

import math
from collections import Counter
from collections.abc import Iterator

from secest_ros.fusion import Tick, format_seconds
from secest_ros.messages import explanations
from secest_ros.reading import SECOND
from secest_ros.replay.score import Score
from secest_ros.replay.tally import Tally, percent
from secest_ros.replay.tick_loop import Replay
from secest_ros.text import listing, printable

_ADVICE = {
    'inconsistent': 'more than q sensors disagree, the state moves faster than max_speed, '
    'or noise_stddev and bias_stddev are too small; secest calibrate measures those',
    'unbounded': 'too few sensors were present; see timeout and window',
}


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
        self._awaiting_trust: Counter[str] = Counter()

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
        """Return the summary, a label and a text on each line."""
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
        lines = [f'{label:<9}{text}' for label, text in rows.items() if text]
        lines += [f'{"note":<9}{note}' for note in self._notes()]
        return [printable(line, 4000) for line in lines]

    def _add_dead_reckoning(self, tick: Tick, seconds: float) -> None:
        if awaited := explanations.awaited_trust(self._replay.config, tick):
            self._awaiting_trust[awaited] += 1
        elif math.isfinite(seconds) and math.isfinite(tick.estimate.radius):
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
        ticks, awaiting = self._replay.ticks, self._awaiting_trust.total()
        for cause, _ in self._awaiting_trust.most_common(1):
            yield f'unbounded on {percent(awaiting, ticks)} of the ticks means that {cause}'
        unexplained = self._statuses - Counter(unbounded=awaiting)
        for status, advice in _ADVICE.items():
            if unexplained[status] > ticks / 100:
                others = ' on the others' if awaiting and status == 'unbounded' else ''
                yield f'{status}{others} means that {advice}'
        if premise := explanations.weaker_premise(self._replay.config):
            yield premise

    def _suspect_shares(self) -> str:
        names = explanations.with_fault_groups(self._replay.config, self._suspects)
        return self._shares(Counter(dict(zip(names, self._suspects.values(), strict=True))))

    def _ball_rows(self) -> dict[str, str]:
        if self._last_bounded is None:
            return {'radius': 'no tick had a guarantee'}
        last = self._last_bounded.estimate
        decimals = min(12, max(0, 2 - math.floor(math.log10(last.radius or 1e-12))))
        state = zip(self._replay.config.state, last.center, strict=True)
        center = listing((f'{name} = {value:.{decimals}f}' for name, value in state), 6)
        earlier = self._last_bounded.time != self._replay.time
        when = f', at t = {format_seconds(self._last_bounded.time)}' if earlier else ''
        return {
            'radius': str(self._radii),
            'last': f'{center}, within {last.radius:.3g} at risk {last.risk:.2g}{when}',
        }

    def _guard_rows(self) -> dict[str, str]:
        config, ticks, rows = self._replay.config, self._replay.ticks, {}
        if config.watch:
            rows['watch'] = 'the protection level was infinite on every tick'
        if levels := self._levels.count:
            rows['watch'] = f'protection level {self._levels}; finite on {percent(levels, ticks)}'
        if config.alert_limit is not None and ticks:
            share = percent(self._safe, ticks)
            rows['safe'] = f'{share} of the ticks, within {config.alert_limit:g}'
        return rows

    def _shares(self, counts: Counter[str]) -> str:
        ticks = self._replay.ticks
        return listing((f'{k} {percent(count, ticks)}' for k, count in counts.most_common()), 10)
