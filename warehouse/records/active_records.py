"""Reads stored forecasts of active risk and their outcomes as series that can be tested."""

from collections.abc import Iterator

import numpy as np

from tailwatch.analysis.track_record import ModelHistory, RecordKey, Selection, TrackRecord
from tailwatch.risk.backtests.series import ForecastSeries
from tailwatch.risk.simulation.distribution import QUANTILE_LEVELS
from tailwatch.warehouse.records.missing_days import read_missing_days
from tailwatch.warehouse.records.track_records import stored_series
from tailwatch.warehouse.snapshot import Snapshot

_KEY = ["portfolio", "model", "benchmark", "horizon_days", "confidence", "settings_hash"]
_FIELDS = {
    "as_of": "as_of",
    "target_date": "target_date",
    "realized": "active_return",
    "var": "active_var",
    "es": "active_es",
    "pit": "pit",
    "volatility": "tracking_error",
}
_OUTCOMES = """
    SELECT o.*, quantiles FROM active_outcomes AS o
    LEFT JOIN latest.active_distributions USING (as_of, portfolio, model, horizon_days)
    SEMI JOIN selected USING (portfolio, model, horizon_days, confidence)
    WHERE as_of BETWEEN $start AND $end ORDER BY as_of
"""


def read_active_records(snapshot: Snapshot, selection: Selection) -> Iterator[TrackRecord]:
    """A key's `asset` is the benchmark. Forecasts against different benchmarks are never pooled."""
    snapshot.register("selected", stored_series(snapshot, selection))
    for portfolio, outcomes in snapshot.sql(_OUTCOMES, selection.period).groupby("portfolio"):
        missing = read_missing_days(snapshot, portfolio)
        for (_, model, benchmark, horizon, confidence, settings), rows in outcomes.groupby(_KEY):
            failed = rows["active_var"].isna()
            if (made := rows[~failed]).empty:
                continue
            series = ForecastSeries(
                **{field: made[column].to_numpy() for field, column in _FIELDS.items()},
                confidence=float(confidence),
                quantiles=np.stack(made["quantiles"]),
                quantile_levels=QUANTILE_LEVELS,
            )
            key = RecordKey(portfolio, model, benchmark, int(horizon), float(confidence), settings)
            gaps = np.union1d(missing[model], rows["as_of"][failed].to_numpy().astype("datetime64[D]"))
            yield TrackRecord(key, series, ModelHistory(gaps, 0, {}))
