"""This module gathers all declared tables, views and macros into `CATALOG`, the warehouse's schema."""

from pathlib import Path

from tailwatch.analysis.level import NOISE_MULTIPLE
from tailwatch.warehouse.schema import Catalog, Macro
from tailwatch.warehouse.tables import (
    backtests,
    comparisons,
    derived_measures,
    fits,
    forecasts,
    market,
    monitoring,
    profit,
    runs,
    stress,
)

# The order matters: a view may read only the views that are declared before it.
_TOPICS = (
    forecasts,
    fits,
    market,
    runs,
    backtests,
    comparisons,
    stress,
    derived_measures,
    monitoring,
    profit,
)
_COMPARE = Macro(
    "compare",
    "compare(before, after): the risk and fitted parameters of two days, and their change.",
    {"noise_multiple": NOISE_MULTIPLE},
)

CATALOG = Catalog(
    tables=tuple(table for topic in _TOPICS for table in topic.TABLES),
    views=tuple(view for topic in _TOPICS for view in topic.VIEWS),
    macros=(_COMPARE,),
    sql_folder=Path(__file__).parent.parent / "views",
)
