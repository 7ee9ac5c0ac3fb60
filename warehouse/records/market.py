"""Stores the prices behind a run.

Gives back the prices that runs have stored.
"""

import json
import logging
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from tailwatch.errors import InputError
from tailwatch.forecast.columns import Columns
from tailwatch.forecast.digests import digest
from tailwatch.market.calendars import Dates
from tailwatch.market.data import Listing, MarketData
from tailwatch.market.market import Market
from tailwatch.market.quotes import Adjustment, Quotes
from tailwatch.market.returns import ReturnSeries
from tailwatch.risk.arrays import Vector
from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.warehouse.transaction import Transaction

_OBSERVATIONS = """
    SELECT kind, name, unit,
        list(date ORDER BY date, repeat) AS dates, list(value ORDER BY date, repeat) AS values
    FROM history.observations SEMI JOIN latest.series USING (kind, name, unit, version)
    WHERE name IN (SELECT unnest($names)) GROUP BY ALL
"""
_AS_OF_COMMIT = """
    SELECT kind, name, source, price_column, intraday, currency, inverted, stated_currency, adjustments,
        list(date ORDER BY date, repeat) AS dates, list(value ORDER BY date, repeat) AS values
    FROM (FROM history.observations WHERE commit_id <= $commit)
    JOIN (
        FROM history.series WHERE commit_id <= $commit AND kind != 'return'
        QUALIFY commit_id = max(commit_id) OVER (PARTITION BY kind, name)
    ) USING (kind, name, unit, version)
    WHERE date >= first_date GROUP BY ALL
"""

SeriesKey = tuple[str, str, str]


def stored_quotes(snapshot: Snapshot, sources: list[str]) -> dict[str, Quotes]:
    """The current prices that came from each of `sources`, where there are any."""
    query = "FROM latest.series WHERE source IN (SELECT unnest($sources))"
    heads = snapshot.arrow(query, {"sources": sources}).to_pylist()
    stored = stored_observations(snapshot, [head["name"] for head in heads])
    quotes = {}
    for head in heads:
        dates, values = stored[head["kind"], head["name"], ""]
        kept = dates >= np.datetime64(head["first_date"])
        quotes[head["source"]] = Quotes(
            head["name"],
            dates[kept],
            values[kept],
            head["source"],
            head["price_column"],
            currency=head["stated_currency"],
        )
    return quotes


def market_data_at(snapshot: Snapshot, commit_id: int) -> MarketData:
    """Prices, rates and factors as they were stored up to that commit."""
    found = snapshot.arrow(_AS_OF_COMMIT, {"commit": commit_id})
    heads = found.drop_columns(["dates", "values"]).to_pylist()
    return MarketData(
        Listing(
            head["kind"],
            head["name"],
            Quotes(
                head["name"],
                *arrays,
                head["source"],
                head["price_column"],
                head["intraday"],
                adjustments=stored_adjustments(head["adjustments"]),
                currency=head["stated_currency"],
            ),
            head["currency"] or head["stated_currency"],
            head["inverted"],
            declared=head["currency"] is not None,
        )
        for head, arrays in zip(heads, _arrays(found), strict=True)
    )


def stored_adjustments(stored: str | None) -> tuple[Adjustment, ...]:
    return tuple(Adjustment(date.fromisoformat(day), *rest) for day, *rest in json.loads(stored or "[]"))


def stored_observations(snapshot: Snapshot, names: list[str]) -> dict[SeriesKey, tuple[Dates, Vector]]:
    if not names:
        return {}
    found = snapshot.arrow(_OBSERVATIONS, {"names": names})
    keys = zip(*(found[column].to_pylist() for column in ("kind", "name", "unit")), strict=True)
    return dict(zip(keys, _arrays(found), strict=True))


def _arrays(found: pa.Table) -> list[tuple[Dates, Vector]]:
    return [
        (dates.values.to_numpy(zero_copy_only=False), values.values.to_numpy(zero_copy_only=False))
        for dates, values in zip(found["dates"], found["values"], strict=True)
    ]


logger = logging.getLogger(__name__)

# Bounds the memory that comparing and adding rows takes.
SERIES_PER_BATCH = 100
MAX_BATCHES = 10  # each is checked for duplicates together with all the rows before it
# Adjusting a history for a dividend moves every return by a rounding error, which outdates nothing.
SAME_FOR_A_FIT = 1e-4
SAME_DIFFERENCE = 1e-9


@dataclass(frozen=True, eq=False)
class _Series:
    key: SeriesKey
    dates: Dates
    values: Vector
    facts: dict[str, Any]


def store_market(transaction: Transaction, market: Market, through: date) -> bool:
    """Add new prices and returns up to `through`. True if any stored value was revised."""
    wanted = sorted([*map(_as_read, market.data), *map(_as_fitted, market.series_in_use())], key=_by_name)
    heads = {
        (head["kind"], head["name"], head["unit"]): head
        for head in transaction.arrow("FROM latest.series").to_pylist()
    }
    revised: list[_Series] = []
    size = max(SERIES_PER_BATCH, len(wanted) // MAX_BATCHES)
    for start in range(0, len(wanted), size):
        batch = wanted[start : start + size]
        stored = stored_observations(transaction, [series.key[1] for series in batch if series.key in heads])
        tables = {"series": Columns(), "observations": Columns(), "revisions": Columns()}
        for series in batch:
            if _extend(tables, series, heads.get(series.key), stored.get(series.key), np.datetime64(through)):
                revised.append(series)
        for name, rows in tables.items():
            if rows:
                transaction.add(name, rows.frame())
    if names := [series.key[1] for series in revised if series.key[0] != "return"]:
        listed = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
        logger.warning("The history of %s differs from the stored one, and replaces it whole.", listed)
    return bool(revised)


def renew_stored_returns(snapshot: Snapshot, market: Market) -> None:
    """Brings into use the series of what was held earlier, whose outcomes may still be open."""
    for head in snapshot.arrow("SELECT name, unit FROM latest.series WHERE kind = 'return'").to_pylist():
        if head["name"] in market.data.prices:
            with suppress(InputError):
                market.series(head["name"], head["unit"] or None)


def prices_fingerprint(market: Market, through: date) -> str:
    parts: list[object] = []
    for series in sorted(map(_as_read, market.data), key=_by_name):
        known = series.dates <= np.datetime64(through)
        parts.append(digest(series.key, series.dates[known].tobytes(), series.values[known].tobytes()))
        parts += [one for one in stored_adjustments(series.facts["adjustments"]) if one.date <= through]
    return digest(*parts)


def _by_name(series: _Series) -> tuple[str, SeriesKey]:
    return series.key[1], series.key


def _as_read(listing: Listing) -> _Series:
    quotes = listing.quotes
    facts = {
        "source": quotes.source,
        "price_column": quotes.price_column,
        "intraday": quotes.intraday,
        "currency": listing.currency if listing.declared else None,
        "stated_currency": quotes.currency if listing.kind == "price" else None,
        "inverted": listing.inverted,
        "adjustments": json.dumps(quotes.adjustments, default=str) if quotes.adjustments else None,
    }
    return _Series((listing.kind, listing.name, ""), quotes.dates, quotes.prices, facts)


def _as_fitted(series: ReturnSeries) -> _Series:
    facts = {"source": "", "price_column": "", "intraday": False, "currency": None, "inverted": False}
    facts |= {"stated_currency": None, "adjustments": None}
    return _Series(
        ("return", series.asset, series.converted_to or ""), series.dates[1:], series.returns, facts
    )


def _extend(
    tables: dict[str, Columns],
    series: _Series,
    head: dict[str, Any] | None,
    stored: tuple[Dates, Vector] | None,
    through: np.datetime64,
) -> bool:
    """Add the rows that bring the stored series up to `through`. True if it had to be replaced."""
    new = series.dates <= through
    if not new.any():
        return False
    version, revised = 1, False
    if head and stored:
        last = stored[0][-1]
        revised = not _agree(series, *stored, min(last, through))
        version = head["version"] + revised
        new = series.dates <= max(last, through) if revised else new & (series.dates > last)
        if revised and series.key[0] == "return" and len(changed := _changed_dates(series, new, *stored)):
            # An instrument's own price counts for a day or two, so the days between two corrections stand.
            apart = series.key[1].startswith("points:") & (np.diff(series.dates.searchsorted(changed)) > 1)
            for part in np.split(changed, np.flatnonzero(apart) + 1):
                span = {"first_date": part[0].item(), "last_date": part[-1].item()}
                tables["revisions"].add(
                    {"asset": series.key[1], "unit": series.key[2], "version": version} | span
                )
    key = dict(zip(("kind", "name", "unit"), series.key, strict=True)) | {"version": version}
    facts = key | series.facts | {"first_date": series.dates[0].item()}
    if head is None or any(head[name] != value for name, value in facts.items()):
        tables["series"].add(facts)
    dates = series.dates[new]
    repeat = np.arange(len(dates)) - np.searchsorted(dates, dates)
    tables["observations"].add(key, date=dates, repeat=repeat, value=series.values[new])
    return revised


def _changed_dates(series: _Series, kept: np.ndarray, dates: Dates, values: Vector) -> Dates:
    """Where the stored stretch has gained, lost or really changed a value."""
    ours = kept & (series.dates >= dates[0]) & (series.dates <= dates[-1])
    theirs = dates >= series.dates[0]
    _, here, there = np.intersect1d(series.dates[ours], dates[theirs], return_indices=True)
    tolerance = (
        SAME_DIFFERENCE if series.key[1].startswith(("curve:", "spread:", "points:")) else SAME_FOR_A_FIT
    )
    same = np.abs(series.values[ours][here] - values[theirs][there]) <= tolerance
    return np.setdiff1d(np.union1d(series.dates[ours], dates[theirs]), series.dates[ours][here][same])


def _agree(series: _Series, dates: Dates, values: Vector, through: np.datetime64) -> bool:
    """Whether the two overlap and are equal there. A source may drop its oldest rows without revising."""
    ours = series.dates <= through
    theirs = (dates >= series.dates[0]) & (dates <= through)
    same_dates = bool(ours.any()) and np.array_equal(series.dates[ours], dates[theirs])
    return same_dates and np.array_equal(series.values[ours], values[theirs])
