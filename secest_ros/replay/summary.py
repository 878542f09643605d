"""What a replay came to, gathered in bounded memory."""

import math
from collections import Counter

from secest_ros.fusion import Tick, format_seconds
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
            **self._guard_rows(),
            **(self._score.rows() if self._score else {}),
            'delay': listing(delays),
            'attacked': self._shares(self._attacked),
            'suspects': self._shares(self._suspects) or 'none',
            'absent': self._shares(self._absent),
            'rejected': listing(rejected),
            'failed': f'{self._failures:,} tick(s): {self._failure}' if self._failures else '',
        }
        lines = [f'{label:<9}{text}' for label, text in rows.items() if text]
        for status, advice in _ADVICE.items():
            if self._statuses[status] > ticks / 100:
                lines.append(f'{"note":<9}{status} means that {advice}')
        return [printable(line, 4000) for line in lines]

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
