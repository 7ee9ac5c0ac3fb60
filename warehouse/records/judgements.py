"""Stores how each day stands against limits and rules, and reads what that is judged on."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import pyarrow as pa

from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.warehouse.tables.registry import CATALOG
from tailwatch.warehouse.transaction import Transaction

Row = Mapping[str, Any]


def by_day(rows: Iterable[Row]) -> dict[date, list[Row]]:
    days = defaultdict(list)
    for row in rows:
        days[row["as_of"]].append(row)
    return days


def read_rows(snapshot: Snapshot, query: str, **parameters: object) -> list[dict[str, Any]]:
    """With None for NULL, and dates as dates."""
    return snapshot.arrow(query, parameters).to_pylist()


def store_judgements(transaction: Transaction, table: str, portfolio: str, rows: Iterable[Row]) -> None:
    """Only the days whose rows differ from the stored ones."""
    if not (days := by_day(rows)):
        return
    columns = [column.name for column in CATALOG.table(table).columns]

    def values(day: Iterable[Row]) -> set[tuple[object, ...]]:
        return {tuple(row.get(name) for name in columns) for row in day}

    query = f"FROM latest.{table} WHERE portfolio = $portfolio AND as_of >= $first"
    stored = by_day(read_rows(transaction, query, portfolio=portfolio, first=min(days)))
    changed = [row for day, own in days.items() if values(own) != values(stored[day]) for row in own]
    if changed:
        transaction.add(
            table, pa.Table.from_pylist([{name: row.get(name) for name in columns} for row in changed])
        )
