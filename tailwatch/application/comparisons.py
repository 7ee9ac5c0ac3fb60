"""This module reads pairs of forecasts from the warehouse, and stores the results of comparing them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from tailwatch.analysis.var_attribution import ComparedForecasts, StoredForecast, replan
from tailwatch.application.runs import Run, RunSummary
from tailwatch.forecast.plan import ForecastKey, Plan
from tailwatch.forecast.results import Rows, records
from tailwatch.market.market import Market
from tailwatch.warehouse.records.forecasts import stored_holdings
from tailwatch.warehouse.snapshot import Snapshot

_PAIR = ("after_as_of", "before_as_of", "portfolio", "model", "before_fingerprint", "after_fingerprint")
# A new row is not stored if its table has one for the same pair with the same value in this column.
_VARIANT = {"var_changes": "horizon_days", "stretches": "path_hash", "var_intervals": "replicates"}

_ONE_FORECAST = "as_of = $as_of AND portfolio = $portfolio AND model = $model"
_PREVIOUS = """
    SELECT max(as_of) AS day FROM forecasts WHERE as_of < $as_of AND portfolio = $portfolio AND model = $model
"""


@dataclass(eq=False)
class ComparisonRows(Rows):
    """ComparisonRows are the rows, not yet stored, from comparing two forecasts. Each field names a table."""

    var_changes: pd.DataFrame | None = None
    stretches: pd.DataFrame | None = None
    var_intervals: pd.DataFrame | None = None


def stored_forecast(snapshot: Snapshot, key: ForecastKey) -> StoredForecast | None:
    """Return the current forecast of a day, portfolio and model, or None if it is missing or withdrawn."""
    found = snapshot.sql(f"FROM latest.forecasts WHERE {_ONE_FORECAST} AND fingerprint != ''", vars(key))
    if found.empty:
        return None
    risk = snapshot.arrow(f"FROM latest.risk WHERE {_ONE_FORECAST} AND asset IS NULL", vars(key)).to_pylist()
    var = {(row["horizon_days"], row["confidence"]): (row["var"], row["var_se"]) for row in risk}
    (holdings,) = stored_holdings(snapshot, found)
    (row,) = records(found)
    return StoredForecast(
        row["fingerprint"], row["settings_hash"], holdings, var, row["method"], row["revision"]
    )


def pair_with_previous(snapshot: Snapshot, market: Market, plan: Plan) -> ComparedForecasts | None:
    """Pair a plan's stored forecast with the last earlier one of the same portfolio and model.

    The result is None if either is not stored, or if they share no horizon and confidence. The earlier day is
    planned again from its stored positions, under the later day's settings and the present prices.
    """
    if (day := snapshot.arrow(_PREVIOUS, vars(plan.key))["day"][0].as_py()) is None:
        return None
    then, now = stored_forecast(snapshot, replace(plan.key, as_of=day)), stored_forecast(snapshot, plan.key)
    if not then or not now or now.fingerprint != plan.fingerprint or then.var.keys().isdisjoint(now.var):
        return None
    holdings = replace(then.holdings, currency=plan.holdings.currency)
    before = replan(plan.key.portfolio, holdings, market, plan.spec, plan.settings_hash)
    return ComparedForecasts(before, plan, then, now)


def stored_variants(snapshot: Snapshot, table: str, identity: Mapping[str, Any]) -> set[Any]:
    """Return the horizons, path hashes or numbers of resamples that `table` has for one pair of forecasts.

    `identity` gives the pair's dates, portfolio, model and fingerprints, by column.
    """
    same_pair = " AND ".join(f"{name} = ${name}" for name in _PAIR)
    query = f"SELECT DISTINCT {_VARIANT[table]} FROM latest.{table} WHERE {same_pair}"
    return set(snapshot.arrow(query, dict(identity))[0].to_pylist())


def store_comparisons(run: Run, results: Sequence[ComparisonRows]) -> None:
    """Commit the comparisons' rows, except those that another writer has stored meanwhile."""
    with run.transaction() as transaction:
        for table, rows in (each for result in results for each in result.tables()):
            stored = stored_variants(transaction, table, {name: rows[name].iloc[0] for name in _PAIR})
            transaction.add(table, rows[~rows[_VARIANT[table]].isin(stored)])


def read_comparison(snapshot: Snapshot, days: Sequence[date | None], summary: RunSummary) -> pd.DataFrame:
    """Return the rows of the macro `compare` for two `days`, and a run's portfolios and models."""
    rows = snapshot.sql("FROM compare(?, ?)", list(days)).dropna(subset=["before_as_of", "after_as_of"])
    return rows.merge(pd.DataFrame(map(vars, summary.latest))[["portfolio", "model"]])
