"""Stores forecasts, unless the same ones are already current, and gives back what they held."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from tailwatch.forecast.plan import Detail, ForecastKey, Plan
from tailwatch.forecast.results import ForecastRows
from tailwatch.portfolio.stored import StoredHoldings
from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.warehouse.tables.registry import CATALOG
from tailwatch.warehouse.transaction import Transaction
from tailwatch.warehouse.warehouse import Warehouse

_FORECAST = ["as_of", "portfolio", "model"]
_FIT = ["as_of", "model", "asset", "fit_id"]
# One that has failed or been outdated since is made again, even if it comes out the same.
_STANDING = """(
    FROM main.forecasts
    ANTI JOIN main.failures USING (as_of, portfolio, model)
    ANTI JOIN main.outdated USING (as_of, portfolio, model)
)"""
_HOLDINGS = """
    SELECT as_of, value, currency, bool_and(quantity IS NOT NULL) AS in_units,
        list(asset ORDER BY asset) AS assets,
        list(weight ORDER BY asset) AS weights, list(terms ORDER BY asset) AS terms
    FROM (FROM history.forecasts SEMI JOIN wanted USING (as_of, portfolio, model, commit_id))
    JOIN history.positions USING (as_of, portfolio, model, commit_id) GROUP BY ALL ORDER BY as_of
"""

# For each table that is not part of a forecast: where its current rows are, the columns in which a
# stored row must be equal to make a new one needless, and the one in which it must be no smaller.
_ALREADY_STORED = {
    "forecasts": (_STANDING, [*_FORECAST, "fingerprint"], "detail"),
    "supplements": ("latest.supplements", [*_FORECAST, "inputs"], None),
    "marginals": ("latest.marginals", _FIT, None),
    "fit_details": ("latest.fit_details", _FIT, None),
    "failures": ("main.failures", [*_FORECAST, "message"], None),
    "findings": ("main.findings", ["asset", "kind", "date", "action"], "last_date"),
}


class StoredForecasts:
    """What is current between two dates, so that finished work is not done again."""

    def __init__(self, warehouse: Warehouse, first: date, last: date) -> None:
        self._stored: dict[ForecastKey, tuple[str, int, str]] = {}
        if warehouse.exists:
            query = f"""FROM {_STANDING}
                LEFT JOIN (SELECT as_of, portfolio, model, inputs FROM latest.supplements)
                USING (as_of, portfolio, model) WHERE as_of BETWEEN ? AND ?"""
            for row in warehouse.sql(query, [first, last]).itertuples():
                key = ForecastKey(row.as_of.date(), row.portfolio, row.model)
                self._stored[key] = (row.fingerprint, row.detail, row.inputs)

    def __contains__(self, plan: Plan) -> bool:
        fingerprint, detail, _ = self._stored.get(plan.key, ("", 0, ""))
        return fingerprint == plan.fingerprint and detail >= plan.detail

    def left_of(self, plan: Plan) -> Plan | None:
        """What is still to do: all of it, only its supplements, or nothing."""
        if plan not in self:
            return plan
        stored = self._stored[plan.key][2]
        wanted = isinstance(stored, str) or any(one.asked_for for one in plan.supplements)
        lacking = plan.supplements and wanted and stored != plan.supplements_digest
        return replace(plan, is_stored=True, detail=Detail.FIGURES) if lacking else None


def store_forecasts(transaction: Transaction, batches: Sequence[ForecastRows]) -> None:
    """The check is made again under the lock, since another writer may have stored the same day meanwhile."""
    parts = defaultdict(list)
    for name, rows in (table for batch in batches for table in batch.tables()):
        parts[name].append(rows)
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    if "findings" in tables:
        tables["findings"] = tables["findings"].drop_duplicates(["asset", "kind", "date"], keep="last")
    fresh = {
        name: _not_stored(transaction, name, rows) for name, rows in tables.items() if name in _ALREADY_STORED
    }
    for name, rows in tables.items():
        if (parent := CATALOG.table(name).parent) is None:
            rows = fresh[name]
        elif len(fresh[parent]) < len(tables[parent]):
            rows = rows.merge(fresh[parent][_FORECAST])
        if len(rows):
            transaction.add(name, rows)


def _not_stored(transaction: Transaction, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    relation, equal, no_smaller = _ALREADY_STORED[name]
    conditions = [f"stored.{column} = offered.{column}" for column in equal]
    if no_smaller:
        conditions.append(f"stored.{no_smaller} >= offered.{no_smaller}")
    offered = rows[[*equal, *filter(None, [no_smaller])]].assign(row=range(len(rows)))
    transaction.register("offered", offered)
    query = (
        f"SELECT row FROM offered ANTI JOIN {relation} AS stored ON {' AND '.join(conditions)} ORDER BY row"
    )
    return rows.iloc[transaction.sql(query)["row"]]


def stored_holdings(snapshot: Snapshot, forecasts: pd.DataFrame) -> list[StoredHoldings]:
    """Oldest first. `forecasts` are rows of one portfolio and model, with their `commit_id`."""
    snapshot.register("wanted", forecasts[[*_FORECAST, "commit_id"]])
    return [
        StoredHoldings(
            row["as_of"],
            dict(zip(row["assets"], row["weights"], strict=True)),
            {name: terms for name, terms in zip(row["assets"], row["terms"], strict=True) if terms},
            row["value"],
            row["currency"],
            row["in_units"],
        )
        for row in snapshot.arrow(_HOLDINGS).to_pylist()
    ]
