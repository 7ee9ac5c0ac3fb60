"""Common factors, the risk that comes from them, and checks of a forecast against another model."""

from tailwatch.warehouse.schema import Column
from tailwatch.warehouse.tables.common import ASSET, CONFIDENCE, FORECAST_KEY, HORIZON
from tailwatch.warehouse.tables.forecasts import forecast_part

_FACTOR = Column("factor", "int", "From 1, by the variance explained. Each day finds its factors anew.")

COMMON_FACTORS = forecast_part(
    "common_factors",
    "The factors of a factor-copula model. Stored by `run` and `compare`.",
    (*FORECAST_KEY, _FACTOR),
    Column("variance_share", "float", "Share of the assets' standardised variance that lies along it."),
    Column("next_sigma", "float", "Its volatility on the next day; 1 is usual for the window."),
    Column("persistence", "float", "Share of a change in its variance that lasts to the next day."),
    Column("closest_assets", "text", "The assets that load most on it, for their own volatility."),
)

FACTOR_LOADINGS = forecast_part(
    "factor_loadings",
    "How each series moves with each of `common_factors`.",
    (*FORECAST_KEY, _FACTOR, ASSET),
    Column(
        "loading", "float", "Its log return, or difference, when the factor rises by one usual deviation."
    ),
)

FACTOR_RISK = forecast_part(
    "factor_risk",
    "The portfolio's risk from each of `common_factors`, and its specific risk. The parts add up.",
    (
        *FORECAST_KEY,
        Column("source", "text", "factor 1, factor 2 and so on, or specific."),
        HORIZON,
        CONFIDENCE,
    ),
    Column("var", "float", "VaR of this source alone, as a fraction of the portfolio's value."),
    Column("es", "float", "ES of this source alone."),
    Column("component_var", "float", "Its part of the portfolio's `var`."),
    Column("component_es", "float", "Its part of the portfolio's `es`."),
)

MODEL_CHECKS = forecast_part(
    "model_checks",
    "A forecast of spot holdings beside the top-down model's. Stored by `run` and `compare`.",
    (*FORECAST_KEY, Column("check_name", "text", "top-down.")),
    HORIZON,
    CONFIDENCE,
    Column("var", "float", "The model's VaR."),
    Column("challenger_var", "float", "The challenger's."),
    Column("message", "text", "The warning, where they differ by more than is usual.", nullable=True),
)

TABLES = (COMMON_FACTORS, FACTOR_LOADINGS, FACTOR_RISK, MODEL_CHECKS)
VIEWS = ()
