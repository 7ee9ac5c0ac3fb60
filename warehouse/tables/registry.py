"""Everything that a warehouse holds."""

from pathlib import Path

from tailwatch.warehouse.schema import Catalog, Macro
from tailwatch.warehouse.tables import (
    alerts,
    backtests,
    changes,
    fits,
    forecasts,
    market,
    notes,
    outcomes,
    runs,
    stress,
)

# A view may use those of the topics before it.
_TOPICS = (forecasts, outcomes, fits, market, runs, backtests, changes, stress, notes, alerts)

CATALOG = Catalog(
    tables=tuple(table for topic in _TOPICS for table in topic.TABLES),
    views=tuple(view for topic in _TOPICS for view in topic.VIEWS),
    macros=(Macro("compare", "compare(before, after): risk and parameters on two days, and the change."),),
    sql_folder=Path(__file__).parent.parent / "views",
)
