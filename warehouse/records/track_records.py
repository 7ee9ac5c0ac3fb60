"""This module reads stored forecasts and their outcomes as track records, the series that backtests score.

It also finds the days missing from a record, and the dates on which its method changed. In its functions,
`scope` has the portfolio, model, start and end of a query, and `pooled_with` maps the `settings_hash` of a
former default method to the one that continues its record.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.track_record import MethodChange, ModelHistory, RecordKey, Selection, TrackRecord
from tailwatch.market.calendars import Dates, portfolio_days, trading_weekdays
from tailwatch.risk.arrays import Matrix
from tailwatch.risk.backtests.series import ForecastSeries
from tailwatch.risk.simulation.distribution import QUANTILE_LEVELS, probability_transform
from tailwatch.warehouse.snapshot import Snapshot

# The most days times assets that one query reads, which bounds the memory.
ASSET_DAYS_PER_QUERY = 150_000

_PRICE_DATES = """
    SELECT list(date ORDER BY date) AS dates FROM prices
    WHERE asset IN (SELECT asset FROM risk_factors WHERE portfolio = ?) GROUP BY asset
"""
_MOVE_DATES = """
    SELECT list(date ORDER BY date) AS dates FROM returns
    WHERE asset IN (SELECT asset FROM risk_factors WHERE portfolio = ? AND starts_with(asset, ?))
    GROUP BY asset
"""
_FORECAST_DAYS = "SELECT model, as_of FROM forecasts WHERE portfolio = ?"
_CHANGES = """
    WITH made AS (SELECT * REPLACE (coalesce(revision, 1) AS revision) FROM forecasts),
    former AS (
        SELECT portfolio, model, settings_hash, method, revision,
            max(as_of) AS last_former, count(*) AS n_former
        FROM made GROUP BY ALL
    )
    SELECT portfolio, model, former.settings_hash AS former_hash, later.settings_hash AS later_hash,
        former.method AS former_method, later.method AS later_method, n_former,
        coalesce(min(as_of) FILTER (as_of > last_former), min(as_of)) AS since,
        former.revision AS former_revision
    FROM former JOIN made AS later USING (portfolio, model)
    WHERE later.continues = former.settings_hash
        OR (later.settings_hash = former.settings_hash AND later.revision > former.revision)
    GROUP BY ALL ORDER BY portfolio, model, since
"""


_WITHIN = "portfolio = $portfolio AND model = $model AND as_of BETWEEN $start AND $end"
_HELD = f"SELECT asset, count(*) AS days FROM positions WHERE {_WITHIN} GROUP BY ALL ORDER BY ALL"
# `slot` is the asset's place in $assets, where '' stands for the whole portfolio.
_SLOT = "list_position($assets, coalesce(asset, '')) - 1"
_WANTED = f"{_WITHIN} AND horizon_days = $horizon AND list_contains($assets, coalesce(asset, ''))"
_OUTCOMES = f"""
    SELECT {_SLOT} AS slot, confidence, list_position($hashes, settings_hash) - 1 AS settings,
        as_of, target_date, realized_return, var, es, var_recalibrated, es_recalibrated, pit, volatility,
        actual_return,
        coalesce(source != 'market', false) AS modelled
    FROM outcomes WHERE {_WANTED} AND list_contains($levels, confidence)
"""
_QUANTILES = f"SELECT {_SLOT} AS slot, as_of, quantiles FROM latest.distributions WHERE {_WANTED}"
_STORED = """
    SELECT portfolio, model, horizon_days, confidence, settings_hash
    FROM latest.risk JOIN latest.forecasts USING (as_of, portfolio, model)
    WHERE asset IS NULL AND as_of BETWEEN $start AND $end
    GROUP BY ALL ORDER BY portfolio, model, horizon_days, confidence, min(as_of)
"""
_RUNS = f"SELECT DISTINCT settings_hash, settings FROM forecasts JOIN runs USING (run_id) WHERE {_WITHIN}"
_FAILED = f"SELECT as_of FROM failures WHERE {_WITHIN}"

_ACTIVE_KEY = ["portfolio", "model", "benchmark", "horizon_days", "confidence", "settings_hash"]
# The column of `active_outcomes` that fills each field of a ForecastSeries.
_ACTIVE_FIELDS = {
    "as_of": "as_of",
    "target_date": "target_date",
    "realized": "active_return",
    "var": "active_var",
    "es": "active_es",
    "pit": "pit",
    "volatility": "tracking_error",
}
_ACTIVE_OUTCOMES = """
    SELECT o.*, quantiles FROM active_outcomes AS o
    LEFT JOIN latest.active_distributions USING (as_of, portfolio, model, horizon_days)
    SEMI JOIN selected USING (portfolio, model, horizon_days, confidence)
    WHERE as_of BETWEEN $start AND $end ORDER BY as_of
"""


def read_missing_days(snapshot: Snapshot, portfolio: str) -> dict[str, Dates]:
    """Return, by model, the portfolio's trading days with no forecast between its first and its last one."""
    found = snapshot.arrow(_PRICE_DATES, [portfolio])
    for kind in ("curve:", "points:"):  # a portfolio without stocks takes its calendar from these
        found = found if found.num_rows else snapshot.arrow(_MOVE_DATES, [portfolio, kind])
    priced = [one.values.to_numpy(False) for one in found["dates"]]
    calendars = [(dates, trading_weekdays(dates)) for dates in priced]
    days = portfolio_days(calendars) if calendars else np.empty(0, "datetime64[D]")
    missing = {}
    for model, as_of in snapshot.sql(_FORECAST_DAYS, [portfolio]).groupby("model")["as_of"]:
        made = as_of.to_numpy("datetime64[D]")
        missing[model] = np.setdiff1d(days[(days > made.min()) & (days < made.max())], made)
    return missing


def method_changes(snapshot: Snapshot) -> list[MethodChange]:
    """Return each point where a record continues under a new default method or a new revision of one."""
    return [MethodChange(**row) for row in snapshot.records(_CHANGES)]


def stored_series(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """Return a row for each stored series of whole-portfolio forecasts in a selection, older settings first.

    The columns are portfolio, model, horizon_days, confidence and settings_hash.
    """
    stored = snapshot.sql(_STORED, selection.period)
    for column, wanted in (
        ("portfolio", selection.portfolios),
        ("model", selection.models),
        ("horizon_days", selection.horizons),
    ):
        if wanted:
            stored = stored[stored[column].isin(wanted)]
    if selection.confidence:
        levels = stored["confidence"].to_numpy()[:, None]
        stored = stored[np.isclose(levels, selection.confidence, rtol=0, atol=1e-9).any(axis=1)]
    return stored


def read_track_records(snapshot: Snapshot, selection: Selection) -> Iterator[TrackRecord]:
    """Yield the track record of each selected portfolio, model, position, horizon, level and `settings_hash`.

    Forecasts with different hashes are pooled only across a change of the default method. Positions are read
    a few at a time, to bound the memory.
    """
    every_change = method_changes(snapshot)
    for portfolio, models in stored_series(snapshot, selection).groupby("portfolio"):
        missing = read_missing_days(snapshot, portfolio)
        for model, stored in models.groupby("model"):
            scope = {"portfolio": portfolio, "model": model, **selection.period}
            hashes = set(stored["settings_hash"])
            changes = [
                change
                for change in every_change
                if (change.portfolio, change.model) == (portfolio, model)
                and {change.former_hash, change.later_hash} <= hashes
            ]
            pooled_with = {c.former_hash: c.later_hash for c in changes if c.former_hash != c.later_hash}
            history = replace(_history(snapshot, scope, missing[model], pooled_with), changes=changes)
            batches = _asset_batches(snapshot, scope, selection.assets)
            for assets, (horizon, levels) in product(batches, stored.groupby("horizon_days")):
                wanted = scope | {"horizon": horizon, "assets": assets}
                records = _read_batch(snapshot, wanted, levels, selection, pooled_with)
                for key, series, modelled in records:
                    yield TrackRecord(key, series, history, modelled)


def _history(
    snapshot: Snapshot, scope: dict[str, Any], missing: Dates, pooled_with: dict[str, str]
) -> ModelHistory:
    """Return a model's missing days, its number of failed days, and the portfolio's settings in each run."""
    runs = snapshot.sql(_RUNS, scope).replace({"settings_hash": pooled_with})
    definitions = {
        settings_hash: [json.loads(one)["portfolios"].get(scope["portfolio"], {}) for one in settings]
        for settings_hash, settings in runs.groupby("settings_hash")["settings"]
    }
    return ModelHistory(missing, len(snapshot.sql(_FAILED, scope)), definitions)


def _asset_batches(
    snapshot: Snapshot, scope: dict[str, Any], assets: Sequence[str] | None
) -> list[list[str]]:
    """Return the selected positions in batches small enough for one query; "" is the whole portfolio.

    `assets` is None for the whole portfolio alone, and empty for that and every position.
    """
    if assets is None:
        return [[""]]
    held = snapshot.sql(_HELD, scope)
    names = [name for name in ("", *held["asset"]) if not assets or name in assets]
    size = max(ASSET_DAYS_PER_QUERY // int(held["days"].max()), 1)
    return [names[first : first + size] for first in range(0, len(names), size)]


def _read_batch(
    snapshot: Snapshot,
    wanted: dict[str, Any],
    stored: pd.DataFrame,
    selection: Selection,
    pooled_with: dict[str, str],
) -> Iterator[tuple[RecordKey, ForecastSeries, int]]:
    """Yield the key and series of each track record of one horizon and batch of assets.

    The third item is the number of outcomes that came, wholly or partly, from our pricer and not from traded
    prices. `wanted` has the query's parameters, and `stored` the levels and hashes to read.
    """
    hashes, levels = stored["settings_hash"].unique().tolist(), stored["confidence"].unique().tolist()
    rows = snapshot.sql(_OUTCOMES, wanted | {"hashes": hashes, "levels": levels})
    rows["settings"] = np.array([hashes.index(pooled_with.get(one, one)) for one in hashes])[rows["settings"]]
    rows = rows.sort_values(["slot", "as_of"], ignore_index=True)
    index, quantiles = _read_quantiles(snapshot, wanted)
    rows["distribution"] = index.get_indexer(pd.Index(_day_ids(rows["slot"], rows["as_of"])))
    if selection.actual:
        actual, pit = rows["actual_return"].to_numpy(), np.full(len(rows), np.nan)
        known = np.isfinite(actual) & (rows["distribution"] >= 0).to_numpy()
        pit[known] = probability_transform(quantiles[rows["distribution"][known]], actual[known])
        rows = rows.assign(realized_return=actual, pit=pit, modelled=False)
    for _, days in rows.groupby(["slot", "confidence", "settings"]):
        slot, confidence, settings = (days[by].iloc[0].item() for by in ("slot", "confidence", "settings"))
        asset, horizon = wanted["assets"][slot] or None, int(wanted["horizon"])
        key = RecordKey(wanted["portfolio"], wanted["model"], asset, horizon, confidence, hashes[settings])
        series = _series(days, quantiles[days["distribution"]], confidence, selection.recalibrated)
        yield key, series, int(days["modelled"].sum())


def _read_quantiles(snapshot: Snapshot, wanted: dict[str, Any]) -> tuple["pd.Index[int]", Matrix]:
    """Return an index of (asset, day) ids, and each one's forecast quantiles as (rows + 1, levels).

    The extra last row is NaN, so the position -1 that the index gives for a missing day picks NaN.
    """
    table = snapshot.arrow(_QUANTILES, wanted)
    flat = table["quantiles"].combine_chunks().flatten().to_numpy()
    width = len(QUANTILE_LEVELS)
    quantiles = np.append(flat, np.full(width, np.nan, flat.dtype)).reshape(-1, width)
    return pd.Index(_day_ids(table["slot"].to_numpy(), table["as_of"].to_numpy())), quantiles


def _day_ids(slot: Any, as_of: Any) -> np.ndarray:
    """Return one integer for each pair of an asset's number (`slot`) and a date, for fast look-up."""
    days: Dates = np.asarray(as_of, dtype="datetime64[D]")
    return (np.asarray(slot, dtype=np.int64) << 32) + days.astype(np.int64)


def _series(rows: pd.DataFrame, quantiles: Matrix, confidence: float, recalibrated: bool) -> ForecastSeries:
    """Return one record's rows of `outcomes`, with their `quantiles` as (rows, levels), as a series to test.

    If `recalibrated`, the series has the recalibrated VaR and ES, and the quantiles are scaled alike.
    """

    def column(name: str) -> Any:
        return rows[name].to_numpy()

    var, es, pit = column("var"), column("es"), column("pit")
    if recalibrated:
        # The stored PITs are of the model's own distribution, so they say nothing of the scaled one.
        scaled = column("var_recalibrated")
        factor = np.divide(scaled, var, out=np.ones(len(var)), where=var != 0)
        var, es, pit, quantiles = scaled, column("es_recalibrated"), None, quantiles * factor[:, None]
    return ForecastSeries(
        column("as_of"),
        column("target_date"),
        column("realized_return"),
        var,
        es,
        confidence,
        pit,
        column("volatility"),
        quantiles,
        QUANTILE_LEVELS,
    )


def read_active_records(snapshot: Snapshot, selection: Selection) -> Iterator[TrackRecord]:
    """Yield the track record of each selected series of active risk, with the benchmark as its key's `asset`.

    Forecasts against different benchmarks are never pooled.
    """
    snapshot.register("selected", stored_series(snapshot, selection))
    for portfolio, outcomes in snapshot.sql(_ACTIVE_OUTCOMES, selection.period).groupby("portfolio"):
        missing = read_missing_days(snapshot, portfolio)
        for (_, model, benchmark, horizon, confidence, settings), rows in outcomes.groupby(_ACTIVE_KEY):
            failed = rows["active_var"].isna()
            if (made := rows[~failed]).empty:
                continue
            series = ForecastSeries(
                **{field: made[column].to_numpy() for field, column in _ACTIVE_FIELDS.items()},
                confidence=float(confidence),
                quantiles=np.stack(made["quantiles"]),
                quantile_levels=QUANTILE_LEVELS,
            )
            key = RecordKey(portfolio, model, benchmark, int(horizon), float(confidence), settings)
            gaps = np.union1d(missing[model], rows["as_of"][failed].to_numpy().astype("datetime64[D]"))
            yield TrackRecord(key, series, ModelHistory(gaps, 0, {}))
