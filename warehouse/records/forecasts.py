"""This module stores forecasts and studies unless they are already stored, and reads back what was held.

A study is a stress test, or the risk of the structured notes.
"""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

from tailwatch.config.settings import Settings
from tailwatch.forecast.digests import digest, is_earlier_revision
from tailwatch.forecast.plan import Detail, ForecastKey, Plan
from tailwatch.forecast.results import FAILED, ForecastRows, Rows
from tailwatch.portfolio.stored import StoredHoldings
from tailwatch.warehouse.snapshot import Snapshot, Transaction
from tailwatch.warehouse.tables.registry import CATALOG
from tailwatch.warehouse.warehouse import Warehouse

_FORECAST = ["as_of", "portfolio", "model"]
_FIT = ["as_of", "model", "asset", "fit_id"]
# A forecast that has since failed or been outdated is stored again, even if it comes out the same.
_STILL_VALID = """(
    SELECT * REPLACE (coalesce(revision, 1) AS revision) FROM main.forecasts
    ANTI JOIN main.failures USING (as_of, portfolio, model)
    ANTI JOIN main.outdated USING (as_of, portfolio, model)
)"""
_DIAGNOSED = f"""
    FROM (
        SELECT as_of, portfolio, model, fingerprint FROM main.forecasts
        UNION ALL SELECT as_of, portfolio, model, '{FAILED}' FROM main.failures
    ) WHERE as_of BETWEEN ? AND ?
"""
_HOLDINGS = """
    SELECT as_of, value, currency, bool_and(quantity IS NOT NULL) AS in_units,
        list(asset ORDER BY asset) AS assets,
        list(weight ORDER BY asset) AS weights, list(terms ORDER BY asset) AS terms
    FROM (FROM history.forecasts SEMI JOIN wanted USING (as_of, portfolio, model, commit_id))
    JOIN history.positions USING (as_of, portfolio, model, commit_id) GROUP BY ALL ORDER BY as_of
"""

# How to tell that a row is already stored, for each table without a parent: the relation of its current
# rows, the columns in which a stored row must be equal, and the column, if any, in which it may be larger.
_ALREADY_STORED = {
    "forecasts": (_STILL_VALID, [*_FORECAST, "fingerprint", "revision"], "detail"),
    "reconciliation": ("latest.reconciliation", ["as_of", "portfolio", "digest"], None),
    "supplements": ("latest.supplements", [*_FORECAST, "inputs"], None),
    "marginals": ("latest.marginals", _FIT, None),
    "fit_details": ("latest.fit_details", _FIT, None),
    "failures": ("main.failures", [*_FORECAST, "message"], None),
    "findings": ("main.findings", ["asset", "kind", "date", "action"], "last_date"),
    "diagnostics": ("latest.diagnostics", [*_FORECAST, "stage", "fingerprint", "digest"], None),
}
_STORED_BETWEEN = f"""
    SELECT as_of, portfolio, model, fingerprint, detail, settings_hash, revision, inputs, made.run_id
    FROM {_STILL_VALID} AS made LEFT JOIN latest.supplements USING (as_of, portfolio, model, fingerprint)
    WHERE as_of BETWEEN $first AND $last
"""
# The keys of a portfolio that say what it holds. The view `outdated` does not notice an edit of these.
_HOLDING_KEYS = ("weights", "quantities", "holdings", "value", "nav", "currency")


class StoredForecasts:
    """StoredForecasts knows which days between two dates are done, so that no work is done twice.

    A day that an earlier revision of the method made counts as done, although today's code would give other
    figures. It is made again if its settings or inputs have changed, or if `recompute` asks for that.
    """

    def __init__(self, settings: Settings, first: date, last: date, recompute: bool = False) -> None:
        self._stored: dict[ForecastKey, dict[str, Any]] = {}
        self._earlier: dict[ForecastKey, str] = {}  # the settings_hash of each kept day of an older revision
        if not (warehouse := Warehouse(settings.warehouse)).exists:
            return
        with warehouse.snapshot() as snapshot:
            rows = snapshot.records(_STORED_BETWEEN, first=first, last=last)
            self._stored = {ForecastKey(*(row[name] for name in _FORECAST)): row for row in rows}
            with_files = {name for name, one in settings.portfolios.items() if one.holdings}
            older = {
                key: row
                for key, row in self._stored.items()
                if is_earlier_revision(row["revision"], key.portfolio in with_files)
            }
            if recompute:
                self._stored = {key: row for key, row in self._stored.items() if key not in older}
            elif older:
                query = "SELECT run_id, settings FROM runs WHERE run_id IN (SELECT unnest($ids))"
                runs = snapshot.records(query, ids=list({row["run_id"] for row in older.values()}))
                then = {run["run_id"]: _holding_settings(json.loads(run["settings"])) for run in runs}
                now = _holding_settings(settings.in_effect())
                self._earlier = {
                    key: row["settings_hash"]
                    for key, row in older.items()
                    if then[row["run_id"]].get(key.portfolio) == now.get(key.portfolio)
                }

    def __contains__(self, plan: Plan) -> bool:
        """Return whether a planned forecast is already stored, and so need not be computed."""
        row = self._stored.get(plan.key)
        is_same = row is not None and row["fingerprint"] == plan.fingerprint and row["detail"] >= plan.detail
        return is_same or self._is_kept(plan)

    def remaining_work(self, plan: Plan) -> Plan | None:
        """Return what is still to compute of a plan: all of it, only its derived measures, or None."""
        if plan not in self:
            return plan
        stored = self._stored[plan.key]["inputs"]
        wanted = stored is not None or any(measure.asked_for for measure in plan.derived_measures)
        # Derived measures from today's scenarios would not add up to an earlier revision's VaR.
        is_due = (
            plan.derived_measures
            and wanted
            and stored != plan.derived_measures_digest
            and not self._is_kept(plan)
        )
        return replace(plan, is_stored=True, detail=Detail.FIGURES) if is_due else None

    def _is_kept(self, plan: Plan) -> bool:
        """Return whether an earlier revision stored other figures for the day, under the same settings."""
        is_earlier = self._earlier.get(plan.key) == plan.settings_hash
        return is_earlier and self._stored[plan.key]["fingerprint"] != plan.fingerprint


def _holding_settings(settings: Mapping[str, Any]) -> dict[str, list[object]]:
    """Return, by portfolio, the settings that say what it holds, for comparing those of two runs.

    `settings` are plain values, as in JSON. Of a holdings or NAV file only the presence counts, not the path.
    """
    return {
        name: [key in table if key in ("holdings", "nav") else table.get(key) for key in _HOLDING_KEYS]
        for name, table in settings["portfolios"].items()
    }


def store_forecasts(transaction: Transaction, batches: Sequence[ForecastRows]) -> None:
    """Add to a transaction the rows of the forecasts and failures that are not already stored.

    That is checked again here, under the lock, since another writer may have stored the same day meanwhile.
    """
    parts = defaultdict(list)
    for name, rows in (table for batch in batches for table in batch.tables()):
        parts[name].append(rows)
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    if "findings" in tables:
        tables["findings"] = tables["findings"].drop_duplicates(["asset", "kind", "date"], keep="last")
    if "reconciliation" in tables:
        tables["reconciliation"] = tables["reconciliation"].drop_duplicates(["as_of", "portfolio", "asset"])
    diagnostics = tables.pop("diagnostics", None)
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
    if diagnostics is not None:
        _store_diagnostics(transaction, diagnostics.drop_duplicates([*_FORECAST, "stage", "number"]))


def _store_diagnostics(transaction: Transaction, rows: pd.DataFrame) -> None:
    """Store the diagnostics of each stage of a forecast in which they have changed.

    A day that an earlier release or revision of the method made keeps the diagnostics that it has.
    """
    current = transaction.sql(_DIAGNOSED, [rows["as_of"].min(), rows["as_of"].max()])
    if len(rows := rows.merge(current.astype(rows[current.columns].dtypes))):
        transaction.add("diagnostics", _not_stored(transaction, "diagnostics", rows))


def _not_stored(transaction: Transaction, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Return those of `rows` that the table `name` does not already hold, as `_ALREADY_STORED` defines it."""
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
    """Return the holdings that stored forecasts were made for, oldest first.

    `forecasts` has rows of one portfolio and model, with the columns as_of, portfolio, model and commit_id.
    """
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
        for row in snapshot.records(_HOLDINGS)
    ]


def store_studies(transaction: Transaction, results: Sequence[Rows]) -> None:
    """Store the results of stress tests or structured notes, unless the same results are already current.

    Each result is identified by a digest of all its rows, which is stored as `study_id` in its first table.
    """
    stored: dict[str, set[str]] = {}
    fresh: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for result in results:
        tables = dict(result.tables())
        first = next(iter(tables))
        if first not in stored:
            stored[first] = set(transaction.sql(f"SELECT DISTINCT study_id FROM latest.{first}")["study_id"])
        study_id = digest(*(rows.to_csv(index=False) for rows in tables.values()))
        if study_id not in stored[first]:
            stored[first].add(study_id)
            for name, rows in tables.items():
                fresh[name].append(rows.assign(study_id=study_id) if name == first else rows)
    for name, frames in fresh.items():
        transaction.add(name, pd.concat(frames, ignore_index=True))
