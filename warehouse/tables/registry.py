"""Everything that a warehouse holds."""

from pathlib import Path

from tailwatch.analysis.risk_change import NOISE_MULTIPLE
from tailwatch.warehouse.schema import Catalog, Macro
from tailwatch.warehouse.tables import (
    alerts,
    backtests,
    benchmarks,
    comparisons,
    diagnostics,
    factors,
    fits,
    forecasts,
    groups,
    market,
    monitoring,
    outcomes,
    runs,
    stress,
    structured_notes,
    supplements,
)

# A view may use those of the topics before it.
_TOPICS = (
    *(forecasts, outcomes, fits, market, runs, backtests, comparisons, stress, structured_notes, alerts),
    *(supplements, groups, benchmarks, monitoring, factors, diagnostics),
)
_COMPARE = Macro(
    "compare",
    "compare(before, after): risk and parameters on two days, and the change.",
    {"noise_multiple": NOISE_MULTIPLE},
)

CATALOG = Catalog(
    tables=tuple(table for topic in _TOPICS for table in topic.TABLES),
    views=tuple(view for topic in _TOPICS for view in topic.VIEWS),
    macros=(_COMPARE,),
    sql_folder=Path(__file__).parent.parent / "views",
)
