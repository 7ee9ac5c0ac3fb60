"""This module stores the prices and returns that runs use, and reads them back.

A series' header is its row in the table `series`, and its values are rows of `observations`.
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
from tailwatch.warehouse.snapshot import Snapshot, Transaction
from tailwatch.wording import some

logger = logging.getLogger(__name__)

# Series are compared and added in batches, which bounds the memory.
SERIES_PER_BATCH = 100
MAX_BATCHES = 10  # each is checked for duplicates together with all the rows before it
# A return that is revised by less than this outdates no forecast: adjusting a history for a dividend moves
# every return by a rounding error.
LOG_RETURN_TOLERANCE = 1e-4
DIFFERENCE_TOLERANCE = 1e-9  # the same for curves, spreads and points, whose moves are differences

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

SeriesKey = tuple[str, str, str]  # the kind, the name, and the currency that a return was converted to


@dataclass(frozen=True, eq=False)
class _Series:
    """A _Series is a series of prices, rates or returns to store, with a value for each of `dates`.

    `unit` is the currency that returns were converted to, or "". `metadata` has the other columns of its row
    in the table `series`.
    """

    kind: str
    name: str
    unit: str
    dates: Dates
    values: Vector
    metadata: dict[str, Any]

    @property
    def key(self) -> SeriesKey:
        return self.kind, self.name, self.unit


def stored_quotes(snapshot: Snapshot, sources: list[str]) -> dict[str, Quotes]:
    """Return the current stored prices by source, for those of `sources` that have any."""
    query = "FROM latest.series WHERE source IN (SELECT unnest($sources))"
    headers = snapshot.records(query, sources=sources)
    stored = _stored_observations(snapshot, [header["name"] for header in headers])
    quotes = {}
    for header in headers:
        dates, values = stored[header["kind"], header["name"], ""]
        kept = dates >= np.datetime64(header["first_date"])
        quotes[header["source"]] = Quotes(
            header["name"],
            dates[kept],
            values[kept],
            header["source"],
            header["price_column"],
            currency=header["stated_currency"],
        )
    return quotes


def market_data_at(snapshot: Snapshot, commit_id: int) -> MarketData:
    """Return the prices, rates and other series as they were stored up to the commit `commit_id`."""
    found = snapshot.arrow(_AS_OF_COMMIT, {"commit": commit_id})
    headers = found.drop_columns(["dates", "values"]).to_pylist()
    return MarketData(
        Listing(
            header["kind"],
            header["name"],
            Quotes(
                header["name"],
                *arrays,
                header["source"],
                header["price_column"],
                header["intraday"],
                adjustments=_parse_adjustments(header["adjustments"]),
                currency=header["stated_currency"],
            ),
            header["currency"] or header["stated_currency"],
            header["inverted"],
            declared=header["currency"] is not None,
        )
        for header, arrays in zip(headers, _arrays(found), strict=True)
    )


def _parse_adjustments(stored: str | None) -> tuple[Adjustment, ...]:
    """Return a series' splits, payouts and cash flows from the JSON in which they are stored."""
    return tuple(Adjustment(date.fromisoformat(day), *rest) for day, *rest in json.loads(stored or "[]"))


def _stored_observations(snapshot: Snapshot, names: list[str]) -> dict[SeriesKey, tuple[Dates, Vector]]:
    """Return the dates and values of the current version of every stored series that has one of `names`."""
    if not names:
        return {}
    found = snapshot.arrow(_OBSERVATIONS, {"names": names})
    keys = zip(*(found[column].to_pylist() for column in ("kind", "name", "unit")), strict=True)
    return dict(zip(keys, _arrays(found), strict=True))


def _arrays(found: pa.Table) -> list[tuple[Dates, Vector]]:
    """Return the list columns `dates` and `values` of each row of a query's result as NumPy arrays."""
    return [
        (dates.values.to_numpy(zero_copy_only=False), values.values.to_numpy(zero_copy_only=False))
        for dates, values in zip(found["dates"], found["values"], strict=True)
    ]


def store_market(transaction: Transaction, market: Market, through: date) -> bool:
    """Store new prices and returns up to the day `through`, and return whether a stored value was revised."""
    wanted = sorted(
        [*map(_price_series, market.data), *map(_return_series, market.series_in_use())], key=_by_name
    )
    headers = {
        (header["kind"], header["name"], header["unit"]): header
        for header in transaction.records("FROM latest.series")
    }
    revised: list[_Series] = []
    size = max(SERIES_PER_BATCH, len(wanted) // MAX_BATCHES)
    for start in range(0, len(wanted), size):
        batch = wanted[start : start + size]
        stored = _stored_observations(transaction, [series.name for series in batch if series.key in headers])
        tables = {"series": Columns(), "observations": Columns(), "revisions": Columns()}
        for series in batch:
            if _extend(
                tables, series, headers.get(series.key), stored.get(series.key), np.datetime64(through)
            ):
                revised.append(series)
        for name, rows in tables.items():
            if rows:
                transaction.add(name, rows.frame())
    if names := [series.name for series in revised if series.kind != "return"]:
        logger.warning("The history of %s differs from the stored one, and replaces it whole.", some(names))
    return bool(revised)


def renew_stored_returns(snapshot: Snapshot, market: Market) -> None:
    """Compute again, in `market`, each series of returns that was ever stored, so that it is kept up to date.

    The outcomes of earlier forecasts may still need the returns of assets that are no longer held.
    """
    for header in snapshot.records("SELECT name, unit FROM latest.series WHERE kind = 'return'"):
        if header["name"] in market.data.prices:
            with suppress(InputError):
                market.series(header["name"], header["unit"] or None)


def prices_fingerprint(market: Market, through: date) -> str:
    """Return a digest of all the market's prices and their adjustments up to the day `through`."""
    parts: list[object] = []
    for series in sorted(map(_price_series, market.data), key=_by_name):
        known = series.dates <= np.datetime64(through)
        parts.append(digest(series.key, series.dates[known].tobytes(), series.values[known].tobytes()))
        parts += [one for one in _parse_adjustments(series.metadata["adjustments"]) if one.date <= through]
    return digest(*parts)


def _by_name(series: _Series) -> tuple[str, SeriesKey]:
    return series.name, series.key


def _price_series(listing: Listing) -> _Series:
    """Return a listing's prices or rates, as they were read, as a series to store."""
    quotes = listing.quotes
    metadata = {
        "source": quotes.source,
        "price_column": quotes.price_column,
        "intraday": quotes.intraday,
        "currency": listing.currency if listing.declared else None,
        "stated_currency": quotes.currency if listing.kind == "price" else None,
        "inverted": listing.inverted,
        "adjustments": json.dumps(quotes.adjustments, default=str) if quotes.adjustments else None,
    }
    return _Series(listing.kind, listing.name, "", quotes.dates, quotes.prices, metadata)


def _return_series(series: ReturnSeries) -> _Series:
    """Return a series of returns, as they were fitted, as a series to store."""
    metadata = {"source": "", "price_column": "", "intraday": False, "currency": None, "inverted": False}
    metadata |= {"stated_currency": None, "adjustments": None}
    return _Series(
        "return", series.asset, series.converted_to or "", series.dates[1:], series.returns, metadata
    )


def _extend(
    tables: dict[str, Columns],
    series: _Series,
    header: dict[str, Any] | None,
    stored: tuple[Dates, Vector] | None,
    through: np.datetime64,
) -> bool:
    """Add to `tables` the rows that bring a stored series up to `through`, and return whether it was revised.

    `header` and `stored` are its stored row of `series` and its stored dates and values, or None if it is
    new. A series whose stored values have changed is stored again, whole, as a new version.
    """
    new = series.dates <= through
    if not new.any():
        return False
    version, revised = 1, False
    if header and stored:
        last = stored[0][-1]
        revised = not _agree(series, *stored, min(last, through))
        version = header["version"] + revised
        new = series.dates <= max(last, through) if revised else new & (series.dates > last)
        if revised and series.kind == "return" and len(changed := _changed_dates(series, new, *stored)):
            # A forecast uses only a day or two of an instrument's own price, so separate corrections are
            # recorded separately, and the forecasts between them stay current.
            apart = series.name.startswith("points:") & (np.diff(series.dates.searchsorted(changed)) > 1)
            revision = {"asset": series.name, "unit": series.unit, "version": version}
            for part in np.split(changed, np.flatnonzero(apart) + 1):
                span = {"first_date": part[0].item(), "last_date": part[-1].item()}
                tables["revisions"].add(revision | span)
    key = {"kind": series.kind, "name": series.name, "unit": series.unit, "version": version}
    metadata = key | series.metadata | {"first_date": series.dates[0].item()}
    if header is None or any(header[name] != value for name, value in metadata.items()):
        tables["series"].add(metadata)
    dates = series.dates[new]
    repeat = np.arange(len(dates)) - np.searchsorted(dates, dates)
    tables["observations"].add(key, date=dates, repeat=repeat, value=series.values[new])
    return revised


def _changed_dates(series: _Series, kept: np.ndarray, dates: Dates, values: Vector) -> Dates:
    """Return the dates in the stored period on which a series has gained, lost or changed a value.

    `dates` and `values` are the stored ones, and `kept` marks the new rows that count. A change within the
    tolerance is ignored.
    """
    in_new = kept & (series.dates >= dates[0]) & (series.dates <= dates[-1])
    in_old = dates >= series.dates[0]
    _, here, there = np.intersect1d(series.dates[in_new], dates[in_old], return_indices=True)
    in_differences = series.name.startswith(("curve:", "spread:", "points:"))
    tolerance = DIFFERENCE_TOLERANCE if in_differences else LOG_RETURN_TOLERANCE
    same = np.abs(series.values[in_new][here] - values[in_old][there]) <= tolerance
    return np.setdiff1d(np.union1d(series.dates[in_new], dates[in_old]), series.dates[in_new][here][same])


def _agree(series: _Series, dates: Dates, values: Vector, through: np.datetime64) -> bool:
    """Return whether a series overlaps the stored `dates` and `values`, and equals them up to `through`.

    A source may drop its oldest rows without that being a revision.
    """
    in_new = series.dates <= through
    in_old = (dates >= series.dates[0]) & (dates <= through)
    same_dates = bool(in_new.any()) and np.array_equal(series.dates[in_new], dates[in_old])
    return same_dates and np.array_equal(series.values[in_new], values[in_old])
