"""Find the column that names the asset in a long table."""

import re

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.currency_codes import currency_code, major_unit
from tailwatch.market.files import refusals, words
from tailwatch.market.files.grid import as_text, clean_name
from tailwatch.market.files.numbers import is_number
from tailwatch.market.files.table import Column, Table


def find_asset_column(table: Table) -> Column | None:
    """By its header if that is known, else as the column that tells apart the rows of one date."""
    if table.options.asset_column:
        return table.named(table.options.asset_column, "asset_column")
    if table.options.layout == "wide" or any(column.asset for column in table.columns):
        return None
    moments = table.moments.days.astype(np.int64) * 86_400.0 + table.moments.seconds
    distinct, moment = np.unique(moments, return_inverse=True)
    repeats = len(moment) - len(distinct)
    ranked = {c: rank for c in table.columns if (rank := words.asset_rank(c.label)) is not None}
    headed = [c for c in sorted(ranked, key=lambda c: ranked[c]) if _holds_names(c, repeats > 0)]
    if repeats:
        unknown = [c for c in table.columns if c not in ranked and c.role is None and _holds_names(c, True)]
        # Beside a column of symbols, a few repeated dates are faulty rows and not a second asset.
        many = repeats * (4 if any(words.names_symbol(c.label) for c in headed) else 10) > len(moment)
        unknown = [c for c in unknown if many and (not _is_digits(c) or _recurs(c))]
        for column in [*headed, *sorted(unknown, key=_is_digits)]:
            if column in table.currency_columns and any(words.names_symbol(c.label) for c in headed):
                continue  # one share, listed in two currencies
            names, codes = _encoded(column)
            still_repeated = np.count_nonzero(np.diff(np.sort(moment * len(names) + codes)) == 0)
            if still_repeated * 2 < repeats:
                return column
    # A lone currency or a label for people is no better a name than the file's.
    return next((c for c in headed if words.names_symbol(c.label) or _varies(c) or _is_name(c)), None)


def asset_codes(table: Table, column: Column) -> tuple[list[str], NDArray[np.intp]]:
    """The assets in order of appearance, and each row's index among them."""
    names, codes = _encoded(column)
    refusals.check_limit(table.source, len(names), refusals.MAX_ASSETS, "assets")
    if "" in names:
        row = table.rows[np.argmax(codes == names.index(""))]
        raise InputError(f"{table.grid.place(row)}: {refusals.shown(column.title)} is empty. Name the asset.")
    _refuse_misspelt(table, names, codes)
    return names, codes


def _refuse_misspelt(table: Table, names: list[str], codes: NDArray[np.intp]) -> None:
    """Names that differ only in case or a final dot, and share no date, are one asset split in two."""
    seen: dict[str, int] = {}
    days = table.moments.days
    for at, name in enumerate(names):
        twin = seen.setdefault(words.fold(name).rstrip("."), at)
        if re.search(r"[\x00-\x1f]", name):
            cause = "holds a control character. Remove it"
        elif twin != at and not np.isin(days[codes == at], days[codes == twin]).any():
            cause = f"is also written {refusals.shown(names[twin])}. Use one spelling"
        else:
            continue
        place = table.grid.place(table.rows[np.argmax(codes == at)])
        raise InputError(f"{place}: the asset {refusals.shown(name)} {cause}.")


def _encoded(column: Column) -> tuple[list[str], NDArray[np.intp]]:
    cells = as_text(column.cells)
    distinct = pc.unique(cells)
    index: dict[str, int] = {}
    cleaned = np.array([index.setdefault(clean_name(name), len(index)) for name in distinct.to_pylist()])
    return list(index), cleaned[np.asarray(pc.index_in(cells, distinct))]


def _holds_names(column: Column, dates_repeat: bool) -> bool:
    """Text, or whole-number codes. A ticker such as FUND over prices is neither."""
    cells = [clean_name(cell) for cell in column.present]
    if column.holds_dates or not cells:
        return words.asset_rank(column.label) is not None and "NA" in _encoded(column)[0]  # a ticker too
    if not all(map(is_number, cells)) or any(re.fullmatch(r"[A-Z]+\d+", cell) for cell in cells):
        return not any(re.fullmatch(r"-?\d+[.,]\d+(e0)?", cell) for cell in cells)
    if not all(cell.isdecimal() for cell in cells):
        return False
    if words.names_symbol(column.label) and not words.could_be_ticker(column.label):
        return True
    constant = len(set(cells)) == 1 and words.names_symbol(column.label)
    if constant or not dates_repeat:
        return constant
    return words.names_symbol(column.label) or len(_encoded(column)[0]) * 1.5 <= len(column.cells)


def _is_digits(column: Column) -> bool:
    return all(cell.isdecimal() for cell in column.present)


def _recurs(column: Column) -> bool:
    return len(_encoded(column)[0]) * 2 <= len(column.cells) and min(map(len, column.present), default=0) >= 4


def _varies(column: Column) -> bool:
    """Pence and pounds are not two assets."""
    return len({major_unit(currency_code(cell) or cell)[0] for cell in column.present}) > 1


def _is_name(column: Column) -> bool:
    return not words.is_currency(column.present[0]) if column.present else False
