"""Dated rows under labelled columns: what prices, series and holdings are all read from."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tailwatch.config.reading import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files import numbers, words
from tailwatch.market.files.dates import Moments, is_written_date
from tailwatch.market.files.grid import Cells, Grid, Rows, cell_text, filled, is_text, sample, take
from tailwatch.market.files.refusals import listed, setting, shown

_NO_DATES = Moments(np.zeros(0, "M8[D]"), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Column:
    label: str  # blank where there is no header
    position: int  # in the file, from 1
    cells: Cells
    asset: str = ""  # from a second header row
    currency: str | None = None  # from a line above the table

    @property
    def title(self) -> str:
        return self.label or f"column {self.position} (no header)"

    @property
    def role(self) -> str | None:
        return words.role(self.label)

    @cached_property
    def present(self) -> list[str]:
        """A sample of the cells that are not marked as missing."""
        found = [cell for cell in sample(self.cells) if not numbers.is_missing(cell)]
        if found or not is_text(self.cells):
            return found
        return [cell for cell in self.cells.unique().to_pylist() if not numbers.is_missing(cell)][:24]

    def texts(self) -> list[str]:
        return [cell_text(cell) for cell in self.cells.to_pylist()]

    @cached_property
    def holds_dates(self) -> bool:
        return sum(map(is_written_date, self.present[:5])) * 2 > len(self.present[:5])

    @cached_property
    def holds_times(self) -> bool:
        return bool(self.present) and all(re.match(r"\d\d?:\d\d", cell) for cell in self.present)

    @cached_property
    def numeric(self) -> bool:
        """Generous, so that a column of damaged prices is refused and not passed over as text."""
        if self.holds_dates or self.holds_times:
            return False
        loose = [re.match(r"\W{0,2}\d(?!.*/.*/)", cell) or numbers.is_number(cell) for cell in self.present]
        return sum(map(bool, loose)) * 5 > len(loose)


@dataclass(frozen=True, eq=False)
class Table:
    grid: Grid
    options: ReadOptions
    rows: Rows  # the grid's rows that hold the data; none is blank
    labels: tuple[str, ...]  # one for each column of the grid; blank where there is no header
    header_row: int = -1  # -1 unless the header is a single, known row of the grid
    titles: tuple[int, ...] = ()  # the grid's rows between the previous table and `header_row`
    section: str = ""  # the table's name, in a file whose every row starts by naming its table
    other_rows: tuple[int, ...] = ()  # a section's totals and remarks, or undated numbers below dated rows
    # The rest is filled in only for a table that was found by its dates.
    moments: Moments = _NO_DATES
    symbol: str = ""  # the asset that a title names
    notes: tuple[str, ...] = ()
    dated_columns: list[Column] | None = None  # the columns beside the dates

    @cached_property
    def columns(self) -> list[Column]:
        """Return the columns of data. They are made on demand, since a file may hold thousands of tables."""
        if self.dated_columns is not None:
            return self.dated_columns
        found = []
        for at, (label, cells) in enumerate(zip(self.labels, self.grid.columns, strict=True)):
            body = take(cells, self.rows)
            if not (self.section and at < 2) and filled(body).any():
                found.append(Column(label, at + 1, body))
        return found

    @property
    def source(self) -> str:
        return self.grid.source

    @cached_property
    def heading(self) -> str:
        return self.section or (self.grid.row_text(self.titles[-1]) if self.titles else "")

    def top(self) -> Rows:
        return np.array([*self.titles, self.header_row] if self.header_row >= 0 else self.titles, np.intp)

    def whole(self) -> Rows:
        return np.concatenate([self.top(), self.rows])

    @cached_property
    def currency_columns(self) -> list[Column]:
        return [c for c in self.columns if words.names_currency(c.label) and not c.numeric]

    def quote(self, column: Column, row: int) -> str:
        """The place and content of a cell, to begin a refusal."""
        cell = cell_text(column.cells[int(row)].as_py())
        return f"{self.grid.place(self.rows[row])}: {shown(cell)} under {shown(column.title)}"

    def named(self, wanted: str, key: str, among: list[Column] | None = None) -> Column:
        columns = self.columns if among is None else among
        if column := find_column(columns, wanted):
            return column
        titles = listed((column.title for column in columns), 20)
        raise InputError(f"{self.source}: {key} is {shown(wanted)}, but the columns are {titles}.")

    def glance(self, column: Column) -> NDArray[np.float64]:
        """Values for judging what a column is: NaN where unreadable, and never a refusal."""
        return numbers.parse_numbers(column.cells, self._decimal or self.grid.decimal or ".").values

    def decimal_for(self, column: Column) -> str:
        return self._decimal or self._decimal_of(column)

    def read(self, column: Column) -> numbers.Numbers:
        """Values to be used: every cell is a number or a mark for a missing one."""
        decimal = self.decimal_for(column)
        found = numbers.parse_numbers(column.cells, decimal)
        if found.unreadable.any():
            row = int(np.argmax(found.unreadable))
            message = f"{self.quote(column, row)} is not a number"
            other = "," if decimal == "." else "."
            if not numbers.parse_numbers(column.cells[row : row + 1], other).unreadable[0]:
                message += f' with "{decimal}" as the decimal mark (the setting is decimal)'
            raise InputError(f"{message}. Correct the cell; a missing price can be left empty.")
        return found

    @cached_property
    def _decimal(self) -> str | None:
        """The mark that most cells call for, if any cell does."""
        if self.options.decimal:
            return self.options.decimal
        columns = [column for column in self.columns if is_text(column.cells) and column.numeric]
        some = pa.array([cell for column in columns for cell in column.present], pa.string())
        for cells in (some, *(column.cells for column in columns)):
            votes = numbers.decimal_votes(cells)
            if any(votes.values()):
                return max(votes, key=lambda mark: votes[mark])
        return None

    def _decimal_of(self, column: Column) -> str:
        doubtful = numbers.ambiguous(column.cells) if is_text(column.cells) else np.zeros(0, bool)
        if not doubtful.any():
            return "."
        row = int(np.argmax(doubtful))
        mark, other = ".," if re.search(r"\d\.\d", column.cells[row].as_py()) else ",."
        if self._crosses_a_thousand:
            return other
        if self.grid.decimal == mark:
            return mark
        raise InputError(
            f"{self.quote(column, row)} could have a decimal mark or a thousands mark, and no other cell "
            f"settles it.\nFor decimals, {setting('decimal', mark)}; for thousands, "
            f"{setting('decimal', other)}."
        )

    @cached_property
    def _crosses_a_thousand(self) -> bool:
        """Whether 995 stands next to 1.005 somewhere, which shows that the mark is for thousands."""
        for column in self.columns:
            if is_text(column.cells) and column.numeric:
                values = np.fmax(*(numbers.parse_numbers(column.cells, mark).values for mark in ".,"))
                pairs = np.sort([values[1:], values[:-1]], axis=0)
                marked = numbers.ambiguous(column.cells)
                if (
                    (marked[1:] != marked[:-1]) & (pairs[0] > 900) & (pairs[0] < 1000) & (pairs[1] < 1100)
                ).any():
                    return True
        return False


def find_column(columns: list[Column], wanted: str) -> Column | None:
    at = find_label([column.label for column in columns], [c.position for c in columns], wanted)
    return None if at is None else columns[at]


def find_label(labels: list[str], positions: list[int], wanted: str) -> int | None:
    """By exact label, then ignoring case and punctuation, then by position: "6" or "column 6"."""
    if wanted in labels:
        return labels.index(wanted)
    keys = ["".join(words.tokens(label)) for label in labels]
    if (key := "".join(words.tokens(wanted))) and key in keys:
        return keys.index(key)
    number = re.fullmatch(r"(?:column )?(\d{1,6})(?: \(no header\))?", wanted)
    return positions.index(int(number[1])) if number and int(number[1]) in positions else None
