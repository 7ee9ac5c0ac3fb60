"""This module tells a table's positions from its headings, totals and remarks, and makes a line of each."""

import math
import re
from dataclasses import dataclass, field, replace

from tailwatch.config.portfolio import MAX_GROSS_WEIGHT
from tailwatch.errors import InputError
from tailwatch.market.files import numbers, words
from tailwatch.market.files.refusals import listed, quoted
from tailwatch.market.holdings import kinds
from tailwatch.market.holdings.amounts import gross_weight_error, is_headed_percent, is_short_section
from tailwatch.market.holdings.cells import ParsedCells
from tailwatch.market.holdings.columns import ISIN
from tailwatch.market.holdings.details import read_32nds
from tailwatch.market.holdings.fields import field_of, includes_accrued
from tailwatch.market.holdings.kinds import set_cash_amount
from tailwatch.market.holdings.names import ROOTLESS_OPTION, option_terms
from tailwatch.market.holdings.statement import SIZE_FIELDS, Skipped, StatementLine, Term, total_of
from tailwatch.market.holdings.terms import check_cash_currency, complete_terms
from tailwatch.market.holdings.totals import RunningTotals, StatedTotal, group_headings, has_total_word
from tailwatch.market.holdings.unmodelled import is_class_heading

_FIELD_OF_UNIT = {"quantity": "quantity", "weight": "weight", "money": "value"}
_LONGEST_HEADING = 60
_CURRENCIES_NEAR_PAR = ("USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD")


@dataclass
class ParsedLines:
    """ParsedLines are the positions read from some rows of a table, with the skipped rows and notes."""

    lines: list[StatementLine] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    total: StatedTotal = field(default_factory=StatedTotal)


def read_rows(cells: ParsedCells, start: int, stop: int) -> ParsedLines:
    """Return the positions in the rows from `start` up to `stop` of `cells`, which are of one date."""
    return _RowReader(cells).read(range(start, stop))


class _RowReader:
    """A _RowReader goes down the rows of one statement, keeping track of the heading that they are under."""

    def __init__(self, cells: ParsedCells) -> None:
        self.cells = cells
        self.mapping, self.grid = cells.positions.mapping, cells.positions.table.grid
        self.unit = self.mapping.unit or "quantity"
        self.found = ParsedLines()
        self.section = cells.positions.table.heading
        self.inner_section = False
        fields = self.mapping.fields
        headed = {
            "dirty": fields.get("value") or fields.get("local_value"),
            "dirty_price": fields.get("price"),
        }
        self.dirty: dict[str, Term] = {n: True for n, c in headed.items() if c and includes_accrued(c.label)}
        self.stock, self.stock_row = "", -1  # the ticker that heads the rows below it, and its place

    def read(self, rows: range) -> ParsedLines:
        cells, lines, totals = self.cells, self.found.lines, RunningTotals()
        summed = {self._raw_line(at).name for at in rows if cells.details[at].lower() == "summary"}
        places = []
        first = next(iter(cells.identifiers.values()))
        by_stock = any(ROOTLESS_OPTION.fullmatch(first[at]) for at in rows)
        for at in rows:
            line = self._raw_line(at)
            if by_stock and self._is_stock_heading(line, at):
                continue
            if not line.name and self._is_nameless_cash(line, at):
                line.name = "Cash"
            if "value" in cells.parsed and not _has_amount(line) and words.has_word(line.name, "pending"):
                self._take_shifted_value(line, at)
            if summed and cells.details[at].lower() in ("lot", "detail", "details") and line.name in summed:
                self._skip(at, "a lot of a position that is listed whole")
            elif totals.is_total(line, self._total_labels(line, at), last=at == rows[-1]):
                self._skip(at, "a total")
                self.section = "" if self.inner_section else self.section
            elif self._is_account_figure(line, at):
                self._skip(at, "a figure of the account")
            elif self._is_position(line, at):
                lines.append(self._completed_line(line, at))
                places.append(at)
                totals.add(line)
        for index in reversed(group_headings(lines)):
            totals.remove(lines.pop(index))
            self._skip(places.pop(index), "the total of the lines below it")
        if cells.positions.times and len({line.name for line in lines}) < len(lines):
            self._refuse_intraday_repeats(places)
        valued = [line.name for line in lines if line.unit != self.unit and line.kind != "cash"]
        if valued:
            self.found.notes.append(f"Took the value of {listed(valued)}, since no quantity is given.")
        if "weight" in cells.parsed:
            self.found.notes += _scale_weights(cells, lines, places)
        if "value" in cells.parsed and len({line.value_currency for line in lines} - {""}) < 2:
            self.found.total = totals.stated_total(len({line.account for line in lines}))
        if gap := totals.mismatch():
            self.found.notes.append(
                f"{self.grid.place(gap[0] - 1)} gives a total of {gap[1]:,.2f}, but the lines that were read "
                f"come to {gap[2]:,.2f}. Check that the file is whole."
            )
        return self.found

    def _refuse_intraday_repeats(self, places: list[int]) -> None:
        """Refuse an asset that is listed at two times of one day, since those are not two lots to add up."""
        seen: dict[tuple[str, str], tuple[int, list[str]]] = {}
        for line, at in zip(self.found.lines, places, strict=True):
            time = [self.cells.text(column, at) for column in self.cells.positions.times]
            row, first = seen.setdefault((line.name, line.account), (line.row, time))
            if first != time and ":" in "".join(time):
                raise InputError(
                    f"{self.grid.place(row - 1)} and {line.row}: {quoted(line.name)} is listed at two "
                    "times of one day. Keep only the day's last statement."
                )

    def _raw_line(self, at: int) -> StatementLine:
        """Return a row's identifiers and figures as a line, with no amount or kind yet."""
        cells, figures = self.cells, self.cells.figures
        identifiers = {name: texts[at] for name, texts in cells.identifiers.items() if texts[at]}
        quantity, short = figures["quantity"][at], figures["short_quantity"][at]
        if math.isnan(quantity) or (quantity == 0 and abs(figures["face"][at]) > 0):
            quantity = figures["face"][at]
        if not math.isnan(short):
            quantity = (0 if math.isnan(quantity) else quantity) - abs(short)
        value, currency, local = figures["value"][at], cells.value_currencies[at], figures["local_value"][at]
        if math.isnan(value) and not math.isnan(local):
            value, currency = local, cells.currencies[at]
        name = next(iter(identifiers.values()), "")
        if len(identifiers) > 1 and name == identifiers.get("name"):  # a column of codes may hold ISINs too
            name = next(filter(ISIN.fullmatch, identifiers.values()), name)
        accrued, local_accrued = figures["accrued"][at], figures["local_accrued"][at]
        if math.isnan(figures["value"][at]) and not math.isnan(local_accrued):
            accrued = local_accrued  # the value is the local one too
        elif "accrued" not in cells.parsed and math.isnan(local):
            accrued, local_accrued = local_accrued, math.nan
        if legs := self._legs(at):
            quantity = abs(figures["buy_amount"][at]) if math.isnan(quantity) else quantity
            if not name or words.is_currency(name):
                ends = cells.further[at].get("settlement") or cells.terms.get("maturity", {at: ""})[at]
                name = identifiers["name"] = f"{legs} {ends or ''}".strip()
        return StatementLine(
            name,
            math.nan,
            self.unit,
            identifiers=identifiers,
            currency=cells.currencies[at],
            quantity=quantity,
            price=figures["price"][at],
            value=value,
            value_currency=currency,
            local_value=local,
            weight=figures["weight"][at],
            multiplier=figures["multiplier"][at],
            notional=figures["notional"][at],
            accrued=accrued,
            local_accrued=local_accrued,
            fx_rate=figures["fx_rate"][at],
            duration=figures["duration"][at],
            row=self.cells.grid_rows[at] + 1,
        )

    def _legs(self, at: int) -> str:
        """Return the currencies that a row's columns say it buys and sells, as in "GBP/USD", or ""."""
        further = self.cells.further.get(at, {})
        buy, sell = further.get("buy_currency"), further.get("sell_currency")
        return f"{buy}/{sell}" if buy and sell and buy != sell else ""

    def _is_stock_heading(self, line: StatementLine, at: int) -> bool:
        """Return whether a row only names the stock of the rows below it. If it is one of those, name it."""
        if not _has_amount(line) and re.fullmatch(r"[A-Z][A-Z./]{0,5}", line.name):
            self.stock, self.stock_row = line.name, at
            self._skip(at, "a heading")
            return True
        if self.stock and (sized := ROOTLESS_OPTION.fullmatch(line.name)):
            line.name = f"{self.stock} {line.name}"
            line.identifiers = {"name": line.name}
            line.multiplier = line.multiplier if line.multiplier > 0 else float(sized[1])
        elif self.stock and at == self.stock_row + 1:
            line.identifiers = {"ticker": self.stock, "name": line.name}
            line.name = self.stock
        return False

    def _is_account_figure(self, line: StatementLine, at: int) -> bool:
        """Return whether a row is just a label and money where a count belongs, as buying power is."""
        if self.mapping.amount_field != "quantity" or line.price > 0 or not math.isnan(line.value):
            return False
        if len(self.cells.positions.table.columns) < 4 or " " not in line.name or kinds.is_balance(line.name):
            return False
        in_money = numbers.has_currency(self.cells.text(self.mapping.fields["quantity"], at))
        return in_money and len(self._filled_cells(at)) == 2 and "cash" not in line.name.lower()

    def _filled_cells(self, at: int) -> list[str]:
        return [cell for cell in self.grid.row(self.cells.grid_rows[at]) if not numbers.is_missing(cell)]

    def _total_labels(self, line: StatementLine, at: int) -> list[str]:
        """Return the cells of a row in which it might call itself a total."""
        if not line.name:
            return self._filled_cells(at)
        uncounted = math.isnan(line.quantity) and self.unit == "quantity"
        return [line.name, *self._filled_cells(at)[:1]] if uncounted else [line.name]

    def _skip(self, at: int, reason: str) -> None:
        row = self.cells.grid_rows[at]
        self.found.skipped.append(Skipped(self.grid.place(row), reason, self.grid.row_text(row), row + 1))

    def _is_nameless_cash(self, line: StatementLine, at: int) -> bool:
        classed = any(kinds.kind_of_class(texts[at]) == "cash" for texts in self.cells.classes)
        return classed and _has_amount(line) and not any(map(has_total_word, self._filled_cells(at)))

    def _take_shifted_value(self, line: StatementLine, at: int) -> None:
        """Take a line's value from the column before, where Fidelity has written its "Pending Activity"."""
        early = self.mapping.fields["value"].position - 1
        for column in (other for other in self.mapping.others if other.position == early):
            cell = column.cells.take(self.cells.rows[at : at + 1])
            line.value = numbers.parse_numbers(cell, self.cells.positions.decimals["value"]).values.item()
            if _has_amount(line):
                self.found.notes.append(
                    f"{self.cells.describe_cell(column, at)} is taken for the row's value."
                )

    def _is_position(self, line: StatementLine, at: int) -> bool:
        """Return whether a row is a position. If not, record it as a skipped heading or remark."""
        damaged = bool(self.cells.parsed[self.mapping.amount_field].unreadable[at])
        remark, kind = line.name.endswith(":"), kinds.kind_of_heading(line.name)
        # A heading may carry the value of what follows it.
        summary = kind not in ("", "cash", "fx") and self.unit == "quantity" and math.isnan(line.quantity)
        if line.name and _has_amount(line) and not (damaged or remark or (summary and not line.price > 0)):
            return True
        written = self._filled_cells(at)
        if not remark:
            self._refuse_broken_position(line, at, damaged, len(written))
        heading = line.name if kind or is_short_section(line.name) else ""
        if heading or (len(written) == 1 and len(written[0]) < _LONGEST_HEADING):
            self.section, self.inner_section = heading or written[0], True
            self._skip(at, "a heading")
        else:
            self._skip(at, "no position")
        return False

    def _refuse_broken_position(self, line: StatementLine, at: int, damaged: bool, n_cells: int) -> None:
        """Refuse a row that was meant for a position but lacks a name or a readable amount."""
        cells, field = self.cells, self.mapping.amount_field
        dated = cells.dated is not None and bool(cells.dated[at])
        if not line.name:
            if abs(getattr(line, _FIELD_OF_UNIT[self.unit])) > 0 and (dated or cells.dated is None):
                title = next(iter(self.mapping.identifiers.values())).title
                raise InputError(f"{cells.place(at)}: {quoted(title)} is empty. Name the asset.")
            return
        narrow = len(cells.positions.table.columns) <= 3
        coded = _has_code(line) and (narrow or (n_cells > 1 and not kinds.kind_of_heading(line.name)))
        meant = dated or coded or line.price > 0 or (damaged and _has_amount(line))
        amount = self.mapping.fields[field]
        if damaged and (meant or re.fullmatch(r"\S*\d\S*( \S+)?", cells.text(amount, at))):
            mark = cells.positions.decimals[field]
            raise InputError(
                f'{cells.describe_cell(amount, at)} is not a number with "{mark}" as the decimal mark '
                "(which the setting `decimal` chooses). Correct the cell."
            )
        if meant:
            raise self._no_amount_error(at)

    def _no_amount_error(self, at: int) -> InputError:
        cell = self.cells.describe_cell(self.mapping.fields[self.mapping.amount_field], at)
        return InputError(f"{cell} gives no {self.unit}. Fill it in, or write 0 for a closed position.")

    def _stated_kind(self, at: int) -> str:
        if self._legs(at):
            return "forward"
        for texts in self.cells.classes:
            if kind := kinds.kind_of_class(texts[at]):
                return kind
        return kinds.kind_of_heading(self.section)

    def _completed_line(self, line: StatementLine, at: int) -> StatementLine:
        """Return the line with its terms, tags, account, kind and signed amount filled in and checked."""
        cells = self.cells
        if cells.grid_rows[at] in cells.positions.overlong_rows:
            raise InputError(
                f"{cells.place(at)}: this row has more cells than the table has columns. "
                "If a number holds the separator, as in 1,234.50, put it in quotes."
            )
        if not line.name.isprintable() and re.search(r"[\x00-\x1f]", line.name):
            raise InputError(
                f"{cells.place(at)}: the asset {quoted(line.name)} holds a control character. Remove it."
            )
        line.terms = {name: term for name, terms in cells.terms.items() if (term := terms[at]) is not None}
        line.tags = {title: texts[at] for title, texts in cells.tags.items() if texts[at]}
        if self.inner_section and self.section:
            line.tags = {"section": self.section, **line.tags}
        line.account = cells.accounts[at] or cells.positions.account
        stated = self._stated_kind(at)
        face_only = math.isnan(cells.figures["quantity"][at]) and abs(cells.figures["face"][at]) > 0
        if face_only and stated in ("", "bond"):
            stated = "face"
        line.unreadable = cells.unreadable.get(at, {})
        _classify(line, stated)
        if cells.dated is not None and not cells.dated[at] and line.kind != "cash":
            raise InputError(
                f"{cells.place(at)}: the date is missing or unreadable. Correct it, or remove the row."
            )
        if line.kind == "option":
            line.terms = {**option_terms(line.name), **line.terms}
        line.amount = getattr(line, _FIELD_OF_UNIT[self.unit])
        if line.kind == "cash":
            check_cash_currency(line)
            set_cash_amount(line)
        elif math.isnan(line.amount):
            if self.unit != "quantity" or math.isnan(line.value) or line.price > 0:
                raise self._no_amount_error(at)
            line.amount, line.unit = line.value, "money"
        if math.isnan(line.amount):
            raise self._no_amount_error(at)
        if line.unit == "quantity" and "quantity" in cells.parsed and cells.parsed["quantity"].percent[at]:
            cell = cells.describe_cell(self.mapping.fields["quantity"], at)
            raise InputError(f"{cell} is a percentage, not a quantity.")
        self._apply_side(line, at)
        others = cells.other_readings.get(at, {})
        line.other_readings = {
            n: term for n, term in others.items() if n in line.terms or line.kind == "forward"
        }
        # A title above the table may be the fund's name, which says nothing of any one line.
        headed = self.inner_section or is_class_heading(self.section)
        classes = [*(texts[at] for texts in cells.classes), self.section if headed else ""]
        further = self.dirty | cells.further.get(at, {})
        complete_terms(line, further, classes, stated, cells.positions.date_order)
        unnamed = line.kind == "security" and not line.currency and abs(line.local_value - line.value) > 0
        if unnamed and field_of(self.mapping.fields["local_value"].label).name == "value":
            line.local_value = math.nan  # neither header nor row names its currency, so it can check nothing
        return line

    def _apply_side(self, line: StatementLine, at: int) -> None:
        """Make a line negative if a column or heading marks it as short, and refuse conflicting signs."""
        cells, short, long = self.cells, "", False
        for side, texts in zip(cells.positions.sides, cells.sides, strict=True):
            sign = side.sign_of(texts[at])
            if line.kind == "cash" and (sign >= 0 or line.amount < 0):
                continue
            if sign > 0 and line.amount < 0:
                raise InputError(
                    f"{cells.describe_cell(side.column, at)} means long, but the amount is negative. "
                    "Correct one of them."
                )
            if sign == 0 and side.headed and line.amount > 0:
                raise InputError(
                    f"{cells.describe_cell(side.column, at)} says neither long nor short. Write one of them "
                    'under the header "side", or give short positions a minus sign and remove the column.'
                )
            short = side.column.title if sign < 0 else short
            long |= sign > 0
        if is_short_section(self.section) and line.kind != "cash":
            short = f"the heading {quoted(self.section)}"
        if line.kind in ("future", "derivative") and line.notional < 0 < line.amount and not line.price < 0:
            if long or line.kind != "future":
                line.contradictions += ("its quantity is long, but its notional is negative",)
            else:
                short = short or self.mapping.fields["notional"].title
        if short and line.amount > 0:
            kept = ("value", "local_value", "weight") if _is_valued_at_gain(line) else ()
            for name in (name for name in SIZE_FIELDS if name not in kept):
                setattr(line, name, -abs(getattr(line, name)))
            self.found.notes.append(f"The positions that {short} marks as short were made negative.")
        if line.value < 0 < line.amount and line.kind in ("security", "bond", "option"):
            column = self.mapping.fields.get("value") or self.mapping.fields["local_value"]
            raise InputError(
                f"{cells.describe_cell(column, at)} is negative, but the amount is not. "
                "Give a short position a minus sign."
            )


def _classify(line: StatementLine, stated: str) -> None:
    """Set a line's kind, and its price if that is in 32nds and the line is a bond or a future."""
    if price := read_32nds(line.unreadable.get("price", "")):
        kind, presumed = kinds.classify(replace(line, price=price), stated)
        if kind in ("bond", "future"):
            line.kind, line.presumed, line.price = kind, presumed, price
            line.unreadable = {name: text for name, text in line.unreadable.items() if name != "price"}
            return
    line.kind, line.presumed = kinds.classify(line, stated)


def _is_valued_at_gain(line: StatementLine) -> bool:
    """Return whether a contract's value is clearly its gain, whose sign does not follow its side."""
    size = abs(line.notional)
    if math.isnan(size) and line.kind == "future":
        size = abs(line.quantity * line.price * line.multiplier)
    elif line.kind == "forward":  # one leg is worth far less than its quantity in a currency such as the yen
        size = abs(line.quantity) if line.currency in _CURRENCIES_NEAR_PAR else math.nan
    return line.kind in ("future", "forward") and line.unit == "quantity" and abs(line.value) < size / 4


def _has_amount(line: StatementLine) -> bool:
    return not (math.isnan(line.quantity) and math.isnan(line.weight) and math.isnan(line.value))


def _has_code(line: StatementLine) -> bool:
    """Return whether a line has an identifier that is shaped like a ticker or an ISIN."""
    ticker = line.identifiers.get("ticker", "")
    coded = re.fullmatch(r"[A-Z0-9]{1,6}([.-][A-Z]{1,3})?", ticker) is not None
    return coded or any(ISIN.fullmatch(text) for text in line.identifiers.values())


def _scale_weights(cells: ParsedCells, lines: list[StatementLine], places: list[int]) -> list[str]:
    """Turn one statement's weights into fractions, in place, and return notes on the choice.

    `places` gives each line's index in `cells`. Unless the cells have % signs, a sum near 1 or near 100
    overrides what the header says.
    """
    column, used = cells.positions.mapping.fields["weight"], cells.positions.mapping.unit == "weight"
    signs, headed = cells.parsed["weight"].percent, is_headed_percent(column)
    signed = bool(signs.any())
    bare = [at for at, line in zip(places, lines, strict=True) if abs(line.weight) > 0 and not signs[at]]
    if used and signed and bare and not headed:
        raise InputError(f"{cells.describe_cell(column, bare[0])} has no % sign, but others do. Add it.")
    net = total_of(lines, "weight")
    contrary = not signed and (len(lines) > 1 and abs(net - 1) < 0.02 if headed else abs(net - 100) < 10)
    percent = (headed or signed) != contrary
    for line in lines if percent else ():
        line.weight /= 100
        line.amount = line.weight if line.unit == "weight" else line.amount
    if (gross := sum(abs(line.amount) for line in lines if line.unit == "weight")) > MAX_GROSS_WEIGHT:
        raise gross_weight_error(cells.positions.table.source, gross)
    scale = "percentages" if percent else "fractions"
    return [f"The weights add up to {net:.4g}, so they were taken for {scale}."] if used and contrary else []
