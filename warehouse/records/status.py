"""This module reads how far each portfolio's forecasts have got, for `tailwatch status` and the daily run."""

from collections.abc import Collection
from datetime import date

import pandas as pd
import pyarrow as pa

from tailwatch.forecast.plan import ForecastKey
from tailwatch.warehouse.records.track_records import read_missing_days
from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.warehouse.warehouse import Warehouse

RECENT_ALERTS = 10

_FRESHNESS = """
    WITH stored AS (
        SELECT portfolio, model, min(as_of) AS first_as_of, max(as_of) AS last_as_of, count(*) AS days
        FROM forecasts GROUP BY ALL
    ),
    gaps AS (
        SELECT portfolio, model, count(*) AS missing_days, min(day) AS first_missing, max(day) AS last_missing
        FROM (SELECT portfolio, model, unnest(missing)::DATE AS day FROM declared) GROUP BY ALL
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
ALERTS = f"""
    SELECT as_of, portfolio, kind, message, delivery FROM alerts
    QUALIFY row_number() OVER (ORDER BY raised_at DESC, as_of DESC) <= {RECENT_ALERTS}
        OR delivery IN ('pending', 'failed')
    ORDER BY as_of DESC, portfolio, kind
"""
LAST_FAILURE = """
    SELECT as_of, portfolio, message, NOT EXISTS (
        FROM main.failures AS open
        WHERE (open.as_of, open.portfolio, open.model) = (failed.as_of, failed.portfolio, failed.model)
    ) AS resolved
    FROM latest.failures AS failed ORDER BY commit_id DESC, as_of DESC LIMIT 1
"""
LAST_RUN = "SELECT command, status, finished_at FROM runs ORDER BY finished_at DESC LIMIT 1"
# A series whose every refresh has failed so far has missed the days since the first of those.
_FIRST_MISSED = """
    SELECT portfolio, model, coalesce(made.last + 1, failed.first) AS since
    FROM (
        SELECT portfolio, model, max(as_of) AS last FROM forecasts WHERE as_of <= $session GROUP BY ALL
    ) AS made
    FULL JOIN (
        SELECT portfolio, model, min(as_of) AS first
        FROM failures JOIN runs USING (run_id) WHERE command = 'run' GROUP BY ALL
    ) AS failed USING (portfolio, model)
"""


def read_freshness(snapshot: Snapshot, portfolios: Collection[str], models: Collection[str]) -> pd.DataFrame:
    """Return a row for each of these portfolios under each of these models, even if it has no forecast.

    The row has the first and last day, the counts of stored, missing and outdated days, and the last failure.
    """
    declared = []
    for portfolio in portfolios:
        missing = read_missing_days(snapshot, portfolio)
        for model in models:
            days = [day.item() for day in missing.get(model, ())]
            declared.append({"portfolio": portfolio, "model": model, "missing": days})
    snapshot.register("declared", pa.Table.from_pylist(declared))
    return snapshot.sql(_FRESHNESS)


def first_missed(warehouse: Warehouse, session: date) -> dict[tuple[str, str], date]:
    """Return, by portfolio and model, the day after its last forecast up to the trading day `session`.

    If no forecast has succeeded yet, the day is that of the first daily run that failed.
    """
    if not warehouse.exists:
        return {}
    rows = warehouse.sql(_FIRST_MISSED, {"session": session}).itertuples()
    return {(row.portfolio, row.model): row.since.date() for row in rows}


def provisional_days(warehouse: Warehouse) -> list[ForecastKey]:
    """Return the stored forecasts that were made without some price, and are to be made again if it comes."""
    if not warehouse.exists:
        return []
    rows = warehouse.sql("SELECT as_of, portfolio, model FROM forecasts WHERE provisional").itertuples()
    return [ForecastKey(row.as_of.date(), row.portfolio, row.model) for row in rows]


def has_failure_on(warehouse: Warehouse, session: date) -> bool:
    """Return whether a forecast for the trading day `session` has failed and not been made since."""
    return warehouse.exists and len(warehouse.sql("FROM failures WHERE as_of = ? LIMIT 1", [session])) > 0
