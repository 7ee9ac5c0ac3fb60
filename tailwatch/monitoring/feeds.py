"""This module says when each feed should have a value, from its trading calendar and time of publication.

A feed is one series of market data, such as a price, an exchange rate or a tenor of a curve.
"""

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
    """Raise InputError if the schedule names a trading calendar that is not known."""
    for calendar in (schedule.calendar, *schedule.calendars.values()):
        check_calendar(calendar)


def ending_calendars(schedule: Schedule, today: date) -> list[str]:
    """Return a notice for each of the schedule's calendars whose known holidays run out soon, or have."""
    calendars = dict.fromkeys((schedule.calendar, *schedule.calendars.values()))
    return [notice for calendar in calendars if (notice := ending_notice(calendar, today))]


def calendar_of(listing: Listing, schedule: Schedule) -> str:
    """Return the name of the trading calendar on whose sessions a series should have a value.

    Holidays are never guessed from missing days, since those may only be late.
    """
    if listing.name in schedule.calendars:
        return schedule.calendars[listing.name]
    for pattern, calendar in schedule.calendars.items():
        if listing.kind != "rate" and fnmatchcase(listing.name, pattern):
            return calendar
    if trading_weekdays(listing.quotes.dates[-260:])[-1] == ALL_WEEK:
        return ALL_WEEK_CALENDAR
    return EURO_RATES_CALENDAR if (listing.kind, listing.currency) == ("rate", "EUR") else schedule.calendar


def without_open_sessions(data: MarketData, schedule: Schedule, session: date, now: datetime) -> MarketData:
    """Return the data without the unfinished bars of markets that have not closed `session` by `now`.

    If there is no such bar, the result is the same object as `data`.
    """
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
    """Return the series that valuing the portfolio on `day` needs: prices, curves and exchange rates.

    A curve, spread or volatility table is represented by its most up-to-date tenor.
    """
    history, rates = portfolio.history_on(day), portfolio.market.data.by_kind["rate"]
    legs = (leg for one in history.series.values() if one.conversion for leg in one.conversion.legs)
    prices = (portfolio.market.listing(factor.name) for factor in history.factors if factor.sets_calendar)
    tenors: dict[tuple[str, str], list[Listing]] = {}
    for factor in history.factors:
        if factor.kind in ("curve", "spread", "vol"):
            listing = portfolio.market.data.by_kind[factor.kind][factor.label]
            tenors.setdefault((factor.kind, factor.name), []).append(listing)
    curves = (max(listings, key=lambda listing: listing.quotes.dates[-1]) for listings in tenors.values())
    return [*prices, *curves, *(rates[currency] for currency in sorted({leg.currency for leg in legs}))]


def publication_time(feed: Listing, calendar: str, day: date, schedule: Schedule) -> datetime:
    """Return the time at which a feed should publish the value of its last session up to `day`."""
    session = last_session(calendar, day)
    for pattern, hours in (schedule.delay_hours or {}).items():
        if feed.name == pattern or fnmatchcase(feed.name, pattern):
            return close_of(calendar, session) + timedelta(hours=hours)
    if isinstance(feed.quotes, FetchedQuotes):
        return feed.quotes.closing.published_at(session)
    return close_of(calendar, session)


def first_open_session(calendar: str, session: date, moment: datetime) -> date | None:
    """Return the calendar's first session up to `session` that has not closed at `moment`, or None."""
    closed = last_closed_session(calendar, moment)
    return next(iter(sessions_of(calendar, closed + DAY, session)), None)


def sessions_of(calendar: str, first: date, last: date) -> list[date]:
    """Return a calendar's trading days from `first` to `last`, inclusive.

    They are fetched a year at a time, since building a calendar is slow and single years are cached.
    """
    return [
        day
        for year in range(first.year, last.year + 1)
        for day in sessions_between(calendar, max(first, date(year, 1, 1)), min(last, date(year, 12, 31)))
    ]


def last_session(calendar: str, day: date) -> date:
    """Return a calendar's last trading day on or before `day`."""
    this_year = sessions_of(calendar, date(day.year, 1, 1), day)
    return (this_year or sessions_of(calendar, date(day.year - 1, 1, 1), day))[-1]


def last_quote_day(feed: Listing, calendar: str, day: date) -> date:
    """Return the last day on or before `day` for which a feed should have a value.

    A curve or spread also skips US federal holidays, since the bond market shuts on Columbus Day and Veterans
    Day.
    """
    session = last_session(calendar, day)
    if feed.kind in ("curve", "spread") and len(USFederalHolidayCalendar().holidays(session, session)):
        return last_session(calendar, session - DAY)
    return session


def late_feeds(calendars: Mapping[Listing, str], due: date) -> dict[Listing, tuple[date | None, date]]:
    """Return the feeds that lack their last value due by `due`, each with its last and first missing dates.

    `calendars` gives each feed's trading calendar. A feed with no value by then has (None, date.min).
    """
    expected = {calendar: last_session(calendar, due) for calendar in set(calendars.values())}
    lacking: dict[Listing, tuple[date | None, date]] = {}
    for feed, calendar in calendars.items():
        arrived = feed.quotes.dates[feed.quotes.dates <= np.datetime64(due)]
        if not len(arrived):
            lacking[feed] = None, date.min
        elif (last := arrived[-1].item()) < expected[calendar] and last < last_quote_day(feed, calendar, due):
            lacking[feed] = last, sessions_of(calendar, last + DAY, min(last + 366 * DAY, due))[0]
    return lacking
