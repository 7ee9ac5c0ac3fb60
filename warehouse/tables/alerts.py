"""This module declares the tables of alerts and of their deliveries.

An alert is committed together with a pending delivery for each channel, so a crash cannot lose it.
"""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import RUN_ID, optional, optional_text

_ALERT_ID = Column("alert_id", "text", "Identifies the event, so that no later run raises it again.")

ALERTS = Table(
    "alerts",
    "Alerts raised by the daily refresh.",
    (
        _ALERT_ID,
        Column("as_of", "date", "The day that the alert is about."),
        Column("portfolio", "text", "The portfolio's name in the settings."),
        optional_text("model", "The model that the alert is about; NULL if none, as for a failed run."),
        Column("kind", "text", "The event, such as var_limit, rule_breach, breach, var_jump or run_failed."),
        Column("message", "text", "What happened, in words."),
        optional("value", "The figure that raised the alert, such as a VaR, a loss or a count of breaches."),
        optional("threshold", "The threshold that `value` was compared with, in the same unit."),
        Column("raised_at", "timestamp", "When the alert was raised, in UTC."),
    ),
    ("alert_id",),
    public=False,
)

DELIVERIES = Table(
    "deliveries",
    "The delivery of each alert on each channel that was configured when it was raised.",
    (
        _ALERT_ID,
        Column("channel", "text", "Either webhook, or the name of a Prefect notification block."),
        Column("status", "text", "pending, sent or failed. Each refresh tries again until it is sent."),
        Column("updated_at", "timestamp", "When the delivery got that status, in UTC."),
        optional_text("error", "Why the delivery failed; NULL otherwise."),
    ),
    ("alert_id", "channel"),
)

ALERTS_VIEW = View(
    "alerts",
    "Alerts on limits, rules, losses beyond VaR, jumps in VaR, traffic lights, failed runs and bad prices.",
    (
        *ALERTS.columns,
        Column("delivery", "text", "sent, pending or failed, whichever is worst; none with no channel."),
        RUN_ID,
    ),
)

TABLES = (ALERTS, DELIVERIES)
VIEWS = (ALERTS_VIEW,)
