"""The currency that a table states for its prices: in a column, in the header, or beside each number."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailwatch.market.currency_codes import CODES, currency_code
from tailwatch.market.files import words
from tailwatch.market.files.grid import Cells, is_text
from tailwatch.market.files.table import Column, Table

Codes = NDArray[np.str_]

_NEVER_TICKERS = ("USD", "EUR", "GBP", "JPY", "CHF")
_HEADERS_COMPARED = 50


def stated_currencies(table: Table, price: Column, asset_column: Column | None, alone: bool) -> Codes | None:
    """A code for each row, blank where it has none; None if the table is silent.

    `alone` says that no other column holds prices.
    """
    if words.has_word(price.label, "rate taux"):
        return None  # the currency beside an exchange rate is what is priced, not the unit
    if is_text(price.cells) and any(re.search(r"[^-+\d.,e ]", cell) for cell in price.present):
        codes = _codes(pc.replace_substring_regex(price.cells, r"[-+\d.,'’()\s\x{a0}]", ""))
        if (codes != "").any():
            return codes
    if code := _in_label(price.label, table) or price.currency:
        return np.full(len(table.rows), code)
    stating = [c for c in table.currency_columns if c is not asset_column]
    if not alone and len(stating) > 1:  # each asset has its own
        stating = [c for c in stating if c.asset == price.asset != "" or c.position == price.position + 1]
    return _codes(stating[0].cells) if stating else None


def _in_label(label: str, table: Table) -> str | None:
    """As in "Close (GBp)" or "NAV in EUR". A bare code counts only beside a word for price."""
    pieces = re.findall(r"[(\[](?:in )?([^()\[\]]+)[)\]]", label)
    if words.role(label):
        pieces += re.split(r"[\s_,]+", label)[1:]
    elif any(piece in CODES for piece in pieces) and _brackets_hold_tickers(table):
        pieces = [piece for piece in pieces if piece in _NEVER_TICKERS or piece not in CODES]
    return next(filter(None, map(currency_code, pieces)), None)


def _brackets_hold_tickers(table: Table) -> bool:
    """As in "Advanced Micro Devices (AMD)", or in "Nokia (NOK)" beside "Apple (AAPL)"."""
    labels = " ".join(column.label for column in table.columns[:_HEADERS_COMPARED])
    pieces = re.findall(r"[(\[](?:in )?([A-Z][A-Z.-]*)[)\]]", labels)
    return sum(map(words.is_currency, pieces)) <= sum(not currency_code(piece) for piece in pieces)


def _codes(cells: Cells) -> Codes:
    distinct = pc.unique(cells.cast(pa.string()))
    codes = np.array([currency_code(text) or "" for text in distinct.to_pylist()], "U3")
    return codes[np.asarray(pc.index_in(cells.cast(pa.string()), distinct))]
