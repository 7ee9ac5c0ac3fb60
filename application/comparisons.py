"""Takes two forecasts out of the warehouse, and stores what was learnt from them unless it is there."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.var_attribution import Pair, Stored
from tailwatch.application.runs import Run
from tailwatch.forecast.plan import ForecastKey
from tailwatch.portfolio.portfolio import Holdings
from tailwatch.warehouse.snapshot import Snapshot

_PAIR = ("after_as_of", "before_as_of", "portfolio", "model", "before_fingerprint", "after_fingerprint")
# For each table, the column in which a stored row of the same pair must agree to make a new one needless.
_VARIANT = {"var_changes": "horizon_days", "stretches": "path_hash", "var_intervals": "replicates"}

_ONE_FORECAST = "as_of = $as_of AND portfolio = $portfolio AND model = $model"
_PREVIOUS = """
    SELECT max(as_of) AS day FROM forecasts WHERE as_of < $as_of AND portfolio = $portfolio AND model = $model
"""


def previous_day(snapshot: Snapshot, key: ForecastKey) -> date | None:
    """The last day before the key's with a forecast of the same portfolio and model."""
    return snapshot.arrow(_PREVIOUS, vars(key))["day"][0].as_py()


def stored_forecast(snapshot: Snapshot, key: ForecastKey) -> Stored | None:
    found = snapshot.arrow(f"FROM forecasts WHERE {_ONE_FORECAST}", vars(key)).to_pylist()
    if not found:
        return None
    (forecast,) = found
    rows = snapshot.arrow(f"FROM positions WHERE {_ONE_FORECAST}", vars(key)).to_pylist()
    rows.sort(key=lambda row: row["asset"])
    weights, prices = (np.array([row[column] for row in rows]) for column in ("weight", "price"))
    assets = tuple(row["asset"] for row in rows)
    held = Holdings(assets, weights, prices, None, forecast["value"], forecast["currency"], ())
    risk = snapshot.arrow(f"FROM latest.risk WHERE {_ONE_FORECAST} AND asset IS NULL", vars(key)).to_pylist()
    var = {(row["horizon_days"], row["confidence"]): (row["var"], row["var_se"]) for row in risk}
    return Stored(key.as_of, forecast["fingerprint"], forecast["settings_hash"], held, var)


def stored_variants(snapshot: Snapshot, table: str, pair: Pair) -> set[Any]:
    """The horizons, path hash or number of replicates that `table` has for these very forecasts."""
    return _variants(snapshot, table, pair.identity)


def store_changes(run: Run, results: Sequence[tuple[str, pd.DataFrame]]) -> None:
    """Each frame is one pair's rows for a table. Another writer may have stored them meanwhile."""
    with run.transaction() as transaction:
        for table, rows in results:
            stored = _variants(transaction, table, {name: rows[name].iloc[0] for name in _PAIR})
            transaction.add(table, rows[~rows[_VARIANT[table]].isin(stored)])


def _variants(snapshot: Snapshot, table: str, identity: Mapping[str, Any]) -> set[Any]:
    same_pair = " AND ".join(f"{name} = ${name}" for name in _PAIR)
    query = f"SELECT DISTINCT {_VARIANT[table]} FROM latest.{table} WHERE {same_pair}"
    return set(snapshot.arrow(query, dict(identity))[0].to_pylist())
