"""What every source of prices offers, and how an unfinished day is kept out."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.errors import InputError, ProviderError
from tailwatch.market.quotes import Quotes

# Closing auctions and delayed feeds keep a bar moving for a while after the bell.
SETTLING = dt.timedelta(minutes=20)


class TransientProviderError(ProviderError):
    """A failure that may pass. `retry_after` is the wait in seconds that the provider asked for, if any."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


@dataclass(frozen=True)
class Closing:
    """When a market's day ends, in its own time zone; with no `time`, at the following midnight."""

    zone: str = "UTC"
    time: dt.time | None = None

    def final_at(self, day: dt.date) -> dt.datetime:
        if self.time is None:
            return dt.datetime.combine(day + dt.timedelta(days=1), dt.time(), ZoneInfo(self.zone))
        return dt.datetime.combine(day, self.time, ZoneInfo(self.zone)) + SETTLING


@dataclass(frozen=True, eq=False)
class FetchedQuotes(Quotes):
    """Quotes that know when their market closes."""

    closing: Closing = field(default_factory=Closing)


class Provider(Protocol):
    def fetch(self, symbol: str, start: dt.date | None) -> Quotes:
        """The whole adjusted history from `start`, in one attempt. Never empty.

        Raises TransientProviderError where a retry may help, and InputError where it cannot.
        """
        ...


def fetch_closed(provider: Provider, symbol: str, start: dt.date | None, now: dt.datetime) -> Quotes:
    """The history without the days that had not closed by `now`, which must carry a time zone."""
    if now.utcoffset() is None:
        raise InputError(f"The time {now} has no time zone, so it is unknown which markets have closed.")
    quotes = provider.fetch(symbol, start)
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


def as_quotes(
    source: str,
    symbol: str,
    dates: ArrayLike,
    prices: ArrayLike,
    *,
    column: str,
    closing: Closing,
    notes: Iterable[str] = (),
) -> FetchedQuotes:
    """Sorts a reply's rows and leaves out, with a note, those whose price is None or NaN."""
    days, values = np.asarray(dates, dtype="datetime64[D]"), np.asarray(prices, dtype=np.float64)
    if np.isnat(days).any():
        raise ValueError("a row has no date")
    order = np.argsort(days, kind="stable")
    days, values = days[order], values[order]
    missing = np.isnan(values)
    if missing.all():
        raise TransientProviderError(
            f"{source} sent no prices for {symbol}. If that lasts, check the symbol and `start`."
        )
    if missing.any():
        notes = (*notes, f"Left out {missing.sum()} row(s) with no price, the last on {days[missing][-1]}.")
    return FetchedQuotes(
        symbol, days[~missing], values[~missing], source, column, False, tuple(notes), closing=closing
    )
