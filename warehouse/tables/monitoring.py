"""This module declares the tables of limits, fund rules, alerts and their deliveries.

An alert is committed together with a pending delivery for each channel, so a crash cannot lose it.
"""

from tailwatch.warehouse.schema import Column, Table, View, optional, optional_text
from tailwatch.warehouse.tables.common import CONFIDENCE, FINGERPRINT, FORECAST_KEY, HORIZON, NOTES, RUN_ID
from tailwatch.warehouse.tables.derived_measures import supplement

_DAY = ("as_of", "portfolio")
_RULES = Column("rules", "text", "The regime that the fund is under: ucits or 18f-4.")


def _judgement(name: str, description: str, key: Column, *values: Column) -> tuple[Table, View]:
    """Return a table of daily test results, and the view of its rows whose forecast is still current.

    The rows of one portfolio and day are replaced together. `key` tells those rows apart.
    """
    columns = (*FORECAST_KEY, key, *values)
    table = Table(name, description, (*columns, FINGERPRINT), (*_DAY, key.name), _DAY, public=False)
    return table, View(name, description, (*columns, RUN_ID), "current_judgement")


LIMIT_RISK = supplement(
    "limit_risk",
    "The whole portfolio's risk at the horizons and levels that its limits name, other than the default.",
    (HORIZON, CONFIDENCE),
    Column("var", "float", "Value at Risk, as a fraction of value."),
    Column("es", "float", "Expected Shortfall, as a fraction of value."),
)

LIMIT_USES = _judgement(
    "limit_uses",
    "How much of each limit is used.",
    Column("limit_number", "int", "The limit's place among the portfolio's limits on that day, from 1."),
    Column("limit_name", "text", "What is limited, in words, such as 1-day 99% VaR of sector Tech."),
    Column("measure", "text", "The limit's key in the settings, less _amount, such as var or stress_loss."),
    Column("horizon_days", "int", "Trading days; NULL for an exposure or a stress loss.", nullable=True),
    optional("confidence", "The confidence level; NULL where the measure has none."),
    optional_text("tag", "The tag, for a limit on a group."),
    optional_text("group_name", "The group, for a limit on a group."),
    optional_text("scenario", "The scenario, for a limit on a stress loss."),
    Column("in_money", "bool", "Whether `figure` and `threshold` are money, and not fractions."),
    optional("figure", "The day's value of what is limited; NULL if it could not be computed."),
    Column("threshold", "float", "The limit, in the same unit as `figure`."),
    optional("utilisation", "`figure` divided by `threshold`."),
    optional("warning_level", "The utilisation from which the state is warning."),
    Column("state", "text", "ok, warning, breached or unknown."),
    NOTES,
    optional(
        "former_base", "The earlier, smaller value that `figure` is a fraction of; NULL if the day's own."
    ),
)

RULE_FIGURES = supplement(
    "rule_figures",
    "The figures that the tests in `compliance` are made from, as fractions of value.",
    (),
    _RULES,
    optional("var", "The fund's 20-day 99% VaR, with no expected gain; NULL if it was not computed."),
    optional_text("reference", "The reference portfolio of a relative test."),
    optional("reference_var", "The reference portfolio's 20-day 99% VaR, with no expected gain."),
    Column("one_day_var", "float", "The model's 99% VaR of the next day, for counting overshootings."),
    Column("leverage", "float", "The sum of the derivatives' absolute notionals."),
    Column("derivatives_exposure", "float", "The derivatives exposure, as the fund's `rules` define it."),
    optional_text("exposure_notes", "Notes on the exposure, such as hedges that were counted in full."),
    NOTES,
)

COMPLIANCE = _judgement(
    "compliance",
    "Each test of a portfolio's `rules`. These are figures, not a legal opinion.",
    Column("test", "text", "absolute_var, relative_var, overshootings, leverage or derivatives_exposure."),
    _RULES,
    optional("figure", "The tested figure: a fraction of value, a ratio of VaRs, or a count of days."),
    optional("threshold", "The largest figure that passes; NULL for a figure that is only reported."),
    optional("utilisation", "`figure` divided by `threshold`."),
    Column(
        "passed",
        "bool",
        "Whether the test passed; NULL with no threshold, or if it cannot be told.",
        nullable=True,
    ),
    Column("breach_since", "date", "The first day of the current breach; NULL if none.", nullable=True),
    Column("days_in_breach", "int", "Business days in breach, counting `breach_since`; 0 if none."),
    optional_text("due", "The action that the rules require for the breach, in words."),
    optional("var", "In a VaR test, the fund's 20-day 99% VaR with no expected gain, as a fraction."),
    optional_text("reference", "The reference portfolio of a relative test."),
    optional("reference_var", "The reference portfolio's 20-day 99% VaR, with no expected gain."),
    Column(
        "overshot",
        "bool",
        "Whether the day's loss exceeded VaR; only in the test overshootings.",
        nullable=True,
    ),
    NOTES,
)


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


_TABLES, _VIEWS = zip(LIMIT_RISK, LIMIT_USES, RULE_FIGURES, COMPLIANCE, strict=True)
TABLES, VIEWS = (*_TABLES, ALERTS, DELIVERIES), (*_VIEWS, ALERTS_VIEW)
