"""This module cuts a dated table into one series for each asset, and reads its values and currencies.

The table may be wide (a column for each asset), long (a column names the asset), or about one asset.
"""

import re
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.currency_codes import CODES, currency_code
from tailwatch.market.files import refusals, words
from tailwatch.market.files.adjustments import EventColumn, event_columns, event_kind_of
from tailwatch.market.files.dates import date_mask, parse_dates
from tailwatch.market.files.grid import Cells, Rows, is_text
from tailwatch.market.files.long_tables import asset_codes, find_asset_column, find_boards
from tailwatch.market.files.price_column import (
    FieldColumns,
    PriceChoice,
    looks_like_gross_returns,
    looks_like_returns,
    looks_like_volume,
)
from tailwatch.market.files.refusals import NoTableError, how_to_set, listed, quoted
from tailwatch.market.files.table import FileColumn, FileTable
from tailwatch.market.quotes import Quotes
from tailwatch.risk.arrays import Vector

CurrencyCodes = NDArray[np.str_]

_NEVER_TICKERS = ("USD", "EUR", "GBP", "JPY", "CHF")
_HEADERS_COMPARED = 50


@dataclass(frozen=True)
class SeriesPart:
    """A SeriesPart is what one table holds of one asset in one currency, before files are joined."""

    quotes: Quotes
    unnamed: bool  # the table names no asset, so the name is that of the file or sheet
    events: tuple[EventColumn, ...] = ()
    named_for_sheet: bool = False


@dataclass(frozen=True, eq=False)
class _Selection:
    """A _Selection says in which column and rows of a table an asset's values are."""

    asset: str  # blank if the table does not say
    column: FileColumn
    rows: Rows
    notes: tuple[str, ...] = ()


def split_table(table: FileTable, prices: bool) -> list[SeriesPart]:
    """Return the series in a dated table. If `prices` is set, numbers that are not prices are refused."""
    if boards := find_boards(table):
        table = replace(table, dated_columns=[c for c in table.columns if c is not boards.column])
    asset_column = find_asset_column(table)
    columns = [c for c in table.columns if c is not asset_column and _holds_values(table, c)]
    if prices and not (table.options.layout or table.options.price_column):
        columns = [c for c in columns if not _holds_events(table, c)] or columns
    if not columns:
        raise NoTableError(f"{table.source}: found dates, but no column of numbers beside them.")
    if prices:
        _refuse_only_returns(table, columns)
    order = _price_rows(table, _date_order(table))
    if asset_column:
        series = _select_long(table, asset_column, columns, order)
    elif groups := _fields_by_asset(table, columns):
        series = [
            _select_price(name, FieldColumns(table, group, order, True), order)
            for name, group in groups.items()
        ]
    else:
        series = _single_or_wide(table, columns, order, prices)
    refusals.check_limit(table.source, len(series), refusals.MAX_ASSETS, "assets")
    notes = _unused_column_notes(table, series, asset_column)
    if boards:
        ordinary = [replace(one, rows=boards.ordinary_rows(one.rows)) for one in series]
        if special := sum(len(one.rows) for one in series) - sum(len(one.rows) for one in ordinary):
            notes.append(boards.note(special))
        series = ordinary
    return _read_parts(table, series, prices, notes, asset_column)


def _holds_events(table: FileTable, column: FileColumn) -> bool:
    """Return whether a column records splits, payouts or cash flows, by its header and its values.

    Such values are rare or stand still, whereas the price of a fund called "Transfers" moves every day.
    """
    if not event_kind_of(column.label):
        return False
    values = table.read_leniently(column)
    return len(np.unique(values[values > 0])) * 1.5 <= len(values) + 1


def _holds_values(table: FileTable, column: FileColumn) -> bool:
    """Return whether a column could be a series, and is not text, dates or a running number."""
    if column.role in words.PRICE_ROLES and column.sample and not column.holds_dates:
        return True
    if words.is_counter_label(column.label) and all(cell.isdecimal() for cell in column.sample):
        return False
    leading = column.position == 1 and len(table.columns) > 1
    if not column.is_numeric or (leading and _is_row_number(table, column)):
        return False
    return not (words.is_date_label(column.label) and not words.could_be_ticker(column.label))


def _is_row_number(table: FileTable, column: FileColumn) -> bool:
    steps = np.abs(np.diff(table.read_leniently(column)))
    whole = all(cell.isdecimal() for cell in column.sample)
    return whole and (not column.label or (len(steps) > 1 and bool((steps == 1).all())))


def _date_order(table: FileTable) -> Rows:
    """Return the table's row indices, oldest first.

    Rows with the same timestamp keep the file's order, or its reverse if the file runs backwards.
    """
    days, seconds = table.timestamps.days, table.timestamps.seconds
    steps = np.sign(np.diff(days.astype(np.int64))).sum()
    return np.lexsort((np.arange(len(days)) * (-1 if steps < 0 else 1), seconds, days))


def _price_rows(table: FileTable, order: Rows) -> Rows:
    """Keep only the rows of the best price, if a column names each row's field (open, close, volume)."""
    for column in table.columns:
        if column.is_numeric or words.asset_rank(column.label) is not None or not is_text(column.cells):
            continue
        if column.sample and all(map(words.role, column.sample)) and len(names := column.cells.unique()) > 1:
            roles = {words.role(name): name for name in names.to_pylist()}
            if best := next((roles[role] for role in words.PRICE_ROLES if role in roles), None):
                return order[np.asarray(pc.equal(column.cells, best))[order]]
    return order


def _select_price(asset: str, fields: FieldColumns, rows: Rows) -> _Selection:
    choice = fields.price() or PriceChoice(fields.columns[0])
    return _Selection(asset, choice.column, rows, choice.notes)


def _select_long(
    table: FileTable, asset_column: FileColumn, columns: list[FileColumn], order: Rows
) -> list[_Selection]:
    """Locate each asset of a long table. The asset with the most rows decides the price column."""
    names, codes = asset_codes(table, asset_column)
    ends = np.cumsum(np.bincount(codes[order], minlength=len(names)))
    rows = np.split(order[np.argsort(codes[order], kind="stable")], ends[:-1])
    model = _select_price("", FieldColumns(table, columns, max(rows, key=len), True), order)
    if words.asset_rank(asset_column.label) is None and not table.options.asset_column:
        model = replace(model, notes=(*model.notes, f"Took the assets from {quoted(asset_column.title)}."))
    return [replace(model, asset=name, rows=own) for name, own in zip(names, rows, strict=True)]


def _fields_by_asset(table: FileTable, columns: list[FileColumn]) -> dict[str, list[FileColumn]]:
    """Group the columns by asset, from two header rows or labels such as AAPL.Close, or return {}."""
    if not all(column.asset for column in columns):
        if table.options.layout == "wide" or table.options.price_column in [c.label for c in columns]:
            return {}
        splits = [words.split_label(c.label) if c.role is None else None for c in columns]
        pairs = [pair for pair in splits if pair]
        roles = {words.role(field) for _, field in pairs}
        if len(pairs) < len(columns) or not (roles & {"adjusted", "close", "last"} or len(roles) > 1):
            return {}
        columns = [replace(c, asset=a, label=field) for c, (a, field) in zip(columns, pairs, strict=True)]
    groups: dict[str, list[FileColumn]] = {}
    for column in columns:
        groups.setdefault(column.asset, []).append(column)
    return groups


def _single_or_wide(
    table: FileTable, columns: list[FileColumn], order: Rows, prices: bool
) -> list[_Selection]:
    """Locate the price if the columns are one asset's fields, or else one asset in each column."""
    fields = FieldColumns(table, columns, order, False)
    forced = table.options.layout == "wide"
    if not forced and (choice := fields.price()):
        picked_from_wide = table.options.price_column and all(c.role is None and c.label for c in columns)
        name = choice.column.label if picked_from_wide and not fields.has_ohlc() else table.symbol
        return [_Selection(name, choice.column, order, choice.notes)]
    if prices and not forced:
        columns = [c for c in columns if c.role is None or words.could_be_ticker(c.label)]
        if not columns:
            raise fields.refusal("no column is a closing price.")
        few = columns if 1 < len(columns) < 12 else []
        if volume := next((c for c in few if looks_like_volume(fields.values(c))), None):
            raise fields.refusal(
                f"{quoted(volume.title)} jumps about like a volume, so these may not be assets."
            )
    _check_wide(table, columns)
    return [_Selection(column.label or f"column {column.position}", column, order) for column in columns]


def _check_wide(table: FileTable, columns: list[FileColumn]) -> None:
    """Refuse a wide table that repeats a header, or has a second column with different dates."""
    seen: dict[str, int] = {}
    for column in columns:
        if column.label and seen.setdefault(column.label, column.position) != column.position:
            raise InputError(
                f"{table.source}: columns {seen[column.label]} and {column.position} are both called "
                f"{quoted(column.label)}. Rename or remove one."
            )
    for other in table.columns:
        if other.holds_dates and not table.options.date_column and not _same_dates(table, other):
            raise InputError(
                f"{table.source}: {quoted(other.title)} holds other dates than the first column of "
                "dates. If the "
                "columns after it belong to it, give all date columns the same header. Otherwise say which "
                f"dates to use: {how_to_set('date_column', 'NAME')}."
            )


def _same_dates(table: FileTable, column: FileColumn) -> bool:
    if not date_mask(column.cells, False).all():
        return False
    days = parse_dates(
        column.cells, table.options.date_order, None, lambda at: table.grid.place(table.rows[at])
    ).days
    return bool((days == table.timestamps.days).all())


def _unused_column_notes(
    table: FileTable, series: list[_Selection], asset_column: FileColumn | None
) -> list[str]:
    """Return notes on the unread columns that a user may have expected to be assets or the price."""
    used = {one.column.position for one in series}
    rest = [c for c in table.columns if c.position not in used and c is not asset_column and c.label]
    if all(one.asset == one.column.label for one in series):
        empty, other = [c.title for c in rest if not c.sample], [c.title for c in rest if c.sample]
    else:
        taken = {one.asset for one in series}
        empty = [c.asset for c in rest if c.asset and c.asset not in taken]
        empty += [
            f"{c.asset} {c.title}".strip() for c in rest if c.role in ("adjusted", "close") and not c.sample
        ]
        other = [] if asset_column else [c.title for c in rest if _labels_runs_of_rows(c)]
    notes = [f"No prices at all under {listed(dict.fromkeys(empty))}: left out."] if empty else []
    return notes + ([f"Not read as assets: {listed(other)}."] if other else [])


def _labels_runs_of_rows(column: FileColumn) -> bool:
    """Return whether a text column changes only now and then, as if it named one asset after another."""
    if column.is_numeric or column.holds_dates:
        return False
    return 1 < len(list(groupby(column.sample))) == len(set(column.sample)) < len(column.sample) / 2


def _read_parts(
    table: FileTable,
    series: list[_Selection],
    prices: bool,
    notes: list[str],
    asset_column: FileColumn | None,
) -> list[SeriesPart]:
    """Read the located series, with their currencies and event columns, leaving out missing values.

    Notes about the whole table go with its first asset, so that they are shown once.
    """
    found: list[SeriesPart] = []
    empty = []
    column, read, currencies = None, None, None
    events: list[EventColumn] = []
    alone = len({one.column for one in series}) == 1
    event_like = [c for c in table.columns if (alone or c.asset) and event_kind_of(c.label)] if prices else []
    for one in series:
        if read is None or one.column is not column:
            column, read = one.column, table.read(one.column)
            if prices and _is_crsp_price(table, column) and (midpoints := (read.values < 0).sum()):
                read = replace(read, values=np.abs(read.values))
                notes.append(
                    f"{midpoints} negative price(s) are CRSP's bid-ask midpoints, and were made positive."
                )
            if prices:
                currencies = _stated_currencies(table, column, asset_column, alone)
                events = event_columns(table, column, event_like)
        if prices and read.percent[one.rows].any():
            raise _returns_error(
                table.describe_cell(one.column, one.rows[np.argmax(read.percent[one.rows])])
                + " is a percentage"
            )
        rows = one.rows[np.isfinite(read.values[one.rows])]
        name = one.asset or table.grid.name
        if not len(rows):
            empty.append(name)
            continue
        values, days = read.values[rows], table.timestamps.days[rows]
        if found and np.array_equal(days, found[-1].quotes.dates):
            days = found[-1].quotes.dates  # sharing the dates halves the memory of a wide file
        if prices:
            _refuse_returns(table, one.column, values)
        intraday = bool(((days[1:] == days[:-1]) & (np.diff(table.timestamps.seconds[rows]) != 0)).any())
        notes += [note for note in one.notes if note not in notes]
        quotes = Quotes(name, days, values, table.source, one.column.title, intraday)
        whole = SeriesPart(quotes, not one.asset, tuple(event.take(one.rows) for event in events))
        found += [whole] if currencies is None else _split_by_currency(whole, currencies[rows])
    if not found:
        raise NoTableError(f"{table.source}: every price is missing.")
    if empty:
        notes.append(
            f"No prices at all for {listed(empty)} under {quoted(series[0].column.title)}: left out."
        )
    found[0] = replace(
        found[0], quotes=replace(found[0].quotes, notes=(*table.notes, *notes, *found[0].quotes.notes))
    )
    return found


def _is_crsp_price(table: FileTable, price: FileColumn) -> bool:
    """Return whether a column is CRSP's PRC, in which a minus sign marks a midpoint of bid and ask."""
    labels = {"".join(words.tokens(column.label)) for column in table.columns}
    return price.label.lower() == "prc" and not labels.isdisjoint(
        {"permno", "cfacpr", "shrout", "ret", "retx"}
    )


def _split_by_currency(found: SeriesPart, codes: CurrencyCodes) -> list[SeriesPart]:
    """Split a series into a part for each currency in `codes`. A blank code repeats the row above."""
    stated = np.flatnonzero(codes != "")
    if not len(stated):
        return [found]
    codes = codes[stated[np.maximum(np.searchsorted(stated, np.arange(len(codes)), side="right") - 1, 0)]]
    if (codes == codes[0]).all():
        return [replace(found, quotes=replace(found.quotes, currency=str(codes[0])))]
    parts = []
    for code in dict.fromkeys(codes.tolist()):
        own, quotes = codes == code, found.quotes
        quotes = replace(quotes, dates=quotes.dates[own], prices=quotes.prices[own], currency=code)
        parts.append(replace(found, quotes=quotes))
    return parts


def _returns_error(cause: str) -> InputError:
    return InputError(
        f"{cause}: these are returns, not prices.\n"
        "Export prices, or compound the returns into an index that starts at 100."
    )


def _refuse_only_returns(table: FileTable, columns: list[FileColumn]) -> None:
    """Refuse a table that has a column headed as returns, and none that could be prices."""
    options = table.options
    if options.price_column or options.layout or any(c.role in words.PRICE_ROLES for c in columns):
        return
    for column in (column for column in columns if column.role == "return"):
        if words.could_be_ticker(column.label) and not (table.read_leniently(column) <= 0).any():
            continue
        if not any("." in cell or "," in cell for c in columns if c.role is None for cell in c.sample):
            title = quoted(column.title)
            raise _returns_error(f"{table.source}: there is a column {title} and none of prices")


def _refuse_returns(table: FileTable, column: FileColumn, values: Vector) -> None:
    """Refuse values that behave like returns, or like one plus a return, and not like prices."""
    subject = f"{table.source}: the values under {quoted(column.title)}"
    if looks_like_returns(values):
        raise _returns_error(f"{subject} keep changing sign")
    insisted = table.options.layout or table.options.price_column or column.role in words.PRICE_ROLES
    if not insisted and looks_like_gross_returns(values):
        raise _returns_error(f"{subject} scatter about 1, as one plus a daily return does")


def _stated_currencies(
    table: FileTable, price: FileColumn, asset_column: FileColumn | None, alone: bool
) -> CurrencyCodes | None:
    """Return the currency of each row's price, "" where a row has none, or None if the table is silent.

    It may stand beside each number, in the header, in a title or in a column. `alone` says that no other
    column holds prices.
    """
    if words.has_word(price.label, "rate taux"):
        return None  # the currency beside an exchange rate is what is priced, not the unit
    if is_text(price.cells) and any(re.search(r"[^-+\d.,e ]", cell) for cell in price.sample):
        codes = _currency_codes(pc.replace_substring_regex(price.cells, r"[-+\d.,'’()\s\x{a0}]", ""))
        if (codes != "").any():
            return codes
    if code := _currency_in_label(price.label, table) or price.currency:
        return np.full(len(table.rows), code)
    stating = [c for c in table.currency_columns if c is not asset_column]
    if not alone and len(stating) > 1:  # each asset has its own currency column
        stating = [c for c in stating if c.asset == price.asset != "" or c.position == price.position + 1]
    return _currency_codes(stating[0].cells) if stating else None


def _currency_in_label(label: str, table: FileTable) -> str | None:
    """Return the currency in a header such as "Close (GBp)" or "NAV in EUR", or None.

    A code outside brackets counts only beside a word for a price.
    """
    pieces = re.findall(r"[(\[](?:in )?([^()\[\]]+)[)\]]", label)
    if words.role(label):
        pieces += re.split(r"[\s_,]+", label)[1:]
    elif any(piece in CODES for piece in pieces) and _brackets_hold_tickers(table):
        pieces = [piece for piece in pieces if piece in _NEVER_TICKERS or piece not in CODES]
    return next(filter(None, map(currency_code, pieces)), None)


def _brackets_hold_tickers(table: FileTable) -> bool:
    """Return whether the headers' brackets hold tickers, as "Nokia (NOK)" does beside "Apple (AAPL)"."""
    labels = " ".join(column.label for column in table.columns[:_HEADERS_COMPARED])
    pieces = re.findall(r"[(\[](?:in )?([A-Z][A-Z.-]*)[)\]]", labels)
    return sum(map(words.is_currency, pieces)) <= sum(not currency_code(piece) for piece in pieces)


def _currency_codes(cells: Cells) -> CurrencyCodes:
    distinct = pc.unique(cells.cast(pa.string()))
    codes = np.array([currency_code(text) or "" for text in distinct.to_pylist()], "U3")
    return codes[np.asarray(pc.index_in(cells.cast(pa.string()), distinct))]
