"""A forecast is one day of one portfolio under one model. Its rows are superseded together."""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import (
    ASSET,
    CONFIDENCE,
    FINGERPRINT,
    FORECAST_KEY,
    HORIZON,
    RISK_KEY,
    RUN_ID,
    SERIES_KEY,
    SETTINGS_HASH,
    columns_of,
    names,
    optional,
)


def forecast_part(
    name: str, description: str, key: tuple[Column, ...], *values: Column, public: bool = True
) -> Table:
    return Table(name, description, (*key, *values), names(key), parent="forecasts", public=public)


FORECASTS = Table(
    "forecasts",
    "What each forecast was made from.",
    (
        *FORECAST_KEY,
        Column("method", "text", "factor-copula, copula, top-down, historical, ewma or filtered."),
        optional("value", "The value that weights, VaR and ES are fractions of; NULL if none was given."),
        Column("currency", "text", "The portfolio's currency, if declared.", nullable=True),
        Column("n_assets", "int", "Assets held."),
        Column("paths", "int", "Simulated paths."),
        Column("bounded_share", "float", "Share of simulated daily moves cut off at `move_bound`."),
        Column("notes", "text", "What a reader should know, a line each, such as fallbacks.", nullable=True),
        Column(
            "detail",
            "int",
            "0: figures; 1: correlations; 2: also the fan and residuals; 3: and a large book's correlations.",
        ),
        Column("recalibration_rate", "float", "Step size of the recalibration."),
        SETTINGS_HASH,
        FINGERPRINT,
        Column(
            "base", "text", "What `value` is: value or nav, as set; else the net value, or the gross.", True
        ),
        optional("proxied_share", "Share of the value whose history comes in part or whole from a proxy."),
        optional("stale_share", "Share of the value whose price is missing, though it was no holiday."),
        Column(
            "provisional", "bool", "It was made without some price, and is made again if that comes.", True
        ),
        Column(
            "continues",
            "text",
            "The `settings_hash` of the record that it continues, under the former default method.",
            nullable=True,
        ),
        Column(
            "nav_date", "date", "When the net asset value was struck, if that is the base.", nullable=True
        ),
        Column(
            "revision", "int", "The revision of the method that made it; NULL stands for 1.", nullable=True
        ),
    ),
    names(FORECAST_KEY),
    public=False,
)

FORECASTS_VIEW = View("forecasts", FORECASTS.description, (*FORECASTS.columns, RUN_ID))

BASES_VIEW = View(
    "bases",
    "What each forecast's fractions are of, beside what earlier ones' were.",
    (
        *FORECAST_KEY,
        *columns_of(FORECASTS.columns, "value", "base"),
        optional("previous_value", "The value of the forecast before."),
        Column("previous_base", "text", "The base of the forecast before.", nullable=True),
        optional(
            "last_net_value", "The value of the last forecast up to this one whose base was the net value."
        ),
    ),
)

EXCHANGE_RATES = forecast_part(
    "exchange_rates",
    "The rates at which foreign positions were valued.",
    (*FORECAST_KEY, Column("currency", "text", "The foreign currency.")),
    Column("rate", "float", "Its price in the portfolio's currency."),
)

POSITIONS = forecast_part(
    "positions",
    "What was held.",
    (*FORECAST_KEY, ASSET),
    Column("weight", "float", "Fraction of the portfolio's value; negative is short."),
    optional("amount", "The position in money."),
    optional("quantity", "Units held, where quantities were given."),
    Column("price", "float", "The last price, in the portfolio's currency."),
    Column("price_date", "date", "Its date: before `as_of` where the asset's market was shut."),
    Column("first_date", "date", "Date of the first price in the window."),
    Column("fit_id", "text", "The row of `marginals` that was used.", nullable=True),
    Column("terms", "text", "The instrument's terms, as JSON; NULL for a spot holding.", nullable=True),
    optional(
        "exposure", "The holding of its underlying that it amounts to, in money; an option's by its delta."
    ),
    Column(
        "marks", "text", "What that day's market decided, as JSON: an implied volatility, say.", nullable=True
    ),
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
        Column("measure", "text", "delta, gamma, vega, theta, dv01 or cs01."),
    ),
    Column(
        "amount",
        "float",
        "In money. delta: 100 times the gain for +1%; gamma: its change for +1%; vega: for +1 point; "
        "theta: for a day; dv01, cs01: for -1 bp.",
    ),
)

_WINDOW = (
    Column("asset", "text", "The risk factor: a price series, or a name such as fx:USD."),
    Column("price_date", "date", "Date of its last value."),
    Column("first_date", "date", "Date of the first value in its window."),
    *columns_of(POSITIONS.columns, "fit_id"),
)

FACTOR_WINDOWS = forecast_part(
    "factor_windows",
    "The windows that are not a spot holding's own price.",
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
    "Simulated risk.",
    RISK_KEY,
    Column(
        "var",
        "float",
        "Value at Risk: a loss, as a positive fraction of the portfolio's or the asset's value.",
    ),
    Column("es", "float", "Expected Shortfall: the mean loss in the worst 1 - confidence of outcomes."),
    Column("var_se", "float", "Monte Carlo standard error of `var`."),
    Column("es_se", "float", "Monte Carlo standard error of `es`."),
    optional("var_amount", "`var` in money; NULL if the portfolio has no value."),
    optional("es_amount", "`es` in money."),
    Column("expected_return", "float", "Mean simple return over the horizon."),
    Column("volatility", "float", "Standard deviation of that return; not annualised."),
    optional("undiversified_var", "Whole portfolio: the sum of its positions' own VaRs."),
    optional("evt_var", "An asset over one day: VaR in closed form from its Pareto tail."),
    optional("evt_es", "The same for ES."),
    public=False,
)

CONTRIBUTIONS = forecast_part(
    "contributions",
    "Each asset's part of the portfolio's VaR and ES. The parts add up.",
    (*FORECAST_KEY, ASSET, HORIZON, CONFIDENCE),
    Column("weight", "float", "Fraction of the portfolio's value."),
    Column(
        "component_var", "float", "Part of `var`, as a fraction of the portfolio's value; negative hedges."
    ),
    Column("component_es", "float", "Part of `es`."),
)

DISTRIBUTIONS = forecast_part(
    "distributions",
    "The whole forecast distribution.",
    SERIES_KEY,
    Column("quantiles", "floats", "Simple returns at fixed levels, evenly spaced in normal score."),
    public=False,
)

PATH_QUANTILES = forecast_part(
    "path_quantiles",
    "The portfolio's simulated return by day, for a fan chart. Stored by `run` and `compare`.",
    (*FORECAST_KEY, Column("day", "int", "Trading days ahead."), Column("level", "float", "Quantile level.")),
    Column("cumulative_return", "float", "Simple return since `as_of` at that level."),
)

RISK_VIEW = View(
    "risk",
    "Value at Risk and Expected Shortfall of each portfolio and of each position in it.",
    (
        *RISK.columns,
        optional("var_recalibrated", "`var` scaled by its record of breaches up to `as_of`."),
        optional("es_recalibrated", "`es` scaled likewise."),
        *columns_of(FORECASTS.columns, "settings_hash"),
        RUN_ID,
    ),
)

TABLES = (
    FORECASTS,
    EXCHANGE_RATES,
    POSITIONS,
    SENSITIVITIES,
    FACTOR_WINDOWS,
    RISK,
    CONTRIBUTIONS,
    DISTRIBUTIONS,
    PATH_QUANTILES,
)
VIEWS = (FORECASTS_VIEW, BASES_VIEW, RISK_FACTORS_VIEW, RISK_VIEW)
