"""A scheduled refresh's sense of time: which day it is for, and how long it waits for prices."""

import logging
import time
from datetime import UTC, date, datetime

from prefect.runtime import flow_run

from tailwatch.application.runs import Run
from tailwatch.config.operations import Schedule
from tailwatch.errors import InputError
from tailwatch.flows.loading import load_market
from tailwatch.forecast.plan import Plan, plan_day
from tailwatch.forecast.recipe import recipes_of
from tailwatch.market.market import Market
from tailwatch.market.quality.window import LONG_WEEKEND_DAYS
from tailwatch.market.sessions import last_closed_session
from tailwatch.monitoring.due_dates import Agenda, check_calendars, plan_due, without_open_sessions
from tailwatch.portfolio.portfolio import Portfolio, open_portfolios
from tailwatch.warehouse.records.missed import failed_on, first_missed

logger = logging.getLogger(__name__)


class Timetable:
    """The moment is the flow run's scheduled time, so a run that starts late still does its own day."""

    def __init__(self, schedule: Schedule, patient: bool) -> None:
        self.schedule = schedule
        self.moment: datetime = flow_run.scheduled_start_time
        self._give_up_at = time.monotonic() + 60 * schedule.retry_for_minutes * patient

    @property
    def session(self) -> date:
        return last_closed_session(self.schedule.calendar, self.moment)

    @property
    def day(self) -> date:
        """The day that a failure is recorded for, even if the calendar is what failed."""
        try:
            return self.session
        except InputError:
            return self.moment.date()

    @property
    def can_wait(self) -> bool:
        return time.monotonic() < self._give_up_at

    def load(self, run: Run, offline: bool) -> tuple[Market, list[Portfolio]]:
        check_calendars(self.schedule)
        # Stored prices that stopped a forecast are fetched again: the provider may have corrected them.
        through = None if failed_on(run.warehouse, self.session) else self.session
        market, portfolios = load_market(run.settings, through, offline, True)
        closed = without_open_sessions(market.data, self.schedule, self.session, _now())
        if closed is not market.data:
            market = Market(closed, market.quality, market.factors)
            portfolios = open_portfolios(run.settings.portfolios, market)
        return market, portfolios

    def agenda(self, run: Run, market: Market, portfolios: list[Portfolio]) -> Agenda:
        missed = first_missed(run.warehouse, self.session)
        return plan_due(portfolios, recipes_of(run.settings, market), self.schedule, self.moment, missed)

    def wait(self, reason: str) -> None:
        seconds = max(min(60 * self.schedule.retry_every_minutes, self._give_up_at - time.monotonic()), 0)
        logger.warning("%s Trying again in %.3g minutes.", reason.splitlines()[0], seconds / 60)
        time.sleep(seconds)


def unscheduled_agenda(run: Run, market: Market, portfolios: list[Portfolio], as_of: date | None) -> Agenda:
    """The day asked for, or else each portfolio's last."""
    agenda = Agenda(plan_day(portfolios, recipes_of(run.settings, market), as_of))
    oldest = min((item.key.as_of for item in agenda.planned if isinstance(item, Plan)), default=date.today())
    if as_of is None and (age := (date.today() - oldest).days) > LONG_WEEKEND_DAYS:
        agenda.warnings.append(f"The prices end on {oldest}, {age:,} days ago: this is not today's risk.")
    return agenda


def _now() -> datetime:
    return datetime.now(UTC)
