"""This module computes a stored run's forecasts again, from the warehouse alone, and compares the figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.var_attribution import replan
from tailwatch.application.specs import original_spec, stored_settings
from tailwatch.errors import InputError
from tailwatch.forecast.digests import is_earlier_revision
from tailwatch.forecast.model_spec import model_specs
from tailwatch.forecast.pipeline import make_forecast
from tailwatch.forecast.plan import ForecastKey, Plan
from tailwatch.forecast.rows import tabulate
from tailwatch.market.market import Market
from tailwatch.warehouse.records.forecasts import stored_holdings
from tailwatch.warehouse.records.market import market_data_at
from tailwatch.warehouse.snapshot import Snapshot

# Another processor or library version can round differently, which can shift a fit or a random draw.
ROUNDING = 1e-4

_FIGURES = {
    "risk": ["var", "es", "var_se", "var_amount", "es_amount", "expected_return", "volatility"],
    "contributions": ["component_var", "component_es"],
}
_ROW = ["asset", "horizon_days", "confidence"]
_OF_FORECAST = "WHERE as_of = $as_of AND portfolio = $portfolio AND model = $model AND commit_id = $commit_id"


@dataclass(frozen=True)
class Recomputed:
    """A Recomputed says how far one forecast, computed again, is from its stored figures."""

    key: ForecastKey
    difference: float  # the largest gap, as a fraction of the largest stored figure in its column
    error: str = ""
    by_earlier_revision: bool = False

    @property
    def agrees(self) -> bool:
        """The figures agree if they differ by no more than rounding on another machine could explain."""
        return self.difference <= ROUNDING

    @property
    def was_corrected(self) -> bool:
        """This is true if the figures differ and an earlier revision of the method made the stored ones."""
        return self.by_earlier_revision and not self.agrees


def forecasts_of_run(snapshot: Snapshot, run_id: str | None, as_of: date | None) -> pd.DataFrame:
    """Return the rows of `history.forecasts` that a run stored, including those superseded since.

    Without `run_id`, the run is the last that made any forecast. `as_of` narrows both to one day.
    """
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


def recompute(snapshot: Snapshot, forecasts: pd.DataFrame, most: int) -> Iterator[Recomputed]:
    """Compute up to `most` of one run's forecasts again, evenly spread, and yield how far each is off.

    The settings and prices are those that the warehouse had at the run's first commit.
    """
    query = "FROM history.runs WHERE run_id = ? ORDER BY commit_id"
    run = snapshot.sql(query, [forecasts["run_id"].iloc[0]]).iloc[0]
    settings = stored_settings(run["settings"])
    market = Market.from_settings(market_data_at(snapshot, int(run["commit_id"])), settings)
    specs = {spec.name: spec for spec in model_specs(settings)}
    for index in np.linspace(len(forecasts) - 1, 0, min(most, len(forecasts))).round().astype(int):
        row, (held,) = forecasts.iloc[index], stored_holdings(snapshot, forecasts.iloc[[index]])
        key = ForecastKey(held.as_of, row["portfolio"], row["model"])
        spec = specs[key.model]
        if spec.model.method != row["method"]:  # a day that stayed with the former default
            spec = original_spec(snapshot, key.portfolio, key.model, row["settings_hash"])
        earlier = is_earlier_revision(None if pd.isna(row["revision"]) else row["revision"])
        try:
            plan = replan(key.portfolio, held, market, spec, row["settings_hash"])
            yield Recomputed(key, _difference(snapshot, plan, int(row["commit_id"])), "", earlier)
        except InputError as error:
            yield Recomputed(key, np.inf, str(error), earlier)


def _difference(snapshot: Snapshot, plan: Plan, commit_id: int) -> float:
    """Return the largest gap between a plan's stored and fresh figures, relative to its column's largest."""
    this = vars(plan.key) | {"commit_id": commit_id}
    fresh, worst = dict(tabulate([make_forecast(plan)]).tables()), 0.0
    for table, figures in _FIGURES.items():
        stored = snapshot.sql(f"FROM history.{table} {_OF_FORECAST}", this)
        old, new = (
            rows.sort_values(_ROW)[figures].fillna(0).to_numpy(float) for rows in (stored, fresh[table])
        )
        if old.shape != new.shape:
            return np.inf
        worst = max(worst, float((np.abs(new - old) / np.maximum(np.abs(old).max(axis=0), 1e-300)).max()))
    return worst
