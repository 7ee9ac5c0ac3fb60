"""This module stores each alert once, and keeps track of its delivery on each channel."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from datetime import UTC, datetime

import pandas as pd

from tailwatch.monitoring.alerts import Alert
from tailwatch.warehouse.snapshot import Snapshot, Transaction

_UNSENT = """
    SELECT raised.*, sending.error
    FROM latest.deliveries AS sending JOIN latest.alerts AS raised USING (alert_id)
    WHERE channel = $channel AND status != 'sent' ORDER BY raised.commit_id, as_of, portfolio, kind
"""


def store_alerts(transaction: Transaction, alerts: Iterable[Alert], channels: Sequence[str]) -> list[Alert]:
    """Store the alerts that no run has raised before, and return them, oldest first.

    Each is stored with a pending delivery on every one of `channels`.
    """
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


def unsent_alerts(snapshot: Snapshot, channel: str) -> list[tuple[Alert, str, str | None]]:
    """Return the alerts that have not yet been sent on a channel, oldest first.

    Each comes with the id of the run that raised it, and the error of the last attempt to send it, if any.
    """
    return [
        (Alert(**{field.name: row[field.name] for field in fields(Alert)}), row["run_id"], row["error"])
        for row in snapshot.records(_UNSENT, channel=channel)
    ]


def record_deliveries(transaction: Transaction, channel: str, errors: Mapping[str, str | None]) -> None:
    """Store the result of sending alerts on a channel. `errors` maps each alert_id to its error, or None."""
    status = ["failed" if error else "sent" for error in errors.values()]
    rows = pd.DataFrame({"alert_id": list(errors), "status": status, "error": list(errors.values())})
    _add_deliveries(transaction, rows, channel)


def _add_deliveries(transaction: Transaction, rows: pd.DataFrame, channel: str) -> None:
    transaction.add("deliveries", rows.assign(channel=channel, updated_at=datetime.now(UTC)))
