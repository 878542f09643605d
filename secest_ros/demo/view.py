"""How `secest demo` looks: a live panel on a terminal, plain lines elsewhere, then a summary."""

import math
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from secest_ros.attack.attacker import count_groups
from secest_ros.config import Config
from secest_ros.config.radius_unit import unit_of, with_unit
from secest_ros.demo.observed_tick import ObservedTick
from secest_ros.text import listing, printable

# Seconds, a little under 0.5 and 0.2, so that jitter does not delay a line or a bar by a tick.
LINE_PERIOD, _HISTORY_PERIOD = 0.495, 0.198
_BARS = '▁▂▃▄▅▆▇█'
_HISTORY = 48
_LABEL_WIDTH = 36  # characters of the panel that are not bars
_STATUS_STYLES = {'ok': 'green', 'degraded': 'yellow'}
# By label, the field of `ObservedTick` and its colour.
_CURVES = {
    'radius': ('radius', 'cyan'),
    'error': ('error', 'green'),
    'least-squares error': ('least_squares_error', 'red'),
    'protection level': ('protection_level', 'magenta'),
    "filter's error": ('watched_error', 'yellow'),
}


class PlainView:
    """Prints a line about the rig `config` twice a second, and whenever the liars change."""

    def __init__(self, config: Config) -> None:
        groups = len(config.fault_group_names)
        grouped = f' in {groups} fault groups' if groups < len(config.sensors) else ''
        self._rig = f'{len(config.sensors)} sensors{grouped}, of which {config.q} may lie'
        if unit := unit_of(config):
            self._rig += f'; errors in {unit}'
        self._last: ObservedTick | None = None
        self.summary = DemoSummary()

    def add(self, tick: ObservedTick) -> None:
        """Count `tick` in the summary, and show it."""
        self.summary.add(tick)
        self.show(tick)

    def say(self, text: str) -> None:
        """Print `text` as a line of its own, with control characters escaped."""
        print(printable(text, 1000), flush=True)

    def show(self, tick: ObservedTick) -> None:
        """Show `tick`, unless it is too soon after the last one."""
        last = self._last
        if last is None:
            self.say(f'{self._rig}.')
        if tick.liars != (last.liars if last else ()):
            self.say(f'Now lying: {_names(tick.liars)}.')
        elif last and tick.seconds - last.seconds < LINE_PERIOD:
            return
        self._last = tick
        self.say(
            f't={tick.seconds:4.1f}s  {tick.status}  truth={_vector(tick.truth)}  '
            f'estimate={_vector(tick.center)}  error={tick.error:.3g}  radius={tick.radius:.3g}  '
            f'least-squares error={tick.least_squares_error:.3g}  suspects={_names(tick.suspects)}'
            + (f'  dead reckoning for {age}' if (age := _reckoning_text(tick)) else '')
            + _protection_text(tick)
        )


class LiveView(PlainView):
    """Redraws one panel about the rig `config` in rich's display `live`.

    Names go in as `Text`, which is never read as markup.
    """

    def __init__(self, config: Config, live: Live) -> None:
        super().__init__(config)
        self._live = live
        self._history: deque[ObservedTick] = deque(maxlen=_HISTORY)

    def say(self, text: str) -> None:
        self._live.console.print(Text(printable(text, 1000)))

    def show(self, tick: ObservedTick) -> None:
        history = self._history
        if not history or tick.seconds - history[-1].seconds >= _HISTORY_PERIOD:
            history.append(tick)
        curves = {
            name: ([getattr(each, field) or 0.0 for each in history], value, style)
            for name, (field, style) in _CURVES.items()
            if (value := getattr(tick, field)) is not None
        }
        top = max((x for past, *_ in curves.values() for x in past if math.isfinite(x)), default=0)
        table = Table.grid(padding=(0, 2))
        table.add_column(style='bold', no_wrap=True)
        table.add_row('status', Text(tick.status, _STATUS_STYLES.get(tick.status, 'red')))
        table.add_row('truth', Text(_vector(tick.truth)))
        table.add_row('estimate', Text(_vector(tick.center)))
        table.add_row('risk', Text(f'{tick.risk:.3g}'))
        room = max(1, self._live.console.width - _LABEL_WIDTH)
        for name, (past, value, style) in curves.items():
            bars = _bars(past[-room:], top) if self._live.console.encoding == 'utf-8' else ''
            table.add_row(name, Text.assemble(f'{value:<#10.3g}', (bars, style)))
        if age := _reckoning_text(tick):
            table.add_row('dead reckoning', Text(f'for {age}'))
        if tick.safe is not None:
            table.add_row('alert', Text(_alert(tick), 'green' if tick.safe else 'bold red'))
        table.add_row('lying', Text(_names(tick.liars), 'red' if tick.liars else ''))
        table.add_row('suspects', Text(_names(tick.suspects), 'yellow' if tick.suspects else ''))
        title = Text(f'{self._rig}; t = {tick.seconds:.1f} s')
        self._live.update(Panel(table, title=title, width=_HISTORY + _LABEL_WIDTH), refresh=True)


@contextmanager
def open_view(config: Config) -> Iterator[PlainView]:
    """Yield a view of the rig `config`: a live panel on a terminal, and plain lines elsewhere."""
    console = Console()
    if not sys.stdout.isatty() or console.is_dumb_terminal:
        yield PlainView(config)
        return
    with Live(console=console, auto_refresh=False) as live:
        yield LiveView(config, live)


class DemoSummary:
    """Tallies a run in constant memory."""

    def __init__(self) -> None:
        self.estimates = 0
        self._guaranteed = self._held = 0
        self._worst = self._worst_least_squares = 0.0
        self._liars: dict[str, None] = {}
        self._named: dict[str, None] = {}
        self._last: ObservedTick | None = None
        self._protected = self._covered = 0
        self._worst_watched = 0.0
        self._alert: ObservedTick | None = None
        """The tick since which it has not been safe."""

    def add(self, tick: ObservedTick) -> None:
        """Count whether the ball of `tick` held the truth, and note its errors and liars."""
        self._last = tick
        self._liars |= dict.fromkeys(tick.liars)
        self._named |= dict.fromkeys(tick.suspects)
        self._alert = (self._alert or tick) if tick.safe is False else None
        level, error = tick.protection_level, tick.watched_error
        if level is not None and error is not None and math.isfinite(level):
            self._protected += 1
            self._covered += error <= level
            self._worst_watched = max(self._worst_watched, error)
        if tick.status == 'unbounded':
            return
        self.estimates += 1
        if math.isfinite(tick.radius):
            self._guaranteed += 1
            self._held += tick.error <= tick.radius
        if self._liars:
            self._worst = max(self._worst, tick.error)
            self._worst_least_squares = max(self._worst_least_squares, tick.least_squares_error)

    def lines(self, config: Config) -> list[str]:
        """Return the closing lines for the rig `config`. It needs at least one tick."""
        assert self._last

        def length(value: float) -> str:
            return with_unit(config, f'{value:.3g}')

        lines = [
            f'Summary of {self._last.seconds:.1f} s and {self.estimates} estimates',
            f'  The radius held the truth on {self._held} of the {self._guaranteed} ticks that '
            f'gave one. The last radius was {length(self._last.radius)}.',
        ]
        if self._liars:
            lines.append(
                f'  Worst error since the attack began: {length(self._worst)}, '
                f'against {length(self._worst_least_squares)} for least squares.'
            )
        if self._protected:
            lines.append(
                f'  The watched filter was up to {length(self._worst_watched)} off, and within its '
                f'protection level on {self._covered} of {self._protected} ticks.'
            )
        if self._alert:
            lines.append(f'  The alert has been on since {self._alert.seconds:.1f} s.')
        lines.append(f'  Sensors that lied: {_names(self._liars)}.')
        lines.append(f'  Named as suspects: {_names(self._named)}.')
        if age := _reckoning_text(self._last):
            lines.append(f'  At the end, it had been dead-reckoning for {age}.')
        if any(sensor.trust_after for sensor in config.sensors):
            lines.append(
                '  With trust_after, a drift too slow to be noticed can escape the radius.'
            )
        if count_groups(config, map(config.sensor_names.index, self._liars)) > (q := config.q):
            lines.append(
                f'  More than q = {q} lied. The radius guarantees nothing while their false '
                'readings are in use together.'
            )
        return lines


def _reckoning_text(tick: ObservedTick) -> str:
    age = tick.dead_reckoning
    return f'{age:.1f} s' if age is not None and age < math.inf else ''


def _protection_text(tick: ObservedTick) -> str:
    text = ''
    if tick.protection_level is not None:
        text = f"  filter's error={tick.watched_error:.3g}"
        text += f'  protection level={tick.protection_level:.3g}'
    return text if tick.safe is None else f'{text}  {_alert(tick)}'


def _alert(tick: ObservedTick) -> str:
    return 'safe' if tick.safe else 'NOT SAFE'


def _names(names: Iterable[str]) -> str:
    return listing(names, 8) or 'none'


def _vector(values: Sequence[float]) -> str:
    shown = ', '.join(f'{x:.3f}' if abs(x) < 1e9 else f'{x:.3g}' for x in values[:4])
    return f'({shown}, ...)' if len(values) > 4 else f'({shown})'


def _bars(values: Sequence[float], top: float) -> str:
    return ''.join(
        _BARS[round(value / top * (len(_BARS) - 1))] if top and math.isfinite(value) else ' '
        for value in values
    )
