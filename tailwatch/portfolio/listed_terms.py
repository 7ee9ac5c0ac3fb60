"""The terms that a holdings file gives its bonds, futures and options. Declared terms come first."""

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
# Accrued interest may be in a bond's value, and is not in its price.
_SAME_VALUE = 1.25


def listed_terms(
    statement: StatedHoldings,
    declared: Mapping[str, Mapping[str, Any]],
    market: Market,
    named: Callable[[str], str],
    home: str | None,
) -> tuple[dict[str, Terms], list[Diagnostic]]:
    """Return the terms of each line that says enough, and a note on each assumption.

    `named` gives an underlying's name in the prices.
    """
    terms, assumed = {}, []
    for name, line in statement.lines.items():
        own = dict(declared.get(name, {}))
        kind = own.get("type", line.kind)
        if kind not in _READERS or name in statement.cash:
            continue
        line = line if kind == "bond" else _with_value_currency(line, home)
        listed, assumptions = _READERS[kind](name, line, name in market.data.prices, own)
        if listed is None:
            continue
        if "underlying" in listed:
            listed["underlying"] = named(listed["underlying"])
        if listed["type"] == "option" and statement.since > date.min:
            listed["strike_date"] = statement.since
        if "price" in listed and "price" not in own and statement.since > date.min:
            listed["price_date"] = statement.since
        if line.currency and listed["type"] == "bond":
            listed["currency"] = line.currency
        unsure = not line.value_currency and line.currency not in ("", home) and math.isnan(line.local_value)
        if unsure and "price" in listed and "price" not in own and not line.price > 0:
            assumptions.append("with no price, its value is taken to be in its own currency")
        terms[name] = listed | own
        assumed += [note("assumed_terms", f"{text}.", subject=name) for text in assumptions]
    return terms, assumed


def _bond(name: str, line: StatementLine, priced: bool, own: Terms) -> tuple[Terms | None, list[str]]:
    terms: Terms = {"type": "bond"} | _picked(line, "coupon", "maturity") | _price(line, 0.01)
    terms |= {key: text for title, text in line.tags.items() if (key := title.lower()) in _BOND_KEYS and text}
    described = f"{line.name} {line.identifiers.get('name', '')}"
    if _NO_COUPON.search(described):
        terms.setdefault("coupon", 0.0)
    per_price = _value_per_price(line)
    if not {"coupon", "maturity"} <= (terms | own).keys() or (
        _NOT_FIXED.search(described) and "type" not in own
    ):
        if not (priced and 1 / _SAME_VALUE < 100 * per_price < _SAME_VALUE) or own:
            return None, []
        return {"type": "quoted", "underlying": name, "multiplier": 0.01}, [
            "with no terms to price them, these move with their own prices, which are per 100 of face value"
        ]
    if line.unit == "quantity" and abs(math.log(100 * per_price)) > math.log(_SAME_VALUE):
        raise InputError(
            f"{name}: its value in the holdings file is {100 * per_price:.3g} times its quantity at "
            "its price per 100. A bond's quantity is its face value, and its price is per 100."
        )
    return terms, [] if own else [
        "taken to be plain fixed-rate bonds, semiannual unless a column says otherwise"
    ]


def _future(name: str, line: StatementLine, priced: bool, own: Terms) -> tuple[Terms | None, list[str]]:
    terms: Terms = {"type": "future"} | _multiplier(line, math.nan if _is_converted(line) else line.notional)
    if own.keys() & {"underlying", "deliverable"} or ("underlying" in line.terms and not priced):
        terms |= _price(line) | _picked(line, "expiry", *() if "deliverable" in own else ["underlying"])
    elif not priced:
        return None, []
    if "type" in own:
        return terms, []
    if line.unit != "quantity" or "multiplier" not in terms | own:
        return None, []
    return terms, ["taken to be futures, which have no value of their own"]


def _option(name: str, line: StatementLine, priced: bool, own: Terms) -> tuple[Terms | None, list[str]]:
    terms: Terms = {"type": "option"} | _picked(line, "underlying", "right", "strike", "expiry")
    if "expiry" not in terms and "maturity" in line.terms:
        terms["expiry"] = line.terms["maturity"]
    if "underlying" not in terms and re.fullmatch(r"[A-Z.]{1,6}", line.name):
        terms["underlying"] = line.name
    if not {"underlying", "right", "strike", "expiry"} <= (terms | own).keys():
        return None, []
    terms |= _multiplier(line, _local_value(line))
    assumed = []
    if "type" not in own and "multiplier" not in terms | own:
        terms["multiplier"] = 100.0
        assumed.append("taken to be for 100 units each")
    if "type" not in own and "exercise" not in own:
        terms["exercise"] = (
            "european" if _EUROPEAN_ROOTS.fullmatch(terms.get("underlying", "")) else "american"
        )
        assumed.append(f"taken to be {terms['exercise'].capitalize()} options")
    return terms | _price(line, (terms | own).get("multiplier", math.nan)), assumed


_READERS = {"bond": _bond, "future": _future, "option": _option}
_BOND_KEYS = {"frequency", "day_count"}


def _picked(line: StatementLine, *keys: str) -> Terms:
    return {key: line.terms[key] for key in keys if key in line.terms}


def _with_value_currency(line: StatementLine, home: str | None) -> StatementLine:
    """A foreign contract's value may be in either currency. Only a round multiplier shows it is local."""
    if line.value_currency or line.currency in ("", home) or not abs(line.quantity * line.price) > 0:
        return line
    total = line.notional if line.kind == "future" else line.value
    digits = f"{abs(total / line.quantity / line.price):.2e}"[:4]
    local = digits in ("1.00", "2.00", "2.50", "5.00") and line.currency not in SUBUNITS
    return line if local else replace(line, value_currency=home or "")


def _local_value(line: StatementLine) -> float:
    """In the currency of its price; NaN if the file has it only in another."""
    if not math.isnan(line.local_value):
        return line.local_value
    return math.nan if _is_converted(line) else line.value


def _is_converted(line: StatementLine) -> bool:
    """Whether its value is in another currency than its price."""
    return bool(line.currency and line.value_currency) and line.currency != line.value_currency


def _value_per_price(line: StatementLine) -> float:
    product = line.quantity * line.price
    return abs(_local_value(line) / product) or math.nan if product else math.nan


def _price(line: StatementLine, point_value: float = math.nan) -> Terms:
    """As it is listed, or else from its value."""
    price = (
        line.price
        if line.price > 0 or not line.quantity
        else _local_value(line) / line.quantity / point_value
    )
    return {"price": abs(price)} if abs(price) > 0 else {}


def _multiplier(line: StatementLine, total: float) -> Terms:
    """As it is listed, or else what makes `total` of its quantity and price, to the digits of a real one."""
    product = line.quantity * line.price
    found = abs(total / product) if product else math.nan
    multiplier = line.multiplier if line.multiplier > 0 else float(f"{found:.3g}")
    return {"multiplier": multiplier} if multiplier > 0 else {}
