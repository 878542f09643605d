"""The time column: numbers in some unit, dates, or times of day, as whole nanoseconds."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from statistics import median

from secest_ros.errors import SecestError
from secest_ros.reading import SECOND
from secest_ros.recordings.table.numbers import NumberStyle, tidy
from secest_ros.text import printable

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
_FILLERS = ('utc', 'iso', 'unix', 'in', 'ros', 'local', 'hh', 'mm', 'ss')
_BARE_UNITS = ('seconds', 'millis', 'milliseconds', 'micros', 'microseconds', 'nanoseconds')
# Seconds since 1970 from 1990 to 2100. No two units put one number in this range.
_RECENT = (6.3e8, 4.1e9)
_LONGEST_STEP = 1e6
_LIMIT = 2**63 - 1
# The day that spreadsheets count as 0.
_DAY_ZERO = (datetime(1899, 12, 30) - datetime(1970, 1, 1)).days * _DAY

_CLOCK = (
    r'(?P<hour>\d{1,4}):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,](?P<fraction>\d{1,30}))?'
    r' ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?'
    r'(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?'
)
_DATE = r'(?P<a>\d{4}|\d{1,2})(?P<mark>[-/.])(?P<b>\d{1,2})(?P=mark)(?P<c>\d{4}|\d{1,2})'
_MOMENT = re.compile(rf'(?:{_DATE})?(?:(?:^|T|_|,? +){_CLOCK})?', re.IGNORECASE | re.ASCII)


def _words(name: str) -> list[str]:
    spaced = re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', name).casefold()
    return [word for word in re.findall(r'[^\W_]+', spaced) if word not in _FILLERS]


def time_rank(name: str) -> int | None:
    """Return how well a column's name says time, 0 being best; None if it does not."""
    words = _words(name)
    if len(words) == 1 and words[0] in _BARE_UNITS:
        return len(_TIME_WORDS)
    if words and words[-1] in _UNITS:
        words.pop()
    if words and all(word in _TIME_WORDS for word in words):
        return min(map(_TIME_WORDS.index, words))
    return None


def is_date_name(name: str) -> bool:
    """Return whether the column is named as holding the day alone."""
    return _words(name) == ['date']


def is_moment(cell: str) -> bool:
    """Return whether the cell is shaped like a date or a time of day."""
    return bool(tidy(cell) and _MOMENT.fullmatch(tidy(cell)))


class TimeStyle:
    """How one file writes its times, judged from the column's name, unit and first cells."""

    def __init__(self, name: str, unit: str, cells: Sequence[str], numbers: NumberStyle) -> None:
        self._name = name
        self._numbers = numbers
        moments = [found for cell in cells if (found := _MOMENT.fullmatch(tidy(cell))) and found[0]]
        self._dated = 2 * len(moments) > len(cells)
        self._day_first = _day_comes_first(moments)
        self.unit_is_assumed = False
        self.doubt = ''
        """Says how the times are read, if they could mean something else."""
        self._origin = 0
        self._unit = _stated_unit(name, unit) or (SECOND if self._dated else self._infer(cells))
        undated = self._dated and not any(found['a'] for found in moments)
        self._minutes_first = undated and self._are_minutes(moments, f'{name} {unit}'.casefold())
        self._period = (3600 * SECOND if self._minutes_first else _DAY) if undated else 0

    def between(self, earlier: int, later: int) -> int:
        """Return the step from one time to the next, across midnight or a lost full hour."""
        step = later - earlier
        return step + self._period if self._period / 2 < -step < self._period else step

    def nanoseconds(self, cell: str) -> int | None:
        """Return the cell's time, or None if it is not written as the column's times are."""
        time = self._moment(tidy(cell)) if self._dated else self._number(cell)
        if time is not None and abs(time) > _LIMIT:
            raise SecestError(f"the time '{printable(cell, 60)}' is beyond the range of ROS time")
        return time

    def _number(self, cell: str) -> int | None:
        text = self._numbers.plain(cell)
        if text is None or text[-1].isalpha():
            return None
        size = abs(float(text))
        if not 1e-30 < size < 1e30:  # Decimal would spell out every digit of 1e999999.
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
        self.doubt = (
            f"times such as '{clocks[-1][0]}' may be hours and minutes or minutes and seconds, and "
            f'are read as the {"latter" if minutes else "former"}; '
            "name the column 'time [hh:mm]' or 'time [mm:ss]'"
        )
        return minutes

    def _infer(self, cells: Sequence[str]) -> int:
        values = [v for v in map(self._numbers.value, cells) if v is not None and abs(v) < 1e30]
        if not values:
            return SECOND
        size = abs(median(values))
        step = median([abs(b - a) for a, b in pairwise(values)] or [1.0])
        if not step and all(re.fullmatch(r'\d[.,]\d{1,6}E\+\d\d', tidy(cell)) for cell in cells):
            raise SecestError(
                f"a spreadsheet has rounded the times to '{tidy(cells[0])}'; "
                'format the column as a number and save it again'
            )
        if all(30_000 < value < 75_000 for value in values) and self._are_days(values, cells[0]):
            self._origin = _DAY_ZERO
            return _DAY
        for unit in (SECOND, 10**6, 10**3, 1):
            if (
                _RECENT[0] <= size * unit / SECOND <= _RECENT[1]
                and step * unit < SECOND * _LONGEST_STEP
            ):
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
        fast, whole = step < 9e-4, _are_whole_in_days(values)
        times = f"times such as '{printable(example, 60)}'"
        if step < 5e-5 or (fast and whole):
            self.doubt = (
                f"{times} are read as a spreadsheet's count of days; "
                'if they are seconds, name the column t_s'
            )
            return True
        if fast or whole:
            raise SecestError(
                f"{times} may be a spreadsheet's count of days, or seconds; "
                'name the column t_days or t_s'
            )
        return False

    def _moment(self, text: str) -> int | None:
        found = _MOMENT.fullmatch(text)
        if not found or not text:
            return None
        hour, minute, second, zone_hour, zone_minute = (
            int(found[part] or 0)
            for part in ('hour', 'minute', 'second', 'zone_hour', 'zone_minute')
        )
        fraction = int((found['fraction'] or '').ljust(9, '0')[:9])
        if self._minutes_first:
            fits = minute < 60 and not (found['a'] or found['second'] or found['half'])
            return (hour * 60 + minute) * SECOND + fraction if fits else None
        if found['fraction'] and not found['second']:
            return None
        if found['half']:
            hour = hour % 12 + 12 * (found['half'].upper() == 'PM')
        day = self._date(found)
        try:
            moment = datetime(*day, hour, minute, second) - datetime(1970, 1, 1)
        except ValueError:
            return None
        zone = timedelta(hours=zone_hour, minutes=zone_minute) * (-1 if found['sign'] == '-' else 1)
        return (moment - zone) // timedelta(seconds=1) * SECOND + fraction

    def _date(self, found: re.Match[str]) -> tuple[int, int, int]:
        if not found['a']:
            return 1970, 1, 1
        a, b, c = (int(found[part]) for part in 'abc')
        if len(found['a']) == 4:
            return a, b, c
        if self._day_first is None or len(found['c']) != 4:
            raise SecestError(
                f"'{found[0]}' does not show which is the day, the month and the year; "
                'write dates as 2024-12-31'
            )
        return (c, b, a) if self._day_first else (c, a, b)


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
    return any(abs(value - round(value, 5)) > 1e-8 for value in values) and any(
        all(abs(value * parts - round(value * parts)) < 0.05 for value in values)
        for parts in (86_400, 86_400_000)
    )


def _day_comes_first(moments: Sequence[re.Match[str]]) -> bool | None:
    for found in moments:
        if found['a'] and len(found['a']) < 4:
            if found['mark'] == '.' or int(found['a']) > 12:
                return True
            if int(found['b']) > 12:
                return False
    return None
