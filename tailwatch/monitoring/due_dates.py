"""What a scheduled refresh owes each portfolio at a given moment, and which prices it still lacks."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from tailwatch.config.operations import Schedule
from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.forecast.coverage import stale_finding
from tailwatch.forecast.plan import Detail, Failure, ForecastKey, Plan, plan_or_failure
from tailwatch.forecast.recipe import ModelSpec
from tailwatch.market.data import Listing
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.stale_days import check_missing, check_repeated
from tailwatch.market.sessions import knows_holidays, last_closed_session
from tailwatch.monitoring.feeds import (
    ALL_WEEK_CALENDAR,
    DAY,
    calendar_of,
    ending_calendars,
    expected_at,
    feeds_of,
    first_open_session,
    lacking_feeds,
    quoted_by,
    session_by,
    sessions_of,
)
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.wording import first_few, some

# How far back to look for a last day with prices that are not merely filled in.
RECENT_DAYS = 31
MAX_LATE_SHOWN = 8
PROVISIONAL_FOR_DAYS = 45


class LatePrices(Failure):
    """A forecast that waits for prices."""


@dataclass
class Agenda:
    planned: list[Plan | Failure] = field(default_factory=list)
    revisited: list[Plan] = field(default_factory=list)  # they raise no alerts of their own
    late: list[Failure] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)

    @property
    def plans(self) -> list[Plan]:
        return [item for item in self.planned if isinstance(item, Plan)]

    def add_provisional(
        self, stored: Iterable[ForecastKey], portfolios: Iterable[Portfolio], recipes: Iterable[ModelSpec]
    ) -> None:
        """Recent days that were made without some price are planned again, in case it has come."""
        by_name, models = {one.name: one for one in portfolios}, {recipe.name: recipe for recipe in recipes}
        latest = {(plan.key.portfolio, plan.key.model): plan.key.as_of for plan in self.plans}
        for key in sorted(set(stored) - {item.key for item in self.planned}):
            age = latest.get((key.portfolio, key.model), key.as_of) - key.as_of
            if 0 < age.days <= PROVISIONAL_FOR_DAYS:
                plan = plan_or_failure(by_name[key.portfolio], models[key.model], key.as_of, None)
                self.revisited += [plan] if isinstance(plan, Plan) else []


def plan_due(
    portfolios: Iterable[Portfolio],
    recipes: Sequence[ModelSpec],
    schedule: Schedule,
    moment: datetime,
    first_missed: Mapping[tuple[str, str], date],
) -> Agenda:
    """The day that is due at `moment` and the days missed before it, as far as their prices are complete.

    `first_missed` is by portfolio and model. One that it lacks has never run, and so has missed nothing.
    """
    session = last_closed_session(schedule.calendar, moment)
    agenda = Agenda(
        warnings=[warning("calendar_ending", text) for text in ending_calendars(schedule, session)]
    )
    for portfolio in portfolios:
        try:
            calendars = {feed: calendar_of(feed, schedule) for feed in feeds_of(portfolio, session)}
            due = _due_day(portfolio.name, calendars, session, moment, schedule, agenda)
            lacking = lacking_feeds(calendars, due)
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
    agenda.late += [item for item in agenda.planned if isinstance(item, Failure) and not item.bad_input]
    agenda.planned = [item for item in agenda.planned if isinstance(item, Plan) or item.bad_input]
    return agenda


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
        if first_open := first_open_session(calendar, session, moment):
            day = min(day, first_open - DAY)
            message = (
                f"Portfolio {portfolio} is a day behind: the calendar {calendar} had not closed {first_open} "
                "at the scheduled time."
            )
            agenda.warnings.append(warning("day_behind", message, "Schedule the refresh later."))
    traded = {calendar for feed, calendar in calendars.items() if feed.kind == "price"}
    give_up_at = moment + timedelta(minutes=schedule.retry_for_minutes)
    awaited: list[str] = []
    while True:
        days = [session_by(calendar, day) for calendar in traded - {ALL_WEEK_CALENDAR} or traded]
        days = days or [quoted_by(feed, own, day) for feed, own in calendars.items() if feed.kind == "curve"]
        day = max(days, default=session_by(schedule.calendar, day))  # cash has no days of its own
        lacking = lacking_feeds(calendars, day)
        to_come = [f.name for f in lacking if expected_at(f, calendars[f], day, schedule) > give_up_at]
        if not to_come:
            break
        awaited, day = awaited or to_come, day - DAY
    if awaited:
        message = (
            f"Portfolio {portfolio} is forecast for {day}: newer values of {some(awaited, MAX_LATE_SHOWN)} "
            "are not published by the scheduled time."
        )
        agenda.warnings.append(
            warning("day_behind", message, "To be up to date, schedule the refresh later.")
        )
    return day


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
        sessions = [
            d for d in sessions_of(calendar, first, last) if knows_holidays(calendar, d) or d in traded
        ]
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
        message = f"Portfolio {portfolio} missed more than catch_up_days = {schedule.catch_up_days}."
        remedy = f"For the rest: tailwatch backfill --from {missed[0]} --to {missed[left_out - 1]}"
        agenda.warnings.append(warning("missed_days", message, remedy))
    return missed[left_out:]


def _plan(
    portfolio: Portfolio, recipe: ModelSpec, day: date, holes: Sequence[Finding], latest: bool
) -> Plan | Failure:
    """A missed day is stored in as much detail as a backfill would give it."""
    found = (hole for hole in holes if hole.date <= day)
    return plan_or_failure(portfolio, recipe, day, Detail.FULL if latest else None, found)
