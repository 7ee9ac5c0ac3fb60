"""This module declares the tables of derived measures: risk by group, and risk against a benchmark.

The warehouse calls their rows supplements. They come from a forecast's scenarios, and can be added to a
stored forecast later without replacing it.
"""

from tailwatch.warehouse.schema import Column, Table, View, columns_of, names, optional, optional_text
from tailwatch.warehouse.tables.common import (
    ASSET,
    CONFIDENCE,
    FINGERPRINT,
    FORECAST_KEY,
    HORIZON,
    NOTES,
    RUN_ID,
    SETTINGS_HASH,
)

SUPPLEMENTS = Table(
    "supplements",
    "The forecasts that have derived measures. The measures of one forecast are replaced together.",
    (*FORECAST_KEY, FINGERPRINT, Column("inputs", "text", "Digest of the forecast and the measures asked.")),
    names(FORECAST_KEY),
    public=False,
)


def supplement(name: str, description: str, key: tuple[Column, ...], *values: Column) -> tuple[Table, View]:
    """Return the table of a derived measure, and the view of its rows whose forecast is still current.

    `key` is what identifies a row apart from the forecast's day, portfolio and model.
    """
    key = (*FORECAST_KEY, *key)
    table = Table(name, description, (*key, *values), names(key), parent="supplements", public=False)
    return table, View(name, description, table.public_columns, "current_supplement")


_TAG = Column("tag", "text", "What the positions are grouped by: currency, type, or a tag of yours.")
_GROUP = Column("group_name", "text", "The tag's value; (untagged) for the positions that have none.")

GROUP_RISK, GROUP_RISK_VIEW = supplement(
    "group_risk",
    "Risk by group, as fractions of the portfolio's value. A tag's components add up to the whole.",
    (_TAG, _GROUP, HORIZON, CONFIDENCE),
    Column("n_positions", "int", "The number of positions in the group."),
    Column("weight", "float", "The market value of the group's positions."),
    Column("exposure", "float", "Long minus short exposure, with a derivative counted as its underlying."),
    Column("gross_exposure", "float", "Long plus short exposure."),
    Column("var", "float", "VaR of the group held alone."),
    Column("es", "float", "ES of the group held alone."),
    Column("component_var", "float", "The group's part of the portfolio's VaR; negative for a hedge."),
    Column("component_es", "float", "The group's part of the portfolio's ES."),
)

POSITION_TAGS, POSITION_TAGS_VIEW = supplement(
    "position_tags", "The groups that each position is in.", (ASSET, _TAG), _GROUP
)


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


TABLES = (
    SUPPLEMENTS,
    GROUP_RISK,
    POSITION_TAGS,
    ACTIVE_RISK,
    ACTIVE_CONTRIBUTIONS,
    BENCHMARK_POSITIONS,
    ACTIVE_DISTRIBUTIONS,
    ACTIVE_REALIZED,
)

VIEWS = (
    GROUP_RISK_VIEW,
    POSITION_TAGS_VIEW,
    ACTIVE_RISK_VIEW,
    ACTIVE_CONTRIBUTIONS_VIEW,
    ACTIVE_OUTCOMES_VIEW,
)
