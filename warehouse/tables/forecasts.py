"""This module declares the tables of forecasts: their positions, their risk and the returns that followed.

A forecast is one day of one portfolio under one model. When it is stored again, its rows in all the tables
made by `forecast_part` are replaced together.
"""

from tailwatch.analysis.profit import CAUSE_COLUMNS, CAUSES
from tailwatch.warehouse.schema import Column, Table, View, columns_of, names, optional, optional_text
from tailwatch.warehouse.tables.common import (
    AS_OF,
    ASSET,
    CONFIDENCE,
    FINGERPRINT,
    FORECAST_KEY,
    HORIZON,
    PORTFOLIO,
    RISK_KEY,
    RUN_ID,
    SERIES_KEY,
    SETTINGS_HASH,
)
from tailwatch.warehouse.tables.profit import ACTUAL_RETURN


def forecast_part(
    name: str, description: str, key: tuple[Column, ...], *values: Column, public: bool = True
) -> Table:
    """Return a table whose rows belong to a forecast, and are replaced when that forecast is stored again."""
    return Table(name, description, (*key, *values), names(key), parent="forecasts", public=public)


FORECASTS = Table(
    "forecasts",
    "One row for each day, portfolio and model, with what its forecast was made from.",
    (
        *FORECAST_KEY,
        Column("method", "text", "factor-copula, copula, top-down, historical, ewma or filtered."),
        optional("value", "The money that weights, VaR and ES are fractions of; NULL if none was given."),
        optional_text("currency", "The portfolio's currency, if declared."),
        Column("n_assets", "int", "The number of positions held."),
        Column("paths", "int", "The number of simulated paths."),
        Column("bounded_share", "float", "The share of simulated daily moves cut off at `move_bound`."),
        optional_text("notes", "Assumptions and caveats, such as fallbacks, one to a line."),
        Column(
            "detail",
            "int",
            "What is stored. 0: the figures; 1: also correlations; 2: also the fan chart and residuals; "
            "3: also the correlations of a large portfolio.",
        ),
        Column("recalibration_rate", "float", "The step by which each outcome adjusts the recalibrated VaR."),
        SETTINGS_HASH,
        FINGERPRINT,
        optional_text("base", "What `value` is: value or nav, as set; else the net or gross holdings."),
        optional("proxied_share", "The share of the value whose history is partly or wholly a proxy's."),
        optional("stale_share", "The share of the value whose price is missing, though it was no holiday."),
        Column(
            "provisional", "bool", "Whether a price was missing, whose arrival will renew the forecast.", True
        ),
        optional_text(
            "continues", "The `settings_hash` of the record it continues, if the default method changed."
        ),
        Column("nav_date", "date", "The date of the net asset value, if `base` is nav.", nullable=True),
        Column("revision", "int", "The revision of the method used; NULL means 1.", nullable=True),
        Column("holdings_date", "date", "The date of the statement of holdings, if it has one.", True),
    ),
    names(FORECAST_KEY),
    public=False,
)

FORECASTS_VIEW = View("forecasts", FORECASTS.description, (*FORECASTS.columns, RUN_ID))

BASES_VIEW = View(
    "bases",
    "The value that each forecast's fractions refer to, with those of earlier forecasts.",
    (
        *FORECAST_KEY,
        *columns_of(FORECASTS.columns, "value", "base"),
        optional("previous_value", "The `value` of the previous forecast, in money."),
        optional_text("previous_base", "The `base` of the previous forecast."),
        optional("last_net_value", "The latest `value`, up to this day, whose `base` was net."),
    ),
)

EXCHANGE_RATES = forecast_part(
    "exchange_rates",
    "The rates at which foreign positions were valued.",
    (*FORECAST_KEY, Column("currency", "text", "The foreign currency.")),
    Column("rate", "float", "The price of one unit of that currency, in the portfolio's currency."),
)

POSITIONS = forecast_part(
    "positions",
    "The positions that each forecast was made for.",
    (*FORECAST_KEY, ASSET),
    Column(
        "weight", "float", "The position's value or notional, over the portfolio's value; negative is short."
    ),
    optional("amount", "The position's market value, in the portfolio's currency."),
    optional("quantity", "The units held, where quantities were given."),
    Column("price", "float", "The value of one unit, in the portfolio's currency."),
    Column("price_date", "date", "The date of the last price; before `as_of` if its market was shut."),
    Column("first_date", "date", "The date of the first price in the estimation window."),
    optional_text("fit_id", "Identifies the row of `marginals` that was used, if any."),
    optional_text("terms", "The instrument's terms, as JSON; NULL for a spot holding."),
    optional("exposure", "The equivalent holding of the underlying, in money; for an option, by its delta."),
    optional_text("marks", "Terms set from that day's market, such as an implied volatility, as JSON."),
    optional_text("name", "The holdings file's own name for the position."),
    optional_text("isin", "The position's ISIN, where the holdings file gives one."),
)

RECONCILIATION = Table(
    "reconciliation",
    "Each position's value in the holdings file beside Tailwatch's own, both on the statement's date.",
    (
        AS_OF,
        PORTFOLIO,
        optional_text("asset", "The position's name; NULL for the whole portfolio."),
        optional("stated_value", "The file's value or total, with accrued interest; NULL if it has none."),
        Column("value", "float", "Tailwatch's value. Both are in the portfolio's currency."),
        optional("difference", "`value` less `stated_value`."),
        Column("digest", "text", "Digest of the day's rows, by which a corrected file is noticed."),
    ),
    ("as_of", "portfolio", "asset"),
    replaces=("as_of", "portfolio"),
)

SENSITIVITIES = forecast_part(
    "sensitivities",
    "What each position gains from a small move of each risk factor, in portfolios that hold instruments.",
    (
        *FORECAST_KEY,
        ASSET,
        Column(
            "risk_factor", "text", "Such as SP500, fx:USD, curve:USD:10Y, spread:IG, vol:SP500:3M or time."
        ),
        Column("measure", "text", "The sensitivity: delta, gamma, vega, theta, dv01 or cs01."),
    ),
    Column(
        "amount",
        "float",
        "In money. delta: 100 times the gain for +1%; gamma: the change in delta for +1%; vega: the gain "
        "for +1 point of volatility; theta: the gain in a calendar day; dv01, cs01: the gain for -1 bp.",
    ),
)

_WINDOW = (
    Column("asset", "text", "The risk factor: a price series, or a name such as fx:USD."),
    Column("price_date", "date", "The date of the risk factor's last value."),
    Column("first_date", "date", "The date of the first value in its estimation window."),
    *columns_of(POSITIONS.columns, "fit_id"),
)

FACTOR_WINDOWS = forecast_part(
    "factor_windows",
    "The estimation window of each risk factor, other than a spot holding's own price.",
    (*FORECAST_KEY, _WINDOW[0]),
    *_WINDOW[1:],
    public=False,
)

RISK_FACTORS_VIEW = View(
    "risk_factors",
    "The series that each forecast was modelled on.",
    (*FORECAST_KEY, *_WINDOW, Column("commit_id", "int", "The commit that stored the forecast.")),
)

RISK = forecast_part(
    "risk",
    "The simulated VaR and ES of each portfolio and position, before recalibration.",
    RISK_KEY,
    Column(
        "var", "float", "Value at Risk: a loss, as a positive fraction of the portfolio's or asset's value."
    ),
    Column("es", "float", "Expected Shortfall: the mean loss beyond VaR, in the same unit."),
    Column("var_se", "float", "Monte Carlo standard error of `var`."),
    Column("es_se", "float", "Monte Carlo standard error of `es`."),
    optional("var_amount", "`var` in money; NULL if the portfolio has no value."),
    optional("es_amount", "`es` in money; NULL if the portfolio has no value."),
    Column("expected_return", "float", "The mean simple return over the horizon."),
    Column("volatility", "float", "The standard deviation of the return over the horizon; not annualised."),
    optional("undiversified_var", "For the whole portfolio, the weighted sum of its positions' own VaRs."),
    optional("evt_var", "An asset's one-day VaR in closed form, from its Pareto tail; otherwise NULL."),
    optional("evt_es", "An asset's one-day ES in closed form, from its Pareto tail; otherwise NULL."),
    public=False,
)

CONTRIBUTIONS = forecast_part(
    "contributions",
    "Each position's part of the portfolio's VaR and ES, as fractions of its value. The parts add up.",
    (*FORECAST_KEY, ASSET, HORIZON, CONFIDENCE),
    Column("weight", "float", "The position's size, as a fraction of the portfolio's value."),
    Column("component_var", "float", "The position's part of the portfolio's VaR; negative for a hedge."),
    Column("component_es", "float", "The position's part of the portfolio's ES."),
)

DISTRIBUTIONS = forecast_part(
    "distributions",
    "The whole forecast distribution.",
    SERIES_KEY,
    Column("quantiles", "floats", "Simple returns at fixed quantile levels, evenly spaced in normal score."),
    public=False,
)

PATH_QUANTILES = forecast_part(
    "path_quantiles",
    "The portfolio's simulated return by day, for a fan chart. Stored by `run` and `compare`.",
    (*FORECAST_KEY, Column("day", "int", "Trading days ahead."), Column("level", "float", "Quantile level.")),
    Column("cumulative_return", "float", "The quantile of the simple return from `as_of` to that day."),
)

RISK_VIEW = View(
    "risk",
    "Value at Risk and Expected Shortfall of each portfolio and of each position in it.",
    (
        *RISK.columns,
        optional("var_recalibrated", "`var` scaled by its record of breaches up to `as_of`."),
        optional("es_recalibrated", "`es` scaled by the same factor as `var_recalibrated`."),
        *columns_of(FORECASTS.columns, "settings_hash"),
        RUN_ID,
    ),
)


REALIZED = Table(
    "realized",
    "Realised returns. A row applies to the forecast with the same `fingerprint`.",
    (
        *SERIES_KEY,
        Column("target_date", "date", "The day on which the horizon ended.", nullable=True),
        optional("realized_return", "The simple return of the positions held at `as_of`; NULL until known."),
        optional("pit", "The forecast probability of a return at or below the realised one."),
        Column(
            "provisional", "bool", "Whether a small position's last close stands in for a late price.", True
        ),
        FINGERPRINT,
        optional_text("source", "The return's source: market (traded prices), model (our pricer) or mixed."),
        Column("revision", "int", "The method's revision, if the statements' prices were consulted.", True),
        *(
            optional(name, f"The {cause} part of a one-day outcome, as a fraction of the portfolio's value.")
            for cause, name in zip(CAUSES, CAUSE_COLUMNS, strict=True)
        ),
    ),
    names(SERIES_KEY),
    public=False,
)

RECALIBRATIONS = Table(
    "recalibrations",
    "Scale factors from earlier outcomes. A row applies to the forecast with the same `fingerprint`.",
    (*RISK_KEY, Column("factor", "float", "The multiplier of VaR and ES."), FINGERPRINT),
    names(RISK_KEY),
    public=False,
)

OUTCOMES_VIEW = View(
    "outcomes",
    "Each row of `risk`, with the return that followed.",
    (
        *RISK_KEY,
        *columns_of(REALIZED.columns, "target_date"),
        *columns_of(RISK_VIEW.columns, "var", "es"),
        *columns_of(REALIZED.columns, "realized_return"),
        Column("breach", "bool", "Whether the loss exceeded `var`; NULL until known.", nullable=True),
        *columns_of(REALIZED.columns, "pit"),
        *columns_of(RISK_VIEW.columns, "volatility", "var_recalibrated", "es_recalibrated"),
        SETTINGS_HASH,
        RUN_ID,
        *columns_of(REALIZED.columns, "source", "provisional"),
        ACTUAL_RETURN,
    ),
)

TABLES = (
    FORECASTS,
    EXCHANGE_RATES,
    POSITIONS,
    RECONCILIATION,
    SENSITIVITIES,
    FACTOR_WINDOWS,
    RISK,
    CONTRIBUTIONS,
    DISTRIBUTIONS,
    PATH_QUANTILES,
    REALIZED,
    RECALIBRATIONS,
)
VIEWS = (FORECASTS_VIEW, BASES_VIEW, RISK_FACTORS_VIEW, RISK_VIEW, OUTCOMES_VIEW)
