"""This module fetches many symbols from a provider, and saves each as it comes, so that a fetch can resume.

A round is one pass over a provider's symbols, in as many attempts as its quota needs. The saved prices are
dropped once the round is over and the warehouse has had a commit, or when they have lain idle too long.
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

logger = logging.getLogger(__name__)

_PROVIDERS: dict[str, type[Provider]] = {"yahoo": Yahoo, "tiingo": Tiingo, "ecb": Ecb, "fred": Fred}

FOLDER = ".fetched"
# Prices up to a given day stay good. The latest prices do not: tomorrow's run must not finish today's.
MAX_IDLE = dt.timedelta(days=4)
MAX_IDLE_FOR_LATEST = dt.timedelta(hours=6)
# One symbol can fail for reasons of its own. This many in a row are an outage.
OUTAGE_FAILURES = 3

Reply = Quotes | InputError | ProviderError


@dataclass
class _Round:
    """A _Round records when a pass over a provider's symbols began, and whether it is over."""

    began: dt.datetime
    over_at_commit: int | None = None  # the warehouse's commit when it ended; None while it goes on


@dataclass
class _SavedQuotes:
    """_SavedQuotes are one symbol's fetched prices, in the form that is saved as JSON."""

    asset: str
    source: str
    price_column: str
    notes: tuple[str, ...]
    currency: str | None
    closing: Closing
    dates: list[dt.date]
    prices: list[float]


_ROUND, _SAVED = TypeAdapter(_Round), TypeAdapter(_SavedQuotes)


def make_provider(name: str, timeout: float, base_url: str | None = None) -> Provider:
    """Return the provider that the settings call `name`. `timeout` is in seconds, for each request."""
    if base_url is not None and not base_url.startswith(("http://", "https://")):
        raise InputError(f"The `base_url` for {name} must start with https:// or http://.")
    return _PROVIDERS[name](timeout, base_url and base_url.rstrip("/"))


def fetch_request(request: Request, now: dt.datetime) -> Quotes:
    """Return a request's prices for the days that had closed by `now`, in one attempt.

    A note is added for each setting that only bears on reading files, and so has no effect.
    """
    source = request.source
    assert source.provider is not None
    provider = make_provider(source.provider, source.timeout, source.base_url)
    quotes = fetch_closed(provider, request.symbol, source.start, now, source.price_column)
    unused = source.model_fields_set & ReadOptions.model_fields.keys()
    if source.provider in ("yahoo", "tiingo"):
        unused -= {"price_column"}
    notes = (*quotes.notes, *(f"`{key}` has no effect on this provider." for key in sorted(unused)))
    return replace(quotes, asset=request.symbol, source=request.label, notes=notes)


class Download:
    """A Download fetches one provider's prices up to `through`, or else its latest, and can be resumed.

    Its files are in a hidden folder of the `warehouse`. `commit_id` is the warehouse's latest commit, which
    shows whether a finished round has been stored since.
    """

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

    def _load(self, request: Request) -> Quotes | None:
        """Return the prices that an earlier attempt saved for a request, or None if they must be fetched.

        Once a round is over, prices that end before `through` or on a repeated close are fetched again.
        """
        path = self._path(request)
        try:
            saved = _SAVED.validate_json(path.read_bytes())
        except (OSError, ValueError):
            return None
        # A repeated close may only stand in for one that has not come.
        short = self._through and (
            saved.dates[-1] < self._through or saved.prices[-2:-1] == saved.prices[-1:]
        )
        if short and self._round.over_at_commit is not None:
            path.unlink(missing_ok=True)
            return None
        arrays = {"dates": np.array(saved.dates, "datetime64[D]"), "prices": np.array(saved.prices)}
        return FetchedQuotes(**vars(saved) | arrays)

    def fetch(
        self,
        requests: Sequence[Request],
        fetch_one: Callable[[Request, dt.datetime], Quotes],
        stored: Mapping[str, Quotes],
        may_repeat: bool = False,
    ) -> dict[str, Reply]:
        """Return the prices or the error for each request, by its label.

        `fetch_one` fetches one request, without the days that had not closed by the time it is given. What is
        `stored` or saved is not fetched. A bad key, a spent quota or an outage ends the attempt, and is the
        error of every request that is left. With `may_repeat`, as in a wait for late prices, the saved prices
        stay even if nothing failed.
        """
        replies: dict[str, Reply] = {r.label: quotes for r in requests if (quotes := self._load(r))}
        if replies:
            self._log_resuming(len(replies), len(requests))
        replies = {r.label: stored[r.label] for r in requests if r.label in stored} | replies
        self._round.over_at_commit, failures = None, 0
        for request in (request for request in requests if request.label not in replies):
            # The latest prices share one cut-off time, or a round that spans a close would give some
            # symbols a day that the others lack.
            now = dt.datetime.now(dt.UTC) if self._through else self._round.began
            try:
                replies[request.label] = quotes = fetch_one(request, now)
                self._save(request, quotes)
                failures = 0
            except BadKey as error:
                return dict.fromkeys((request.label for request in requests), error) | replies
            except InputError as error:
                replies[request.label] = error
            except ProviderError as error:
                replies[request.label], failures = error, failures + 1
                if isinstance(error, RateLimited) or failures == OUTAGE_FAILURES:
                    return self._cut_short(requests, replies, request, error)
        if self._resumed or may_repeat or any(isinstance(reply, Exception) for reply in replies.values()):
            self._round.over_at_commit = self._commit_id
            if self._folder.exists():
                self._save_round()
        else:
            shutil.rmtree(self._folder, ignore_errors=True)
            with suppress(OSError):
                self._folder.parent.rmdir()
        return replies

    def _cut_short(
        self, requests: Sequence[Request], replies: dict[str, Reply], last: Request, error: ProviderError
    ) -> dict[str, Reply]:
        """Return the replies so far, with `error` for the `last` request and for all that were not tried."""
        if got := sum(isinstance(reply, Quotes) for reply in replies.values()):
            self._save_round()
            error = type(error)(
                f"{error} {got} of {len(requests)} symbols are kept, and the next attempt goes on from there."
            )
        return dict.fromkeys((request.label for request in requests), error) | replies | {last.label: error}

    def _log_resuming(self, got: int, wanted: int) -> None:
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
        # The name is a hash, since Windows has no files named CON or PRN, and takes a and A for one.
        return self._folder / f"{hashlib.sha256(request.label.encode()).hexdigest()[:32]}.json"

    def _save(self, request: Request, quotes: Quotes) -> None:
        values = {field.name: getattr(quotes, field.name) for field in fields(_SavedQuotes)}
        values |= {"dates": quotes.dates.tolist(), "prices": quotes.prices.tolist()}
        self._save_round()
        self._write(self._path(request).name, _SAVED.dump_json(_SavedQuotes(**values)))

    def _save_round(self) -> None:
        self._write("round.json", _ROUND.dump_json(self._round))

    def _write(self, name: str, content: bytes) -> None:
        """Write a file in the download's folder atomically, and ignore a failure.

        A lost file costs only a request, and the warehouse's commit will report a full disk.
        """
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            draft = self._folder / f"{secrets.token_hex(8)}.tmp"
            draft.write_bytes(content)
            draft.replace(self._folder / name)


def _remove_idle(downloads: Path) -> None:
    """Delete the folder of each download that has saved no prices for longer than its idle limit."""
    for folder in downloads.glob("*"):
        limit = MAX_IDLE_FOR_LATEST if folder.name.endswith("latest") else MAX_IDLE
        with suppress(OSError):
            newest = max((path.stat().st_mtime for path in folder.glob("?" * 32 + ".json")), default=0)
            if time.time() - newest > limit.total_seconds():
                shutil.rmtree(folder)
