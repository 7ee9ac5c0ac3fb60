"""This module reads how the stored forecasts stand: how fresh they are, and how they fare under the rules."""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import pandas as pd

from tailwatch.analysis.inputs import chosen
from tailwatch.config.operations import Schedule
from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.market.calendars import check_period, years_before
from tailwatch.market.sessions import close_of, last_closed_session
from tailwatch.monitoring.rules import periodic_figures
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


_PERIOD = """
    FROM compliance WHERE portfolio = $portfolio AND rules = $rules AND as_of BETWEEN $first AND $last
    ORDER BY as_of, test NOT LIKE '%_var', test DESC
"""


@dataclass(frozen=True, eq=False)
class Compliance:
    """A Compliance holds the stored tests of portfolios against their regulatory rules over a period."""

    history: pd.DataFrame  # the rows of the view `compliance` over the period
    untested_portfolios: list[str]  # the portfolios whose last forecast in the period has not been tested

    @property
    def latest(self) -> pd.DataFrame:
        """The latest tests are the rows of each portfolio's last tested day."""
        last = self.history.groupby("portfolio")["as_of"].transform("max")
        return self.history[self.history["as_of"] == last].reset_index(drop=True)

    @property
    def periodic(self) -> pd.DataFrame:
        """The periodic figures summarise the daily tests over the whole period, for a fund's reports."""
        return periodic_figures(self.history)


def read_compliance(
    settings: Settings, portfolio: str | None = None, first: date | None = None, last: date | None = None
) -> Compliance:
    """Return the stored regulatory tests of one portfolio, or of all that have rules, from `first` to `last`.

    By default the period is the year up to each portfolio's last forecast.
    """
    names = chosen("portfolio", {name: name for name in settings.portfolios}, portfolio)
    if not (mandates := {name: mandate for name in names if (mandate := settings.mandate(name))}):
        raise InputError(f'No rules are set. Add rules = "ucits" or "18f-4" to [portfolios.{names[0]}].')
    check_period(first, last)
    warehouse, frames, behind = Warehouse(settings.warehouse), [], []
    if warehouse.exists:
        with warehouse.snapshot() as snapshot:
            for name, mandate in mandates.items():
                query = "SELECT max(as_of) AS day FROM forecasts WHERE portfolio = $name AND as_of <= $last"
                newest = snapshot.records(query, name=name, last=last or date.max)[0]["day"]
                end = last or newest or date.max
                period = {"first": first or years_before(end, 1) + timedelta(1), "last": end}
                frames.append(snapshot.sql(_PERIOD, {"portfolio": name, "rules": mandate.rules} | period))
                if frames[-1].empty or frames[-1]["as_of"].max().date() < newest:
                    behind.append(name)
    if not any(map(len, frames)):
        raise InputError(
            "No test of the rules is stored for those days.\n"
            "`tailwatch run` tests the last day, and `tailwatch backfill --from DATE --to DATE` earlier ones."
        )
    return Compliance(pd.concat([rows for rows in frames if len(rows)], ignore_index=True), behind)
