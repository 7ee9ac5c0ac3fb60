"""This module works out what each table in a sheet of holdings is for.

It picks the tables of positions, reads dates and accounts from titles and footers, and takes cash balances
and descriptions of assets from the other tables.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cache

import pyarrow as pa

from tailwatch.market.currency_codes import CODES
from tailwatch.market.files import numbers, words
from tailwatch.market.files.grid import Grid
from tailwatch.market.files.table import FileColumn, FileTable
from tailwatch.market.holdings import dating, kinds
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.amounts import has_header_of_trades, trade_column
from tailwatch.market.holdings.columns import ColumnMap, holds_dates, map_columns
from tailwatch.market.holdings.dating import TitleDate
from tailwatch.market.holdings.fields import currency_in, field_of, header_words, word_set
from tailwatch.market.holdings.kinds import kind_of_heading
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.holdings.totals import has_total_word, is_net_assets_label

_UNITS = ("quantity", "weight", "money", None)  # best first

_FLEX_POSITIONS = "BOS POST "  # the row that opens the positions in a Flex file of Interactive Brokers
_FOOTER_ROWS = 15
_TITLE_ROWS = 30
_LONGEST_ACCOUNT = 60
_ACCOUNT = re.compile(r"(?i)\baccount:? (.+?) as (?:of|at)\b")
_BASE_CURRENCY = re.compile(r"\b(?i:(?:base|reporting) (?:currency|ccy)):? ([A-Z]{3})\b")

_BALANCE = re.compile(r"(ending|closing|total) cash( balance)?|cash( balance)?|(ending |closing )?balance")
_BALANCE_TITLE = re.compile(r"total cash|cash balance")


class TablePicker:
    """A TablePicker picks the tables of a sheet that list positions.

    If any section is called positions, only such sections count. Among the candidates, it keeps those in the
    best unit that any has: quantity, then weight, then money. `chosen` maps each kept table to the first with
    the same header. `trades` and `in_other_units` hold the headers of tables that were left out.
    """

    def __init__(self, tables: list[FileTable]) -> None:
        self._only_table = len(tables) == 1
        self.mapping = cache(map_columns)
        alike: dict[tuple[str, ...], list[FileTable]] = defaultdict(list)  # a header is judged once
        for table in tables:
            if len(table.rows) and not (len(tables) > 1 and _is_activity(table.heading)):
                alike[table.labels].append(table)
        self.trades = {labels for labels, (first, *_) in alike.items() if self._lists_trades(first)}
        held = [
            b for labels, (b, *_) in alike.items() if labels not in self.trades and self._lists_positions(b)
        ]
        titled = [
            t for t in held if v.POSITIONS & word_set(t.section) or t.heading.startswith(_FLEX_POSITIONS)
        ]
        units = {table.labels: self.mapping(table).unit for table in titled or held}
        best = min(units.values(), key=_UNITS.index, default=None)
        # Keep the file's order, and map each table to the first one with the same header.
        wanted = {table: alike[own][0] for own in units if units[own] == best for table in alike[own]}
        self.chosen = {table: wanted[table] for table in tables if table in wanted}
        self.in_other_units = {labels for labels, unit in units.items() if unit not in (best, None)}

    def _lists_trades(self, table: FileTable) -> bool:
        if self.mapping(table).has_legs:
            return False  # an open forward has a trade date and a settlement date too
        return has_header_of_trades(table.labels) or trade_column(self.mapping(table)) is not None

    def _lists_positions(self, table: FileTable) -> bool:
        mapping = self.mapping(table)
        if any(map(holds_dates, mapping.others)):
            # This may be a wide table with tickers such as ID and PAR, so leave it to the search by dates.
            named = [*mapping.identifiers.values(), mapping.amount]
            if not mapping.unit or all(c and c.is_numeric and words.could_be_ticker(c.label) for c in named):
                return False
        elif self._only_table and not table.options.date_column and period_columns(mapping):
            return False  # its dates may be in parts or six digits, so leave it to the search by dates
        return bool(mapping.identifiers)


def period_columns(mapping: ColumnMap) -> list[FileColumn]:
    """Return the columns that hold digits under a header such as "Date" or "Month"."""
    headed = (
        column
        for column in mapping.others
        if word_set(column.label) & v.PERIODS and word_set(column.label) <= v.PERIODS | v.AS_OF
    )
    return [column for column in headed if any(re.search(r"\d", cell) for cell in column.sample)]


def _is_activity(heading: str) -> bool:
    """Return whether a table's heading says that it lists transactions, and not positions."""
    tokens = word_set(heading)
    return bool(tokens & v.ACTIVITY) and not tokens & {"statement", *v.POSITIONS}


class Titles:
    """Titles read the dates, accounts and base currency in the titles and footers of a sheet."""

    def __init__(self, tables: list[FileTable], chosen: Collection[FileTable]) -> None:
        self._grid, self._blocks, self._chosen = tables[0].grid, tables, chosen
        first = next(iter(chosen))
        above = [row for table in tables[: tables.index(first)] for row in self._key_value_rows(table)]
        self._remark_rows = [*first.top()[len(first.titles) :].tolist(), *above, *self._footer()]
        section_ends = [row for table in tables[: tables.index(first)] for row in table.other_rows[-2:]]
        rows = [*tables[0].titles[:_TITLE_ROWS], *self._remark_rows, *section_ends]
        self.text = " ".join(text for _, text in self._grid.row_texts(rows))

    def by_date(self) -> dict[TitleDate | None, list[FileTable]]:
        """Group the tables by the title date above them. A file of pasted statements has several dates."""
        own = [self._date_in(table.titles) or self._date_of_section(table) for table in self._blocks]
        given = filter(None, [*own, self._date_in(self._remark_rows)])
        stated = max(given, key=lambda one: one.certainty, default=None)
        groups = defaultdict(list)
        for table, title in zip(self._blocks, own, strict=True):
            if stated and title and title.certainty == stated.certainty and title.text != stated.text:
                stated = title
            groups[stated].append(table)
        return groups

    def account_of(self, table: FileTable) -> str:
        """Return the account that the titles above a table name, or ""."""
        titles = [text for _, text in self._grid.row_texts(table.titles[-3:])]
        last = titles[-1] if titles and len(self._chosen) > 1 else ""
        if 0 < len(last) < _LONGEST_ACCOUNT and not (dating.dates_in(last) or kinds.kind_of_class(last)):
            return last
        return next((found[1] for text in titles if (found := _ACCOUNT.search(text))), "")

    @property
    def base_currency(self) -> str:
        """Return the base or reporting currency that the titles state, or "" if none or several."""
        codes = set(_BASE_CURRENCY.findall(self.text)) & set(CODES)
        return codes.pop() if len(codes) == 1 else ""

    def _date_in(self, rows: Sequence[int]) -> TitleDate | None:
        return dating.date_in_titles(self._grid.row_texts(rows))

    def _date_of_section(self, table: FileTable) -> TitleDate | None:
        stated = self._date_in(self._key_value_rows(table)) if table.section else None
        return stated if stated and stated.certainty == dating.AS_OF else None

    def _key_value_rows(self, table: FileTable) -> list[int]:
        """Return the first rows of a narrow table of facts, such as "Period, March 2024", or []."""
        narrow = table not in self._chosen and sum(map(bool, table.labels)) <= 4 and table.header_row >= 0
        return [table.header_row, *table.rows[:_TITLE_ROWS].tolist()] if narrow else []

    def _footer(self) -> list[int]:
        """Return the last rows of the sheet that hold a lone remark or a labelled date."""
        rows, found = self._blocks[-1].rows[-_FOOTER_ROWS:], []
        for row, cells in zip(rows.tolist(), self._grid.rows(rows), strict=True):
            first, *rest = [cell for cell in cells if cell]
            if not rest or (len(rest) == 1 and word_set(first) & (v.AS_OF | v.DATE | v.PRINTED)):
                found.append(row)
        return found


def cash_balances(
    grid: Grid, tables: list[FileTable], titles: list[int], decimal: str
) -> list[StatementLine]:
    """Return the cash lines in `tables` that list no positions, or else in a title such as "Total cash".

    `titles` are the grid's row indices of the titles, and `decimal` is the decimal mark.
    """
    found = [entry for table in tables for entry in _balances_by_currency(table)]
    if not any(currency for _, currency, _ in found):
        found = [entry for table in tables for entry in _balances_as_quantities(table)] or found
    found = found or [entry for table in tables for entry in _balances_under_heading(table)]
    for row in titles if not found else ():
        label, *rest = [cell for cell in grid.row(row) if cell]
        if len(rest) == 1 and _BALANCE_TITLE.fullmatch(_as_words(label)):
            found.append((row, currency_in(rest[0]), rest[0]))
    # Drop the total in the base currency if each currency's balance is given too.
    found = [entry for entry in found if entry[1]] or found
    amounts = numbers.parse_numbers(pa.array([text for *_, text in found], pa.string()), decimal).values
    return [
        StatementLine(
            currency or "Cash",
            amount,
            "quantity" if currency else "money",
            "cash",
            currency=currency,
            quantity=amount if currency else math.nan,
            value=amount,
            value_currency=currency,
            row=row + 1,
        )
        for (row, currency, _), amount in zip(found, amounts.tolist(), strict=True)
        if not math.isnan(amount)
    ]


def net_assets_in(grid: Grid, rows: list[int], decimal: str, held: float) -> float:
    """Return the net assets that one of the grid's `rows` states, as in "Net assets: 1,000", or NaN.

    A figure of another order than the lines' value, `held`, is that of one share or is scaled.
    """
    for _, text in grid.row_texts(rows):
        found = re.fullmatch(r"(\D{3,60}?)[: ]+((?:[A-Z]{3} )?[$£€]? ?\d.{0,30})", text)
        if found and is_net_assets_label(found[1]):
            figure = numbers.parse_numbers(pa.array([found[2]]), decimal).values.item()
            if 0.1 * held < figure < 10 * held:
                return float(figure)
    return math.nan


def _as_words(text: str) -> str:
    return " ".join(header_words(text))


def _balances_by_currency(table: FileTable) -> Iterator[tuple[int, str, str]]:
    """Yield the row index, currency and amount of each cash balance in a table with a currency column.

    The amount stands under a header for the balance, or in a row that is labelled as the closing one.
    """
    labels = [_as_words(label) for label in table.labels]
    named = [at for at, label in enumerate(table.labels) if field_of(label).name == "currency"]
    if not named or not {"date", "trade date", "settle date", "date time"}.isdisjoint(labels):
        return  # a dated ledger has only running balances
    at = named[-1]
    column = next((at for at, label in enumerate(labels) if _BALANCE.fullmatch(label)), None)
    for index, row in zip(table.rows.tolist(), table.grid.rows(table.rows), strict=True):
        summary = any(_as_words(cell).startswith(("base currency", "base summary")) for cell in row)
        currency = row[at].upper() if words.is_currency(row[at]) and not summary else ""
        if not (currency or summary):
            continue
        if column is not None:
            yield index, currency, row[column]
        elif any(
            _as_words(cell).startswith(("ending", "closing")) and _BALANCE.fullmatch(_as_words(cell))
            for cell in row
        ):
            yield index, currency, next(filter(numbers.is_number, row), "")


def _balances_as_quantities(table: FileTable) -> Iterator[tuple[int, str, str]]:
    """Yield the row index, currency and amount from a table of balances that lists currencies as assets."""
    fields = [field_of(label).name for label in table.labels]
    if "balances" in _as_words(table.heading) and "name" in fields and "quantity" in fields:
        for index, row in zip(table.rows.tolist(), table.grid.rows(table.rows), strict=True):
            if words.is_currency(name := row[fields.index("name")]):
                yield index, name.upper(), row[fields.index("quantity")]


def _balances_under_heading(table: FileTable) -> Iterator[tuple[int, str, str]]:
    """Yield the row index, currency and amount of each row in a table that is headed as cash."""
    fields = [field_of(label).name for label in table.labels]
    if kind_of_heading(table.heading) == "cash" and "value" in fields and "date" not in fields:
        at = fields.index("value")
        for index, row in zip(table.rows.tolist(), table.grid.rows(table.rows), strict=True):
            if not any(map(has_total_word, row)) and sum(map(bool, row)) > 1:
                yield index, currency_in(table.labels[at]), row[at]


def add_descriptions(lines: list[StatementLine], tables: list[FileTable]) -> None:
    """Add ISINs and names to the lines, from any table that describes instruments and has no amounts."""
    for table in tables:
        fields = [
            "isin" if word_set(one) == {"security", "id"} else field_of(one).name for one in table.labels
        ]
        if "symbol" not in fields or not {"quantity", "value", "either", "date"}.isdisjoint(fields):
            continue
        rows = {row[fields.index("symbol")]: row for row in table.grid.rows(table.rows)}
        for line in (line for line in lines if line.name in rows):
            for name in (name for name in ("isin", "name") if name in fields):
                if name not in line.identifiers and (text := rows[line.name][fields.index(name)]):
                    line.identifiers = {**line.identifiers, name: text}
