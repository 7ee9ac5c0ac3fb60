"""Tell the positions in a table from its headings, totals and remarks, and make a line of each."""

import math
import re
from dataclasses import dataclass, field

from tailwatch.errors import InputError
from tailwatch.market.files import numbers, words
from tailwatch.market.files.refusals import listed, shown
from tailwatch.market.holdings import kinds
from tailwatch.market.holdings.cash import count_cash
from tailwatch.market.holdings.cells import Cells
from tailwatch.market.holdings.columns import ISIN
from tailwatch.market.holdings.sides import is_short_section
from tailwatch.market.holdings.statement import Line, Skipped
from tailwatch.market.holdings.totals import Totals, group_rows, says_total
from tailwatch.market.holdings.weights import scale_weights

_FIELD_OF_UNIT = {"quantity": "quantity", "weight": "weight", "money": "value"}
_LONGEST_HEADING = 60


@dataclass
class Found:
    """What the rows of one table, on one date, turned out to be."""

    lines: list[Line] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_rows(cells: Cells, start: int, stop: int) -> Found:
    return _Reader(cells).read(range(start, stop))


class _Reader:
    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.layout, self.grid = cells.positions.layout, cells.positions.table.grid
        self.unit = self.layout.unit or "quantity"
        self.found = Found()
        self.section = cells.positions.table.heading
        self.inner_section = False

    def read(self, rows: range) -> Found:
        cells, lines, totals = self.cells, self.found.lines, Totals()
        summed = {self._line(at).name for at in rows if cells.details[at].lower() == "summary"}
        places = []
        for at in rows:
            line = self._line(at)
            if not line.name and self._is_nameless_cash(line, at):
                line.name = "Cash"
            if "value" in cells.read and not _has_amount(line) and words.has_word(line.name, "pending"):
                self._take_shifted_value(line, at)
            if summed and cells.details[at].lower() in ("lot", "detail", "details") and line.name in summed:
                self._skip(at, "a lot of a position that is listed whole")
            elif totals.is_total(line, self._labels(line, at), last=at == rows[-1]):
                self._skip(at, "a total")
                self.section = "" if self.inner_section else self.section
            elif self._is_position(line, at):
                lines.append(self._finished(line, at))
                places.append(at)
                totals.count(line)
        for index in reversed(group_rows(lines)):
            totals.discount(lines.pop(index))
            self._skip(places.pop(index), "the total of the lines below it")
        if cells.positions.times and len({line.name for line in lines}) < len(lines):
            self._refuse_snapshots(places)
        valued = [line.name for line in lines if line.unit != self.unit and line.kind != "cash"]
        if valued:
            self.found.notes.append(f"Took the value of {listed(valued)}, since no quantity is given.")
        if "weight" in cells.read:
            self.found.notes += scale_weights(cells, lines, places)
        if gap := totals.shortfall():
            self.found.notes.append(
                f"{self.grid.place(gap[0] - 1)} gives a total of {gap[1]:,.2f}, but the lines that were read "
                f"come to {gap[2]:,.2f}. Check that the file is whole."
            )
        return self.found

    def _refuse_snapshots(self, places: list[int]) -> None:
        """An asset at two times of one day is not two lots."""
        seen: dict[tuple[str, str], tuple[int, list[str]]] = {}
        for line, at in zip(self.found.lines, places, strict=True):
            time = [self.cells.text(column, at) for column in self.cells.positions.times]
            row, first = seen.setdefault((line.name, line.account), (line.row, time))
            if first != time and ":" in "".join(time):
                raise InputError(
                    f"{self.grid.place(row - 1)} and {line.row}: {shown(line.name)} is listed at two "
                    "times of one day. Keep only the day's last statement."
                )

    def _line(self, at: int) -> Line:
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
        return Line(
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
            row=self.cells.in_grid[at] + 1,
        )

    def _cells(self, at: int) -> list[str]:
        return [cell for cell in self.grid.row(self.cells.in_grid[at]) if not numbers.is_missing(cell)]

    def _labels(self, line: Line, at: int) -> list[str]:
        """Where the row might call itself a total."""
        if not line.name:
            return self._cells(at)
        return [
            line.name,
            *(self._cells(at)[:1] if math.isnan(line.quantity) and self.unit == "quantity" else ()),
        ]

    def _skip(self, at: int, reason: str) -> None:
        row = self.cells.in_grid[at]
        self.found.skipped.append(Skipped(self.grid.place(row), reason, self.grid.row_text(row), row + 1))

    def _is_nameless_cash(self, line: Line, at: int) -> bool:
        classed = any(kinds.kind_of_class(texts[at]) == "cash" for texts in self.cells.classes)
        return classed and _has_amount(line) and not any(map(says_total, self._cells(at)))

    def _take_shifted_value(self, line: Line, at: int) -> None:
        """Fidelity has written the value of its "Pending Activity" one column early."""
        early = self.layout.fields["value"].position - 1
        for column in (other for other in self.layout.others if other.position == early):
            cell = column.cells.take(self.cells.rows[at : at + 1])
            line.value = numbers.parse_numbers(cell, self.cells.positions.decimals["value"]).values.item()
            if _has_amount(line):
                self.found.notes.append(f"{self.cells.quote(column, at)} is taken for the row's value.")

    def _is_position(self, line: Line, at: int) -> bool:
        """False for a heading or a remark."""
        damaged = bool(self.cells.read[self.layout.amount_field].unreadable[at])
        remark, kind = line.name.endswith(":"), kinds.kind_of_heading(line.name)
        # A heading may carry the value of what follows it.
        summary = kind not in ("", "cash", "fx") and self.unit == "quantity" and math.isnan(line.quantity)
        if line.name and _has_amount(line) and not (damaged or remark or (summary and not line.price > 0)):
            return True
        written = self._cells(at)
        if not remark:
            self._refuse_if_meant(line, at, damaged, len(written))
        heading = line.name if kind or is_short_section(line.name) else ""
        if heading or (len(written) == 1 and len(written[0]) < _LONGEST_HEADING):
            self.section, self.inner_section = heading or written[0], True
            self._skip(at, "a heading")
        else:
            self._skip(at, "no position")
        return False

    def _refuse_if_meant(self, line: Line, at: int, damaged: bool, n_cells: int) -> None:
        """A row that was meant for a position must not pass for a remark."""
        cells, field = self.cells, self.layout.amount_field
        dated = cells.dated is not None and bool(cells.dated[at])
        if not line.name:
            if abs(getattr(line, _FIELD_OF_UNIT[self.unit])) > 0 and (dated or cells.dated is None):
                title = next(iter(self.layout.identifiers.values())).title
                raise InputError(f"{cells.place(at)}: {shown(title)} is empty. Name the asset.")
            return
        narrow = len(cells.positions.table.columns) <= 3
        coded = _has_code(line) and (narrow or (n_cells > 1 and not kinds.kind_of_heading(line.name)))
        meant = dated or coded or line.price > 0 or (damaged and _has_amount(line))
        amount = self.layout.fields[field]
        if damaged and (meant or re.fullmatch(r"\S*\d\S*( \S+)?", cells.text(amount, at))):
            raise InputError(
                f'{cells.quote(amount, at)} is not a number with "{cells.positions.decimals[field]}" as the '
                "decimal mark (the setting is decimal). Correct the cell."
            )
        if meant:
            raise self._no_amount(at)

    def _no_amount(self, at: int) -> InputError:
        return InputError(
            f"{self.cells.quote(self.layout.fields[self.layout.amount_field], at)} gives no {self.unit}. "
            "Fill it in, or write 0 for a closed position."
        )

    def _stated_kind(self, at: int) -> str:
        for texts in self.cells.classes:
            if kind := kinds.kind_of_class(texts[at]):
                return kind
        return kinds.kind_of_heading(self.section)

    def _finished(self, line: Line, at: int) -> Line:
        cells = self.cells
        if cells.in_grid[at] in cells.positions.overlong:
            raise InputError(
                f"{cells.place(at)}: this row has more cells than the table has columns. "
                "If a number holds the separator, as in 1,234.50, put it in quotes."
            )
        if not line.name.isprintable() and re.search(r"[\x00-\x1f]", line.name):
            raise InputError(
                f"{cells.place(at)}: the asset {shown(line.name)} holds a control character. Remove it."
            )
        line.terms = {name: term for name, terms in cells.terms.items() if (term := terms[at]) is not None}
        line.tags = {title: texts[at] for title, texts in cells.tags.items() if texts[at]}
        if self.inner_section and self.section:
            line.tags = {"section": self.section, **line.tags}
        line.account = cells.accounts[at] or cells.positions.account
        stated = self._stated_kind(at)
        if (
            stated in ("", "bond")
            and math.isnan(cells.figures["quantity"][at])
            and abs(cells.figures["face"][at]) > 0
        ):
            stated = "face"
        line.kind, line.presumed = kinds.classify(line, stated)
        if cells.dated is not None and not cells.dated[at] and line.kind != "cash":
            raise InputError(
                f"{cells.place(at)}: the date is missing or is no date. Correct it, or remove the row."
            )
        if line.kind == "option":
            line.terms = {**kinds.option_terms(line.name), **line.terms}
        line.amount = getattr(line, _FIELD_OF_UNIT[self.unit])
        if line.kind == "cash":
            count_cash(line)
        elif math.isnan(line.amount):
            if self.unit != "quantity" or math.isnan(line.value) or line.price > 0:
                raise self._no_amount(at)
            line.amount, line.unit = line.value, "money"
        if math.isnan(line.amount):
            raise self._no_amount(at)
        if line.unit == "quantity" and "quantity" in cells.read and cells.read["quantity"].percent[at]:
            raise InputError(
                f"{cells.quote(self.layout.fields['quantity'], at)} is a percentage, not a quantity."
            )
        self._sign(line, at)
        return line

    def _sign(self, line: Line, at: int) -> None:
        cells, short = self.cells, ""
        for side, texts in zip(cells.positions.sides, cells.sides, strict=True):
            sign = side.sign_of(texts[at])
            if line.kind == "cash" and (sign >= 0 or line.amount < 0):
                continue
            if sign > 0 and line.amount < 0:
                raise InputError(
                    f"{cells.quote(side.column, at)} has a negative amount. Correct one of them."
                )
            if sign == 0 and side.headed and line.amount > 0:
                raise InputError(
                    f"{cells.quote(side.column, at)} is no side. Write long or short under the header "
                    '"side", or give short positions a minus sign and remove the column.'
                )
            short = side.column.title if sign < 0 else short
        if is_short_section(self.section) and line.kind != "cash":
            short = f"the heading {shown(self.section)}"
        if short and line.amount > 0:
            for name in ("amount", "quantity", "value", "local_value", "weight", "notional"):
                setattr(line, name, -abs(getattr(line, name)))
            self.found.notes.append(f"Short positions are those that {short} marks.")
        if line.value < 0 < line.amount and line.kind in ("security", "bond", "option"):
            column = self.layout.fields.get("value") or self.layout.fields["local_value"]
            raise InputError(
                f"{cells.quote(column, at)} is negative, but the amount is not. "
                "Give a short position a minus sign."
            )


def _has_amount(line: Line) -> bool:
    return not (math.isnan(line.quantity) and math.isnan(line.weight) and math.isnan(line.value))


def _has_code(line: Line) -> bool:
    """A ticker or an ISIN."""
    ticker = line.identifiers.get("ticker", "")
    coded = re.fullmatch(r"[A-Z0-9]{1,6}([.-][A-Z]{1,3})?", ticker) is not None
    return coded or any(ISIN.fullmatch(text) for text in line.identifiers.values())
