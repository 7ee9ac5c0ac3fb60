"""Gives back the prices that runs have stored."""

import json
from datetime import date

import numpy as np
import pyarrow as pa

from tailwatch.market.calendars import Dates
from tailwatch.market.data import Listing, MarketData
from tailwatch.market.quotes import Adjustment, Quotes
from tailwatch.risk.arrays import Vector
from tailwatch.warehouse.snapshot import Snapshot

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
