"""How fresh and how complete the stored forecasts are, and what has gone wrong.

Whether the stored forecasts are as fresh as they should be.
"""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import pandas as pd

from tailwatch.config.operations import Schedule
from tailwatch.config.settings import Settings
from tailwatch.market.sessions import close_of, last_closed_session
from tailwatch.warehouse import Warehouse
from tailwatch.warehouse.records.status import ALERTS, LAST_FAILURE, LAST_RUN, read_freshness


def session_due(schedule: Schedule, now: datetime, behind: int = 0) -> date:
    """A daily schedule has had its turn, and its retries, for every session up to this one."""
    due = last_closed_session(schedule.calendar, now - timedelta(days=1, minutes=schedule.retry_for_minutes))
    for _ in range(behind):
        due = last_closed_session(schedule.calendar, close_of(schedule.calendar, due) - timedelta(seconds=1))
    return due


def sessions_behind(settings: Settings) -> int:
    """How far forecasts may trail by design, since something that they need is published late."""
    sources = [*settings.prices, *(source for _, source in settings.term_sources)]
    hours = [0, *((settings.schedule and settings.schedule.delay_hours) or {}).values()]
    # FRED takes a business day, and also rests on holidays that exchanges do not keep.
    return max(math.ceil(max(hours) / 24), 2 if any(source.provider == "fred" for source in sources) else 0)


def states(forecasts: pd.DataFrame, due: date | None) -> pd.Series:
    """For each portfolio and model, the gravest state that applies."""
    last, failed = forecasts["last_as_of"], forecasts["last_failed"]
    state = pd.Series("ok", forecasts.index)
    state[forecasts["outdated_days"] > 0] = "outdated"
    state[last < pd.Timestamp(due)] = "overdue"
    state[last.isna()] = "never run"
    state[failed.notna() & ~(failed < last)] = "failed"
    return state


@dataclass(frozen=True, eq=False)
class Status:
    forecasts: pd.DataFrame  # a row for each portfolio and model of the settings, with its `state`
    due: date | None  # the session that a schedule should have done by now
    alerts: pd.DataFrame
    last_failure: pd.DataFrame  # no row, or one
    last_run: pd.DataFrame

    @property
    def undelivered(self) -> int:
        return int(self.alerts["delivery"].isin(["pending", "failed"]).sum())

    @property
    def healthy(self) -> bool:
        return bool((self.forecasts["state"] == "ok").all()) and not self.undelivered


def check_status(settings: Settings, now: datetime) -> Status:
    due = session_due(settings.schedule, now, sessions_behind(settings)) if settings.schedule else None
    with Warehouse(settings.warehouse).snapshot() as snapshot:
        rows = read_freshness(snapshot, settings.portfolios, settings.models)
        events = map(snapshot.sql, (ALERTS, LAST_FAILURE, LAST_RUN))
        return Status(rows.assign(state=states(rows, due)), due, *events)
