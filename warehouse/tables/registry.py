"""Everything that a warehouse holds. A view may use those listed before it."""

from pathlib import Path

from tailwatch.warehouse.schema import Catalog, Macro
from tailwatch.warehouse.tables import fits, forecasts, market, outcomes, runs

CATALOG = Catalog(
    tables=(
        forecasts.FORECASTS,
        forecasts.POSITIONS,
        forecasts.RISK,
        forecasts.CONTRIBUTIONS,
        forecasts.DISTRIBUTIONS,
        forecasts.PATH_QUANTILES,
        fits.MARGINALS,
        fits.FIT_DETAILS,
        fits.COPULAS,
        fits.CORRELATIONS,
        outcomes.REALIZED,
        outcomes.RECALIBRATIONS,
        market.SERIES,
        market.OBSERVATIONS,
        market.FINDINGS,
        runs.RUNS,
        runs.FAILURES,
    ),
    views=(
        forecasts.RISK_VIEW,
        outcomes.OUTCOMES_VIEW,
        fits.MARGINALS_VIEW,
        fits.RESIDUALS_VIEW,
        fits.VARIANCE_TERM_VIEW,
        market.FINDINGS_VIEW,
        market.PRICES_VIEW,
        market.RETURNS_VIEW,
        runs.FAILURES_VIEW,
    ),
    macros=(Macro("compare", "compare(before, after): risk and parameters on two days, and the change."),),
    sql_folder=Path(__file__).parent.parent / "views",
)
