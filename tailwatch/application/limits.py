"""Stores the use of each limit, in the commit that holds the figures."""

from collections.abc import Collection
from datetime import date

from tailwatch.application.runs import Run
from tailwatch.monitoring.alert_rules import Alert
from tailwatch.monitoring.limit_alerts import limit_alerts
from tailwatch.monitoring.limits import limits_of
from tailwatch.warehouse.records.judgements import Row, by_day, read_rows, store_judgements
from tailwatch.warehouse.records.limits import stored_limit_uses
from tailwatch.warehouse.transaction import Transaction

# Earlier days keep the limits that they had.
_UNJUDGED = """
    SELECT as_of FROM forecasts WHERE portfolio = $portfolio AND run_id = $run
    UNION SELECT as_of FROM (SELECT max(as_of) AS as_of FROM forecasts WHERE portfolio = $portfolio)
    ANTI JOIN (FROM limit_uses WHERE portfolio = $portfolio) USING (as_of) WHERE as_of IS NOT NULL
"""
_DAY_BEFORE = """
    FROM limit_uses WHERE portfolio = $portfolio AND as_of < $first QUALIFY as_of = max(as_of) OVER ()
"""
_STORED = """
    SELECT * EXCLUDE (run_id), 'removed' AS fingerprint FROM limit_uses
    WHERE portfolio = $portfolio AND as_of IN (SELECT unnest($days))
"""


def judge_limits(
    transaction: Transaction, run: Run, portfolio: str, refreshed: Collection[date]
) -> list[Alert]:
    """Of the days that a refresh was for, which alone raise alerts, and of any others that the run made."""
    own = {"portfolio": portfolio}
    if not limits_of(run.settings, portfolio):
        if refreshed:  # a day's rows can only be replaced, here by ones that no forecast has
            removed = read_rows(transaction, _STORED, **own, days=sorted(refreshed))
            store_judgements(transaction, "limit_uses", portfolio, removed)
        return []
    days = {*refreshed, *by_day(read_rows(transaction, _UNJUDGED, **own, run=run.run_id))}
    before: list[Row] = (
        [*read_rows(transaction, _DAY_BEFORE, **own, first=min(refreshed))] if refreshed else []
    )
    judged, alerts = [], list[Alert]()
    for day, uses, rows in stored_limit_uses(transaction, run.settings, portfolio, days, bool(refreshed)):
        judged += rows
        if day in refreshed:
            alerts += limit_alerts(portfolio, day, uses, before)
            before = rows
    store_judgements(transaction, "limit_uses", portfolio, judged)
    return alerts
