"""How fresh and how complete the stored forecasts are, and what has gone wrong."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import pandas as pd

from tailwatch.config.settings import Settings
from tailwatch.market.sessions import last_closed_session
from tailwatch.warehouse.snapshot import Snapshot

RECENT_ALERTS = 10

# A gap is a date on which a held asset has a price. Weekends count only for portfolios forecast on them.
_FRESHNESS = """
    WITH stored AS (
        SELECT portfolio, model, min(as_of) AS first_as_of, max(as_of) AS last_as_of, count(*) AS days,
            list(DISTINCT isodow(as_of)) AS weekdays
        FROM forecasts GROUP BY ALL
    ),
    held AS (SELECT portfolio, model, asset FROM positions GROUP BY ALL),
    priced AS (SELECT portfolio, model, date AS as_of FROM held JOIN prices USING (asset) GROUP BY ALL),
    gaps AS (
        SELECT portfolio, model, count(*) AS missing_days,
            min(as_of) AS first_missing, max(as_of) AS last_missing
        FROM priced JOIN stored USING (portfolio, model) ANTI JOIN forecasts USING (as_of, portfolio, model)
        WHERE as_of BETWEEN first_as_of AND last_as_of
            AND (isodow(as_of) <= 5 OR list_contains(weekdays, isodow(as_of)))
        GROUP BY ALL
    ),
    old AS (SELECT portfolio, model, count(*) AS outdated_days FROM outdated GROUP BY ALL),
    failed AS (SELECT portfolio, model, max(as_of) AS last_failed FROM failures GROUP BY ALL)
    SELECT portfolio, model, first_as_of, last_as_of, coalesce(days, 0) AS days,
        coalesce(missing_days, 0) AS missing_days, first_missing, last_missing, last_failed,
        coalesce(outdated_days, 0) AS outdated_days
    FROM declared
    LEFT JOIN stored USING (portfolio, model)
    LEFT JOIN gaps USING (portfolio, model)
    LEFT JOIN old USING (portfolio, model)
    LEFT JOIN failed USING (portfolio, model)
    ORDER BY ALL
"""
_ALERTS = f"""
    SELECT as_of, portfolio, kind, message, delivery FROM alerts
    QUALIFY row_number() OVER (ORDER BY raised_at DESC, as_of DESC) <= {RECENT_ALERTS}
        OR delivery IN ('pending', 'failed')
    ORDER BY as_of DESC, portfolio, kind
"""
_LAST_FAILURE = """
    SELECT as_of, portfolio, message, NOT EXISTS (
        FROM main.failures AS open
        WHERE (open.as_of, open.portfolio, open.model) = (failed.as_of, failed.portfolio, failed.model)
    ) AS resolved
    FROM latest.failures AS failed ORDER BY commit_id DESC, as_of DESC LIMIT 1
"""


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


def read_status(snapshot: Snapshot, settings: Settings, now: datetime) -> Status:
    due = None
    if schedule := settings.schedule:
        # A daily schedule has had its turn, and its retries, within this time of a close.
        allowance = timedelta(days=1, minutes=schedule.retry_for_minutes)
        due = last_closed_session(schedule.calendar, now - allowance)
    declared = [(portfolio, model) for portfolio in settings.portfolios for model in settings.models]
    snapshot.register("declared", pd.DataFrame(declared, columns=["portfolio", "model"]))
    rows = snapshot.sql(_FRESHNESS)
    state = pd.Series("ok", rows.index)
    state[rows["outdated_days"] > 0] = "outdated"
    state[rows["last_as_of"] < pd.Timestamp(due)] = "overdue"
    state[rows["last_as_of"].isna()] = "never run"
    state[rows["last_failed"].notna() & ~(rows["last_failed"] < rows["last_as_of"])] = "failed"
    last_run = snapshot.sql("SELECT command, status, finished_at FROM runs ORDER BY finished_at DESC LIMIT 1")
    return Status(rows.assign(state=state), due, snapshot.sql(_ALERTS), snapshot.sql(_LAST_FAILURE), last_run)
