"""Trading sessions of exchanges: which day a scheduled run is for, and which days it missed."""

import datetime as dt
from difflib import get_close_matches
from functools import lru_cache

from tailwatch.errors import InputError

# Calendars with no holidays, closing at midnight UTC, and their days a week from Monday on.
_PLAIN = {"weekdays": 5, "24/7": 7}


def last_closed_session(calendar: str, now: dt.datetime) -> dt.date:
    """The newest session whose close is at or before `now`, which must carry a time zone."""
    if now.utcoffset() is None:
        raise InputError(f"The time {now} has no time zone, so it is unknown which markets have closed.")
    now = now.astimezone(dt.UTC)
    for year in range(now.year, now.year - 3, -1):
        closed = [day for day, close in _closes(calendar, year).items() if close <= now]
        if closed:
            return closed[-1]
    raise InputError(f"The calendar {calendar} has no session in the two years to {now.date()}.")


def sessions_between(calendar: str, first: dt.date, last: dt.date) -> list[dt.date]:
    """Sessions from `first` to `last`, both included, oldest first."""
    if first > last:
        check_calendar(calendar)
        return []
    return [day for day in _closes(calendar, first.year, last.year) if first <= day <= last]


def check_calendar(calendar: str) -> None:
    """Raises InputError, with the nearest known name, unless the calendar exists. Case does not matter."""
    if calendar.lower() in _PLAIN:
        return
    import exchange_calendars

    known = {name.upper(): name for name in (*exchange_calendars.get_calendar_names(), *_PLAIN)}
    if calendar.upper() not in known:
        nearest = get_close_matches(calendar.upper(), known, n=1, cutoff=0.5)
        hint = f" Did you mean {known[nearest[0]]!r}?" if nearest else ""
        raise InputError(
            f"Unknown calendar {calendar!r}.{hint}\n"
            "Use an exchange's code, such as XNYS, XLON or XETR, or else 'weekdays' or '24/7'."
        )


@lru_cache(maxsize=64)
def _closes(calendar: str, year: int, last_year: int | None = None) -> dict[dt.date, dt.datetime]:
    """Closing time of each session in whole years, oldest first."""
    first, last = dt.date(year, 1, 1), dt.date(last_year or year, 12, 31)
    if days_a_week := _PLAIN.get(calendar.lower()):
        days = (first + dt.timedelta(days=n) for n in range((last - first).days + 1))
        return {
            day: dt.datetime.combine(day + dt.timedelta(days=1), dt.time(), dt.UTC)
            for day in days
            if day.weekday() < days_a_week
        }
    check_calendar(calendar)
    import exchange_calendars

    name = next(name for name in exchange_calendars.get_calendar_names() if name.upper() == calendar.upper())
    try:
        exchange = exchange_calendars.get_calendar(name, start=str(first), end=str(last))
    except (ValueError, exchange_calendars.errors.CalendarError) as error:
        raise InputError(
            f"The calendar {calendar} does not cover {first} to {last}: {error}\n"
            "Upgrade exchange_calendars for newer holidays, or use the calendar 'weekdays'."
        ) from error
    return {day.date(): close.to_pydatetime() for day, close in exchange.closes.items()}
