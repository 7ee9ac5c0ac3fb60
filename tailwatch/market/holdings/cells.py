"""The cells of some rows of a table, as numbers, dates and text."""

import math
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tailwatch.config.sources import in_capitals
from tailwatch.errors import InputError
from tailwatch.market.files import numbers
from tailwatch.market.files.dates import dated
from tailwatch.market.files.grid import Rows, as_shown, as_text, cell_text, clean_name, filled
from tailwatch.market.files.refusals import shown
from tailwatch.market.files.table import Column, Table
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.columns import FIGURES, Layout, decimal_mark, holds_dates
from tailwatch.market.holdings.dating import read_dates
from tailwatch.market.holdings.fields import currency_in, header_words, scale_in
from tailwatch.market.holdings.sides import Side, side_columns
from tailwatch.market.holdings.statement import Term

_NO_NAME = {"", "-", "--", "---", "–", "—", "n/a", "#n/a", "n.a.", "null", "none", "nan", "unassigned", "**"}


@dataclass(frozen=True, eq=False)
class Positions:
    """A table that lists positions, with all that was decided for the whole of it."""

    table: Table
    layout: Layout
    account: str = ""
    times: tuple[Column, ...] = ()  # the statement's dates, and any time of day beside them

    @cached_property
    def sides(self) -> list[Side]:
        return side_columns(self.layout)

    @cached_property
    def overlong(self) -> set[int]:
        """Rows of the grid with more cells than the header, as when a number holds the separator."""
        grid, rows = self.table.grid, self.table.rows
        width = max((at + 1 for at, label in enumerate(self.table.labels) if label), default=0)
        if self.table.header_row < 0 or not width or grid.widths is None:
            return set()
        beyond = [filled(c.cells) for c in self.table.columns if c.position > width and not holds_dates(c)]
        # Many writers end every row with a separator. One cell too many may also end in a blank.
        wider = grid.widths[rows] > max(width + bool(beyond), np.median(grid.widths[rows]))
        return set(rows[np.any([*beyond, wider & (wider.mean() < 0.05)], axis=0)].tolist())

    @cached_property
    def decimals(self) -> dict[str, str]:
        marks = {}
        for name, column in self.layout.fields.items():
            try:
                if name in FIGURES:
                    marks[name] = decimal_mark(self.table, column)
            except InputError:
                if column is self.layout.amount:
                    raise  # the other figures only describe, and are left out
        return marks


class Cells:
    """Lists that follow `rows`, which count from the top of the table."""

    def __init__(self, positions: Positions, rows: Rows, dated: NDArray[np.bool_] | None) -> None:
        """`dated` says which rows carry a date, if the table has a column of them."""
        self.dated = dated
        self.positions, self.rows = positions, rows
        layout = positions.layout
        self.in_grid: list[int] = positions.table.rows[rows].tolist()
        self.read = {
            name: numbers.parse_numbers(layout.fields[name].cells.take(rows), mark)
            for name, mark in positions.decimals.items()
        }
        self.figures = {name: self._figures(name) for name in FIGURES}
        self.identifiers = {name: self.names(column) for name, column in layout.identifiers.items()}
        self.classes = [self.texts(column) for column in layout.classes]
        self.tags = {column.title: self._tags(column) for column in layout.others}
        self.sides = [self.texts(side.column) for side in positions.sides]
        self.currencies = self._currencies(("currency",), ("local_value", "price"))
        self.value_currencies = self._currencies(("base_currency",), ("value",))
        self.accounts, self.details = (self.texts(layout.fields.get(n)) for n in ("account", "detail"))
        self.terms = {name: self._terms(name) for name in _TERMS if name in layout.fields}

    def texts(self, column: Column | None) -> list[str]:
        return as_text(column.cells.take(self.rows)).to_pylist() if column else [""] * len(self.rows)

    def names(self, column: Column) -> list[str]:
        return list(map(_name, self.texts(column)))

    def text(self, column: Column, at: int) -> str:
        return cell_text(column.cells[int(self.rows[at])].as_py())

    def place(self, at: int) -> str:
        return self.positions.table.grid.place(self.in_grid[at])

    def quote(self, column: Column, at: int) -> str:
        return f"{self.place(at)}: {shown(self.text(column, at))} under {shown(column.title)}"

    def _figures(self, name: str) -> list[float]:
        if name not in self.read:
            return [math.nan] * len(self.rows)
        column, values = self.positions.layout.fields[name], self.read[name].values
        if name in ("value", "local_value", "notional"):
            values = values * scale_in(column.label)
        return values.tolist()

    def _tags(self, column: Column) -> list[str]:
        texts = self.texts(column)
        clean = {t: "" if t.lower() in _NO_NAME else as_shown(t) for t in set(texts)}
        return [clean[text] for text in texts]

    def _currencies(self, named: tuple[str, ...], figures: tuple[str, ...]) -> list[str]:
        """From a column of currencies, else the header of a figure, else each figure itself."""
        fields = self.positions.layout.fields
        found = [""] * len(self.rows)
        for name in (name for name in (*named, *figures) if name in fields):
            column = fields[name]
            if name == "price" and {"pence", "p", "gbx"}.intersection(header_words(column.label)):
                codes = ["GBX"] * len(found)
            elif name in figures and (code := currency_in(column.label)):
                codes = [code] * len(found)
            elif name in named or any(map(currency_in, column.present)):
                texts = self.texts(column)
                known = {text: _code(text) if name in named else currency_in(text) for text in set(texts)}
                codes = [known[text] for text in texts]
            else:
                continue
            found = [first or second for first, second in zip(found, codes, strict=True)]
        return found

    def _terms(self, name: str) -> list[Term | None]:
        column = self.positions.layout.fields[name]
        if name in ("coupon", "strike"):
            values = np.array(self.figures[name])
            if name == "coupon" and name in self.read:
                marked = self.read[name].percent.any() or v.PERCENT.intersection(header_words(column.label))
                values = values / 100 if marked or (values > 0.2).any() else values
            return [None if math.isnan(x) or (name == "strike" and not x) else x for x in values.tolist()]
        texts = self.names(column)
        if name == "right":
            return [{"c": "call", "p": "put"}.get(text[:1].lower()) for text in texts]
        if name == "underlying":
            return [text or None for text in texts]
        spelt = pa.array(sorted(set(texts)), pa.string())
        spelt = spelt.filter(dated(spelt, counted=True))
        days: dict[str, Term] = {text: text for text in spelt.to_pylist()}
        try:
            if days:
                read = read_dates(spelt, self.positions.table, str).days.tolist()
                days = dict(zip(days, read, strict=True))
        except InputError:
            pass  # they stay text, for whoever needs them to refuse
        return [days.get(text) for text in texts]


_TERMS = ("coupon", "maturity", "expiry", "strike", "right", "underlying")


@lru_cache(maxsize=2**16)
def _name(text: str) -> str:
    return "" if text.lower() in _NO_NAME else clean_name(text)


def _code(text: str) -> str:
    return in_capitals(text) if re.fullmatch("[A-Za-z]{3}", text) else ""
