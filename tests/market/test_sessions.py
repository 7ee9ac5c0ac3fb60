from datetime import date, datetime, timedelta

import pytest

from tailwatch.errors import InputError
from tailwatch.market.sessions import ending_notice, knows_holidays, last_closed_session, sessions_between


@pytest.mark.parametrize(
    ("calendar", "now", "session"),
    [
        # New York's close moves from 21:00 to 20:00 UTC on 10 March 2024.
        ("XNYS", "2024-03-08T20:30Z", "2024-03-07"),
        ("XNYS", "2024-03-11T20:00Z", "2024-03-11"),
        ("XNYS", "2024-03-11T19:59Z", "2024-03-08"),
        ("XNYS", "2024-11-29T13:00-05:00", "2024-11-29"),  # an early close
        ("XNYS", "2024-11-29T12:59-05:00", "2024-11-27"),  # after Thanksgiving
        ("nyse", "2024-01-02T09:00Z", "2023-12-29"),
        ("XASX", "2024-06-03T22:59-07:00", "2024-06-03"),
        ("XASX", "2024-06-03T23:30-07:00", "2024-06-04"),
        ("weekdays", "2024-06-03T23:59Z", "2024-05-31"),
        ("weekdays", "2024-06-04T00:00Z", "2024-06-03"),
        ("24/7", "2024-06-03T01:00+02:00", "2024-06-01"),
        ("24/7", "2024-01-01T00:00Z", "2023-12-31"),
    ],
)
def test_last_closed_session(calendar, now, session):
    assert str(last_closed_session(calendar, datetime.fromisoformat(now))) == session


def test_sessions_reach_back_beyond_twenty_years():
    days = sessions_between("XNYS", date(2001, 9, 8), date(2001, 9, 17))
    assert days == [date(2001, 9, 10), date(2001, 9, 17)]


def test_plain_calendars_have_no_holidays():
    span = date(2023, 12, 29), date(2024, 1, 1)
    assert sessions_between("weekdays", *span) == list(span)
    assert len(sessions_between("24/7", *span)) == 4
    assert sessions_between("24/7", *reversed(span)) == []


def test_an_unknown_calendar_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'weekdays'"):
        sessions_between("weekday", date(2024, 1, 1), date(2024, 1, 2))


@pytest.mark.parametrize(("calendar", "close"), [("XSHG", "07:00"), ("XBOM", "10:00"), ("XSES", "09:00")])
def test_past_its_end_a_calendar_keeps_its_week_and_its_close(calendar, close):
    week = sessions_between(calendar, date(2090, 1, 1), date(2090, 1, 8))
    assert [day.day for day in week] == [2, 3, 4, 5, 6]
    bell = datetime.fromisoformat(f"2090-01-03T{close}Z")
    assert [last_closed_session(calendar, bell - timedelta(seconds=s)).day for s in (1, 0)] == [2, 3]
    assert not knows_holidays(calendar, date(2090, 1, 3))


def test_a_calendar_warns_two_months_before_its_end_and_joins_up_across_it():
    from exchange_calendars.exchange_calendar_xshg import XSHGExchangeCalendar

    end = XSHGExchangeCalendar.bound_max().date()
    assert ending_notice("XSHG", end - timedelta(61)) is None
    assert all(str(end) in ending_notice("XSHG", end + timedelta(days)) for days in (-60, 200))
    assert ending_notice("XNYS", end) is ending_notice("weekdays", end) is None
    days = sessions_between("XSHG", date(end.year, 9, 1), end + timedelta(20))
    assert days == sorted(set(days))
    assert (date(end.year, 10, 1) in days, days[-1] > end + timedelta(17)) == (False, True)


def test_years_before_a_calendar_starts_are_refused():
    with pytest.raises(InputError, match="starts on"):
        sessions_between("XSHG", date(1980, 1, 1), date(1980, 2, 1))


def test_a_time_with_no_zone_is_refused():
    with pytest.raises(InputError, match="time zone"):
        last_closed_session("XNYS", datetime(2024, 1, 2, 22))
