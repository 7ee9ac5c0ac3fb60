"""Risk against a benchmark, and what came of it."""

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
)
from tailwatch.warehouse.tables.supplements import supplement

BENCHMARK = Column("benchmark", "text", "The asset or portfolio that it is measured against.")
_DIGEST = Column("digest", "text", "Of the forecast's fingerprint, and the benchmark's holdings and prices.")
_OUTCOME = (
    Column("target_date", "date", "The day on which the portfolio's horizon ended.", nullable=True),
    optional("benchmark_return", "Of what the benchmark held at `as_of`; NULL until known."),
    optional("active_return", "The portfolio's return less that."),
    optional("pit", "Forecast probability of an active return at or below the realised one."),
)

ACTIVE_RISK, ACTIVE_RISK_VIEW = supplement(
    "active_risk",
    "Risk of the portfolio's return less its benchmark's, as fractions of the portfolio's value.",
    (HORIZON, CONFIDENCE),
    BENCHMARK,
    optional("active_var", "VaR of that difference. The figures are NULL on a day that `notes` explains."),
    optional("active_es", "Its ES."),
    optional("active_var_se", "Monte Carlo standard error of `active_var`."),
    optional("tracking_error", "The difference's standard deviation over the horizon; not annualised."),
    optional("beta", "Of the portfolio's return to the benchmark's."),
    optional("benchmark_var", "VaR of the benchmark, were the portfolio's value held in it."),
    optional("benchmark_es", "Its ES."),
    optional("var_ratio", "The portfolio's VaR over `benchmark_var`."),
    NOTES,
)

ACTIVE_CONTRIBUTIONS, ACTIVE_CONTRIBUTIONS_VIEW = supplement(
    "active_contributions",
    "Each active weight's part of active VaR and ES, by its return less the benchmark's. The parts add up.",
    (
        Column("asset", "text", "Held by the portfolio or its benchmark; (cash) is the rest of each."),
        HORIZON,
        CONFIDENCE,
    ),
    Column("weight", "float", "In the portfolio."),
    Column("benchmark_weight", "float", "In the benchmark."),
    Column("component_var", "float", "Part of `active_var`; negative hedges."),
    Column("component_es", "float", "Part of `active_es`."),
)

BENCHMARK_POSITIONS, _ = supplement(
    "benchmark_positions",
    "What the benchmark held.",
    (ASSET,),
    Column("weight", "float", "Fraction of the benchmark's value."),
    Column("terms", "text", "The instrument's terms, as JSON; NULL for a spot holding.", nullable=True),
    Column("currency", "text", "The currency that it was counted in, if any is declared.", nullable=True),
)

ACTIVE_DISTRIBUTIONS, _ = supplement(
    "active_distributions",
    "The whole forecast distribution of the active return.",
    (HORIZON,),
    Column("quantiles", "floats", "At the levels of `distributions`."),
    _DIGEST,
)

ACTIVE_REALIZED = Table(
    "active_realized",
    "Realised active returns. A row counts for the distribution that has its digest.",
    (*FORECAST_KEY, HORIZON, *_OUTCOME, _DIGEST),
    names((*FORECAST_KEY, HORIZON)),
    public=False,
)

ACTIVE_OUTCOMES_VIEW = View(
    "active_outcomes",
    "Each row of `active_risk` beside what happened.",
    (
        *columns_of(ACTIVE_RISK.columns, *ACTIVE_RISK.key, "benchmark"),
        *columns_of(ACTIVE_RISK.columns, "active_var", "active_es", "tracking_error"),
        *_OUTCOME,
        Column("breach", "bool", "It fell behind by more than `active_var`; NULL until known.", True),
        SETTINGS_HASH,
        RUN_ID,
    ),
)

TABLES = (ACTIVE_RISK, ACTIVE_CONTRIBUTIONS, BENCHMARK_POSITIONS, ACTIVE_DISTRIBUTIONS, ACTIVE_REALIZED)
VIEWS = (ACTIVE_RISK_VIEW, ACTIVE_CONTRIBUTIONS_VIEW, ACTIVE_OUTCOMES_VIEW)
