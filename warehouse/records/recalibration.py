"""Keeps the recalibrated figures in step with the stored outcomes.

The factors are a function of the stored rows alone, so the order in which days were computed cannot
matter. Forecasts made under different settings never teach each other.
"""

import numpy as np
import pandas as pd

from tailwatch.risk.backtests.recalibration import recalibration_factors
from tailwatch.warehouse.transaction import Transaction

_SERIES = """
    SELECT DISTINCT portfolio, model, settings_hash, recalibration_rate, horizon_days, confidence
    FROM (FROM latest.risk WHERE asset IS NULL) JOIN latest.forecasts USING (as_of, portfolio, model)
    ORDER BY ALL
"""
_ROWS = """
    SELECT as_of, asset, target_date, var, realized_return, var_recalibrated, fingerprint
    FROM outcomes
    JOIN (SELECT as_of, portfolio, model, fingerprint FROM forecasts) USING (as_of, portfolio, model)
    WHERE portfolio = $portfolio AND model = $model AND settings_hash = $settings_hash
        AND horizon_days = $horizon_days AND confidence = $confidence
    ORDER BY as_of, asset
"""


def recalibrate(transaction: Transaction) -> None:
    for series in transaction.arrow(_SERIES).to_pylist():
        rate = series.pop("recalibration_rate")
        rows = transaction.sql(_ROWS, series)
        factor = _factors(rows, series["confidence"], rate)
        changed = rows["var"] * factor != rows["var_recalibrated"]
        if changed.any():
            del series["settings_hash"]
            new = rows[["as_of", "asset", "fingerprint"]].assign(factor=factor, **series)
            transaction.add("recalibrations", new[changed])


def _factors(rows: pd.DataFrame, confidence: float, rate: float) -> np.ndarray:
    day, days = pd.factorize(rows["as_of"], sort=True)
    asset, assets = pd.factorize(rows["asset"], use_na_sentinel=False)
    var, realized = np.full((2, len(days), len(assets)), np.nan)
    known_at = np.full(var.shape, len(days))
    var[day, asset] = rows["var"]
    realized[day, asset] = rows["realized_return"]
    # An unknown target date sorts last, beyond every row.
    known_at[day, asset] = np.searchsorted(days.to_numpy(), rows["target_date"].to_numpy())
    return recalibration_factors(var, realized, known_at, confidence, rate)[day, asset]
