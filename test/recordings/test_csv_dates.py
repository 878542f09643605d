"""Spellings of dates and zones. Each must give the times of the plain file."""

from datetime import datetime, timedelta

import pytest

from secest_ros.reading import SECOND
from support.tables import (
    DATES,
    EXPECTED,
    MOMENTS,
    read,
    wide,
)


@pytest.mark.parametrize('form', DATES)
def test_dates_are_read_in_any_spelling(save, form):
    times = [moment.strftime(form) for moment in MOMENTS]
    assert read(save(wide('when,front,middle,rear', times))) == (EXPECTED, [])


@pytest.mark.parametrize(
    ('name', 'form', 'hours'),
    [
        ('time (UTC-5)', '%F %T', -5),
        ('Time [CET]', '%F %T', 1),
        ('time (Asia/Kolkata)', '%F %T', 5.5),
        ('time (US/Eastern)', '%F %T', -4),
        ('time_US/Eastern', '%F %T', -4),
        ('time [Etc/GMT+5]', '%F %T', -5),
        ('time Etc/GMT-3', '%F %T', 3),
        ('time (america/port-au-prince)', '%F %T', -4),
        ('time (America/Argentina/Buenos_Aires)', '%F %T', -3),
        ('time (Japan)', '%F %T', 9),
        ('time (UTC+3)', '%F %T PDT', -7),
    ],
)
def test_a_zone_in_the_name_applies_to_cells_without_one(save, name, form, hours):
    times = [(moment + timedelta(hours=hours)).strftime(form) for moment in MOMENTS]
    assert read(save(wide(f'{name},front,middle,rear', times))) == (EXPECTED, [])


@pytest.mark.parametrize(
    ('name', 'times', 'first'),
    [
        ('time', ['03/04/25 23:50', '03/05/25 00:10'], datetime(2025, 3, 4, 23, 50)),
        ('time', ['03/04/25 23:50', '04/04/25 00:10'], datetime(2025, 4, 3, 23, 50)),
        ('time', ['03/04/2025 12:00'] * 2100 + ['03/14/2025 12:00'], datetime(2025, 3, 4, 12)),
        ('time [dd/mm/yy]', ['03/04/25 12:00'], datetime(2025, 4, 3, 12)),
    ],
)
def test_midnight_a_late_row_or_the_name_settles_the_order_of_a_date(save, name, times, first):
    readings, warnings = read(save(wide(f'{name},front,middle,rear', times)))
    assert readings[0].time == (first - datetime(1970, 1, 1)).total_seconds() * SECOND
    assert not warnings


@pytest.mark.parametrize(
    ('cell', 'warning'), [('13/03/25 12:00', 'read as 2025-03-13'), ('Mar 12 12:00', 'no year')]
)
def test_a_doubt_that_cannot_change_the_intervals_is_a_warning(save, cell, warning):
    _, (text,) = read(save(wide('time,front,middle,rear', [cell])))
    assert warning in text


@pytest.mark.parametrize('form', ['%F %T US/Eastern', '%FT%T-04:00[America/New_York]'])
def test_a_cell_may_name_a_place(save, form):
    times = [(moment - timedelta(hours=4)).strftime(form) for moment in MOMENTS]
    assert read(save(wide('time (Asia/Tokyo),front,middle,rear', times))) == (EXPECTED, [])


@pytest.mark.parametrize('zone', ['Europe/Berln', 'IST', 'Etc/GMT+15'])
def test_an_unknown_zone_draws_a_warning(save, zone):
    readings, (text,) = read(save(wide(f'time ({zone}),front,middle,rear', MOMENTS)))
    assert readings == EXPECTED and f"the time zone '{zone}' is unknown" in text
