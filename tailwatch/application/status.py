"""How fresh and how complete the stored forecasts are, and what has gone wrong."""

from dataclasses import dataclass
from datetime import date, datetime

import pandas as pd

from tailwatch.config.settings import Settings
from tailwatch.monitoring.health import session_due, sessions_behind, states
from tailwatch.warehouse import Warehouse
from tailwatch.warehouse.records.status import ALERTS, LAST_FAILURE, LAST_RUN, read_freshness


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
