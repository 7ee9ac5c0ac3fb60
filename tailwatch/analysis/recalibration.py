"""How far a record of breaches says that each forecast should be scaled."""

import numpy as np
import pandas as pd

from tailwatch.risk.backtests.recalibration import recalibration_factors


def scale_factors(rows: pd.DataFrame, confidence: float, rate: float) -> np.ndarray:
    """One for each row of `outcomes`, which are of one model, horizon and level."""
    day, days = pd.factorize(rows["as_of"], sort=True)
    asset, assets = pd.factorize(rows["asset"], use_na_sentinel=False)
    var, realized = np.full((2, len(days), len(assets)), np.nan)
    known_at = np.full(var.shape, len(days))
    var[day, asset] = rows["var"]
    realized[day, asset] = rows["realized_return"]
    # An unknown target date sorts last, beyond every row.
    known_at[day, asset] = np.searchsorted(days.to_numpy(), rows["target_date"].to_numpy())
    return recalibration_factors(var, realized, known_at, confidence, rate)[day, asset]
