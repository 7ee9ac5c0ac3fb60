"""Alerts and their deliveries. An alert is committed together with a pending delivery for each channel."""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import RUN_ID, optional

_ALERT_ID = Column("alert_id", "text", "Identifies the event, whichever run finds it.")

ALERTS = Table(
    "alerts",
    "Alerts raised by the daily refresh.",
    (
        _ALERT_ID,
        Column("as_of", "date", "The day that the alert is about."),
        Column("portfolio", "text", "The portfolio's name in the settings."),
        Column("model", "text", "The model that is watched; NULL for failures and findings.", nullable=True),
        Column(
            "kind",
            "text",
            "Such as var_limit, limit_warning, rule_breach, breach, var_jump, traffic_light or run_failed.",
        ),
        Column("message", "text", "What happened, in words."),
        optional("value", "The figure that raised it: VaR, ES, loss, ratio of VaRs or count of breaches."),
        optional("threshold", "What that figure was held against."),
        Column("raised_at", "timestamp", "When it was raised."),
    ),
    ("alert_id",),
    public=False,
)

DELIVERIES = Table(
    "deliveries",
    "Each alert on each channel that was configured when it was raised.",
    (
        _ALERT_ID,
        Column("channel", "text", "webhook, or a notification block's name."),
        Column("status", "text", "pending, sent or failed. The next refresh tries again unless it is sent."),
        Column("updated_at", "timestamp", "When it got that status."),
        Column("error", "text", "Why it failed.", nullable=True),
    ),
    ("alert_id", "channel"),
)

ALERTS_VIEW = View(
    "alerts",
    "Limits exceeded, losses beyond VaR, jumps, traffic lights, failed runs and stopping findings.",
    (
        *ALERTS.columns,
        Column("delivery", "text", "sent, pending or failed, over all channels; none if there was none."),
        RUN_ID,
    ),
)

TABLES = (ALERTS, DELIVERIES)
VIEWS = (ALERTS_VIEW,)
