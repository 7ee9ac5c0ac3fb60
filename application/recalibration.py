"""Keeps the recalibrated figures in step with the stored outcomes.

The factors are a function of the stored rows alone, so the order in which days were computed cannot
matter. Forecasts made under different settings never teach each other.
"""

import pandas as pd

from tailwatch.analysis.recalibration import scale_factors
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
    renewed = []
    for series in transaction.arrow(_SERIES).to_pylist():
        rate = series.pop("recalibration_rate")
        rows = transaction.sql(_ROWS, series)
        factor = scale_factors(rows, series["confidence"], rate)
        changed = rows["var"] * factor != rows["var_recalibrated"]
        if changed.any():
            del series["settings_hash"]
            new = rows[["as_of", "asset", "fingerprint"]].assign(factor=factor, **series)
            renewed.append(new[changed])
    if renewed:
        transaction.add("recalibrations", pd.concat(renewed))
