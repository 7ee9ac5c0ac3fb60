"""Why risk changed between two days, and whether the earlier forecast held.

A row names the two forecasts that it was made from, and its view shows it only while both are current.
"""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import CONFIDENCE, HORIZON, MODEL, PORTFOLIO, RUN_ID, names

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
        Column("var_after", "float", "The later VaR."),
        Column("change", "float", "`var_after` less `var_before`."),
        Column("change_se", "float", "Monte Carlo standard error of `change`."),
        Column("positions", "float", "Due to the weights, and to assets held on one of the days only."),
        Column("volatility", "float", "Due to each asset's volatility and its dynamics."),
        Column("tails", "float", "Due to the shape of each asset's standardised residuals."),
        Column("dependence", "float", "Due to the copula."),
        Column("mean", "float", "Due to the expected returns."),
        Column("restatement", "float", "Due to settings or prices that changed since the earlier forecast."),
        Column("monte_carlo", "float", "The remainder, which is simulation noise."),
        Column(
            "restated_for", "text", "method, settings or prices, if changed since the earlier forecast.", True
        ),
        *_FINGERPRINTS,
    ),
    names((*PAIR_KEY, HORIZON, CONFIDENCE)),
    public=False,
)

STRETCHES = Table(
    "stretches",
    "What the earlier positions earned up to the later day, against the earlier model simulated that far.",
    (
        *PAIR_KEY,
        CONFIDENCE,
        Column("horizon_days", "int", "Trading days from the earlier day to the later."),
        Column("var", "float", "The earlier model's VaR over those days."),
        Column("var_se", "float", "Its Monte Carlo standard error."),
        Column("es", "float", "The earlier model's ES over those days."),
        Column("realized_return", "float", "Return of the earlier positions, bought and held."),
        Column("breach", "bool", "The loss exceeded `var`."),
        Column("pit", "float", "Forecast probability of a return at or below the realised one."),
        Column("worst_date", "date", "The close at which the return since the earlier day was lowest."),
        Column("worst_return", "float", "That return."),
        Column("worst_pit", "float", "Forecast probability of a lowest point at or below it."),
        Column("paths", "int", "Simulated paths."),
        _PATH_HASH,
        *_FINGERPRINTS,
    ),
    names((*PAIR_KEY, CONFIDENCE)),
    replaces=names(PAIR_KEY),
    public=False,
)

VAR_INTERVALS = Table(
    "var_intervals",
    "Bootstrap intervals for the estimation error of two VaRs and of their change.",
    (
        *PAIR_KEY,
        HORIZON,
        CONFIDENCE,
        Column("coverage", "float", "Nominal coverage of the intervals."),
        Column("replicates", "int", "Bootstrap samples asked for."),
        Column("failed", "int", "Those that could not be fitted, and were left out."),
        Column("before_low", "float", "Lower end for the earlier VaR."),
        Column("before_high", "float", "Upper end for the earlier VaR."),
        Column("after_low", "float", "Lower end for the later VaR."),
        Column("after_high", "float", "Upper end for the later VaR."),
        Column("change_low", "float", "Lower end for the change."),
        Column("change_high", "float", "Upper end for the change."),
        *_FINGERPRINTS,
    ),
    names((*PAIR_KEY, HORIZON, CONFIDENCE)),
    replaces=names(PAIR_KEY),
    public=False,
)


def _current(table: Table) -> View:
    shown = (column for column in table.columns if column not in (*_FINGERPRINTS, _PATH_HASH))
    return View(table.name, table.description, (*shown, RUN_ID), "current_pairs")


TABLES = (VAR_CHANGES, STRETCHES, VAR_INTERVALS)
VIEWS = tuple(map(_current, TABLES))
