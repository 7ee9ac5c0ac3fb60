"""This module reads the stored figures that limits and fund rules test, and stores the tests' results."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date

import pyarrow as pa

from tailwatch.monitoring.figures import Base, DayFigures, Figures, Row
from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.warehouse.tables.registry import CATALOG
from tailwatch.warehouse.transaction import Transaction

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
