"""Turn a table into one series an asset, whether it is wide, long or about a single asset."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pyarrow.compute as pc

from tailwatch.errors import InputError
from tailwatch.market.files import refusals, shapes, words
from tailwatch.market.files.adjustments import Companion, companions_of, meaning_of
from tailwatch.market.files.asset_column import asset_codes, find_asset_column
from tailwatch.market.files.boards import find_boards
from tailwatch.market.files.dates import dated, parse_dates
from tailwatch.market.files.fields import Choice, Fields
from tailwatch.market.files.grid import Rows, is_text
from tailwatch.market.files.refusals import NoTableError, listed, setting, shown
from tailwatch.market.files.returns import refuse_only_returns, refuse_returns, returns_error
from tailwatch.market.files.table import Column, Table
from tailwatch.market.files.units import Codes, stated_currencies
from tailwatch.market.quotes import Quotes


@dataclass(frozen=True)
class Found:
    quotes: Quotes
    unnamed: bool  # the name is only that of the file or sheet
    companions: tuple[Companion, ...] = ()
    named_for_sheet: bool = False


@dataclass(frozen=True, eq=False)
class _Series:
    asset: str  # blank if the table does not say
    column: Column
    rows: Rows
    notes: tuple[str, ...] = ()


def split_table(table: Table, prices: bool) -> list[Found]:
    """With `prices`, refuse numbers that cannot be prices; without, take any series."""
    if boards := find_boards(table):
        table = replace(table, dated_columns=[c for c in table.columns if c is not boards.column])
    asset_column = find_asset_column(table)
    columns = [c for c in table.columns if c is not asset_column and _holds_values(table, c)]
    if prices and not (table.options.layout or table.options.price_column):
        columns = [c for c in columns if not _tells_of_events(table, c)] or columns
    if not columns:
        raise NoTableError(f"{table.source}: found dates, but no column of numbers beside them.")
    if prices:
        refuse_only_returns(table, columns)
    order = _price_rows(table, _date_order(table))
    if asset_column:
        series = _long(table, asset_column, columns, order)
    elif groups := _grouped(table, columns):
        series = [_picked(name, Fields(table, group, order, True), order) for name, group in groups.items()]
    else:
        series = _single_or_wide(table, columns, order, prices)
    refusals.check_limit(table.source, len(series), refusals.MAX_ASSETS, "assets")
    notes = _left_out(table, series, asset_column)
    if boards:
        ordinary = [replace(one, rows=boards.ordinary_among(one.rows)) for one in series]
        if special := sum(len(one.rows) for one in series) - sum(len(one.rows) for one in ordinary):
            notes.append(boards.note(special))
        series = ordinary
    return _quotes(table, series, prices, notes, asset_column)


def _tells_of_events(table: Table, column: Column) -> bool:
    """Splits, payouts and cash flows are rare, or stand still. A fund called "Transfers" moves every day."""
    if not meaning_of(column.label):
        return False
    values = table.glance(column)
    return len(np.unique(values[values > 0])) * 1.5 <= len(values) + 1


def _holds_values(table: Table, column: Column) -> bool:
    if column.role in words.PRICE_ROLES and column.present and not column.holds_dates:
        return True
    if words.is_counter(column.label) and all(cell.isdecimal() for cell in column.present):
        return False
    leading = column.position == 1 and len(table.columns) > 1
    if not column.numeric or (leading and _counts_rows(table, column)):
        return False
    return not (words.is_date_word(column.label) and not words.could_be_ticker(column.label))


def _counts_rows(table: Table, column: Column) -> bool:
    steps = np.abs(np.diff(table.glance(column)))
    whole = all(cell.isdecimal() for cell in column.present)
    return whole and (not column.label or (len(steps) > 1 and bool((steps == 1).all())))


def _date_order(table: Table) -> Rows:
    """Oldest first. Rows of one moment keep the file's order, or its reverse if the file runs backwards."""
    days, seconds = table.moments.days, table.moments.seconds
    steps = np.sign(np.diff(days.astype(np.int64))).sum()
    return np.lexsort((np.arange(len(days)) * (-1 if steps < 0 else 1), seconds, days))


def _price_rows(table: Table, order: Rows) -> Rows:
    """Where a column says which field each row holds (open, close, volume), the rows of the best price."""
    for column in table.columns:
        if column.numeric or words.asset_rank(column.label) is not None or not is_text(column.cells):
            continue
        if (
            column.present
            and all(map(words.role, column.present))
            and len(names := column.cells.unique()) > 1
        ):
            roles = {words.role(name): name for name in names.to_pylist()}
            if best := next((roles[role] for role in words.PRICE_ROLES if role in roles), None):
                return order[np.asarray(pc.equal(column.cells, best))[order]]
    return order


def _picked(asset: str, fields: Fields, rows: Rows) -> _Series:
    choice = fields.price() or Choice(fields.columns[0])
    return _Series(asset, choice.column, rows, choice.notes)


def _long(table: Table, asset_column: Column, columns: list[Column], order: Rows) -> list[_Series]:
    names, codes = asset_codes(table, asset_column)
    ends = np.cumsum(np.bincount(codes[order], minlength=len(names)))
    rows = np.split(order[np.argsort(codes[order], kind="stable")], ends[:-1])
    model = _picked("", Fields(table, columns, max(rows, key=len), True), order)
    if words.asset_rank(asset_column.label) is None and not table.options.asset_column:
        model = replace(model, notes=(*model.notes, f"Took the assets from {shown(asset_column.title)}."))
    return [replace(model, asset=name, rows=own) for name, own in zip(names, rows, strict=True)]


def _grouped(table: Table, columns: list[Column]) -> dict[str, list[Column]]:
    """Fields by asset, from two header rows or from labels such as AAPL.Close."""
    if not all(column.asset for column in columns):
        if table.options.layout == "wide" or table.options.price_column in [c.label for c in columns]:
            return {}
        splits = [words.split_label(c.label) if c.role is None else None for c in columns]
        pairs = [pair for pair in splits if pair]
        roles = {words.role(field) for _, field in pairs}
        if len(pairs) < len(columns) or not (roles & {"adjusted", "close", "last"} or len(roles) > 1):
            return {}
        columns = [replace(c, asset=a, label=field) for c, (a, field) in zip(columns, pairs, strict=True)]
    groups: dict[str, list[Column]] = {}
    for column in columns:
        groups.setdefault(column.asset, []).append(column)
    return groups


def _single_or_wide(table: Table, columns: list[Column], order: Rows, prices: bool) -> list[_Series]:
    fields = Fields(table, columns, order, False)
    forced = table.options.layout == "wide"
    if not forced and (choice := fields.price()):
        picked_from_wide = table.options.price_column and all(c.role is None and c.label for c in columns)
        name = choice.column.label if picked_from_wide and not fields.has_bars() else table.symbol
        return [_Series(name, choice.column, order, choice.notes)]
    if prices and not forced:
        columns = [c for c in columns if c.role is None or words.could_be_ticker(c.label)]
        if not columns:
            raise fields.refusal("no column is a closing price.")
        few = columns if 1 < len(columns) < 12 else []
        if volume := next((c for c in few if shapes.looks_like_volume(fields.values(c))), None):
            raise fields.refusal(
                f"{shown(volume.title)} jumps about like a volume, so these may not be assets."
            )
    _check_wide(table, columns)
    return [_Series(column.label or f"column {column.position}", column, order) for column in columns]


def _check_wide(table: Table, columns: list[Column]) -> None:
    seen: dict[str, int] = {}
    for column in columns:
        if column.label and seen.setdefault(column.label, column.position) != column.position:
            raise InputError(
                f"{table.source}: columns {seen[column.label]} and {column.position} are both called "
                f"{shown(column.label)}. Rename or remove one."
            )
    for other in table.columns:
        if other.holds_dates and not table.options.date_column and not _same_dates(table, other):
            raise InputError(
                f"{table.source}: {shown(other.title)} holds other dates than the first column of "
                "dates. If the "
                "columns after it belong to it, give all date columns the same header. Otherwise say which "
                f"dates to use: {setting('date_column', 'NAME')}."
            )


def _same_dates(table: Table, column: Column) -> bool:
    if not dated(column.cells, False).all():
        return False
    days = parse_dates(
        column.cells, table.options.date_order, None, lambda at: table.grid.place(table.rows[at])
    ).days
    return bool((days == table.moments.days).all())


def _left_out(table: Table, series: list[_Series], asset_column: Column | None) -> list[str]:
    """Notes on columns that a user may have expected to see as assets or as the price."""
    used = {one.column.position for one in series}
    rest = [c for c in table.columns if c.position not in used and c is not asset_column and c.label]
    if all(one.asset == one.column.label for one in series):
        empty, other = [c.title for c in rest if not c.present], [c.title for c in rest if c.present]
    else:
        taken = {one.asset for one in series}
        empty = [c.asset for c in rest if c.asset and c.asset not in taken]
        empty += [
            f"{c.asset} {c.title}".strip() for c in rest if c.role in ("adjusted", "close") and not c.present
        ]
        other = [] if asset_column else [c.title for c in rest if _labels_stretches(c)]
    notes = [f"No prices at all under {listed(dict.fromkeys(empty))}: left out."] if empty else []
    return notes + ([f"Not read as assets: {listed(other)}."] if other else [])


def _labels_stretches(column: Column) -> bool:
    """Text that changes only now and then, as it would if one asset's rows followed another's."""
    if column.numeric or column.holds_dates:
        return False
    return 1 < len(list(groupby(column.present))) == len(set(column.present)) < len(column.present) / 2


def _quotes(
    table: Table, series: list[_Series], prices: bool, notes: list[str], asset_column: Column | None
) -> list[Found]:
    """Notes about the whole table go with its first asset, so that they are shown once."""
    found: list[Found] = []
    empty = []
    column, read, currencies = None, None, None
    companions: list[Companion] = []
    alone = len({one.column for one in series}) == 1
    telling = [c for c in table.columns if (alone or c.asset) and meaning_of(c.label)] if prices else []
    for one in series:
        if read is None or one.column is not column:
            column, read = one.column, table.read(one.column)
            if prices and _marks_midpoints(table, column) and (midpoints := (read.values < 0).sum()):
                read = replace(read, values=np.abs(read.values))
                notes.append(
                    f"{midpoints} negative price(s) are CRSP's midpoints of bid and ask: sign dropped."
                )
            if prices:
                currencies = stated_currencies(table, column, asset_column, alone)
                companions = companions_of(table, column, telling)
        if prices and read.percent[one.rows].any():
            raise returns_error(
                table.quote(one.column, one.rows[np.argmax(read.percent[one.rows])]) + " is a percentage"
            )
        rows = one.rows[np.isfinite(read.values[one.rows])]
        name = one.asset or table.grid.name
        if not len(rows):
            empty.append(name)
            continue
        values, days = read.values[rows], table.moments.days[rows]
        if found and np.array_equal(days, found[-1].quotes.dates):
            days = found[-1].quotes.dates  # one calendar for all halves the memory of a wide file
        if prices:
            refuse_returns(table, one.column, values)
        intraday = bool(((days[1:] == days[:-1]) & (np.diff(table.moments.seconds[rows]) != 0)).any())
        notes += [note for note in one.notes if note not in notes]
        quotes = Quotes(name, days, values, table.source, one.column.title, intraday)
        whole = Found(quotes, not one.asset, tuple(companion.on(one.rows) for companion in companions))
        found += [whole] if currencies is None else _by_currency(whole, currencies[rows])
    if not found:
        raise NoTableError(f"{table.source}: every price is missing.")
    if empty:
        notes.append(f"No prices at all for {listed(empty)} under {shown(series[0].column.title)}: left out.")
    found[0] = replace(
        found[0], quotes=replace(found[0].quotes, notes=(*table.notes, *notes, *found[0].quotes.notes))
    )
    return found


def _marks_midpoints(table: Table, price: Column) -> bool:
    labels = {"".join(words.tokens(column.label)) for column in table.columns}
    return price.label.lower() == "prc" and not labels.isdisjoint(
        {"permno", "cfacpr", "shrout", "ret", "retx"}
    )


def _by_currency(found: Found, codes: Codes) -> list[Found]:
    """A part for each currency, which `joined` puts together again. A blank goes with the row above."""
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
