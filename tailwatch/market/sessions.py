"""This module gives exchanges' trading sessions, which tell a scheduled run what days are due.

A calendar is named by an exchange's code in exchange_calendars, such as XNYS, or is "weekdays" or "24/7".
"""

import datetime as dt
from contextlib import suppress
from functools import lru_cache
from typing import Any

from tailwatch.config.validation import nearest
from tailwatch.errors import InputError

# These calendars have no holidays and close at midnight UTC. Each has this many days a week, from Monday on.
_PLAIN = {"weekdays": 5, "24/7": 7}
WARN_OF_END_DAYS = 60


def last_closed_session(calendar: str, now: dt.datetime) -> dt.date:
    """Return the newest session whose close is at or before `now`, which must carry a time zone."""
    if now.utcoffset() is None:
        raise InputError(f"The time {now} has no time zone, so it is unknown which markets have closed.")
    now = now.astimezone(dt.UTC)
    for year in range(now.year, now.year - 3, -1):
        closed = [day for day, close in _closes(calendar, year).items() if close <= now]
        if closed:
            return closed[-1]
    raise InputError(f"The calendar {calendar} has no session in the two years to {now.date()}.")


def sessions_between(calendar: str, first: dt.date, last: dt.date) -> list[dt.date]:
    """Return a calendar's sessions from `first` to `last`, both included, oldest first."""
    if first > last:
        check_calendar(calendar)
        return []
    return [day for day in _closes(calendar, first.year, last.year) if first <= day <= last]


def close_of(calendar: str, session: dt.date) -> dt.datetime:
    """Return the time, with its zone, at which a session of the calendar closes."""
    return _closes(calendar, session.year)[session]


def knows_holidays(calendar: str, day: dt.date) -> bool:
    """Return whether the calendar can tell if `day` is a holiday. The calendar "weekdays" never can."""
    return calendar.lower() != "weekdays" and day <= _last_known_day(calendar, day.year)


def ending_notice(calendar: str, today: dt.date) -> str | None:
    """Return a warning if the calendar's list of holidays has ended or will within 60 days, or else None."""
    end = _last_known_day(calendar, today.year)
    if (end - today).days > WARN_OF_END_DAYS:
        return None
    return (
        f"The calendar {calendar} knows holidays only up to {end}. After that, each of its usual weekdays "
        "counts as a session, so a holiday is reported as late prices. For newer holidays, run: "
        "pip install --upgrade exchange_calendars"
    )


def check_calendar(calendar: str) -> None:
    """Raise InputError, with the nearest known name, unless the calendar exists. Case does not matter."""
    if calendar.lower() in _PLAIN:
        return
    import exchange_calendars

    known = [*exchange_calendars.get_calendar_names(), *_PLAIN]
    if calendar.upper() not in map(str.upper, known):
        hint = f" Did you mean {meant!r}?" if (meant := nearest(calendar, known, 0.5)) else ""
        raise InputError(
            f"Unknown calendar {calendar!r}.{hint}\n"
            "Use an exchange's code, such as XNYS, XLON or XETR, or else 'weekdays' or '24/7'."
        )


@lru_cache(maxsize=64)
def _closes(calendar: str, year: int, last_year: int | None = None) -> dict[dt.date, dt.datetime]:
    """Return the closing time of each session from `year` to `last_year`, or in `year` alone, oldest first.

    Past the end of a calendar's holidays, each of its usual weekdays is a session.
    """
    first, last = dt.date(year, 1, 1), dt.date(last_year or year, 12, 31)
    days = (first + dt.timedelta(days=n) for n in range((last - first).days + 1))
    if days_a_week := _PLAIN.get(calendar.lower()):
        return {
            day: dt.datetime.combine(day + dt.timedelta(days=1), dt.time(), dt.UTC)
            for day in days
            if day.weekday() < days_a_week
        }
    exchange = _exchange(calendar, first.year, last.year)
    if exchange.bound_min() is not None and last < (start := exchange.bound_min().date()):
        raise InputError(f"The calendar {calendar} starts on {start}. Before that, use 'weekdays'.")
    closes = {day.date(): close.to_pydatetime() for day, close in exchange.closes.items()}
    end = _last_known_day(calendar, first.year, last.year)
    for day in (day for day in days if day > end and exchange.weekmask[day.weekday()] == "1"):
        closing_day = day + dt.timedelta(days=exchange.close_offset)
        closes[day] = dt.datetime.combine(closing_day, exchange.close_times[-1][1], exchange.tz)
    return {day: close for day, close in closes.items() if first <= day <= last}


def _last_known_day(calendar: str, year: int, last_year: int | None = None) -> dt.date:
    """Return the last day for which the calendar knows holidays, or `date.max` if it has no end."""
    end = None if calendar.lower() in _PLAIN else _exchange(calendar, year, last_year or year).bound_max()
    return dt.date.max if end is None else end.date()


@lru_cache(maxsize=64)
def _exchange(calendar: str, year: int, last_year: int) -> Any:
    """Return an exchange's calendar over as much of these years as it knows, or else its default span."""
    check_calendar(calendar)
    import exchange_calendars
    import pandas as pd

    name = next(name for name in exchange_calendars.get_calendar_names() if name.upper() == calendar.upper())
    first, last = pd.Timestamp(year, 1, 1), pd.Timestamp(last_year, 12, 31)
    with suppress(ValueError):
        return exchange_calendars.get_calendar(name, start=first, end=last)
    usual = exchange_calendars.get_calendar(name)
    first, last = max(first, usual.bound_min() or first), min(last, usual.bound_max() or last)
    return exchange_calendars.get_calendar(name, start=first, end=last) if first < last else usual
