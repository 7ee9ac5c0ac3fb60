"""Raises alerts from what is stored, once each, and keeps track of their delivery."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from datetime import UTC, date, datetime, timedelta

import pandas as pd

from tailwatch.monitoring.alert_rules import Alert, MonitoredRisk, breaches, jumps, lights, over_limits
from tailwatch.portfolio.portfolio import MAX_CLOSURE_DAYS
from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.warehouse.transaction import Transaction

_WATCHED = "asset IS NULL AND portfolio = $portfolio AND model = $model AND confidence = $confidence"
_RISK = f"""
    SELECT as_of, var, es, var_amount, es_amount, settings_hash FROM risk
    WHERE {_WATCHED} AND horizon_days = $horizon AND as_of BETWEEN $first AND $last ORDER BY as_of
"""
_OUTCOMES = f"""
    SELECT as_of, target_date, horizon_days, var, realized_return, breach, settings_hash FROM outcomes
    WHERE {_WATCHED} AND horizon_days = $horizon AND breach IS NOT NULL AND target_date <= $last
    ORDER BY as_of
"""
_SETTLED = """
    SELECT DISTINCT target_date FROM history.realized
    WHERE run_id = ? AND portfolio = ? AND model = ? AND horizon_days = ? AND target_date >= ?
"""
_UNSENT = """
    SELECT raised.*, sending.error
    FROM latest.deliveries AS sending JOIN latest.alerts AS raised USING (alert_id)
    WHERE channel = ? AND status != 'sent' ORDER BY raised.commit_id, as_of, portfolio, kind
"""


def risk_alerts(
    snapshot: Snapshot, run_id: str, watch: MonitoredRisk, days: Collection[date], shortest: int
) -> Iterator[Alert]:
    """What the stored figures say of `days`. Losses count over the `shortest` horizon.

    An outcome waits for a market that was shut to reopen, so recent ones that this run settled count too.
    """
    key = {"portfolio": watch.portfolio, "model": watch.model, "confidence": watch.confidence}
    key |= {"last": max(days)}
    first = min(days) - timedelta(MAX_CLOSURE_DAYS)
    risk = snapshot.arrow(_RISK, key | {"horizon": watch.horizon_days, "first": first}).to_pandas()
    outcomes = snapshot.arrow(_OUTCOMES, key | {"horizon": shortest}).to_pandas()
    settled = snapshot.arrow(_SETTLED, [run_id, watch.portfolio, watch.model, shortest, first])
    outcome_days = {*days, *settled["target_date"].to_pylist()}
    yield from over_limits(watch, risk, days)
    yield from jumps(watch, risk, days)
    yield from breaches(watch, outcomes, outcome_days)
    if shortest == 1 and len(risk):
        current = outcomes["settings_hash"] == risk["settings_hash"].iloc[-1]
        yield from lights(watch, outcomes[current], outcome_days)


def store_alerts(transaction: Transaction, alerts: Iterable[Alert], channels: Sequence[str]) -> list[Alert]:
    """Add those that no run has raised before, each with a pending delivery on every channel."""
    offered: dict[str, Alert] = {}
    for alert in alerts:
        offered.setdefault(alert.alert_id, alert)
    if not offered:
        return []
    query = "SELECT alert_id FROM history.alerts WHERE alert_id IN (SELECT unnest($ids))"
    known = set(transaction.sql(query, {"ids": list(offered)})["alert_id"])
    new = sorted((a for a in offered.values() if a.alert_id not in known), key=lambda alert: alert.as_of)
    if new:
        rows = pd.DataFrame(map(vars, new)).astype({"value": float, "threshold": float})
        transaction.add("alerts", rows.assign(raised_at=datetime.now(UTC)))
        for channel in channels:
            _add_deliveries(transaction, rows[["alert_id"]].assign(status="pending", error=None), channel)
    return new


def unsent(snapshot: Snapshot, channel: str) -> list[tuple[Alert, str, str | None]]:
    """Each alert that the channel is owed, oldest first, with the run that raised it and its last error."""
    return [
        (Alert(**{field.name: row[field.name] for field in fields(Alert)}), row["run_id"], row["error"])
        for row in snapshot.arrow(_UNSENT, [channel]).to_pylist()
    ]


def record_deliveries(transaction: Transaction, channel: str, errors: Mapping[str, str | None]) -> None:
    """`errors` is by alert_id, with None for those that were sent."""
    status = ["failed" if error else "sent" for error in errors.values()]
    rows = pd.DataFrame({"alert_id": list(errors), "status": status, "error": list(errors.values())})
    _add_deliveries(transaction, rows, channel)


def _add_deliveries(transaction: Transaction, rows: pd.DataFrame, channel: str) -> None:
    transaction.add("deliveries", rows.assign(channel=channel, updated_at=datetime.now(UTC)))
