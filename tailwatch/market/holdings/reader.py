"""From one file to its statements."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.errors import InputError
from tailwatch.market.files.asset_column import find_asset_column
from tailwatch.market.files.grid import Grid, in_one_piece
from tailwatch.market.files.refusals import NoTableError, listed, setting, shown
from tailwatch.market.files.search import DatedRows, FirstRow, NamedFields, find_tables
from tailwatch.market.files.sources import file_grids
from tailwatch.market.files.table import Column, Table
from tailwatch.market.holdings.cells import Positions
from tailwatch.market.holdings.choosing import Choice, periods_in
from tailwatch.market.holdings.columns import lay_out
from tailwatch.market.holdings.fields import AMOUNTS, IDENTIFIERS, field_of, header_words
from tailwatch.market.holdings.listing import Listing, described
from tailwatch.market.holdings.sheet import Sheet
from tailwatch.market.holdings.sides import refuse_trades, trade_column
from tailwatch.market.holdings.statement import Loaders, Statement, Unread
from tailwatch.market.holdings.totals import says_total
from tailwatch.market.holdings.units import with_amounts
from tailwatch.market.holdings.vocabulary import JOINABLE
from tailwatch.market.holdings.wide import wide_statements


def read_file(path: Path, options: HoldingsFile) -> Loaders:
    """For each date, what gives its statement, with the lots not yet added up."""
    grids = [_in_one_piece(grid) for grid in file_grids(path, options) if grid.height]
    header = _header_of_positions(options.asset_column)
    tables = {grid: [] if options.layout == "wide" else find_tables(grid, options, header) for grid in grids}
    choices = {grid: Choice(tables[grid]) for grid in grids}
    found = [Sheet(tables[g], choice, options).statements() for g, choice in choices.items() if choice.chosen]
    unread = [grid.name for grid, choice in choices.items() if found and not choice.chosen]
    errors = []
    for grid in grids if not found else ():
        try:
            if choices[grid].trades:
                raise refuse_trades(grid.source)
            found.append(_without_known_header(grid, options))
        except InputError as error:
            errors.append(error)
    if not found:
        errors.sort(key=lambda error: isinstance(error, NoTableError))
        raise errors[0] if errors else InputError(f"{path}: the file is empty. Download or save it again.")
    parts: dict[date | None, list[Unread]] = defaultdict(list)
    for loaders in found:
        for day, load in loaders.items():
            parts[day].append(load)
    if None in parts and len(parts) == 2:  # a date on one sheet serves the others
        undated = parts.pop(None)
        next(iter(parts.values())).extend(undated)
    elif None in parts and len(parts) > 1:
        raise InputError(f"{path}: only some sheets have a date. To choose one, {setting('sheet', 'NAME')}.")
    remedy = f"To choose, {setting('sheet', 'NAME')}."
    notes = (f"Found no positions in the sheets {listed(unread)}.",) if unread else ()

    def statement(day: date | None) -> Statement:
        whole = joined([part.read() for part in parts[day]], day, remedy)
        return replace(whole, reading=(*whole.reading, *notes))

    def cells(day: date | None) -> list[bytes]:
        return [piece for part in parts[day] for piece in part.cells()]

    return {day: Unread(partial(statement, day), partial(cells, day)) for day in parts}


def _in_one_piece(grid: Grid) -> Grid:
    """To take a few rows from a column in many pieces, Arrow joins all of them, each time."""
    return replace(grid, columns=list(map(in_one_piece, grid.columns)))


def joined(parts: Sequence[Statement], day: date | None, remedy: str) -> Statement:
    """Sheets or files of one date add up if they are of different accounts or assets."""
    whole = replace(parts[0], date=day)
    for part in parts[1:]:
        if _amounts(part) == _amounts(whole):
            whole = replace(whole, notes=(*whole.notes, f"Left out {part.source}, which is a copy."))
            continue
        accounts = [{line.account for line in one.lines} - {""} for one in (whole, part)]
        names = [{line.name for line in one.lines if line.kind != "cash"} for one in (whole, part)]
        if (both := names[0] & names[1]) and not (all(accounts) and accounts[0].isdisjoint(accounts[1])):
            raise InputError(
                f"{whole.source} and {part.source} both list {shown(min(both))}"
                f"{f' on {day}' if day else ''}, and do not name different accounts. {remedy}"
            )
        whole = Statement(
            whole.source,
            day,
            whole.lines + part.lines,
            (*whole.notes, *part.notes, f"{part.source} was added to {whole.source}."),
            whole.skipped + part.skipped,
            whole.reading + part.reading,
        )
    return whole


def _amounts(statement: Statement) -> list[tuple[str, str, float]]:
    return sorted((line.account, line.name, line.amount) for line in statement.lines)


def _header_of_positions(asset_column: str | None) -> NamedFields:
    return NamedFields(
        required=(IDENTIFIERS, AMOUNTS),
        field_of=lambda label: "symbol" if label == asset_column else field_of(label).name,
        has_known_word=lambda label: not JOINABLE.isdisjoint(header_words(label)),
    )


def _without_known_header(grid: Grid, options: HoldingsFile) -> Loaders:
    """Found by its dates, as a table of prices is; or else a bare list of names and amounts."""
    try:
        table, *others = find_tables(grid, options, DatedRows())
    except NoTableError:
        return _bare_list(grid, options)
    if others:
        raise InputError(
            f"{grid.source}: holdings need one column of dates. To choose, {setting('date_column', 'NAME')}."
        )
    asset = find_asset_column(table) or _only_text(table)
    if asset is None:
        return wide_statements(table)
    layout = lay_out(table, asset)
    if trade_column(layout):
        raise refuse_trades(grid.source)
    for row in table.other_rows:
        texts = grid.row(row)
        if texts[asset.position - 1] and not any(map(says_total, texts)):
            raise InputError(f"{grid.place(row)}: the date is missing. Add it, or remove the row.")
    positions = Positions(table, with_amounts(table, layout, table.moments.days))
    reading = described(positions, "from its column")
    listing = Listing(positions, table.moments.days, None, reading, table.notes)

    def statement(day: date | None) -> Statement:
        found = listing.read(day)
        lines, skipped = tuple(found.lines), tuple(found.skipped)
        return Statement(grid.source, day, lines, tuple(found.notes), skipped, (reading,))

    def cells(day: date | None) -> list[bytes]:
        return [listing.reading.encode(), *table.grid.raw_bytes(listing.rows_of(day))]

    return {day: Unread(partial(statement, day), partial(cells, day)) for day in listing.spans}


def _only_text(table: Table) -> Column | None:
    texts = [c for c in table.columns if c.present and not (c.numeric or c.holds_dates)]
    return texts[0] if len(texts) == 1 and len(table.columns) == 2 else None


def _bare_list(grid: Grid, options: HoldingsFile) -> Loaders:
    # The column names of a Parquet or JSON file were judged already, and did not name an asset.
    [table] = find_tables(replace(grid, header=None), options, FirstRow(optional=True))
    names = [column for column in table.columns if not column.numeric] if len(table.rows) else []
    if not names or len(names) == len(table.columns):
        start = "".join(map(grid.row_text, table.whole()[:1]))
        raise NoTableError(
            f"{grid.source}: found no table of positions. It starts with {shown(start, 100)}.\n"
            'Head one column "asset", and another "quantity", "weight" or "value".'
        )
    named = options.model_copy(update={"asset_column": options.asset_column or str(names[0].position)})
    table = replace(table, options=named)
    choice = Choice([table])
    if choice.trades:
        raise refuse_trades(grid.source)
    if not choice.chosen and (periods := periods_in(choice.layout(table))):
        raise InputError(
            f"{grid.source}: {shown(periods[0].title)} holds no full dates. Write them like 2024-01-31; or "
            f"if all rows are held at once, {setting('date_column', 'none')}."
        )
    if not choice.chosen:
        raise InputError(
            f"{grid.source}: found no column of assets. To name it, {setting('asset_column', 'NAME')}."
        )
    return Sheet([table], choice, named).statements()
