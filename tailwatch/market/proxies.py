"""This module makes returns for the days on which an asset has none, from those of a proxy.

Each such return is beta times the proxy's, plus normal noise for the asset's idiosyncratic risk.
"""

import zlib
from dataclasses import dataclass, fields
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from tailwatch.config.sources import Proxy
from tailwatch.market.calendars import Dates, portfolio_days, trading_weekdays
from tailwatch.market.currencies import last_known
from tailwatch.market.quality.review import ReviewedPrices
from tailwatch.market.returns import ReturnSeries, log_returns, running_checksum
from tailwatch.risk.arrays import Vector

MARKET = "the market"
# A typical newly listed share: it falls further than the market, and most of its risk is its own.
DEFAULT_PROXY = Proxy(asset=MARKET, beta=1.5, own_volatility=0.5)
YEAR = 252  # trading days
MIN_SHARE_VOLATILITY = 0.15  # a yearly volatility that bond and money funds stay below
PRIOR_DAYS = 10  # the figures in [proxies] weigh as much as this many of the asset's own returns
_FIRST_DAY, _DAYS_OF_NOISE = np.datetime64("1970-01-01"), 30_000


@dataclass(frozen=True, eq=False, kw_only=True)
class ProxiedSeries(ReturnSeries):
    """This class is a series of returns in which some or all are beta times a proxy's, plus noise.

    Only `returns`, to which models are fitted, have the noise. Values, which replays and outcomes use, do
    not.
    """

    proxy: ReturnSeries
    beta: float
    own_volatility: float  # the daily volatility of the noise; NaN if the asset has no prices
    own_dates: Dates  # the dates of the asset's own prices that are used

    def value_on(self, dates: Dates) -> Vector:
        """Return the asset's value on each date. Before its first price, it moves beta times the proxy."""
        if not len(self.own_dates):
            return self.proxy.value_on(dates) ** self.beta
        start = self.own_dates[:1]
        before = self.proxy.value_on(np.minimum(dates, start)) / self.proxy.value_on(start)
        return super().value_on(np.maximum(dates, start)) * before**self.beta

    def describe(self) -> str:
        """Return the beta, proxy and yearly idiosyncratic volatility as a phrase for a message."""
        own = self.own_volatility * YEAR**0.5
        return f"{self.beta:.2f} times {self.proxy.asset}, with a volatility of its own of {own:.0%} a year"


def fill_from_proxy(
    own: ReturnSeries, entry: Proxy, proxy: ReturnSeries, as_of: date, until: date | None
) -> ProxiedSeries:
    """Return the series `own` up to `as_of`, with returns from `proxy` before its first price.

    If its own prices count only `until` some day, the days after that are filled too. Beta and the
    idiosyncratic volatility are estimated on its last 252 returns, and shrunk to the figures in `entry`,
    which weigh as much as PRIOR_DAYS returns.
    """
    last, known = own.last_row(until or as_of), proxy.dates[: proxy.last_row(as_of) + 1]
    own_dates, own_returns = own.dates[: last + 1], own.returns[: max(last, 0)]
    recent = proxy.returns[max(len(known) - 1 - YEAR, 0) : max(len(known) - 1, 0)]
    variance = max(float(recent @ recent) / max(len(recent), 1), 1e-12)
    prior = variance if entry.own_volatility is None else entry.own_volatility**2 / YEAR
    x, y = np.diff(np.log(proxy.value_on(own_dates)))[-YEAR:], own_returns[-YEAR:]
    x, y = x[np.isfinite(x)], y[np.isfinite(x)]
    beta = float((x @ y + PRIOR_DAYS * variance * entry.beta) / (x @ x + PRIOR_DAYS * variance))
    volatility = float(np.sqrt((np.square(y - beta * x).sum() + PRIOR_DAYS * prior) / (len(y) + PRIOR_DAYS)))

    before = known[known < own_dates[0]] if last >= 0 else known
    dates = np.concatenate([before, own_dates, known[known > own_dates[-1]] if until else known[:0]])
    returns = beta * np.diff(np.log(proxy.value_on(dates))) + volatility * _noise(own.asset, dates[1:])
    returns[len(before) : len(before) + len(own_returns)] = own_returns
    prices = last_known(own_dates, own.last_prices[: last + 1], dates)
    spliced = {
        "dates": dates,
        "returns": returns,
        "last_prices": prices,
        "weekdays": trading_weekdays(dates),
        "running_checksum": running_checksum(dates[1:], returns),
    }
    return ProxiedSeries(
        **_fields(own) | spliced, proxy=proxy, beta=beta, own_volatility=volatility, own_dates=own_dates
    )


def series_from_proxy(label: str, entry: Proxy, proxy: ReturnSeries) -> ProxiedSeries:
    """Return a series called `label` that only follows `proxy`, for an asset that has no prices.

    Unless `entry` gives the noise's volatility, it is that of the proxy over the 252 returns up to each day.
    """
    squares = np.concatenate([[0], np.cumsum(proxy.returns**2)])
    ends = np.arange(1, len(squares))
    variance = (squares[ends] - squares[np.maximum(ends - YEAR, 0)]) / np.minimum(ends, YEAR)
    volatility = np.sqrt(variance) if entry.own_volatility is None else entry.own_volatility / YEAR**0.5
    returns = entry.beta * proxy.returns + volatility * _noise(label, proxy.dates[1:])
    flat = log_returns(label, ReviewedPrices.unchecked(label, proxy.dates, np.ones(len(proxy.dates))))
    moving = {"returns": returns, "running_checksum": running_checksum(proxy.dates[1:], returns)}
    return ProxiedSeries(
        **_fields(flat) | moving,
        proxy=proxy,
        beta=entry.beta,
        own_volatility=np.nan,
        own_dates=proxy.dates[:0],
    )


def median_return_series(prices: list[ReviewedPrices]) -> ReturnSeries:
    """Return the default proxy: each day's median log return among the assets that behave like shares.

    An asset counts once it has a year of prices, and while its volatility so far is at least 15% a year.
    Until one is that old, all count. If none is that volatile, the most volatile one does.
    """
    prices = [one for one in prices if len(one.dates) > 1]
    dates = portfolio_days([(one.dates, trading_weekdays(one.dates)) for one in prices])
    returns, ages = np.full((2, len(prices), len(dates) - 1), np.nan)
    for row, age, one in zip(returns, ages, prices, strict=True):
        moved = np.diff(np.log(last_known(one.dates, one.prices, dates)))
        row[:] = np.where(np.isin(dates[1:], one.dates) & (moved != 0), moved, np.nan)
        age[:] = one.dates.searchsorted(dates[1:])
    returns[(ages < YEAR) & (ages.max(axis=0) >= YEAR)] = np.nan
    variances = np.nancumsum(returns**2, axis=1) / np.maximum(np.isfinite(returns).cumsum(axis=1), 1)
    highest = variances.max(axis=0, initial=0, where=np.isfinite(returns))
    returns[variances < np.minimum(highest, MIN_SHARE_VOLATILITY**2 / YEAR)] = np.nan
    returns[:, np.isnan(returns).all(axis=0)] = 0
    levels = np.exp(np.cumsum(np.append(0, np.nanmedian(returns, axis=0))))
    return log_returns(MARKET, ReviewedPrices.unchecked(MARKET, dates, levels))


def _fields(series: ReturnSeries) -> dict[str, Any]:
    return {field.name: getattr(series, field.name) for field in fields(ReturnSeries)}


def _noise(asset: str, dates: Dates) -> Vector:
    """Return a standard normal draw for each date, which is always the same for that asset and date."""
    return _draws(asset)[(dates - _FIRST_DAY).astype(np.int64) % _DAYS_OF_NOISE]


@lru_cache(maxsize=128)
def _draws(asset: str) -> Vector:
    return np.random.default_rng(zlib.crc32(asset.encode())).standard_normal(_DAYS_OF_NOISE)
