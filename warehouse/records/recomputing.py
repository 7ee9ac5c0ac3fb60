"""Computes a stored run again, from the warehouse alone, and compares the figures."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.errors import InputError
from tailwatch.forecast.fit_cache import make_forecast
from tailwatch.forecast.plan import Detail, ForecastKey, plan_forecast
from tailwatch.forecast.recipe import Recipe, recipes_of
from tailwatch.forecast.rows import tabulate
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.warehouse.records.market import market_data_at
from tailwatch.warehouse.snapshot import Snapshot

# Another processor or library version can round differently, and so tip a search or a draw.
ROUNDING = 1e-4

_FIGURES = {
    "risk": ["var", "es", "var_se", "var_amount", "es_amount", "expected_return", "volatility"],
    "contributions": ["component_var", "component_es"],
}
_ROW = ["asset", "horizon_days", "confidence"]
_OF_FORECAST = "WHERE as_of = $as_of AND portfolio = $portfolio AND model = $model AND commit_id = $commit_id"


@dataclass(frozen=True)
class Recomputed:
    key: ForecastKey
    difference: float  # the largest, relative to the largest figure of its column
    error: str = ""

    @property
    def agrees(self) -> bool:
        return self.difference <= ROUNDING


def forecasts_of_run(snapshot: Snapshot, run_id: str | None, as_of: date | None) -> pd.DataFrame:
    """Those of the run, or else of the last one that made any; superseded ones too."""
    matching = """FROM history.forecasts
        WHERE fingerprint != '' AND coalesce(run_id = $run, true) AND coalesce(as_of = $as_of, true)"""
    last = f"(SELECT arg_max(run_id, commit_id) {matching})"
    found = snapshot.sql(f"{matching} AND run_id = {last} ORDER BY ALL", {"run": run_id, "as_of": as_of})
    if found.empty and (run_id or as_of):
        raise InputError(
            f"No stored forecast matches {' on '.join(str(part) for part in (run_id, as_of) if part)}.\n"
            'See: tailwatch sql "SELECT as_of, run_id FROM history.forecasts"'
        )
    return found


def recompute(snapshot: Snapshot, forecasts: pd.DataFrame) -> Iterator[Recomputed]:
    """`forecasts` are rows of one run. Its prices are those stored as of its first commit."""
    query = "FROM history.runs WHERE run_id = ? ORDER BY commit_id"
    run = snapshot.sql(query, [forecasts["run_id"].iloc[0]]).iloc[0]
    settings = validate(Settings, json.loads(run["settings"]), "The stored settings")
    market = Market(market_data_at(snapshot, int(run["commit_id"])), settings.quality, settings.factors)
    recipes = {recipe.name: recipe for recipe in recipes_of(settings, market)}
    for _, row in forecasts.iterrows():
        key = ForecastKey(row["as_of"].date(), row["portfolio"], row["model"])
        try:
            yield Recomputed(key, _difference(snapshot, market, recipes[key.model], key, row))
        except InputError as error:
            yield Recomputed(key, np.inf, str(error))


def _difference(
    snapshot: Snapshot, market: Market, recipe: Recipe, key: ForecastKey, row: pd.Series
) -> float:
    this = vars(key) | {"commit_id": int(row["commit_id"])}
    held = snapshot.sql(f"FROM history.positions {_OF_FORECAST}", this)
    weights = dict(zip(held["asset"], held["weight"], strict=True))
    portfolio = PortfolioSettings(weights=weights, **row[["value", "currency"]].dropna())
    plan = plan_forecast(Portfolio(key.portfolio, portfolio, market), recipe, key.as_of, Detail.FIGURES)
    fresh, worst = tabulate([make_forecast(plan)]), 0.0
    for table, figures in _FIGURES.items():
        stored = snapshot.sql(f"FROM history.{table} {_OF_FORECAST}", this)
        old, new = (
            rows.sort_values(_ROW)[figures].fillna(0).to_numpy(float) for rows in (stored, fresh[table])
        )
        if old.shape != new.shape:
            return np.inf
        worst = max(worst, float((np.abs(new - old) / np.maximum(np.abs(old).max(axis=0), 1e-300)).max()))
    return worst
