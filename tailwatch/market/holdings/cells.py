"""This module parses the cells of a table of positions into numbers, dates, currencies and text."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.sources import normalise_currency
from tailwatch.errors import InputError
from tailwatch.market.currency_codes import currency_named
from tailwatch.market.files import numbers
from tailwatch.market.files.grid import Rows, as_text, cell_text, clean_name, nonblank, without_exponent
from tailwatch.market.files.refusals import quoted
from tailwatch.market.files.table import FileColumn, FileTable
from tailwatch.market.files.term_dates import date_readings, fitting_orders, possible_dates
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.amounts import SideColumn, side_columns
from tailwatch.market.holdings.columns import NUMERIC_FIELDS, ColumnMap, decimal_mark, holds_dates
from tailwatch.market.holdings.dating import date_order_hint, order_shown
from tailwatch.market.holdings.details import WORD_READERS, coupon_style, read_margin
from tailwatch.market.holdings.fields import LEG_FIELDS, currency_in, header_words, scale_in
from tailwatch.market.holdings.statement import Term

_NO_NAME = {"", "-", "--", "---", "–", "—", "n/a", "#n/a", "n.a.", "null", "none", "nan", "unassigned", "**"}
_TERMS = ("coupon", "maturity", "expiry", "strike", "right", "underlying")
_DATE_FIELDS = ("maturity", "expiry", "settlement")
_DEAL_FIGURES = ("rate", "buy_amount", "sell_amount")
_WITHOUT_RISK = ("duration", "fx_rate", "weight")  # these only serve checks, unless they are the amount
_SHARED_SIGNS = ("$", "¥", "kr", "kr.")  # each names no currency, since several share it
_NO_DATE = re.compile(r"[0/.-]+|(30/12/|12/30/)?1899(-12-3\d.*)?|(0?[01]/0?[01]/)?1900(-01-0[01].*)?")
_PERPETUAL = re.compile(r"(?i)perp\w*\.?|undated|open.?end\w*|unbefristet|endlos|.*\b9999\b.*|99991231")
_MAX_FRACTION_COUPON = 0.2
_LOWEST_INDEX = -0.01  # no reference rate has been lower


@dataclass(frozen=True, eq=False)
class PositionTable:
    """A PositionTable is a table that lists positions, with the choices that hold for all of its rows."""

    table: FileTable
    mapping: ColumnMap
    account: str = ""
    times: tuple[FileColumn, ...] = ()  # the column of statement dates, and any of times of day
    titles: str = ""  # the text above and below the table, whose dates may show the order of day and month

    @cached_property
    def date_order(self) -> str | None:
        """Return the order of day and month that the settings or the file's dates show, or None."""
        return self.table.options.date_order or order_shown(self.table, self.titles, short_years=True)

    @cached_property
    def term_dates(self) -> dict[str, dict[str, list[date]]]:
        """Return the dates that each cell may mean, the likelier first, for each field such as maturity."""
        columns = {name: self.mapping.fields[name] for name in _DATE_FIELDS if name in self.mapping.fields}
        return {name: self._dates_in(column) for name, column in columns.items() if column not in self.times}

    def _dates_in(self, column: FileColumn) -> dict[str, list[date]]:
        texts = [
            text for text in map(_name, as_text(column.cells).unique().to_pylist()) if date_readings(text)
        ]
        orders = fitting_orders(texts)
        unsure = next((text for text in texts if len(possible_dates(text, orders)) > 1), "")
        known = self.date_order
        if known and (known in orders or all(known in date_readings(text) for text in texts)):
            orders = [known]
        elif unsure and (hint := date_order_hint(self.table, unsure, self.titles)):
            # Dots settle the order. A file's currency only makes one order the likelier.
            orders = [hint[0]] if "." in unsure else sorted(orders, key=lambda order: order != hint[0])
        return {text: possible_dates(text, orders) for text in texts}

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
        # By row: the filled cells that cannot be read, the second readings, and the further fields.
        self.unreadable: dict[int, dict[str, str]] = defaultdict(dict)
        self.other_readings: dict[int, dict[str, Term]] = defaultdict(dict)
        self.further: dict[int, dict[str, Term]] = defaultdict(dict)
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
        for name in (*WORD_READERS, "settlement", *LEG_FIELDS, "rate"):
            if name in mapping.fields and name not in _TERMS:
                for at, term in enumerate(self._terms(name)):
                    if term is not None:
                        self.further[at][name] = term
        if "margin" in mapping.fields and "coupon" in self.terms:
            self._correct_margins(mapping.fields["margin"])

    def _correct_margins(self, column: FileColumn) -> None:
        """Read a margin with no unit as basis points if, in percent, it would not fit in its coupon."""
        for at, (text, coupon) in enumerate(zip(self.names(column), self.terms["coupon"], strict=True)):
            margin = self.further.get(at, {}).get("margin")
            if not (isinstance(margin, float) and isinstance(coupon, float)) or "%" in text + column.label:
                continue
            if coupon > 0 and coupon - margin < _LOWEST_INDEX:
                self.further[at]["margin"] = read_margin(text, "bp") or margin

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
        column, parsed = self.positions.mapping.fields.get(name), self.parsed.get(name)
        if column and name not in _WITHOUT_RISK:  # with an unclear decimal mark, no cell can be read
            for at in np.flatnonzero(parsed.unreadable).tolist() if parsed else range(len(self.rows)):
                self._keep_unreadable(name, at, self.text(column, at))
        if not (column and parsed):
            return [math.nan] * len(self.rows)
        values = parsed.values
        if name in ("value", "local_value", "notional", "accrued", "local_accrued"):
            values = values * scale_in(column.label)
        return values.tolist()

    def _keep_unreadable(self, name: str, at: int, text: str) -> None:
        if name == "coupon" and coupon_style(text) not in ("", "fixed"):
            self.further[at]["coupon_type"] = text
        elif not _is_blank(text):
            self.unreadable[at][name] = without_exponent(text)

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
                codes = [known[text] or "" for text in texts]
                for at in (at for at, text in enumerate(texts) if known[text] is None):
                    self._keep_unreadable(name, at, texts[at])
            else:
                continue
            found = [first or second for first, second in zip(found, codes, strict=True)]
        return found

    def _terms(self, name: str) -> list[Term | None]:
        """Return each row's value of one term or further field, such as the coupon as a fraction, or None."""
        column = self.positions.mapping.fields[name]
        if name == "coupon":
            return self._coupons(column)
        if name in ("strike", *_DEAL_FIGURES):
            return [figure if abs(figure) > 0 else None for figure in self.figures[name]]
        texts = self.names(column)
        if name in _DATE_FIELDS:
            return [self._date(name, at, text) if text else None for at, text in enumerate(texts)]
        read = WORD_READERS.get(name, lambda text, _: _code(text))
        known = {text: read(text, column.label) if text else "" for text in set(texts)}
        for at in (at for at, text in enumerate(texts) if known[text] is None):
            self._keep_unreadable(name, at, texts[at])
        return [None if known[text] == "" else known[text] for text in texts]

    def _coupons(self, column: FileColumn) -> list[Term | None]:
        """Return the coupons as fractions. Small unmarked ones may be percentages too, which is recorded."""
        values = np.array(self.figures["coupon"])
        signed = "coupon" in self.parsed and self.parsed["coupon"].percent.any()
        if (
            signed
            or v.PERCENT.intersection(header_words(column.label))
            or (values > _MAX_FRACTION_COUPON).any()
        ):
            values = values / 100
        else:
            for at in np.flatnonzero(values > 0).tolist():
                self.other_readings[at]["coupon"] = float(values[at]) / 100
        return [None if math.isnan(coupon) else coupon for coupon in values.tolist()]

    def _date(self, name: str, at: int, text: str) -> date | None:
        """Return the date in a cell of the field `name`, and record a second reading or the lack of any."""
        if name not in self.positions.term_dates or _NO_DATE.fullmatch(text):
            return None
        if _PERPETUAL.fullmatch(text):
            self.further[at]["perpetual"] = True
            return None
        days = [day for day in self.positions.term_dates[name].get(text, ()) if 1900 < day.year < 2200]
        if len(days) > 1:
            self.other_readings[at][name] = days[1]
        elif not days and name != "settlement":
            self._keep_unreadable(name, at, text)
        return days[0] if days else None


@lru_cache(maxsize=2**16)
def _name(text: str) -> str:
    return "" if text.lower() in _NO_NAME else clean_name(text)


def _is_blank(text: str) -> bool:
    return (
        text.lower() in _NO_NAME or numbers.is_missing(text) or re.fullmatch(r"[-–$£€ ]+", text) is not None
    )


def _code(text: str) -> str | None:
    """Return the code in a cell of currencies, "" if it names none, or None if it cannot be read."""
    if re.fullmatch("[A-Za-z]{3}", text):
        return {"yen": "JPY", "won": "KRW"}.get(text.lower()) or normalise_currency(text)
    return "" if not text or text.lower() in _SHARED_SIGNS else currency_named(text)
