"""The statements in one sheet or text file: date its tables of positions, and join those of one date."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, partial

import numpy as np
import pyarrow as pa

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.errors import InputError
from tailwatch.market.files.dates import Moments
from tailwatch.market.files.grid import Rows
from tailwatch.market.files.refusals import shown
from tailwatch.market.files.swapped_dates import restored
from tailwatch.market.files.table import Column, Table
from tailwatch.market.holdings import dating
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.cells import Positions
from tailwatch.market.holdings.choosing import Choice
from tailwatch.market.holdings.columns import holds_dates
from tailwatch.market.holdings.dating import Stated
from tailwatch.market.holdings.fields import said_in
from tailwatch.market.holdings.kinds import kind_of_heading
from tailwatch.market.holdings.listing import Listing, described
from tailwatch.market.holdings.other_tables import add_descriptions, cash_balances
from tailwatch.market.holdings.rows import Found
from tailwatch.market.holdings.statement import Line, Loaders, Skipped, Statement, Unread, total_of
from tailwatch.market.holdings.titles import Titles
from tailwatch.market.holdings.units import with_amounts


@dataclass
class _Parts:
    """What makes up the statement of one date."""

    tables: dict[Table, Callable[[], Listing]] = field(default_factory=dict)
    others: list[Table] = field(default_factory=list)
    rows: list[Callable[[], Rows]] = field(default_factory=list)


class Sheet:
    def __init__(self, tables: list[Table], choice: Choice, options: HoldingsFile) -> None:
        self._grid, self._choice, self._options = tables[0].grid, choice, options
        self._titles = Titles(tables, choice.chosen)
        kinds = set(choice.chosen.values())
        self._mixed = len({any(map(holds_dates, choice.layout(table).others)) for table in kinds}) > 1

    def statements(self) -> Loaders:
        """A table that only its title dates is not looked into, once another with its header has been."""
        parts: dict[date | None, _Parts] = defaultdict(_Parts)
        by_title: set[Table] = set()
        chosen = self._choice.chosen
        for stated, tables in self._titles.by_date().items():
            days: list[date | None] = []
            for table in (table for table in tables if table in chosen):
                listing = cache(partial(self._listing, table, stated))
                known = chosen[table] in by_title
                days = [self._titled_day(chosen[table], stated)[0]] if known else list(listing().spans)
                if not (known or listing().by_column):
                    by_title.add(table)
                for day in days:
                    parts[day].tables[table] = listing
                    own: list[Callable[[], Rows]]
                    own = [table.top, partial(listing().rows_of, day)] if len(days) > 1 else [table.whole]
                    parts[day].rows += own
            for table in (table for table in tables if days and table not in chosen):
                parts[days[-1]].others.append(table)
                parts[days[-1]].rows.append(table.whole)
        return {
            day: Unread(partial(self._statement, day, own), partial(self._cells, own))
            for day, own in parts.items()
        }

    def _cells(self, parts: _Parts) -> list[bytes]:
        return self._grid.raw_bytes(np.concatenate([rows() for rows in parts.rows]))

    def _listing(self, table: Table, stated: Stated | None) -> Listing:
        layout = self._choice.layout(table)
        column, notes = dating.date_column(table, layout, titled=bool(stated and stated.merit > dating.BARE))
        if stated and self._mixed and not self._options.date_column:
            column, notes = None, []  # one table's own dates would part it from the others
        days, day, how, times = None, None, "not given", []
        if column is None:
            day, on_order = self._titled_day(table, stated)
            notes += on_order
            how = f"from {self._grid.unit} {stated.row + 1}" if stated else how
        else:
            read, how = self._days_in(table, column), f"from {shown(column.title)}"
            notes += read.notes
            layout = replace(layout, others=[other for other in layout.others if other is not column])
            if dating.are_dates_of_prices(table, layout, column, known := read.days[~np.isnat(read.days)]):
                day = known.max().item()
                notes.append(f"{column.title} was taken to date the prices of one statement, that of {day}.")
            else:
                days = read.days
                times = [column, *(c for c in layout.others if c.holds_times and said_in(c.label) <= v.DATE)]
        account = self._titles.account_of(table)
        positions = Positions(table, with_amounts(table, layout, days), account, tuple(times))
        return Listing(
            positions, days, day, described(positions, "as set" if self._options.date else how), notes
        )

    def _days_in(self, table: Table, column: Column) -> Moments:
        """NaT where a row has no date."""
        cells, is_dated = dating.dated_cells(column)
        if not len(rows := np.flatnonzero(is_dated)):
            raise InputError(f"{table.source}: {shown(column.title)} holds no dates. Name another column.")
        cells = cells if len(rows) == len(cells) else cells.take(rows)
        read = dating.read_dates(
            cells, table, lambda at: table.grid.place(table.rows[rows[at]]), self._titles.text
        )
        days = np.full(len(is_dated), "NaT", "M8[D]")
        days[rows], on_swaps = restored(read.days)
        return Moments(days, np.zeros(0), (*read.notes, *on_swaps))

    def _titled_day(self, table: Table, stated: Stated | None) -> tuple[date | None, tuple[str, ...]]:
        if self._options.date or not stated:
            return self._options.date, ()
        place = self._grid.place(stated.row)
        read = dating.read_dates(pa.array([stated.text]), table, lambda _: place, self._titles.text)
        return read.days[0].item(), read.notes

    def _statement(self, day: date | None, parts: _Parts) -> Statement:
        whole, reading, first = Found(notes=list(self._grid.notes)), [], next(iter(parts.tables))
        for table, listing in parts.tables.items():
            found = listing().read(day)
            if whole.lines and _restates(whole.lines, found.lines, table.labels == first.labels):
                self._leave_out(table, "the same holdings, seen another way", whole, noted=True)
                continue
            whole.lines += found.lines
            whole.skipped += [*found.skipped, *self._skipped(table.other_rows, "a total or remark")]
            whole.notes += found.notes
            reading.append(listing().reading)
        for table in parts.others:
            if table.labels in self._choice.in_other_units and kind_of_heading(table.heading) != "cash":
                self._leave_out(table, "in another unit than the positions", whole, noted=True)
            else:
                self._leave_out(
                    table, "trades" if table.labels in self._choice.trades else "another table", whole
                )
        titles = {row for table in (*parts.tables, *parts.others) for row in table.titles}
        if (titles or parts.others) and all(
            one.kind != "cash" and one.unit != "weight" for one in whole.lines
        ):
            decimal = next(iter(parts.tables[first]().positions.decimals.values()), ".")
            for line in cash_balances(self._grid, parts.others, sorted(titles), decimal):
                whole.lines.append(line)
                reading.append(f"cash from {self._grid.unit} {line.row}")
                titles.discard(line.row - 1)
        if base := self._titles.base_currency:
            for line in whole.lines:  # a lone column of values may be in each line's own currency
                line.value_currency = line.value_currency or ("" if np.isnan(line.local_value) else base)
        add_descriptions(whole.lines, parts.others)
        skipped = sorted([*self._skipped(tuple(titles), "a title"), *whole.skipped], key=lambda one: one.row)
        return Statement(
            self._grid.source, day, tuple(whole.lines), tuple(whole.notes), tuple(skipped), tuple(reading)
        )

    def _skipped(self, rows: tuple[int, ...], reason: str) -> list[Skipped]:
        return [
            Skipped(self._grid.place(row), reason, text, row + 1) for row, text in self._grid.row_texts(rows)
        ]

    def _leave_out(self, table: Table, reason: str, whole: Found, noted: bool = False) -> None:
        last = max(table.header_row, *table.rows[-1:].tolist(), *table.other_rows[-1:], 0)
        place = f"{self._grid.place(table.header_row)} to {last + 1}"
        whole.skipped.append(
            Skipped(place, reason, " ".join(filter(None, table.labels)), table.header_row + 1)
        )
        if noted:
            whole.notes.append(f"Left out {place}, which seems to be {reason}.")


def _restates(before: list[Line], lines: list[Line], same_header: bool) -> bool:
    """Whether a later table looks through the funds of the first, or lists its positions again."""
    earlier, accounts = ({line.account for line in part} for part in (before, lines))
    if earlier.isdisjoint(accounts) and (same_header or "" not in earlier | accounts):
        return False
    if same_header:
        return all(abs(total_of(part, "weight") - 1) < 0.02 for part in (before, lines))
    names = {line.name for line in before}
    return sum(line.name in names for line in lines) * 2 > len(lines)
