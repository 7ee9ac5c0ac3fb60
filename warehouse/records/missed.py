"""Where each series of forecasts left off."""

from datetime import date

from tailwatch.forecast.plan import ForecastKey
from tailwatch.warehouse.warehouse import Warehouse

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


def first_missed(warehouse: Warehouse, session: date) -> dict[tuple[str, str], date]:
    """By portfolio and model, the day after its last forecast up to `session`."""
    if not warehouse.exists:
        return {}
    rows = warehouse.sql(_FIRST_MISSED, {"session": session}).itertuples()
    return {(row.portfolio, row.model): row.since.date() for row in rows}


def provisional_days(warehouse: Warehouse) -> list[ForecastKey]:
    if not warehouse.exists:
        return []
    rows = warehouse.sql("SELECT as_of, portfolio, model FROM forecasts WHERE provisional").itertuples()
    return [ForecastKey(row.as_of.date(), row.portfolio, row.model) for row in rows]


def failed_on(warehouse: Warehouse, session: date) -> bool:
    return warehouse.exists and len(warehouse.sql("FROM failures WHERE as_of = ? LIMIT 1", [session])) > 0
