"""Limits and fund rules: the figures that they need, and how each portfolio stands."""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import (
    CONFIDENCE,
    FINGERPRINT,
    FORECAST_KEY,
    HORIZON,
    NOTES,
    RUN_ID,
    optional,
)
from tailwatch.warehouse.tables.supplements import supplement

_DAY = ("as_of", "portfolio")
_RULES = Column("rules", "text", "ucits or 18f-4.")


def _text(name: str, description: str) -> Column:
    return Column(name, "text", description, nullable=True)


def _judgement(name: str, description: str, key: Column, *values: Column) -> tuple[Table, View]:
    """A day's rows are replaced together. The view has those whose forecast is current."""
    columns = (*FORECAST_KEY, key, *values)
    table = Table(name, description, (*columns, FINGERPRINT), (*_DAY, key.name), _DAY, public=False)
    return table, View(name, description, (*columns, RUN_ID), "current_judgement")


LIMIT_RISK = supplement(
    "limit_risk",
    "The whole portfolio's risk at the horizons and levels that its limits name, except the default.",
    (HORIZON, CONFIDENCE),
    Column("var", "float", "Value at Risk, as a fraction of value."),
    Column("es", "float", "Expected Shortfall."),
)

LIMIT_USES = _judgement(
    "limit_uses",
    "How much of each limit is used.",
    Column("limit_number", "int", "Its place among the portfolio's limits on that day, from 1."),
    Column("limit_name", "text", "What is limited, in words, such as 1-day 99% VaR of sector Tech."),
    Column("measure", "text", "The key in the settings without _amount, such as var or stress_loss."),
    Column("horizon_days", "int", "NULL for an exposure or a stress loss.", nullable=True),
    optional("confidence", "NULL where the measure has no level."),
    _text("tag", "The tag, for a limit on a group."),
    _text("group_name", "That group."),
    _text("scenario", "The scenario, for a limit on a stress loss."),
    Column("in_money", "bool", "Whether `figure` and `threshold` are money, and not fractions."),
    optional("figure", "NULL if it could not be computed."),
    Column("threshold", "float", "The limit."),
    optional("utilisation", "`figure` over `threshold`."),
    optional("warning_level", "The utilisation from which it warns."),
    Column("state", "text", "ok, warning, breached or unknown."),
    NOTES,
    optional(
        "former_base", "The earlier, smaller value that `figure` is a fraction of, if not the day's own."
    ),
)

RULE_FIGURES = supplement(
    "rule_figures",
    "What the tests of `compliance` are made from, as fractions of value.",
    (),
    _RULES,
    optional("var", "At 99% and 20 days, with no expected gain. NULL if the history is too short."),
    _text("reference", "The reference portfolio of a relative test."),
    optional("reference_var", "Its VaR, likewise."),
    Column("one_day_var", "float", "The model's 99% VaR of the next day, for counting overshootings."),
    Column("leverage", "float", "The sum of the derivatives' absolute notionals."),
    Column("derivatives_exposure", "float", "As those rules define it."),
    _text("exposure_notes", "On hedges that were counted in full."),
    NOTES,
)

COMPLIANCE = _judgement(
    "compliance",
    "Each test of a portfolio's `rules`. These are figures, and no legal opinion.",
    Column("test", "text", "absolute_var, relative_var, overshootings, leverage or derivatives_exposure."),
    _RULES,
    optional("figure", "A fraction of value, a ratio of VaRs, or a count."),
    optional("threshold", "The most that passes; NULL for a figure that is only reported."),
    optional("utilisation", "`figure` over `threshold`."),
    Column("passed", "bool", "NULL with no threshold, no figure, or too few outcomes.", nullable=True),
    Column("breach_since", "date", "The first day of the breach that still lasts.", nullable=True),
    Column("days_in_breach", "int", "Business days since then, that day included; 0 if there is none."),
    _text("due", "What the rules then ask for."),
    optional("var", "Of a VaR test: the fund's, at 99% and 20 days, with no expected gain."),
    _text("reference", "Of a relative test: the reference portfolio."),
    optional("reference_var", "Its VaR, likewise."),
    Column("overshot", "bool", "Of overshootings: whether this day had one.", nullable=True),
    NOTES,
)

TABLES, VIEWS = zip(LIMIT_RISK, LIMIT_USES, RULE_FIGURES, COMPLIANCE, strict=True)
