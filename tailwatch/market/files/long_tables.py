"""This module finds the columns that label the rows of a long table: the asset and the trading board."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.currency_codes import currency_code, major_unit
from tailwatch.market.files import refusals, vocabulary, words
from tailwatch.market.files.grid import Rows, as_text, clean_name, is_text
from tailwatch.market.files.numbers import is_number
from tailwatch.market.files.refusals import quoted
from tailwatch.market.files.table import FileColumn, FileTable


def find_asset_column(table: FileTable) -> FileColumn | None:
    """Return the column that names each row's asset, or None if the table is not a long one.

    The settings or a known header decide. Otherwise it is the column that tells apart the rows of a date.
    """
    if table.options.asset_column:
        return table.column_named(table.options.asset_column, "asset_column")
    if table.options.layout == "wide" or any(column.asset for column in table.columns):
        return None
    stamps = table.timestamps.days.astype(np.int64) * 86_400.0 + table.timestamps.seconds
    distinct, stamp = np.unique(stamps, return_inverse=True)
    repeats = len(stamp) - len(distinct)
    ranked = {c: rank for c in table.columns if (rank := words.asset_rank(c.label)) is not None}
    headed = [c for c in sorted(ranked, key=lambda c: ranked[c]) if _holds_names(c, repeats > 0)]
    if repeats:
        unknown = [c for c in table.columns if c not in ranked and c.role is None and _holds_names(c, True)]
        # Beside a column of symbols, a few repeated dates are faulty rows and not a second asset.
        many = repeats * (4 if any(words.is_symbol_label(c.label) for c in headed) else 10) > len(stamp)
        unknown = [c for c in unknown if many and (not _is_digits(c) or _has_recurring_codes(c))]
        for column in [*headed, *sorted(unknown, key=_is_digits)]:
            if column in table.currency_columns and any(words.is_symbol_label(c.label) for c in headed):
                continue  # one share, listed in two currencies
            names, codes = _names_and_codes(column)
            still_repeated = np.count_nonzero(np.diff(np.sort(stamp * len(names) + codes)) == 0)
            if still_repeated * 2 < repeats:
                return column
    # A column that only repeats one currency is no better a name than the file's.
    return next((c for c in headed if words.is_symbol_label(c.label) or _varies(c) or _is_name(c)), None)


def asset_codes(table: FileTable, column: FileColumn) -> tuple[list[str], NDArray[np.intp]]:
    """Return the assets in order of appearance, and each row's index among them."""
    names, codes = _names_and_codes(column)
    refusals.check_limit(table.source, len(names), refusals.MAX_ASSETS, "assets")
    if "" in names:
        row = table.rows[np.argmax(codes == names.index(""))]
        raise InputError(
            f"{table.grid.place(row)}: {refusals.quoted(column.title)} is empty. Name the asset."
        )
    _refuse_misspelt(table, names, codes)
    return names, codes


def _refuse_misspelt(table: FileTable, names: list[str], codes: NDArray[np.intp]) -> None:
    """Refuse an asset name that has a control character, or is another spelling of an earlier one.

    Names that differ only in case or a final dot, and share no date, are one asset split in two.
    """
    seen: dict[str, int] = {}
    days = table.timestamps.days
    for at, name in enumerate(names):
        twin = seen.setdefault(words.fold(name).rstrip("."), at)
        if re.search(r"[\x00-\x1f]", name):
            cause = "holds a control character. Remove it"
        elif twin != at and not np.isin(days[codes == at], days[codes == twin]).any():
            cause = f"is also written {refusals.quoted(names[twin])}. Use one spelling"
        else:
            continue
        place = table.grid.place(table.rows[np.argmax(codes == at)])
        raise InputError(f"{place}: the asset {refusals.quoted(name)} {cause}.")


def _names_and_codes(column: FileColumn) -> tuple[list[str], NDArray[np.intp]]:
    """Return a column's distinct names in order of appearance, and each row's index among them."""
    cells = as_text(column.cells)
    distinct = pc.unique(cells)
    index: dict[str, int] = {}
    cleaned = np.array([index.setdefault(clean_name(name), len(index)) for name in distinct.to_pylist()])
    return list(index), cleaned[np.asarray(pc.index_in(cells, distinct))]


def _holds_names(column: FileColumn, dates_repeat: bool) -> bool:
    """Return whether a column holds text or whole-number codes, unlike prices under the ticker FUND."""
    cells = [clean_name(cell) for cell in column.sample]
    if column.holds_dates or not cells:
        # NA marks a missing value, but is a ticker too.
        return words.asset_rank(column.label) is not None and "NA" in _names_and_codes(column)[0]
    if not all(map(is_number, cells)) or any(re.fullmatch(r"[A-Z]+\d+", cell) for cell in cells):
        return not any(re.fullmatch(r"-?\d+[.,]\d+(e0)?", cell) for cell in cells)
    if not all(cell.isdecimal() for cell in cells):
        return False
    if words.is_symbol_label(column.label) and not words.could_be_ticker(column.label):
        return True
    constant = len(set(cells)) == 1 and words.is_symbol_label(column.label)
    if constant or not dates_repeat:
        return constant
    return words.is_symbol_label(column.label) or len(_names_and_codes(column)[0]) * 1.5 <= len(column.cells)


def _is_digits(column: FileColumn) -> bool:
    return all(cell.isdecimal() for cell in column.sample)


def _has_recurring_codes(column: FileColumn) -> bool:
    """Return whether a column's values have four or more characters, and occur twice on average."""
    return (
        len(_names_and_codes(column)[0]) * 2 <= len(column.cells)
        and min(map(len, column.sample), default=0) >= 4
    )


def _varies(column: FileColumn) -> bool:
    """Return whether a column has several values, counting pence and pounds as one."""
    return len({major_unit(currency_code(cell) or cell)[0] for cell in column.sample}) > 1


def _is_name(column: FileColumn) -> bool:
    return not words.is_currency(column.sample[0]) if column.sample else False


@dataclass(frozen=True, eq=False)
class TradingBoards:
    """TradingBoards mark the rows of ordinary trading in an exchange's file that also has block deals."""

    column: FileColumn
    ordinary: NDArray[np.bool_]

    def ordinary_rows(self, rows: Rows) -> Rows:
        """Return those of an asset's `rows` that are ordinary trading, or all of them if none is."""
        return rows[self.ordinary[rows]] if self.ordinary[rows].any() else rows

    def note(self, count: int) -> str:
        title = quoted(self.column.title)
        return f"Left out {count} row(s) that {title} marks as block deals or other special trading."


def find_boards(table: FileTable) -> TradingBoards | None:
    """Return the column that tells ordinary trading from block deals and other boards, or None."""
    for column in table.columns:
        named = "".join(words.tokens(column.label)) in vocabulary.BOARD_HEADERS.split()
        if named and is_text(column.cells) and column.label != table.options.asset_column:
            codes = pa.array(vocabulary.ORDINARY_BOARDS.split())
            ordinary = np.asarray(pc.is_in(pc.utf8_lower(column.cells), codes))
            if ordinary.any() and _names_no_assets(table, ordinary):
                return TradingBoards(column, ordinary)
    return None


def _names_no_assets(table: FileTable, ordinary: NDArray[np.bool_]) -> bool:
    """Return whether a column such as "Series" holds boards and not assets: EQ and BE are tickers too."""
    return ordinary.mean() > 0.6 or any(words.is_symbol_label(column.label) for column in table.columns)
