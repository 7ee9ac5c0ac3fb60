"""This module declares the tables on two days: why VaR changed, and whether the earlier forecast held.

A row names the two forecasts that it was made from, and its view shows it only while both are current.
"""

from tailwatch.warehouse.schema import Column, Table, View, names, optional_text
from tailwatch.warehouse.tables.common import CONFIDENCE, HORIZON, MODEL, PORTFOLIO, RUN_ID

PAIR_KEY = (
    Column("after_as_of", "date", "The day of the later forecast."),
    Column("before_as_of", "date", "The day of the earlier forecast."),
    PORTFOLIO,
    MODEL,
)
_FINGERPRINTS = (
    Column("before_fingerprint", "text", "The earlier forecast's fingerprint."),
    Column("after_fingerprint", "text", "The later forecast's fingerprint."),
)
_PATH_HASH = Column("path_hash", "text", "Digest of the realised returns, day by day.")

VAR_CHANGES = Table(
    "var_changes",
    "The change in a portfolio's VaR by cause. The seven columns from `positions` on add up to `change`.",
    (
        *PAIR_KEY,
        HORIZON,
        CONFIDENCE,
        Column("var_before", "float", "The earlier VaR, as a fraction of that day's value."),
        Column("var_after", "float", "The later VaR, as a fraction of that day's value."),
        Column("change", "float", "`var_after` minus `var_before`."),
        Column("change_se", "float", "Monte Carlo standard error of `change`."),
        Column("positions", "float", "The part due to the weights, and to assets held on only one day."),
        Column("volatility", "float", "The part due to each asset's volatility and its dynamics."),
        Column("tails", "float", "The part due to the shape of each asset's standardised residuals."),
        Column("dependence", "float", "The part due to the dependence between assets (the copula)."),
        Column("mean", "float", "The part due to the expected returns."),
        Column("restatement", "float", "The part due to a later change of method, settings or past prices."),
        Column("monte_carlo", "float", "The remainder, which is simulation noise."),
        optional_text("restated_for", "The cause of `restatement`, if any: method, settings or prices."),
        *_FINGERPRINTS,
    ),
    names((*PAIR_KEY, HORIZON, CONFIDENCE)),
    public=False,
)

STRETCHES = Table(
    "stretches",
    "The return of the earlier day's positions up to the later day, against that day's model over that span.",
    (
        *PAIR_KEY,
        CONFIDENCE,
        Column("horizon_days", "int", "The trading days from the earlier day to the later."),
        Column("var", "float", "The earlier model's VaR over those days, as a fraction of value."),
        Column("var_se", "float", "Monte Carlo standard error of `var`."),
        Column("es", "float", "The earlier model's ES over those days, as a fraction of value."),
        Column("realized_return", "float", "The return of the earlier positions, bought and held."),
        Column("breach", "bool", "Whether the loss exceeded `var`."),
        Column("pit", "float", "The forecast probability of a return at or below the realised one."),
        Column("worst_date", "date", "The close at which the return since the earlier day was lowest."),
        Column("worst_return", "float", "The return from the earlier day to `worst_date`."),
        Column("worst_pit", "float", "The forecast probability of a low at or below `worst_return`."),
        Column("paths", "int", "The number of simulated paths."),
        _PATH_HASH,
        *_FINGERPRINTS,
    ),
    names((*PAIR_KEY, CONFIDENCE)),
    replaces=names(PAIR_KEY),
    public=False,
)

VAR_INTERVALS = Table(
    "var_intervals",
    "Bootstrap intervals for the estimation error of two VaRs and of their change, as fractions of value.",
    (
        *PAIR_KEY,
        HORIZON,
        CONFIDENCE,
        Column("coverage", "float", "The nominal coverage of the intervals, as a probability."),
        Column("replicates", "int", "The number of bootstrap samples asked for."),
        Column("failed", "int", "The number of samples that could not be fitted, and were left out."),
        Column("before_low", "float", "The lower end of the interval for the earlier VaR."),
        Column("before_high", "float", "The upper end of the interval for the earlier VaR."),
        Column("after_low", "float", "The lower end of the interval for the later VaR."),
        Column("after_high", "float", "The upper end of the interval for the later VaR."),
        Column("change_low", "float", "The lower end of the interval for the change."),
        Column("change_high", "float", "The upper end of the interval for the change."),
        *_FINGERPRINTS,
    ),
    names((*PAIR_KEY, HORIZON, CONFIDENCE)),
    replaces=names(PAIR_KEY),
    public=False,
)


def _current(table: Table) -> View:
    """Return the view of a table's rows whose two forecasts are both current, without their digests."""
    shown = (column for column in table.columns if column not in (*_FINGERPRINTS, _PATH_HASH))
    return View(table.name, table.description, (*shown, RUN_ID), "current_pairs")


TABLES = (VAR_CHANGES, STRETCHES, VAR_INTERVALS)
VIEWS = tuple(map(_current, TABLES))
