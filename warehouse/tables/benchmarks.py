"""This module declares the tables of risk against a benchmark, and of the active returns that followed."""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import (
    ASSET,
    CONFIDENCE,
    FORECAST_KEY,
    HORIZON,
    NOTES,
    RUN_ID,
    SETTINGS_HASH,
    columns_of,
    names,
    optional,
    optional_text,
)
from tailwatch.warehouse.tables.supplements import supplement

BENCHMARK = Column("benchmark", "text", "The asset or portfolio that serves as the benchmark.")
_DIGEST = Column("digest", "text", "Digest of the forecast and the benchmark's holdings and prices.")
_OUTCOME = (
    Column("target_date", "date", "The day on which the portfolio's horizon ended.", nullable=True),
    optional("benchmark_return", "The return of what the benchmark held at `as_of`; NULL until known."),
    optional("active_return", "The portfolio's return minus `benchmark_return`."),
    optional("pit", "The forecast probability of an active return at or below the realised one."),
)

ACTIVE_RISK, ACTIVE_RISK_VIEW = supplement(
    "active_risk",
    "Risk of the active return (portfolio minus benchmark), as fractions of the portfolio's value.",
    (HORIZON, CONFIDENCE),
    BENCHMARK,
    optional("active_var", "VaR of the active return. If the figures are NULL, `notes` says why."),
    optional("active_es", "ES of the active return."),
    optional("active_var_se", "Monte Carlo standard error of `active_var`."),
    optional("tracking_error", "Standard deviation of the active return over the horizon; not annualised."),
    optional("beta", "The beta of the portfolio's return to the benchmark's."),
    optional("benchmark_var", "VaR of the benchmark, as if the portfolio's value were invested in it."),
    optional("benchmark_es", "ES of the benchmark, as if the portfolio's value were invested in it."),
    optional("var_ratio", "The portfolio's VaR divided by `benchmark_var`."),
    NOTES,
)

ACTIVE_CONTRIBUTIONS, ACTIVE_CONTRIBUTIONS_VIEW = supplement(
    "active_contributions",
    "Each active weight's part of active VaR and ES, by its return minus the benchmark's. The parts add up.",
    (
        Column("asset", "text", "An asset of the portfolio or its benchmark; (cash) is the rest of each."),
        HORIZON,
        CONFIDENCE,
    ),
    Column("weight", "float", "The asset's weight in the portfolio, as a fraction of its value."),
    Column("benchmark_weight", "float", "The asset's weight in the benchmark, as a fraction of its value."),
    Column("component_var", "float", "The asset's part of `active_var`; negative for a hedge."),
    Column("component_es", "float", "The asset's part of `active_es`."),
)

BENCHMARK_POSITIONS, _ = supplement(
    "benchmark_positions",
    "The positions that the benchmark held.",
    (ASSET,),
    Column("weight", "float", "The position's size, as a fraction of the benchmark's value."),
    optional_text("terms", "The instrument's terms, as JSON; NULL for a spot holding."),
    optional_text("currency", "The currency that the benchmark was valued in, if declared."),
)

ACTIVE_DISTRIBUTIONS, _ = supplement(
    "active_distributions",
    "The whole forecast distribution of the active return.",
    (HORIZON,),
    Column("quantiles", "floats", "Active returns at the quantile levels of the table `distributions`."),
    _DIGEST,
)

ACTIVE_REALIZED = Table(
    "active_realized",
    "Realised active returns. A row applies to the distribution with the same `digest`.",
    (*FORECAST_KEY, HORIZON, *_OUTCOME, _DIGEST),
    names((*FORECAST_KEY, HORIZON)),
    public=False,
)

ACTIVE_OUTCOMES_VIEW = View(
    "active_outcomes",
    "Each row of `active_risk`, with the active return that followed.",
    (
        *columns_of(ACTIVE_RISK.columns, *ACTIVE_RISK.key, "benchmark"),
        *columns_of(ACTIVE_RISK.columns, "active_var", "active_es", "tracking_error"),
        *_OUTCOME,
        Column("breach", "bool", "Whether the active loss exceeded `active_var`; NULL until known.", True),
        SETTINGS_HASH,
        RUN_ID,
    ),
)

TABLES = (ACTIVE_RISK, ACTIVE_CONTRIBUTIONS, BENCHMARK_POSITIONS, ACTIVE_DISTRIBUTIONS, ACTIVE_REALIZED)
VIEWS = (ACTIVE_RISK_VIEW, ACTIVE_CONTRIBUTIONS_VIEW, ACTIVE_OUTCOMES_VIEW)
