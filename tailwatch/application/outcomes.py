"""Fills in what happened after the stored forecasts."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from tailwatch.analysis.outcomes import realized_returns
from tailwatch.market.market import Market
from tailwatch.risk.backtests.series import RETURN_TOLERANCE
from tailwatch.risk.simulation.distribution import QUANTILE_LEVELS, probability_transform
from tailwatch.warehouse.records.forecasts import stored_holdings
from tailwatch.warehouse.transaction import Transaction

ROWS_PER_BATCH = 200_000

_OPEN = """
    SELECT as_of, portfolio, model, horizon_days, n_assets, fingerprint, made.commit_id
    FROM (FROM latest.distributions WHERE asset IS NULL AND as_of < $through)
    JOIN latest.forecasts AS made USING (as_of, portfolio, model)
    ANTI JOIN (
        FROM latest.realized
        WHERE asset IS NULL AND target_date IS NOT NULL AND provisional IS NOT true AND NOT $again
    ) USING (as_of, portfolio, model, horizon_days, fingerprint)
    ORDER BY as_of
"""
# One series at a time, filtered first: joined on its constant columns, every day would meet every other.
_SAME_SERIES = "portfolio = $portfolio AND model = $model AND horizon_days = $horizon_days"
_CHANGED = f"""
    SELECT o.*, w.portfolio, w.model, w.horizon_days, w.fingerprint, d.quantiles
    FROM observed AS o
    JOIN wanted AS w USING (as_of)
    JOIN (FROM latest.distributions WHERE {_SAME_SERIES}) AS d
        ON d.as_of = o.as_of AND d.asset IS NOT DISTINCT FROM o.asset
    ANTI JOIN (FROM latest.realized WHERE {_SAME_SERIES}) AS r
        ON r.as_of = o.as_of AND r.asset IS NOT DISTINCT FROM o.asset
        AND r.fingerprint = w.fingerprint AND r.target_date = o.target_date
        AND coalesce(r.source, 'market') = o.source
        AND coalesce(r.provisional, false) = o.provisional
        AND abs(coalesce(r.realized_return, 0) - coalesce(o.realized_return, 0)) <= {RETURN_TOLERANCE}
    ORDER BY o.as_of, o.asset
"""


def settle_outcomes(transaction: Transaction, market: Market, through: date, again: bool = False) -> None:
    """Store the returns that are known by `through`. With `again`, also correct those stored before."""
    unsettled = transaction.sql(_OPEN, {"through": through, "again": again})
    settled = [
        rows
        for _, series in unsettled.groupby(["portfolio", "model", "horizon_days"])
        for _, wanted in series.groupby((series["n_assets"] + 1).cumsum() // ROWS_PER_BATCH)
        if (rows := _changed(transaction, market, wanted, through)) is not None
    ]
    if settled:
        transaction.add("realized", pa.concat_tables(settled, promote_options="permissive"))


def _changed(
    transaction: Transaction, market: Market, wanted: pd.DataFrame, through: date
) -> pa.Table | None:
    first = wanted.iloc[0]
    observed = realized_returns(
        market, stored_holdings(transaction, wanted), int(first["horizon_days"]), through
    )
    if observed.empty:
        return None
    transaction.register("wanted", wanted)
    transaction.register("observed", observed)
    series = {"portfolio": first["portfolio"], "model": first["model"]}
    changed = transaction.arrow(_CHANGED, series | {"horizon_days": int(first["horizon_days"])})
    if not changed.num_rows:
        return None
    quantiles = changed["quantiles"].combine_chunks().flatten().to_numpy().reshape(-1, len(QUANTILE_LEVELS))
    realized = changed["realized_return"].to_numpy()
    known = np.isfinite(realized)
    pit = np.full(len(realized), np.nan)
    pit[known] = probability_transform(quantiles[known], realized[known])
    return changed.drop_columns("quantiles").append_column("pit", pa.array(pit))
