"""This module turns one holdings file into its dated statements.

It looks first for tables whose headers name an asset and an amount. If no sheet has one, it looks for dated
rows, and then for a bare list of names and amounts.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.errors import InputError
from tailwatch.market.files.dates import Timestamps, unswap_day_and_month
from tailwatch.market.files.grid import Grid, Rows, contiguous
from tailwatch.market.files.long_tables import find_asset_column
from tailwatch.market.files.refusals import NoTableError, how_to_set, listed, quoted
from tailwatch.market.files.search import DatedRows, FirstRow, NamedFields, find_tables
from tailwatch.market.files.table import FileColumn, FileTable, find_label
from tailwatch.market.holdings import dating
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.amounts import trade_column, trades_error, with_amount_column
from tailwatch.market.holdings.cells import PositionTable
from tailwatch.market.holdings.columns import (
    NAMING_FIELDS,
    NO_COLUMN,
    check_chosen_columns,
    holds_dates,
    map_columns,
)
from tailwatch.market.holdings.dating import TitleDate
from tailwatch.market.holdings.fields import AMOUNTS, IDENTIFIERS, field_of, header_words, word_set
from tailwatch.market.holdings.kinds import kind_of_class, kind_of_heading
from tailwatch.market.holdings.listing import LineReader, describe_columns
from tailwatch.market.holdings.rows import ParsedLines
from tailwatch.market.holdings.statement import (
    LazyStatement,
    Skipped,
    Statement,
    StatementLine,
    StatementsByDate,
    total_of,
)
from tailwatch.market.holdings.tables import (
    TablePicker,
    Titles,
    add_descriptions,
    cash_balances,
    net_assets_in,
    period_columns,
)
from tailwatch.market.holdings.totals import StatedTotal, has_total_word
from tailwatch.market.holdings.vocabulary import HEADER_WORDS
from tailwatch.market.holdings.wide import wide_statements

_MAX_TITLES = 100  # the rows that are searched for the net assets


def read_export(path: Path, sheets: Sequence[Grid], options: HoldingsFile) -> StatementsByDate:
    """Return the statements in the `sheets` of a file by date, each to be read on request.

    The lots of a position are not yet added up.
    """
    # Arrow would join a column's chunks again for every lookup of a few rows.
    grids = [replace(g, columns=[*map(contiguous, g.columns)]) for g in sheets if g.height]
    header = _header_of_positions(options)
    tables = {grid: [] if options.layout == "wide" else find_tables(grid, options, header) for grid in grids}
    check_chosen_columns(str(path), options, [table for own in tables.values() for table in own])
    pickers = {grid: TablePicker(tables[grid]) for grid in grids}
    found = [
        _Sheet(tables[g], picker, options).statements() for g, picker in pickers.items() if picker.chosen
    ]
    unread = [grid.name for grid, picker in pickers.items() if found and not picker.chosen]
    errors: dict[Grid, InputError] = {}
    for grid in grids if not found else ():
        try:
            if pickers[grid].trades:
                raise trades_error(grid.source)
            found.append(_read_dated_rows(grid, options))
        except InputError as error:
            errors[grid] = error
    if not found:
        empty = InputError(f"{path}: the file is empty. Download or save it again.")
        raise min(errors.values(), key=lambda error: isinstance(error, NoTableError), default=empty)
    lost = [
        f"Left out the sheet {quoted(grid.name)}, which cannot be read: {error}"
        for grid, error in errors.items()
        if not (isinstance(error, NoTableError) or pickers[grid].trades)
    ]
    unread += [grid.name for grid, error in errors.items() if isinstance(error, NoTableError)]
    lost += [
        f"Left out the sheet {quoted(name)}, in which no header names an asset and an amount. If it lists "
        "positions, give it the headers of the others."
        for name in unread
        if kind_of_class(name) or v.POSITIONS & word_set(name)
    ]
    parts: dict[date | None, list[LazyStatement]] = defaultdict(list)
    for statements in found:
        for day, load in statements.items():
            parts[day].append(load)
    if None in parts and len(parts) == 2:  # a date on one sheet applies to the undated sheets
        undated = parts.pop(None)
        next(iter(parts.values())).extend(undated)
    elif None in parts and len(parts) > 1:
        raise InputError(
            f"{path}: only some sheets have a date. To choose one, {how_to_set('sheet', 'NAME')}."
        )
    remedy = f"To choose, {how_to_set('sheet', 'NAME')}."
    notes = (f"Found no positions in the sheets {listed(unread)}.",) if unread else ()

    def statement(day: date | None) -> Statement:
        whole = merge_statements([part.read() for part in parts[day]], day, remedy)
        return replace(whole, reading=(*whole.reading, *notes), notes=(*whole.notes, *lost))

    def cells(day: date | None) -> list[bytes]:
        return [piece for part in parts[day] for piece in part.cells()]

    return {day: LazyStatement(partial(statement, day), partial(cells, day)) for day in parts}


def merge_statements(parts: Sequence[Statement], day: date | None, remedy: str) -> Statement:
    """Merge the statements of one date from several sheets or files into one.

    An exact copy is left out. Parts that list the same asset must be of different accounts, or they are
    refused with `remedy`.
    """
    whole = replace(parts[0], date=day)
    for part in parts[1:]:
        if _amounts(part) == _amounts(whole):
            whole = replace(whole, notes=(*whole.notes, f"Left out {part.source}, which is a copy."))
            continue
        accounts = [{line.account for line in one.lines} - {""} for one in (whole, part)]
        names = [{line.name for line in one.lines if line.kind != "cash"} for one in (whole, part)]
        if (both := names[0] & names[1]) and not (all(accounts) and accounts[0].isdisjoint(accounts[1])):
            raise InputError(
                f"{whole.source} and {part.source} both list {quoted(min(both))}"
                f"{f' on {day}' if day else ''}, and do not name different accounts. {remedy}"
            )
        whole = Statement(
            whole.source,
            day,
            whole.lines + part.lines,
            (*whole.notes, *part.notes, f"{part.source} was added to {whole.source}."),
            whole.skipped + part.skipped,
            whole.reading + part.reading,
            # Each sheet of one portfolio may repeat its net assets.
            whole.total if whole.total == part.total and not any(accounts) else whole.total + part.total,
        )
    return whole


def _amounts(statement: Statement) -> list[tuple[str, str, float]]:
    return sorted((line.account, line.name, line.amount) for line in statement.lines)


def _header_of_positions(options: HoldingsFile) -> NamedFields:
    """Return what the header of a table of positions must name: an identifier and an amount.

    Either needs no known header if the setting `columns` gives its position.
    """
    chosen = {
        wanted: "symbol" if name in NAMING_FIELDS else name
        for name, wanted in options.columns.items()
        if wanted != NO_COLUMN
    }
    placed = {name for wanted, name in chosen.items() if re.fullmatch(r"(column )?\d+", wanted)}

    def field_named(label: str) -> str:
        given = (name for wanted, name in chosen.items() if find_label([label], [-1], wanted) is not None)
        return next(given, "symbol" if label == options.asset_column else field_of(label).name)

    return NamedFields(
        required=tuple(group for group in (IDENTIFIERS, AMOUNTS) if placed.isdisjoint(group)),
        field_of=field_named,
        has_known_word=lambda label: not HEADER_WORDS.isdisjoint(header_words(label)),
    )


def _chooses_names(options: HoldingsFile) -> bool:
    return any(options.columns.get(name, NO_COLUMN) != NO_COLUMN for name in NAMING_FIELDS)


def _read_dated_rows(grid: Grid, options: HoldingsFile) -> StatementsByDate:
    """Return the statements of a grid with no known header, found by its dates or else as a bare list."""
    try:
        table, *others = find_tables(grid, options, DatedRows())
    except NoTableError:
        return _read_bare_list(grid, options)
    check_chosen_columns(grid.source, options, [table])
    if others:
        raise InputError(
            f"{grid.source}: holdings need one column of dates. "
            f"To choose, {how_to_set('date_column', 'NAME')}."
        )
    named = _chooses_names(options)
    asset = None if named else find_asset_column(table) or _only_text_column(table)
    if asset is None and not named:
        return wide_statements(table)
    mapping = map_columns(table, asset)
    asset = asset or next(iter(mapping.identifiers.values()), table.columns[0])
    if trade_column(mapping):
        raise trades_error(grid.source)
    for row in table.other_rows:
        texts = grid.row(row)
        if texts[asset.position - 1] and not any(map(has_total_word, texts)):
            raise InputError(f"{grid.place(row)}: the date is missing. Add it, or remove the row.")
    positions = PositionTable(table, with_amount_column(table, mapping, table.timestamps.days))
    columns = repr(positions.mapping.titles())
    reading = describe_columns(positions, "from its column")
    reader = LineReader(positions, table.timestamps.days, None, reading, table.notes)

    def statement(day: date | None) -> Statement:
        found = reader.read(day)
        lines, skipped = tuple(found.lines), tuple(found.skipped)
        return Statement(grid.source, day, lines, tuple(found.notes), skipped, (reading,), found.total.value)

    def cells(day: date | None) -> list[bytes]:
        return [columns.encode(), *table.grid.raw_bytes(reader.rows_of(day))]

    return {day: LazyStatement(partial(statement, day), partial(cells, day)) for day in reader.spans}


def _only_text_column(table: FileTable) -> FileColumn | None:
    """Return the column of text in a table that has just one other column beside its dates, or None."""
    texts = [c for c in table.columns if c.sample and not (c.is_numeric or c.holds_dates)]
    return texts[0] if len(texts) == 1 and len(table.columns) == 2 else None


def _read_bare_list(grid: Grid, options: HoldingsFile) -> StatementsByDate:
    """Return the statements of a list of names and amounts whose header is unknown or missing."""
    # The column names of a Parquet or JSON file were judged already, and did not name an asset.
    [table] = find_tables(replace(grid, header=None), options, FirstRow(optional=True))
    names = [column for column in table.columns if not column.is_numeric] if len(table.rows) else []
    if not names or len(names) == len(table.columns):
        start = "".join(map(grid.row_text, table.whole()[:1]))
        raise NoTableError(
            f"{grid.source}: found no table of positions. It starts with {quoted(start, 100)}.\n"
            'Give one column the header "asset", and another "quantity", "weight" or "value".'
        )
    check_chosen_columns(grid.source, options, [table])
    first = None if _chooses_names(options) else str(names[0].position)
    named = options.model_copy(update={"asset_column": options.asset_column or first})
    table = replace(table, options=named)
    picker = TablePicker([table])
    if picker.trades:
        raise trades_error(grid.source)
    if not picker.chosen and (periods := period_columns(picker.mapping(table))):
        raise InputError(
            f"{grid.source}: {quoted(periods[0].title)} holds no full dates. Write them like 2024-01-31; or "
            f"if all rows are held at once, {how_to_set('date_column', 'none')}."
        )
    if not picker.chosen:
        raise InputError(
            f"{grid.source}: found no column of assets. To name it, {how_to_set('asset_column', 'NAME')}."
        )
    return _Sheet([table], picker, named).statements()


@dataclass
class _StatementParts:
    """_StatementParts are the tables and rows of a sheet that make up the statement of one date."""

    tables: dict[FileTable, Callable[[], LineReader]] = field(default_factory=dict)
    others: list[FileTable] = field(default_factory=list)
    rows: list[Callable[[], Rows]] = field(default_factory=list)


class _Sheet:
    """A _Sheet dates the tables of positions in one sheet or text file, and joins those of one date."""

    def __init__(self, tables: list[FileTable], picker: TablePicker, options: HoldingsFile) -> None:
        self._grid, self._picker, self._options = tables[0].grid, picker, options
        self._titles = Titles(tables, picker.chosen)
        kinds = set(picker.chosen.values())
        self._partly_dated = len({any(map(holds_dates, picker.mapping(table).others)) for table in kinds}) > 1

    def statements(self) -> StatementsByDate:
        """Return the sheet's statements by date, each to be read on request.

        Once one table turns out to be dated by its title, others with its header are dated without reading
        their cells. That keeps a file of many pasted statements quick to open.
        """
        parts: dict[date | None, _StatementParts] = defaultdict(_StatementParts)
        by_title: set[FileTable] = set()
        chosen = self._picker.chosen
        for stated, tables in self._titles.by_date().items():
            days: list[date | None] = []
            for table in (table for table in tables if table in chosen):
                reader = cache(partial(self._line_reader, table, stated))
                known = chosen[table] in by_title
                days = [self._titled_day(chosen[table], stated)[0]] if known else list(reader().spans)
                if not (known or reader().by_column):
                    by_title.add(table)
                for day in days:
                    parts[day].tables[table] = reader
                    own: list[Callable[[], Rows]]
                    own = [table.top, partial(reader().rows_of, day)] if len(days) > 1 else [table.whole]
                    parts[day].rows += own
            for table in (table for table in tables if days and table not in chosen):
                parts[days[-1]].others.append(table)
                parts[days[-1]].rows.append(table.whole)
        return {
            day: LazyStatement(partial(self._statement, day, own), partial(self._cells, own))
            for day, own in parts.items()
        }

    def _cells(self, parts: _StatementParts) -> list[bytes]:
        return self._grid.raw_bytes(np.concatenate([rows() for rows in parts.rows]))

    def _line_reader(self, table: FileTable, stated: TitleDate | None) -> LineReader:
        """Return the reader of one table, dated by its own column or else by the title date `stated`."""
        mapping = self._picker.mapping(table)
        column, notes = dating.date_column(
            table, mapping, titled=bool(stated and stated.certainty > dating.BARE)
        )
        if stated and self._partly_dated and not self._options.date_column:
            column, notes = None, []  # its own dates would split this table from the sheet's others
        days, day, how, times = None, None, "not given", []
        if column is None:
            day, order_notes = self._titled_day(table, stated)
            notes += order_notes
            how = f"from {self._grid.row_noun} {stated.row + 1}" if stated else how
        else:
            read, how = self._days_in(table, column), f"from {quoted(column.title)}"
            notes += read.notes
            mapping = replace(mapping, others=[other for other in mapping.others if other is not column])
            if dating.are_dates_of_prices(table, mapping, column, known := read.days[~np.isnat(read.days)]):
                day = known.max().item()
                notes.append(f"{column.title} was read as price dates, so all rows are held on {day}.")
            else:
                days = read.days
                times = [
                    column,
                    *(c for c in mapping.others if c.holds_times and word_set(c.label) <= v.DATE),
                ]
        account = self._titles.account_of(table)
        mapping = with_amount_column(table, mapping, days)
        positions = PositionTable(table, mapping, account, tuple(times), self._titles.text)
        return LineReader(
            positions,
            days,
            day,
            describe_columns(positions, "from the settings" if self._options.date else how),
            notes,
        )

    def _days_in(self, table: FileTable, column: FileColumn) -> Timestamps:
        """Return the date of each row of a table from `column`, with NaT where a row has none."""
        cells, is_dated = dating.cells_and_date_mask(column)
        if not len(rows := np.flatnonzero(is_dated)):
            raise InputError(f"{table.source}: {quoted(column.title)} holds no dates. Name another column.")
        cells = cells if len(rows) == len(cells) else cells.take(rows)
        read = dating.read_dates(
            cells, table, lambda at: table.grid.place(table.rows[rows[at]]), self._titles.text
        )
        days = np.full(len(is_dated), "NaT", "M8[D]")
        days[rows], swap_notes = unswap_day_and_month(read.days)
        return Timestamps(days, np.zeros(0), (*read.notes, *swap_notes))

    def _titled_day(self, table: FileTable, stated: TitleDate | None) -> tuple[date | None, tuple[str, ...]]:
        """Return the date from the settings, or else from the title, or None; and notes on reading it."""
        if self._options.date or not stated:
            return self._options.date, ()
        place = self._grid.place(stated.row)
        read = dating.read_dates(pa.array([stated.text]), table, lambda _: place, self._titles.text)
        return read.days[0].item(), read.notes

    def _statement(self, day: date | None, parts: _StatementParts) -> Statement:
        """Read one date's statement: its positions, and any cash and descriptions in the other tables."""
        whole, reading, first = ParsedLines(notes=list(self._grid.notes)), [], next(iter(parts.tables))
        totals = []
        for table, reader in parts.tables.items():
            found = reader().read(day)
            if whole.lines and _repeats_holdings(whole.lines, found.lines, table.labels == first.labels):
                self._leave_out(table, "the same holdings, seen another way", whole, noted=True)
                continue
            whole.lines += found.lines
            totals.append(found.total)
            whole.skipped += [*found.skipped, *self._skipped(table.other_rows, "a total or remark")]
            whole.notes += found.notes
            reading.append(reader().reading)
        for table in parts.others:
            if table.labels in self._picker.in_other_units and kind_of_heading(table.heading) != "cash":
                self._leave_out(table, "in another unit than the positions", whole, noted=True)
            else:
                self._leave_out(
                    table, "trades" if table.labels in self._picker.trades else "another table", whole
                )
        titles = {row for table in (*parts.tables, *parts.others) for row in table.titles}
        total, listed_lines = _total_of_tables(totals, whole.lines), len(whole.lines)
        decimal = next(iter(parts.tables[first]().positions.decimals.values()), ".")
        if (titles or parts.others) and all(
            one.kind != "cash" and one.unit != "weight" for one in whole.lines
        ):
            for line in cash_balances(self._grid, parts.others, sorted(titles), decimal):
                whole.lines.append(line)
                reading.append(f"cash from {self._grid.row_noun} {line.row}")
                titles.discard(line.row - 1)
        if len(whole.lines) > listed_lines and not total.is_net_assets:
            total = StatedTotal()  # it leaves out the cash that is listed apart
        if not total.is_net_assets and len(parts.tables[first]().spans) == 1:
            rows = [*sorted(titles), *(one.row - 1 for one in whole.skipped if one.row > 0)][:_MAX_TITLES]
            titled = net_assets_in(self._grid, rows, decimal, total_of(whole.lines, "value"))
            one_account = len({line.account for line in whole.lines} - {""}) < 2
            total = StatedTotal(titled) if titled > 0 and one_account else total
        if base := self._titles.base_currency:
            for line in whole.lines:  # a lone column of values may be in each line's own currency
                line.value_currency = line.value_currency or ("" if np.isnan(line.local_value) else base)
        add_descriptions(whole.lines, parts.others)
        skipped = sorted([*self._skipped(tuple(titles), "a title"), *whole.skipped], key=lambda one: one.row)
        lines, notes = tuple(whole.lines), tuple(whole.notes)
        return Statement(self._grid.source, day, lines, notes, tuple(skipped), tuple(reading), total.value)

    def _skipped(self, rows: tuple[int, ...], reason: str) -> list[Skipped]:
        return [
            Skipped(self._grid.place(row), reason, text, row + 1) for row, text in self._grid.row_texts(rows)
        ]

    def _leave_out(self, table: FileTable, reason: str, whole: ParsedLines, noted: bool = False) -> None:
        """Record in `whole` that a table was skipped for `reason`, with a note too if `noted`."""
        last = max(table.header_row, *table.rows[-1:].tolist(), *table.other_rows[-1:], 0)
        place = f"{self._grid.place(table.header_row)} to {last + 1}"
        whole.skipped.append(
            Skipped(place, reason, " ".join(filter(None, table.labels)), table.header_row + 1)
        )
        if noted:
            whole.notes.append(f"Left out {place}, which seems to be {reason}.")


def _total_of_tables(totals: list[StatedTotal], lines: list[StatementLine]) -> StatedTotal:
    """Return the net assets below one of a statement's tables, or else the sum of their totals, or NaN."""
    net = [total for total in totals if total.is_net_assets]
    if net and (len(totals) == 1 or len({line.account for line in lines}) == 1):
        return net[-1]
    if len(net) not in (0, len(totals)):
        return StatedTotal()
    return StatedTotal(sum(total.value for total in totals), bool(net))


def _repeats_holdings(before: list[StatementLine], lines: list[StatementLine], same_header: bool) -> bool:
    """Return whether a later table lists the earlier lines again, or looks through the funds among them."""
    earlier, accounts = ({line.account for line in part} for part in (before, lines))
    if earlier.isdisjoint(accounts) and (same_header or "" not in earlier | accounts):
        return False
    if same_header:
        return all(abs(total_of(part, "weight") - 1) < 0.02 for part in (before, lines))
    names = {line.name for line in before}
    return sum(line.name in names for line in lines) * 2 > len(lines)
