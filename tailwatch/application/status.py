"""This module finds how fresh and complete the stored forecasts are, for `tailwatch status`."""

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
    """Return the last trading session that a daily schedule should have forecast by `now`.

    A session is due one day and the time for retries after its close. `behind` moves that many sessions back.
    """
    due = last_closed_session(schedule.calendar, now - timedelta(days=1, minutes=schedule.retry_for_minutes))
    for _ in range(behind):
        due = last_closed_session(schedule.calendar, close_of(schedule.calendar, due) - timedelta(seconds=1))
    return due


def sessions_behind(settings: Settings) -> int:
    """Return by how many sessions the forecasts may trail, because some of their data is published late."""
    sources = [*settings.prices, *(source for _, source in settings.term_sources)]
    hours = [0, *((settings.schedule and settings.schedule.delay_hours) or {}).values()]
    # FRED takes a business day, and also rests on holidays that exchanges do not keep.
    return max(math.ceil(max(hours) / 24), 2 if any(source.provider == "fred" for source in sources) else 0)


def states(forecasts: pd.DataFrame, due: date | None) -> pd.Series:
    """Return the gravest state that applies to each row of `forecasts`, a portfolio under one model.

    From the mildest, the states are ok, outdated, overdue (last forecast before `due`), never run and failed.
    """
    last, failed = forecasts["last_as_of"], forecasts["last_failed"]
    state = pd.Series("ok", forecasts.index)
    state[forecasts["outdated_days"] > 0] = "outdated"
    state[last < pd.Timestamp(due)] = "overdue"
    state[last.isna()] = "never run"
    state[failed.notna() & ~(failed < last)] = "failed"
    return state


@dataclass(frozen=True, eq=False)
class Status:
    """A Status is the health of a project: its forecasts' freshness, its alerts, last failure and run."""

    forecasts: pd.DataFrame  # a row for each portfolio and model of the settings, with its `state`
    due: date | None  # the session that a schedule should have done by now
    alerts: pd.DataFrame
    last_failure: pd.DataFrame  # no row, or one
    last_run: pd.DataFrame

    @property
    def undelivered(self) -> int:
        """This is the number of alerts whose delivery is pending or has failed."""
        return int(self.alerts["delivery"].isin(["pending", "failed"]).sum())

    @property
    def healthy(self) -> bool:
        """A project is healthy if every portfolio and model has the state ok and every alert is sent."""
        return bool((self.forecasts["state"] == "ok").all()) and not self.undelivered


def check_status(settings: Settings, now: datetime) -> Status:
    """Read a project's status from its warehouse, as it stands at the time `now`."""
    due = session_due(settings.schedule, now, sessions_behind(settings)) if settings.schedule else None
    with Warehouse(settings.warehouse).snapshot() as snapshot:
        rows = read_freshness(snapshot, settings.portfolios, settings.models)
        events = map(snapshot.sql, (ALERTS, LAST_FAILURE, LAST_RUN))
        return Status(rows.assign(state=states(rows, due)), due, *events)
