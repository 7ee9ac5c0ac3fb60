"""What every source of prices offers, and how an unfinished day is kept out."""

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
_MORNING, _EVENING = dt.time(6), dt.time(17)


class TransientProviderError(ProviderError):
    """A failure that may pass. `retry_after` is the wait in seconds that the provider asked for, if any."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class BadKey(InputError):
    """A key that is missing or rejected, and so would be for every other symbol."""


class RateLimited(TransientProviderError):
    """The allowance of requests is spent, so no other symbol would be answered either."""


@dataclass(frozen=True)
class Closing:
    """When a market's day ends, in its own time zone; with no `time`, at the following midnight.

    `published` is when the provider has that day's value, if that is later.
    """

    zone: str = "UTC"
    time: dt.time | None = None
    published: dt.time | Literal["overnight", "next business day"] | None = None

    def final_at(self, day: dt.date) -> dt.datetime:
        if self.time is None:
            return dt.datetime.combine(day + dt.timedelta(days=1), dt.time(), ZoneInfo(self.zone))
        return dt.datetime.combine(day, self.time, ZoneInfo(self.zone)) + SETTLING

    def published_at(self, day: dt.date) -> dt.datetime:
        """Until then, a value that has not come is not late."""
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
    """Quotes that know when their market closes."""

    closing: Closing = field(default_factory=Closing)


@dataclass(frozen=True)
class Provider(ABC):
    timeout: float  # in seconds, for each request
    base_url: str | None = field(default=None, repr=False)  # in place of its own scheme and host

    @abstractmethod
    def fetch(self, symbol: str, start: dt.date | None, column: str | None = None) -> Quotes:
        """The whole history from `start`, in one attempt: the adjusted close, or `column`. Never empty.

        Raises TransientProviderError where a retry may help, and InputError where it cannot.
        """


def fetch_closed(
    provider: Provider, symbol: str, start: dt.date | None, now: dt.datetime, column: str | None = None
) -> Quotes:
    """The history without the days that had not closed by `now`, which must carry a time zone."""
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
    """Symbols become part of a URL, so only a provider's own alphabet passes."""
    if not re.fullmatch(pattern, symbol):
        raise InputError(f"{symbol!r} is not a symbol at {source}. In `symbols`, write it like {example}.")


def key_in(variable: str) -> str:
    """Read at each fetch, so that no copy of a provider holds it. Empty if it is not set."""
    key = os.environ.get(variable, "").strip()
    if not re.fullmatch(r"[!-~]*", key):
        raise BadKey(f"{variable} holds spaces or characters that no key has. Copy the key again.")
    return key


def column_named(source: str, wanted: str, offered: Sequence[str]) -> str:
    """Case, spaces and underscores do not matter, so that one spelling serves every provider."""
    by_letters = {name.lower().replace(" ", ""): name for name in offered}
    if (letters := re.sub(r"[ _]", "", wanted.lower())) not in by_letters:
        raise InputError(
            f"{source} has no column {wanted!r}. Set `price_column` to one of {', '.join(offered)}."
        )
    return by_letters[letters]


def no_prices(source: str, symbol: str) -> TransientProviderError:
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
    """Sorts a reply's rows and leaves out, with a note, those whose price is None or NaN."""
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
