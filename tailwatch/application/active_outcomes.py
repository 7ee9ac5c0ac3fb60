"""Fills in how each portfolio went on to do against its benchmark."""

from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.outcomes import realized_returns
from tailwatch.market.market import Market
from tailwatch.portfolio.stored import StoredHoldings
from tailwatch.risk.backtests.series import RETURN_TOLERANCE
from tailwatch.risk.simulation.distribution import probability_transform
from tailwatch.warehouse.transaction import Transaction

_SERIES = "as_of, portfolio, model, horizon_days"
# Those whose portfolio has an outcome, with the benchmark's return if one was stored for just that outcome.
_OPEN = f"""
    SELECT {_SERIES}, digest, target_date, realized_return, quantiles,
        CASE WHEN abs(active_return + benchmark_return - realized_return) <= {RETURN_TOLERANCE}
            THEN benchmark_return END AS stored
    FROM latest.active_distributions
    SEMI JOIN (FROM latest.supplements SEMI JOIN forecasts USING (as_of, portfolio, model, fingerprint))
        USING (as_of, portfolio, model)
    JOIN (
        FROM latest.realized SEMI JOIN forecasts USING (as_of, portfolio, model, fingerprint)
        WHERE asset IS NULL AND realized_return IS NOT NULL
    ) USING ({_SERIES})
    LEFT JOIN latest.active_realized USING ({_SERIES}, digest, target_date)
    WHERE stored IS NULL OR $again ORDER BY as_of
"""
_HELD = """
    SELECT as_of, currency, target_date, list(asset ORDER BY asset) AS assets,
        list(weight ORDER BY asset) AS weights, list(terms ORDER BY asset) AS terms
    FROM latest.benchmark_positions JOIN wanted USING (as_of, portfolio, model) GROUP BY ALL ORDER BY as_of
"""


def settle_active_outcomes(transaction: Transaction, market: Market, through: date, again: bool) -> None:
    """After the portfolios' own. A benchmark is held until its portfolio's horizon ends."""
    if transaction.sql("FROM history.active_distributions LIMIT 1").empty:
        return
    unsettled = transaction.sql(_OPEN, {"again": again})
    for (*_, horizon), wanted in unsettled.groupby(["portfolio", "model", "horizon_days"]):
        observed = realized_returns(market, _benchmarks(transaction, wanted), int(horizon), through)
        if observed.empty:
            continue
        final = observed[observed["asset"].isna() & ~observed["provisional"]]
        earned = final.set_index("as_of")["realized_return"].reindex(wanted["as_of"]).to_numpy()
        rows = wanted.assign(benchmark_return=earned, active_return=wanted["realized_return"] - earned)
        rows = rows[np.isfinite(earned) & ~(np.abs(earned - wanted["stored"]) <= RETURN_TOLERANCE)]
        if len(rows):
            pit = probability_transform(np.stack(rows["quantiles"]), rows["active_return"].to_numpy())
            rows = rows.drop(columns=["realized_return", "quantiles", "stored"])
            transaction.add("active_realized", rows.assign(pit=pit))


def _benchmarks(transaction: Transaction, wanted: pd.DataFrame) -> list[StoredHoldings]:
    transaction.register("wanted", wanted[["as_of", "portfolio", "model", "target_date"]])
    return [
        StoredHoldings(
            row["as_of"],
            dict(zip(row["assets"], row["weights"], strict=True)),
            {name: terms for name, terms in zip(row["assets"], row["terms"], strict=True) if terms},
            None,
            row["currency"],
            held_until=pd.Timestamp(row["target_date"]).date(),
        )
        for row in transaction.arrow(_HELD).to_pylist()
    ]
