"""Time zones in a column's name or after a time. The tz database says what a place's name means."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache, lru_cache

from secest_ros.recordings.table.numbers import tidy

ABBREVIATIONS = {
    name: hours
    for hours, names in {
        0: 'z utc gmt wet',
        1: 'cet bst mez',
        2: 'cest eet mesz',
        3: 'eest msk',
        9: 'jst kst',
        10: 'aest',
        11: 'aedt',
        12: 'nzst',
        13: 'nzdt',
        -4: 'edt',
        -5: 'est cdt',
        -6: 'cst mdt',
        -7: 'mst pdt',
        -8: 'pst',
    }.items()
    for name in names.split()
}
"""Hours east of Greenwich. The tz database has no entry for most of these."""
ABBREVIATION = rf'(?P<zone>{"|".join(ABBREVIATIONS)})'
OFFSET = r'(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?'
PLACE = r'[A-Za-z]{2,20}(?:/[A-Za-z][A-Za-z0-9_+-]{1,30}){1,2}'
"""The shape of US/Eastern and Etc/GMT+5."""

# A single word, such as Japan or EST5EDT, is taken for a zone only where it stands apart.
_NAME = re.compile(rf'(?<![A-Za-z/]){PLACE}|(?:(?<=[(\[])|(?<=, ))[A-Z][\w-]{{1,20}}(?=[)\]]|\s*$)')
_MEANT_AS_ZONE = re.compile(
    r'(?:(?<=[(\[])|(?<=, ))(?:[A-Z][A-Za-z]+/[A-Z][\w/+-]+|[A-Z]{2,4}T)(?=[)\]]|\s*$)'
)
_FIXED = re.compile(rf'(?<![a-z]){ABBREVIATION}(?![a-z])(?: ?{OFFSET})?', re.IGNORECASE)
_DAY = 86_400


@cache
def _database_names() -> dict[str, str]:
    import zoneinfo

    return {name.casefold(): name for name in zoneinfo.available_timezones()}


@lru_cache(256)
def named_zone(name: str) -> tzinfo | None:
    """Return the zone of the tz database that has this `name` in any letter case, or None."""
    if name.casefold() in ABBREVIATIONS:
        return None  # A logger that writes CET means the winter time, also in July.
    if known := _database_names().get(name.casefold()):
        from zoneinfo import ZoneInfo

        return ZoneInfo(known)
    if '/' not in name:
        return None
    # Some systems lack the database or its older names, and dateutil brings a copy.
    from dateutil import tz  # type: ignore[import-untyped]

    zone = tz.gettz(name)
    return zone if isinstance(zone, tz.tzfile) else None


def zone_in(label: str) -> tzinfo | None:
    """Return the zone in a column's `label`, as in "Time, GMT+01:00" or "time (US/Eastern)"."""
    text = tidy(label)
    if zone := next(filter(None, map(named_zone, _NAME.findall(text))), None):
        return zone
    found = _FIXED.search(re.sub(rf'Etc/GMT{OFFSET}', '', text))
    offset = offset_of(found) if found else None
    return None if offset is None or abs(offset) >= _DAY else timezone(timedelta(seconds=offset))


def unknown_zone(label: str) -> str:
    """Return what looks like a zone in a column's `label`, if `zone_in` finds none; else ''."""
    found = _MEANT_AS_ZONE.search(label)
    return found[0] if found and not zone_in(label) else ''


def without_zone(label: str) -> str:
    """Return a column's `label` without a zone's name or offset."""
    text = _NAME.sub(lambda found: '' if named_zone(found[0]) else found[0], label)
    return re.sub(r'(?<=UTC|GMT) ?[-+−][\d:]+', '', _MEANT_AS_ZONE.sub('', text))


def offset_of(found: re.Match[str]) -> int:
    """Return the seconds east of Greenwich that were `found` by `ABBREVIATION` and `OFFSET`."""
    if not found['sign']:
        return 3600 * ABBREVIATIONS.get((found['zone'] or '').lower(), 0)
    seconds = 3600 * int(found['zone_hour']) + 60 * int(found['zone_minute'] or 0)
    return -seconds if found['sign'] == '-' else seconds
