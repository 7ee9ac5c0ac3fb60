"""Exchanges' files list block deals and other boards beside a share's ordinary trading."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailwatch.market.files import vocabulary, words
from tailwatch.market.files.grid import Rows, is_text
from tailwatch.market.files.refusals import shown
from tailwatch.market.files.table import Column, Table


@dataclass(frozen=True, eq=False)
class Boards:
    column: Column
    ordinary: NDArray[np.bool_]

    def ordinary_among(self, rows: Rows) -> Rows:
        """An asset that trades only on other boards keeps its rows."""
        return rows[self.ordinary[rows]] if self.ordinary[rows].any() else rows

    def note(self, count: int) -> str:
        title = shown(self.column.title)
        return f"Left out {count} row(s) that {title} marks as block deals or other special trading."


def find_boards(table: Table) -> Boards | None:
    for column in table.columns:
        named = "".join(words.tokens(column.label)) in vocabulary.BOARD_HEADERS.split()
        if named and is_text(column.cells) and column.label != table.options.asset_column:
            codes = pa.array(vocabulary.ORDINARY_BOARDS.split())
            ordinary = np.asarray(pc.is_in(pc.utf8_lower(column.cells), codes))
            if ordinary.any() and _names_no_assets(table, ordinary):
                return Boards(column, ordinary)
    return None


def _names_no_assets(table: Table, ordinary: NDArray[np.bool_]) -> bool:
    """A long table may keep its assets under "Series", and EQ and BE are tickers too."""
    return ordinary.mean() > 0.6 or any(words.names_symbol(column.label) for column in table.columns)
