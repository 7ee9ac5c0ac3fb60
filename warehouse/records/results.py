"""This module loads stored days as `DayResult` objects, the same that `var` and the Python API compute."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from tailwatch.config.settings import Settings
from tailwatch.day.result import DayResult
from tailwatch.forecast.plan import ForecastKey
from tailwatch.monitoring.limits import judge_limits, limits_of
from tailwatch.monitoring.verdicts import Verdict
from tailwatch.warehouse.records.verdicts import read_figures
from tailwatch.warehouse.snapshot import Snapshot

# The rows of these views belong to a portfolio's day, whichever model they were measured with.
_PORTFOLIO_VIEWS = ("limit_uses", "compliance", "stress_scenarios")


def read_view(snapshot: Snapshot, view: str, keys: Iterable[ForecastKey]) -> pd.DataFrame:
    """Return the rows of a view that belong to the forecasts `keys`, sorted by all columns."""
    snapshot.register("shown", pd.DataFrame(map(vars, keys)))
    shared = "as_of, portfolio" if view in _PORTFOLIO_VIEWS else "as_of, portfolio, model"
    return snapshot.sql(f"FROM {view} SEMI JOIN shown USING ({shared}) ORDER BY ALL NULLS FIRST")


def read_results(snapshot: Snapshot, settings: Settings, keys: list[ForecastKey]) -> list[DayResult]:
    """Return the stored result of each forecast in `keys`.

    Limits and rules are left out where `settings` no longer set any, as are scenarios that are no longer
    chosen.
    """
    views = {view: read_view(snapshot, view, keys) for view in DayResult.views()} if keys else {}
    results = []
    for key in keys:
        tables = {view: _rows_of(key, view, rows) for view, rows in views.items()}
        results.append(_apply_settings(DayResult.from_tables(key, tables), snapshot, settings))
    return results


def _rows_of(key: ForecastKey, view: str, rows: pd.DataFrame) -> pd.DataFrame:
    of_day = (rows["as_of"] == pd.Timestamp(key.as_of)) & (rows["portfolio"] == key.portfolio)
    return rows[of_day if view in _PORTFOLIO_VIEWS else of_day & (rows["model"] == key.model)]


def _apply_settings(result: DayResult, snapshot: Snapshot, settings: Settings) -> DayResult:
    """Return a stored result without the limits, rules and scenarios that the settings no longer ask for.

    If the settings have limits and none is stored for the day, they are judged now from the stored figures.
    """
    name, uses, tests = result.portfolio, result.limit_uses, result.compliance
    if not limits_of(settings, name):
        uses = uses[:0]
    elif uses.empty:  # the first release stored none, and a day may be older than its limits
        (day,) = (one for one in read_figures(snapshot, name, [result.as_of]) if one.as_of == result.as_of)
        uses = pd.DataFrame(Verdict(name, day, judge_limits(settings, name, day)).limit_rows)
    chosen = result.stress_scenarios["scenario"].isin(list(settings.chosen_scenarios(name)))
    return replace(
        result,
        limit_uses=uses.sort_values("limit_number"),
        compliance=tests if name in settings.portfolios and settings.mandate(name) else tests[:0],
        stress_scenarios=result.stress_scenarios[chosen],
    )
