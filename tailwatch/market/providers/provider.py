"""This module defines the interface of a provider of prices, and what all providers share.

That includes leaving out a day whose market has not closed yet.
"""

import datetime as dt
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.errors import InputError, ProviderError
from tailwatch.market.quotes import Quotes

# Closing auctions and delayed feeds keep a bar moving for a while after the bell.
SETTLING = dt.timedelta(minutes=20)
# A value that is published "overnight" is due in the morning, and on the "next business day" in the evening.
_MORNING, _EVENING = dt.time(6), dt.time(17)


class TransientProviderError(ProviderError):
    """This error is a failure that may pass. `retry_after` is the provider's requested wait in seconds."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class BadKey(InputError):
    """A BadKey says that an API key is missing or rejected, so that every other symbol would fail too."""


class RateLimited(TransientProviderError):
    """RateLimited says that the provider's quota is spent, so that every other symbol would fail too."""


@dataclass(frozen=True)
class Closing:
    """A Closing says when a market's day ends, and when the provider publishes that day's value.

    Times are in the time zone `zone`. With no `time` the day ends at the following midnight, and with no
    `published` its value is out as soon as it is final.
    """

    zone: str = "UTC"
    time: dt.time | None = None
    published: dt.time | Literal["overnight", "next business day"] | None = None

    def final_at(self, day: dt.date) -> dt.datetime:
        """Return the time from which the price of `day` is final: 20 minutes after a stated close."""
        if self.time is None:
            return dt.datetime.combine(day + dt.timedelta(days=1), dt.time(), ZoneInfo(self.zone))
        return dt.datetime.combine(day, self.time, ZoneInfo(self.zone)) + SETTLING

    def published_at(self, day: dt.date) -> dt.datetime:
        """Return the time by which the provider should have the value of `day`. Until then it is not late."""
        zone = ZoneInfo(self.zone)
        if self.published == "overnight":
            return dt.datetime.combine(day + dt.timedelta(days=1), _MORNING, zone)
        if self.published == "next business day":
            from pandas.tseries.holiday import USFederalHolidayCalendar

            holidays = USFederalHolidayCalendar().holidays(day, day + dt.timedelta(days=7)).date.tolist()
            following = np.busday_offset(day, 1, "backward", holidays=holidays)
            return dt.datetime.combine(dt.date.fromisoformat(str(following)), _EVENING, zone)
        return dt.datetime.combine(day, self.published, zone) if self.published else self.final_at(day)


@dataclass(frozen=True, eq=False)
class FetchedQuotes(Quotes):
    """FetchedQuotes are a provider's prices, with the time at which their market closes."""

    closing: Closing = field(default_factory=Closing)


@dataclass(frozen=True)
class Provider(ABC):
    """A Provider is a web service from which the daily history of a symbol can be fetched."""

    timeout: float  # in seconds, for each request
    base_url: str | None = field(default=None, repr=False)  # replaces the service's scheme and host

    @abstractmethod
    def fetch(self, symbol: str, start: dt.date | None, column: str | None = None) -> Quotes:
        """Return a symbol's whole history from `start`, in one attempt: the adjusted close, or `column`.

        The result is never empty. Raise TransientProviderError where a retry may help, and InputError where
        it cannot.
        """


def fetch_closed(
    provider: Provider, symbol: str, start: dt.date | None, now: dt.datetime, column: str | None = None
) -> Quotes:
    """Return a symbol's history without the days that had not closed by `now`, which needs a time zone."""
    quotes = provider.fetch(symbol, start, column)
    closing = quotes.closing if isinstance(quotes, FetchedQuotes) else Closing()
    kept = len(quotes.dates)
    while kept and closing.final_at(quotes.dates[kept - 1].item()) > now:
        kept -= 1
    if not kept:
        raise TransientProviderError(f"{quotes.source} has no finished day for {symbol} yet.")
    if kept == len(quotes.dates):
        return quotes
    note = (
        f"Left out prices from {quotes.dates[kept]} on: that day had not closed by {now:%Y-%m-%d %H:%M %Z}."
    )
    return replace(
        quotes, dates=quotes.dates[:kept], prices=quotes.prices[:kept], notes=(*quotes.notes, note)
    )


def check_symbol(source: str, symbol: str, pattern: str, example: str) -> None:
    """Raise InputError unless `symbol` matches the provider's `pattern`, since it becomes part of a URL."""
    if not re.fullmatch(pattern, symbol):
        raise InputError(f"{symbol!r} is not a symbol at {source}. In `symbols`, write it like {example}.")


def api_key(variable: str) -> str:
    """Return the API key in an environment variable, or "" if that is not set.

    The key is read at each fetch, so that no copy of a provider holds it.
    """
    key = os.environ.get(variable, "").strip()
    if not re.fullmatch(r"[!-~]*", key):
        raise BadKey(f"{variable} holds spaces or characters that no key has. Copy the key again.")
    return key


def match_column(source: str, wanted: str, offered: Sequence[str]) -> str:
    """Return the one of a provider's `offered` columns that `wanted` names, or raise InputError.

    Case, spaces and underscores do not matter, so that one spelling serves every provider.
    """
    by_letters = {name.lower().replace(" ", ""): name for name in offered}
    if (letters := re.sub(r"[ _]", "", wanted.lower())) not in by_letters:
        raise InputError(
            f"{source} has no column {wanted!r}. Set `price_column` to one of {', '.join(offered)}."
        )
    return by_letters[letters]


def no_prices(source: str, symbol: str) -> TransientProviderError:
    """Return the error for a reply that holds no prices."""
    return TransientProviderError(
        f"{source} sent no prices for {symbol}. If that lasts, check the symbol and `start`."
    )


def as_quotes(
    source: str,
    symbol: str,
    dates: ArrayLike,
    prices: ArrayLike,
    *,
    column: str,
    closing: Closing,
    notes: Iterable[str] = (),
    currency: str | None = None,
) -> FetchedQuotes:
    """Return a reply's rows as quotes, in date order. Rows with no price are left out, with a note."""
    days, values = np.asarray(dates, dtype="datetime64[D]"), np.asarray(prices, dtype=np.float64)
    if np.isnat(days).any():
        raise ValueError("a row has no date")
    order = np.argsort(days, kind="stable")
    days, values = days[order], values[order]
    missing = np.isnan(values)
    if missing.all():
        raise no_prices(source, symbol)
    if missing.any():
        notes = (*notes, f"Left out {missing.sum()} row(s) with no price, the last on {days[missing][-1]}.")
    return FetchedQuotes(
        symbol,
        days[~missing],
        values[~missing],
        source,
        column,
        False,
        tuple(notes),
        currency=currency,
        closing=closing,
    )
