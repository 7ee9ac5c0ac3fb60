"""This module reads price and holdings files into DataFrames, as `tailwatch prices` and `holdings` do."""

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
    """Return the prices in files, folders or globs, with dates down the index and a column for each asset.

    Prices are adjusted for the splits and cash flows that a file states. `options` are the settings' keys for
    reading a file, such as `date_order`. Assumptions and doubtful prices come as one Python warning.
    """
    data = MarketData.from_prices(read_all_prices(list(map(str, files)), validate(ReadOptions, options)))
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
    _warn([*notes, *describe(found, MAX_FINDINGS_DESCRIBED)])
    return pd.DataFrame(columns)


def read_holdings(
    file: str | os.PathLike[str], *, as_of: date | str | None = None, **options: Any
) -> pd.DataFrame:
    """Return a row for each line of each statement in a holdings file, folder or glob.

    With `as_of`, only the statement in force on that day is returned. `options` are the settings' keys for
    reading a file, such as `amounts`. Assumptions and skipped rows come as one Python warning.
    """
    statements = Statements(validate(HoldingsFile, {"file": file, **options}))
    chosen = [statements.on(day)] if (day := as_date(as_of, "as_of")) else list(statements)
    skipped = (f"Skipped {row.place}, {row.reason}." for one in chosen for row in one.skipped)
    _warn([*(note for one in chosen for note in one.notes), *skipped])
    return pd.DataFrame([line_row(one.date, line) for one in chosen for line in one.lines]).astype(
        {"date": "datetime64[s]"}
    )


def _warn(notes: Iterable[str]) -> None:
    """Issue the notes, if there are any, as one Python warning that points at the user's own call."""
    if text := "\n".join(first_few(dict.fromkeys(notes), MAX_FINDINGS_DESCRIBED)):
        warnings.warn(text, stacklevel=3)
