"""What a scheduled refresh owes each portfolio at a given moment, and which prices it still lacks."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from fnmatch import fnmatchcase

import numpy as np
from pandas.tseries.holiday import USFederalHolidayCalendar

from tailwatch.config.operations import Schedule
from tailwatch.errors import InputError
from tailwatch.forecast.coverage import stale_finding
from tailwatch.forecast.plan import Detail, Failure, ForecastKey, Plan, plan_or_failure
from tailwatch.forecast.recipe import Recipe
from tailwatch.market.calendars import ALL_WEEK, trading_weekdays
from tailwatch.market.data import Listing, MarketData
from tailwatch.market.providers.provider import FetchedQuotes
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.stale_days import check_missing, check_repeated
from tailwatch.market.sessions import (
    check_calendar,
    close_of,
    ending_notice,
    knows_holidays,
    last_closed_session,
    sessions_between,
)
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.wording import first_few, some

# How far back to look for a last day with prices that are not merely filled in.
RECENT_DAYS = 31
DAY = timedelta(days=1)
ALL_WEEK_CALENDAR = "24/7"
# Euronext Paris shuts on the same six holidays as the ECB, and closes after the ECB has published.
EURO_RATES_CALENDAR = "XPAR"
MAX_LATE_SHOWN = 8
PROVISIONAL_FOR_DAYS = 45


class LatePrices(Failure):
    """A forecast that waits for prices."""


@dataclass
class Agenda:
    planned: list[Plan | Failure] = field(default_factory=list)
    revisited: list[Plan] = field(default_factory=list)  # they raise no alerts of their own
    late: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def plans(self) -> list[Plan]:
        return [item for item in self.planned if isinstance(item, Plan)]

    def add_provisional(
        self, stored: Iterable[ForecastKey], portfolios: Iterable[Portfolio], recipes: Iterable[Recipe]
    ) -> None:
        """Recent days that were made without some price are planned again, in case it has come."""
        by_name, models = {one.name: one for one in portfolios}, {recipe.name: recipe for recipe in recipes}
        latest = {(plan.key.portfolio, plan.key.model): plan.key.as_of for plan in self.plans}
        for key in sorted(set(stored) - {item.key for item in self.planned}):
            if (
                0
                < (latest.get((key.portfolio, key.model), key.as_of) - key.as_of).days
                <= PROVISIONAL_FOR_DAYS
            ):
                plan = plan_or_failure(by_name[key.portfolio], models[key.model], key.as_of, None)
                self.revisited += [plan] if isinstance(plan, Plan) else []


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
            first_open = _first_open(calendar_of(listing, schedule), session, now)
            if first_open and (kept := quotes.dates < np.datetime64(first_open)).any():
                quotes = replace(quotes, dates=quotes.dates[kept], prices=quotes.prices[kept])
                listing = replace(listing, quotes=quotes)
        listings.append(listing)
    return data if listings == list(data) else MarketData(listings, data.unread)


def plan_due(
    portfolios: Iterable[Portfolio],
    recipes: Sequence[Recipe],
    schedule: Schedule,
    moment: datetime,
    first_missed: Mapping[tuple[str, str], date],
) -> Agenda:
    """The day that is due at `moment` and the days missed before it, as far as their prices are complete.

    `first_missed` is by portfolio and model. One that it lacks has never run, and so has missed nothing.
    """
    session = last_closed_session(schedule.calendar, moment)
    agenda = Agenda(warnings=ending_calendars(schedule, session))
    for portfolio in portfolios:
        try:
            calendars = {feed: calendar_of(feed, schedule) for feed in _feeds(portfolio, session)}
            due = _due_day(portfolio.name, calendars, session, moment, schedule, agenda)
            lacking = _lacking(calendars, due)
            stale = _small_and_late(portfolio, lacking, due)
            lacking = {} if stale else lacking
            if refusal := next(filter(None, (feed.quotes.refusal for feed in lacking)), None):
                raise refusal
            complete_before = min((since for _, since in lacking.values()), default=due + DAY)
            stored = [first_missed.get((portfolio.name, recipe.name), date.max) for recipe in recipes]
            recent = min(*stored, complete_before - RECENT_DAYS * DAY, portfolio.last_day - RECENT_DAYS * DAY)
            days = portfolio.days_between(recent, complete_before - DAY).tolist()
            if not lacking:
                portfolio.day_for(due)  # refuses a day before the first holdings
            late = _describe(lacking, due) if lacking else ""
            while days and _is_filled_in(portfolio, days[-1]):
                late = _describe_filled_in(days.pop(), due)
        except InputError as error:
            agenda.planned += [
                Failure.of(ForecastKey(session, portfolio.name, r.name), error) for r in recipes
            ]
            continue
        for recipe in recipes:
            since = first_missed.get((portfolio.name, recipe.name), date.max)
            earlier = days if late else days[:-1]
            missed = _capped(portfolio.name, [day for day in earlier if day >= since], schedule, agenda)
            # Since the last stored day, but about no further back than a catch-up reaches.
            holes = _holes(
                portfolio, calendars, max(since, due - (2 * schedule.catch_up_days + 7) * DAY), due
            )
            agenda.planned += [_plan(portfolio, recipe, day, holes, latest=False) for day in missed]
            if late:
                agenda.late.append(
                    LatePrices(ForecastKey(due, portfolio.name, recipe.name), late, bad_input=False)
                )
            else:
                agenda.planned.append(_plan(portfolio, recipe, days[-1], [*holes, *stale], latest=True))
    outages = [item for item in agenda.planned if isinstance(item, Failure) and not item.bad_input]
    agenda.planned = [item for item in agenda.planned if not (isinstance(item, Failure) and item in outages)]
    agenda.late += outages
    return agenda


def _feeds(portfolio: Portfolio, day: date) -> list[Listing]:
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


def _due_day(
    portfolio: str,
    calendars: Mapping[Listing, str],
    session: date,
    moment: datetime,
    schedule: Schedule,
    agenda: Agenda,
) -> date:
    """The portfolio's last trading day up to `session` on which all its markets have closed and published."""
    day = session
    for calendar in sorted(set(calendars.values())):
        if first_open := _first_open(calendar, session, moment):
            day = min(day, first_open - DAY)
            agenda.warnings.append(
                f"Portfolio {portfolio} is a day behind: the calendar {calendar} had not closed "
                f"{first_open} at the scheduled time. Schedule the refresh later."
            )
    traded = {calendar for feed, calendar in calendars.items() if feed.kind == "price"}
    give_up_at = moment + timedelta(minutes=schedule.retry_for_minutes)
    awaited: list[str] = []
    while True:
        days = [_session_by(calendar, day) for calendar in traded - {ALL_WEEK_CALENDAR} or traded]
        day = max(days or [_quoted_by(f, own, day) for f, own in calendars.items() if f.kind == "curve"])
        lacking = _lacking(calendars, day)
        to_come = [f.name for f in lacking if _expected_at(f, calendars[f], day, schedule) > give_up_at]
        if not to_come:
            break
        awaited, day = awaited or to_come, day - DAY
    if awaited:
        agenda.warnings.append(
            f"Portfolio {portfolio} is forecast for {day}: newer values of {some(awaited, MAX_LATE_SHOWN)} "
            "are not published by the scheduled time. To be up to date, schedule the refresh later."
        )
    return day


def _expected_at(feed: Listing, calendar: str, day: date, schedule: Schedule) -> datetime:
    """When the value of the feed's last session by `day` should have been published."""
    session = _session_by(calendar, day)
    for pattern, hours in (schedule.delay_hours or {}).items():
        if feed.name == pattern or fnmatchcase(feed.name, pattern):
            return close_of(calendar, session) + timedelta(hours=hours)
    if isinstance(feed.quotes, FetchedQuotes):
        return feed.quotes.closing.published_at(session)
    return close_of(calendar, session)


def _first_open(calendar: str, session: date, moment: datetime) -> date | None:
    """The calendar's first session up to `session` that has not closed at `moment`."""
    closed = last_closed_session(calendar, moment)
    return next(iter(_sessions(calendar, closed + DAY, session)), None)


def _sessions(calendar: str, first: date, last: date) -> list[date]:
    """A year at a time, since building a calendar is slow and single years are cached."""
    return [
        day
        for year in range(first.year, last.year + 1)
        for day in sessions_between(calendar, max(first, date(year, 1, 1)), min(last, date(year, 12, 31)))
    ]


def _session_by(calendar: str, day: date) -> date:
    this_year = _sessions(calendar, date(day.year, 1, 1), day)
    return (this_year or _sessions(calendar, date(day.year - 1, 1, 1), day))[-1]


def _quoted_by(feed: Listing, calendar: str, day: date) -> date:
    """Its last session by `day`. America's bond market also shuts on Columbus Day and Veterans Day."""
    session = _session_by(calendar, day)
    if feed.kind in ("curve", "spread") and len(USFederalHolidayCalendar().holidays(session, session)):
        return _session_by(calendar, session - DAY)
    return session


def _lacking(calendars: Mapping[Listing, str], due: date) -> dict[Listing, tuple[date | None, date]]:
    """For each series that misses its last session by `due`: its last date, and the first that it misses."""
    expected = {calendar: _session_by(calendar, due) for calendar in set(calendars.values())}
    lacking: dict[Listing, tuple[date | None, date]] = {}
    for feed, calendar in calendars.items():
        arrived = feed.quotes.dates[feed.quotes.dates <= np.datetime64(due)]
        if not len(arrived):
            lacking[feed] = None, date.min
        elif (last := arrived[-1].item()) < expected[calendar] and last < _quoted_by(feed, calendar, due):
            lacking[feed] = last, _sessions(calendar, last + DAY, min(last + 366 * DAY, due))[0]
    return lacking


def _small_and_late(portfolio: Portfolio, lacking: Collection[Listing], due: date) -> list[Finding]:
    """A finding for each late price, if the forecast may go on without them all."""
    if (
        not lacking
        or any(feed.kind != "price" for feed in lacking)
        or not len(portfolio.days_between(due, due))
    ):
        return []
    history, names = portfolio.history_on(due), {feed.name for feed in lacking}
    late = [factor for factor in history.factors if factor.kind == "price" and factor.name in names]
    if portfolio.holdings_on(due).share_of(late) > portfolio.market.quality.max_stale_share:
        return []
    return [finding for factor in late for finding in stale_finding(history, factor, due)]


def _describe(lacking: Mapping[Listing, tuple[date | None, date]], due: date) -> str:
    ends = [
        (f"the rate for {feed.name}" if feed.kind == "rate" else feed.name)
        + (f" ends on {last}" if last else " has none")
        for feed, (last, _) in lacking.items()
    ]
    return (
        f"Prices for {due} are late: {', '.join(first_few(ends, MAX_LATE_SHOWN))}.\n"
        "The next refresh catches up once they arrive. If that market was shut, name its calendar in "
        f"[schedule]; to go on without them, run with --as-of {due}."
    )


def _is_filled_in(portfolio: Portfolio, day: date) -> bool:
    try:
        held = portfolio.history_on(day).prices
    except InputError:
        return False  # planning that day reports it
    return any(found.action != "accepted" for found in check_repeated(held, day, portfolio.market.quality))


def _describe_filled_in(first: date, due: date) -> str:
    return (
        f"Prices for {due} are late: from {first} on, every asset only repeats its last close.\n"
        f"The next refresh catches up once they arrive. If nothing really moved, run with --as-of {due}."
    )


def _holes(portfolio: Portfolio, calendars: Mapping[Listing, str], first: date, last: date) -> list[Finding]:
    """Sessions that a feed skipped. Where a calendar knows no holidays, some asset must have traded."""
    holes, traded = [], set(portfolio.days_between(first).tolist())
    for calendar in sorted(set(calendars.values())):
        sessions = [d for d in _sessions(calendar, first, last) if knows_holidays(calendar, d) or d in traded]
        for feed in (
            feed for feed, own in calendars.items() if own == calendar and feed.kind in ("price", "rate")
        ):
            holes += check_missing(
                portfolio.market.reviewed(feed), calendar, sessions, portfolio.market.quality
            )
    return holes


def _capped(portfolio: str, missed: list[date], schedule: Schedule, agenda: Agenda) -> list[date]:
    left_out = max(len(missed) - schedule.catch_up_days, 0)
    if left_out:
        agenda.warnings.append(
            f"Portfolio {portfolio} missed more than catch_up_days = {schedule.catch_up_days}. For the "
            f"rest: tailwatch backfill --from {missed[0]} --to {missed[left_out - 1]}"
        )
    return missed[left_out:]


def _plan(
    portfolio: Portfolio, recipe: Recipe, day: date, holes: Sequence[Finding], latest: bool
) -> Plan | Failure:
    """A missed day is stored in as much detail as a backfill would give it."""
    found = (hole for hole in holes if hole.date <= day)
    return plan_or_failure(portfolio, recipe, day, Detail.FULL if latest else None, found)
