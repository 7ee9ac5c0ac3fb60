"""What the positions of past forecasts went on to earn."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.errors import InputError
from tailwatch.market.calendars import Dates
from tailwatch.market.market import Market
from tailwatch.market.returns import ReturnSeries
from tailwatch.risk.arrays import Flags, Matrix


def realized_returns(
    market: Market, weights: pd.DataFrame, currency: str | None, horizon_days: int, through: date
) -> pd.DataFrame:
    """Rows of as_of, asset, target_date and realized_return, for the horizons known by `through`.

    `weights` has a row for each as_of and a column for each asset, with NaN where it was not held.
    As in `risk`, a row with no asset is the whole portfolio, and a short asset's return changes sign.
    An asset whose market stayed shut has a NaN return, not a zero; in the portfolio its last close stands.
    """
    frames = [
        frame
        for held in _with_same_assets(weights)
        if (frame := _realize(market, held, currency, horizon_days, through)) is not None
    ]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _with_same_assets(weights: pd.DataFrame) -> Iterator[pd.DataFrame]:
    weights = weights[sorted(weights.columns)]
    patterns = [row.tobytes() for row in weights.notna().to_numpy()]
    for _, same in weights.groupby(pd.factorize(np.array(patterns, dtype=object))[0]):
        yield same.dropna(axis="columns")


def _realize(
    market: Market, weights: pd.DataFrame, currency: str | None, horizon_days: int, through: date
) -> pd.DataFrame | None:
    assets = tuple(weights.columns)
    try:
        days = market.days(assets, currency)
    except InputError:
        return None  # prices that the settings no longer load leave the outcome unknown
    days = days[days <= np.datetime64(through)]
    as_of = weights.index.to_numpy().astype("datetime64[D]")
    target_index = np.searchsorted(days, as_of, side="right") + horizon_days - 1
    ended = target_index < len(days)
    as_of, target, held = as_of[ended], days[target_index[ended]], weights.to_numpy()[ended]

    series = [market.series(asset, currency) for asset in assets]
    returns: Matrix = np.column_stack([s.value_on(target) / s.value_on(as_of) - 1 for s in series])
    known = np.isfinite(returns).all(axis=1)
    for one in series:
        known &= _settled(one, as_of, target, through)
    if not known.any():
        return None
    traded = np.column_stack([_prices_by(s, target) > _prices_by(s, as_of) for s in series])
    alone = np.where(traded, np.where(held < 0, -returns, returns), np.nan)
    table = np.column_stack([(held * returns).sum(axis=1), alone])[known]
    return pd.DataFrame(
        {
            "as_of": as_of[known].repeat(table.shape[1]),
            "asset": pd.array([None, *assets], dtype="str").take(np.arange(table.size) % table.shape[1]),
            "target_date": target[known].repeat(table.shape[1]),
            "realized_return": table.ravel(),
        }
    )


def _prices_by(series: ReturnSeries, dates: Dates) -> np.ndarray:
    return np.searchsorted(series.dates, dates, side="right")


def _settled(series: ReturnSeries, as_of: Dates, target: Dates, through: date) -> Flags:
    """Where the prices can be trusted to have arrived. Until a later one has, a missing price may be late."""
    arrived = series.dates[series.dates <= np.datetime64(through)]
    if not len(arrived):
        return np.zeros(len(target), dtype=bool)
    settled = target <= arrived[-1]
    if series.conversion:
        settled &= ~series.conversion.too_old(target)
        for leg in series.conversion.legs:
            last_rate = leg.rates.dates[leg.rates.dates <= np.datetime64(through)][-1:]
            settled &= (target[:, None] <= last_rate).any(axis=1)
    rates = [leg.rates for leg in series.conversion.legs] if series.conversion else []
    for finding in [finding for checked in (series.reviewed, *rates) for finding in checked.findings]:
        if finding.action == "stop" and finding.known_on <= through:
            settled &= (target < np.datetime64(finding.date)) | (as_of >= np.datetime64(finding.last_date))
    return settled
