"""This module declares the table of actual returns, and the view that explains each day's profit."""

from tailwatch.analysis.profit import CAUSES
from tailwatch.warehouse.schema import Column, Table, View, names, optional
from tailwatch.warehouse.tables.common import AS_OF, ASSET, FORECAST_KEY, HORIZON, PORTFOLIO

ACTUAL_RETURN = optional(
    "actual_return", "The whole fund's return by its NAV, net of flows; NULL unless both days have a NAV."
)
ACTUAL_RETURNS = Table(
    "actual_returns",
    "What the fund's investors earned. A row applies to the outcome with the same `target_date`.",
    (
        *FORECAST_KEY,
        HORIZON,
        Column("target_date", "date", "The day on which the horizon ended."),
        ACTUAL_RETURN,
    ),
    names((*FORECAST_KEY, HORIZON)),
    public=False,
)

PNL_EXPLAIN_VIEW = View(
    "pnl_explain",
    "Each position's profit over the trading day after `as_of`, by cause. No row is a total, so the sum of a "
    "day's rows is the portfolio's one-day outcome.",
    (
        AS_OF,
        PORTFOLIO,
        ASSET,
        Column("cause", "text", f"One of {', '.join(CAUSES)}. A cause that adds nothing has no row."),
        Column("amount", "float", "The profit in money; a portfolio of weights with no value is worth 1."),
        Column("fraction", "float", "The profit as a fraction of the portfolio's value on `as_of`."),
        Column("target_date", "date", "The day on which the profit was made."),
    ),
)

TABLES = (ACTUAL_RETURNS,)
VIEWS = (PNL_EXPLAIN_VIEW,)
