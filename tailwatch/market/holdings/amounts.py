"""This module works out what a holdings table's amounts mean: their unit, and whether long or short.

It also recognises a table of trades, whose amounts are not holdings at all.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.calendars import Dates
from tailwatch.market.files import numbers, words
from tailwatch.market.files.grid import as_text
from tailwatch.market.files.refusals import how_to_set, listed
from tailwatch.market.files.table import FileColumn, FileTable
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.columns import ColumnMap, holds_dates, how_to_choose
from tailwatch.market.holdings.fields import field_of, header_words
from tailwatch.market.holdings.statement import Unit

_MIN_MONEY = 200  # a smaller total may be one of percentages
_LONG_WEEKEND_DAYS = 4


def with_amount_column(table: FileTable, mapping: ColumnMap, days: Dates | None) -> ColumnMap:
    """Return the column map with a column of amounts, if no header named one.

    That is the only numeric column not known to be something else. `days` gives each row's date, or is None
    if all rows share one.
    """
    if mapping.unit:
        return mapping
    spare = [*mapping.others, *(c for name, c in mapping.fields.items() if name == "notional")]
    numeric = [
        column
        for column in spare
        if column.is_numeric and column.role is None and not holds_dates(column)
        if field_of(column.label).name not in ("quantity", "weight", "account", "code")
    ]
    if len(numeric) != 1:
        raise InputError(
            f"{table.source}: none of {listed(c.title for c in table.columns)} is known to be the "
            f'{table.options.amounts or "amount held"}. Call that column "quantity", "weight" or "value", '
            f"or {how_to_choose('quantity', 'HEADER')}."
        )
    unit = infer_unit(table, numeric, np.zeros(len(table.rows), "M8[D]") if days is None else days)
    fields = {name: column for name, column in mapping.fields.items() if column is not numeric[0]}
    fields["value" if unit == "money" else unit] = numeric[0]
    others = [column for column in mapping.others if column is not numeric[0]]
    return replace(mapping, fields=fields, others=others, unit=unit)


def infer_unit(table: FileTable, columns: list[FileColumn], days: Dates) -> Unit:
    """Return whether unlabelled amounts are quantities, weights or money, or refuse if nothing shows it.

    The evidence is the settings, % or currency signs, the file's name, and fractions that add up to 1 on each
    date. `days` gives each row's date.
    """
    if table.options.amounts:
        return table.options.amounts
    read = [table.read(column) for column in columns]
    if any(one.percent.any() for one in read) or all("%" in column.label for column in columns):
        return "weight"
    if all(any(map(numbers.has_currency, column.sample)) for column in columns):
        return "money"
    values = np.nan_to_num([one.values for one in read])
    totals = np.bincount(np.unique(days.view(np.int64), return_inverse=True)[1], values.sum(axis=0))
    fractions = bool((np.abs(totals - 1) < 0.005).all() and (values % 1).any())
    drifting = not fractions and _look_like_market_values(days, columns, values)
    tokens = [word for word in words.tokens(table.grid.name) if not word.startswith("position")]
    named = {words.amount_kind(word) for word in tokens if not (drifting and word.startswith("holding"))}
    if named - {None} in ({"quantity"}, {"weight"}):
        return "quantity" if "quantity" in named else "weight"
    if fractions:
        return "weight"
    if drifting or all(field_of(column.label).name == "notional" for column in columns):
        return "money"
    raise InputError(
        f"{table.source}: nothing says whether these are quantities or weights or money.\n"
        f'Say which: {how_to_set("amounts", "quantity")}, or "weight" or "money".'
    )


def _look_like_market_values(days: Dates, columns: list[FileColumn], values: NDArray[np.float64]) -> bool:
    """Return whether amounts beside a "cash" column behave like market values, and not like shares.

    Shares come in whole numbers and stay the same for days. `values` has the shape (columns, rows).
    """
    cash = np.array([column.label.lower() == "cash" for column in columns])
    held = values[~cash]
    if not cash.any() or not held.any() or np.abs(values).sum(axis=0).max() < _MIN_MONEY:
        return False
    daily = np.abs(np.diff(days).astype(int)) <= _LONG_WEEKEND_DAYS
    changed = (np.diff(held) != 0)[(held[:, 1:] != 0) & daily]
    moving = len(changed) > 0 and changed.mean() > 0.9 and columns[-1].label == "cash"
    return bool(moving or np.count_nonzero(held % 1) * 3 > np.count_nonzero(held))


def is_headed_percent(column: FileColumn) -> bool:
    """Return whether a column's header says that it holds percentages."""
    return not v.PERCENT.isdisjoint(header_words(column.label))


def gross_weight_error(source: str, gross: float) -> InputError:
    """Return the error for weights whose absolute sum, `gross`, is too large for fractions."""
    return InputError(
        f"{source}: the weights come to {gross:g} times the portfolio. If they are percentages, write % in "
        "the header or after each number."
    )


def _signs(long: str, short: str) -> dict[str, int]:
    return dict.fromkeys(words.folded_words(long), 1) | dict.fromkeys(words.folded_words(short), -1)


_SIDE_WORDS = _signs("long lang largo longue 多头 買建", "short kurz corto court courte 空头 売建")
_SIDE_MARKS = _signs("l b 1 +1 + 多", "s sh -1 - 空")  # only under a header that means side
# The cells of a column that is headed "Short".
_SHORT_FLAGS = _signs("n no false 0 nein non", "y yes true 1 x ja oui si") | {"": 1}
_BUY_OR_SELL = (("b", "s"), ("bs",), ("buy", "sell"), ("bought", "sold"), ("buy", "or"))
_TRADE_WORDS = _signs("buy bought kauf achat compra 买入", "sell sold verkauf vente venta 卖出")


@dataclass(frozen=True, eq=False)
class SideColumn:
    """A SideColumn is a column that says whether each position is long or short."""

    column: FileColumn
    signs: dict[str, int]  # by the cell's text in lower case: 1 for long, -1 for short
    headed: bool  # its header says that it gives the side, so every position needs one

    def sign_of(self, cell: str) -> int:
        """Return 1 if a cell means long, -1 if it means short, and 0 if it gives no side.

        Under a header for the side, one word of the cell is enough, as in "Investments Long".
        """
        tokens = set(words.tokens(cell.lower())) if self.headed else set()
        among = {_SIDE_WORDS[word] for word in tokens & _SIDE_WORDS.keys() if "term" not in tokens}
        return self.signs.get(words.fold(cell), sum(among))


def side_columns(mapping: ColumnMap) -> list[SideColumn]:
    """Return the columns that mark long and short positions, by their headers or by their cells."""
    sides = []
    for column in _side_candidates(mapping):
        tokens = header_words(column.label)
        flag = tokens in (("short",), ("is", "short"), ("short", "flag"), ("short", "sale"), ("isshort",))
        headed = (
            bool(v.SIDE.intersection(tokens)) or {"long", "short"} <= set(tokens) or tokens[:2] == ("l", "s")
        )
        if flag or headed:
            sides.append(
                SideColumn(column, _SHORT_FLAGS if flag else _SIDE_WORDS | _SIDE_MARKS | _TRADE_WORDS, True)
            )
        elif tokens[:2] in _BUY_OR_SELL:  # it is often filled in only for contracts
            sides.append(SideColumn(column, _SIDE_WORDS | _TRADE_WORDS | _signs("b l", "s"), False))
        elif not column.is_numeric and not _distinct_cells(column).isdisjoint(_SIDE_WORDS | _TRADE_WORDS):
            sides.append(SideColumn(column, _SIDE_WORDS | _TRADE_WORDS, False))
    return sides


def trade_column(mapping: ColumnMap) -> FileColumn | None:
    """Return a column that says buy or sell, which shows that the table lists trades, or None.

    A column headed "Side" beside a market value does not count: there the words mean long and short.
    """
    value = mapping.fields.get("value")
    valued = value is not None and not v.MARKET.isdisjoint(header_words(value.label))
    for column in _side_candidates(mapping):
        sided = valued and field_of(column.label).name == "side"
        if not column.is_numeric and not sided and not _distinct_cells(column).isdisjoint(_TRADE_WORDS):
            return column
    return None


@lru_cache(maxsize=256)
def is_short_section(heading: str) -> bool:
    """Return whether a heading such as "Securities Sold Short" marks the rows below it as short."""
    tokens = set(words.tokens(heading.lower())) - {"sold", "sales", "open"}
    return (
        "short" in tokens and not tokens & {"long", "term"} and tokens <= v.GENERIC.union(*v.KINDS.values())
    )


def has_header_of_trades(labels: tuple[str, ...]) -> bool:
    """Return whether a header has columns of trades, such as "Proceeds", and no market value."""
    tokens = {frozenset(header_words(label)) for label in labels}
    settled = not tokens.isdisjoint({frozenset({word, "date"}) for word in ("settle", "settlement")})
    valued = any(v.MARKET & label and v.VALUE & label for label in tokens)
    traded = settled and frozenset({"trade", "date"}) in tokens
    return not valued and (
        traded or not tokens.isdisjoint(map(frozenset, ({"proceeds"}, {"transaction", "type"})))
    )


def trades_error(source: str) -> InputError:
    """Return the error for a file that lists trades where holdings are needed."""
    return InputError(
        f"{source}: these look like trades, not holdings.\n"
        "List the whole portfolio on each date, with long and short or with signed amounts."
    )


def _side_candidates(mapping: ColumnMap) -> list[FileColumn]:
    return [c for c in mapping.others if v.NOT_SIDE.isdisjoint(header_words(c.label)) and not c.holds_dates]


def _distinct_cells(column: FileColumn) -> set[str]:
    return {words.fold(cell) for cell in as_text(column.cells).unique().to_pylist()}
