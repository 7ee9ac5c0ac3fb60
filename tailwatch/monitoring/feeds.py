"""When each series should have a value, by its trading calendar and its time of publication."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from fnmatch import fnmatchcase

import numpy as np
from pandas.tseries.holiday import USFederalHolidayCalendar

from tailwatch.config.operations import Schedule
from tailwatch.market.calendars import ALL_WEEK, trading_weekdays
from tailwatch.market.data import Listing, MarketData
from tailwatch.market.providers.provider import FetchedQuotes
from tailwatch.market.sessions import (
    check_calendar,
    close_of,
    ending_notice,
    last_closed_session,
    sessions_between,
)
from tailwatch.portfolio.portfolio import Portfolio

DAY = timedelta(days=1)
ALL_WEEK_CALENDAR = "24/7"
# Euronext Paris shuts on the same six holidays as the ECB, and closes after the ECB has published.
EURO_RATES_CALENDAR = "XPAR"


def check_calendars(schedule: Schedule) -> None:
    for calendar in (schedule.calendar, *schedule.calendars.values()):
        check_calendar(calendar)


def ending_calendars(schedule: Schedule, today: date) -> list[str]:
    """What to tell of each calendar whose holidays run out soon, or have."""
    calendars = dict.fromkeys((schedule.calendar, *schedule.calendars.values()))
    return [notice for calendar in calendars if (notice := ending_notice(calendar, today))]


def calendar_of(listing: Listing, schedule: Schedule) -> str:
    """When a series should have a value. It is never guessed from missing days: they may be late ones."""
    if listing.name in schedule.calendars:
        return schedule.calendars[listing.name]
    for pattern, calendar in schedule.calendars.items():
        if listing.kind != "rate" and fnmatchcase(listing.name, pattern):
            return calendar
    if trading_weekdays(listing.quotes.dates[-260:])[-1] == ALL_WEEK:
        return ALL_WEEK_CALENDAR
    return EURO_RATES_CALENDAR if (listing.kind, listing.currency) == ("rate", "EUR") else schedule.calendar


def without_open_sessions(data: MarketData, schedule: Schedule, session: date, now: datetime) -> MarketData:
    """Drops the bar of `session` where that market is still trading. `data` itself if there is none."""
    listings = []
    for listing in data:
        quotes = listing.quotes
        if listing.kind != "factor" and quotes.dates[0] < np.datetime64(session) <= quotes.dates[-1]:
            first_open = first_open_session(calendar_of(listing, schedule), session, now)
            if first_open and (kept := quotes.dates < np.datetime64(first_open)).any():
                quotes = replace(quotes, dates=quotes.dates[kept], prices=quotes.prices[kept])
                listing = replace(listing, quotes=quotes)
        listings.append(listing)
    return data if listings == list(data) else MarketData(listings, data.unread)


def feeds_of(portfolio: Portfolio, day: date) -> list[Listing]:
    """The series that valuing the portfolio takes. The tenor that is most up to date stands for a curve."""
    history, rates = portfolio.history_on(day), portfolio.market.data.by_kind["rate"]
    legs = (leg for one in history.series.values() if one.conversion for leg in one.conversion.legs)
    prices = (portfolio.market.listing(factor.name) for factor in history.factors if factor.sets_calendar)
    tenors: dict[tuple[str, str], list[Listing]] = {}
    for factor in history.factors:
        if factor.kind in ("curve", "spread", "vol"):
            listing = portfolio.market.data.by_kind[factor.kind][factor.label]
            tenors.setdefault((factor.kind, factor.name), []).append(listing)
    curves = (max(own, key=lambda listing: listing.quotes.dates[-1]) for own in tenors.values())
    return [*prices, *curves, *(rates[currency] for currency in sorted({leg.currency for leg in legs}))]


def expected_at(feed: Listing, calendar: str, day: date, schedule: Schedule) -> datetime:
    """When the value of the feed's last session by `day` should have been published."""
    session = session_by(calendar, day)
    for pattern, hours in (schedule.delay_hours or {}).items():
        if feed.name == pattern or fnmatchcase(feed.name, pattern):
            return close_of(calendar, session) + timedelta(hours=hours)
    if isinstance(feed.quotes, FetchedQuotes):
        return feed.quotes.closing.published_at(session)
    return close_of(calendar, session)


def first_open_session(calendar: str, session: date, moment: datetime) -> date | None:
    """The calendar's first session up to `session` that has not closed at `moment`."""
    closed = last_closed_session(calendar, moment)
    return next(iter(sessions_of(calendar, closed + DAY, session)), None)


def sessions_of(calendar: str, first: date, last: date) -> list[date]:
    """A year at a time, since building a calendar is slow and single years are cached."""
    return [
        day
        for year in range(first.year, last.year + 1)
        for day in sessions_between(calendar, max(first, date(year, 1, 1)), min(last, date(year, 12, 31)))
    ]


def session_by(calendar: str, day: date) -> date:
    this_year = sessions_of(calendar, date(day.year, 1, 1), day)
    return (this_year or sessions_of(calendar, date(day.year - 1, 1, 1), day))[-1]


def quoted_by(feed: Listing, calendar: str, day: date) -> date:
    """Its last session by `day`. America's bond market also shuts on Columbus Day and Veterans Day."""
    session = session_by(calendar, day)
    if feed.kind in ("curve", "spread") and len(USFederalHolidayCalendar().holidays(session, session)):
        return session_by(calendar, session - DAY)
    return session


def lacking_feeds(calendars: Mapping[Listing, str], due: date) -> dict[Listing, tuple[date | None, date]]:
    """For each series that misses its last session by `due`: its last date, and the first that it misses."""
    expected = {calendar: session_by(calendar, due) for calendar in set(calendars.values())}
    lacking: dict[Listing, tuple[date | None, date]] = {}
    for feed, calendar in calendars.items():
        arrived = feed.quotes.dates[feed.quotes.dates <= np.datetime64(due)]
        if not len(arrived):
            lacking[feed] = None, date.min
        elif (last := arrived[-1].item()) < expected[calendar] and last < quoted_by(feed, calendar, due):
            lacking[feed] = last, sessions_of(calendar, last + DAY, min(last + 366 * DAY, due))[0]
    return lacking
