"""Keeps the recalibrated figures in step with the stored outcomes.

The factors are a function of the stored rows alone, so the order in which days were computed cannot
matter. Forecasts made under different settings never teach each other.
"""

import pandas as pd

from tailwatch.analysis.recalibration import scale_factors
from tailwatch.application.outcomes import ROWS_PER_BATCH
from tailwatch.warehouse.transaction import Transaction

_KEY = ("portfolio", "model", "settings_hash", "horizon_days", "confidence")
_SERIES = f"""
    SELECT {", ".join(_KEY)}, recalibration_rate, sum(n_assets + 1)::BIGINT AS n_rows
    FROM (FROM latest.risk WHERE asset IS NULL) JOIN latest.forecasts USING (as_of, portfolio, model)
    GROUP BY ALL ORDER BY ALL
"""
# The bounds only spare reading the other series.
_ROWS = f"""
    SELECT number, as_of, asset, target_date, var, realized_return, var_recalibrated, fingerprint
    FROM (FROM outcomes WHERE {" AND ".join(f"{name} BETWEEN $min_{name} AND $max_{name}" for name in _KEY)})
    JOIN (SELECT as_of, portfolio, model, fingerprint FROM forecasts) USING (as_of, portfolio, model)
    JOIN batch USING ({", ".join(_KEY)})
    ORDER BY number, as_of, asset
"""
_SERIES_COLUMNS = ["portfolio", "model", "horizon_days", "confidence"]


def recalibrate(transaction: Transaction) -> None:
    series, renewed = transaction.sql(_SERIES), []
    for _, batch in series.groupby(series["n_rows"].cumsum() // ROWS_PER_BATCH):
        transaction.register("batch", batch.assign(number=batch.index))
        bounds = {
            f"{pick.__name__}_{name}": pick(batch[name].tolist()) for name in _KEY for pick in (min, max)
        }
        for number, rows in transaction.sql(_ROWS, bounds).groupby("number"):
            one = batch.loc[number]
            factor = scale_factors(rows, one["confidence"], one["recalibration_rate"])
            if (changed := rows["var"] * factor != rows["var_recalibrated"]).any():
                new = rows[["as_of", "asset", "fingerprint"]].assign(factor=factor, **one[_SERIES_COLUMNS])
                renewed.append(new[changed])
    if renewed:
        transaction.add("recalibrations", pd.concat(renewed))
