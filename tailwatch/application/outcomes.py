"""This module stores what happened after each stored forecast, and what follows from it.

An outcome is the return that the forecast's positions earned over its horizon, and an active outcome is that
return less the benchmark's. From the record of breaches come the factors that recalibrate VaR and ES.
"""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from tailwatch.analysis.outcomes import realized_returns
from tailwatch.analysis.profit import CAUSE_COLUMNS
from tailwatch.application.books import SERIES, StatementRecord
from tailwatch.forecast.digests import current_revision
from tailwatch.market.market import Market
from tailwatch.portfolio.statement_prices import StatementPrices
from tailwatch.portfolio.stored import StoredHoldings
from tailwatch.risk.backtests.recalibration import recalibration_factors
from tailwatch.risk.backtests.series import RETURN_TOLERANCE
from tailwatch.risk.simulation.distribution import QUANTILE_LEVELS, probability_transform
from tailwatch.warehouse.records.forecasts import stored_holdings
from tailwatch.warehouse.snapshot import Transaction

ROWS_PER_BATCH = 200_000

_SERIES = ", ".join(SERIES)
_REVISION = current_revision(has_statements=True)
# An outcome that an earlier revision stored, for a forecast of its own, never takes the statements' prices.
_UNSETTLED = f"""
    SELECT {_SERIES}, n_assets, fingerprint, made.commit_id,
        target_date IS NULL
            OR coalesce(greatest(outcome.revision, made.revision), 1) >= {_REVISION} AS is_current
    FROM (FROM latest.distributions WHERE asset IS NULL AND as_of < $through)
    JOIN latest.forecasts AS made USING (as_of, portfolio, model)
    LEFT JOIN (FROM latest.realized WHERE asset IS NULL) AS outcome USING ({_SERIES}, fingerprint)
    WHERE target_date IS NULL OR outcome.provisional OR $again {{}}
    ORDER BY as_of
"""
_OR_UNCHECKED = f"OR ({_SERIES}) IN (SELECT (as_of::DATE, portfolio, model, horizon_days) FROM unchecked)"
# A series is filtered before the join. Joining on its constant columns would pair every day with every other.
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
        AND abs(coalesce(r.realized_return, 0) - coalesce(o.realized_return, 0)) <= {RETURN_TOLERANCE} {{}}
    ORDER BY o.as_of, o.asset
"""
_SAME_CAUSES = " ".join(
    f"AND abs(coalesce(r.{name}, 0) - coalesce(o.{name}, 0)) <= {RETURN_TOLERANCE} "
    f"AND (r.{name} IS NULL) = (o.{name} IS NULL)"
    for name in CAUSE_COLUMNS
)

_ACTIVE_SERIES = "as_of, portfolio, model, horizon_days"
# Forecasts of active risk whose portfolio has an outcome. `stored` is the benchmark's return, if it is known.
_UNSETTLED_ACTIVE = f"""
    SELECT {_ACTIVE_SERIES}, digest, target_date, realized_return, quantiles,
        CASE WHEN abs(active_return + benchmark_return - realized_return) <= {RETURN_TOLERANCE}
            THEN benchmark_return END AS stored
    FROM latest.active_distributions
    SEMI JOIN (FROM latest.supplements SEMI JOIN forecasts USING (as_of, portfolio, model, fingerprint))
        USING (as_of, portfolio, model)
    JOIN (
        FROM latest.realized SEMI JOIN forecasts USING (as_of, portfolio, model, fingerprint)
        WHERE asset IS NULL AND realized_return IS NOT NULL
    ) USING ({_ACTIVE_SERIES})
    LEFT JOIN latest.active_realized USING ({_ACTIVE_SERIES}, digest, target_date)
    WHERE stored IS NULL OR $again ORDER BY as_of
"""
_BENCHMARK_POSITIONS = """
    SELECT as_of, currency, target_date, list(asset ORDER BY asset) AS assets,
        list(weight ORDER BY asset) AS weights, list(terms ORDER BY asset) AS terms
    FROM latest.benchmark_positions JOIN wanted USING (as_of, portfolio, model) GROUP BY ALL ORDER BY as_of
"""

_KEY = ("portfolio", "model", "settings_hash", "horizon_days", "confidence")
_RECALIBRATED_SERIES = f"""
    SELECT {", ".join(_KEY)}, recalibration_rate, sum(n_assets + 1)::BIGINT AS n_rows
    FROM (FROM latest.risk WHERE asset IS NULL) JOIN latest.forecasts USING (as_of, portfolio, model)
    GROUP BY ALL ORDER BY ALL
"""
# The bounds change no result: they let DuckDB skip the rows of series outside the batch.
_ROWS_TO_RECALIBRATE = f"""
    SELECT number, as_of, asset, target_date, var, realized_return, var_recalibrated, fingerprint
    FROM (FROM outcomes WHERE {" AND ".join(f"{name} BETWEEN $min_{name} AND $max_{name}" for name in _KEY)})
    JOIN (SELECT as_of, portfolio, model, fingerprint FROM forecasts) USING (as_of, portfolio, model)
    JOIN batch USING ({", ".join(_KEY)})
    ORDER BY number, as_of, asset
"""
_SERIES_COLUMNS = ["portfolio", "model", "horizon_days", "confidence"]


def settle_outcomes(
    transaction: Transaction, market: Market, statements: StatementRecord, through: date, again: bool = False
) -> None:
    """Store the realised return of each forecast whose horizon has ended by `through`.

    Stored outcomes are computed again if their statements have changed, or all of them with `again`, and are
    replaced where they differ.
    """
    if len(unchecked := statements.unchecked(transaction)):
        transaction.register("unchecked", unchecked)
    query = _UNSETTLED.format(_OR_UNCHECKED if len(unchecked) else "")
    unsettled = transaction.sql(query, {"through": through, "again": again})
    unsettled["is_current"] &= unsettled["portfolio"].isin(statements.prices)
    unsettled, settled = statements.renewable(transaction, unsettled), []
    for (name, *_, is_current), series in unsettled.groupby(
        ["portfolio", "model", "horizon_days", "is_current"]
    ):
        prices = statements.prices[str(name)] if is_current else None
        for _, wanted in series.groupby((series["n_assets"] + 1).cumsum() // ROWS_PER_BATCH):
            if (rows := _changed_outcomes(transaction, market, prices, wanted, through)) is not None:
                settled.append(rows)
    if settled:
        transaction.add("realized", pa.concat_tables(settled, promote_options="permissive"))
    statements.note_settled(transaction, through)


def _changed_outcomes(
    transaction: Transaction,
    market: Market,
    prices: StatementPrices | None,
    wanted: pd.DataFrame,
    through: date,
) -> pa.Table | None:
    """Return the new or changed rows of the table `realized` for the `wanted` forecasts, or None.

    The forecasts share one portfolio, model and horizon. Each row has its probability integral transform,
    `pit`, and a one-day outcome has its causes.
    """
    first, horizon = wanted.iloc[0], int(wanted["horizon_days"].iloc[0])
    held = stored_holdings(transaction, wanted)
    observed = realized_returns(market, held, horizon, through, prices, by_cause=horizon == 1)
    if observed.empty:
        return None
    transaction.register("wanted", wanted)
    transaction.register("observed", observed.assign(revision=_REVISION) if prices else observed)
    series = {"portfolio": first["portfolio"], "model": first["model"]}
    changed = transaction.arrow(
        _CHANGED.format(_SAME_CAUSES if horizon == 1 else ""), series | {"horizon_days": horizon}
    )
    if not changed.num_rows:
        return None
    quantiles = changed["quantiles"].combine_chunks().flatten().to_numpy().reshape(-1, len(QUANTILE_LEVELS))
    realized = changed["realized_return"].to_numpy()
    known = np.isfinite(realized)
    pit = np.full(len(realized), np.nan)
    pit[known] = probability_transform(quantiles[known], realized[known])
    return changed.drop_columns("quantiles").append_column("pit", pa.array(pit))


def settle_active_outcomes(transaction: Transaction, market: Market, through: date, again: bool) -> None:
    """Store each portfolio's realised return less its benchmark's, over the horizons that have ended.

    The portfolios' own outcomes must be settled first, since a benchmark is held until its portfolio's
    horizon ends. With `again`, stored rows are computed again, and replaced where they differ.
    """
    if transaction.sql("FROM history.active_distributions LIMIT 1").empty:
        return
    unsettled = transaction.sql(_UNSETTLED_ACTIVE, {"again": again})
    for (*_, horizon), wanted in unsettled.groupby(["portfolio", "model", "horizon_days"]):
        observed = realized_returns(market, _benchmark_holdings(transaction, wanted), int(horizon), through)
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


def _benchmark_holdings(transaction: Transaction, wanted: pd.DataFrame) -> list[StoredHoldings]:
    """Return the benchmark's stored holdings for each of the `wanted` forecasts, oldest first."""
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
        for row in transaction.arrow(_BENCHMARK_POSITIONS).to_pylist()
    ]


def recalibrate(transaction: Transaction) -> None:
    """Store the factors that scale each forecast's VaR and ES by its record of breaches, where they changed.

    The factors depend on the stored rows alone, so the order in which days were computed cannot matter.
    Forecasts made under different settings have separate records.
    """
    series, renewed = transaction.sql(_RECALIBRATED_SERIES), []
    for _, batch in series.groupby(series["n_rows"].cumsum() // ROWS_PER_BATCH):
        transaction.register("batch", batch.assign(number=batch.index))
        bounds = {f"min_{name}": min(batch[name].tolist()) for name in _KEY}
        bounds |= {f"max_{name}": max(batch[name].tolist()) for name in _KEY}
        for number, rows in transaction.sql(_ROWS_TO_RECALIBRATE, bounds).groupby("number"):
            one = batch.loc[number]
            factor = _scale_factors(rows, one["confidence"], one["recalibration_rate"])
            if (changed := rows["var"] * factor != rows["var_recalibrated"]).any():
                new = rows[["as_of", "asset", "fingerprint"]].assign(factor=factor, **one[_SERIES_COLUMNS])
                renewed.append(new[changed])
    if renewed:
        transaction.add("recalibrations", pd.concat(renewed))


def _scale_factors(rows: pd.DataFrame, confidence: float, rate: float) -> np.ndarray:
    """Return the recalibration factor of each row, as (rows,).

    `rows` come from the view `outcomes`, and share one portfolio, model, horizon and confidence.
    """
    day, days = pd.factorize(rows["as_of"], sort=True)
    asset, assets = pd.factorize(rows["asset"], use_na_sentinel=False)
    var, realized = np.full((2, len(days), len(assets)), np.nan)
    known_at = np.full(var.shape, len(days))
    var[day, asset] = rows["var"]
    realized[day, asset] = rows["realized_return"]
    # An unknown target date sorts last, beyond every row.
    known_at[day, asset] = np.searchsorted(days.to_numpy(), rows["target_date"].to_numpy())
    return recalibration_factors(var, realized, known_at, confidence, rate)[day, asset]
