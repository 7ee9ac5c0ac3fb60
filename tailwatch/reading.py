"""Price and holdings files as DataFrames, read as the commands `prices` and `holdings` read them."""

import os
import warnings
from collections.abc import Iterable
from datetime import date
from typing import Any

import pandas as pd

from tailwatch.api import as_date
from tailwatch.config.portfolio import HoldingsFile
from tailwatch.config.sources import ReadOptions
from tailwatch.config.validation import validate
from tailwatch.diagnostics import describe, sentences
from tailwatch.market.data import MarketData
from tailwatch.market.files.prices import read_all_prices
from tailwatch.market.holdings.statement import line_row
from tailwatch.market.holdings.statements import Statements
from tailwatch.market.market import Market
from tailwatch.wording import first_few, some

MAX_FINDINGS_DESCRIBED = 20


def read_prices(*files: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """A column for each asset. `options` are the keys of `[[prices]]` that settle how a file is read."""
    data = MarketData.of_prices(read_all_prices(list(map(str, files)), validate(ReadOptions, options)))
    columns = {}
    for listing in data:
        closes = pd.Series(listing.quotes.prices, pd.DatetimeIndex(listing.quotes.dates, name="date"))
        for stated in (one for one in listing.quotes.adjustments if one.kind in ("split", "cash_flow")):
            closes = closes.mask(closes.index < pd.Timestamp(stated.date), closes / stated.ratio)
        columns[listing.name] = closes[~closes.index.duplicated(keep="last")]
    notes = sentences(data.reading_notes())
    if len(units := sorted({listing.currency for listing in data if listing.currency})) > 1:
        notes.insert(0, f"The prices are in {some(units)}, which a frame does not say. Convert them to one.")
    found = (finding.diagnostic() for finding in Market(data).all_findings())
    _tell([*notes, *describe(found, MAX_FINDINGS_DESCRIBED)])
    return pd.DataFrame(columns)


def read_holdings(
    file: str | os.PathLike[str], *, as_of: date | str | None = None, **options: Any
) -> pd.DataFrame:
    """A row for each line of each statement, or of the one that stands on `as_of`."""
    statements = Statements(validate(HoldingsFile, {"file": file, **options}))
    chosen = [statements.on(day)] if (day := as_date(as_of, "as_of")) else list(statements)
    skipped = (f"Skipped {row.place}, {row.reason}." for one in chosen for row in one.skipped)
    _tell([*(note for one in chosen for note in one.notes), *skipped])
    return pd.DataFrame([line_row(one.date, line) for one in chosen for line in one.lines]).astype(
        {"date": "datetime64[s]"}
    )


def _tell(notes: Iterable[str]) -> None:
    if text := "\n".join(first_few(dict.fromkeys(notes), MAX_FINDINGS_DESCRIBED)):
        warnings.warn(text, stacklevel=3)
