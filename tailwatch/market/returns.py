"""This module computes an asset's log returns, on its own trading days and in the currency it is held in.

It also gives the values of an outside series as they were known at each close.
"""

from array import array
from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.quality import Delisting
from tailwatch.config.sources import RegressorSource
from tailwatch.errors import InputError
from tailwatch.market.calendars import Dates, Weekdays, ordinals, trading_weekdays
from tailwatch.market.currencies import Conversion, last_known
from tailwatch.market.quality.review import ReviewedPrices
from tailwatch.market.quotes import Quotes
from tailwatch.risk.arrays import Vector


@dataclass(frozen=True, eq=False)
class ReturnSeries:
    """A ReturnSeries holds one risk factor's daily moves, which for a price are log returns.

    `returns[i]` runs from `dates[i]` to `dates[i + 1]`, and no date is filled in. `last_prices`, `weekdays`
    and `running_checksum` have one value for each date.
    """

    asset: str
    converted_to: str | None  # the currency of the returns, if it is not that of the prices
    reviewed: ReviewedPrices
    inverted: bool
    conversion: Conversion | None
    dates: Dates
    returns: Vector
    last_prices: Vector  # converted but not adjusted, so that quantities are valued right across a split
    weekdays: Weekdays
    old_rate_dates: Dates  # the dates on which the last exchange rate is too old
    running_checksum: NDArray[np.uint64]
    noise: Vector | None = None  # added to rounded returns before a fit
    delisted: Delisting | None = field(default=None, kw_only=True)

    def checksum(self, first: int, last: int) -> int:
        """Return a hash of the dated returns from the price in row `first` to `last`, in constant time."""
        return (int(self.running_checksum[last]) - int(self.running_checksum[first])) % 2**64

    @cached_property
    def _ordinals(self) -> "array[int]":
        """Return the dates as ordinals, which are searched ten times faster than NumPy's dates."""
        return ordinals(self.dates)

    def last_row(self, day: date) -> int:
        """Return the row of the last price on or before `day`, or -1 if there is none."""
        return bisect_right(self._ordinals, day.toordinal()) - 1

    def last_date(self, day: date) -> date:
        """Return the date of the last price on or before `day`. There must be one."""
        return date.fromordinal(self._ordinals[self.last_row(day)])

    @property
    def delisting_proceeds(self) -> float:
        """Return what a delisting paid, in the asset's currency, for one share held since its first date.

        That is the price in the settings times the shares that splits have made of it, or else the last
        close.
        """
        assert self.delisted is not None
        day, price = self.delisted.date, self.delisted.price
        if price is None:
            return float(
                last_known(self.reviewed.dates, self.reviewed.prices, np.array([day], "datetime64[D]"))[0]
            )
        return price * self.shares_on(day)

    def shares_on(self, day: date) -> float:
        """Return how many shares one share of the first date has become by `day`, through splits."""
        row = max(int(self.reviewed.dates.searchsorted(np.datetime64(day), side="right")) - 1, 0)
        return float(self.reviewed.per_share[row] / self.reviewed.quoted[row])

    def value_on(self, dates: Dates) -> Vector:
        """Return the last adjusted close by each date, at that date's exchange rate, or NaN if there is none.

        From the date of a delisting, what that paid takes the place of the close.
        """
        local = last_known(self.reviewed.dates, self.reviewed.prices, dates)
        if self.delisted:
            local = np.where(dates < np.datetime64(self.delisted.date), local, self.delisting_proceeds)
        return _in_holding_currency(local, dates, self.inverted, self.conversion)


def log_returns(
    asset: str,
    reviewed: ReviewedPrices,
    inverted: bool = False,
    conversion: Conversion | None = None,
    converted_to: str | None = None,
) -> ReturnSeries:
    """Return the daily log returns of checked prices, after any inversion and currency conversion.

    A converted series starts on the first date that has both a price and an exchange rate.
    """
    prices = _in_holding_currency(reviewed.prices, reviewed.dates, inverted, conversion)
    quoted = _in_holding_currency(reviewed.quoted, reviewed.dates, inverted, conversion)
    start = int(np.isnan(prices).sum())
    dates, prices = reviewed.dates[start:], prices[start:]
    returns = np.log(prices[1:] / prices[:-1])
    return ReturnSeries(
        asset=asset,
        converted_to=converted_to,
        reviewed=reviewed,
        inverted=inverted,
        conversion=conversion,
        dates=dates,
        returns=returns,
        last_prices=quoted[start:],
        weekdays=trading_weekdays(dates),
        old_rate_dates=dates[conversion.too_old(dates)] if conversion else dates[:0],
        running_checksum=running_checksum(dates[1:], returns),
    )


def series_of_moves(
    name: str, reviewed: ReviewedPrices, moves: Vector, noise: Vector | None = None
) -> ReturnSeries:
    """Return the series of a risk factor whose daily `moves` are given, such as the changes in a yield.

    `moves` is (dates - 1,), and `reviewed.prices` must be the path that they make.
    """
    dates = reviewed.dates
    checksum, weekdays = running_checksum(dates[1:], moves), trading_weekdays(dates)
    return ReturnSeries(
        name, None, reviewed, False, None, dates, moves, reviewed.quoted, weekdays, dates[:0], checksum, noise
    )


def _in_holding_currency(
    prices: Vector, dates: Dates, inverted: bool, conversion: Conversion | None
) -> Vector:
    if inverted:
        prices = 1 / prices
    return prices * conversion.on(dates) if conversion else prices


def hash_by_date(dates: Dates, values: Vector) -> NDArray[np.uint64]:
    """Return the SplitMix64 hash of each pair of a date and a value."""
    mixed = values.view(np.uint64) + dates.astype(np.int64).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(multiplier)
    return mixed


def running_checksum(dates: Dates, values: Vector) -> NDArray[np.uint64]:
    """Return the cumulative sums, modulo 2^64, of the dated values' hashes, as (values + 1,) from zero."""
    return np.concatenate([np.zeros(1, np.uint64), np.cumsum(hash_by_date(dates, values))])


def known_at_closes(name: str, quotes: Quotes, source: RegressorSource, closes: Dates) -> NDArray[np.float64]:
    """Return the value of the outside series `name` that was known at each of the dates `closes`.

    A value is known `source.lag` calendar days after its date. Raise InputError if the series starts too
    late, or if a value would be older than `source.max_age_days`.
    """
    cutoffs = closes - np.timedelta64(source.lag, "D")
    latest = np.searchsorted(quotes.dates, cutoffs, side="right") - 1
    if latest[0] < 0:
        raise InputError(
            f"The factor {name} starts on {quotes.dates[0]}, but the window needs it from {cutoffs[0]}.\n"
            "Supply a longer history, or use a shorter window."
        )
    too_old = cutoffs - quotes.dates[latest] > np.timedelta64(source.max_age_days, "D")
    if too_old.any():
        first = int(too_old.argmax())
        raise InputError(
            f"The factor {name} has no value after {quotes.dates[latest[first]]} for the close of "
            f"{closes[first]}.\nUpdate {quotes.source}, or raise max_age_days in [factors.{name}]."
        )
    return quotes.prices[latest]
