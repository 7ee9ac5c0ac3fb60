"""This module loads stored days as results and as the figures that limits test, and stores the verdicts."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date

import pandas as pd
import pyarrow as pa

from tailwatch.config.settings import Settings
from tailwatch.day.result import DayResult
from tailwatch.forecast.plan import ForecastKey
from tailwatch.monitoring.figures import Base, DayFigures, Figures, Row
from tailwatch.monitoring.limits import judge_limits, limits_of
from tailwatch.monitoring.verdicts import Verdict
from tailwatch.warehouse.snapshot import Snapshot, Transaction
from tailwatch.warehouse.tables.registry import CATALOG

_BASES = """
    SELECT as_of, model, fingerprint, bases.base, bases.value, previous_value, last_net_value
    FROM bases JOIN forecasts USING (as_of, portfolio, model) WHERE portfolio = $portfolio ORDER BY as_of
"""
_OF_DAYS = "portfolio = $portfolio AND as_of IN (SELECT unnest($days))"
_FOR_LIMITS = {
    "risk": f"FROM risk WHERE {_OF_DAYS} AND asset IS NULL",
    **{view: f"FROM {view} WHERE {_OF_DAYS}" for view in ("limit_risk", "group_risk", "active_risk")},
}


def read_figures(
    snapshot: Snapshot, portfolio: str, limit_days: Collection[date] = (), for_rules: bool = False
) -> list[DayFigures]:
    """Return the figures of each stored day of a portfolio, oldest first.

    Every day has its base, the value that its fractions refer to. Only `limit_days` have the risk figures
    that limits test, and the figures that fund rules test are read only if `for_rules` is set.
    """
    rows = {
        view: snapshot.records(query, portfolio=portfolio, days=sorted(limit_days))
        for view, query in _FOR_LIMITS.items()
        if limit_days
    }
    if for_rules:
        query = "FROM rule_figures WHERE portfolio = $portfolio"
        rows["rule_figures"] = snapshot.records(query, portfolio=portfolio)
    tables: dict[tuple[date, str], dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for view, found in rows.items():
        for row in found:
            tables[row["as_of"], row["model"]][view].append(row)

    def figures(row: Row) -> Figures:
        base = Base(row["base"], row["value"], row["previous_value"], row["last_net_value"])
        return Figures.from_tables(row["fingerprint"], base, tables.get((row["as_of"], row["model"]), {}))

    return [
        DayFigures(day, {row["model"]: figures(row) for row in forecasts})
        for day, forecasts in _by_day(snapshot.records(_BASES, portfolio=portfolio)).items()
    ]


def store_verdicts(transaction: Transaction, table: str, portfolio: str, rows: Iterable[Row]) -> None:
    """Store a portfolio's rows of `limit_uses` or `compliance`, for the days on which they have changed."""
    if not (days := _by_day(rows)):
        return
    columns = [column.name for column in CATALOG.table(table).columns]

    def values(day: Iterable[Row]) -> set[tuple[object, ...]]:
        return {tuple(row.get(name) for name in columns) for row in day}

    query = f"FROM latest.{table} WHERE portfolio = $portfolio AND as_of >= $first"
    stored = _by_day(transaction.records(query, portfolio=portfolio, first=min(days)))
    changed = [row for day, new in days.items() if values(new) != values(stored[day]) for row in new]
    if changed:
        transaction.add(table, pa.table({name: [row.get(name) for row in changed] for name in columns}))


def _by_day(rows: Iterable[Row]) -> dict[date, list[Row]]:
    days = defaultdict(list)
    for row in rows:
        days[row["as_of"]].append(row)
    return days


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
