"""The time column: numbers in some unit, dates, or times of day, as whole nanoseconds."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from statistics import median

from secest_ros.errors import SecestError
from secest_ros.reading import SECOND
from secest_ros.recordings.table.dates import DateStyle, DateTimeCell, split_date_time
from secest_ros.recordings.table.numbers import NumberStyle, tidy
from secest_ros.recordings.table.zones import ABBREVIATIONS, without_zone
from secest_ros.text import named, printable

_DAY = 86_400 * SECOND
_UNITS = {
    name: size
    for size, names in (
        (1, 'ns nsec nanos nanosec nanosecs nanoseconds'),
        (10**3, 'us μs usec micros microseconds'),
        (10**6, 'ms msec millis milliseconds'),
        (SECOND, 's sec secs seconds'),
        (60 * SECOND, 'min minutes'),
        (3600 * SECOND, 'h hours'),
        (_DAY, 'days'),
    )
    for name in names.split()
}
_TIME_WORDS = ('t', 'time', 'timestamp', 'datetime', 'stamp', 'ts', 'epoch', 'elapsed', 'date')
_FILLERS = {
    'iso',
    'unix',
    'in',
    'ros',
    'local',
    'hh',
    'mm',
    'ss',
    'dd',
    'yy',
    'yyyy',
    *ABBREVIATIONS,
}
_FILLERS.remove('z')  # It names an axis more often than a zone.
_BARE_UNITS = ('seconds', 'millis', 'milliseconds', 'micros', 'microseconds', 'nanoseconds')
# Seconds since 1970 from 1990 to 2100. No two units put one number in this range.
_RECENT = (6.3e8, 4.1e9)
_EPOCH_UNITS = (SECOND, 10**6, 10**3, 1)
# Seconds, or 12 days. A longer usual step means that the unit is a smaller one.
_LONGEST_STEP = 1e6
# Numbers beyond these are no times, and Decimal would spell out every digit of 1e999999.
_TINY, _HUGE = 1e-30, 1e30
# A spreadsheet's counts of days from 1982 to 2105.
_RECENT_DAYS = (30_000, 75_000)
# As seconds, steps below these would mean over 1.1 kHz, which is rare, and 20 kHz, which is absurd.
_FAST_STEP, _IMPOSSIBLE_STEP = 9e-4, 5e-5
# A logger's seconds end within five decimals, up to the rounding of a float.
_SECOND_DECIMALS, _FLOAT_ERROR = 5, 1e-8
# Days with eleven decimals come this near to whole seconds or milliseconds. Few other numbers do.
_WHOLE_TOLERANCE = 0.05
# 202412312359, from the year down to the hour, the minute or the second.
_DIGITS = re.compile(
    r'((?:19|20)\d\d)(0[1-9]|1[012])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])([0-5]\d)?([0-5]\d)?'
)
# A duration as pandas writes it.
_SPAN = re.compile(r'\s*(\d{1,5}) days? (\d\d):([0-5]\d):([0-5]\d(?:\.\d{1,9})?)\s*')
_LIMIT = 2**63 - 1
# The day that spreadsheets count as 0.
_DAY_ZERO = (datetime(1899, 12, 30) - datetime(1970, 1, 1)).days * _DAY


def words_of(name: str) -> list[str]:
    """Split a column's `name` into words in lower case, also at the capitals of camelCase."""
    return re.findall(r'[^\W_]+', re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', name).casefold())


def _words(name: str) -> list[str]:
    words = words_of(name)
    # Looking up a zone takes time, and only the time's column or its row of units has one.
    if any(word in _TIME_WORDS or word in _UNITS for word in words):
        words = words_of(without_zone(name))
    return [word for word in words if word not in _FILLERS]


def mentions_time(name: str) -> bool:
    """Return whether a column's `name` speaks of some time, as header.stamp does."""
    return any(word in _TIME_WORDS[1:] for word in words_of(name))


def time_rank(name: str) -> int | None:
    """Return how clearly a column's `name` says time, 0 being best; None if it does not."""
    words = _words(name)
    if len(words) == 1 and words[0] in _BARE_UNITS:
        return len(_TIME_WORDS)
    if words and words[-1] in _UNITS:
        words.pop()
    if words and all(word in _TIME_WORDS for word in words):
        return min(map(_TIME_WORDS.index, words))
    return None


def is_recent(value: float) -> bool:
    """Return whether `value` is a time from 1990 to 2100, counted since 1970 in s, ms, µs or ns."""
    return _epoch_unit(value) is not None


def _epoch_unit(value: float) -> int | None:
    """Return the unit, in nanoseconds, in which the number is a time of about today."""
    return next((u for u in _EPOCH_UNITS if _RECENT[0] <= value * u / SECOND <= _RECENT[1]), None)


def is_date_name(name: str) -> bool:
    """Return whether a column's `name` says that it holds the day alone."""
    return _words(name) == ['date']


class TimeStyle:
    """How one file writes its times.

    Args:
        heading: The time column's name and unit.
        cells: Its first cells.
        every: Returns all its cells. It is called only if the first leave the dates ambiguous.
        numbers: How the file writes numbers.
    """

    def __init__(
        self,
        heading: tuple[str, str],
        cells: Sequence[str],
        every: Callable[[], Iterable[str]],
        numbers: NumberStyle,
    ) -> None:
        self._name = heading[0]
        self._numbers = numbers
        label = ' '.join(heading)
        in_digits = bool(cells) and all(map(_DIGITS.fullmatch, cells))
        self._split = _split_digits if in_digits and not _stated_unit(*heading) else split_date_time
        moments = list(filter(None, map(self._split, cells)))
        self._dated = 2 * len(moments) > len(cells)
        self._calendar = DateStyle(label, moments, lambda: filter(None, map(self._split, every())))
        self.unit_is_assumed = False
        self.warning = self._calendar.warning
        """Says how the times are read, if they could mean something else."""
        if self._split is _split_digits and is_recent(float(cells[0])):
            self.warning = named(
                'digits-read-as-date',
                f"times such as '{cells[0]}' are read as year, month, day and hour; if they "
                'are seconds, name the column t_s',
            )
        self._origin = 0
        self._unit = _stated_unit(*heading) or (SECOND if self._dated else self._infer(cells))
        undated = self._dated and not any(moment.date for moment in moments)
        clocks = [moment.clock for moment in moments if moment.clock]
        self._minutes_first = undated and self._are_minutes(clocks, label.casefold())
        self.period = (3600 * SECOND if self._minutes_first else _DAY) if undated else 0
        """The nanoseconds after which times without a date repeat; otherwise 0."""

    def between(self, earlier: int, later: int) -> int:
        """Return the nanoseconds from `earlier` to `later`, across midnight or a lost full hour."""
        step = later - earlier
        return step + self.period if self.period / 2 < -step < self.period else step

    def nanoseconds(self, cell: str) -> int | None:
        """Return the time in `cell`, or None if it is not written as the column's times are."""
        time = self._moment(self._split(cell)) if self._dated else self._number(cell)
        if time is not None and abs(time) > _LIMIT:
            raise SecestError(
                f"the time '{printable(cell, 60)}' is beyond the range of ROS time; correct the "
                'cell, or give the unit in the name of the column: t_ms, t_us or t_ns'
            )
        return time

    def _number(self, cell: str) -> int | None:
        text = self._numbers.plain(cell)
        if text is None and (span := _SPAN.fullmatch(cell)):
            days, hours, minutes, seconds = map(Decimal, span.groups())
            return int((((days * 24 + hours) * 60 + minutes) * 60 + seconds) * SECOND)
        if text is None or text[-1].isalpha():
            return None
        size = abs(float(text))
        if not _TINY < size < _HUGE:
            return _LIMIT + 1 if size > 1 else 0
        # Eight decimals of a day, as spreadsheets save them, are good to a millisecond.
        digits = -6 if self._unit == _DAY else 0
        return round(round(Decimal(text) * self._unit), digits) + self._origin

    def _are_minutes(self, clocks: Sequence[re.Match[str]], label: str) -> bool:
        """Return whether times such as 03:19 are minutes and seconds."""
        if any(clock['second'] or clock['half'] for clock in clocks) or 'h:mm' in label:
            return False
        if 'm:ss' in label or any(clock['fraction'] for clock in clocks):
            return True
        minutes = any(int(clock['hour']) > 23 for clock in clocks)
        self.warning = named(
            'time-in-two-parts',
            f"times such as '{clocks[-1][0]}' may be hours and minutes or minutes and "
            f'seconds, and are read as the {"latter" if minutes else "former"}. A wrong guess '
            "changes every interval by a factor of 60, so name the column 'time [hh:mm]' or "
            "'time [mm:ss]'",
        )
        return minutes

    def _infer(self, cells: Sequence[str]) -> int:
        values = [v for v in map(self._numbers.value, cells) if v is not None and abs(v) < _HUGE]
        if not values:
            return SECOND
        size = abs(median(values))
        step = median([abs(b - a) for a, b in pairwise(values)] or [1.0])
        if not step and all(re.fullmatch(r'\d[.,]\d{1,6}E\+\d\d', tidy(cell)) for cell in cells):
            raise SecestError(
                f"a spreadsheet has rounded the times to '{tidy(cells[0])}'; "
                'format the column as a number and save it again'
            )
        recent_days = _RECENT_DAYS[0] < min(values) and max(values) < _RECENT_DAYS[1]
        if recent_days and self._are_days(values, cells[0]):
            self._origin = _DAY_ZERO
            return _DAY
        if (unit := _epoch_unit(size)) and step * unit < SECOND * _LONGEST_STEP:
            return unit
        if size > _RECENT[1] or step >= _LONGEST_STEP or is_date_name(self._name):
            raise SecestError(
                f"the unit of times such as '{printable(cells[-1], 60)}' is unclear; "
                f"rename the column '{printable(self._name, 60)}' to t_s, t_ms, t_us or t_ns"
            )
        self.unit_is_assumed = all(value.is_integer() for value in values)
        return SECOND

    def _are_days(self, values: Sequence[float], example: str) -> bool:
        """Tell a spreadsheet's days from seconds, as which they would pass at over 1 kHz."""
        step = median([abs(b - a) for a, b in pairwise(values) if a != b] or [1.0])
        fast, whole = step < _FAST_STEP, _are_whole_in_days(values)
        times = f"times such as '{printable(example, 60)}'"
        if step < _IMPOSSIBLE_STEP or (fast and whole):
            self.warning = named(
                'time-read-as-days',
                f"{times} are read as a spreadsheet's count of days; if they are seconds, "
                'name the column t_s, and if they are days, t_days',
            )
            return True
        if fast or whole:
            raise SecestError(
                f"{times} may be a spreadsheet's count of days, or seconds; "
                'name the column t_days or t_s'
            )
        return False

    def _moment(self, moment: DateTimeCell | None) -> int | None:
        if moment is None:
            return None
        clock, fraction = moment.clock, 0
        if clock and clock['fraction']:
            fraction = int(clock['fraction'].ljust(9, '0')[:9])
        if self._minutes_first:
            if not clock or moment.date or clock['second'] or clock['half']:
                return None
            minutes, seconds = int(clock['hour']), int(clock['minute'])
            return (minutes * 60 + seconds) * SECOND + fraction if seconds < 60 else None
        if clock and clock['fraction'] and not clock['second']:
            return None
        whole = self._calendar.seconds(moment)
        return None if whole is None else whole * SECOND + fraction


def _split_digits(cell: str) -> DateTimeCell | None:
    found = _DIGITS.fullmatch(cell)
    return split_date_time('{}-{}-{} {}:{}:{}'.format(*found.groups('00'))) if found else None


def _stated_unit(name: str, unit: str) -> int | None:
    """Return the unit that the column's name gives, or its cell in a row of units."""
    if name == '%time':  # rostopic echo -p names its nanoseconds so.
        return 1
    stated = {_UNITS.get(word) for text in (name, unit) for word in _words(text)[-1:]} - {None}
    if len(stated) > 1:
        raise SecestError(
            f"the column '{printable(name, 60)}' has the unit '{printable(unit, 60)}' below it; "
            'make the two agree'
        )
    return stated.pop() if stated else None


def _are_whole_in_days(values: Sequence[float]) -> bool:
    """Days since 1900 have endless decimals that come to whole seconds or milliseconds."""
    endless = any(abs(value - round(value, _SECOND_DECIMALS)) > _FLOAT_ERROR for value in values)
    return endless and any(
        all(abs(value * parts - round(value * parts)) < _WHOLE_TOLERANCE for value in values)
        for parts in (86_400, 86_400_000)
    )
