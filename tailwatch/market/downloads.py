"""Fetches many symbols, and keeps each on disk as it comes, so that a fetch that is cut short resumes.

A download is one round over a provider's symbols, in as many attempts as its quota takes. What it kept is
dropped once the round is over and the warehouse has had a commit, or when it has lain idle too long.

Providers by the names that the settings use.
"""

import datetime as dt
import hashlib
import logging
import secrets
import shutil
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from tailwatch.config.sources import ReadOptions
from tailwatch.errors import InputError, ProviderError
from tailwatch.market.loading import Request
from tailwatch.market.providers.ecb import Ecb
from tailwatch.market.providers.fred import Fred
from tailwatch.market.providers.provider import (
    BadKey,
    Closing,
    FetchedQuotes,
    Provider,
    RateLimited,
    fetch_closed,
)
from tailwatch.market.providers.tiingo import Tiingo
from tailwatch.market.providers.yahoo import Yahoo
from tailwatch.market.quotes import Quotes

_PROVIDERS: dict[str, type[Provider]] = {"yahoo": Yahoo, "tiingo": Tiingo, "ecb": Ecb, "fred": Fred}


def make_provider(name: str, timeout: float, base_url: str | None = None) -> Provider:
    if base_url is not None and not base_url.startswith(("http://", "https://")):
        raise InputError(f"The `base_url` for {name} must start with https:// or http://.")
    return _PROVIDERS[name](timeout, base_url and base_url.rstrip("/"))


logger = logging.getLogger(__name__)

FOLDER = ".fetched"
# Prices up to a given day stay good. The latest prices do not: tomorrow's run must not finish today's.
MAX_IDLE = dt.timedelta(days=4)
MAX_IDLE_FOR_LATEST = dt.timedelta(hours=6)
# One symbol can fail for reasons of its own. This many in a row are an outage.
FAILURES_OF_AN_OUTAGE = 3

Reply = Quotes | InputError | ProviderError


@dataclass
class _Round:
    began: dt.datetime
    over_at_commit: int | None = None


@dataclass
class _Kept:
    asset: str
    source: str
    price_column: str
    notes: tuple[str, ...]
    currency: str | None
    closing: Closing
    dates: list[dt.date]
    prices: list[float]


_ROUND, _KEPT = TypeAdapter(_Round), TypeAdapter(_Kept)


def fetch_request(request: Request, now: dt.datetime) -> Quotes:
    """One attempt at the days that had closed by `now`."""
    source = request.source
    assert source.provider is not None
    provider = make_provider(source.provider, source.timeout, source.base_url)
    quotes = fetch_closed(provider, request.symbol, source.start, now, source.price_column)
    idle = source.model_fields_set & ReadOptions.model_fields.keys()
    if source.provider in ("yahoo", "tiingo"):
        idle -= {"price_column"}
    notes = (*quotes.notes, *(f"`{key}` has no effect on this provider." for key in sorted(idle)))
    return replace(quotes, asset=request.symbol, source=request.label, notes=notes)


class Download:
    """Of one provider's prices up to `through`, or else its latest. `commit_id` is the warehouse's."""

    def __init__(self, warehouse: Path, provider: str, through: dt.date | None, commit_id: int) -> None:
        self._folder = warehouse / FOLDER / f"{provider}-{through or 'latest'}"
        self._provider, self._through, self._commit_id = provider, through, commit_id
        _remove_idle(self._folder.parent)
        try:
            earlier = _ROUND.validate_json((self._folder / "round.json").read_bytes())
        except (OSError, ValueError):
            earlier = None
        if earlier is None or earlier.over_at_commit not in (None, commit_id):
            shutil.rmtree(self._folder, ignore_errors=True)
            earlier = None
        self._resumed = earlier is not None
        self._round = earlier or _Round(dt.datetime.now(dt.UTC))

    def kept(self, request: Request) -> Quotes | None:
        """What an earlier attempt got. Prices that fell short are asked for again in a new round."""
        path = self._path(request)
        try:
            kept = _KEPT.validate_json(path.read_bytes())
        except (OSError, ValueError):
            return None
        # A repeated close may only stand in for one that has not come.
        short = self._through and (kept.dates[-1] < self._through or kept.prices[-2:-1] == kept.prices[-1:])
        if short and self._round.over_at_commit is not None:
            path.unlink(missing_ok=True)
            return None
        arrays = {"dates": np.array(kept.dates, "datetime64[D]"), "prices": np.array(kept.prices)}
        return FetchedQuotes(**vars(kept) | arrays)

    def fetch(
        self,
        requests: Sequence[Request],
        fetch_one: Callable[[Request, dt.datetime], Quotes],
        stored: Mapping[str, Quotes],
        may_repeat: bool = False,
    ) -> dict[str, Reply]:
        """A reply for each request, by label. `fetch_one` leaves out days that had not closed at that time.

        What is `stored` is not asked for. With `may_repeat`, as in a wait for late prices, even a round that
        went smoothly is kept.
        """
        replies: dict[str, Reply] = {r.label: quotes for r in requests if (quotes := self.kept(r))}
        if replies:
            self._tell_of_resuming(len(replies), len(requests))
        replies = {r.label: stored[r.label] for r in requests if r.label in stored} | replies
        self._round.over_at_commit, failures = None, 0
        for request in (request for request in requests if request.label not in replies):
            # Or a round that spans a close would give some symbols a day that the others lack.
            now = dt.datetime.now(dt.UTC) if self._through else self._round.began
            try:
                replies[request.label] = quotes = fetch_one(request, now)
                self._keep(request, quotes)
                failures = 0
            except BadKey as error:
                return dict.fromkeys((request.label for request in requests), error) | replies
            except InputError as error:
                replies[request.label] = error
            except ProviderError as error:
                replies[request.label], failures = error, failures + 1
                if isinstance(error, RateLimited) or failures == FAILURES_OF_AN_OUTAGE:
                    return self._cut_short(requests, replies, request, error)
        if self._resumed or may_repeat or any(isinstance(reply, Exception) for reply in replies.values()):
            self._round.over_at_commit = self._commit_id
            if self._folder.exists():
                self._write("round.json", _ROUND.dump_json(self._round))
        else:
            shutil.rmtree(self._folder, ignore_errors=True)
            with suppress(OSError):
                self._folder.parent.rmdir()
        return replies

    def _cut_short(
        self, requests: Sequence[Request], replies: dict[str, Reply], last: Request, error: ProviderError
    ) -> dict[str, Reply]:
        if got := sum(isinstance(reply, Quotes) for reply in replies.values()):
            self._write("round.json", _ROUND.dump_json(self._round))
            error = type(error)(
                f"{error} {got} of {len(requests)} symbols are kept, and the next attempt goes on from there."
            )
        return dict.fromkeys((request.label for request in requests), error) | replies | {last.label: error}

    def _tell_of_resuming(self, got: int, wanted: int) -> None:
        logger.info("Using the %d of %d symbols already fetched from %s.", got, wanted, self._provider)
        if self._through is None:
            logger.warning(
                "Prices from %s are as they stood at %s UTC, when their fetch began. "
                "For newer ones, delete %s.",
                self._provider,
                f"{self._round.began:%Y-%m-%d %H:%M}",
                self._folder,
            )

    def _path(self, request: Request) -> Path:
        # Not the symbol itself: Windows has no files named CON or PRN, and takes a and A for one.
        return self._folder / f"{hashlib.sha256(request.label.encode()).hexdigest()[:32]}.json"

    def _keep(self, request: Request, quotes: Quotes) -> None:
        values = {field.name: getattr(quotes, field.name) for field in fields(_Kept)}
        values |= {"dates": quotes.dates.tolist(), "prices": quotes.prices.tolist()}
        self._write("round.json", _ROUND.dump_json(self._round))
        self._write(self._path(request).name, _KEPT.dump_json(_Kept(**values)))

    def _write(self, name: str, content: bytes) -> None:
        """A file that is lost or torn costs only a request, and a full disk is the commit's to report."""
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            draft = self._folder / f"{secrets.token_hex(8)}.tmp"
            draft.write_bytes(content)
            draft.replace(self._folder / name)


def _remove_idle(downloads: Path) -> None:
    for folder in downloads.glob("*"):
        limit = MAX_IDLE_FOR_LATEST if folder.name.endswith("latest") else MAX_IDLE
        with suppress(OSError):
            newest = max((path.stat().st_mtime for path in folder.glob("?" * 32 + ".json")), default=0)
            if time.time() - newest > limit.total_seconds():
                shutil.rmtree(folder)
