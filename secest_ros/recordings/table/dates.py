"""Dates, times of day and zones as loggers spell them."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from secest_ros.errors import SecestError
from secest_ros.recordings.table import zones
from secest_ros.recordings.table.numbers import tidy
from secest_ros.text import NamedWarning, named, printable

_DAY = 86_400
_EPOCH = date(1970, 1, 1)
# Characters, from 0:00 to a date with its weekday and zone spelt out.
_SHORTEST, _LONGEST = 4, 80
# Rows run on through midnight if they pause for less. Daily rows are a whole day apart.
_LONGEST_NIGHT = 0.75 * _DAY
# Two-digit years from this one on are 19xx, since ROS time begins in 1970.
_PIVOT_YEAR = 70
# For dates without a year. A leap year has a place for every day.
_SOME_YEAR = 1972
_ORDERS = ('dmy', 'mdy', 'ymd')
_MOMENT = re.compile(
    r'(?P<before>.*?)(?:^|T|_|,? +|(?<=\d{4}):)'
    r'(?P<hour>\d{1,4}):(?P<minute>\d\d)(?::(?P<second>\d\d))?'
    r'(?:(?:[.,]|:(?=\d{3}\b))(?P<fraction>\d{1,30}))?'
    rf'(?: ?(?P<half>[AP])\.?M\.?)?(?: ?{zones.ABBREVIATION})?(?: ?{zones.OFFSET})?'
    r'(?:,? (?P<after>.*))?',
    re.IGNORECASE | re.ASCII,
)
# 2024-12-31_23-59-59, 20241231T235959 and 6 PM, in the form that `_MOMENT` knows.
_OTHER_CLOCKS = (
    (re.compile(r'(?<=\d)[T_ ](\d\d)([-.]?)(\d\d)\2(\d\d)(?=$|[.,Z+])', re.ASCII), r' \1:\3:\4'),
    (re.compile(r' (\d\d?) ?([AP]M)$', re.IGNORECASE | re.ASCII), r' \1:00 \2'),
)
# Words that say nothing more: an @ before the clock, and a zone's name after its offset.
_REDUNDANT = re.compile(r' @(?= )|(?<=[-+]\d{4}) (?:\([^()]*\)|[A-Z]{3,5})$')
_PLACE_AFTER_CLOCK = re.compile(rf'(?:[ (\[]| [(\[])({zones.PLACE})[)\]]?$')
_NUMERIC = re.compile(r'(?:[A-Za-z]{2,9},? )?(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)', re.ASCII)
_COMPACT = re.compile(r'((?:19|20)\d\d)()(\d\d)(\d\d)', re.ASCII)
# By their first letters: English, German, French, Spanish, Italian and Dutch.
_MONTHS = {
    'Jan': 'jan|jän|ene|gen',
    'Feb': 'feb|fév|fev',
    'Mar': 'mar|mär|mrz|maa|mrt',
    'Apr': 'apr|avr|abr',
    'May': 'may|mai|mag|mei',
    'Jun': 'jun|juin|giu',
    'Jul': 'jul|juil|lug',
    'Aug': 'aug|aoû|aou|ago',
    'Sep': 'sep|set',
    'Oct': 'oct|okt|ott',
    'Nov': 'nov',
    'Dec': 'dec|dez|déc|dic',
}
_MONTH = re.compile(
    rf'(?<![^\W\d])(?:{"|".join(f"(?P<{name}>{starts})" for name, starts in _MONTHS.items())})'
    r'[^\W\d_]{0,7}\.?',
    re.IGNORECASE,
)


class DateTimeCell(NamedTuple):
    """A cell that holds a date, a time of day, or both."""

    date: str
    clock: re.Match[str] | None
    zone: tzinfo | None = None
    """That of a place which the cell names."""

    @property
    def seconds(self) -> int | None:
        """Whole seconds since midnight; None if no day has such a time."""
        if not (clock := self.clock):
            return 0
        hour, minute, second = int(clock['hour']), int(clock['minute']), int(clock['second'] or 0)
        # Loggers of sums and means end a day at 24:00.
        day_ends = self.date and (hour, minute, second) == (24, 0, 0) and not clock['half']
        if (hour > 23 and not day_ends) or minute > 59 or second > 59:
            return None
        if clock['half']:
            hour = hour % 12 + 12 * (clock['half'] in 'Pp')
        return (hour * 60 + minute) * 60 + second


def split_date_time(cell: str) -> DateTimeCell | None:
    """Return the date and the time of day in `cell`, or None if it is shaped like neither."""
    text, zone = _REDUNDANT.sub('', tidy(cell)), None
    if not _SHORTEST <= len(text) <= _LONGEST:
        return None
    place = _PLACE_AFTER_CLOCK.search(text) if '/' in text and ':' in text else None
    if place and (zone := zones.named_zone(place[1])):
        text = text[: place.start()]
    clock = _MOMENT.fullmatch(text) if ':' in text else None
    if not clock:
        for pattern, usual in _OTHER_CLOCKS:
            text = pattern.sub(usual, text)
        clock = _MOMENT.fullmatch(text) if ':' in text else None
    if not clock:
        whole = _NUMERIC.fullmatch(text) or (_MONTH.search(text) and _has_year(text))
        return DateTimeCell(text, None) if whole and _is_date(text) else None
    day = f'{clock["before"]} {clock["after"]}'.strip() if clock['after'] else clock['before']
    return DateTimeCell(day, clock, zone) if not day or _is_date(day) else None


def is_date_or_time(cell: str) -> bool:
    """Return whether `cell` is shaped like a date, a time of day, or both."""
    return split_date_time(cell) is not None


class DateStyle:
    """How one column writes its dates. `warning` says what was assumed, if anything.

    Args:
        label: The column's name and unit, which may state a zone or the order of day and month.
        first: The column's first cells.
        every: Returns all its cells. It is called only if the first leave the order open.
    """

    def __init__(
        self, label: str, first: Iterable[DateTimeCell], every: Callable[[], Iterable[DateTimeCell]]
    ) -> None:
        self.warning: NamedWarning | None = None
        spans = _spans(first)
        self._zone = zones.zone_in(label) if spans else None
        if spans and (unknown := zones.unknown_zone(label)):
            self.warning = named(
                'unknown-time-zone',
                f"the time zone '{printable(unknown)}' is unknown, so times without a zone of "
                "their own are read as UTC; name the column as in 'time (Europe/Berlin)' or "
                "'time (UTC+1)'",
            )
        self._orders = _stated_order(label) or _possible_orders(spans)
        if len(self._orders) > 1:
            spans = _spans(every())
            self._orders = self._settle(spans, _possible_orders(spans))
        if yearless := next((text for text in spans if not _has_year(text)), None):
            self.warning = named(
                'date-without-year',
                f"dates such as '{yearless}' have no year, and are read as in {_SOME_YEAR}. "
                'That matters if you compare them with another file, such as a truth, or if '
                'they pass the end of February; then write dates as 2024-12-31',
            )

    def seconds(self, moment: DateTimeCell) -> int | None:
        """Return the whole seconds from 1970 to `moment`, or None if no calendar has it."""
        days = _days_by_order(moment.date) if moment.date else dict.fromkeys(_ORDERS, 0)
        if len(self._orders) > 1 and len({days.get(order) for order in self._orders}) > 1:
            raise SecestError(
                f"'{moment.date}' does not show which is the day, the month and the year; "
                "write dates as 2024-12-31, or name the column as in 'time [dd/mm/yy]'"
            )
        day, seconds, clock = days.get(self._orders[0]), moment.seconds, moment.clock
        if day is None or seconds is None:
            return None
        local = day * _DAY + seconds
        if clock and (clock['zone'] or clock['sign']):
            return local - zones.offset_of(clock)
        zone = moment.zone or self._zone
        if not zone or not moment.date:
            return local
        offset = zone.utcoffset(datetime(1970, 1, 1) + timedelta(seconds=local))
        return local - round(offset.total_seconds()) if offset else local

    def _settle(self, spans: dict[str, tuple[int, int]], orders: list[str]) -> list[str]:
        """Prefer the one order in which the rows run on through some midnight."""
        if all(
            _days_by_order(text).get('dmy') == _days_by_order(text).get('mdy') for text in spans
        ):
            orders = [order for order in orders if order != 'mdy']
        gaps = {order: _gaps(spans, order) for order in orders}
        running = [order for order in orders if min(gaps[order], default=_DAY) < _LONGEST_NIGHT]
        if len(running) == 1:
            return running
        if len(orders) == 1 or {'dmy', 'mdy'} <= set(orders):
            return orders
        order = min(orders, key=lambda order: sum(gaps[order]))
        text = next(text for text in spans if order in _days_by_order(text))
        self.warning = named(
            'date-order-assumed',
            f"the date '{text}' is read as {_EPOCH + timedelta(_days_by_order(text)[order])}, "
            'but its day, month and year could be in another order; if that is wrong, name '
            "the column as in 'time [yy/mm/dd]'",
        )
        return [order]


def _has_year(text: str) -> bool:
    return len(re.findall(r'\d+', text)) > 1 or bool(_COMPACT.fullmatch(text))


def _is_date(text: str) -> bool:
    return bool(_days_by_order(text) or _NUMERIC.fullmatch(text))


@lru_cache(4096)
def _days_by_order(text: str) -> dict[str, int]:
    """Return the days since 1970 that the text means, by each order in which it is a date."""
    found = _NUMERIC.fullmatch(text) or _COMPACT.fullmatch(text)
    days = {}
    for order in _ORDERS:
        with suppress(ValueError, ArithmeticError):
            day = _numeric_date(found, order) if found else _named_date(text, order)
            days[order] = (day - _EPOCH).days
    return days


def _numeric_date(found: re.Match[str], order: str) -> date:
    parts = dict(zip('ymd' if len(found[1]) == 4 else order, found.group(1, 3, 4), strict=True))
    if len(parts['y']) == 1:
        raise ValueError('no year has one digit')
    year = int(parts['y']) if len(parts['y']) == 4 else _century(int(parts['y']))
    return date(year, int(parts['m']), int(parts['d']))


def _named_date(text: str, order: str) -> date:
    months = list(_MONTH.finditer(text))
    if not months or not re.search(r'\d', text):
        raise ValueError('no month is named')
    from dateutil import parser  # type: ignore[import-untyped]

    month = months[-1]  # A weekday may come first and look like a month.
    english = f'{text[: month.start()]}{month.lastgroup}{text[month.end() :]}'
    english = re.sub(r'^[^\W\d]+\.?,? (?=.*[A-Z])|\bde\b', ' ', english)
    # The parser takes what is missing from the default, so two defaults show a missing day.
    first, second = (
        parser.parse(
            english, default=datetime(_SOME_YEAR, 1, day), yearfirst=order == 'ymd', ignoretz=True
        )
        for day in (1, 2)
    )
    if first != second or first.hour or first.minute:
        raise ValueError('not a date alone')
    year = first.year if re.search(r'\d{4}', text) else _century(first.year % 100)
    return date(year, first.month, first.day)


def _century(year: int) -> int:
    return year + (1900 if year >= _PIVOT_YEAR else 2000)


def _stated_order(label: str) -> list[str]:
    found = re.search(r'(dd|mm|yy)(?:yy)?[-/.](dd|mm)m?[-/.](dd|yy)', label.casefold())
    order = ''.join(part[0] for part in found.groups()) if found else ''
    return [order] if order in _ORDERS else []


def _spans(moments: Iterable[DateTimeCell]) -> dict[str, tuple[int, int]]:
    """Return each date's earliest and latest time of day."""
    spans: dict[str, tuple[int, int]] = {}
    for moment in moments:
        if moment.date and (seconds := moment.seconds) is not None:
            low, high = spans.get(moment.date, (seconds, seconds))
            spans[moment.date] = min(low, seconds), max(high, seconds)
    return spans


def _possible_orders(spans: dict[str, tuple[int, int]]) -> list[str]:
    """Return the orders that fit the most dates, or one if the order does not matter."""
    days = {order: [_days_by_order(text).get(order) for text in spans] for order in _ORDERS}
    fewest = min(each.count(None) for each in days.values())
    orders = [order for order in _ORDERS if days[order].count(None) == fewest]
    if 'dmy' in orders and all('.' in text for text in spans):
        return ['dmy']
    alike = all(days[order] == days[orders[0]] for order in orders)
    # Later rows may tell apart the day and the month of 01/01/2024.
    return orders[:1] if alike and not any(map(_is_ambiguous, spans)) else orders


def _is_ambiguous(text: str) -> bool:
    found = _NUMERIC.fullmatch(text)
    return bool(found and len(found[1]) < 4)


def _gaps(spans: dict[str, tuple[int, int]], order: str) -> list[int]:
    days = sorted(
        (day * _DAY + low, day * _DAY + high)
        for text, (low, high) in spans.items()
        if (day := _days_by_order(text).get(order)) is not None
    )
    return [later[0] - earlier[1] for earlier, later in pairwise(days)]
