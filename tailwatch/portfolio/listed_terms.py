"""This module reads the terms of bonds, futures and options from the lines of a holdings file."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from tailwatch.diagnostics import Diagnostic, note
from tailwatch.errors import InputError
from tailwatch.market.currency_codes import SUBUNITS
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.market import Market
from tailwatch.portfolio.position import StatedHoldings

Terms = dict[str, Any]

_EUROPEAN_ROOTS = re.compile("DJX|MRUT|NDXP?|RUTW?|SPXW?|VIXW?|XEO|XND|XSP")
_NO_COUPON = re.compile(r"(?i)\b(t-?)?bills?\b|\bzeros?\b|\bstrips?\b")
_NOT_FIXED = re.compile(r"(?i)\b(frn|float\w*|flt|var|variable|tips|infl\w*|linker|i/l|conv\w*|cv)\b")
# A bond's value may be this many times its face value times price, since it may include accrued interest.
_MAX_VALUE_RATIO = 1.25
_BOND_KEYS = {"frequency", "day_count"}


def listed_terms(
    statement: StatedHoldings,
    declared: Mapping[str, Mapping[str, Any]],
    market: Market,
    underlying_name: Callable[[str], str],
    home: str | None,
) -> tuple[dict[str, Terms], list[Diagnostic]]:
    """Return the terms of each line that says enough to be priced, by name, and a note on each assumption.

    Terms have the keys of an `[instruments.NAME]` table, and those `declared` in the settings overrule the
    file's. `underlying_name` gives an underlying's name in the prices, and `home` is the portfolio's
    currency.
    """
    terms, notes = {}, []
    for name, line in statement.lines.items():
        overrides = dict(declared.get(name, {}))
        kind = overrides.get("type", line.kind)
        if kind not in _READERS or name in statement.cash:
            continue
        line = line if kind == "bond" else _with_value_currency(line, home)
        listed, assumptions = _READERS[kind](name, line, name in market.data.prices, overrides)
        if listed is None:
            continue
        if "underlying" in listed:
            listed["underlying"] = underlying_name(listed["underlying"])
        if listed["type"] == "option" and statement.since > date.min:
            listed["strike_date"] = statement.since
        if "price" in listed and "price" not in overrides and statement.since > date.min:
            listed["price_date"] = statement.since
        if line.currency and listed["type"] == "bond":
            listed["currency"] = line.currency
        unsure = not line.value_currency and line.currency not in ("", home) and math.isnan(line.local_value)
        if unsure and "price" in listed and "price" not in overrides and not line.price > 0:
            assumptions.append("With no price, the position's value is taken to be in its own currency.")
        terms[name] = listed | overrides
        notes += [note("assumed_terms", text, subject=name) for text in assumptions]
    return terms, notes


def _bond(name: str, line: StatementLine, priced: bool, declared: Terms) -> tuple[Terms | None, list[str]]:
    """Return a bond's terms, or None if its line says too little, and the assumptions made.

    A bond that lacks a fixed coupon or a maturity can still follow its own price series, if it is `priced`.
    """
    terms: Terms = {"type": "bond"} | _picked(line, "coupon", "maturity") | _price(line, 0.01)
    terms |= {key: text for title, text in line.tags.items() if (key := title.lower()) in _BOND_KEYS and text}
    described = f"{line.name} {line.identifiers.get('name', '')}"
    if _NO_COUPON.search(described):
        terms.setdefault("coupon", 0.0)
    per_price = _value_per_price(line)
    if not {"coupon", "maturity"} <= (terms | declared).keys() or (
        _NOT_FIXED.search(described) and "type" not in declared
    ):
        if not (priced and 1 / _MAX_VALUE_RATIO < 100 * per_price < _MAX_VALUE_RATIO) or declared:
            return None, []
        return {"type": "quoted", "underlying": name, "multiplier": 0.01}, [
            "The bond has no terms to price it, so it moves with its own prices, per 100 of face value."
        ]
    if line.unit == "quantity" and abs(math.log(100 * per_price)) > math.log(_MAX_VALUE_RATIO):
        raise InputError(
            f"{name}: its value in the holdings file is {100 * per_price:.3g} times its quantity at "
            "its price per 100. A bond's quantity is its face value, and its price is per 100."
        )
    return terms, [] if declared else [
        "The position is taken to be a plain fixed-rate bond, semiannual unless a column says otherwise."
    ]


def _future(name: str, line: StatementLine, priced: bool, declared: Terms) -> tuple[Terms | None, list[str]]:
    """Return a future's terms, or None if its line says too little, and the assumptions made."""
    terms: Terms = {"type": "future"} | _multiplier(line, math.nan if _is_converted(line) else line.notional)
    if declared.keys() & {"underlying", "deliverable"} or ("underlying" in line.terms and not priced):
        terms |= _price(line) | _picked(line, "expiry", *() if "deliverable" in declared else ["underlying"])
    elif not priced:
        return None, []
    if "type" in declared:
        return terms, []
    if line.unit != "quantity" or "multiplier" not in terms | declared:
        return None, []
    return terms, ["The position is taken to be a future, which has no value of its own."]


def _option(name: str, line: StatementLine, priced: bool, declared: Terms) -> tuple[Terms | None, list[str]]:
    """Return an option's terms, or None if its line says too little, and the assumptions made."""
    terms: Terms = {"type": "option"} | _picked(line, "underlying", "right", "strike", "expiry")
    if "expiry" not in terms and "maturity" in line.terms:
        terms["expiry"] = line.terms["maturity"]
    if "underlying" not in terms and re.fullmatch(r"[A-Z.]{1,6}", line.name):
        terms["underlying"] = line.name
    if not {"underlying", "right", "strike", "expiry"} <= (terms | declared).keys():
        return None, []
    terms |= _multiplier(line, _local_value(line))
    assumed = []
    if "type" not in declared and "multiplier" not in terms | declared:
        terms["multiplier"] = 100.0
        assumed.append("The file gives no multiplier, so each option is taken to be for 100 units.")
    if "type" not in declared and "exercise" not in declared:
        terms["exercise"] = (
            "european" if _EUROPEAN_ROOTS.fullmatch(terms.get("underlying", "")) else "american"
        )
        assumed.append(f"The option is taken to have {terms['exercise'].capitalize()} exercise.")
    return terms | _price(line, (terms | declared).get("multiplier", math.nan)), assumed


_READERS = {"bond": _bond, "future": _future, "option": _option}


def _picked(line: StatementLine, *keys: str) -> Terms:
    return {key: line.terms[key] for key in keys if key in line.terms}


def _with_value_currency(line: StatementLine, home: str | None) -> StatementLine:
    """Return a foreign contract's line with its value marked as in `home`, unless it seems to be local.

    A file may give that value in either currency without saying which. It counts as local only if it implies
    a round multiplier.
    """
    if line.value_currency or line.currency in ("", home) or not abs(line.quantity * line.price) > 0:
        return line
    total = line.notional if line.kind == "future" else line.value
    digits = f"{abs(total / line.quantity / line.price):.2e}"[:4]
    local = digits in ("1.00", "2.00", "2.50", "5.00") and line.currency not in SUBUNITS
    return line if local else replace(line, value_currency=home or "")


def _local_value(line: StatementLine) -> float:
    """Return a line's value in the currency of its price, or NaN if the file has it only in another."""
    if not math.isnan(line.local_value):
        return line.local_value
    return math.nan if _is_converted(line) else line.value


def _is_converted(line: StatementLine) -> bool:
    """Return whether a line's value is in another currency than its price."""
    return bool(line.currency and line.value_currency) and line.currency != line.value_currency


def _value_per_price(line: StatementLine) -> float:
    """Return a line's value over its quantity times price, or NaN. A bond quoted per 100 has about 0.01."""
    product = line.quantity * line.price
    return abs(_local_value(line) / product) or math.nan if product else math.nan


def _price(line: StatementLine, point_value: float = math.nan) -> Terms:
    """Return {"price": ...} from a line's price, or else from its value, or {} if it has neither.

    `point_value` is what one unit gains in money when its price rises by 1.
    """
    price = (
        line.price
        if line.price > 0 or not line.quantity
        else _local_value(line) / line.quantity / point_value
    )
    return {"price": abs(price)} if abs(price) > 0 else {}


def _multiplier(line: StatementLine, total: float) -> Terms:
    """Return {"multiplier": ...} as a line lists it, or else as `total` implies it, or {} if unknown.

    `total` is the line's value or notional. It is divided by quantity times price, and rounded to three
    digits.
    """
    product = line.quantity * line.price
    found = abs(total / product) if product else math.nan
    multiplier = line.multiplier if line.multiplier > 0 else float(f"{found:.3g}")
    return {"multiplier": multiplier} if multiplier > 0 else {}
