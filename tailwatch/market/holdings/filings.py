"""This module holds what the readers of the standard formats, TPT and Form N-PORT, have in common.

Both formats give a record of named fields for each position.
"""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TypeVar

import pyarrow as pa

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.config.sources import normalise_currency
from tailwatch.errors import InputError
from tailwatch.market.files import numbers
from tailwatch.market.files.dates import AmbiguousDateError, is_numeric_date, is_written_date, parse_dates
from tailwatch.market.files.grid import clean_name, without_exponent
from tailwatch.market.files.refusals import how_to_set, quoted
from tailwatch.market.holdings.statement import StatementLine, Term

_Value = TypeVar("_Value")

_PLACEHOLDER = re.compile(
    r"[-–.0]*|#?n[/.]a\.?|none|null|unknown|not a(pplic|vail)able|([a-z]{2})?(0{6,}|9{6,})|x{4,}",
    re.IGNORECASE,
)
# Filers often class these as plain debt, so that only the name shows what they are.
_BONDS_BY_NAME = {
    "an inflation-linked bond": re.compile(r"inflation|index[- ]linked|\b(tips|tii|i/l|oat[e€]?i)\b", re.I),
    "a perpetual bond": re.compile(r"\bperp(etual)?\b", re.I),
    "a convertible bond": re.compile(r"\bconvertible\b", re.I),
    "a bond with a variable or stepped coupon": re.compile(r"\bstep[- ]?(up|down|coupon|cpn)\b", re.I),
}
_WARRANT = re.compile(r"\b(warrants?|wts)\b", re.IGNORECASE)
_MAX_FRACTIONAL_COUPON = 0.2


@dataclass(eq=False)
class Record:
    """A Record holds the cells of one position by field, and remembers those that could not be read.

    `figures` and `days` are shared by a file's records, and give the meaning of each readable text.
    """

    texts: Mapping[str, str]
    figures: Mapping[str, float]
    days: Mapping[str, date]
    unreadable: dict[str, str] = field(default_factory=dict)

    def text(self, *keys: str) -> str:
        """Return the first of the fields `keys` that is neither blank nor a placeholder, or ""."""
        texts = (self.texts.get(key, "") for key in keys)
        found = next((text for text in texts if text and not _PLACEHOLDER.fullmatch(text)), "")
        return found and clean_name(without_exponent(found))

    def number(self, key: str, name: str) -> float:
        """Return a field's number, or NaN. An unreadable cell is remembered under `name`."""
        return first_known(self._look_up(key, name, self.figures))

    def day(self, key: str, name: str) -> date | None:
        """Return a field's date, or None. An unreadable cell is remembered under `name`."""
        return self._look_up(key, name, self.days)

    def choice(self, key: str, name: str, meanings: Mapping[str, _Value]) -> _Value | None:
        """Return the meaning of a field from a closed list, whose keys are the starts of its words."""
        text = self.texts.get(key, "")
        start = next(filter(text.lower().startswith, meanings), None)
        return self._look_up(key, name, {text: meanings[start]} if start else {})

    def currency(self, key: str, name: str = "currency") -> str:
        """Return a field's currency code, or "". An unreadable cell is remembered under `name`."""
        text = self.texts.get(key, "")
        found = {text: normalise_currency(text)} if re.fullmatch("[A-Za-z]{3}", text) else {}
        return self._look_up(key, name, found) or ""

    def _look_up(self, key: str, name: str, known: Mapping[str, _Value]) -> _Value | None:
        text = self.texts.get(key, "")
        if text not in known and not numbers.is_missing(text):
            self.unreadable[name] = without_exponent(text)
        return known.get(text)


def read_figures(texts: Iterable[str], decimal: str) -> dict[str, float]:
    """Return the number in each of the texts that holds one. A percentage is as written."""
    distinct = list(set(texts))
    values = numbers.parse_numbers(pa.array(distinct, pa.string()), decimal).values.tolist()
    return {text: value for text, value in zip(distinct, values, strict=True) if not math.isnan(value)}


def read_days(source: str, texts: Iterable[str], order: str | None) -> dict[str, date]:
    """Return the date in each of the texts that holds one, in the order of day and month that fits most.

    Each is parsed alone, since maturities follow no sequence and one impossible date must not spoil the rest.
    """
    distinct = sorted(set(texts))
    first, *others = (
        {text: day for text in distinct if (day := _read_day(text, one))}
        for one in ([order] if order else ["dmy", "mdy"])
    )
    for second in others:
        if len(second) > len(first):
            return second
        if len(second) == len(first) and (text := next((t for t in first if first[t] != second.get(t)), "")):
            raise AmbiguousDateError(
                f"{source}: the dates, such as {quoted(text)}, do not show whether the day or the month is "
                f"first. For the day, {how_to_set('date_order', 'dmy')}; for the month, use mdy."
            )
    return first


def _read_day(text: str, order: str) -> date | None:
    """Return the date in one cell, or None. A year of two digits is in this century."""
    try:
        if re.fullmatch(r"(19|2[01])\d\d-\d\d-\d\d", text):
            return date.fromisoformat(text)
        if not (is_written_date(text) or is_numeric_date(text)):
            return None
        day: date = parse_dates(pa.array([text]), order, None, str).days[0].item()
        if re.search(r"\d{4}", text):
            return day
        return day.replace(year=2000 + day.year % 100) if f"{day:%y}" in text else None
    except (InputError, ValueError):
        return None


def first_known(*figures: float | None) -> float:
    """Return the first of the figures that is a number, or NaN."""
    return next((figure for figure in figures if figure is not None and not math.isnan(figure)), math.nan)


def divide(numerator: float, denominator: float) -> float:
    """Return the ratio of two figures, or NaN if the denominator is zero."""
    return numerator / denominator if denominator else math.nan


def keep_given(**terms: Term | None) -> dict[str, Term]:
    """Return the terms that are neither None, blank nor NaN."""
    return {
        name: term
        for name, term in terms.items()
        if term is not None and term != "" and not (isinstance(term, float) and math.isnan(term))
    }


def start_line(record: Record, row: int, tags: Mapping[str, str], **identifiers: str) -> StatementLine:
    """Return a line with no amount yet, named by the first of the `identifiers` that is given."""
    given = {name: text for name, text in identifiers.items() if text and (name == "ticker" or text != "NA")}
    return StatementLine(
        next(iter(given.values()), f"Unnamed {row}"),
        math.nan,
        "quantity",
        identifiers=given,
        unreadable=record.unreadable,
        tags={title: text for title, text in tags.items() if text},
        row=row,
    )


def finish_lines(source: str, lines: list[StatementLine], options: HoldingsFile) -> None:
    """Give each line of a statement its amount, and check what its name says of its kind."""
    coupons = [coupon for line in lines if isinstance(coupon := line.terms.get("coupon"), float)]
    # Both formats ask for percent, but some files give every coupon as a fraction.
    fractional = max(coupons, default=0) * 100 < _MAX_FRACTIONAL_COUPON
    for line in lines:
        name = line.identifiers.get("name", "")
        if line.kind == "bond" and not line.unmodelled:
            line.unmodelled = next((what for what, hint in _BONDS_BY_NAME.items() if hint.search(name)), "")
        elif line.kind == "security" and not line.unmodelled and _WARRANT.search(name):
            line.unmodelled = "a warrant"
        elif line.kind in ("future", "option", "forward", "swap") and math.isnan(line.quantity):
            line.unmodelled = line.unmodelled or "a contract of no stated size"
        if fractional and isinstance(coupon := line.terms.get("coupon"), float) and coupon:
            line.other_readings = {"coupon": coupon * 100}
        _set_amount(source, line, options)
    _keep_contracts_apart(lines)
    first_lots: dict[tuple[object, ...], StatementLine] = {}
    for line in lines:  # lots that are added up keep only the first one's findings
        first = first_lots.setdefault((line.name, line.kind, line.currency, *line.terms.items()), line)
        first.unreadable = {**line.unreadable, **first.unreadable}
        first.contradictions = tuple(dict.fromkeys(first.contradictions + line.contradictions))


def _set_amount(source: str, line: StatementLine, options: HoldingsFile) -> None:
    """Set a line's amount to its quantity, else its value, else its weight, unless the settings choose."""
    sizes = {"quantity": line.quantity, "money": line.value, "weight": line.weight}
    chosen = options.amounts if line.kind in ("security", "bond", "cash") else None
    for unit in (chosen or "quantity", "quantity", "money", "weight"):
        if not math.isnan(sizes[unit]):
            line.amount, line.unit = sizes[unit], unit
            return
    if math.isnan(line.local_value):
        raise InputError(
            f"{source}: {quoted(line.name)} has no quantity, value or weight that can be read. Give it one, "
            "or remove it."
        )
    line.amount = line.value = line.local_value
    line.unit, line.value_currency = "money", line.currency


def _keep_contracts_apart(lines: list[StatementLine]) -> None:
    """Number the names of different contracts or legs that would otherwise be added up as lots."""
    variants: dict[tuple[object, ...], dict[tuple[object, ...], str]] = {}
    taken = {line.name for line in lines}
    for line in lines:
        codes = (line.identifiers.get(name) for name in ("isin", "cusip"))
        names = variants.setdefault((line.name, line.kind, line.currency, *codes, *line.terms.items()), {})
        bilateral = line.kind in ("forward", "swap", "derivative")
        variant = (line.row,) if bilateral else (line.unmodelled, str(line.multiplier), *line.details.items())
        if variant not in names:
            name = f"{line.name} ({len(names) + 1})" if names else line.name
            names[variant] = f"{name} (row {line.row})" if names and name in taken else name
        line.name = names[variant]
