"""This module decides which days a refresh is for, and how long it waits for late prices."""

import logging
import time
from collections.abc import Sequence
from datetime import UTC, date, datetime

from prefect.runtime import flow_run

from tailwatch.config.operations import Schedule
from tailwatch.config.settings import Settings
from tailwatch.diagnostics import warning
from tailwatch.errors import InputError
from tailwatch.flows.loading import fetch_market_data
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.plan import plan_day
from tailwatch.market.data import MarketData
from tailwatch.market.quality.window import LONG_WEEKEND_DAYS
from tailwatch.market.sessions import last_closed_session
from tailwatch.monitoring.due_dates import Agenda, plan_due
from tailwatch.monitoring.feeds import check_calendars, without_open_sessions
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.warehouse.records.status import first_missed, has_failure_on
from tailwatch.warehouse.warehouse import Warehouse

logger = logging.getLogger(__name__)


class Clock:
    """A Clock times an unscheduled refresh, for `as_of` or each portfolio's last day. It never waits."""

    def __init__(self, settings: Settings, as_of: date | None, offline: bool) -> None:
        self.settings, self.as_of, self.offline = settings, as_of, offline

    @property
    def through(self) -> date:
        """This is the last day whose prices the refresh uses and stores."""
        return self.as_of or date.max

    @property
    def day_of_failure(self) -> date:
        """This is the day under which a failure of the whole refresh is recorded."""
        return self.as_of or date.today()

    @property
    def can_wait(self) -> bool:
        """This is true while there is time left to wait for late prices."""
        return False

    def fetch_prices(self) -> MarketData:
        return fetch_market_data(self.settings, self.as_of, self.offline)

    def agenda(self, portfolios: Sequence[Portfolio], specs: Sequence[ModelSpec]) -> Agenda:
        """Return the forecasts that the refresh should make, with any warning that prices are old."""
        agenda = Agenda(plan_day(portfolios, specs, self.as_of))
        oldest = min((plan.key.as_of for plan in agenda.plans), default=date.today())
        if self.as_of is None and (age := (date.today() - oldest).days) > LONG_WEEKEND_DAYS:
            message = f"The prices end on {oldest}, {age:,} days ago: this is not today's risk."
            agenda.warnings.append(warning("old_prices", message))
        return agenda

    def wait(self, reason: str) -> None:
        """Log why prices are awaited and sleep until the next attempt, if this clock ever waits."""


class ScheduledClock(Clock):
    """A ScheduledClock times a scheduled refresh, which is for the last closed session and any missed before.

    The session follows from the flow run's scheduled time, so a run that starts late still does its own day.
    """

    def __init__(self, settings: Settings, schedule: Schedule, offline: bool) -> None:
        super().__init__(settings, None, offline)
        self.schedule, self.warehouse = schedule, Warehouse(settings.warehouse)
        self.moment: datetime = flow_run.scheduled_start_time
        self._first_commit_id: int | None = None
        self._start_waiting()

    def _start_waiting(self) -> None:
        self._give_up_at = time.monotonic() + (0 if self.offline else 60 * self.schedule.retry_for_minutes)

    @property
    def through(self) -> date:
        return last_closed_session(self.schedule.calendar, self.moment)

    @property
    def day_of_failure(self) -> date:
        try:
            return self.through
        except InputError:  # the calendar is what failed
            return self.moment.date()

    @property
    def can_wait(self) -> bool:
        return time.monotonic() < self._give_up_at

    def fetch_prices(self) -> MarketData:
        check_calendars(self.schedule)
        # Stored prices that stopped a forecast are fetched again: the provider may have corrected them.
        if self._first_commit_id is None:
            self._first_commit_id = self.warehouse.commit_id
        afresh = self.warehouse.commit_id == self._first_commit_id and has_failure_on(
            self.warehouse, self.through
        )
        data = fetch_market_data(self.settings, self.through, self.offline, afresh, self._start_waiting)
        return without_open_sessions(data, self.schedule, self.through, _now())

    def agenda(self, portfolios: Sequence[Portfolio], specs: Sequence[ModelSpec]) -> Agenda:
        return plan_due(
            portfolios, specs, self.schedule, self.moment, first_missed(self.warehouse, self.through)
        )

    def wait(self, reason: str) -> None:
        seconds = max(min(60 * self.schedule.retry_every_minutes, self._give_up_at - time.monotonic()), 0)
        logger.warning("%s Trying again in %.3g minutes.", reason.splitlines()[0], seconds / 60)
        time.sleep(seconds)


def clock_for(settings: Settings, as_of: date | None, offline: bool) -> Clock:
    """Return a ScheduledClock if the settings have a schedule and no day is asked for, or else a Clock."""
    if settings.schedule and not as_of:
        return ScheduledClock(settings, settings.schedule, offline)
    return Clock(settings, as_of, offline)


def _now() -> datetime:
    return datetime.now(UTC)
