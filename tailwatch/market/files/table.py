"""This module defines a table that was found in a file, and reads the numbers in its columns."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tailwatch.config.sources import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files import numbers, words
from tailwatch.market.files.dates import Timestamps, is_written_date
from tailwatch.market.files.grid import Cells, Grid, Rows, cell_text, is_text, nonblank, sample_cells, take
from tailwatch.market.files.refusals import how_to_set, listed, quoted

_NO_DATES = Timestamps(np.zeros(0, "M8[D]"), np.zeros(0))


@dataclass(frozen=True, eq=False)
class FileColumn:
    """A FileColumn is one column of a table in a file: its header and the cells of its data rows."""

    label: str  # blank where there is no header
    position: int  # in the file, from 1
    cells: Cells
    asset: str = ""  # from a second header row
    currency: str | None = None  # from a line above the table

    @property
    def title(self) -> str:
        """Return the column's name for messages: its header, or else its position."""
        return self.label or f"column {self.position} (no header)"

    @property
    def role(self) -> str | None:
        """Return the price field that the header names, such as "close" or "volume", or None."""
        return words.role(self.label)

    @cached_property
    def sample(self) -> list[str]:
        """Return a few of the column's cells, leaving out blanks and marks for missing values."""
        found = [cell for cell in sample_cells(self.cells) if not numbers.is_missing(cell)]
        if found or not is_text(self.cells):
            return found
        return [cell for cell in self.cells.unique().to_pylist() if not numbers.is_missing(cell)][:24]

    def texts(self) -> list[str]:
        return [cell_text(cell) for cell in self.cells.to_pylist()]

    @cached_property
    def holds_dates(self) -> bool:
        return sum(map(is_written_date, self.sample[:5])) * 2 > len(self.sample[:5])

    @cached_property
    def holds_times(self) -> bool:
        return bool(self.sample) and all(re.match(r"\d\d?:\d\d", cell) for cell in self.sample)

    @cached_property
    def is_numeric(self) -> bool:
        """Return whether more than a fifth of the sampled cells start like numbers.

        The test is generous so that a column of damaged prices is refused, and not skipped as text.
        """
        if self.holds_dates or self.holds_times:
            return False
        loose = [re.match(r"\W{0,2}\d(?!.*/.*/)", cell) or numbers.is_number(cell) for cell in self.sample]
        return sum(map(bool, loose)) * 5 > len(loose)


@dataclass(frozen=True, eq=False)
class FileTable:
    """A FileTable is one table in a grid: its header, its data rows, and the rows around them."""

    grid: Grid
    options: ReadOptions
    rows: Rows  # the grid's rows that hold the data; none is blank
    labels: tuple[str, ...]  # one for each column of the grid; blank where there is no header
    header_row: int = -1  # -1 unless the header is a single, known row of the grid
    titles: tuple[int, ...] = ()  # the grid's rows between the previous table and `header_row`
    section: str = ""  # the table's name, in a file whose every row starts by naming its table
    other_rows: tuple[int, ...] = ()  # a section's totals and remarks, or undated numbers below dated rows
    # The rest is filled in only for a table that was found by its dates.
    timestamps: Timestamps = _NO_DATES
    symbol: str = ""  # the asset that a title names
    notes: tuple[str, ...] = ()
    dated_columns: list[FileColumn] | None = None  # the columns beside the dates

    @cached_property
    def columns(self) -> list[FileColumn]:
        """Return the columns of data. They are made on demand, since a file may hold thousands of tables."""
        if self.dated_columns is not None:
            return self.dated_columns
        found = []
        for at, (label, cells) in enumerate(zip(self.labels, self.grid.columns, strict=True)):
            body = take(cells, self.rows)
            if not (self.section and at < 2) and nonblank(body).any():
                found.append(FileColumn(label, at + 1, body))
        return found

    @property
    def source(self) -> str:
        return self.grid.source

    @cached_property
    def heading(self) -> str:
        """Return the name of the table's section, or else the last title above its header, or ""."""
        return self.section or (self.grid.row_text(self.titles[-1]) if self.titles else "")

    def top(self) -> Rows:
        """Return the grid's row indices of the table's titles and header."""
        return np.array([*self.titles, self.header_row] if self.header_row >= 0 else self.titles, np.intp)

    def whole(self) -> Rows:
        """Return the grid's row indices of the table's titles, header and data."""
        return np.concatenate([self.top(), self.rows])

    @cached_property
    def currency_columns(self) -> list[FileColumn]:
        return [c for c in self.columns if words.is_currency_label(c.label) and not c.is_numeric]

    def describe_cell(self, column: FileColumn, row: int) -> str:
        """Return the place, content and header of a cell, to begin an error message."""
        cell = cell_text(column.cells[int(row)].as_py())
        return f"{self.grid.place(self.rows[row])}: {quoted(cell)} under {quoted(column.title)}"

    def column_named(self, wanted: str, key: str, among: list[FileColumn] | None = None) -> FileColumn:
        """Return the column that the setting `key` names as `wanted`, or refuse the setting."""
        columns = self.columns if among is None else among
        if column := find_column(columns, wanted):
            return column
        titles = listed((column.title for column in columns), 20)
        raise InputError(f"{self.source}: {key} is set to {quoted(wanted)}, but the columns are {titles}.")

    def read_leniently(self, column: FileColumn) -> NDArray[np.float64]:
        """Return a column's numbers with NaN for unreadable cells, for judging what the column is."""
        return numbers.parse_numbers(column.cells, self._decimal or self.grid.decimal or ".").values

    def decimal_for(self, column: FileColumn) -> str:
        """Return the decimal mark with which to read a column, or refuse if nothing settles it."""
        return self._decimal or self._decimal_of(column)

    def read(self, column: FileColumn) -> numbers.Numbers:
        """Return a column's numbers, refusing any cell that is neither a number nor marked as missing."""
        decimal = self.decimal_for(column)
        found = numbers.parse_numbers(column.cells, decimal)
        if found.unreadable.any():
            row = int(np.argmax(found.unreadable))
            message = f"{self.describe_cell(column, row)} is not a number"
            other = "," if decimal == "." else "."
            if not numbers.parse_numbers(column.cells[row : row + 1], other).unreadable[0]:
                message += f' with "{decimal}" as the decimal mark (which the setting `decimal` chooses)'
            raise InputError(f"{message}. Correct the cell; a missing price can be left empty.")
        return found

    @cached_property
    def _decimal(self) -> str | None:
        """Return the decimal mark that the settings or most cells call for, or None if no cell shows it."""
        if self.options.decimal:
            return self.options.decimal
        columns = [column for column in self.columns if is_text(column.cells) and column.is_numeric]
        some = pa.array([cell for column in columns for cell in column.sample], pa.string())
        for cells in (some, *(column.cells for column in columns)):
            votes = numbers.decimal_votes(cells)
            if any(votes.values()):
                return max(votes, key=lambda mark: votes[mark])
        return None

    def _decimal_of(self, column: FileColumn) -> str:
        """Return a column's decimal mark when no cell of the table shows it outright."""
        doubtful = numbers.has_ambiguous_mark(column.cells) if is_text(column.cells) else np.zeros(0, bool)
        if not doubtful.any():
            return "."
        row = int(np.argmax(doubtful))
        mark, other = ".," if re.search(r"\d\.\d", column.cells[row].as_py()) else ",."
        if self._crosses_a_thousand:
            return other
        if self.grid.decimal == mark:
            return mark
        raise InputError(
            f"{self.describe_cell(column, row)} could have a decimal mark or a thousands mark, and no "
            f"other cell settles it.\nFor decimals, {how_to_set('decimal', mark)}; for thousands, "
            f"{how_to_set('decimal', other)}."
        )

    @cached_property
    def _crosses_a_thousand(self) -> bool:
        """Return whether a value such as 995 is next to one such as 1.005, which shows a thousands mark."""
        for column in self.columns:
            if is_text(column.cells) and column.is_numeric:
                values = np.fmax(*(numbers.parse_numbers(column.cells, mark).values for mark in ".,"))
                pairs = np.sort([values[1:], values[:-1]], axis=0)
                marked = numbers.has_ambiguous_mark(column.cells)
                if (
                    (marked[1:] != marked[:-1]) & (pairs[0] > 900) & (pairs[0] < 1000) & (pairs[1] < 1100)
                ).any():
                    return True
        return False


def find_column(columns: list[FileColumn], wanted: str) -> FileColumn | None:
    """Return the column that a user names by its header or its position, or None."""
    at = find_label([column.label for column in columns], [c.position for c in columns], wanted)
    return None if at is None else columns[at]


def find_label(labels: list[str], positions: list[int], wanted: str) -> int | None:
    """Return the index of the label that a user names, or None.

    An exact match comes first, then one that ignores case and punctuation, then a position such as "6" or
    "column 6".
    """
    if wanted in labels:
        return labels.index(wanted)
    keys = ["".join(words.tokens(label)) for label in labels]
    if (key := "".join(words.tokens(wanted))) and key in keys:
        return keys.index(key)
    number = re.fullmatch(r"(?:column )?(\d{1,6})(?: \(no header\))?", wanted)
    return positions.index(int(number[1])) if number and int(number[1]) in positions else None
