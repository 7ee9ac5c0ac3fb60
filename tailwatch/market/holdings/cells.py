"""This module parses the cells of a table of positions into numbers, dates, currencies and text."""

import math
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tailwatch.config.sources import normalise_currency
from tailwatch.errors import InputError
from tailwatch.market.files import numbers
from tailwatch.market.files.dates import date_mask
from tailwatch.market.files.grid import Rows, as_text, cell_text, clean_name, nonblank, without_exponent
from tailwatch.market.files.refusals import quoted
from tailwatch.market.files.table import FileColumn, FileTable
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.amounts import SideColumn, side_columns
from tailwatch.market.holdings.columns import NUMERIC_FIELDS, ColumnMap, decimal_mark, holds_dates
from tailwatch.market.holdings.dating import read_dates
from tailwatch.market.holdings.fields import currency_in, header_words, scale_in
from tailwatch.market.holdings.statement import Term

_NO_NAME = {"", "-", "--", "---", "–", "—", "n/a", "#n/a", "n.a.", "null", "none", "nan", "unassigned", "**"}


@dataclass(frozen=True, eq=False)
class PositionTable:
    """A PositionTable is a table that lists positions, with the choices that hold for all of its rows."""

    table: FileTable
    mapping: ColumnMap
    account: str = ""
    times: tuple[FileColumn, ...] = ()  # the column of statement dates, and any of times of day

    @cached_property
    def sides(self) -> list[SideColumn]:
        return side_columns(self.mapping)

    @cached_property
    def overlong_rows(self) -> set[int]:
        """Return the grid's rows with more cells than the header, as when a number holds the separator."""
        grid, rows = self.table.grid, self.table.rows
        width = max((at + 1 for at, label in enumerate(self.table.labels) if label), default=0)
        if self.table.header_row < 0 or not width or grid.widths is None:
            return set()
        beyond = [nonblank(c.cells) for c in self.table.columns if c.position > width and not holds_dates(c)]
        # Many writers end every row with a separator. A row that is too long may also end in a blank.
        wider = grid.widths[rows] > max(width + bool(beyond), np.median(grid.widths[rows]))
        return set(rows[np.any([*beyond, wider & (wider.mean() < 0.05)], axis=0)].tolist())

    @cached_property
    def decimals(self) -> dict[str, str]:
        """Return the decimal mark of each numeric field.

        A field whose mark is unclear is left out, unless it is the amount: then the file is refused.
        """
        marks = {}
        for name, column in self.mapping.fields.items():
            try:
                if name in NUMERIC_FIELDS:
                    marks[name] = decimal_mark(self.table, column)
            except InputError:
                if column is self.mapping.amount:
                    raise  # only the amount is essential
        return marks


class ParsedCells:
    """ParsedCells hold the fields of some rows of a table of positions, as lists with an item a row."""

    def __init__(self, positions: PositionTable, rows: Rows, dated: NDArray[np.bool_] | None) -> None:
        """Parse the given `rows`, which count from the table's first data row.

        `dated` says which of them carry a date, and is None if the table has no column of dates.
        """
        self.dated = dated
        self.positions, self.rows = positions, rows
        mapping = positions.mapping
        self.grid_rows: list[int] = positions.table.rows[rows].tolist()
        self.parsed = {
            name: numbers.parse_numbers(mapping.fields[name].cells.take(rows), mark)
            for name, mark in positions.decimals.items()
        }
        self.figures = {name: self._figures(name) for name in NUMERIC_FIELDS}
        self.identifiers = {name: self.names(column) for name, column in mapping.identifiers.items()}
        self.classes = [self.texts(column) for column in mapping.classes]
        self.tags = {column.title: self._tags(column) for column in mapping.others}
        self.sides = [self.texts(side.column) for side in positions.sides]
        self.currencies = self._currencies(("currency",), ("local_value", "price"))
        self.value_currencies = self._currencies(("base_currency",), ("value",))
        self.accounts, self.details = (self.texts(mapping.fields.get(n)) for n in ("account", "detail"))
        self.terms = {name: self._terms(name) for name in _TERMS if name in mapping.fields}

    def texts(self, column: FileColumn | None) -> list[str]:
        return as_text(column.cells.take(self.rows)).to_pylist() if column else [""] * len(self.rows)

    def names(self, column: FileColumn) -> list[str]:
        """Return a column's cells as clean names, with "" for placeholders such as "n/a"."""
        return list(map(_name, self.texts(column)))

    def text(self, column: FileColumn, at: int) -> str:
        return cell_text(column.cells[int(self.rows[at])].as_py())

    def place(self, at: int) -> str:
        return self.positions.table.grid.place(self.grid_rows[at])

    def describe_cell(self, column: FileColumn, at: int) -> str:
        """Return the place, content and header of a cell, to begin a message."""
        return f"{self.place(at)}: {quoted(self.text(column, at))} under {quoted(column.title)}"

    def _figures(self, name: str) -> list[float]:
        """Return a numeric field's values, or NaN, with a scale in the header such as "(000)" applied."""
        if name not in self.parsed:
            return [math.nan] * len(self.rows)
        column, values = self.positions.mapping.fields[name], self.parsed[name].values
        if name in ("value", "local_value", "notional"):
            values = values * scale_in(column.label)
        return values.tolist()

    def _tags(self, column: FileColumn) -> list[str]:
        texts = self.texts(column)
        clean = {t: "" if t.lower() in _NO_NAME else without_exponent(t) for t in set(texts)}
        return [clean[text] for text in texts]

    def _currencies(self, named: tuple[str, ...], figures: tuple[str, ...]) -> list[str]:
        """Return each row's currency code, or "".

        It comes from the currency fields `named`, or else from the header or the cells of the numeric fields
        `figures`.
        """
        fields = self.positions.mapping.fields
        found = [""] * len(self.rows)
        for name in (name for name in (*named, *figures) if name in fields):
            column = fields[name]
            if name == "price" and {"pence", "p", "gbx"}.intersection(header_words(column.label)):
                codes = ["GBX"] * len(found)
            elif name in figures and (code := currency_in(column.label)):
                codes = [code] * len(found)
            elif name in named or any(map(currency_in, column.sample)):
                texts = self.texts(column)
                known = {text: _code(text) if name in named else currency_in(text) for text in set(texts)}
                codes = [known[text] for text in texts]
            else:
                continue
            found = [first or second for first, second in zip(found, codes, strict=True)]
        return found

    def _terms(self, name: str) -> list[Term | None]:
        """Return each row's value of one instrument term, such as the coupon as a fraction, or None."""
        column = self.positions.mapping.fields[name]
        if name in ("coupon", "strike"):
            values = np.array(self.figures[name])
            if name == "coupon" and name in self.parsed:
                marked = self.parsed[name].percent.any() or v.PERCENT.intersection(header_words(column.label))
                values = values / 100 if marked or (values > 0.2).any() else values
            return [None if math.isnan(x) or (name == "strike" and not x) else x for x in values.tolist()]
        texts = self.names(column)
        if name == "right":
            return [{"c": "call", "p": "put"}.get(text[:1].lower()) for text in texts]
        if name == "underlying":
            return [text or None for text in texts]
        spelt = pa.array(sorted(set(texts)), pa.string())
        spelt = spelt.filter(date_mask(spelt, numeric=True))
        days: dict[str, Term] = {text: text for text in spelt.to_pylist()}
        try:
            if days:
                read = read_dates(spelt, self.positions.table, str).days.tolist()
                days = dict(zip(days, read, strict=True))
        except InputError:
            pass  # the dates stay text, and are refused later if an instrument needs them
        return [days.get(text) for text in texts]


_TERMS = ("coupon", "maturity", "expiry", "strike", "right", "underlying")


@lru_cache(maxsize=2**16)
def _name(text: str) -> str:
    return "" if text.lower() in _NO_NAME else clean_name(text)


def _code(text: str) -> str:
    return normalise_currency(text) if re.fullmatch("[A-Za-z]{3}", text) else ""
