"""This module works out which forecasts a scheduled refresh must make, and which prices are still late."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from tailwatch.config.operations import Schedule
from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.forecast.coverage import stale_finding
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.plan import Detail, Failure, ForecastKey, Plan, plan_or_failure
from tailwatch.market.data import Listing
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.stale_days import check_missing, check_repeated
from tailwatch.market.sessions import knows_holidays, last_closed_session
from tailwatch.monitoring.feeds import (
    ALL_WEEK_CALENDAR,
    DAY,
    calendar_of,
    ending_calendars,
    feeds_of,
    first_open_session,
    last_quote_day,
    last_session,
    late_feeds,
    publication_time,
    sessions_of,
)
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.wording import first_few, some

# How far back to look for a last day with prices that are not merely filled in.
RECENT_DAYS = 31
MAX_LATE_SHOWN = 8
PROVISIONAL_FOR_DAYS = 45  # for so many calendar days, a forecast that lacked a price is planned again


class LatePrices(Failure):
    """LatePrices is the failure of a forecast whose day's prices have not all arrived yet."""


@dataclass
class Agenda:
    """An Agenda lists the forecasts that one scheduled refresh is to make, and those that must wait."""

    planned: list[Plan | Failure] = field(default_factory=list)
    revisited: list[Plan] = field(default_factory=list)  # earlier provisional days, which raise no alerts
    late: list[Failure] = field(default_factory=list)  # forecasts that a later attempt may be able to make
    warnings: list[Diagnostic] = field(default_factory=list)

    @property
    def plans(self) -> list[Plan]:
        return [item for item in self.planned if isinstance(item, Plan)]

    def add_provisional(
        self, stored: Iterable[ForecastKey], portfolios: Iterable[Portfolio], specs: Iterable[ModelSpec]
    ) -> None:
        """Plan again the recent `stored` forecasts that were made without some price, in case it has come."""
        by_name, models = {one.name: one for one in portfolios}, {spec.name: spec for spec in specs}
        latest = {(plan.key.portfolio, plan.key.model): plan.key.as_of for plan in self.plans}
        for key in sorted(set(stored) - {item.key for item in self.planned}):
            age = latest.get((key.portfolio, key.model), key.as_of) - key.as_of
            if 0 < age.days <= PROVISIONAL_FOR_DAYS:
                plan = plan_or_failure(by_name[key.portfolio], models[key.model], key.as_of, None)
                self.revisited += [plan] if isinstance(plan, Plan) else []


def plan_due(
    portfolios: Iterable[Portfolio],
    specs: Sequence[ModelSpec],
    schedule: Schedule,
    moment: datetime,
    first_missed: Mapping[tuple[str, str], date],
) -> Agenda:
    """Return the agenda at `moment`: each portfolio's due day and missed days, where prices are complete.

    `first_missed` is the first day that lacks a forecast, by portfolio and model. A pair that is not in it
    has never run, and so has missed nothing.
    """
    session = last_closed_session(schedule.calendar, moment)
    agenda = Agenda(
        warnings=[warning("calendar_ending", text) for text in ending_calendars(schedule, session)]
    )
    for portfolio in portfolios:
        try:
            calendars = {feed: calendar_of(feed, schedule) for feed in feeds_of(portfolio, session)}
            due = _due_day(portfolio.name, calendars, session, moment, schedule, agenda)
            lacking = late_feeds(calendars, due)
            stale = _tolerated_late_prices(portfolio, lacking, due)
            lacking = {} if stale else lacking
            if refusal := next(filter(None, (feed.quotes.refusal for feed in lacking)), None):
                raise refusal
            complete_before = min((since for _, since in lacking.values()), default=due + DAY)
            stored = [first_missed.get((portfolio.name, spec.name), date.max) for spec in specs]
            recent = min(*stored, complete_before - RECENT_DAYS * DAY, portfolio.last_day - RECENT_DAYS * DAY)
            days = portfolio.days_between(recent, complete_before - DAY).tolist()
            if not lacking:
                portfolio.day_for(due)  # refuses a day before the first holdings
            late = _describe_late(lacking, due) if lacking else ""
            while days and _is_filled_in(portfolio, days[-1]):
                late = _describe_filled_in(days.pop(), due)
        except InputError as error:
            agenda.planned += [
                Failure.from_error(ForecastKey(session, portfolio.name, r.name), error) for r in specs
            ]
            continue
        for spec in specs:
            since = first_missed.get((portfolio.name, spec.name), date.max)
            earlier = days if late else days[:-1]
            missed = _cap_missed(portfolio.name, [day for day in earlier if day >= since], schedule, agenda)
            # Look for skipped sessions since the last stored day, about as far back as a catch-up reaches.
            holes = _skipped_sessions(
                portfolio, calendars, max(since, due - (2 * schedule.catch_up_days + 7) * DAY), due
            )
            agenda.planned += [_plan(portfolio, spec, day, holes, latest=False) for day in missed]
            if late:
                agenda.late.append(
                    LatePrices(ForecastKey(due, portfolio.name, spec.name), late, bad_input=False)
                )
            else:
                agenda.planned.append(_plan(portfolio, spec, days[-1], [*holes, *stale], latest=True))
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
    """Return the portfolio's last trading day up to `session` whose data should all be available.

    Its markets must have closed by `moment`, and its feeds must be due before the retries end. If that makes
    it an earlier day, a warning is added to `agenda`.
    """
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
        days = [last_session(calendar, day) for calendar in traded - {ALL_WEEK_CALENDAR} or traded]
        days = days or [
            last_quote_day(feed, name, day) for feed, name in calendars.items() if feed.kind == "curve"
        ]
        day = max(days, default=last_session(schedule.calendar, day))  # cash has no days of its own
        lacking = late_feeds(calendars, day)
        to_come = [f.name for f in lacking if publication_time(f, calendars[f], day, schedule) > give_up_at]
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


def _tolerated_late_prices(portfolio: Portfolio, lacking: Collection[Listing], due: date) -> list[Finding]:
    """Return a finding for each late price if the forecast may go on without them all, and else none.

    It may if only prices are late, and their positions are within `max_stale_share` of the portfolio.
    """
    if (
        not lacking
        or any(feed.kind != "price" for feed in lacking)
        or not len(portfolio.days_between(due, due))
    ):
        return []
    history, names = portfolio.history_on(due), {feed.name for feed in lacking}
    late = [factor for factor in history.factors if factor.kind == "price" and factor.name in names]
    if portfolio.holdings_on(due).share_exposed_to(late) > portfolio.market.quality.max_stale_share:
        return []
    return [finding for factor in late for finding in stale_finding(history, factor, due)]


def _describe_late(lacking: Mapping[Listing, tuple[date | None, date]], due: date) -> str:
    """Return the message that names the feeds that are late for `due`, with the last date of each."""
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
    """Return whether every price held on `day` only repeats its last close, as a vendor's filler does."""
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


def _skipped_sessions(
    portfolio: Portfolio, calendars: Mapping[Listing, str], first: date, last: date
) -> list[Finding]:
    """Return findings on the sessions from `first` to `last` that a price or exchange rate skipped.

    Where a calendar's holidays are not known, a day counts as a session only if some asset traded.
    """
    market, holes, traded = portfolio.market, [], set(portfolio.days_between(first).tolist())
    for calendar in sorted(set(calendars.values())):
        sessions = [
            d for d in sessions_of(calendar, first, last) if knows_holidays(calendar, d) or d in traded
        ]
        for feed in calendars:
            if calendars[feed] == calendar and feed.kind in ("price", "rate"):
                holes += check_missing(market.reviewed(feed), calendar, sessions, market.quality)
    return holes


def _cap_missed(portfolio: str, missed: list[date], schedule: Schedule, agenda: Agenda) -> list[date]:
    """Return the last `catch_up_days` of the missed days, and add a warning to `agenda` if there are more."""
    left_out = max(len(missed) - schedule.catch_up_days, 0)
    if left_out:
        message = f"Portfolio {portfolio} missed more than catch_up_days = {schedule.catch_up_days}."
        remedy = f"For the rest: tailwatch backfill --from {missed[0]} --to {missed[left_out - 1]}"
        agenda.warnings.append(warning("missed_days", message, remedy))
    return missed[left_out:]


def _plan(
    portfolio: Portfolio, spec: ModelSpec, day: date, holes: Sequence[Finding], latest: bool
) -> Plan | Failure:
    """Plan one day's forecast, in full detail if it is the `latest`, and else in that of a backfill."""
    found = (hole for hole in holes if hole.date <= day)
    return plan_or_failure(portfolio, spec, day, Detail.FULL if latest else None, found)
